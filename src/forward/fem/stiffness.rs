//! The finite-element matrix as a linear map from the cells' conductivities to its nonzeros.

use std::ops::Range;

use glam::DVec3;

use super::Products;
use crate::mesh::{Mesh, Region};
use crate::petsc::Pattern;

/// Stands for the corners of a term that lies on the boundary.
const LEAK: u8 = u8::MAX;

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

/// Each nonzero of some rows is a sum of `weight × conductivity[cell]`.
pub struct Stiffness {
    /// Where each nonzero's terms end.
    ends: Vec<usize>,
    cells: Vec<u32>,
    /// 4 × the row's corner of the cell + the column's.
    corners: Vec<u8>,
    weights: Vec<f64>,
}

impl Stiffness {
    /// The `rows` of the matrix. Each of the `leaks` is a node, a cell, and a weight on the diagonal.
    pub fn new(
        mesh: &Mesh,
        leaks: impl IntoIterator<Item = (u32, usize, f64)>,
        row_of: &[u32],
        rows: Range<usize>,
    ) -> (Self, Pattern) {
        let local = |node: u32| {
            Some(row_of[node as usize] as usize).filter(|row| rows.contains(row)).map(|row| row - rows.start)
        };
        let mut touching = vec![Vec::new(); rows.len()];
        for (cell, corners) in mesh.cells().enumerate() {
            for (corner, row) in corners.iter().enumerate().filter_map(|(corner, &node)| Some((corner, local(node)?))) {
                touching[row].push((cell as u32, corner as u8));
            }
        }
        let mut diagonals = vec![Vec::new(); rows.len()];
        for (row, cell, weight) in
            leaks.into_iter().filter_map(|(node, cell, weight)| Some((local(node)?, cell, weight)))
        {
            diagonals[row].push(((rows.start + row) as u32, cell as u32, LEAK, weight));
        }

        let mut stiffness = Self { ends: Vec::new(), cells: Vec::new(), corners: Vec::new(), weights: Vec::new() };
        let mut entries = Vec::new();
        for ((row, touching), mut terms) in (rows.start as u32..).zip(touching).zip(diagonals) {
            for (cell, corner) in touching {
                let others = mesh.cell(cell as usize).iter().zip(4 * corner..);
                terms.extend(others.map(|(&node, corners)| (row_of[node as usize], cell, corners, 0.0)));
            }
            terms.sort_by_key(|&(column, ..)| column);
            for same in terms.chunk_by(|a, b| a.0 == b.0) {
                entries.push([row, same[0].0]);
                for &(_, cell, corners, weight) in same {
                    stiffness.cells.push(cell);
                    stiffness.corners.push(corners);
                    stiffness.weights.push(weight);
                }
                stiffness.ends.push(stiffness.cells.len());
            }
        }
        stiffness.move_nodes(mesh, &mesh.nodes);
        (stiffness, Pattern { order: row_of.len(), rows, entries })
    }

    /// Takes the mesh's nodes to be at `positions`. The pattern and the leaks stay.
    pub fn move_nodes(&mut self, mesh: &Mesh, positions: &[DVec3]) {
        let shapes = mesh.cells().map(|cell| Mesh::simplex_at(positions, cell));
        let shapes: Vec<_> = shapes.map(|simplex| (simplex.gradients(), simplex.volume())).collect();
        for ((weight, &cell), &corners) in self.weights.iter_mut().zip(&self.cells).zip(&self.corners) {
            if corners != LEAK {
                let (gradients, volume) = &shapes[cell as usize];
                *weight = (gradients[usize::from(corners / 4)] * *volume).dot(gradients[usize::from(corners % 4)]);
            }
        }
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
    pub fn spread(&self, values: &[f64], cells: usize) -> Vec<f64> {
        let mut sums = vec![0.0; cells];
        self.terms(values).for_each(|(term, value)| sums[self.cells[term] as usize] += self.weights[term] * value);
        sums
    }

    /// From a value for each nonzero, those between each cell's corners.
    pub fn gather(&self, values: &[f64], cells: usize) -> Vec<Products> {
        let mut products = vec![Products::default(); cells];
        for (term, value) in self.terms(values).filter(|&(term, _)| self.corners[term] != LEAK) {
            products[self.cells[term] as usize].as_flattened_mut()[usize::from(self.corners[term])] = value;
        }
        products
    }

    /// Each term, with its nonzero's value.
    fn terms(&self, values: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        let spans = [0].iter().chain(&self.ends).zip(&self.ends);
        spans.zip(values).flat_map(|((&start, &end), &value)| (start..end).map(move |term| (term, value)))
    }
}
