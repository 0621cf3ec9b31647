//! A safe binding of the little of PETSc and its MUMPS that we use: one sparse symmetric system, many right-hand sides.

mod condenser;
mod handle;
mod solver;

#[allow(dead_code, missing_docs, nonstandard_style, clippy::all, clippy::undocumented_unsafe_blocks)]
mod sys {
    pub use mpi::ffi::MPI_Comm;
    include!(concat!(env!("OUT_DIR"), "/petsc.rs"));
}

use std::ffi::{CStr, c_char};
use std::marker::PhantomData;
use std::ptr::{null, null_mut};

pub use condenser::Condenser;
pub use solver::{Algorithm, Pattern, Solver};

use crate::error::{Error, Result};
use crate::parallel::abandon;

/// `PETSC_ERR_MEM`, which is a macro or an enumerator, by version.
const OUT_OF_MEMORY: sys::PetscErrorCode = 55;
/// `PETSC_ERR_LIB`. A matrix that is not positive definite has a code of its own, so CHOLMOD and MUMPS give this one
/// only for want of memory, or for a fault that no other model would mend.
const LIBRARY_FAILED: sys::PetscErrorCode = 76;
/// With four to choose from, CHOLMOD tries nested dissection too, which it skips by default on small meshes.
const ORDERINGS: &CStr = c"-mat_cholmod_nmethods";

/// Proof that PETSc is running. Solvers borrow it, so none outlives it; drop it before MPI ends.
pub struct Petsc {
    /// PETSc is not thread-safe.
    _one_thread: PhantomData<*const ()>,
}

impl Petsc {
    /// Starts PETSc on a running MPI. Options in `PETSC_OPTIONS` override ours.
    pub fn start() -> Result<Self> {
        // SAFETY: the strings end in nuls, and PETSc takes null for the arguments that are left out.
        unsafe {
            check(sys::PetscOptionsSetValue(null_mut(), c"-no_signal_handler".as_ptr(), null()))?;
            check(sys::PetscOptionsSetValue(null_mut(), ORDERINGS.as_ptr(), c"4".as_ptr()))?;
            check(sys::PetscInitialize(null_mut(), null_mut(), null(), null()))?;
            check(sys::PetscPushErrorHandler(Some(sys::PetscReturnErrorHandler), null_mut()))?;
        }
        Ok(Self { _one_thread: PhantomData })
    }
}

impl Drop for Petsc {
    fn drop(&mut self) {
        // SAFETY: PETSc was started, and every object that borrowed it is gone.
        unsafe {
            // Newer versions warn of every option that no solver read, which only helps with the user's own.
            sys::PetscOptionsClearValue(null_mut(), ORDERINGS.as_ptr());
            sys::PetscFinalize();
        }
    }
}

/// Of the library that was loaded.
pub fn version() -> String {
    let [mut major, mut minor, mut patch] = [0; 3];
    // SAFETY: it only writes the numbers that it has a place for, and needs no running PETSc.
    unsafe { sys::PetscGetVersionNumber(&raw mut major, &raw mut minor, &raw mut patch, null_mut()) };
    format!("{major}.{minor}.{patch}, with {}-bit indices", sys::PetscInt::BITS)
}

/// Turns a PETSc error code into our error, with PETSc's own words.
///
/// A lack of memory ends the job. It is no fault of the model, and the rest of the group may wait inside PETSc.
fn check(code: sys::PetscErrorCode) -> Result<()> {
    if code == 0 {
        return Ok(());
    }
    if code == OUT_OF_MEMORY {
        out_of_memory("PETSc ran out of memory");
    }
    let (mut general, mut specific): (*const c_char, *const c_char) = (null(), null());
    // SAFETY: PETSc leaves each pointer null, or points it at a static string.
    let words = unsafe {
        sys::PetscErrorMessage(code, &raw mut general, (&raw mut specific).cast());
        [general, specific]
            .into_iter()
            .filter(|text| !text.is_null())
            .map(|text| CStr::from_ptr(text).to_string_lossy())
    };
    let words: Vec<_> = words.filter(|text| !text.is_empty()).collect();
    if code == LIBRARY_FAILED {
        out_of_memory(&format!("PETSc's solver failed, most likely for want of memory ({})", words.join(": ")));
    }
    Err(Error::Failed(format!("PETSc error {code}: {}", words.join(": "))))
}

fn out_of_memory(fault: &str) -> ! {
    abandon(&Error::Failed(format!("{fault}; ask for more, or raise parallel.ranks_per_solve")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::launch;

    fn assert_ends_the_job(code: sys::PetscErrorCode, words: &str) {
        launch(
            &[2, 3],
            |launch| _ = launch.world.agree(check(if launch.world.rank() == 1 { code } else { 0 })),
            |_, run| {
                let errors = String::from_utf8_lossy(&run.stderr);
                assert!(!run.status.success() && errors.contains(words), "{errors}");
            },
        );
    }

    #[test]
    fn one_rank_that_runs_out_of_memory_ends_the_job() {
        assert_ends_the_job(OUT_OF_MEMORY, "error: PETSc ran out of memory");
    }

    #[test]
    fn so_does_one_whose_cholmod_does() {
        assert_ends_the_job(LIBRARY_FAILED, "for want of memory");
    }
}
