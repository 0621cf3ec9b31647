//! Unknowns at the mesh's nodes, of which there are far fewer than cells. A cell takes the mean of its corners.

use std::ops::AddAssign;

use super::Posterior;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::model::{Map, Model};

/// It stands in for the prior of a method that fits one model, and brings a regularisation of its own.
pub struct Nodal<'a>(pub &'a Mesh);

impl Nodal<'_> {
    pub fn at_cells(&self, at_node: impl Fn(usize) -> f64) -> impl Iterator<Item = f64> {
        self.0.cells().map(move |cell| cell.iter().map(|&node| at_node(node as usize)).sum::<f64>() / cell.len() as f64)
    }
}

/// All ranks hold one model, and solve it together.
impl Posterior<'_, Nodal<'_>> {
    pub fn predict_together(&mut self, model: &Model) -> Result<Vec<f64>> {
        self.world.agree(self.predict(model))
    }

    /// For one node after another: ∂ datum / ∂ node times the datum's slope, for this rank's share of the data.
    pub fn jacobian<T: Copy + Default + AddAssign>(
        &mut self,
        model: &Model,
        slopes: &[f64],
        stored: impl Fn(f64) -> T,
    ) -> Result<Vec<T>> {
        let (mesh, rows) = (self.prior.0, self.world.share(slopes.len()));
        let (mut values, mut scaled) = (vec![T::default(); rows.len() * mesh.nodes.len()], Vec::new());
        let scale: Vec<f64> = slopes[rows.clone()].iter().map(|slope| slope / (mesh.dimension + 1) as f64).collect();
        self.sensitivities(model, rows.clone(), &mut |cell, column| {
            scaled.clear();
            scaled.extend(column.iter().zip(&scale).map(|(value, scale)| stored(value * scale)));
            for &node in mesh.cell(cell) {
                values[node as usize * rows.len()..].iter_mut().zip(&scaled).for_each(|(sum, &value)| *sum += value);
            }
        })?;
        Ok(values)
    }

    /// log10 of the sum over readings of |∂ datum / ∂ cell| / σ, per volume, so that the cells' sizes do not show.
    pub fn coverage(&mut self, model: &Model) -> Result<Map> {
        let (mesh, rows) = (self.prior.0, self.world.share(self.noise.readings()));
        let (mut sums, sigma) = (vec![0.0; mesh.cell_count()], &self.noise.data().sigma[rows.clone()]);
        self.sensitivities(model, rows, &mut |cell, column| {
            sums[cell] = column.iter().zip(sigma).map(|(value, sigma)| value.abs() / sigma).sum();
        })?;
        self.world.sum(&mut sums);
        let per_volume =
            mesh.cells().zip(sums).map(|(cell, sum)| (sum / mesh.simplex(cell).volume()).max(1e-30).log10());
        Ok(Map::new("coverage", "log10(1 / cell size)", per_volume.collect()))
    }
}
