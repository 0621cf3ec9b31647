//! `ohmen check`: a dry run. It reads everything, solves one model, and writes nothing.

use std::time::{Duration, Instant};

use super::inputs::Inputs;
use super::lapse::{self, Visit};
use super::machine::{Machine, Team};
use super::mesh_error::Check;
use super::methods::AnyPrior;
use super::study::{Scene, Study};
use super::{Config, Context, figure, methods, roughly, start};
use crate::error::Result;
use crate::forward::{Physics, Rows};
use crate::infer::{Settings, chains, eki, kalman, pcn, refine};
use crate::mesh::{AXES, Mesh};
use crate::numeric::quantile;
use crate::parallel::{self, peak_memory};
use crate::prior::Prior;
use crate::random::Purpose;
use crate::survey::{Data, doubts};

/// What a method adds to the cost of its forward solves.
struct Cost {
    /// On a rank, beyond what the trial has used.
    bytes: usize,
    per_step: Duration,
}

/// One model, solved here.
struct Trial<'a> {
    mesh: &'a Mesh,
    readings: usize,
    per_model: Duration,
    ranks: usize,
    groups: usize,
}

/// Says what an inversion on `ranks` would take.
pub fn check(context: Context, config: Config, ranks: usize) -> Result<()> {
    let Context { world, log } = context;
    let groups = config.parallel.groups(ranks)?;
    let study = Study::read(context, config)?;
    let (config, region) = (study.config(), study.region());
    let range = |&axis: &usize| format!("{} {:.1} to {:.1}", AXES[axis], region.low[axis], region.high[axis]);
    log.line(format!("domain: {} m", region.axes().iter().map(range).collect::<Vec<_>>().join(", ")));
    if config.prior.is_none() && methods::prior_settings(config).is_err() && config.model.is_some() {
        study.known_model(context, 0.0)?;
        log.line("ready for `ohmen forward`; an inversion would need a [prior]");
        return Ok(());
    }

    methods::prior_settings(config)?;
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
    let any_prior = methods::prior(context, &study, &scene)?;
    let prior = any_prior.as_ref().map(AnyPrior::as_prior);
    let size = config.parallel.ranks_per_solve;
    log.line(format!("layout: {groups} group(s) of {size} rank(s), with {}", scene.solver()));

    // Without a whole group at hand, one rank's figures bound the group's.
    let here = if world.size().is_multiple_of(size) { size } else { 1 };
    let machine = Machine::start(world, &parallel::Settings { ranks_per_solve: here, ..config.parallel })?;
    let mut physics = scene.physics(&machine, Team::Group)?;
    let begun = Instant::now();
    let draw = |prior: &dyn Prior| prior.realise(&prior.draw(config.seed, Purpose::PriorDraw, 0)).model;
    let model = prior.map_or_else(|| vec![0.0; scene.mesh().cell_count()], draw);
    world.agree(physics.predict(&model))?;
    let trial = Trial { mesh: scene.mesh(), readings: data.observed.len(), per_model: begun.elapsed(), ranks, groups };

    let mut per_survey = Duration::ZERO;
    let cost = match &config.method {
        Settings::Eki(settings) => ensemble_cost(context, settings.members, prior.expect("it has a prior"), &trial),
        Settings::Geostatistical(settings) => {
            ensemble_cost(context, settings.members, prior.expect("it has a prior"), &trial)
        }
        Settings::Smooth(_) => smooth_cost(context, physics.as_mut(), &model, &trial)?,
        Settings::Kalman(settings) => {
            let baseline = smooth_cost(context, physics.as_mut(), &model, &trial)?;
            let update = kalman::trial(&machine.alone, settings, scene.mesh(), trial.readings, ranks)?;
            // The sensitivities are half of a smooth step, and most surveys take two linearisations.
            per_survey = baseline.per_step + update.time;
            Cost { bytes: baseline.bytes.max(update.bytes), ..baseline }
        }
        Settings::TransD(settings) | Settings::Pcn(settings) => {
            let prior = any_prior.as_ref().expect("chains have a prior");
            chains::Target::new(settings, physics.as_ref(), &data)?;
            if let Some(folder) = &settings.start {
                start::members(world, folder, &study, prior.as_prior().dimension())?;
            }
            chains_cost(context, settings, prior, &trial)
        }
    };
    let mut refinement = None;
    if let (
        Settings::Eki(settings @ eki::Settings { refine: eki::Refine::Rml, .. }),
        Some(prior),
        Scene::Dc(inputs, ground),
    ) = (&config.method, &any_prior, &scene)
    {
        let (per_member, sample) = world.agree(refine::trial(
            settings,
            prior.whitened().expect("the prior was checked"),
            physics.as_mut(),
            &data,
        ))?;
        if settings.mesh_error != eki::MeshError::Ignore {
            // For its memory, which may be the run's peak.
            Check { inputs, machine: &machine, ground, survey: &inputs.recording.survey }.estimate(prior, &[sample])?;
        }
        refinement = settings.refined_members.map(|members| (members, per_member));
    }
    let mebibytes = (world.max(peak_memory()) + cost.bytes as f64) / f64::from(1 << 20);
    log.line(format!("memory: {} {mebibytes:.0} MiB a rank", if here == size { "about" } else { "at most about" }));
    let steps = config.method.usual_iterations();
    let [per_model, per_step, total] =
        [trial.per_model, cost.per_step, cost.per_step.mul_f64((steps + 1) as f64)].map(roughly);
    let (each, all) =
        if config.method.chains().is_some() { ("a step at most", "steps") } else { ("an iteration", "iterations") };
    log.line(format!(
        "time: {per_model} a model on {here} rank(s) here, so {per_step} {each}, and {total} for {steps} {all}"
    ));
    if let Some((members, per_member)) = refinement {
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
        if let Settings::Eki(settings) = &config.method {
            // Later surveys skip EKI and the reheating, if they are refined.
            let share = |members: usize| members.div_ceil(groups) as f64 / (1.0 + settings.reheat_spells as f64 / 2.0);
            per_survey =
                refinement.map_or(cost.per_step * steps as u32, |(members, each)| each.mul_f64(share(members)));
        }
        let [each, all] = [per_survey, per_survey.mul_f64(later as f64)].map(roughly);
        log.line(format!("later surveys: all {later} can be read; about {each} each, and {all} for all"));
    }
    Ok(())
}

fn ensemble_cost(Context { log, .. }: Context, members: usize, prior: &dyn Prior, trial: &Trial) -> Cost {
    let per_group = members.div_ceil(trial.groups);
    log.line(format!("ensemble: {members} members of {} parameters, up to {per_group} to a group", prior.dimension()));
    if trial.groups > members {
        log.warning(format!("{} group(s) would have no member; use fewer ranks", trial.groups - members));
    }
    // Each member's normals and three sets of data; the update's square matrices; the maps' exact sums.
    let words = members.div_ceil(trial.ranks) * (prior.dimension() + 3 * trial.readings)
        + 10 * members * members
        + 16 * trial.mesh.cell_count();
    Cost { bytes: 8 * words, per_step: trial.per_model.mul_f64(per_group as f64) }
}

fn chains_cost(Context { log, .. }: Context, settings: &chains::Settings, prior: &AnyPrior, trial: &Trial) -> Cost {
    let (chains, per_group) = (settings.temperatures, settings.temperatures.div_ceil(trial.groups));
    log.line(format!("chains: {chains}, of which {} cold, up to {per_group} to a group", settings.cold_chains()));
    if trial.groups > chains {
        log.warning(format!("{} group(s) would have no chain; raise method.temperatures", trial.groups - chains));
    }
    // A chain's model, and a column for each nucleus; the samples; pCN's directions; the maps.
    let (cells, row) = (trial.mesh.cell_count(), prior.as_prior().dimension() + trial.readings);
    let columns = if let AnyPrior::Nuclei(nuclei) = prior { nuclei.counts[1] } else { 0 };
    let rows = settings.samples().div_ceil(trial.ranks) + if settings.start.is_some() { 3 * pcn::PROBES } else { 0 };
    let words = per_group * (cells * (1 + columns / 2) + row) + rows * row + 16 * cells;
    Cost { bytes: 8 * words, per_step: trial.per_model.mul_f64(per_group as f64) }
}

fn smooth_cost(context: Context, physics: &mut dyn Physics, model: &[f64], trial: &Trial) -> Result<Cost> {
    /// The linear step takes about as long as the sensitivities.
    const WITH_LINEAR_STEP: u32 = 2;
    /// Of the roughness's factor, and the Lanczos basis.
    const BYTES_PER_NODE_OR_READING: usize = 3200;
    let (nodes, rows) = (trial.mesh.nodes.len(), trial.readings.div_ceil(trial.ranks));
    context.log.line(format!("model: {nodes} unknowns, with up to {rows} readings' sensitivities on a rank"));
    let begun = Instant::now();
    context.world.agree(physics.sensitivities(model, Rows::Data(0..rows), &|_| true, &mut |_, _| ()))?;
    Ok(Cost {
        bytes: 4 * nodes * rows + BYTES_PER_NODE_OR_READING * (nodes + trial.readings),
        per_step: begun.elapsed() * WITH_LINEAR_STEP,
    })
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
