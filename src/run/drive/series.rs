//! A time-lapse series: one survey after another, each with a result of its own.
//!
//! A step's files are written before the checkpoint that counts it as done, and never again. So a job can end at any
//! moment, and the cost of a step does not grow with those before it.

use std::borrow::Cow;
use std::time::Instant;

use super::visit::Visit;
use super::{Driver, Run};
use crate::error::{Error, Result};
use crate::infer::series::Turn;
use crate::infer::{Method, Problem, Saved, State};
use crate::log::Context;
use crate::parallel::Shared;
use crate::random::{Purpose, seed_of};
use crate::run::Ending;
use crate::run::output::folder::CHECKPOINT;
use crate::run::output::steps;
use crate::run::study::Series;
use crate::store::checkpoint::{self, Journal};
use crate::survey::{self, Data};

/// In a checkpoint, this marks what passes from one survey to the next.
const CARRIED: &str = "series/";

/// Goes on from the `journal`. `data` are the baseline's.
pub fn follow(run: Run, series: &Series, data: &Data, journal: Journal) -> Result<Ending> {
    let Run { job, study, inversion, machine, .. } = run;
    let (Context { world, log }, config, surveys) = (job.context, run.config(), &series.surveys);
    let law = config.petrophysics.as_ref().map(|law| law.conversion()).transpose()?;
    let (mut tracker, first) =
        (inversion.tracker(machine, law)?, Visit::baseline(&series.baseline, study.mesh(), data)?);
    // The data of the baseline's fit, and the state of a method that was under way.
    let (mut fitted, mut begun) = (Vec::new(), None);
    if let Some(step) = job.resumed_from {
        world.on_root(|| {
            steps::recall_warnings(log, job.out, journal.steps_done());
            steps::require_files(job.out, journal.steps_done())
        })?;
        let mut state = checkpoint::read_state(world, &job.out.join(CHECKPOINT))?;
        if journal.steps_done() > 0 {
            let mut carried = state.split_off(CARRIED);
            fitted = carried.take_column(world, "fitted", data.observed.len())?;
            tracker.restore(carried)?;
        }
        begun = Some(state).filter(|_| !journal.history.is_empty());
        log.line(format!("resuming {} step {step}", if begun.is_some() { "within" } else { "after" }));
    }

    let mut driver = Driver::start(run, journal)?;
    for index in driver.journal.steps_done()..surveys.files.len() {
        if index > 0 && driver.stops_after(&format!("step {}", index - 1)) {
            return Ok(Ending::OutOfTime);
        }
        let started = Instant::now();
        let mut later = match (index > 0).then(|| first.later(job.context, &config.survey, series, index)).transpose() {
            Ok(later) => later,
            Err(error) => return Err(stop_at(run, surveys, &driver.journal, error)?),
        };
        if let Some(later) = later.as_mut().filter(|_| config.survey.difference != Some(false)) {
            later.difference(log, index, &first, &fitted);
        }
        let (visit, times) = (later.as_ref().unwrap_or(&first), &surveys.times[..=index]);
        driver.journal.times = times.to_vec();
        driver.journal.provenance.checksums.extend(visit.checksum.clone().map(|sum| (survey::series::key(index), sum)));

        let mut physics = machine.physics(&visit.forward, inversion.team())?;
        let seed = if index == 0 { config.seed } else { seed_of(config.seed, Purpose::Survey, index) };
        let mut problem = run.problem(physics.as_mut(), visit.to_fit(), seed, &driver.journal);
        let drive = &mut |method: &mut dyn Method, problem: &mut Problem, carried: Saved| {
            begun.take().into_iter().try_for_each(|state| method.restore(state))?;
            driver.drive(method, problem, &kept(run, &fitted).with(CARRIED, carried))
        };
        let inherited = visit.differenced.as_ref().map_or(&[][..], |differenced| &differenced.inherited);
        let turn = Turn { log, times, forward: &visit.forward, inherited, drive };
        let Some((last, answer)) = tracker.assimilate(turn, &mut problem)? else { return Ok(Ending::OutOfTime) };

        // An update that took no steps of the driver's is its own history.
        let history = Some(std::mem::take(&mut driver.journal.history)).filter(|history| !history.is_empty());
        let history = history.unwrap_or_else(|| vec![last.clone()]);
        let step = steps::Step { index, surveys, visit, started };
        let predicted = step.write(run, (&history, &last), &mut problem, answer)?;
        if index == 0 {
            fitted = predicted;
        }
        driver.checkpoint(&problem, kept(run, &fitted).with(CARRIED, tracker.save()))?;
    }
    steps::conclude(run, surveys, &driver.journal).map(|()| Ending::Finished)
}

fn kept(run: Run, fitted: &[f64]) -> Saved<'static> {
    let column = Cow::Owned(Shared::column(run.job.context.world, fitted));
    Saved::default().with(CARRIED, State::new([], (!fitted.is_empty()).then_some(("fitted", column))))
}

/// Gives the steps before a bad file their full results, and says so in its `error`.
fn stop_at(run: Run, surveys: &survey::Series, journal: &Journal, error: Error) -> Result<Error> {
    steps::conclude(run, surveys, journal)?;
    Ok(Error::Input(format!(
        "{error}; the {} step(s) before it are stored, and --resume goes on from there",
        journal.steps_done()
    )))
}
