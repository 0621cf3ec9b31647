//! `ohmen check`: a dry run. It reads everything, solves one model, and writes at most a page.

use std::path::Path;
use std::time::Instant;

use crate::error::{Error, Result};
use crate::forward::{Forward, Machine, Team};
use crate::infer::{Cost, Goal, Problem, Schedule, Trial};
use crate::log::{Context, Level, Log};
use crate::mesh::AXES;
use crate::model::Model;
use crate::numeric::quantile;
use crate::parallel::{Layout, peak_memory};
use crate::prior::Prior;
use crate::random::Purpose;
use crate::report::check::{self as page, Checked, PAGE};
use crate::run::Config;
use crate::run::drive::footprint::Footprint;
use crate::run::drive::layout::{self, Allowance};
use crate::run::drive::start;
use crate::run::drive::visit::Visit;
use crate::run::output::{folder, publish};
use crate::run::study::{Electrodes, Inputs, Plan};
use crate::survey::{Data, ErrorModel, doubts};
use crate::units::{MEBIBYTE, counted, figure, roughly};

/// A run that needs more bytes than this on a rank gets no trial of its derivatives, to spare a login node.
const LARGEST_TRIAL: f64 = 1024.0 * MEBIBYTE;

/// Says what an inversion on `ranks` would take, and draws the data and the mesh if there is a folder `out`.
pub fn check(context: Context, mut config: Config, ranks: usize, out: Option<&Path>) -> Result<()> {
    let Context { world, log } = context;
    world.on_root(|| out.map_or(Ok(()), |out| folder::spare_files(out, &[PAGE], &mut config)))?;
    start::inherit(world, &mut config)?;
    let mut inputs = Inputs::read(context, config)?;
    let region = inputs.region();
    let range = |&axis: &usize| format!("{} {:.1} to {:.1}", AXES[axis], region.low[axis], region.high[axis]);
    log.line(format!("domain: {} m", region.axes().iter().map(range).collect::<Vec<_>>().join(", ")));
    let lacks_prior =
        |error: Error| matches!(error, Error::Setting { key, .. } if key == "prior" || key == "method.kind");
    if inputs.config.prior.is_none()
        && inputs.config.model.is_some()
        && inputs.method(context, Goal::Draws).is_err_and(lacks_prior)
    {
        let (forward, _) = inputs.known_model(context, 0.0)?;
        log.line("ready for `ohmen forward`; an inversion would need a [prior]");
        return draw(context, &inputs, forward.as_ref(), None, out);
    }

    let planned = inputs.electrodes.clone().filter(|electrodes| electrodes.recording.is_planned());
    if planned.is_some() {
        log.line(
            "data: there are no values yet, so only the layout is checked; `ohmen design` chooses readings for it",
        );
    }
    if planned.is_some() && inputs.config.prior.is_none() && inputs.method(context, Goal::Draws).is_err_and(lacks_prior)
    {
        return draw(context, &inputs, inputs.forward(context, None)?.as_ref(), None, out);
    }

    let plan = Plan::inversion(context, inputs)?;
    let (inputs, config) = (&plan.inputs, &plan.inputs.config);
    let data = planned.as_deref().map_or_else(|| inputs.data(log), |electrodes| Ok(stand_in(electrodes)))?;
    let resistances = data.resistances(inputs.phases());
    inputs
        .electrodes
        .iter()
        .filter(|_| planned.is_none())
        .for_each(|electrodes| describe_data(log, electrodes, &resistances, config.survey.error));
    let study = plan.study(context, None)?;
    let (forward, later) =
        (study.forward.as_ref(), plan.series.as_ref().map_or(0, |series| series.surveys.files.len() - 1));
    if let Some(series) = &plan.series {
        let first = Visit::baseline(&series.baseline, study.mesh(), &data)?;
        (1..=later).try_for_each(|index| first.later(context, &config.survey, series, index).map(drop))?;
    }
    let inversion = plan.on(log, &study)?;
    let demand = inversion.demand(ranks, ranks);
    let layout = layout::choose(context, &config.parallel, (forward, demand), ranks)?;
    let (size, groups) = (layout.ranks_per_solve, ranks / layout.ranks_per_solve);
    log.line(format!(
        "layout: {} of {}, with {}",
        counted(groups, "group"),
        counted(size, "rank"),
        forward.solver(layout)
    ));

    let here = if world.size().is_multiple_of(size) { layout } else { Layout { ranks_per_solve: 1, ..layout } };
    let (footprint, whole) =
        (Footprint::new(forward, demand), Footprint::new(forward, inversion.demand(ranks, groups)));
    let refinement = demand.refinement.unwrap_or(0.0);
    let finer = if demand.checks_mesh { footprint.finer_bytes(layout) } else { 0.0 };
    let counted = whole.bytes(layout) + refinement + finer;
    let takes_derivatives = !demand.takes_derivatives || counted <= LARGEST_TRIAL;
    log.line(format!("estimate: about {:.0} MiB a rank, from the sizes alone", counted / MEBIBYTE));
    let one_model = Footprint { kept: 0.0, arrays: 0.0, fits_meshes: false, ..footprint }.bytes(here);
    log.line(match (demand.takes_derivatives, takes_derivatives) {
        (true, true) => "trial: one model and its derivatives are now solved here".to_owned(),
        (derivatives, _) => format!(
            "trial: one model is now solved here, in about {:.0} MiB{}",
            one_model / MEBIBYTE,
            if derivatives { "; its derivatives are too large to try, so their time is a guess" } else { "" }
        ),
    });
    let machine = &Machine::start(world, here)?;
    let mut physics = machine.physics(forward, Team::Group)?;
    let begun = Instant::now();
    let drawn = |prior: &dyn Prior| prior.realise(&prior.draw(config.seed, Purpose::PriorDraw, 0)).model;
    let model = &inversion.prior().map_or_else(|| Model::unit(study.mesh().cell_count()), drawn);
    world.agree(physics.predict(model))?;
    let trial = Trial { log, machine, model, per_model: begun.elapsed(), takes_derivatives, ranks, groups };
    start::members(world, inputs, inversion.prior())?;
    let cost =
        inversion.cost(&trial, &mut Problem::new(world, &machine.group, physics.as_mut(), &data, config.seed))?;

    let untried = whole.arrays + footprint.solver_bytes(layout) - footprint.solver_bytes(here);
    let measured = world.max(peak_memory()) + cost.bytes as f64 + untried;
    let bytes = if takes_derivatives { measured } else { measured.max(counted) };
    log.line(format!("memory: about {:.0} MiB a rank", bytes / MEBIBYTE));
    let allowance = Allowance::new(world, &config.parallel, ranks);
    // The layout has warned already of what it could foresee.
    if bytes > allowance.bytes && footprint.bytes(layout) <= allowance.bytes {
        log.warning(allowance.shortfall(bytes, "put fewer ranks on a node"));
    }
    describe_cost(config.method.schedule(), &trial, &cost, later);
    draw(context, inputs, forward, Some(&resistances).filter(|_| planned.is_none()), out)
}

/// The data of uniform ground, on which to time a survey that is only planned.
fn stand_in(electrodes: &Electrodes) -> Data {
    const RESISTIVITY: f64 = 100.0;
    let (ground, error) = (electrodes.uniform(), ErrorModel { relative: 0.03, absolute: 1e-3 });
    let factors = electrodes.recording.survey.readings.iter().map(|&reading| ground.geometric_factor(reading));
    let observed: Vec<f64> = factors.map(|factor| factor.map_or(0.0, |factor| RESISTIVITY / factor)).collect();
    Data { sigma: error.sigmas(&observed, 1), observed }
}

fn draw(
    context: Context,
    inputs: &Inputs,
    forward: &dyn Forward,
    data: Option<&Data>,
    out: Option<&Path>,
) -> Result<()> {
    let (Context { world, log }, Some(out)) = (context, out) else { return Ok(()) };
    let survey = inputs
        .electrodes
        .as_ref()
        .map(|electrodes| (&electrodes.recording, electrodes.uniform(), electrodes.site.plane));
    world.on_root(|| {
        folder::create(out)?;
        page::write(
            Checked { mesh: forward.mesh(), survey, data, phase_unit: inputs.phase_unit(), log },
            &publish::description(&inputs.config),
            &out.join(PAGE),
        )
    })?;
    log.line(format!("{PAGE} is in {}", out.display()));
    Ok(())
}

/// For a run with so many `later` surveys.
fn describe_cost(schedule: Schedule, trial: &Trial, cost: &Cost, later: usize) {
    let (log, groups, here) = (trial.log, trial.groups, counted(trial.machine.group.size(), "rank"));
    let steps = schedule.usual;
    let [per_model, per_step, total] =
        [trial.per_model, cost.per_step, cost.per_step.mul_f64((steps + 1) as f64)].map(roughly);
    let (each, all) = if schedule.is_chain { ("a step", "steps") } else { ("an iteration", "iterations") };
    let until = if schedule.is_chain && schedule.stops_early { ", unless the chains converge sooner" } else { "" };
    log.line(format!(
        "time: {per_model} a model on {here} here, so {per_step} {each}, and {total} for {steps} {all}{until}"
    ));
    if let Some((members, per_member)) = cost.refinement {
        let (filled, total) = (members.next_multiple_of(groups), per_member.mul_f64(members.div_ceil(groups) as f64));
        let idle = if filled > members {
            format!(
                ", with {} idle at the end; method.refined_members = {filled} gives them work, and --fill-ranks keeps all busy",
                counted(filled - members, "group")
            )
        } else {
            String::new()
        };
        log.line(format!(
            "refinement: about {} a member, and {} for {members}{idle}",
            roughly(per_member),
            roughly(total)
        ));
    }
    if later > 0 {
        let [each, all] = [cost.per_survey, cost.per_survey.mul_f64(later as f64)].map(roughly);
        log.line(format!("later surveys: all {later} can be read; about {each} each, and {all} for all"));
    }
}

fn describe_data(log: &Log, electrodes: &Electrodes, data: &Data, errors: Option<ErrorModel>) {
    let (recording, ground) = (&electrodes.recording, electrodes.uniform());
    let apparent = doubts::apparent_resistivities(&recording.survey, ground, &data.observed);
    let [low, median, high] =
        [0.05, 0.5, 0.95].map(|probability| figure(quantile(apparent.iter().flatten().copied(), probability)));
    let error = quantile(data.sigma.iter().zip(&data.observed).map(|(sigma, value)| 100.0 * sigma / value.abs()), 0.5);
    let origin = recording.error_origin(ground.medium, errors);
    log.line(format!("data: apparent resistivity {median} Ωm (90%: {low} to {high})"));
    log.line(format!("errors: {error:.1}% in the median, from {origin}"));
    doubts::find(recording, ground, data).into_iter().for_each(|doubt| log.say(Level::Doubtful, doubt.summary));
}
