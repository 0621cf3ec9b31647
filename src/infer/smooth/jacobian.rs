//! The sensitivities of the data to the mesh's nodes. Each rank holds only its own readings' rows.

use crate::error::Result;
use crate::infer::posterior::{Blocks, Nodal, Posterior};
use crate::model::Model;
use crate::parallel::Ranks;

pub struct Jacobian<'a> {
    world: &'a Ranks,
    own: Blocks,
}

impl<'a> Jacobian<'a> {
    /// At the cells' `model`, with each reading's row times its `scale`.
    pub fn new(posterior: &mut Posterior<'a, Nodal>, model: &Model, scale: &[f64]) -> Result<Self> {
        Ok(Self { world: posterior.world, own: posterior.blocks(model, scale)? })
    }

    /// J m, on every rank.
    pub fn times(&self, model: &[f64]) -> Vec<f64> {
        self.summed(self.own.times(model))
    }

    /// Jᵀ d, on every rank.
    pub fn transpose_times(&self, data: &[f64]) -> Vec<f64> {
        self.summed(self.own.transpose_times(data))
    }

    fn summed(&self, mut product: Vec<f64>) -> Vec<f64> {
        self.world.sum(&mut product);
        product
    }
}
