//! PETSc's MUMPS, for the Schur complement of a matrix on a few *terminal* rows.
//!
//! It is called by its own interface, since PETSc's passes no ordering to a Cholesky factor. Asked for a complement,
//! MUMPS would then order by minimum degree, which takes several times the operations of nested dissection.

use std::ffi::{CString, c_int};
use std::ptr::{null, null_mut};

use memmap2::MmapMut;
use mpi::traits::AsRaw;

use super::{Pattern, Petsc, check, out_of_memory, sys};
use crate::error::{Error, Result};
use crate::parallel::{Ranks, loaded_function, return_freed_memory};

/// The values of `JOB`.
const START: c_int = -1;
const END: c_int = -2;
const ANALYSE: c_int = 1;
const FACTOR: c_int = 2;
const SOLVE: c_int = 3;

/// The places in `ICNTL`, counted from 1 as its manual does.
const STREAMS: [usize; 3] = [1, 2, 3];
const ORDERING: usize = 7;
const SCALING: usize = 8;
const SPARE_PERCENT: usize = 14;
const MATRIX_INPUT: usize = 18;
const COMPLEMENT: usize = 19;
const SOURCE_INPUT: usize = 20;
const SOLUTION_OUTPUT: usize = 21;
const OUT_OF_CORE: usize = 22;
const MEMORY_CAP: usize = 23;
const SOLVE_PHASE: usize = 26;
const DISCARD_FACTOR: usize = 31;

/// The values of `INFOG(1)` for a work space that was planned too small, and for a matrix that is not positive definite.
const CRAMPED: [c_int; 6] = [-8, -9, -14, -15, -17, -20];
const INDEFINITE: [c_int; 2] = [-10, -40];
const MOST_SPARE_PERCENT: c_int = 300;

/// All ranks of the group make every call together. Indices in its arrays are counted from 1.
pub struct Condenser<'p> {
    _petsc: &'p Petsc,
    group: &'p Ranks,
    entry: unsafe extern "C" fn(*mut sys::DMUMPS_STRUC_C),
    state: Box<sys::DMUMPS_STRUC_C>,
    rows: Vec<c_int>,
    columns: Vec<c_int>,
    /// These three are on the first rank alone.
    steps: Vec<c_int>,
    terminals: Vec<c_int>,
    complement: Vec<f64>,
    /// Whether the analysis was for a factor that is kept, if there has been one.
    keeps: Option<bool>,
    /// For the fronts and the factor. MUMPS would get its own anew for each matrix, and in small pages.
    space: Option<MmapMut>,
    planned: c_int,
}

impl<'p> Condenser<'p> {
    /// The `pattern` has one triangle. `steps` says when each row is eliminated, and the `terminals` come last.
    pub fn new(
        petsc: &'p Petsc,
        group: &'p Ranks,
        pattern: &Pattern,
        steps: &[u32],
        terminals: &[u32],
    ) -> Result<Self> {
        let missing = || Error::setting("parallel.solver", "needs a PETSc that links MUMPS; set it to \"multigrid\"");
        // SAFETY: this is its signature in the header, and zero is a valid state before `START`.
        let (entry, state) =
            unsafe { (loaded_function(c"dmumps_c").ok_or_else(missing)?, Box::new(std::mem::zeroed())) };
        let from_one = |&index: &u32| index as c_int + 1;
        let (rows, columns) = pattern.entries.iter().map(|[row, column]| (from_one(row), from_one(column))).unzip();
        let [steps, terminals]: [Vec<c_int>; 2] =
            [steps, terminals].map(|list| list.iter().filter(|_| group.is_root()).map(from_one).collect());
        let complement = vec![0.0; terminals.len().pow(2)];
        let mut new = Self {
            _petsc: petsc,
            group,
            entry,
            state,
            rows,
            columns,
            steps,
            terminals,
            complement,
            keeps: None,
            space: None,
            planned: 0,
        };

        // Positive definite, and the first rank works too.
        (new.state.sym, new.state.par) = (1, 1);
        // SAFETY: the communicator is live, and outlives this.
        new.state.comm_fortran = unsafe { mpi::ffi::RSMPI_Comm_c2f(group.communicator().as_raw()) };
        new.run(START);
        STREAMS.into_iter().for_each(|stream| *new.control(stream) = -1);
        *new.control(SCALING) = 0;
        for place in 1..=new.state.icntl.len() {
            let (name, mut value) =
                (CString::new(format!("-mat_mumps_icntl_{place}")), *new.control(place) as sys::PetscInt);
            let name = name.expect("it has no nul");
            // SAFETY: the name ends in a nul, and the value is changed only if the option is set.
            check(unsafe { sys::PetscOptionsGetInt(null_mut(), null(), name.as_ptr(), &raw mut value, null_mut()) })?;
            *new.control(place) = value as c_int;
        }
        // Our ordering, a matrix and a solution that are spread over the ranks, and sparse sources.
        for (place, value) in
            [(ORDERING, 1), (MATRIX_INPUT, 3), (COMPLEMENT, 1), (SOURCE_INPUT, 1), (SOLUTION_OUTPUT, 1)]
        {
            *new.control(place) = value;
        }
        let Self { state, rows, columns, steps, terminals, complement, .. } = &mut new;
        (state.n, state.nnz_loc) = (pattern.order as c_int, rows.len() as _);
        (state.irn_loc, state.jcn_loc) = (rows.as_mut_ptr(), columns.as_mut_ptr());
        if group.is_root() {
            (state.size_schur, state.listvar_schur) = (terminals.len() as c_int, terminals.as_mut_ptr());
            (state.perm_in, state.schur) = (steps.as_mut_ptr(), complement.as_mut_ptr());
        }
        Ok(new)
    }

    /// The complement's lower triangle, row by row in a square, for these `values` of the pattern's entries.
    ///
    /// None if the matrix is not positive definite. The factor is dropped as it is made, unless `keep` asks for it, as
    /// [`Self::expand`] needs.
    pub fn condense(&mut self, mut values: Vec<f64>, keep: bool) -> Option<Vec<f64>> {
        assert_eq!(values.len(), self.rows.len());
        self.state.a_loc = values.as_mut_ptr();
        if self.keeps.is_none_or(|keeps| keep && !keeps) {
            (*self.control(DISCARD_FACTOR), self.keeps) = ((!keep).into(), Some(keep));
            self.analyse();
        }
        let mut status = self.factor();
        while CRAMPED.contains(&status) && *self.control(SPARE_PERCENT) < MOST_SPARE_PERCENT {
            *self.control(SPARE_PERCENT) += 50;
            self.analyse();
            status = self.factor();
        }
        self.state.a_loc = null_mut();
        let negative_pivots = self.state.infog[11];
        if INDEFINITE.contains(&status) || (status >= 0 && negative_pivots > 0) {
            return None;
        }
        give_up_on(status);
        let mut complement = self.complement.clone();
        self.group.broadcast(0, &mut complement);
        Some(complement)
    }

    /// The solutions that have these values at the terminals, in so many `columns`, and no sources elsewhere.
    ///
    /// Each rank gets some rows, with their indices from 0, and all rows are on one rank or another.
    pub fn expand(&mut self, at_terminals: &[f64], columns: usize) -> Vec<(usize, Vec<f64>)> {
        assert!(
            self.keeps == Some(true) && (!self.group.is_root() || at_terminals.len() == columns * self.terminals.len())
        );
        let height = self.state.info[22] as usize;
        let (mut rows, mut solutions) = (vec![0; height.max(1)], vec![0.0; height.max(1) * columns]);
        // MUMPS expands only after it has reduced some sources, so each column has a zero at the first terminal.
        let (mut starts, mut zeros): (Vec<c_int>, _) = ((1..=columns as c_int + 1).collect(), vec![0.0; columns]);
        let (mut places, mut reduced) =
            (self.terminals.iter().take(1).copied().collect::<Vec<_>>().repeat(columns), at_terminals.to_vec());
        let state = &mut self.state;
        (state.nrhs, state.lsol_loc) = (columns as c_int, height as c_int);
        (state.isol_loc, state.sol_loc) = (rows.as_mut_ptr(), solutions.as_mut_ptr());
        if self.group.is_root() {
            (state.nz_rhs, state.irhs_ptr) = (state.nrhs, starts.as_mut_ptr());
            (state.irhs_sparse, state.rhs_sparse) = (places.as_mut_ptr(), zeros.as_mut_ptr());
            (state.lrhs, state.lredrhs) = (state.n, state.size_schur);
        }
        for phase in [1, 2] {
            reduced.copy_from_slice(at_terminals);
            self.state.redrhs = if self.group.is_root() { reduced.as_mut_ptr() } else { null_mut() };
            *self.control(SOLVE_PHASE) = phase;
            self.require(SOLVE);
        }
        let state = &mut self.state;
        [state.isol_loc, state.irhs_ptr, state.irhs_sparse] = [null_mut(); 3];
        [state.sol_loc, state.rhs_sparse, state.redrhs] = [null_mut(); 3];
        let row =
            |place: usize| (rows[place] as usize - 1, solutions[place..].iter().step_by(height).copied().collect());
        (0..height).map(row).collect()
    }

    /// Frees the work space, and any factor in it.
    pub fn release(&mut self) {
        (self.space, self.state.wk_user, self.state.lwk_user) = (None, null_mut(), 0);
    }

    fn analyse(&mut self) {
        self.release();
        self.require(ANALYSE);
        // The estimates with and without the factor. A negative one is in millions.
        self.planned = self.state.info[if self.keeps == Some(true) { 7 } else { 19 }];
        return_freed_memory();
    }

    fn factor(&mut self) -> c_int {
        // A user's cap on its memory, or a factor on disk, needs MUMPS to size the space itself.
        if self.space.is_none() && [MEMORY_CAP, OUT_OF_CORE].iter().all(|&place| *self.control(place) == 0) {
            let count = self.planned.unsigned_abs() as usize * if self.planned < 0 { 1_000_000 } else { 1 };
            let space = MmapMut::map_anon(count.max(1) * size_of::<f64>());
            let space = self.space.insert(space.unwrap_or_else(|_| out_of_memory("MUMPS ran out of memory")));
            #[cfg(target_os = "linux")]
            let _ = space.advise(memmap2::Advice::HugePage);
            (self.state.wk_user, self.state.lwk_user) = (space.as_mut_ptr().cast(), self.planned);
        }
        self.run(FACTOR)
    }

    fn control(&mut self, place: usize) -> &mut c_int {
        &mut self.state.icntl[place - 1]
    }

    /// The status is the same on all ranks, and negative for an error.
    fn run(&mut self, job: c_int) -> c_int {
        self.state.job = job;
        // SAFETY: each array that the state points to is live, and has the length that the state gives for it.
        unsafe { (self.entry)(&raw mut *self.state) };
        self.state.infog[0]
    }

    fn require(&mut self, job: c_int) {
        give_up_on(self.run(job));
    }
}

/// No other model would mend an error that is not the matrix's own.
fn give_up_on(status: c_int) {
    if status < 0 {
        out_of_memory(&format!("MUMPS ran out of memory, or failed otherwise (INFOG(1) = {status})"));
    }
}

impl Drop for Condenser<'_> {
    fn drop(&mut self) {
        self.run(END);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, on_ranks};

    /// A string's potential is linear between the points where it is held, and each span is a spring of 1 / length.
    #[test]
    fn a_string_condenses_to_springs_and_expands_to_straight_lines_after_a_bad_matrix() {
        on_ranks(&[1, 2, 3], |world| {
            let (petsc, order, terminals) = (Petsc::start().unwrap(), 99, [19, 59]);
            let entries = world
                .share(order)
                .flat_map(|row| (row..order.min(row + 2)).map(move |column| [row as u32, column as u32]));
            let pattern = Pattern { order, rows: world.share(order), entries: entries.collect() };
            let step = |row: u32| match terminals.binary_search(&row) {
                Ok(terminal) => (order - 2 + terminal) as u32,
                Err(before) => row - before as u32,
            };
            let steps: Vec<u32> = (0..order as u32).map(step).collect();
            let mut condenser = Condenser::new(&petsc, world, &pattern, &steps, &terminals).unwrap();
            let values =
                |scale: f64| pattern.entries.iter().map(|[i, j]| if i == j { 2.0 * scale } else { -scale }).collect();
            for keep in [false, true] {
                assert!(
                    condenser.condense(values(0.0), keep).is_none() && condenser.condense(values(-1.0), keep).is_none()
                );
                condenser.release();
                let complement = condenser.condense(values(40.0), keep).unwrap();
                assert_close(&[0, 2, 3].map(|place| complement[place]), &[3.0, -1.0, 2.0], 1e-11);
            }
            let rows = condenser.expand(&[20.0, 60.0, 0.0, 40.0], 2);
            assert_eq!(world.total(rows.len()), order);
            for (row, found) in rows {
                let place = row as f64 + 1.0;
                let exact = [place.min(1.5 * (100.0 - place)), (place - 20.0).min(100.0 - place).max(0.0)];
                assert!((found[0] - exact[0]).abs() + (found[1] - exact[1]).abs() < 1e-9, "{row}: {found:?}");
            }
        });
    }
}
