//! A series' results: the files of each step, and those that gather them.

use std::cell::OnceCell;
use std::fs::File;
use std::path::Path;
use std::time::Instant;

use serde_json::{Value, json};

use super::Visit;
use crate::error::{Error, Result};
use crate::infer::Status;
use crate::infer::lapse::Extent;
use crate::petrophysics::Law;
use crate::run::folder::{self, PICTURE, POSTERIOR, SERIES, step_file};
use crate::run::results::{self, Outcome, Run};
use crate::run::study::Scene;
use crate::run::{Context, driver};
use crate::stopwatch::{Phase, time};
use crate::store::checkpoint::Journal;
use crate::store::posterior::{LOG10_RESISTIVITY, Map, Maps, PosteriorFile, steps};
use crate::store::summary::Finding;
use crate::store::{atomic, vtu};
use crate::survey::Series;
use crate::units::figure;

/// A change is known to no better than this, so members that agree exactly make it significant, and not infinitely so.
const FINEST_CHANGE: f64 = 1e-4;
const OVERSATURATED: f64 = 1.1;

/// The result of one step, whose file is begun when it is first needed.
pub struct Draft<'a> {
    run: Run<'a>,
    index: usize,
    visit: &'a Visit<'a>,
    file: OnceCell<PosteriorFile<'a>>,
}

impl<'a> Draft<'a> {
    pub fn new(run: Run<'a>, index: usize, visit: &'a Visit<'a>) -> Self {
        Self { run, index, visit, file: OnceCell::new() }
    }

    pub fn file(&self) -> Result<&PosteriorFile<'a>> {
        if let Some(file) = self.file.get() {
            return Ok(file);
        }
        let (world, path) = (self.run.job.context.world, self.run.job.out.join(step_file(self.index, "h5")));
        world.on_root(|| folder::create(path.parent().expect("it is in a folder")))?;
        let file = PosteriorFile::for_step(world, &path, self.run.scene.mesh())?;
        file.write_survey(self.visit.survey())?;
        file.write_data(&self.visit.data)?;
        self.visit.differenced.iter().try_for_each(|differenced| file.write_differenced(&differenced.data))?;
        Ok(self.file.get_or_init(|| file))
    }

    /// Completes the step's files, and tells of it.
    pub fn publish(self, series: &Series, history: &[Status], outcome: Outcome, started: Instant) -> Result<()> {
        let (Run { job, scene, .. }, index) = (self.run, self.index);
        let Context { world, log } = job.context;
        let mut fit = results::fit(self.run, history, &self.visit.data, &outcome);
        // Later steps rest on this one, so it is never taken up again.
        fit.diagnostics
            .iter_mut()
            .for_each(|finding| finding.text = finding.text.replace("add --resume", "start afresh with --force"));
        fit.diagnostics.extend(oversaturated(&outcome.maps, &scene.mesh().shares_of(self.run.study.region())));
        let mut record =
            json!({ "step": index, "time": series.times[index], "file": series.files[index].to_string_lossy() });
        merge(&mut record, json!(fit));
        time(Phase::Output, || {
            self.file()?.write_summary(&outcome.maps, &outcome.predicted)?;
            self.file.into_inner().expect("it was begun").commit_step(series.times[index], &record)?;
            world.on_root(|| {
                vtu::write(&job.out.join(step_file(index, "vtu")), scene.mesh(), &outcome.maps.named())?;
                let frames =
                    series.times[..=index].iter().enumerate().map(|(index, &time)| (time, step_file(index, "vtu")));
                vtu::write_series(&job.out.join(SERIES), frames)
            })
        })?;

        let status = Status { wrms: outcome.wrms, ..history.last().expect("a step was taken").clone() };
        log.line(driver::describe(&format!("step {index}"), &status, started.elapsed()));
        for zone in outcome.members.iter().flat_map(|members| &members.zones) {
            log.line(format!(
                "step {index}: zone {} {}",
                zone.name,
                zone.extent.as_ref().map(describe).unwrap_or_default()
            ));
        }
        fit.diagnostics.iter().for_each(|finding| log.warning(format!("step {index}: {}", finding.text)));
        Ok(())
    }
}

/// `weights` are the cells' shares of the domain.
fn oversaturated(maps: &Maps, weights: &[f64]) -> Option<Finding> {
    let least = &maps.more.iter().find(|map| map.name == "saturation_p05")?.values;
    let share: f64 =
        least.iter().zip(weights).filter(|(least, _)| **least > OVERSATURATED).map(|(_, weight)| weight).sum();
    let text = format!(
        "the saturation is well above 1 in {:.0}% of the domain; check [petrophysics], or look for clay or salt",
        100.0 * share
    );
    (share > 0.01).then_some(Finding { kind: "oversaturated", text })
}

fn describe(Extent { volume, centre }: &Extent) -> String {
    let ([least, median, most], unit) = (volume.ends().map(figure), if centre.len() == 2 { "m²" } else { "m³" });
    let place: Vec<String> = centre.iter().map(|(axis, interval)| format!("{axis} = {:.2}", interval.median)).collect();
    let place = if volume.median > 0.0 { format!(", around {}", place.join(", ")) } else { String::new() };
    format!("fills {median} {unit} ({least} to {most}){place}")
}

/// The maps of a change from the baseline.
pub fn changes(change: Vec<f64>, std: Vec<f64>) -> Vec<Map> {
    let significance = change.iter().zip(&std).map(|(change, std)| change / std.max(FINEST_CHANGE)).collect();
    vec![
        Map { name: "change".into(), units: LOG10_RESISTIVITY, values: change },
        Map { name: "change_std".into(), units: LOG10_RESISTIVITY, values: std },
        Map { name: "significance".into(), units: "standard deviations", values: significance },
    ]
}

/// The maps of what the `law` gives, from each cell's 5%, 50% and 95% quantiles.
pub fn quantities(law: &Law, quantiles: &[[f64; 3]]) -> [Map; 3] {
    let (name, units) = law.quantity();
    [(1, ""), (0, "_p05"), (2, "_p95")].map(|(index, suffix)| Map {
        name: format!("{name}{suffix}"),
        units,
        values: quantiles.iter().map(|cell| cell[index]).collect(),
    })
}

/// Refuses to go on from a folder that has lost any of its first `count` steps.
pub fn require_steps(out: &Path, count: usize) -> Result<()> {
    let mut paths = (0..count).flat_map(|index| ["h5", "vtu"].map(|kind| out.join(step_file(index, kind))));
    let cure = "is missing; restore it from a copy, or use --force to start afresh";
    paths.find(|path| !path.exists()).map_or(Ok(()), |path| Err(Error::file(&path, cure)))
}

/// Gathers the steps that are done. What stands at the top of each file is the last of them.
pub fn conclude(run: Run, series: &Series, journal: &Journal) -> Result<()> {
    let (Run { job, scene, machine, .. }, count) = (run, journal.steps_done());
    let Scene::Dc(inputs, _) = scene else { unreachable!("the physics was checked") };
    let gather = || {
        let file =
            PosteriorFile::create(&machine.alone, &job.out.join(POSTERIOR), &journal.provenance, scene.mesh(), "ohm")?;
        file.write_line(inputs.site.line)?;
        file.write_json("warnings", &job.context.log.doubts())?;
        let paths: Vec<_> = (0..count).map(|index| job.out.join(step_file(index, "h5"))).collect();
        let records = steps::gather(file, &paths, &series.times[..count])?;
        let last = job.out.join(step_file(count - 1, "vtu"));
        atomic::write(&job.out.join(PICTURE), |out| std::io::copy(&mut File::open(last)?, out).map(drop))?;
        Ok(records)
    };
    let records: Vec<Value> = time(Phase::Output, || job.context.world.on_root(gather))?;

    let mut diagnostics = Vec::new();
    for record in &records {
        for mut finding in record["diagnostics"].as_array().cloned().unwrap_or_default() {
            merge(&mut finding, json!({ "step": record["step"] }));
            diagnostics.push(finding);
        }
    }
    let (mut whole, converged) = (records[count - 1].clone(), records.iter().all(|record| record["converged"] == true));
    merge(
        &mut whole,
        json!({ "iterations": count - 1, "converged": converged, "diagnostics": diagnostics, "steps": records }),
    );
    results::finish(run, whole, journal.model_evaluations, &format!("{POSTERIOR}, {SERIES}"))
}

/// Sets the keys of one JSON object in another.
fn merge(object: &mut Value, more: Value) {
    if let (Value::Object(object), Value::Object(more)) = (object, more) {
        object.extend(more);
    }
}
