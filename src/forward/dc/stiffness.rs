//! The finite-element matrix as a linear map from the cells' conductivities to its nonzeros.

use std::ops::Range;

use glam::DVec3;

use super::Ground;
use crate::mesh::{Face, Mesh, Region, Simplex};
use crate::petsc::Pattern;

/// The matrix's row for each node. Consecutive rows lie close together, so any block of rows is a compact subdomain.
pub fn number_nodes(mesh: &Mesh) -> Vec<u32> {
    fn bisect(nodes: &mut [u32], positions: &[DVec3]) {
        if nodes.len() > 16 {
            let axis = Region::around(nodes.iter().map(|&node| positions[node as usize])).size().max_position();
            let middle = nodes.len() / 2;
            nodes.select_nth_unstable_by(middle, |&a, &b| {
                positions[a as usize][axis].total_cmp(&positions[b as usize][axis]).then(a.cmp(&b))
            });
            let (low, high) = nodes.split_at_mut(middle);
            bisect(low, positions);
            bisect(high, positions);
        } else {
            nodes.sort_unstable();
        }
    }
    let mut nodes: Vec<u32> = (0..mesh.nodes.len() as u32).collect();
    bisect(&mut nodes, &mesh.nodes);
    let mut rows = vec![0; nodes.len()];
    nodes.iter().zip(0..).for_each(|(&node, row)| rows[node as usize] = row);
    rows
}

/// A far face's term on the diagonal of each of its nodes. Far away u falls as 1 / r, so ∂u/∂n = −u cos θ / r.
pub fn leak(ground: &Ground, face: &Face) -> f64 {
    let ray = face.shape.centre() - ground.centre;
    face.area.dot(ray).abs() / ray.length_squared() / face.nodes.len() as f64
}

/// Each nonzero of some rows is a sum of `weight × conductivity[cell]`.
pub struct Stiffness {
    /// Where each nonzero's terms end.
    ends: Vec<usize>,
    cells: Vec<u32>,
    weights: Vec<f64>,
}

impl Stiffness {
    /// The `rows` of the matrix for the ground's cells with their nodes at `positions`. The pattern does not change.
    pub fn new(ground: &Ground, positions: &[DVec3], row_of: &[u32], rows: Range<usize>) -> (Self, Pattern) {
        let mesh = &ground.mesh;
        let local = |node: u32| {
            Some(row_of[node as usize] as usize).filter(|row| rows.contains(row)).map(|row| row - rows.start)
        };
        let mut touching = vec![Vec::new(); rows.len()];
        for (cell, corners) in mesh.cells().enumerate() {
            for (corner, row) in corners.iter().enumerate().filter_map(|(corner, &node)| Some((corner, local(node)?))) {
                touching[row].push((cell as u32, corner as u8));
            }
        }
        let mut leaks = vec![Vec::new(); rows.len()];
        for face in &ground.boundary.far {
            let weight = leak(ground, face);
            face.nodes
                .iter()
                .filter_map(|&node| local(node))
                .for_each(|row| leaks[row].push((face.cell as u32, weight)));
        }

        let mut stiffness = Self { ends: Vec::new(), cells: Vec::new(), weights: Vec::new() };
        let mut entries = Vec::new();
        for ((row, touching), leaks) in (rows.start as u32..).zip(touching).zip(leaks) {
            let mut terms: Vec<(u32, u32, f64)> = leaks.into_iter().map(|(cell, weight)| (row, cell, weight)).collect();
            for (cell, corner) in touching {
                let corners = mesh.cell(cell as usize);
                let simplex = Simplex::new(corners.iter().map(|&node| positions[node as usize]));
                let gradients = simplex.gradients();
                let flux = gradients[usize::from(corner)] * simplex.volume();
                terms.extend(
                    corners
                        .iter()
                        .zip(gradients)
                        .map(|(&node, gradient)| (row_of[node as usize], cell, flux.dot(gradient))),
                );
            }
            terms.sort_by_key(|&(column, ..)| column);
            for same in terms.chunk_by(|a, b| a.0 == b.0) {
                entries.push([row, same[0].0]);
                stiffness.cells.extend(same.iter().map(|&(_, cell, _)| cell));
                stiffness.weights.extend(same.iter().map(|&(.., weight)| weight));
                stiffness.ends.push(stiffness.cells.len());
            }
        }
        (stiffness, Pattern { order: row_of.len(), rows, entries })
    }

    /// The nonzeros, in the pattern's order.
    pub fn assemble(&self, conductivity: &[f64]) -> Vec<f64> {
        let mut start = 0;
        let nonzero = |&end: &usize| {
            let terms = std::mem::replace(&mut start, end)..end;
            self.cells[terms.clone()]
                .iter()
                .zip(&self.weights[terms])
                .map(|(&cell, weight)| weight * conductivity[cell as usize])
                .sum::<f64>()
        };
        self.ends.iter().map(nonzero).collect()
    }

    /// The transpose of [`Self::assemble`]: from a value for each nonzero, one for each of so many `cells`.
    pub fn spread(&self, values: impl Iterator<Item = f64>, cells: usize) -> Vec<f64> {
        let (mut sums, mut start) = (vec![0.0; cells], 0);
        for (&end, value) in self.ends.iter().zip(values) {
            let terms = std::mem::replace(&mut start, end)..end;
            for (&cell, weight) in self.cells[terms.clone()].iter().zip(&self.weights[terms]) {
                sums[cell as usize] += weight * value;
            }
        }
        sums
    }
}
