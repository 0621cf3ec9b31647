//! The Green's matrix between the electrodes of a 3D mesh, solved by PETSc.

use std::ops::Range;

use faer::{Mat, MatRef};
use glam::DVec3;

use super::sensitivity::Fields;
use super::{Engine, Ground};
use crate::error::Result;
use crate::forward::fem::{Forces, Stiffness, number_nodes};
use crate::mesh::{Face, Mesh};
use crate::parallel::Ranks;
use crate::petsc::{Algorithm, Petsc, Solver};
use crate::stopwatch::{Phase, time};

/// Electrodes solved for at once: enough for BLAS to run at speed, few enough to bound the memory.
const BLOCK: usize = 64;

/// Who solves a 3D model, and how.
#[derive(Clone, Copy)]
pub struct Solvers<'a> {
    pub petsc: &'a Petsc,
    pub algorithm: Algorithm,
    /// The ranks that share the matrix.
    pub group: &'a Ranks,
    /// The ranks that have the same model: this group, or several, which then share out the electrodes.
    pub team: &'a Ranks,
}

pub struct Volume<'a> {
    ground: &'a Ground,
    /// Where the mesh's nodes are now.
    nodes: Vec<DVec3>,
    group: &'a Ranks,
    team: &'a Ranks,
    row_of: Vec<u32>,
    rows: Range<usize>,
    /// The electrodes that this group solves for.
    own: Range<usize>,
    stiffness: Stiffness,
    /// The row and the column of each of its nonzeros.
    entries: Vec<[u32; 2]>,
    solver: Solver<'a>,
    /// For each electrode, this rank's rows that it touches, with their shape functions' values at it.
    taps: Vec<Vec<(usize, f64)>>,
    /// Work space for one block. The sources are zero between solves.
    sources: Vec<f64>,
    solutions: Vec<f64>,
    /// For each row and electrode, where they are kept.
    potentials: Vec<f64>,
}

impl<'a> Volume<'a> {
    pub fn new(Solvers { petsc, algorithm, group, team }: Solvers<'a>, ground: &'a Ground) -> Result<Self> {
        let row_of = number_nodes(&ground.mesh);
        let rows = group.share(row_of.len());
        let far = ground.boundary.far.iter();
        let leaks = far.flat_map(|face| face.nodes.iter().map(|&node| (node, face.cell, leak(ground, face))));
        let (stiffness, pattern) = Stiffness::new(&ground.mesh, leaks, &row_of, rows.clone());
        let solver = Solver::new(petsc, group.communicator(), algorithm, &pattern)?;
        let tap = |(node, weight): (usize, f64)| {
            Some(row_of[node] as usize).filter(|row| rows.contains(row)).map(|row| (row - rows.start, weight))
        };
        let taps: Vec<_> =
            ground.locations.iter().map(|location| location.nodes(&ground.mesh).filter_map(tap).collect()).collect();
        let leader = team.rank() - group.rank();
        let own = team.share_of(leader, taps.len()).start..team.share_of(leader + group.size() - 1, taps.len()).end;
        let sources = vec![0.0; rows.len() * own.len().min(BLOCK)];
        Ok(Self {
            ground,
            nodes: ground.mesh.nodes.clone(),
            group,
            team,
            row_of,
            rows,
            own,
            stiffness,
            entries: pattern.entries,
            solver,
            taps,
            solutions: sources.clone(),
            sources,
            potentials: Vec::new(),
        })
    }

    /// Each rank fills in what it knows, and leaves the rest zero for the sum over the team.
    fn solve(&mut self, factored: Result<()>, keep: bool) -> Result<Mat<f64>> {
        let count = self.taps.len();
        let mut green = vec![0.0; count * count];
        self.potentials.clear();
        self.potentials.resize(if keep { self.row_of.len() * count } else { 0 }, 0.0);
        let (own, width) = (self.own.clone(), self.own.len().div_ceil(self.own.len().div_ceil(BLOCK).max(1)).max(1));
        let mut blocks = own.clone().step_by(width).map(|first| first..own.end.min(first + width));
        let solved = factored.and_then(|()| blocks.try_for_each(|block| self.solve_block(block, &mut green)));
        self.team.agree(solved)?;
        self.team.sum(&mut green);
        self.team.sum(&mut self.potentials);
        Ok(MatRef::from_column_major_slice(&green, count, count).to_owned())
    }

    fn solve_block(&mut self, block: Range<usize>, green: &mut [f64]) -> Result<()> {
        let (height, count) = (self.rows.len(), self.taps.len());
        let (sources, solutions) =
            (&mut self.sources[..height * block.len()], &mut self.solutions[..height * block.len()]);
        let entries = || {
            self.taps[block.clone()]
                .iter()
                .enumerate()
                .flat_map(|(column, taps)| taps.iter().map(move |&(row, weight)| (column * height + row, weight)))
        };
        entries().for_each(|(index, weight)| sources[index] = weight);
        let solved = self.solver.solve(block.len(), sources, solutions);
        entries().for_each(|(index, _)| sources[index] = 0.0);
        solved?;
        for (column, source) in block.clone().enumerate() {
            for (potential, taps) in green[source * count..].iter_mut().zip(&self.taps) {
                *potential = taps.iter().map(|&(row, weight)| weight * solutions[column * height + row]).sum();
            }
        }
        for (row, kept) in self.potentials.chunks_exact_mut(count).skip(self.rows.start).take(height).enumerate() {
            kept[block.clone()]
                .iter_mut()
                .enumerate()
                .for_each(|(column, kept)| *kept = solutions[column * height + row]);
        }
        Ok(())
    }

    fn push_fields(&self, cell: usize, conductivity: f64, fields: &mut Fields) {
        let (corners, count) = (self.ground.mesh.cell(cell), self.taps.len());
        let at = |node: u32| &self.potentials[self.row_of[node as usize] as usize * count..][..count];
        let simplex = Mesh::simplex_at(&self.nodes, corners);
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
                .for_each(|&node| fields.push(conductivity * leak(self.ground, face), at(node).iter().copied()));
        }
    }
}

impl Engine for Volume<'_> {
    fn green(&mut self, conductivity: &[f64], keep: bool) -> Result<Mat<f64>> {
        let nonzeros = time(Phase::Assembly, || self.stiffness.assemble(conductivity));
        let factored = time(Phase::Factorisation, || self.solver.factor(&nonzeros));
        time(Phase::Solve, || self.solve(factored, keep))
    }

    fn move_nodes(&mut self, positions: &[DVec3]) {
        self.nodes.copy_from_slice(positions);
        self.stiffness.move_nodes(&self.ground.mesh, positions);
    }

    fn fields(&self, cell: usize, fields: &mut Fields) {
        self.push_fields(cell, 1.0, fields);
    }

    fn form(&mut self, conductivity: &[f64]) -> Mat<f64> {
        let (mut form, mut fields) = (Mat::zeros(self.taps.len(), self.taps.len()), Fields::default());
        let cells: Vec<usize> = (0..conductivity.len()).filter(|&cell| conductivity[cell] != 0.0).collect();
        for block in cells.chunks(BLOCK) {
            block.iter().for_each(|&cell| self.push_fields(cell, conductivity[cell], &mut fields));
            fields.flush(form.as_mut());
        }
        form
    }

    fn energies(&self, weights: MatRef<f64>, forces: Option<&mut Forces>) -> Vec<f64> {
        let potentials = MatRef::from_column_major_slice(&self.potentials, self.taps.len(), self.row_of.len());
        let adjoints = weights * potentials.subcols(self.rows.start, self.rows.len());
        let product = |&[row, column]: &[u32; 2]| {
            adjoints.col(row as usize - self.rows.start).transpose() * potentials.col(column as usize)
        };
        let (mesh, products) = (&self.ground.mesh, self.entries.iter().map(product).collect::<Vec<_>>());
        if let Some(forces) = forces {
            let of_cells = self.stiffness.gather(&products, mesh.cell_count());
            for (cell, (corners, products)) in mesh.cells().zip(&of_cells).enumerate() {
                forces.add(cell, corners, Mesh::simplex_at(&self.nodes, corners), products, 0.0);
            }
            self.group.sum(bytemuck::cast_slice_mut::<_, f64>(&mut forces.sums));
        }
        let mut energies = self.stiffness.spread(&products, mesh.cell_count());
        self.group.sum(&mut energies);
        energies
    }
}

/// A far face's term on the diagonal of each of its nodes. Far away u falls as 1 / r, so ∂u/∂n = −u cos θ / r.
fn leak(ground: &Ground, face: &Face) -> f64 {
    let ray = face.shape.centre() - ground.centre;
    face.area.dot(ray).abs() / ray.length_squared() / face.nodes.len() as f64
}
