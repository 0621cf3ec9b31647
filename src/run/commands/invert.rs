//! `ohmen invert`: from a config and a folder to a method that is driven to its results.

use std::path::Path;
use std::time::Instant;

use crate::error::Result;
use crate::forward::Machine;
use crate::infer::Saved;
use crate::log::Context;
use crate::run::drive::{Driver, Job, Pace, Run, layout, name, resume, series, start};
use crate::run::output::folder::{self, CHECKPOINT};
use crate::run::study::{Inputs, Plan};
use crate::run::{Config, Ending, Existing, output};
use crate::store::PROGRAM_VERSION;
use crate::store::checkpoint::{self, Journal};
use crate::survey::{Data, Series};
use crate::units::counted;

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

    world.on_root(|| folder::spare_inputs(out, &folder::files_of_run(out), &mut config))?;
    world.on_root(|| folder::spare_log(out, existing))?;
    let mut asks_anew = false;
    if let Some((journal, _)) = &stored {
        let before = resume::stored_config(&checkpoint_path, &journal.provenance)?;
        asks_anew = before.report != config.report;
        resume::inherit(&mut config, &before);
    } else {
        // An EKI run that the chains start from.
        world.on_root(|| folder::spare_inputs(out, &["."], &mut config))?;
        start::inherit(world, &mut config)?;
    }
    let plan = &Plan::inversion(context, Inputs::read(context, config)?)?;
    let (config, surveys) = (&plan.inputs.config, plan.series.as_ref().map(|series| &series.surveys));
    let (data, mut provenance) = (plan.inputs.data(log)?, plan.inputs.provenance());
    let found = stored.as_ref().map(|(journal, _)| journal.clone());
    if let Some(((journal, _), series)) = stored.as_mut().zip(surveys) {
        *journal = world.on_root(|| Ok(resume::without_replaced(journal.clone(), series)))?;
    }
    let resumed_from = stored.as_ref().and_then(|(journal, _)| match surveys {
        Some(_) => Some(journal.step()),
        None => journal.history.last().map(|status| status.iteration),
    });
    let (journal, mesh) = match stored {
        Some((journal, mesh)) => {
            provenance.checksums.extend(world.on_root(|| resume::later_surveys(&journal, surveys))?);
            resume::require_same_run(&checkpoint_path, &journal, &provenance, config)?;
            (Journal { provenance, ..journal }, Some(mesh))
        }
        None => (Journal { provenance, history: Vec::new(), times: Vec::new(), model_evaluations: 0 }, None),
    };
    if is_over(&journal, config, surveys)
        && world.on_root(|| Ok(folder::finished_at(out, surveys.is_some())))? == resumed_from
    {
        log.line(format!("nothing is left to do: the result is in {}", out.display()));
        if asks_anew {
            log.warning(
                "[report] has changed since the run; give the new values to `ohmen report --threshold`, `--change` or `--crs`",
            );
        }
        return Ok(Ending::Finished);
    }

    let study = &plan.study(context, mesh)?;
    let inversion = &*plan.on(log, study)?;
    let demand = (study.forward.as_ref(), inversion.demand(world.size(), world.size()));
    let machine = &Machine::start(world, layout::choose(context, &config.parallel, demand, world.size())?)?;
    let (ranks, solver) = (world.size(), study.forward.solver(machine.layout));
    let [ranks, groups] = [counted(ranks, "rank"), counted(ranks / machine.group.size(), "group")];
    log.line(format!("layout: ohmen {PROGRAM_VERSION} on {ranks} in {groups}, with {solver}"));
    let pace = &Pace::default();
    let progress = &|share| log.progress(pace.progress(share));
    let job = Job { context, out, existing, deadline, found: found.as_ref(), resumed_from, started, pace, progress };
    let run = Run { job, plan, study, inversion, machine };
    match &plan.series {
        Some(series) => series::follow(run, series, &data, journal),
        None => once(run, &data, journal),
    }
}

/// Whether there is nothing left to compute.
fn is_over(journal: &Journal, config: &Config, series: Option<&Series>) -> bool {
    match series {
        Some(series) => journal.steps_done() == series.files.len(),
        None => journal.history.last().is_some_and(|status| config.method.schedule().ends_at(status)),
    }
}

/// Inverts one survey.
fn once(run: Run, data: &Data, journal: Journal) -> Result<Ending> {
    let Run { job, plan, study, inversion, machine } = run;
    let (Context { world, log }, config) = (job.context, run.config());
    let mut physics = machine.physics(study.forward.as_ref(), inversion.team())?;
    let mut problem = run.problem(physics.as_mut(), data, config.seed, &journal);
    let prior = inversion.prior().filter(|_| job.resumed_from.is_none());
    let mut method = inversion.start(machine, start::members(world, &plan.inputs, prior)?, &mut problem)?;
    if let Some(last) = journal.history.last() {
        method.restore(checkpoint::read_state(world, &job.out.join(CHECKPOINT))?)?;
        log.line(format!("resuming after {}", name(config.method.schedule(), last)));
    }

    let mut driver = Driver::start(run, journal)?;
    let Some(last) = driver.drive(method.as_mut(), &mut problem, &Saved::default())? else {
        return Ok(Ending::OutOfTime);
    };
    let answer = method.answer(&mut problem)?;
    output::write(run, (&driver.journal.history, &last), &mut problem, answer).map(|()| Ending::Finished)
}
