//! From `[method]` to a method that is ready to step. A new method is added here.

use super::machine::{Machine, Team};
use super::mesh_error::Check;
use super::priors::AnyPrior;
use super::study::{Scene, Study};
use super::{Config, start};
use crate::error::Result;
use crate::infer::chains::Chains;
use crate::infer::eki::{self, Eki, Refine};
use crate::infer::geostatistical::Geostatistical;
use crate::infer::nuts::{MovingMesh, Nuts};
use crate::infer::pcn::Pcn;
use crate::infer::refine::{MeshCheck, Refined};
use crate::infer::smooth::Smooth;
use crate::infer::trans_d::TransD;
use crate::infer::{Method, Problem, Settings};
use crate::parallel::Shared;

pub fn team(config: &Config) -> Team {
    if matches!(config.method, Settings::Smooth(_) | Settings::Kalman(_)) { Team::World } else { Team::Group }
}

/// One that is `resuming` needs nothing to start from.
pub fn method<'a>(
    (study, scene): (&'a Study, &'a Scene),
    prior: Option<&'a AnyPrior<'a>>,
    machine: &'a Machine,
    problem: &mut Problem<'a>,
    resuming: bool,
) -> Result<Box<dyn Method + 'a>> {
    let weights = || scene.mesh().shares_of(study.region());
    let whitened = || prior.and_then(AnyPrior::whitened).expect("the prior was checked");
    Ok(match (&study.config().method, prior, scene) {
        (Settings::Eki(settings), Some(prior), _) => eki(settings, prior, None, Check::of(scene, machine), problem),
        (Settings::Nuts(settings), Some(prior), _) => {
            Box::new(Nuts::new(settings, whitened(), follower(prior, scene, machine), &weights(), problem)?)
        }
        (Settings::Geostatistical(settings), Some(AnyPrior::Direct(prior)), Scene::Dc(_, ground)) => {
            let centres = ground.mesh.cells().map(|cell| ground.mesh.simplex(cell).centre());
            let centres: Vec<_> = centres.map(|centre| centre.with_z(-ground.boundary.depth(centre))).collect();
            Box::new(Geostatistical::new(settings, prior, &centres, problem)?)
        }
        (Settings::Smooth(settings), ..) => {
            Box::new(Smooth::new(settings, scene.mesh(), &machine.petsc, &machine.alone, problem.world, problem.data)?)
        }
        (Settings::TransD(settings), Some(AnyPrior::Nuclei(prior)), _) => {
            Box::new(Chains::new(settings, TransD(prior), &weights(), None, problem)?)
        }
        (Settings::Pcn(settings), ..) => {
            let prior = whitened();
            let read = |folder: &_| start::members(problem.world, folder, study, prior.dimension());
            let start = settings.start.as_deref().filter(|_| !resuming).map(read).transpose()?;
            Box::new(Chains::new(settings, Pcn::new(prior), &weights(), start, problem)?)
        }
        _ => unreachable!("the prior and the physics were checked"),
    })
}

/// If the prior has a shape that a mesh could follow.
pub fn follower<'a>(prior: &'a AnyPrior<'a>, scene: &'a Scene, machine: &'a Machine) -> Option<MovingMesh<'a>> {
    let AnyPrior::Geometry(geometry) = prior else { return None };
    (!scene.config().physics.is_custom()).then_some(())?;
    MovingMesh::new(geometry, Box::new(|mesh, work| scene.lend_physics(machine, mesh, work)))
}

/// From the `forecast` of an earlier survey's members, or else from the prior.
pub fn eki<'a>(
    settings: &'a eki::Settings,
    prior: &'a AnyPrior,
    forecast: Option<&'a Shared>,
    check: Option<Check<'a>>,
    problem: &Problem,
) -> Box<dyn Method + 'a> {
    let whitened = prior.whitened().expect("the prior was checked");
    let mesh_check: MeshCheck = Box::new(move |members| check.expect("only DC asks for it").estimate(prior, members));
    match settings.refine {
        Refine::Rml => Box::new(Refined::new(settings, whitened, forecast, mesh_check, problem)),
        Refine::None => Box::new(Eki::new(settings, whitened, forecast, problem)),
    }
}
