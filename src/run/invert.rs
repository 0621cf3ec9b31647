//! `ohmen invert`: from a config and a folder to a method that is driven to its results.

use std::path::Path;
use std::time::Instant;

use super::driver::{Driver, Job, Saved};
use super::folder::{self, CHECKPOINT};
use super::footprint::Work;
use super::machine::Machine;
use super::pace::{Pace, name};
use super::results::{self, Run};
use super::study::Study;
use super::{Config, Context, Ending, Existing, lapse, layout, methods, priors, resume};
use crate::error::Result;
use crate::infer::Problem;
use crate::store::PROGRAM_VERSION;
use crate::store::checkpoint::{self, Journal};
use crate::survey::{Data, Series};

pub fn invert(
    context: Context,
    mut config: Config,
    out: &Path,
    existing: Existing,
    deadline: Option<Instant>,
) -> Result<Ending> {
    let Context { world, log } = context;
    let started = Instant::now();
    let checkpoint_path = out.join(CHECKPOINT);
    let mut stored = world
        .on_root(|| folder::inspect(out, existing)?.then(|| checkpoint::read_journal(&checkpoint_path)).transpose())?;

    world.on_root(|| folder::spare_inputs(out, &folder::REPORTS, &mut config))?;
    let mut asks_anew = false;
    if let Some((journal, _)) = &stored {
        let before = resume::stored_config(&checkpoint_path, &journal.provenance)?;
        asks_anew = before.report != config.report;
        resume::inherit(&mut config, &before);
    } else {
        // An EKI run that the chains start from.
        world.on_root(|| folder::spare_inputs(out, &["."], &mut config))?;
    }
    let study = Study::read(context, config)?;
    let config = study.config();
    priors::settings(config)?;
    let series = lapse::series(context, config)?;
    let (data, mut provenance) = (study.data(context)?, study.provenance());
    let found = stored.as_ref().map(|(journal, _)| journal.clone());
    if let Some(((journal, _), series)) = stored.as_mut().zip(series.as_ref()) {
        *journal = world.on_root(|| Ok(resume::without_replaced(journal.clone(), series)))?;
    }
    let resumed_from = stored.as_ref().and_then(|(journal, _)| match series {
        Some(_) => Some(journal.step()),
        None => journal.history.last().map(|status| status.iteration),
    });
    let (journal, mesh) = match stored {
        Some((journal, mesh)) => {
            provenance.checksums.extend(world.on_root(|| resume::later_surveys(&journal, series.as_ref()))?);
            resume::require_same_run(&checkpoint_path, &journal.provenance, &provenance, config)?;
            (Journal { provenance, ..journal }, Some(mesh))
        }
        None => (Journal { provenance, history: Vec::new(), times: Vec::new(), model_evaluations: 0 }, None),
    };
    if is_over(&journal, config, series.as_ref())
        && world.on_root(|| Ok(folder::finished_at(out, series.is_some())))? == resumed_from
    {
        log.line(format!("nothing is left to do: the result is in {}", out.display()));
        if asks_anew {
            log.warning("report.thresholds has changed since the run; give the new ones to `ohmen report --threshold`");
        }
        return Ok(Ending::Finished);
    }

    let scene = study.scene(context, mesh)?;
    let prior = priors::build(context, &study, &scene)?;
    let work = Work { method: &config.method, prior: prior.as_ref() };
    let machine = Machine::start(world, layout::choose(context, &scene, Some(work), world.size())?)?;
    let groups = world.size() / machine.group.size();
    log.line(format!(
        "layout: ohmen {PROGRAM_VERSION} on {} rank(s) in {groups} group(s), with {}",
        world.size(),
        scene.solver(machine.layout)
    ));
    let job =
        Job { context, out, existing, deadline, found: found.as_ref(), resumed_from, started, pace: &Pace::default() };
    let run = Run { job, study: &study, scene: &scene, prior: prior.as_ref(), machine: &machine };
    match series {
        Some(series) => lapse::follow(run, &series, &data, journal),
        None => once(run, &data, journal),
    }
}

/// Whether there is nothing left to compute.
fn is_over(journal: &Journal, config: &Config, series: Option<&Series>) -> bool {
    match series {
        Some(series) => journal.steps_done() == series.files.len(),
        None => journal.history.last().is_some_and(|status| status.is_last(&config.method)),
    }
}

/// Inverts one survey.
fn once(run: Run, data: &Data, journal: Journal) -> Result<Ending> {
    let Run { job, study, scene, prior, machine } = run;
    let (Context { world, log }, config) = (job.context, study.config());
    // A custom physics may fail on some ranks only, and the old run must then stay.
    let mut physics = world.agree(scene.physics(machine, methods::team(config)))?;
    let progress = |share| log.progress(Some(job.pace.progress(share)));
    let mut problem = Problem {
        progress: &progress,
        deadline: job.deadline,
        evaluations: journal.model_evaluations,
        ..Problem::new(world, &machine.group, physics.as_mut(), data, config.seed)
    };
    let mut method = methods::method((study, scene), prior, machine, &mut problem, job.resumed_from.is_some())?;
    if let Some(last) = journal.history.last() {
        method.restore(checkpoint::read_state(world, &job.out.join(CHECKPOINT))?)?;
        log.line(format!("resuming after {}", name(&config.method, last)));
    }

    let mut driver = Driver::start(job, scene.mesh(), journal)?;
    let ending = driver.run(&config.method, method.as_mut(), &mut problem, &Saved::default())?;
    if ending == Ending::Finished {
        let answer = method.answer(&mut problem)?;
        results::write(run, &driver.journal.history, &mut problem, answer)?;
    }
    Ok(ending)
}
