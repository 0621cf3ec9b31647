//! The `[parallel]` table.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require, require_positive};
use crate::petsc::Algorithm;
use crate::units::counted;

/// How ranks share the work in 3D. See [clusters](cluster.md#ranks-and-memory).
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Ranks that share one forward solve. It must divide the number of ranks.
    ///
    /// Default: As few as memory allows
    pub ranks_per_solve: Option<usize>,
    /// How each model's linear system is solved.
    ///
    /// Default: `"direct"`, if it fits
    pub solver: Option<Solver>,
    /// The memory that each rank may use, in MiB.
    ///
    /// Default: What the machine, the control group and SLURM allow
    pub memory: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Solver {
    /// The electrodes are eliminated last: by ohmen's own factorisation on one rank, and by MUMPS on several.
    Direct,
    /// A solve for each electrode, with CHOLMOD on one rank and MUMPS on several.
    Petsc,
    /// CG with PETSc's GAMG.
    Multigrid,
}

/// How a job solves its models.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Layout {
    pub ranks_per_solve: usize,
    pub solver: Solver,
}

impl Layout {
    /// The fastest, and the only one for a mesh of under three dimensions.
    pub const ALONE: Self = Self { ranks_per_solve: 1, solver: Solver::Direct };

    /// What PETSc is to do for each electrode. None if the electrodes are eliminated last.
    pub fn algorithm(self) -> Option<Algorithm> {
        match self.solver {
            Solver::Direct => None,
            Solver::Petsc => Some(Algorithm::Direct),
            Solver::Multigrid => Some(Algorithm::Multigrid),
        }
    }
}

impl Settings {
    pub fn allows(&self, layout: Layout) -> bool {
        self.ranks_per_solve.is_none_or(|size| size == layout.ranks_per_solve)
            && self.solver.is_none_or(|solver| solver == layout.solver)
    }

    /// A section is small, and each rank factors its own.
    pub fn require_dimension(&self, dimension: usize) -> Result<()> {
        let (message, is_free) = ("applies to 3D only, and this survey is a line; remove it", dimension == 3);
        require(is_free || self.ranks_per_solve.is_none_or(|size| size == 1), "parallel.ranks_per_solve", message)?;
        require(is_free || self.allows(Layout::ALONE), "parallel.solver", message)
    }

    /// For a world of so many `ranks`.
    pub fn validate(&self, ranks: usize) -> Result<()> {
        self.memory.iter().try_for_each(|&memory| require_positive(memory, "parallel.memory"))?;
        let size = self.ranks_per_solve.unwrap_or(1);
        let message = format!(
            "is {size}, which does not divide the {}; change it, or the number of ranks",
            counted(ranks, "rank")
        );
        require(size > 0 && ranks.is_multiple_of(size), "parallel.ranks_per_solve", message)
    }
}
