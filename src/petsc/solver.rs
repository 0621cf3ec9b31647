//! Solves a sequence of symmetric positive definite systems that share one pattern.

use std::ffi::CStr;
use std::ops::Range;
use std::ptr::{null, null_mut};

use mpi::topology::SimpleCommunicator;
use mpi::traits::{AsRaw, Communicator};

use super::handle::Handle;
use super::{Petsc, check, out_of_memory, sys};
use crate::error::{Error, Result};

/// Readings are differences of potentials, and must agree with a direct solve to far below any noise.
const TOLERANCE: f64 = 1e-12;
const MOST_ITERATIONS: sys::PetscInt = 1000;
/// `PETSC_DECIDE`, a macro.
const DECIDE: sys::PetscInt = -1;
/// The type of a solver that only applies its factor.
const DIRECT: &CStr = c"preonly";

type Ksp<'p> = Handle<'p, sys::_p_KSP>;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Algorithm {
    /// Cholesky: CHOLMOD on one rank, MUMPS on several.
    Direct,
    /// Conjugate gradients with algebraic multigrid. Slower, in far less memory.
    Multigrid,
}

impl Algorithm {
    pub fn name(self, ranks: usize) -> &'static str {
        match (self, ranks) {
            (Self::Direct, 1) => "CHOLMOD",
            (Self::Direct, _) => "MUMPS",
            (Self::Multigrid, _) => "CG with multigrid",
        }
    }
}

/// One rank's rows of a square sparse matrix.
pub struct Pattern {
    pub order: usize,
    pub rows: Range<usize>,
    /// The row and the column of each nonzero. A [`Solver`] takes both triangles.
    pub entries: Vec<[u32; 2]>,
}

/// All ranks of the communicator make every call together.
pub struct Solver<'p> {
    petsc: &'p Petsc,
    communicator: sys::MPI_Comm,
    alone: bool,
    algorithm: Algorithm,
    order: sys::PetscInt,
    local_rows: usize,
    nonzeros: usize,
    matrix: Handle<'p, sys::_p_Mat>,
    /// Keeps the ordering and the symbolic factor. A failure discards it, since its state is then unknown.
    ksp: Option<Ksp<'p>>,
}

impl<'p> Solver<'p> {
    /// The ranks of `group` hold consecutive blocks of rows.
    pub fn new(
        petsc: &'p Petsc,
        group: &'p SimpleCommunicator,
        algorithm: Algorithm,
        pattern: &Pattern,
    ) -> Result<Self> {
        let too_large =
            |_| Error::Failed("the matrix is too large for this PETSc; build it with 64-bit indices".into());
        let order = sys::PetscInt::try_from(pattern.order).map_err(too_large)?;
        sys::PetscInt::try_from(pattern.entries.len()).map_err(too_large)?;
        let local = pattern.rows.len() as sys::PetscInt;
        let (mut rows, mut columns): (Vec<sys::PetscInt>, Vec<sys::PetscInt>) =
            pattern.entries.iter().map(|&[row, column]| (row as sys::PetscInt, column as sys::PetscInt)).unzip();
        let communicator = group.as_raw();
        // SAFETY: the communicator outlives the matrix, and both index arrays have the stated length.
        let matrix = unsafe {
            let matrix = Handle::new(petsc, sys::MatDestroy, |new| sys::MatCreate(communicator, new))?;
            check(sys::MatSetSizes(matrix.raw, local, local, order, order))?;
            check(sys::MatSetType(matrix.raw, c"aij".as_ptr()))?;
            check(sys::MatSetPreallocationCOO(matrix.raw, rows.len() as _, rows.as_mut_ptr(), columns.as_mut_ptr()))?;
            for option in [sys::MAT_SPD, sys::MAT_SPD_ETERNAL, sys::MAT_SYMMETRY_ETERNAL] {
                check(sys::MatSetOption(matrix.raw, option, true.into()))?;
            }
            matrix
        };
        let (local_rows, nonzeros) = (pattern.rows.len(), pattern.entries.len());
        Ok(Self {
            petsc,
            communicator,
            alone: group.size() == 1,
            algorithm,
            order,
            local_rows,
            nonzeros,
            matrix,
            ksp: None,
        })
    }

    /// Takes new values for the pattern's entries, and factors the matrix or builds its preconditioner.
    pub fn factor(&mut self, values: &[f64]) -> Result<()> {
        assert_eq!(values.len(), self.nonzeros);
        // SAFETY: there is one value for each preallocated entry.
        check(unsafe { sys::MatSetValuesCOO(self.matrix.raw, values.as_ptr(), sys::INSERT_VALUES) })?;
        // Multigrid would keep its first matrix's interpolation, and the bits would then depend on who was dealt what.
        let kept = self.ksp.take().filter(|_| self.algorithm == Algorithm::Direct);
        let ksp = kept.map_or_else(|| self.new_ksp(), Ok)?;
        let (mut pc, mut failure) = (null_mut(), sys::PC_NOERROR);
        // SAFETY: both handles are live, and the preconditioner belongs to the KSP.
        unsafe {
            check(sys::KSPSetOperators(ksp.raw, self.matrix.raw, self.matrix.raw))?;
            check(sys::KSPSetUp(ksp.raw))?;
            check(sys::KSPGetPC(ksp.raw, &raw mut pc))?;
            check(sys::PCGetFailedReason(pc, &raw mut failure))?;
        }
        // MUMPS raises no error of its own. A singular matrix has other reasons, and a cap on its memory the second.
        match failure {
            sys::PC_NOERROR => {}
            sys::PC_FACTOR_OUTMEMORY | sys::PC_FACTOR_OTHER => {
                out_of_memory("MUMPS ran out of memory, or of the workspace that it had planned")
            }
            _ => return Err(Error::Failed(format!("PETSc found no factor (PCFailedReason {failure})"))),
        }
        self.ksp = Some(ksp);
        Ok(())
    }

    /// Solves for `columns` right-hand sides. Both arrays hold this rank's rows, column after column.
    pub fn solve(&mut self, columns: usize, sources: &mut [f64], solutions: &mut [f64]) -> Result<()> {
        assert!(sources.len() == columns * self.local_rows && solutions.len() == sources.len());
        let ksp = self.ksp.take().ok_or_else(|| Error::Failed("PETSc has no factor to solve with".into()))?;
        let mut kind = null();
        // SAFETY: the handle is live, and the name of its type is a string that it owns.
        let iterates =
            unsafe { check(sys::KSPGetType(ksp.raw, &raw mut kind)).map(|()| CStr::from_ptr(kind) != DIRECT)? };
        // Of several columns, PETSc keeps only the last one's reason for ending its iterations.
        let together = if iterates { 1 } else { columns.max(1) };
        for first in (0..columns).step_by(together) {
            let part = first * self.local_rows..(first + together) * self.local_rows;
            self.solve_together(&ksp, together, &mut sources[part.clone()], &mut solutions[part])?;
        }
        self.ksp = Some(ksp);
        Ok(())
    }

    fn solve_together(&self, ksp: &Ksp, columns: usize, sources: &mut [f64], solutions: &mut [f64]) -> Result<()> {
        let mut reason = 0;
        // SAFETY: each array has the size of the matrix that wraps it, and outlives that matrix.
        unsafe {
            let wrap = |array: &mut [f64]| {
                let (rows, columns) = (self.local_rows as sys::PetscInt, columns as sys::PetscInt);
                Handle::new(self.petsc, sys::MatDestroy, |new| {
                    sys::MatCreateDense(self.communicator, rows, DECIDE, self.order, columns, array.as_mut_ptr(), new)
                })
            };
            let (sources, solutions) = (wrap(sources)?, wrap(solutions)?);
            check(sys::KSPMatSolve(ksp.raw, sources.raw, solutions.raw))?;
            check(sys::KSPGetConvergedReason(ksp.raw, &raw mut reason))?;
        }
        if reason < 0 {
            return Err(Error::Failed(format!("PETSc found no solution (KSPConvergedReason {reason})")));
        }
        Ok(())
    }

    fn new_ksp(&self) -> Result<Ksp<'p>> {
        // SAFETY: the handles are live, the preconditioner belongs to the KSP, and the names end in nuls.
        unsafe {
            let ksp = Handle::new(self.petsc, sys::KSPDestroy, |new| sys::KSPCreate(self.communicator, new))?;
            let mut pc = null_mut();
            check(sys::KSPGetPC(ksp.raw, &raw mut pc))?;
            match self.algorithm {
                Algorithm::Direct => {
                    let package = if self.alone { c"cholmod" } else { c"mumps" };
                    check(sys::KSPSetType(ksp.raw, DIRECT.as_ptr()))?;
                    check(sys::PCSetType(pc, c"cholesky".as_ptr()))?;
                    check(sys::PCFactorSetMatSolverType(pc, package.as_ptr()))?;
                }
                Algorithm::Multigrid => {
                    check(sys::KSPSetType(ksp.raw, c"cg".as_ptr()))?;
                    check(sys::PCSetType(pc, c"gamg".as_ptr()))?;
                    check(sys::KSPSetTolerances(ksp.raw, TOLERANCE, 0.0, 1e5, MOST_ITERATIONS))?;
                }
            }
            check(sys::KSPSetFromOptions(ksp.raw))?;
            Ok(ksp)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::Ranks;
    use crate::testing::{launch, on_ranks};

    /// Of a string with so many nodes and fixed ends.
    fn string(order: usize, rows: Range<usize>) -> Pattern {
        let neighbours =
            |row: usize| (row.max(1) - 1..order.min(row + 2)).map(move |column| [row as u32, column as u32]);
        Pattern { order, rows: rows.clone(), entries: rows.flat_map(neighbours).collect() }
    }

    /// The second difference, whose Green's function is known.
    #[test]
    fn solves_a_string_and_recovers_from_a_bad_matrix() {
        on_ranks(&[1, 2, 3], |world| {
            let petsc = Petsc::start().unwrap();
            let (order, rows) = (200, world.share(200));
            let pattern = string(order, rows.clone());
            let values = |scale: f64| -> Vec<f64> {
                pattern.entries.iter().map(|[i, j]| if i == j { 2.0 * scale } else { -scale }).collect()
            };
            for algorithm in [Algorithm::Direct, Algorithm::Multigrid] {
                let mut solver = Solver::new(&petsc, world.communicator(), algorithm, &pattern).unwrap();
                let mut solve = |scale| {
                    let mut source: Vec<f64> = rows.clone().map(|row| f64::from(row == 0)).collect();
                    let mut solution = vec![0.0; rows.len()];
                    solver.factor(&values(scale))?;
                    solver.solve(1, &mut source, &mut solution).map(|()| solution)
                };
                for scale in [1.0, 4.0] {
                    for (row, value) in rows.clone().zip(solve(scale).unwrap()) {
                        assert!((value * scale - (order - row) as f64 / (order + 1) as f64).abs() < 1e-9);
                    }
                }
                if algorithm == Algorithm::Direct {
                    assert!(solve(0.0).is_err());
                    assert!(solve(1.0).is_ok());
                }
            }
        });
    }

    /// With a PETSc option, and a source in the first of two columns only.
    fn solve_with(
        world: &Ranks,
        (option, value): (&CStr, &CStr),
        algorithm: Algorithm,
        pattern: &Pattern,
    ) -> Result<()> {
        let petsc = Petsc::start()?;
        // SAFETY: the strings end in nuls.
        check(unsafe { sys::PetscOptionsSetValue(null_mut(), option.as_ptr(), value.as_ptr()) })?;
        let mut solver = Solver::new(&petsc, world.communicator(), algorithm, pattern)?;
        solver.factor(&pattern.entries.iter().map(|[i, j]| if i == j { 2.0 } else { -1.0 }).collect::<Vec<_>>())?;
        let mut sources = [1.0, 0.0].map(|value| vec![value; pattern.rows.len()]).concat();
        solver.solve(2, &mut sources, &mut vec![0.0; 2 * pattern.rows.len()])
    }

    #[test]
    fn a_column_that_diverges_fails_although_the_last_converges() {
        on_ranks(&[1, 2, 3], |world| {
            let outcome =
                solve_with(world, (c"-ksp_max_it", c"2"), Algorithm::Multigrid, &string(400, world.share(400)));
            assert!(outcome.unwrap_err().to_string().contains("no solution"));
        });
    }

    #[test]
    fn mumps_without_memory_ends_the_job() {
        const ORDER: usize = 100_000;
        // ICNTL(23) caps its memory, in MB.
        let starve = |world: &Ranks| {
            solve_with(world, (c"-mat_mumps_icntl_23", c"1"), Algorithm::Direct, &string(ORDER, world.share(ORDER)))
        };
        launch(
            &[2],
            |launch| _ = starve(&launch.world),
            |_, run| {
                assert!(String::from_utf8_lossy(&run.stderr).contains("error: MUMPS ran out of memory"), "{run:?}")
            },
        );
    }

    #[test]
    fn multigrid_gives_the_same_bits_whatever_it_solved_before() {
        on_ranks(&[1, 2, 3], |world| {
            let (petsc, pattern) = (Petsc::start().unwrap(), string(400, world.share(400)));
            let last_of = |contrasts: &[f64]| {
                let mut solver = Solver::new(&petsc, world.communicator(), Algorithm::Multigrid, &pattern).unwrap();
                let (mut source, mut solution) = (vec![1.0; pattern.rows.len()], vec![0.0; pattern.rows.len()]);
                for contrast in contrasts {
                    let link = |left: u32| contrast.powf(f64::from(left).sin());
                    let entry = |&[i, j]: &[u32; 2]| if i == j { link(i) + link(i + 1) } else { -link(i.max(j)) };
                    solver.factor(&pattern.entries.iter().map(entry).collect::<Vec<_>>()).unwrap();
                    solver.solve(1, &mut source, &mut solution).unwrap();
                }
                solution
            };
            assert!(last_of(&[1.0, 3.0]) == last_of(&[3.0]));
        });
    }
}
