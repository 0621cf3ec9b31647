//! What a launcher leaves in the environment, and what MPI must find there as it starts.

use std::ffi::OsStr;
use std::os::unix::process::parent_id;
use std::{env, fs};

pub const USE_PMI: &str = "use `srun --mpi=pmix`, or another from `srun --mpi=list`";
/// The names by which a process takes itself for a task of a job step.
const OF_STEP: [&str; 4] = ["SLURM_STEP_", "SLURM_STEPID", "PMIX_", "PMI_"];

/// Call it before MPI starts, and before any other thread does.
pub fn prepare_environment() {
    let starts = |name: &OsStr, start: &str| name.as_encoded_bytes().starts_with(start.as_bytes());
    // SAFETY: no other thread reads the environment.
    unsafe {
        // No shared file pointer is used, and each of Open MPI's does harm. `lockedfile` overflows a buffer on a long
        // path, `individual` makes files for every rank, and `sm` waits for a semaphore that a killed job may have left
        // taken. One must be loaded, so it gets a priority at which it is never chosen.
        if env::var_os("OMPI_MCA_sharedfp").is_none() {
            env::set_var("OMPI_MCA_sharedfp", "sm");
            env::set_var("OMPI_MCA_sharedfp_sm_priority", "-1");
        }
        if is_typed_into_a_step() {
            let names =
                env::vars_os().map(|(name, _)| name).filter(|name| OF_STEP.iter().any(|start| starts(name, start)));
            names.for_each(|name| env::remove_var(name));
        }
    }
    // Some MPIs abort as they start, and others need no such variable, so this can be neither later nor an error.
    if tasks().is_some() && is_first_task() && !env::vars_os().any(|(name, _)| starts(&name, "PMI")) {
        eprintln!("warning: srun offers no PMI; if MPI fails to start, {USE_PMI}");
    }
}

/// The shell of `srun --pty` passes on its step's variables, but what is typed there runs once.
fn is_typed_into_a_step() -> bool {
    let is_mpirun = ["OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"].iter().any(|name| env::var_os(name).is_some());
    let parent = || fs::read_to_string(format!("/proc/{}/comm", parent_id())).unwrap_or_default();
    env::var_os("SLURM_PTY_PORT").is_some() && !is_mpirun && !parent().starts_with("slurmstepd")
}

/// How many copies of this program `srun` has started.
pub fn tasks() -> Option<usize> {
    env::var("SLURM_STEP_NUM_TASKS").ok()?.parse().ok().filter(|_| env::var_os("OMPI_COMM_WORLD_SIZE").is_none())
}

pub fn is_first_task() -> bool {
    env::var("SLURM_PROCID").ok().is_none_or(|task| task == "0")
}
