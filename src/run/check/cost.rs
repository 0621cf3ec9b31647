//! What each method would take, from one model that was solved here.

use std::time::{Duration, Instant};

use crate::error::Result;
use crate::forward::{Physics, Rows};
use crate::infer::nuts::Posterior;
use crate::infer::{Settings, chains, eki, kalman, nuts, refine};
use crate::mesh::Mesh;
use crate::prior::Prior;
use crate::random::Purpose;
use crate::run::machine::Machine;
use crate::run::mesh_error::Check;
use crate::run::methods;
use crate::run::priors::AnyPrior;
use crate::run::study::{Scene, Study};
use crate::run::{Context, start};
use crate::survey::Data;
use crate::units::roughly;

/// Of the maps' exact sums.
const BYTES_PER_CELL: usize = 128;

/// What a method adds to the cost of its forward solves.
#[derive(Default)]
pub struct Cost {
    /// On a rank, beyond the method's own arrays and what the trial has used.
    pub bytes: usize,
    pub per_step: Duration,
    /// The members that are refined, and the time for each.
    pub refinement: Option<(usize, Duration)>,
    /// For each later survey of a series.
    pub per_survey: Duration,
}

/// One model, solved here, for a run on so many `ranks` in so many `groups`.
pub struct Trial<'a> {
    pub study: &'a Study,
    pub scene: &'a Scene<'a>,
    pub machine: &'a Machine<'a>,
    pub data: &'a Data,
    pub model: &'a [f64],
    pub per_model: Duration,
    pub ranks: usize,
    pub groups: usize,
}

impl Trial<'_> {
    pub fn cost(&self, context: Context, prior: Option<&AnyPrior>, physics: &mut dyn Physics) -> Result<Cost> {
        let prior = || prior.expect("the method has one");
        match &self.study.config().method {
            Settings::Eki(settings) => eki_cost(context, settings, prior(), physics, self),
            Settings::Geostatistical(settings) => {
                Ok(ensemble_cost(context, settings.members, prior().as_prior(), self))
            }
            Settings::Smooth(_) => smooth_cost(context, physics, self),
            Settings::Kalman(settings) => {
                let baseline = smooth_cost(context, physics, self)?;
                let update = kalman::trial(&self.machine.alone, settings, self.mesh(), self.readings(), self.ranks)?;
                // The sensitivities are half of a smooth step, and a survey may take two linearisations.
                Ok(Cost { per_survey: baseline.per_step + update, ..baseline })
            }
            Settings::Nuts(settings) => nuts_cost(context, settings, prior(), physics, self),
            Settings::TransD(settings) | Settings::Pcn(settings) => {
                chains::Target::new(settings, physics, self.data)?;
                if let Some(folder) = &settings.start {
                    start::members(context.world, folder, self.study, prior().as_prior().dimension())?;
                }
                Ok(chains_cost(context, settings, prior(), self))
            }
        }
    }

    fn mesh(&self) -> &Mesh {
        self.scene.mesh()
    }

    fn readings(&self) -> usize {
        self.data.observed.len()
    }
}

fn eki_cost(
    context: Context,
    settings: &eki::Settings,
    prior: &AnyPrior,
    physics: &mut dyn Physics,
    trial: &Trial,
) -> Result<Cost> {
    let cost = ensemble_cost(context, settings.members, prior.as_prior(), trial);
    if settings.refine == eki::Refine::None {
        return Ok(Cost { per_survey: cost.per_step * trial.study.config().method.usual_iterations() as u32, ..cost });
    }
    let whitened = prior.whitened().expect("the prior was checked");
    let (per_member, sample) = context.world.agree(refine::trial(settings, whitened, physics, trial.data))?;
    if let Some(check) = Check::of(trial.scene, trial.machine).filter(|_| settings.mesh_error != eki::MeshError::Ignore)
    {
        // For its memory, which may be the run's peak.
        check.estimate(prior, &[sample])?;
    }
    // Later surveys skip EKI and the reheating.
    let members = settings.refined_members.expect("resolved");
    let per_survey =
        per_member.mul_f64(members.div_ceil(trial.groups) as f64 / (1.0 + settings.reheat_spells as f64 / 2.0));
    Ok(Cost { refinement: Some((members, per_member)), per_survey, ..cost })
}

fn ensemble_cost(Context { log, .. }: Context, members: usize, prior: &dyn Prior, trial: &Trial) -> Cost {
    let per_group = members.div_ceil(trial.groups);
    log.line(format!("ensemble: {members} members of {} parameters, up to {per_group} to a group", prior.dimension()));
    if trial.groups > members {
        log.warning(format!("{} group(s) would have no member; use fewer ranks", trial.groups - members));
    }
    let (bytes, per_step) = (BYTES_PER_CELL * trial.mesh().cell_count(), trial.per_model.mul_f64(per_group as f64));
    Cost { bytes, per_step, ..Cost::default() }
}

fn chains_cost(Context { log, .. }: Context, settings: &chains::Settings, prior: &AnyPrior, trial: &Trial) -> Cost {
    let (chains, per_group) = (settings.temperatures, settings.temperatures.div_ceil(trial.groups));
    log.line(format!("chains: {chains}, of which {} cold, up to {per_group} to a group", settings.cold_chains()));
    if trial.groups > chains {
        log.warning(format!("{} group(s) would have no chain; add chains, or use fewer ranks", trial.groups - chains));
    }
    let [fewest, most] = prior.nuclei_bytes(trial.mesh());
    let bytes = BYTES_PER_CELL * trial.mesh().cell_count() + per_group * (most - fewest);
    Cost { bytes, per_step: trial.per_model.mul_f64(per_group as f64), ..Cost::default() }
}

fn nuts_cost(
    context: Context,
    settings: &nuts::Settings,
    prior: &AnyPrior,
    physics: &mut dyn Physics,
    trial: &Trial,
) -> Result<Cost> {
    /// A nearly normal posterior takes 7 or 15.
    const USUAL_LEAPS: usize = 15;
    let (whitened, ladder) = (prior.whitened().expect("the prior was checked"), settings.ladder());
    nuts::require_size(whitened)?;
    let (target, cost) =
        (chains::Target::new(&ladder, physics, trial.data)?, chains_cost(context, &ladder, prior, trial));
    let normals = whitened.draw(0, Purpose::PriorDraw, 0);
    let leap = |mut posterior: Posterior| {
        let mut timed = || {
            let begun = Instant::now();
            context.world.agree(posterior.try_place(&target, normals.clone())).map(|_| begun.elapsed())
        };
        // The first one also allocates.
        timed().and_then(|_| timed())
    };
    let mut per_leap = leap(Posterior::fixed(whitened, physics))?;
    if let Some(mut follower) = methods::follower(prior, trial.scene, trial.machine)
        && settings.moving_mesh != Some(false)
        && follower.follow(normals.clone()).is_ok()
        && follower.moving.is_some()
    {
        per_leap = follower.lend(|moving, physics| leap(Posterior::moving(moving, physics)))?;
    }
    context.log.line(format!(
        "gradient: {} for {} unknowns, and about {USUAL_LEAPS} to a step",
        roughly(per_leap),
        normals.len()
    ));
    Ok(Cost { per_step: per_leap * (USUAL_LEAPS * settings.chains.div_ceil(trial.groups)) as u32, ..cost })
}

fn smooth_cost(context: Context, physics: &mut dyn Physics, trial: &Trial) -> Result<Cost> {
    /// The linear step takes about as long as the sensitivities.
    const WITH_LINEAR_STEP: u32 = 2;
    let (nodes, rows) = (trial.mesh().nodes.len(), trial.readings().div_ceil(trial.ranks));
    context.log.line(format!("model: {nodes} unknowns, with up to {rows} readings' sensitivities on a rank"));
    let begun = Instant::now();
    context.world.agree(physics.sensitivities(trial.model, Rows::Data(0..rows), &|_| true, &mut |_, _| ()))?;
    Ok(Cost { per_step: begun.elapsed() * WITH_LINEAR_STEP, ..Cost::default() })
}
