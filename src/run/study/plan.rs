//! A config, resolved into parts that cannot disagree.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::{Electrodes, Inputs, phases};
use crate::error::{Error, Result, require};
use crate::infer::series::{one_survey_only, refuse_alone};
use crate::infer::{self, Builder, Given, Goal, Inversion, Spread, Study, Surveys};
use crate::log::{Context, Log};
use crate::mesh::{Mesh, Plane};
use crate::prior::{Frame, Prior, Recipe};
use crate::run::Config;
use crate::run::output::folder::POSTERIOR;
use crate::store::posterior;
use crate::survey;
use crate::units::{counted, figure};

/// The inputs, and a method that holds the prior that it needs and has accepted the physics.
pub struct Plan {
    pub inputs: Inputs,
    pub series: Option<Series>,
    method: Builder,
    seen: OnceCell<Vec<f64>>,
}

/// Surveys in a row, of which the first is the `baseline`.
pub struct Series {
    pub surveys: survey::Series,
    pub baseline: Rc<Electrodes>,
}

impl Plan {
    /// For an inversion of the survey or the series that the config names.
    pub fn inversion(context: Context, inputs: Inputs) -> Result<Self> {
        let series = series(context, &inputs)?;
        let goal = if series.is_some() { Goal::Series } else { Goal::OneSurvey };
        Ok(Self { series, ..Self::new(context, inputs, goal)? })
    }

    /// Of a series, it takes the baseline.
    pub fn new(context: Context, mut inputs: Inputs, goal: Goal) -> Result<Self> {
        Ok(Self { method: inputs.method(context, goal)?, inputs, series: None, seen: OnceCell::new() })
    }

    /// On the mesh that is `given`, or else on its own.
    pub fn study(&self, context: Context, given: Option<Mesh>) -> Result<Study> {
        let inputs = &self.inputs;
        Ok(Study {
            region: inputs.region(),
            forward: inputs.forward(context, given)?,
            about: inputs.config.physics.about(),
        })
    }

    /// Builds the method's prior on the `study`'s mesh.
    pub fn on<'a>(&self, log: &Log, study: &'a Study) -> Result<Box<dyn Inversion + 'a>> {
        (self.method)(log, study)
    }

    /// For DC: how well the readings see each cell of the run's `mesh`. In a series they are the baseline's.
    pub fn seen(&self, mesh: &Mesh) -> Result<Option<&[f64]>> {
        let Some(electrodes) = &self.inputs.electrodes else { return Ok(None) };
        if self.seen.get().is_none() {
            _ = self.seen.set(electrodes.seen(mesh, self.inputs.config.survey.error)?);
        }
        Ok(self.seen.get().map(Vec::as_slice))
    }

    /// For the commands that draw from it.
    pub fn prior_of<'a>(&self, inversion: &'a dyn Inversion) -> Result<&'a dyn Prior> {
        let kind = &self.inputs.config.values()["method.kind"];
        inversion
            .prior()
            .ok_or_else(|| Error::setting("method.kind", format!("is {kind}, which has no prior; set it to \"eki\"")))
    }
}

impl Inputs {
    /// It reads the prior's files, and fills in the rest of the config.
    pub fn method(&mut self, context: Context, goal: Goal) -> Result<Builder> {
        phases::require_fitting(context.log, &self.config, self.phase_unit())?;
        let builder = self.offer(context, goal, |method, given| method.plan(given))?;
        warn_of_ignored(context.log, &self.config);
        Ok(builder)
    }

    /// The same for its prior alone, with any known ground.
    pub fn recipe(&mut self, context: Context) -> Result<Rc<dyn Recipe>> {
        self.offer(context, Goal::Draws, |_, mut given| given.whitened())
    }

    fn offer<T>(&mut self, context: Context, goal: Goal, take: impl FnOnce(&mut infer::Settings, Given) -> T) -> T {
        let phase_unit = self.phase_unit();
        let (region, known, Self { config, experiment, checksums, .. }) = (self.region(), &self.known(), self);
        let frame = Frame {
            context,
            region,
            line: experiment.plane().and_then(Plane::line),
            spacing: experiment.spacing(),
            elevation: &|point| experiment.elevation(point),
            horizons: &known.horizons,
            phase_unit,
            read_result: |folder: &Path| posterior::read_mean(&folder.join(POSTERIOR)),
            checksums,
        };
        let (prior, physics) = (config.prior.as_mut(), config.physics.about());
        take(&mut config.method, Given { prior, known, physics, frame, goal })
    }
}

fn warn_of_ignored(log: &Log, config: &Config) {
    let has_prior = config.method.about().spread != Spread::Normal;
    let by_prior = has_prior && config.prior.as_ref().is_some_and(|prior| prior.takes_horizons());
    if !config.horizons.is_empty() && !config.method.takes_horizons() && !by_prior {
        log.warning(
            "this run uses [[horizons]] only to cut the mesh; use \"smooth\", or layers or a level set as the prior",
        );
    }
}

/// The series that the config names, if it names one. It refuses settings that need a series, or cannot take one.
fn series(Context { world, log }: Context, Inputs { config, electrodes, .. }: &Inputs) -> Result<Option<Series>> {
    let (survey, takes) = (&config.survey, config.method.about().surveys);
    let files: Option<Vec<PathBuf>> = world.on_root(|| match survey.data.as_ref() {
        Some(data) if takes == Surveys::Series && electrodes.is_some() => {
            Ok(Some(data.expand()?.unwrap_or(vec![data.first()?])))
        }
        Some(data) => data.expand(),
        None => Ok(None),
    })?;
    let Some(files) = files else {
        let message = "make one survey, and the filter takes a series; list them in survey.data";
        require(takes != Surveys::Series || survey.lines.is_empty(), "survey.lines", message)?;
        refuse_alone("survey.times", survey.times.is_some())?;
        refuse_alone("survey.time_unit", survey.time_unit.is_some())?;
        refuse_alone("survey.temperature", survey.temperature.is_some())?;
        refuse_alone("report.changes", !config.report.changes.is_empty())?;
        refuse_alone("survey.difference", survey.difference.is_some())?;
        return refuse_alone("petrophysics", config.petrophysics.is_some()).map(|()| None);
    };
    let only_dc = || Error::setting("survey.data", "names a series, which only DC can follow; name one file");
    let baseline = electrodes.clone().ok_or_else(only_dc)?;
    if takes == Surveys::One {
        return Err(one_survey_only());
    }
    phases::refuse_series(config)?;
    let mut surveys = survey::Series::new(files, survey.times.as_ref())?;
    log.line(describe_series(survey, &surveys));
    if let Some(table) = &survey.temperature {
        let first = survey.times.as_ref().and_then(|times| times.date(&surveys.files[0]));
        let unused: Vec<String>;
        (surveys.temperatures, unused) = world.on_root(|| table.read(&surveys, first))?;
        log.line(format!(
            "temperature: later surveys are corrected to the baseline's; ground below {} m is taken to be as at that depth",
            figure(surveys.temperatures[0].deepest())
        ));
        if !unused.is_empty() {
            log.line(format!("{}: these columns are not used: {}", table.file.display(), unused.join(", ")));
        }
    }
    Ok(Some(Series { surveys, baseline }))
}

pub fn describe_series(settings: &survey::Settings, series: &survey::Series) -> String {
    format!("series: {}, {}", counted(series.files.len(), "survey"), describe_times(settings, series))
}

fn describe_times(settings: &survey::Settings, survey::Series { files, times, .. }: &survey::Series) -> String {
    let (Some(source), ends) = (&settings.times, [0, files.len() - 1]) else {
        return "evenly spaced, as there is no survey.times".into();
    };
    if let [Some(first), Some(last)] = ends.map(|index| source.written_date(&files[index])) {
        return format!("from {first} to {last}");
    }
    let ([first, last], unit) = (ends.map(|index| figure(times[index])), settings.unit_of_time());
    format!("from time {first} to {last}{}", unit.map(|unit| format!(" {unit}")).unwrap_or_default())
}
