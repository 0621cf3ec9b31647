//! The Green's matrix between the electrodes of a 3D mesh.

mod alone;
mod frontal;
mod grouped;
mod tiles;

use faer::{Mat, MatRef};
use glam::DVec3;

use super::sensitivity::Forms;
use super::{Engine, Ground};
use crate::error::Result;
use crate::forward::fem::{Stiffness, number_nodes};
use crate::forward::lanes::{LANES, Lanes, with_simd};
use crate::mesh::Face;
use crate::parallel::Ranks;
use crate::petsc::{Algorithm, Petsc};
use crate::stopwatch::{Phase, count, time};
use alone::Alone;
use grouped::Grouped;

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
    /// For each row and electrode, where they are kept; and then room for one block.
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

    /// The kept potentials of a `block` of electrodes. Lanes beyond the last electrode mean nothing.
    #[inline(always)]
    fn at(&self, row: usize, block: usize) -> Lanes {
        let values = &self.potentials[row * self.electrodes() + block * LANES..];
        Lanes(*values.first_chunk().expect("a block's room follows the last row"))
    }

    fn assemble(&self, conductivity: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut diagonal, links) = time(Phase::Assembly, || self.stiffness.assemble(conductivity));
        self.robin_terms.iter().for_each(|&(row, cell, weight)| diagonal[row] += weight * conductivity[cell]);
        (diagonal, links)
    }
}

impl Engine for Volume<'_> {
    fn green(&mut self, conductivity: &[f64], keep: bool) -> Result<Mat<f64>> {
        let (diagonal, links) = self.assemble(conductivity);
        let kept = if keep { self.row_of.len() * self.electrodes() } else { 0 };
        match &mut self.solver {
            Solver::Alone(solver) => solver.green(&diagonal, &links, keep),
            Solver::Grouped(solver) => {
                self.potentials.clear();
                self.potentials.resize(kept + LANES, 0.0);
                solver.green(&diagonal, &links, &mut self.potentials[..kept])
            }
        }
    }

    fn pool(&mut self, ranks: &Ranks) {
        self.stiffness.pool(ranks);
    }

    fn complete_potentials(&mut self, _: Option<usize>) {
        self.potentials.resize(self.row_of.len() * self.electrodes() + LANES, 0.0);
        if let Solver::Alone(solver) = &mut self.solver {
            solver.complete(&mut self.potentials);
        }
    }

    fn move_nodes(&mut self, positions: &[DVec3]) {
        self.stiffness.move_nodes(positions);
    }

    /// The fields are the gradient's three parts.
    fn add_cell(&self, cell: usize, forms: &mut Forms) {
        let (corners, simplex) = (self.ground.mesh.cell(cell), self.stiffness.simplex(cell));
        let (gradients, volume) = (simplex.gradients(), simplex.volume());
        let row = |node: u32| self.row_of[node as usize] as usize;
        let rows = [0, 1, 2, 3].map(|corner| row(corners[corner]));
        count(12 * self.electrodes());
        with_simd!(|simd| {
            for (block, [fields, currents]) in forms.room::<3>(simd).enumerate() {
                let mut slopes = [Lanes::ZERO; 3];
                for (&row, gradient) in rows.iter().zip(&gradients) {
                    for (axis, slope) in slopes.iter_mut().enumerate() {
                        *slope = slope.plus_scaled(simd, gradient[axis], self.at(row, block));
                    }
                }
                for (axis, slope) in slopes.into_iter().enumerate() {
                    (fields[axis], currents[axis]) = (slope, Lanes::ZERO.plus_scaled(simd, volume, slope));
                }
            }
            for face in self.ground.boundary.far_faces_of(cell) {
                let weight = robin(self.ground, face);
                for &node in &face.nodes {
                    for (block, [[field], [current]]) in forms.room::<1>(simd).enumerate() {
                        *field = self.at(row(node), block);
                        *current = Lanes::ZERO.plus_scaled(simd, weight, *field);
                    }
                }
            }
        });
    }

    fn add_matrix(&mut self, conductivity: &[f64], forms: &mut Forms) {
        let ((diagonal, links), neighbours) = (self.assemble(conductivity), self.stiffness.neighbours());
        with_simd!(|simd| for row in self.group.share(self.row_of.len()) {
            let arcs = neighbours.of(row);
            if diagonal[row] == 0.0 && arcs.iter().all(|&[_, edge]| links[edge as usize] == 0.0) {
                continue;
            }
            for (block, [[field], [current]]) in forms.room::<1>(simd).enumerate() {
                *field = self.at(row, block);
                let mut sum = Lanes::ZERO.plus_scaled(simd, diagonal[row], *field);
                for &[other, edge] in arcs {
                    sum = sum.plus_scaled(simd, links[edge as usize], self.at(other as usize, block));
                }
                *current = sum;
            }
        });
        forms.sum_over(self.group);
    }

    fn energies(&self, weights: MatRef<f64>, conductivity: Option<&[f64]>) -> (Vec<f64>, Vec<DVec3>) {
        let kept = &self.potentials[..self.potentials.len() - LANES];
        let potentials = MatRef::from_column_major_slice(kept, self.electrodes(), self.row_of.len());
        let adjoints = (weights + weights.transpose()) * potentials;
        count(self.electrodes() * (self.row_of.len() * (self.electrodes() + 1) + self.stiffness.edges.len()));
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
