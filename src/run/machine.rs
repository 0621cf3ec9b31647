//! The ranks, arranged for solving.

use crate::error::Result;
use crate::forward::dc::{Dc, Ground, Solvers};
use crate::parallel::{self, Ranks};
use crate::petsc::{Algorithm, Petsc};
use crate::survey::Survey;

/// Who works on one model.
#[derive(Clone, Copy, PartialEq)]
pub enum Team {
    /// Each group has models of its own.
    Group,
    /// There is one model, and the groups share out its electrodes.
    World,
}

pub struct Machine<'a> {
    pub world: &'a Ranks,
    pub group: Ranks,
    /// This rank, as a group of one.
    pub alone: Ranks,
    pub petsc: Petsc,
    algorithm: Option<Algorithm>,
}

impl<'a> Machine<'a> {
    pub fn start(world: &'a Ranks, settings: &parallel::Settings) -> Result<Self> {
        settings.groups(world.size())?;
        let (group, alone) = (world.split(settings.ranks_per_solve), world.split(1));
        Ok(Self {
            world,
            group,
            alone,
            petsc: Petsc::start()?,
            algorithm: settings.solver.algorithm(settings.ranks_per_solve),
        })
    }

    pub fn solvers(&self, team: Team) -> Solvers<'_> {
        let team = if team == Team::World { self.world } else { &self.group };
        Solvers { petsc: &self.petsc, algorithm: self.algorithm, group: &self.group, team }
    }

    pub fn physics<'s>(&'s self, team: Team, ground: &'s Ground, survey: &Survey) -> Result<Dc<'s>> {
        self.world.agree(Dc::new(self.solvers(team), ground, survey))
    }
}

/// What solves a model of this dimension, in words.
pub fn solver_name(dimension: usize, settings: &parallel::Settings) -> &'static str {
    let ranks = settings.ranks_per_solve;
    let of_volume =
        settings.solver.algorithm(ranks).map_or("the electrodes eliminated last", |algorithm| algorithm.name(ranks));
    if dimension == 2 { "wavenumbers in SIMD lanes" } else { of_volume }
}
