//! From a stored result to its report: at the end of a run, and for `ohmen report`.

use std::path::Path;

use serde_json::{Value, json};

use super::folder::{self, Claim, POSTERIOR, SUMMARY};
use crate::error::{Error, Result};
use crate::infer::series::refuse_alone;
use crate::log::Context;
use crate::parallel::{Ranks, on_first_node};
use crate::report::result::{self, REPORT};
use crate::report::{self, Description, tables};
use crate::run::config::{Config, Origin};
use crate::store::posterior::Stored;
use crate::store::posterior::steps::CHANGE_LEVELS;
use crate::store::summary;
use crate::survey::Paths;

/// For a config that is resolved.
pub fn description(config: &Config) -> Description<'_> {
    let files = match &config.survey.data {
        Some(Paths::One(file)) => vec![file],
        Some(Paths::List(files)) => files.iter().collect(),
        None => config.survey.lines.iter().map(|line| &line.data).collect(),
    };
    let name = files.first().and_then(|file| file.file_name()).unwrap_or_default().to_string_lossy();
    let subject = if files.len() > 1 { format!("{name} and {} more", files.len() - 1) } else { name.into() };
    // A client has no use for the folders of the machine that it ran on.
    let (mut shown, mut paths) = (config.clone(), Vec::new());
    for (_, path) in shown.paths() {
        let name = path.file_name().unwrap_or_default().into();
        paths.push(std::mem::replace(path, name));
    }
    Description {
        subject,
        method: &config.method,
        physics: config.physics.about(),
        region: config.domain.region(),
        survey: &config.survey,
        report: &config.report,
        paths,
        config: shown.to_toml(),
    }
}

/// Opens the result at `path` for the ranks of the first node, which share the `work` of a page.
pub fn with_result(world: &Ranks, path: &Path, work: impl FnOnce(&Ranks, &Stored) -> Result<()>) -> Result<()> {
    on_first_node(world, |node| {
        let mut stored = node.agree(Stored::open(path))?;
        stored.mesh.pool(node);
        work(node, &stored)
    })
}

/// Writes in `out` the report of a `stored` result, and puts its answers in the run's `summary`.
pub fn report(ranks: &Ranks, stored: &Stored, config: &Config, summary: Option<&mut Value>, out: &Path) -> Result<()> {
    let answers = result::report(ranks, stored, &description(config), summary.as_deref(), out)?;
    let Some(summary) = summary else { return Ok(()) };
    let steps = summary.get_mut("steps").and_then(Value::as_array_mut).into_iter().flatten();
    for (step, answers) in steps.filter_map(Value::as_object_mut).zip(&answers) {
        // Each step's depths would swamp the file. They are in the table.
        let parts =
            answers.parts.iter().map(|part| json!({ "name": part.name, "volume": part.volume, "chance": part.chance }));
        step.insert("answers".into(), json!({ "parts": parts.collect::<Vec<_>>(), "changes": answers.changes }));
    }
    summary["answers"] = json!(answers.last());
    Ok(())
}

/// `ohmen report`. The summary follows the tables beside it, so it changes only if `out` is the `run`'s own folder.
pub fn redraw(Context { world, log }: Context, run: &Path, out: &Path, asked: &report::Settings) -> Result<()> {
    let path = if run.is_file() {
        return Err(Error::file(run, "is a file; name the folder of a run"));
    } else {
        run.join(POSTERIOR)
    };
    folder::require_utf8(run)?;
    let stored = Stored::open(&path)?;
    let mut config = Origin::new(&path, stored.root().text("config")?, &[]).config()?;
    if config.domain.region().axes() != stored.mesh.axes() || !config.domain.region().size().is_finite() {
        return Err(Error::file(&path, "has a domain that does not fit its mesh; restore it from a copy"));
    }
    let in_flags = |error: Error| {
        error
            .to_string()
            .replace("report.thresholds", "--threshold")
            .replace("report.changes", "--change")
            .replace("report.crs", "--crs")
    };
    let is_series = stored.root().height("times") > 0;
    let is_asked = !asked.changes.is_empty();
    asked
        .validate()
        .and(refuse_alone("report.changes", is_asked && !is_series))
        .map_err(|error| Error::Input(in_flags(error)))?;
    if is_asked && stored.root().height(CHANGE_LEVELS) == 0 {
        return Err(Error::file(
            &path,
            "is from a release that did not store the changed volumes; invert the series again for --change",
        ));
    }
    let own = &mut config.report;
    for (own, asked) in [(&mut own.thresholds, &asked.thresholds), (&mut own.changes, &asked.changes)] {
        if !asked.is_empty() {
            own.clone_from(asked);
        }
    }
    own.crs = asked.crs.clone().or(own.crs.take());
    let is_in_place = out.canonicalize().ok() == run.canonicalize().ok();
    if !is_in_place && out.join(POSTERIOR).exists() {
        return Err(Error::file(out, "holds another run, whose report would be lost; give --out a folder of its own"));
    }
    match is_in_place {
        true => folder::spare_inputs(out, &folder::REPORTS, &mut config)?,
        false => folder::spare_files(out, &folder::REPORTS, &mut config)?,
    }
    let _claim = if is_in_place { Some(Claim::new(out)?) } else { folder::create(out).map(|()| None)? };
    let mut summary = summary::read(&run.join(SUMMARY));
    report(world, &stored, &config, summary.as_mut(), out)?;
    summary.filter(|_| is_in_place).iter().try_for_each(|summary| summary::write(&out.join(SUMMARY), summary))?;
    log.line(format!("{REPORT}, {} are in {}", tables::NAMES[..3 + usize::from(is_series)].join(", "), out.display()));
    Ok(())
}
