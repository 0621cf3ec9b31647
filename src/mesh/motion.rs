//! Deforms a mesh as an elastic body, whose small cells are the stiff ones (Shibata et al., eq. 57, with χ = 1).
//!
//! Every motion starts from the one reference mesh, so it can be undone. It is linear in the displacements that drive
//! it, so each way to drive it is solved once.

use faer::linalg::solvers::Solve;
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, Side};
use glam::DVec3;

use super::Mesh;
use super::boundary::outer_faces;

/// A cell that keeps less than this share of its volume counts as inverted.
const LEAST: f64 = 1e-3;

pub struct Motion {
    reference: Mesh,
    volumes: Vec<f64>,
    /// For each way to drive it: every node's displacement.
    modes: Vec<Vec<DVec3>>,
}

impl Motion {
    /// Each of the `drives` gives the displacements of the `driven` nodes.
    ///
    /// The `pinned` nodes stay, as does the boundary, save that upright sides slide up and down. None if one of those
    /// is driven, or if the cells are too thin to solve for.
    pub fn new(mesh: Mesh, pinned: &[usize], driven: &[usize], drives: &[Vec<DVec3>]) -> Option<Self> {
        let mut is_held = vec![[false; 3]; mesh.nodes.len()];
        pinned.iter().for_each(|&node| is_held[node] = [true; 3]);
        for face in outer_faces(&mesh, |_| true) {
            let slides = face.area.normalize().z.abs() < 1e-6;
            face.nodes
                .iter()
                .for_each(|&node| is_held[node as usize] = [true, true, is_held[node as usize][2] || !slides]);
        }
        let mut modes = vec![vec![DVec3::ZERO; mesh.nodes.len()]; drives.len()];
        for (index, &node) in driven.iter().enumerate() {
            for (mode, drive) in modes.iter_mut().zip(drives) {
                let is_blocked = |&axis: &usize| is_held[node][axis] && drive[index][axis].abs() > 1e-9;
                (!mesh.axes().iter().any(is_blocked)).then_some(())?;
                mesh.axes().iter().for_each(|&axis| mode[node][axis] = drive[index][axis]);
            }
            is_held[node] = [true; 3];
        }
        relax(&mesh, &is_held, &mut modes)?;
        let volumes = mesh.cells().map(|cell| mesh.simplex(cell).volume()).collect();
        Some(Self { reference: mesh, volumes, modes })
    }

    pub fn reference(&self) -> &Mesh {
        &self.reference
    }

    /// The nodes after these `amounts` of each drive. None if a cell is inverted.
    pub fn nodes(&self, amounts: &[f64]) -> Option<Vec<DVec3>> {
        let mut nodes = self.reference.nodes.to_vec();
        for (mode, &amount) in self.modes.iter().zip(amounts).filter(|&(_, &amount)| amount != 0.0) {
            nodes.iter_mut().zip(mode).for_each(|(node, step)| *node += amount * step);
        }
        let mut cells = self.reference.cells().zip(&self.volumes);
        cells.all(|(cell, volume)| Mesh::simplex_at(&nodes, cell).volume() > LEAST * volume).then_some(nodes)
    }

    /// From a gradient by the nodes' positions, that by the amounts.
    pub fn pull_back(&self, by_node: &[DVec3]) -> Vec<f64> {
        self.modes.iter().map(|mode| mode.iter().zip(by_node).map(|(step, slope)| step.dot(*slope)).sum()).collect()
    }
}

/// Fills in each mode's free displacements. A Poisson's ratio of 1/4 makes both Lamé constants equal.
fn relax(mesh: &Mesh, is_held: &[[bool; 3]], modes: &mut [Vec<DVec3>]) -> Option<()> {
    let freedoms = |node: usize| mesh.axes().iter().map(move |&axis| (node, axis));
    let free: Vec<_> = (0..mesh.nodes.len()).flat_map(freedoms).filter(|&(node, axis)| !is_held[node][axis]).collect();
    let mut row_of = vec![[None; 3]; mesh.nodes.len()];
    free.iter().zip(0_u32..).for_each(|(&(node, axis), row)| row_of[node][axis] = Some(row));

    let (mut lower, mut loads) = (Vec::new(), Mat::<f64>::zeros(free.len(), modes.len()));
    for cell in mesh.cells() {
        let corners = cell.iter().map(|&node| node as usize).zip(mesh.simplex(cell).gradients());
        let local = corners.flat_map(|(node, gradient)| freedoms(node).map(move |(_, axis)| (node, axis, gradient)));
        for (node, i, one) in local.clone() {
            let Some(row) = row_of[node][i] else { continue };
            for (node, j, other) in local.clone() {
                // The stiffening cancels the cell's volume.
                let entry = one[i] * other[j] + one[j] * other[i] + if i == j { one.dot(other) } else { 0.0 };
                match row_of[node][j] {
                    Some(column) => lower.extend((column <= row).then_some(Triplet::new(row, column, entry))),
                    None => {
                        (0..modes.len()).for_each(|mode| loads[(row as usize, mode)] -= entry * modes[mode][node][j])
                    }
                }
            }
        }
    }
    let matrix = SparseColMat::try_new_from_triplets(free.len(), free.len(), &lower).ok()?;
    drop(lower);
    matrix.sp_cholesky(Side::Lower).ok()?.solve_in_place(&mut loads);
    for (mode, solution) in modes.iter_mut().zip(loads.col_iter()) {
        free.iter().zip(solution.iter()).for_each(|(&(node, axis), &step)| mode[node][axis] = step);
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::regular::layers;
    use crate::testing::{assert_close, square_mesh};

    /// Eq. 52.
    #[test]
    fn even_layers_stay_even_between_an_interface_and_what_is_pinned() {
        let motion = Motion::new(layers([-10.0, 0.0], 10, &[]), &[6], &[2], &[vec![DVec3::NEG_Z]]).unwrap();
        let depths: Vec<f64> = motion.nodes(&[2.0]).unwrap().iter().map(|node| -node.z).collect();
        assert_close(&depths, &[0.0, 2.0, 4.0, 4.5, 5.0, 5.5, 6.0, 7.0, 8.0, 9.0, 10.0], 1e-12);
        assert!(motion.nodes(&[4.1]).is_none() && motion.nodes(&[-2.1]).is_none());
    }

    #[test]
    fn sides_slide_but_neither_they_nor_a_pinned_node_can_be_pushed_away() {
        let (mesh, middle) = (square_mesh(4, -4.0), (10..15).collect::<Vec<_>>());
        let drive = |pinned: &[usize], step| Motion::new(mesh.clone(), pinned, &middle, &[vec![step; 5]]);
        let nodes = drive(&[], DVec3::Z).unwrap().nodes(&[1.0]).unwrap();
        let expected = |node: &DVec3| *node + DVec3::Z * (1.0 - (node.z + 2.0).abs() / 2.0);
        assert!(nodes.iter().zip(mesh.nodes.iter()).all(|(found, node)| found.distance(expected(node)) < 1e-12));
        assert!(drive(&[], DVec3::X).is_none() && drive(&[12], DVec3::Z).is_none());
    }
}
