//! From `[method]` and `[prior]` to a method that is ready to step. A new method is added here.

use super::inputs::Inputs;
use super::machine::{Machine, Team};
use super::study::{Scene, Study};
use super::{Config, Context, start};
use crate::error::{Error, Result, require};
use crate::forward::dc::Ground;
use crate::infer::chains::Chains;
use crate::infer::eki::{Eki, Refine};
use crate::infer::pcn::Pcn;
use crate::infer::refine::{MeshCheck, Refined};
use crate::infer::smooth::Smooth;
use crate::infer::trans_d::TransD;
use crate::infer::{Method, Problem, Settings};
use crate::prior::level_set::LevelSet;
use crate::prior::nuclei::Nuclei;
use crate::prior::{self, Prior};

pub enum AnyPrior<'a> {
    LevelSet(Box<LevelSet<'a>>),
    Nuclei(Box<Nuclei>),
}

impl AnyPrior<'_> {
    pub fn as_prior(&self) -> &dyn Prior {
        match self {
            Self::LevelSet(prior) => prior.as_ref(),
            Self::Nuclei(prior) => prior.as_ref(),
        }
    }
}

pub fn team(config: &Config) -> Team {
    if matches!(config.method, Settings::Smooth(_) | Settings::Kalman(_)) { Team::World } else { Team::Group }
}

/// The settings of the prior, if the method draws from one. It refuses a physics or a prior that the method cannot use.
pub fn prior_settings(config: &Config) -> Result<Option<&prior::Settings>> {
    let is_trans_d = matches!(config.method, Settings::TransD(_));
    let only = "must be \"trans-d\" for this physics; set it, with prior.kind = \"gp-nuclei\"";
    require(is_trans_d || config.physics.is_dc(), "method.kind", only)?;
    let (key, message) = match (&config.method, &config.prior, is_trans_d) {
        (Settings::Smooth(_) | Settings::Kalman(_), ..) => return Ok(None),
        (_, Some(prior @ prior::Settings::GpNuclei(_)), true)
        | (_, Some(prior @ prior::Settings::LevelSet(_)), false) => {
            return Ok(Some(prior));
        }
        (_, Some(_), true) => ("prior.kind", "must be \"gp-nuclei\" for trans-d; for zones, set method.kind = \"pcn\""),
        (_, Some(_), false) => ("method.kind", "must be \"trans-d\" for a prior of nuclei; set it, or give zones"),
        (_, None, true) => ("prior", "is missing; add [prior] with kind = \"gp-nuclei\" and resistivity = [low, high]"),
        (_, None, false) => {
            ("prior", "is missing; add [prior] with its zones, as `ohmen init` does, or set method.kind = \"smooth\"")
        }
    };
    Err(Error::setting(key, message))
}

/// For the commands that draw from the prior.
pub fn require_prior(config: &Config) -> Result<()> {
    let kind = &config.values()["method.kind"];
    require(
        prior_settings(config)?.is_some(),
        "method.kind",
        format!("is {kind}, which has no prior; set it to \"eki\""),
    )
}

/// The config's level set, on the mesh of `ground`.
pub fn level_set<'a>(inputs: &Inputs, ground: &'a Ground) -> LevelSet<'a> {
    let Some(prior::Settings::LevelSet(settings)) = &inputs.config.prior else { unreachable!("the prior was checked") };
    let depths: Vec<f64> = ground.mesh.nodes.iter().map(|&node| ground.boundary.depth(node)).collect();
    LevelSet::new(settings, inputs.region, &ground.mesh, &depths)
}

pub fn prior<'a>(Context { log, .. }: Context, study: &Study, scene: &'a Scene) -> Result<Option<AnyPrior<'a>>> {
    let Some(settings) = prior_settings(study.config())? else { return Ok(None) };
    Ok(Some(match (settings, scene) {
        (prior::Settings::GpNuclei(settings), _) => {
            AnyPrior::Nuclei(Box::new(Nuclei::new(settings, study.region(), scene.mesh())?))
        }
        (prior::Settings::LevelSet(_), Scene::Dc(inputs, ground)) => {
            let prior = level_set(inputs, ground);
            if prior.kept_variance() < 0.8 {
                log.warning(format!(
                    "at its shortest lengths the level set keeps {:.0}% of its variance, \
                     and is smoother than asked; raise prior.length or prior.smoothness",
                    100.0 * prior.kept_variance()
                ));
            }
            AnyPrior::LevelSet(Box::new(prior))
        }
        _ => unreachable!("the physics was checked"),
    }))
}

/// One that is `resuming` needs nothing to start from.
pub fn method<'a>(
    (study, scene): (&'a Study, &'a Scene),
    prior: Option<&'a AnyPrior>,
    machine: &'a Machine,
    problem: &Problem<'a>,
    resuming: bool,
) -> Result<Box<dyn Method + 'a>> {
    let weights = || scene.mesh().shares_of(study.region());
    Ok(match (&study.config().method, prior, scene) {
        (Settings::Eki(settings), Some(AnyPrior::LevelSet(prior)), Scene::Dc(inputs, ground)) => {
            let mesh_check: MeshCheck = Box::new(|members| {
                super::mesh_error::estimate(inputs, machine, (ground, &inputs.recording.survey), members)
            });
            match settings.refine {
                Refine::Rml => Box::new(Refined::new(settings, prior.as_ref(), None, mesh_check, problem)),
                Refine::None => Box::new(Eki::new(settings, prior.as_ref(), None, problem)),
            }
        }
        (Settings::Smooth(settings), ..) => {
            Box::new(Smooth::new(settings, scene.mesh(), &machine.petsc, &machine.alone, problem.world, problem.data)?)
        }
        (Settings::TransD(settings), Some(AnyPrior::Nuclei(prior)), _) => {
            Box::new(Chains::new(settings, TransD(prior), &weights(), None, problem)?)
        }
        (Settings::Pcn(settings), Some(AnyPrior::LevelSet(prior)), _) => {
            let read = |folder: &_| start::members(problem.world, folder, study.config(), prior.dimension());
            let start = settings.start.as_deref().filter(|_| !resuming).map(read).transpose()?;
            Box::new(Chains::new(settings, Pcn::new(prior.as_ref()), &weights(), start, problem)?)
        }
        _ => unreachable!("the prior and the physics were checked"),
    })
}
