//! The posterior's energy and its gradient, for one solve and its adjoint (Shibata et al., section 4).

use super::trajectory::Termination;
use crate::error::Result;
use crate::forward::{Movable, Physics};
use crate::infer::chains::Target;
use crate::infer::hamiltonian::Place;
use crate::prior::Whitened;
use crate::prior::geometry::Moving;
use crate::stopwatch::{Phase, time};

/// A prior and a physics, on one mesh.
pub enum Posterior<'a> {
    Fixed(&'a dyn Whitened, &'a mut dyn Physics),
    Moving(&'a Moving<'a>, &'a mut dyn Movable),
}

impl<'a> Posterior<'a> {
    pub fn fixed(prior: &'a dyn Whitened, physics: &'a mut dyn Physics) -> Self {
        physics.expect_derivatives(true);
        Self::Fixed(prior, physics)
    }

    pub fn moving(prior: &'a Moving<'a>, physics: &'a mut dyn Movable) -> Self {
        physics.expect_derivatives(true);
        Self::Moving(prior, physics)
    }

    /// None if a cell is inverted.
    pub fn try_place(&mut self, target: &Target, normals: Vec<f64>) -> Result<Option<Place>> {
        let (predicted, gradient) = match self {
            Self::Fixed(prior, physics) => {
                let model = time(Phase::Prior, || prior.softened(&normals, 0.0));
                let predicted = physics.predict(&model)?;
                let by_model = physics.gradient(&model, &target.energy_slopes(&predicted))?;
                (predicted, time(Phase::Prior, || prior.gradient(&normals, &by_model))?)
            }
            Self::Moving(prior, physics) => {
                let Some(moved) = time(Phase::Prior, || prior.moved(&normals)) else { return Ok(None) };
                physics.move_nodes(&moved.nodes);
                let predicted = physics.predict(&moved.model)?;
                let (by_model, by_node) = physics.shape_gradient(&moved.model, &target.energy_slopes(&predicted))?;
                (predicted, time(Phase::Prior, || prior.gradient(&normals, &moved, &by_model, by_node)))
            }
        };
        let energy = -target.log_likelihood(&predicted);
        Ok(Some(Place::new(normals, predicted, energy, &gradient)))
    }

    pub fn place_at(&mut self, target: &Target, normals: Vec<f64>) -> Result<Place, Termination> {
        // A step so long that no rock has its resistivities is the integrator's fault, not the solver's.
        const WILD: f64 = 50.0;
        if !normals.iter().all(|normal| normal.abs() < WILD) {
            return Err(Termination::Diverged);
        }
        self.try_place(target, normals).map_err(|_| Termination::Unsolved)?.ok_or(Termination::Inverted)
    }
}

#[cfg(test)]
mod tests;
