//! The `[physics]` table of `kind = "dc"`, and a survey of electrodes as a forward problem.

use std::rc::Rc;

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::combination::pair_count;
use super::{Dc, Ground, Solvers, stretches};
use crate::error::Result;
use crate::forward::table::Tabular;
use crate::forward::{About, Forward, Kind, Machine, Physics, Size, Team};
use crate::mesh::{Mesh, Origin, Subsurface};
use crate::parallel::Layout;
use crate::survey::Survey;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {}

impl Kind for Settings {
    fn about(&self) -> About {
        About { has_electrodes: true, has_derivatives: true, is_movable: true, ..About::new("readings", "ohm") }
    }

    fn tabular(&mut self) -> Result<Option<Box<dyn Tabular>>> {
        Ok(None)
    }
}

/// The surveys of a series share their ground.
pub struct Meshed {
    pub ground: Rc<Ground>,
    pub survey: Survey,
}

impl Subsurface for Meshed {
    fn mesh(&self) -> &Mesh {
        &self.ground.mesh
    }

    fn depth(&self, point: DVec3) -> f64 {
        self.ground.boundary.depth(point)
    }
}

impl Forward for Meshed {
    fn size(&self) -> Size {
        let (readings, electrodes) = (self.survey.readings.len(), self.ground.positions.len());
        let cells = stretches::divide(&self.ground, &self.survey).iter().map(|stretch| stretch.cells.len()).max();
        let stretch = cells.map_or(1.0, |cells| cells as f64 / self.ground.mesh.cell_count() as f64);
        Size { readings, quantities: pair_count(&self.survey), electrodes, stretch }
    }

    fn positions(&self) -> &[DVec3] {
        &self.ground.positions
    }

    fn solver(&self, layout: Layout) -> &'static str {
        match layout.algorithm() {
            _ if self.ground.mesh.dimension == 2 => "the 2.5D direct solver",
            Some(algorithm) => algorithm.name(layout.ranks_per_solve),
            None if layout.ranks_per_solve > 1 => "the 3D direct solver, through MUMPS",
            None => "the 3D direct solver",
        }
    }

    fn physics<'a>(&'a self, machine: &'a Machine, team: Team) -> Result<Box<dyn Physics + 'a>> {
        let Machine { petsc, layout, group, .. } = machine;
        let solvers = Solvers { petsc, algorithm: layout.algorithm(), group, team: machine.ranks_of(team) };
        Ok(Box::new(Dc::new(solvers, &self.ground, &self.survey)?))
    }

    fn split_into(&self, mesh: Mesh, origins: &[Origin]) -> Box<dyn Forward> {
        Box::new(Self { ground: Rc::new(self.ground.split_into(mesh, origins)), survey: self.survey.clone() })
    }
}
