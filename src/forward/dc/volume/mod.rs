//! The Green's matrix between the electrodes of a 3D mesh.

mod alone;
mod frontal;
mod grouped;
mod tiles;

use faer::{Mat, MatRef};
use glam::DVec3;

use super::sensitivity::Fields;
use super::{Engine, Ground};
use crate::error::Result;
use crate::forward::fem::{Stiffness, number_nodes};
use crate::mesh::Face;
use crate::parallel::Ranks;
use crate::petsc::{Algorithm, Petsc};
use crate::stopwatch::{Phase, time};
use alone::Alone;
use grouped::Grouped;

/// Cells whose fields are multiplied at a time.
const BLOCK: usize = 64;

/// Who solves a 3D model, and how.
#[derive(Clone, Copy)]
pub struct Solvers<'a> {
    pub petsc: &'a Petsc,
    /// None for our own factorisation, which serves a group of one.
    pub algorithm: Option<Algorithm>,
    /// The ranks that share the matrix.
    pub group: &'a Ranks,
    /// The ranks that have the same model: this group, or several, which then share out PETSc's solves.
    pub team: &'a Ranks,
}

pub struct Volume<'a> {
    ground: &'a Ground,
    group: &'a Ranks,
    row_of: Vec<u32>,
    stiffness: Stiffness<'a>,
    /// The far faces' terms on this rank's rows: a row, a cell, and a weight.
    robin_terms: Vec<(usize, usize, f64)>,
    solver: Solver<'a>,
    /// For each row and electrode, where they are kept.
    potentials: Vec<f64>,
}

enum Solver<'a> {
    Alone(Alone),
    Grouped(Grouped<'a>),
}

impl<'a> Volume<'a> {
    pub fn new(solvers @ Solvers { group, .. }: Solvers<'a>, ground: &'a Ground) -> Result<Self> {
        let row_of = number_nodes(&ground.mesh);
        let (rows, row) = (group.share(row_of.len()), |&node: &u32| row_of[node as usize] as usize);
        let far = ground.boundary.far.iter();
        let robin_terms =
            far.flat_map(|face| face.nodes.iter().map(|node| (row(node), face.cell, robin(ground, face))));
        let robin_terms = robin_terms.filter(|robin| rows.contains(&robin.0)).collect();
        let stiffness = Stiffness::new(&ground.mesh, &row_of, rows);
        let solver = match solvers.algorithm {
            None => Solver::Alone(Alone::new(ground, &row_of, &stiffness.edges)),
            Some(algorithm) => Solver::Grouped(Grouped::new(solvers, algorithm, ground, &row_of, &stiffness.edges)?),
        };
        Ok(Self { ground, group, row_of, stiffness, robin_terms, solver, potentials: Vec::new() })
    }

    fn electrodes(&self) -> usize {
        self.ground.locations.len()
    }

    fn push_fields(&self, cell: usize, conductivity: f64, fields: &mut Fields) {
        let (corners, count) = (self.ground.mesh.cell(cell), self.electrodes());
        let at = |node: u32| &self.potentials[self.row_of[node as usize] as usize * count..][..count];
        let simplex = self.stiffness.simplex(cell);
        let (gradients, volume) = (simplex.gradients(), simplex.volume());
        let [a, b, c, d] = [0, 1, 2, 3].map(|corner| at(corners[corner]));
        for axis in 0..3 {
            let slopes = gradients.map(|gradient| gradient[axis]);
            let gradient = a
                .iter()
                .zip(b)
                .zip(c)
                .zip(d)
                .map(|(((a, b), c), d)| slopes[0] * a + slopes[1] * b + slopes[2] * c + slopes[3] * d);
            fields.push(conductivity * volume, gradient);
        }
        for face in self.ground.boundary.far_faces_of(cell) {
            face.nodes
                .iter()
                .for_each(|&node| fields.push(conductivity * robin(self.ground, face), at(node).iter().copied()));
        }
    }
}

impl Engine for Volume<'_> {
    fn green(&mut self, conductivity: &[f64], keep: bool) -> Result<Mat<f64>> {
        let (mut diagonal, links) = time(Phase::Assembly, || self.stiffness.assemble(conductivity));
        self.robin_terms.iter().for_each(|&(row, cell, weight)| diagonal[row] += weight * conductivity[cell]);
        let kept = if keep { self.row_of.len() * self.electrodes() } else { 0 };
        match &mut self.solver {
            Solver::Alone(solver) => solver.green(&diagonal, &links, keep),
            Solver::Grouped(solver) => {
                self.potentials.clear();
                self.potentials.resize(kept, 0.0);
                solver.green(&diagonal, &links, &mut self.potentials)
            }
        }
    }

    fn pool(&mut self, ranks: &Ranks) {
        self.stiffness.pool(ranks);
    }

    fn complete_potentials(&mut self) {
        if let Solver::Alone(solver) = &mut self.solver {
            solver.complete(&mut self.potentials, self.row_of.len());
        }
    }

    fn move_nodes(&mut self, positions: &[DVec3]) {
        self.stiffness.move_nodes(positions);
    }

    fn fields(&self, cell: usize, fields: &mut Fields) {
        self.push_fields(cell, 1.0, fields);
    }

    fn form(&mut self, conductivity: &[f64]) -> Mat<f64> {
        let (mut form, mut fields) = (Mat::zeros(self.electrodes(), self.electrodes()), Fields::default());
        let cells: Vec<usize> = (0..conductivity.len()).filter(|&cell| conductivity[cell] != 0.0).collect();
        for block in cells.chunks(BLOCK) {
            block.iter().for_each(|&cell| self.push_fields(cell, conductivity[cell], &mut fields));
            fields.flush(form.as_mut());
        }
        form
    }

    fn energies(&self, weights: MatRef<f64>, conductivity: Option<&[f64]>) -> (Vec<f64>, Vec<DVec3>) {
        let potentials = MatRef::from_column_major_slice(&self.potentials, self.electrodes(), self.row_of.len());
        let adjoints = (weights + weights.transpose()) * potentials;
        let product = |one: usize, other: usize| 0.5 * (adjoints.col(one).transpose() * potentials.col(other));
        let of_rows: Vec<f64> = (0..self.row_of.len()).map(|row| product(row, row)).collect();
        let along = |edge: &[u32; 2]| {
            let [from, to] = edge.map(|row| row as usize);
            of_rows[from] + of_rows[to] - 2.0 * product(from, to)
        };
        let products: Vec<f64> = self.stiffness.edges.iter().map(along).collect();
        let mut energies = self.stiffness.energies(&products);
        self.robin_terms.iter().for_each(|&(row, cell, weight)| energies[cell] += weight * of_rows[row]);
        let forces = conductivity.map(|conductivity| self.stiffness.forces(conductivity, &products, |_| 0.0));
        let mut forces = forces.unwrap_or_default();
        self.group.sum(&mut energies);
        self.group.sum(bytemuck::cast_slice_mut::<_, f64>(&mut forces));
        (energies, forces)
    }
}

/// A far face's term on the diagonal of each of its nodes. Far away u falls as 1 / r, so ∂u/∂n = −u cos θ / r.
fn robin(ground: &Ground, face: &Face) -> f64 {
    let ray = face.shape.centre() - ground.centre;
    face.area.dot(ray).abs() / ray.length_squared() / face.nodes.len() as f64
}
