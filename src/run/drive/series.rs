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
use crate::model::Model;
use crate::parallel::{Ranks, Shared};
use crate::random::{Purpose, seed_of};
use crate::run::Ending;
use crate::run::output::folder::CHECKPOINT;
use crate::run::output::steps;
use crate::run::study::Series;
use crate::store::checkpoint::{self, Journal};
use crate::survey::{self, Data, temperature};
use crate::units::agreeing;

/// In a checkpoint, this marks what passes from one survey to the next.
const CARRIED: &str = "series/";
/// A change is measured in the ground that is at most half faded.
const SEEN: f64 = 0.5;

/// What later surveys need of the first. Both are empty until it is done.
#[derive(Default)]
struct BaselineFit {
    predicted: Vec<f64>,
    /// Only for a correction of temperature.
    model: Vec<f64>,
}

impl BaselineFit {
    fn save(&self, world: &Ranks) -> Saved<'static> {
        let known = [("fitted", &self.predicted), ("first_model", &self.model)]
            .into_iter()
            .filter(|(_, values)| !values.is_empty());
        Saved::default().with(
            CARRIED,
            State::new([], known.map(|(name, values)| (name, Cow::Owned(Shared::column(world, values))))),
        )
    }
}

/// Goes on from the `journal`. `data` are the baseline's.
pub fn follow(run: Run, series: &Series, data: &Data, journal: Journal) -> Result<Ending> {
    let Run { job, study, inversion, machine, .. } = run;
    let (Context { world, log }, config, surveys) = (job.context, run.config(), &series.surveys);
    let law = config.petrophysics.as_ref().map(|law| law.conversion()).transpose()?;
    let (mut tracker, first) =
        (inversion.tracker(machine, law)?, Visit::baseline(&series.baseline, study.mesh(), data)?);
    let seen = series.baseline.seen(study.mesh(), config.survey.error)?;
    let volumes = study.mesh().volumes_in(study.region).into_iter().zip(seen);
    let seen_volumes: &Vec<f64> = &volumes.map(|(volume, seen)| volume * f64::from(seen >= SEEN)).collect();
    // A method may have been under way.
    let (mut fit, mut begun) = (BaselineFit::default(), None);
    if let Some(step) = job.resumed_from {
        world.on_root(|| {
            steps::recall_warnings(log, job.out, journal.steps_done());
            steps::require_files(job.out, journal.steps_done())
        })?;
        let mut state = checkpoint::read_state(world, &job.out.join(CHECKPOINT))?;
        if journal.steps_done() > 0 {
            let mut carried = state.split_off(CARRIED);
            fit.predicted = carried.take_column(world, "fitted", data.observed.len())?;
            if config.survey.temperature.is_some() {
                fit.model = carried.take_column(world, "first_model", study.mesh().cell_count())?;
            }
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
        if let Some((later, table)) = later.as_mut().zip(config.survey.temperature.as_ref()) {
            let (profiles, mesh) = ([0, index].map(|index| &surveys.temperatures[index]), study.mesh());
            let change = |cell| table.change(profiles, study.forward.depth(mesh.simplex(cell).centre()));
            let now = Model::new(mesh.cells().zip(&fit.model).map(|(cell, then)| then + change(cell)));
            let mut physics = machine.physics(&later.forward, inversion.team())?;
            let [then, now] = [Model::new(fit.model.clone()), now].map(|model| world.agree(physics.predict(&model)));
            drop(physics);
            later.correct_temperature([then?, now?]);
        }
        if let Some(later) = later.as_mut().filter(|_| config.survey.difference != Some(false)) {
            later.difference(log, index, &first, &fit.predicted);
        }
        let (visit, times) = (later.as_ref().unwrap_or(&first), &surveys.times[..=index]);
        driver.journal.times = times.to_vec();
        driver.journal.provenance.checksums.extend(visit.checksum.clone().map(|sum| (survey::series::key(index), sum)));
        let profile = surveys.temperatures.get(index).map(|profile| (temperature::key(index), profile.checksum()));
        driver.journal.provenance.checksums.extend(profile);

        let mut physics = machine.physics(&visit.forward, inversion.team())?;
        let seed = if index == 0 { config.seed } else { seed_of(config.seed, Purpose::Survey, index) };
        let mut problem = run.problem(physics.as_mut(), visit.to_fit(), seed, &driver.journal);
        let drive = &mut |method: &mut dyn Method, problem: &mut Problem, carried: Saved| {
            begun.take().into_iter().try_for_each(|state| method.restore(state))?;
            driver.drive(method, problem, &fit.save(world).with(CARRIED, carried))
        };
        let inherited = visit.differenced.as_ref().map_or(&[][..], |differenced| &differenced.inherited);
        let turn = Turn {
            log,
            times,
            forward: &visit.forward,
            readings: &visit.forward.survey.readings,
            inherited,
            seen_volumes,
            drive,
        };
        let Some(assimilated) = tracker.assimilate(turn, &mut problem)? else { return Ok(Ending::OutOfTime) };

        // An update that took no steps of the driver's is its own history.
        let history = Some(std::mem::take(&mut driver.journal.history)).filter(|history| !history.is_empty());
        let history = history.unwrap_or_else(|| vec![assimilated.status.clone()]);
        let step = steps::Step { index, surveys, visit, started };
        let [predicted, model] = step.write(run, &history, &mut problem, assimilated)?;
        if index == 0 {
            fit =
                BaselineFit { predicted, model: if config.survey.temperature.is_some() { model } else { Vec::new() } };
        }
        driver.checkpoint(&problem, fit.save(world).with(CARRIED, tracker.save()))?;
    }
    steps::conclude(run, surveys, &driver.journal).map(|()| Ending::Finished)
}

/// Gives the steps before a bad file their full results, and says so in its `error`.
fn stop_at(run: Run, surveys: &survey::Series, journal: &Journal, error: Error) -> Result<Error> {
    steps::conclude(run, surveys, journal)?;
    Ok(Error::Input(format!(
        "{error}; the {} stored, and --resume goes on from there",
        agreeing(journal.steps_done(), "step before it is", "steps before it are")
    )))
}
