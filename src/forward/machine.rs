//! The ranks, arranged for solving.

use super::{Forward, Physics};
use crate::error::Result;
use crate::parallel::{Layout, Ranks, return_freed_memory};
use crate::petsc::Petsc;

/// Who works on one model.
#[derive(Clone, Copy, PartialEq)]
pub enum Team {
    /// Each group has models of its own.
    Group,
    /// There is one model. Where PETSc solves for each electrode, the groups share those out.
    World,
}

pub struct Machine<'a> {
    pub world: &'a Ranks,
    pub group: Ranks,
    /// This rank, as a group of one.
    pub alone: Ranks,
    pub petsc: Petsc,
    pub layout: Layout,
}

impl<'a> Machine<'a> {
    pub fn start(world: &'a Ranks, layout: Layout) -> Result<Self> {
        let (group, alone) = (world.split(layout.ranks_per_solve), world.split(1));
        Ok(Self { world, group, alone, petsc: Petsc::start()?, layout })
    }

    pub fn ranks_of(&self, team: Team) -> &Ranks {
        if team == Team::World { self.world } else { &self.group }
    }

    /// All ranks build it together, and fail together.
    pub fn physics<'s>(&'s self, forward: &'s dyn Forward, team: Team) -> Result<Box<dyn Physics + 's>> {
        let mut physics = self.world.agree(forward.physics(self, team))?;
        // In a larger group, each rank has a part of its own.
        if self.group.size() == 1 {
            physics.pool(self.world);
        }
        return_freed_memory();
        Ok(physics)
    }
}
