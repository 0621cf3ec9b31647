//! A rank's peak memory, foretold from counts alone.

use super::priors::AnyPrior;
use super::study::Scene;
use crate::forward::dc;
use crate::infer::{Settings, kalman, pcn};
use crate::parallel::{Layout, Solver};
use crate::units::MEBIBYTE;

/// A method, with what it works on.
#[derive(Clone, Copy)]
pub struct Work<'a> {
    pub method: &'a Settings,
    pub prior: Option<&'a AnyPrior<'a>>,
}

impl Work<'_> {
    /// The bytes of its own arrays on one of so many `ranks`.
    ///
    /// A refinement's are left out, and nuclei beyond the fewest, whose number only the run will tell.
    pub fn bytes(self, scene: &Scene, ranks: usize, groups: usize) -> f64 {
        let (mesh, readings) = (scene.mesh(), scene.readings());
        let unknowns = self.prior.map_or(0, |prior| prior.as_prior().dimension());
        let [nodes, cells, unknowns, row] =
            [mesh.nodes.len(), mesh.cell_count(), unknowns, unknowns + readings].map(|count| count as f64);
        let [on_rank, in_group] = [ranks, groups].map(|parts| move |count: usize| count.div_ceil(parts) as f64);
        // Each member's normals, and three sets of data.
        let ensemble = |members| on_rank(members) * (row + 2.0 * readings as f64);
        // The sensitivities in single precision; the roughness's factor, and the Lanczos basis.
        let smooth = nodes * on_rank(readings) / 2.0 + 400.0 * (nodes + readings as f64);
        8.0 * match self.method {
            // The update's square matrices are on every rank.
            Settings::Eki(eki) => ensemble(eki.members) + 9.0 * (eki.members as f64).powi(2),
            Settings::Geostatistical(search) => ensemble(search.members),
            Settings::Smooth(_) => smooth,
            Settings::Kalman(filter) => smooth.max(kalman::words(filter, mesh, readings, ranks) as f64),
            // Each chain's mass and draws, and their copies for a checkpoint; the samples.
            Settings::Nuts(nuts) => {
                in_group(nuts.chains) * (cells + 3.0 * unknowns * (unknowns + nuts.steps as f64))
                    + on_rank(nuts.ladder().samples()) * row
            }
            // A chain's model, and a column for each nucleus; the samples, and pCN's directions.
            Settings::TransD(chains) | Settings::Pcn(chains) => {
                let directions = if chains.start.is_some() { 3 * pcn::PROBES } else { 0 };
                let columns = self.prior.map_or(0, |prior| prior.nuclei_bytes(mesh)[0]) as f64 / 8.0;
                in_group(chains.temperatures) * (cells + columns + row)
                    + (on_rank(chains.samples()) + directions as f64) * row
            }
        }
    }

    /// What a rank adds, at the least, while it refines a member. No layout shares that out.
    pub fn refinement_bytes(self, scene: &Scene) -> f64 {
        let (mut rows, mut potentials) = (scene.readings(), 0);
        if let Scene::Dc(inputs, ground) = scene {
            rows = rows.min(dc::pair_count(&inputs.recording.survey));
            // Of eight wavenumbers. A volume's are in its footprint.
            potentials = usize::from(!scene.is_dc_volume()) * 8 * scene.mesh().nodes.len() * ground.positions.len();
        }
        let unknowns = self.prior.map_or(0, |prior| prior.as_prior().dimension());
        // The Jacobian in single precision; its Gram matrix, a damped copy, and the factor.
        (4 * rows * unknowns + 8 * (3 * rows.min(unknowns).pow(2) + potentials)) as f64
    }
}

/// All that the peak mainly depends on.
#[derive(Clone, Copy)]
pub struct Footprint {
    pub cells: f64,
    /// Of a 3D mesh. The systems of others are small.
    pub nodes: f64,
    /// The electrodes whose potentials are kept at every node, for derivatives.
    pub kept: f64,
    /// The bytes of the method's arrays.
    pub arrays: f64,
}

impl Footprint {
    /// For a job of so many `ranks`, which only predicts if it has no `work`.
    pub fn new(scene: &Scene, work: Option<Work>, ranks: usize) -> Self {
        let (mesh, keeps) = (scene.mesh(), work.is_some_and(|work| work.method.needs_derivatives()));
        let (nodes, electrodes) = match scene {
            Scene::Dc(_, ground) if mesh.dimension == 3 => (mesh.nodes.len(), ground.positions.len()),
            _ => (0, 0),
        };
        Self {
            cells: mesh.cell_count() as f64,
            nodes: nodes as f64,
            kept: if keeps { electrodes as f64 } else { 0.0 },
            arrays: work.map_or(0.0, |work| work.bytes(scene, ranks, ranks)),
        }
    }

    /// Its factors are fitted to `benches/scaling.rs`, but for those of multigrid and of kept panels, which are rough.
    pub fn bytes(self, layout: Layout) -> f64 {
        let potentials = 8.0 * self.nodes * self.kept;
        55.0 * MEBIBYTE + 340.0 * self.cells + potentials + self.arrays + self.solver_bytes(layout)
    }

    /// The part that a group shares out. A dissected mesh's factor grows as its nodes to the power 4/3.
    pub fn solver_bytes(self, Layout { ranks_per_solve, solver }: Layout) -> f64 {
        let (nodes, fill) = (self.nodes, self.nodes.powf(4.0 / 3.0));
        let of_group = match (solver, ranks_per_solve) {
            (Solver::Direct, 1) => 900.0 * nodes + fill * if self.kept > 0.0 { 90.0 } else { 14.0 },
            (Solver::Petsc, 1) => 2200.0 * nodes + 65.0 * fill,
            (Solver::Direct | Solver::Petsc, _) => 5400.0 * nodes + 115.0 * fill,
            (Solver::Multigrid, _) => 2100.0 * nodes,
        };
        of_group / ranks_per_solve as f64
    }

    /// What a rank adds while it measures the mesh's error on a finer one.
    pub fn finer_bytes(self, layout: Layout) -> f64 {
        /// Halving each cell's longest edge gives so many times the nodes, or a few more.
        const GROWTH: f64 = 3.5;
        100.0 * GROWTH * self.cells + Self { nodes: GROWTH * self.nodes, kept: 0.0, ..self }.solver_bytes(layout)
    }
}
