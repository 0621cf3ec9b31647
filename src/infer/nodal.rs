//! Unknowns at the mesh's nodes, of which there are far fewer than cells. A cell takes the mean of its corners.

use std::ops::AddAssign;

use super::Problem;
use crate::error::Result;
use crate::forward::Rows;
use crate::mesh::Mesh;

pub fn at_cells(mesh: &Mesh, at_node: impl Fn(usize) -> f64) -> impl Iterator<Item = f64> {
    mesh.cells().map(move |cell| cell.iter().map(|&node| at_node(node as usize)).sum::<f64>() / cell.len() as f64)
}

/// For one node after another: ∂ datum / ∂ node times the datum's `scale`, for this rank's share of the data.
pub fn sensitivities<T: Copy + Default + AddAssign>(
    problem: &mut Problem,
    mesh: &Mesh,
    model: &[f64],
    scale: &[f64],
    stored: impl Fn(f64) -> T,
) -> Result<Vec<T>> {
    let rows = problem.world.share(scale.len());
    let (mut values, mut scaled) = (vec![T::default(); rows.len() * mesh.nodes.len()], Vec::new());
    let scale: Vec<f64> = scale[rows.clone()].iter().map(|scale| scale / (mesh.dimension + 1) as f64).collect();
    let found = problem.physics.sensitivities(model, Rows::Data(rows.clone()), &|_| true, &mut |cell, column| {
        scaled.clear();
        scaled.extend(column.iter().zip(&scale).map(|(value, scale)| stored(value * scale)));
        for &node in mesh.cell(cell) {
            values[node as usize * rows.len()..].iter_mut().zip(&scaled).for_each(|(sum, &value)| *sum += value);
        }
    });
    problem.world.agree(found).map(|()| values)
}
