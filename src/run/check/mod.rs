//! `ohmen check`: a dry run. It reads everything, solves one model, and writes at most a page.

mod cost;

use std::path::Path;
use std::time::Instant;

use super::footprint::{Footprint, Work};
use super::inputs::Inputs;
use super::lapse::{self, Visit};
use super::layout::Allowance;
use super::machine::{Machine, Team};
use super::priors::AnyPrior;
use super::study::{Scene, Study};
use super::{Config, Context, folder, layout, priors, publish};
use crate::error::Result;
use crate::mesh::AXES;
use crate::numeric::quantile;
use crate::parallel::{Layout, Solver, peak_memory};
use crate::prior::Prior;
use crate::random::Purpose;
use crate::report::check::{self as page, Checked, PAGE};
use crate::survey::{Data, doubts};
use crate::units::{MEBIBYTE, figure, roughly};
use cost::{Cost, Trial};

/// Says what an inversion on `ranks` would take, and draws the data and the mesh if there is a folder `out`.
pub fn check(context: Context, config: Config, ranks: usize, out: Option<&Path>) -> Result<()> {
    let Context { world, log } = context;
    let study = Study::read(context, config)?;
    let (config, region) = (study.config(), study.region());
    let range = |&axis: &usize| format!("{} {:.1} to {:.1}", AXES[axis], region.low[axis], region.high[axis]);
    log.line(format!("domain: {} m", region.axes().iter().map(range).collect::<Vec<_>>().join(", ")));
    if config.prior.is_none() && priors::settings(config).is_err() && config.model.is_some() {
        let (scene, _) = study.known_model(context, 0.0)?;
        log.line("ready for `ohmen forward`; an inversion would need a [prior]");
        return draw(context, &scene, None, out);
    }

    priors::settings(config)?;
    let series = lapse::series(context, config)?;
    let data = study.data(context)?;
    if let Study::Dc(inputs) = &study {
        describe_data(context, inputs, &data);
    }
    let scene = study.scene(context, None)?;
    let later = series.as_ref().map_or(0, |series| series.files.len() - 1);
    if let (Some(series), Scene::Dc(inputs, ground)) = (&series, &scene) {
        (1..=later).try_for_each(|index| Visit::read(context, inputs, ground, series, index).map(drop))?;
    }
    let any_prior = priors::build(context, &study, &scene)?;
    let prior = any_prior.as_ref().map(AnyPrior::as_prior);
    let work = Work { method: &config.method, prior: any_prior.as_ref() };
    let layout = layout::choose(context, &scene, Some(work), ranks)?;
    let (size, groups) = (layout.ranks_per_solve, ranks / layout.ranks_per_solve);
    log.line(format!("layout: {groups} group(s) of {size} rank(s), with {}", scene.solver(layout)));

    // Without a whole group at hand, PETSc on one rank is the most like it.
    let solver = if layout.solver == Solver::Direct { Solver::Petsc } else { layout.solver };
    let here = if world.size().is_multiple_of(size) { layout } else { Layout { ranks_per_solve: 1, solver } };
    let machine = Machine::start(world, here)?;
    let mut physics = scene.physics(&machine, Team::Group)?;
    let begun = Instant::now();
    let drawn = |prior: &dyn Prior| prior.realise(&prior.draw(config.seed, Purpose::PriorDraw, 0)).model;
    let model = prior.map_or_else(|| vec![0.0; scene.mesh().cell_count()], drawn);
    world.agree(physics.predict(&model))?;
    let per_model = begun.elapsed();
    let trial =
        Trial { study: &study, scene: &scene, machine: &machine, data: &data, model: &model, per_model, ranks, groups };
    let cost = trial.cost(context, any_prior.as_ref(), physics.as_mut())?;
    let footprint = Footprint::new(&scene, Some(work), ranks);
    let untried = work.bytes(&scene, ranks, groups) + footprint.solver_bytes(layout) - footprint.solver_bytes(here);
    let bytes = world.max(peak_memory()) + cost.bytes as f64 + untried;
    log.line(format!("memory: about {:.0} MiB a rank", bytes / MEBIBYTE));
    let allowance = Allowance::new(world, &config.parallel, ranks);
    // The layout has warned already of what it could foresee.
    if bytes > allowance.bytes && footprint.bytes(layout) <= allowance.bytes {
        log.warning(allowance.shortfall(bytes, "put fewer ranks on a node"));
    }
    describe_cost(context, &trial, &cost, later);
    draw(context, &scene, Some(&data), out)
}

fn draw(Context { world, log }: Context, scene: &Scene, data: Option<&Data>, out: Option<&Path>) -> Result<()> {
    let Some(out) = out else { return Ok(()) };
    let survey =
        if let Scene::Dc(inputs, _) = scene { Some((&inputs.recording.survey, inputs.site.line)) } else { None };
    world.on_root(|| {
        folder::create(out)?;
        let checked = Checked { mesh: scene.mesh(), survey, data, log: log.backlog() };
        page::write(checked, &publish::description(scene.config()), &out.join(PAGE))
    })?;
    log.line(format!("{PAGE} is in {}", out.display()));
    Ok(())
}

/// For a run with so many `later` surveys.
fn describe_cost(Context { log, .. }: Context, trial: &Trial, cost: &Cost, later: usize) {
    let (config, groups, here) = (trial.study.config(), trial.groups, trial.machine.group.size());
    let steps = config.method.usual_iterations();
    let [per_model, per_step, total] =
        [trial.per_model, cost.per_step, cost.per_step.mul_f64((steps + 1) as f64)].map(roughly);
    let (each, all) =
        if config.method.chains().is_some() { ("a step", "steps") } else { ("an iteration", "iterations") };
    log.line(format!(
        "time: {per_model} a model on {here} rank(s) here, so {per_step} {each}, and {total} for {steps} {all}"
    ));
    if let Some((members, per_member)) = cost.refinement {
        let (idle, total) = (groups.saturating_sub(members), per_member.mul_f64(members.div_ceil(groups) as f64));
        let idle = if idle > 0 {
            format!(", with {idle} group(s) idle; more method.refined_members would be free")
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

fn describe_data(Context { log, .. }: Context, inputs: &Inputs, data: &Data) {
    let (recording, half_space) = (&inputs.recording, inputs.half_space());
    let apparent = doubts::apparent_resistivities(&recording.survey, &half_space, &data.observed);
    let [low, median, high] =
        [0.05, 0.5, 0.95].map(|probability| figure(quantile(apparent.iter().flatten().copied(), probability)));
    let error = quantile(data.sigma.iter().zip(&data.observed).map(|(sigma, value)| 100.0 * sigma / value.abs()), 0.5);
    let origin = recording.error_origin(half_space.depths, inputs.config.survey.error);
    log.line(format!("data: apparent resistivity {median} Ωm (90%: {low} to {high})"));
    log.line(format!("errors: {error:.1}% in the median, from {origin}"));
    doubts::report(recording, &half_space, data).into_iter().for_each(|line| log.line(line));
}
