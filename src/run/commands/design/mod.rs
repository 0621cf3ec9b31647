//! `ohmen design`: chooses the readings for a layout, and forecasts what they and the usual arrays will resolve.

mod pool;
mod questions;
mod trial;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::json;

use crate::design::arrays;
use crate::design::sequence::{FORMATS, Injection};
use crate::error::{Error, Result, require};
use crate::log::Context;
use crate::prior;
use crate::report::design::{self as page, PAGE};
use crate::run::Config;
use crate::run::drive::start;
use crate::run::output::{folder, publish};
use crate::run::study::Inputs;
use crate::store::{PROGRAM_VERSION, atomic};
use crate::survey::formats::unified;
use crate::survey::{Recording, Survey};
use crate::units::roughly;
use trial::{CHOSEN, Tried, try_layout};

const FIGURES: &str = "design.json";
const ARRAYS: &str = "arrays";

pub fn design(context: Context, mut config: Config, out: &Path) -> Result<()> {
    let (Context { world, log }, started) = (context, Instant::now());
    let sequences = [CHOSEN].into_iter().chain(arrays::NAMES).flat_map(|name| files_of(Path::new(""), name));
    let names: Vec<PathBuf> = [PAGE, FIGURES].map(PathBuf::from).into_iter().chain(sequences).collect();
    world.on_root(|| folder::spare_files(out, &names, &mut config))?;
    require(config.physics.about().has_electrodes, "physics.kind", "must be \"dc\" for a design")?;
    let cure = "is needed to weigh the readings; add, for example, error = { relative = 0.03, absolute = 0.001 }";
    let error = config.survey.error.ok_or_else(|| Error::setting("survey.error", cure))?;
    let settings = config.design.get_or_insert_default().clone();
    if settings.layout.is_some() && config.survey.data.take().is_some() {
        log.line("survey.data is not read, since design.layout gives the electrodes");
    }
    if config.survey.phase_error.is_some() {
        log.line("the readings are chosen for their resistances alone");
    }
    settings.start.iter().try_for_each(|folder| start::inherit_from(world, &mut config, folder))?;

    let mut inputs = Inputs::read(context, config)?;
    let Tried { sequences, outlook } = try_layout(context, &mut inputs, &settings, error)?;
    let mut outlooks = vec![outlook];
    for &spacing in &settings.spacings {
        // The domain and the prior stay as they were resolved, so that the answers mean the same.
        let mut other = inputs.config.clone();
        other.design.iter_mut().for_each(|design| design.trial_spacing = Some(spacing));
        outlooks.push(try_layout(context, &mut Inputs::read(context, other)?, &settings, error)?.outlook);
    }
    page::findings(&outlooks).iter().for_each(|line| log.line(line));
    let is_optimistic = matches!(inputs.config.prior, Some(prior::Settings::LevelSet(_)));
    is_optimistic.then(|| log.warning(page::OPTIMISTIC));
    if let waits @ 1.. = outlooks[0].designs[0].waits {
        log.warning(format!(
            "design.rest needs pauses as long as {waits} injections, which only sequence.csv lists; lower it to avoid them"
        ));
    }

    let layout = &inputs.electrodes.as_ref().expect("the physics is DC").recording;
    world.on_root(|| {
        folder::create(&out.join(ARRAYS))?;
        // Another layout may have had other arrays.
        for name in arrays::NAMES {
            files_of(out, name).iter().for_each(|file| _ = fs::remove_file(file));
        }
        page::write(&outlooks, is_optimistic, &publish::description(&inputs.config), &out.join(PAGE))?;
        let figures =
            json!({ "program_version": PROGRAM_VERSION, "config": inputs.config.to_toml(), "layouts": outlooks });
        atomic::write(&out.join(FIGURES), |out| writeln!(out, "{figures:#}"))?;
        sequences.iter().try_for_each(|(name, sequence)| write(&files_of(out, name), sequence, layout))
    })?;
    log.line(format!(
        "finished in {}: {PAGE}, design.ohm, sequence.csv, the instruments' files and {ARRAYS} are in {}",
        roughly(started.elapsed()),
        out.display()
    ));
    Ok(())
}

/// Of the sequence with this `name`: in the unified format, and in each of the others.
fn files_of(out: &Path, name: &str) -> Vec<PathBuf> {
    let (folder, prefix) =
        if name == CHOSEN { (out.to_owned(), String::new()) } else { (out.join(ARRAYS), format!("{name}-")) };
    let others = FORMATS.map(|(file, _)| format!("{prefix}{file}"));
    [format!("{name}.ohm")].into_iter().chain(others).map(|file| folder.join(file)).collect()
}

fn write(files: &[PathBuf], sequence: &[Injection], layout: &Recording) -> Result<()> {
    let survey = Survey { readings: sequence.iter().flat_map(Injection::readings).collect(), ..layout.survey.clone() };
    atomic::write(&files[0], |out| unified::write(out, &survey, &[], &[], &layout.topography))?;
    FORMATS
        .iter()
        .zip(&files[1..])
        .try_for_each(|((_, write), file)| atomic::write(file, |out| write(out, sequence, layout)))
}
