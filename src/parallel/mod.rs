//! The MPI world, its solve groups, and arrays that are shared out over its ranks.

mod blas;
mod dealer;
mod exact_sum;
mod launch;
mod memory;
mod ranks;
mod shared;
mod transpose;

use serde::{Deserialize, Serialize};

pub use dealer::deal;
pub use exact_sum::ExactSum;
pub use launch::Launch;
pub use memory::peak_memory;
pub use ranks::Ranks;
pub use shared::Shared;

use crate::error::{Result, require};
use crate::petsc::Algorithm;

/// The `[parallel]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub ranks_per_solve: usize,
    pub solver: Solver,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Solver {
    /// Our own factorisation on one rank, and PETSc's on several.
    Direct,
    /// PETSc's on one rank too.
    Petsc,
    Multigrid,
}

impl Solver {
    /// What PETSc is to do for a group of so many `ranks`, if anything.
    pub fn algorithm(self, ranks: usize) -> Option<Algorithm> {
        match (self, ranks) {
            (Self::Direct, 1) => None,
            (Self::Direct | Self::Petsc, _) => Some(Algorithm::Direct),
            (Self::Multigrid, _) => Some(Algorithm::Multigrid),
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self { ranks_per_solve: 1, solver: Solver::Direct }
    }
}

impl Settings {
    /// A section is small, and each rank factors its own.
    pub fn require_dimension(&self, dimension: usize) -> Result<()> {
        let message = "applies to 3D only, and this survey is a line; remove it";
        require(dimension == 3 || self.ranks_per_solve == 1, "parallel.ranks_per_solve", message)?;
        require(dimension == 3 || self.solver == Solver::Direct, "parallel.solver", message)
    }

    /// How many solve groups a world of `ranks` makes.
    pub fn groups(&self, ranks: usize) -> Result<usize> {
        let size = self.ranks_per_solve;
        let message =
            format!("is {size}, which does not divide the {ranks} rank(s); change it, or the number of ranks");
        require(size > 0 && ranks.is_multiple_of(size), "parallel.ranks_per_solve", message)?;
        Ok(ranks / size)
    }
}
