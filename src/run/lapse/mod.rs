//! A time-lapse series: one survey after another, each with a result of its own.
//!
//! A step's files are written before the checkpoint that counts it as done, and never again. So a job can end at any
//! moment, and the cost of a step does not grow with those before it.

mod filter;
mod output;
mod visit;
mod zones;

use std::borrow::Cow;
use std::time::Instant;

pub use visit::Visit;

use super::driver::{Driver, Saved};
use super::folder::CHECKPOINT;
use super::methods;
use super::results::{Outcome, Run};
use super::study::Scene;
use super::{Config, Context, Ending};
use crate::error::{Error, Result, require};
use crate::infer::{Problem, Settings, State};
use crate::parallel::Shared;
use crate::prior;
use crate::random::{Purpose, seed_of};
use crate::store::checkpoint::{self, Journal};
use crate::store::posterior::PosteriorFile;
use crate::survey::{Baseline, Data, Series, series};
use crate::units::figure;

/// In a checkpoint, this marks what passes from one survey to the next.
const CARRIED: &str = "series/";

/// A method, as it goes from survey to survey.
trait Follower {
    /// What passes on from the last survey.
    fn save(&self) -> Saved<'_>;

    fn restore(&mut self, state: State<Shared>) -> Result<()>;

    /// Takes in a survey. None means that the wall time ran out, at a checkpoint.
    fn follow(&mut self, step: Step, driver: &mut Driver, problem: &mut Problem) -> Result<Option<Outcome>>;
}

/// One survey's turn.
struct Step<'a, 'w> {
    index: usize,
    series: &'a Series,
    visit: &'a Visit<'a>,
    /// The method's state, if an earlier job got part of the way.
    begun: Option<State<Shared>>,
    /// What the loop itself needs in every checkpoint.
    kept: Saved<'a>,
    /// Starts the step's result, for the members to be written to.
    file: &'a dyn Fn() -> Result<&'a PosteriorFile<'w>>,
}

impl Step<'_, '_> {
    /// Since the last survey.
    fn interval(&self) -> f64 {
        self.series.times[self.index] - self.series.times[self.index - 1]
    }
}

/// The series that the config names, if it names one. It refuses settings that need a series, or cannot take one.
pub fn series(Context { world, log }: Context, config: &Config) -> Result<Option<Series>> {
    let (survey, is_filter) = (&config.survey, matches!(config.method, Settings::Kalman(_)));
    let files = world.on_root(|| match survey.data.as_ref() {
        Some(data) if is_filter => Ok(Some(data.expand()?.unwrap_or(vec![data.first()?]))),
        Some(data) => data.expand(),
        None => Ok(None),
    })?;
    let Some(files) = files else {
        require(
            !is_filter,
            "survey.lines",
            "make one survey, and the filter takes a series; list them in survey.data",
        )?;
        let has_memory = matches!(&config.method, Settings::Eki(settings) if settings.memory.is_some());
        let given = [
            ("survey.times", survey.times.is_some()),
            ("survey.difference", survey.difference.is_some()),
            ("method.memory", has_memory),
            ("petrophysics", config.petrophysics.is_some()),
        ];
        let message = "applies only to time-lapse; remove it, or give survey.data as a list or a glob";
        return given.into_iter().try_for_each(|(key, given)| require(!given, key, message)).map(|()| None);
    };
    require(config.physics.is_dc(), "survey.data", "names a series, which only DC can follow; name one file")?;
    let message = "takes one survey, and survey.data names a series; name one file, or use \"kalman\" or \"eki\"";
    require(is_filter || matches!(config.method, Settings::Eki(_)), "method.kind", message)?;
    let is_logged = matches!(&config.prior, Some(prior::Settings::Variogram(prior)) if prior.boreholes.is_some());
    let pinned = "would hold its cells fixed through the whole series; give the file as prior.histogram instead";
    require(is_filter || !is_logged, "prior.boreholes", pinned)?;
    let is_still = matches!(&config.prior, Some(prior::Settings::Geometry(prior)) if !prior.has_free_shape());
    require(is_filter || !is_still, "prior.shape", "is all that changes through a series; give its parameters ranges")?;
    let series = Series::new(files, survey.times.as_ref())?;
    let (count, times) = (series.times.len(), &series.times);
    log.line(match survey.times {
        Some(_) => format!("series: {count} survey(s), from time {} to {}", figure(times[0]), figure(times[count - 1])),
        None => format!("series: {count} survey(s), evenly spaced, as there is no survey.times"),
    });
    Ok(Some(series))
}

/// Goes on from the `journal`. `data` are the baseline's.
pub fn follow(run: Run, series: &Series, data: &Data, journal: Journal) -> Result<Ending> {
    let Run { job, study, scene, prior, machine } = run;
    let (Context { world, log }, config) = (job.context, study.config());
    let Scene::Dc(inputs, ground) = scene else { unreachable!("the physics was checked") };
    let mut follower: Box<dyn Follower> = match (&config.method, prior) {
        (Settings::Kalman(settings), _) => Box::new(filter::Filtering::new(run, settings)),
        (Settings::Eki(settings), Some(prior)) => Box::new(zones::Zones::new(run, settings, prior)),
        _ => unreachable!("the method and the prior were checked"),
    };
    // The data of the baseline's fit, and the state of a method that was under way.
    let (mut fitted, mut begun) = (Vec::new(), None);
    if let Some(step) = job.resumed_from {
        world.on_root(|| output::require_steps(job.out, journal.steps_done()))?;
        let mut state = checkpoint::read_state(world, &job.out.join(CHECKPOINT))?;
        if journal.steps_done() > 0 {
            let mut carried = state.split_off(CARRIED);
            fitted = carried.take_column(world, "fitted", data.observed.len())?;
            follower.restore(carried)?;
        }
        begun = Some(state).filter(|_| !journal.history.is_empty());
        log.line(format!("resuming {} step {step}", if begun.is_some() { "within" } else { "after" }));
    }

    let mut driver = Driver::start(job, scene.mesh(), journal)?;
    for index in driver.journal.steps_done()..series.files.len() {
        if index > 0 && driver.stops_after(&format!("step {}", index - 1)) {
            return Ok(Ending::OutOfTime);
        }
        let started = Instant::now();
        let visit = if index == 0 {
            Visit::baseline(inputs, ground, data)
        } else {
            let baseline = Baseline { readings: &inputs.recording.survey.readings, data, predicted: &fitted };
            match Visit::read(job.context, inputs, ground, series, index) {
                Ok(visit) => visit.against(job.context, config, &baseline),
                Err(error) => return Err(stop_at(run, series, &driver.journal, error)?),
            }
        };
        driver.journal.times = series.times[..=index].to_vec();
        driver.journal.provenance.checksums.extend(visit.checksum.clone().map(|sum| (series::key(index), sum)));

        let mut physics = machine.physics(methods::team(config), visit.ground(), visit.survey())?;
        let progress = |share| log.progress(Some(job.pace.progress(share)));
        let seed = if index == 0 { config.seed } else { seed_of(config.seed, Purpose::Survey, index) };
        let mut problem = Problem {
            progress: &progress,
            deadline: job.deadline,
            evaluations: driver.journal.model_evaluations,
            ..Problem::new(world, &machine.group, &mut physics, visit.to_fit(), seed)
        };
        let draft = output::Draft::new(run, index, &visit);
        let file = || draft.file();
        let step = Step { index, series, visit: &visit, begun: begun.take(), kept: kept(run, &fitted), file: &file };
        let Some(outcome) = follower.follow(step, &mut driver, &mut problem)? else { return Ok(Ending::OutOfTime) };

        if index == 0 {
            fitted.clone_from(&outcome.fitted);
        }
        draft.publish(series, &std::mem::take(&mut driver.journal.history), outcome, started)?;
        driver.checkpoint(&problem, kept(run, &fitted).with(CARRIED, follower.save()))?;
    }
    output::conclude(run, series, &driver.journal).map(|()| Ending::Finished)
}

fn kept(run: Run, fitted: &[f64]) -> Saved<'static> {
    let column = Cow::Owned(Shared::column(run.job.context.world, fitted));
    Saved::default().with(CARRIED, State::new([], (!fitted.is_empty()).then_some(("fitted", column))))
}

/// Gives the steps before a bad file their full results, and says so in its `error`.
fn stop_at(run: Run, series: &Series, journal: &Journal, error: Error) -> Result<Error> {
    output::conclude(run, series, journal)?;
    Ok(Error::Input(format!(
        "{error}; the {} step(s) before it are stored, and --resume goes on from there",
        journal.steps_done()
    )))
}

#[cfg(test)]
mod tests;
