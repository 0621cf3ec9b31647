//! `ohmen init`: a commented config that runs as it is, with zones proposed from the data.

mod config;
mod quick_fit;
mod zones;

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::files::Files;
use crate::error::{Error, Result};
use crate::log::{Context, Log};
use crate::numeric::quantile;
use crate::run::study::{Electrodes, Experiment, closed, describe_series};
use crate::store::atomic;
use crate::survey::reciprocals::Fit;
use crate::survey::{self, ErrorModel, Paths, Series, dates, doubts};
use crate::units::figure;
use zones::{Sample, Zones};

/// For a survey without credible errors: usual for a good field survey.
const GUESSED_RELATIVE_ERROR: f64 = 0.03;
/// Reciprocals show nothing of the errors of position and of the model. This share is added for those, in quadrature.
const MODELLING_ERROR: f64 = 0.02;
/// The guessed absolute error, as a share of the resistance that a tenth of the readings are under.
const GUESSED_FLOOR: f64 = 0.03;

struct Proposal {
    /// With a comment on it. None if the file's own errors will do.
    error: Option<(ErrorModel, String)>,
    /// None for a series.
    zones: Option<Zones>,
}

pub fn init(context: Context, files: &Files, later: &[PathBuf]) -> Result<()> {
    let Context { world, log } = context;
    let outline = world.on_root(|| Ok(recognise_ring(log, files)))?;
    let files = &Files { outline: files.outline.clone().or(outline), ..files.clone() };
    let mut config = files.config_for(Paths::One(files.data.clone()))?;
    let is_series = propose_series(log, &mut config.survey, [std::slice::from_ref(&files.data), later].concat())?;
    let mut electrodes = Electrodes::read(context, &mut config, &mut BTreeMap::new())?;
    if let Some(fault) = electrodes.recording.sign_fault(&electrodes.medium).filter(|_| files.sign.is_none()) {
        log.warning(format!("{}; the config gets {}", fault.words, fault.cure.setting()));
        electrodes.set_signs(*config.survey.sign.insert(fault.cure));
    }
    let (recording, ground) = (&electrodes.recording, electrodes.uniform());
    let resistances = recording.resistances(ground.medium)?;
    let apparent = doubts::apparent_resistivities(&recording.survey, ground, &resistances);
    let positive: Vec<f64> = apparent.into_iter().flatten().filter(|&value| value > 0.0).collect();
    if positive.is_empty() {
        let cure = "check the electrodes' order, the values, and any survey.sign";
        return Err(Error::file(&files.data, format!("has no positive apparent resistivity; {cure}")));
    }
    let error = propose_error(log, &electrodes, &resistances);
    // What would stop `invert` stops `init`.
    electrodes.data(log, error.as_ref().map(|&(model, _)| model))?;
    doubt_water(log, files, &electrodes);
    world.on_root(|| files.prepare_output(&mut config, |_| false))?;

    config.survey.error = error.as_ref().map(|&(model, _)| model);
    let zones = (!is_series).then(|| {
        let sample = quick_fit::sample(world, config.clone()).unwrap_or_else(|cause| {
            log.warning(format!(
                "the zones are proposed from the apparent resistivities, for want of a smooth fit: {cause}"
            ));
            Sample::of_readings(&positive)
        });
        Zones::propose(&sample)
    });
    zones.iter().flat_map(|zones| &zones.histogram).for_each(|line| log.line(line));
    let proposal = Proposal { error, zones };
    world.on_root(|| atomic::write(&files.out, |out| config::write(out, files, (&electrodes, &config), &proposal)))?;
    log.line(format!(
        "next: `ohmen check {0}` for doubtful readings, and then `ohmen invert {0} --out DIR`",
        files.out.display()
    ));
    Ok(())
}

/// The outline of the closed body that a small ring of electrodes suggests, unless a flag speaks of the ground.
fn recognise_ring(log: &Log, files: &Files) -> Option<String> {
    let is_unsaid = files.outline.is_none() && files.surface.is_none() && files.drape.is_none();
    // What is wrong with the input is said when it is read for good.
    let open = Files { thickness: None, ..files.clone() }.config_for(Paths::One(files.data.clone()));
    let recording = open.ok().filter(|_| is_unsaid).and_then(|config| survey::read(&config.survey).ok());
    let diameter = closed::likely_ring(&recording?.survey)?;
    log.warning(format!(
        "the electrodes form a ring {} m across, which is taken for the wall of a tank, a column or a tree; \
         for open ground, give its elevation as --surface",
        figure(diameter)
    ));
    Some("electrodes".into())
}

/// Elevations that start and end near 0 and sag between are likely depths below a water's surface.
fn doubt_water(log: &Log, files: &Files, Electrodes { site, recording, medium, .. }: &Electrodes) {
    let (core, spacing) = (site.layout.core, site.layout.spacing);
    let ends =
        [core.low.x, core.high.x].map(|end| site.positions.iter().any(|at| at.x == end && at.z > core.low.z / 4.0));
    let is_basin = core.high.z.abs() < spacing / 2.0 && core.low.z < -spacing / 2.0 && ends == [true; 2];
    let is_unsaid = files.surface.is_none() && recording.topography.is_empty() && !medium.is_closed();
    if is_basin && is_unsaid && medium.depths.iter().all(|&depth| depth < 1e-3 * spacing) {
        log.warning(format!(
            "the electrodes sag to z = {} m, and all above them is taken for air; \
             if it is water, give its level as --surface, and the water as [[known]] in the config",
            figure(core.low.z)
        ));
    }
}

/// Sets the data and the times of the series that the `named` files or glob make. False for one plain file.
fn propose_series(log: &Log, settings: &mut survey::Settings, named: Vec<PathBuf>) -> Result<bool> {
    let mut files = Vec::new();
    for name in &named {
        files.extend(Paths::One(name.clone()).expand()?.unwrap_or(vec![name.clone()]));
    }
    if files == named[..1] {
        return Ok(false);
    }
    if let Some(missing) = files.iter().find(|file| !file.is_file()) {
        return Err(Error::file(missing, "no such file; name the surveys of the series, or a glob"));
    }
    let (mut readings, given) = (dates::propose(&files).into_iter(), files.clone());
    settings.times = readings.next();
    files.sort_by_key(|file| settings.times.as_ref().and_then(|times| times.date(file)));
    // A glob takes in the surveys that are still to come, but has its own order.
    if named.len() > 1 || files != given {
        settings.data = Some(Paths::List(files.clone()));
    }
    let series = Series::new(files, settings.times.as_ref())?;
    log.line(describe_series(settings, &series));
    for other in readings {
        let (pattern, date) =
            (other.pattern().unwrap_or_default(), other.written_date(&series.files[0]).unwrap_or_default());
        log.warning(format!(
            "the first name could also mean {date}; if it does, set survey.times = \"{pattern}\", and list survey.data in that order"
        ));
    }
    Ok(true)
}

/// The file's own errors come first, then its reciprocals, and then a guess.
fn propose_error(log: &Log, electrodes: &Electrodes, resistances: &[f64]) -> Option<(ErrorModel, String)> {
    let (recording, medium) = (&electrodes.recording, &electrodes.medium);
    if recording.states_errors() {
        let fault = recording.data(medium, None).err()?;
        log.warning(format!("{fault}, as the config now does"));
    }
    let Some(Fit { model, pairs }) = recording.reciprocal_fit(medium) else {
        let sizes = resistances.iter().map(|resistance| resistance.abs()).filter(|&size| size > 0.0);
        let guess =
            ErrorModel { relative: GUESSED_RELATIVE_ERROR, absolute: rounded(GUESSED_FLOOR * quantile(sizes, 0.1)) };
        return Some((guess, "A guess, which allows for the error of the model too.".into()));
    };
    let comment = format!(
        "{pairs} reciprocal pairs give {:.2}% and {:.1e} Ω; for errors of position and model, {}% is added in quadrature.",
        100.0 * model.relative,
        model.absolute,
        100.0 * MODELLING_ERROR
    );
    log.line(format!("errors: {comment}"));
    let relative = rounded(model.relative.hypot(MODELLING_ERROR)).min(0.99);
    Some((ErrorModel { relative, absolute: rounded(model.absolute) }, comment))
}

/// To two significant digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.1e}").parse().expect("a float reads back")
}
