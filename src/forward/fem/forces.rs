//! The shape derivative of −vᵀ A u, with the nodal values of u and v held (Shibata et al., eqs. 42 to 44).
//!
//! For a solution u and its adjoint v, that is the gradient of the weighted data by the nodes' positions.

use glam::DVec3;

use crate::mesh::Simplex;

/// vᵢ uⱼ for the corners i and j of a cell, summed over all sources. A constant in a row or a column has no effect.
pub type Products = [[f64; 4]; 4];

pub struct Forces<'a> {
    conductivity: &'a [f64],
    /// For each node.
    pub sums: Vec<DVec3>,
}

impl<'a> Forces<'a> {
    pub fn new(conductivity: &'a [f64], nodes: usize) -> Self {
        Self { conductivity, sums: vec![DVec3::ZERO; nodes] }
    }

    /// Adds a cell whose term is σ V (∇v·∇u + `mass`).
    ///
    /// Moving corner a by δ changes V by V ∇φₐ·δ, and any gradient g by −∇φₐ (g·δ).
    pub fn add(&mut self, cell: usize, corners: &[u32], simplex: Simplex, products: &Products, mass: f64) {
        let (gradients, count) = (simplex.gradients(), corners.len());
        let mut partners = [DVec3::ZERO; 4];
        for (i, j) in (0..count).flat_map(|i| (0..count).map(move |j| (i, j))) {
            partners[i] += (products[i][j] + products[j][i]) * gradients[j];
        }
        let density = mass + 0.5 * (0..count).map(|i| gradients[i].dot(partners[i])).sum::<f64>();
        let scale = self.conductivity[cell] * simplex.volume();
        for (&node, own) in corners.iter().zip(gradients) {
            let turned: DVec3 = (0..count).map(|i| gradients[i] * partners[i].dot(own)).sum();
            self.sums[node as usize] += scale * (turned - density * own);
        }
    }
}
