//! `ohmen invert`: the loop that drives any method. Step, log, checkpoint, stop.

use std::path::Path;
use std::time::{Duration, Instant};

use super::folder::{self, CHECKPOINT, Claim, LOG};
use super::machine::Machine;
use super::pace::{Pace, name};
use super::results::{self, Run};
use super::study::Study;
use super::{Config, Context, Ending, Existing, figure, methods, resume, roughly};
use crate::error::{Error, Result};
use crate::infer::{Problem, Settings, Status};
use crate::stopwatch::{Phase, time};
use crate::store::PROGRAM_VERSION;
use crate::store::checkpoint::{self, Journal};

/// A step is begun only if there is time for this many of the longest so far: itself, the results, and bad luck.
const TIME_MARGIN: f64 = 1.5;

pub fn invert(
    context: Context,
    mut config: Config,
    out: &Path,
    existing: Existing,
    deadline: Option<Instant>,
) -> Result<Ending> {
    let Context { world, log } = context;
    let started = Instant::now();
    let groups = config.parallel.groups(world.size())?;
    let checkpoint_path = out.join(CHECKPOINT);
    let stored = world
        .on_root(|| folder::inspect(out, existing)?.then(|| checkpoint::read_journal(&checkpoint_path)).transpose())?;

    if let Some((journal, _)) = &stored {
        resume::inherit(&mut config, &resume::stored_config(&checkpoint_path, &journal.provenance)?);
    } else {
        // An EKI run that the chains start from.
        world.on_root(|| folder::spare_inputs(out, &["."], &mut config))?;
    }
    let study = Study::read(context, config)?;
    let config = study.config();
    methods::prior_settings(config)?;
    let (data, provenance) = (study.data(context)?, study.provenance());
    let (mut journal, mesh) = match stored {
        Some((journal, mesh)) => {
            resume::require_same_run(&checkpoint_path, &journal.provenance, &provenance, config)?;
            (Journal { provenance, ..journal }, Some(mesh))
        }
        None => (Journal { provenance, history: Vec::new(), model_evaluations: 0 }, None),
    };
    let resumed_from = journal.history.last().map(|status| status.iteration);
    let is_last = |status: &Status| status.is_last(&config.method);
    if journal.history.last().is_some_and(is_last) && world.on_root(|| Ok(folder::finished_at(out)))? == resumed_from {
        log.line(format!("nothing is left to do: the result is in {}", out.display()));
        return Ok(Ending::Finished);
    }

    let scene = study.scene(context, mesh)?;
    let prior = methods::prior(context, &study, &scene)?;
    let machine = Machine::start(world, &config.parallel)?;
    let (mut physics, solver) = (scene.physics(&machine, methods::team(config))?, scene.solver());
    log.line(format!(
        "layout: ohmen {PROGRAM_VERSION} on {} rank(s) in {groups} group(s), with {solver}",
        world.size()
    ));

    let pace = Pace::default();
    let progress = |share| log.progress(Some(pace.progress(share)));
    let mut problem = Problem {
        progress: &progress,
        deadline,
        evaluations: journal.model_evaluations,
        ..Problem::new(world, &machine.group, physics.as_mut(), &data, config.seed)
    };
    let mut method = methods::method((&study, &scene), prior.as_ref(), &machine, &problem, resumed_from.is_some())?;
    if let Some(last) = journal.history.last() {
        method.restore(checkpoint::read_state(world, &checkpoint_path)?)?;
        log.line(format!("resuming after {}", name(&config.method, last)));
    }

    // The input is sound. Only now does the folder change.
    let _claim = world.agree(
        world.is_root().then(|| take_folder(context, out, existing, resumed_from.is_some(), &journal)).transpose(),
    )?;

    let mut longest = Duration::ZERO;
    while !journal.history.last().is_some_and(is_last) {
        // Every job takes one step at least, so a chain of short jobs gets there.
        let late = !longest.is_zero()
            && deadline.is_some_and(|deadline| Instant::now() + longest.mul_f64(TIME_MARGIN) > deadline);
        if world.on_root(|| Ok(late))? {
            log.progress(None);
            let last = journal.history.last().map(|last| name(&config.method, last)).unwrap_or_default();
            log.line(format!("stopped for the wall time after {last}; add --resume to go on"));
            return Ok(Ending::OutOfTime);
        }
        let begun = pace.begin(&config.method, journal.history.last());
        let status = method.step(&mut problem, &journal.history)?;
        journal.history.push(status.clone());
        journal.model_evaluations = problem.evaluations;
        time(Phase::Checkpoint, || checkpoint::write(world, &checkpoint_path, &journal, scene.mesh(), method.save()))?;
        longest = longest.max(begun.elapsed());
        log.line(describe(&config.method, &status, begun.elapsed()));
    }
    log.progress(None);

    let run = Run { study: &study, scene: &scene, prior: prior.as_ref(), journal: &journal, resumed_from, started };
    let answer = method.answer(&mut problem)?;
    results::write(context, out, &run, &mut problem, answer)?;
    Ok(Ending::Finished)
}

fn take_folder(
    Context { log, .. }: Context,
    out: &Path,
    existing: Existing,
    resuming: bool,
    journal: &Journal,
) -> Result<Claim> {
    let claim = Claim::new(out)?;
    // Another job may have worked here while this one was starting.
    if resuming {
        if checkpoint::read_journal(&out.join(CHECKPOINT))?.0.history != journal.history {
            return Err(Error::file(out, "was changed by another job just now; run this one again"));
        }
    } else {
        folder::inspect(out, if existing == Existing::Replace { existing } else { Existing::Refuse })?;
        claim.clear(out)?;
    }
    folder::write_config(out, &journal.provenance.config)?;
    log.keep_in(&out.join(LOG))?;
    Ok(claim)
}

fn describe(method: &Settings, status: &Status, took: Duration) -> String {
    let figures: String = status.figures.iter().map(|(name, &value)| format!("  {name} {}", figure(value))).collect();
    format!("{:<13} WRMS {:<9}{figures}  ({})", name(method, status), figure(status.wrms), roughly(took))
}
