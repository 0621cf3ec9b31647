//! A rank's peak memory, foretold from counts alone.

use crate::forward::{Forward, Size};
use crate::infer::Demand;
use crate::parallel::{Layout, Solver};
use crate::units::MEBIBYTE;

/// A mesh that follows a member's interfaces has about so many times the nodes.
const FITTED: f64 = 2.5;
/// Halving each cell's longest edge gives so many times the nodes, or a few more.
const BISECTED: f64 = 3.5;

/// All that the peak mainly depends on.
#[derive(Clone, Copy)]
pub struct Footprint {
    pub cells: f64,
    /// Of a 3D mesh with electrodes. The systems of others are small.
    pub nodes: f64,
    /// The electrodes whose potentials are kept at every node, for derivatives.
    pub kept: f64,
    /// The numbers in one electrode's potentials: a section has them for eight wavenumbers.
    pub potentials: f64,
    /// The bytes of the method's arrays.
    pub arrays: f64,
    /// Whether each group also solves its members on meshes of their own.
    pub fits_meshes: bool,
}

impl Footprint {
    pub fn new(forward: &dyn Forward, demand: Demand) -> Self {
        let (mesh, Size { electrodes, stretch, .. }) = (forward.mesh(), forward.size());
        let share = if demand.takes_gradients { 1.0 } else { stretch };
        Self {
            cells: mesh.cell_count() as f64,
            nodes: if mesh.dimension == 3 && electrodes > 0 { mesh.nodes.len() as f64 } else { 0.0 },
            kept: if demand.takes_derivatives { share * electrodes as f64 } else { 0.0 },
            potentials: (mesh.nodes.len() * if mesh.dimension == 2 { 8 } else { 1 }) as f64,
            arrays: 8.0 * demand.words,
            fits_meshes: demand.fits_meshes,
        }
    }

    /// Its factors are fitted to the benchmarks `scaling` and `groups`, but for those of multigrid and of kept panels, which are rough.
    pub fn bytes(self, layout: Layout) -> f64 {
        let potentials = 8.0 * self.potentials * self.kept / layout.ranks_per_solve as f64;
        let fitted = if self.fits_meshes { self.grown_bytes(FITTED, layout) } else { 0.0 };
        55.0 * MEBIBYTE + 190.0 * self.cells + potentials + self.arrays + self.solver_bytes(layout) + fitted
    }

    /// The part that a group shares out. A dissected mesh's factor grows as its nodes to the power 4/3.
    pub fn solver_bytes(self, Layout { ranks_per_solve, solver }: Layout) -> f64 {
        let (nodes, fill) = (self.nodes, self.nodes.powf(4.0 / 3.0));
        let of_group = match (solver, ranks_per_solve) {
            // The largest fronts stay with few ranks, so a rank's part falls more slowly than its share.
            (Solver::Direct, ranks) => {
                (ranks as f64).powf(0.4) * (900.0 * nodes + fill * if self.kept > 0.0 { 90.0 } else { 14.0 })
            }
            (Solver::Petsc, 1) => 2200.0 * nodes + 65.0 * fill,
            (Solver::Petsc, _) => 5400.0 * nodes + 115.0 * fill,
            (Solver::Multigrid, _) => 2100.0 * nodes,
        };
        of_group / ranks_per_solve as f64
    }

    /// What a rank adds while it measures the mesh's error on a finer one.
    pub fn finer_bytes(self, layout: Layout) -> f64 {
        if self.fits_meshes {
            return self.grown_bytes(FITTED * BISECTED, layout) - self.grown_bytes(FITTED, layout);
        }
        self.grown_bytes(BISECTED, layout)
    }

    /// To solve one model on a mesh of so many times the nodes.
    fn grown_bytes(self, growth: f64, layout: Layout) -> f64 {
        100.0 * growth * self.cells + Self { nodes: growth * self.nodes, kept: 0.0, ..self }.solver_bytes(layout)
    }
}
