//! The sensitivities of the data to the mesh's nodes. Each rank holds only its own readings' rows.

use std::ops::Range;

use crate::error::Result;
use crate::infer::posterior::{Nodal, Posterior};
use crate::model::Model;
use crate::numeric::{add_scaled, mixed_dot};
use crate::parallel::Ranks;

pub struct Jacobian<'a> {
    world: &'a Ranks,
    rows: Range<usize>,
    nodes: usize,
    /// One node's column after another. Single precision halves the memory, and only steers a step.
    values: Vec<f32>,
}

impl<'a> Jacobian<'a> {
    /// At the cells' `model`, with each reading's row times its `scale`.
    pub fn new(posterior: &mut Posterior<'a, Nodal>, model: &Model, scale: &[f64]) -> Result<Self> {
        let (world, values) = (posterior.world, posterior.jacobian(model, scale, |value| value as f32)?);
        Ok(Self { world, rows: world.share(scale.len()), nodes: posterior.prior.0.nodes.len(), values })
    }

    fn column(&self, node: usize) -> &[f32] {
        &self.values[node * self.rows.len()..][..self.rows.len()]
    }

    /// J m, on every rank.
    pub fn times(&self, model: &[f64]) -> Vec<f64> {
        let mut own = vec![0.0; self.rows.len()];
        for (node, value) in model.iter().enumerate() {
            add_scaled(&mut own, *value, self.column(node));
        }
        self.world.concatenate(&own)
    }

    /// Jᵀ d, on every rank.
    pub fn transpose_times(&self, data: &[f64]) -> Vec<f64> {
        let dot = |node: usize| mixed_dot(self.column(node), &data[self.rows.clone()]);
        let mut product: Vec<f64> = (0..self.nodes).map(dot).collect();
        self.world.sum(&mut product);
        product
    }
}
