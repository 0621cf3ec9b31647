//! Ends a job that a failed write has wedged.
//!
//! When a write fails on one rank, HDF5 skips collectives there, in which the other ranks then wait for ever.

use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;
use std::{fs, thread};

use super::atomic;
use crate::error::{Error, Result};
use crate::parallel::{Ranks, abandon, forgo_finalising};

const PATIENCE: Duration = Duration::from_secs(5);

/// Makes a `call` that writes to the draft of `path`, and fails on all `ranks` if it failed on any.
///
/// A call may be slow without cause for alarm, so it is given up only once a write is known to fail.
pub fn watched<T>(ranks: &Ranks, path: &Path, call: impl FnOnce() -> hdf5::Result<T>) -> Result<T> {
    let (tell, told) = channel::<Error>();
    let watch = move || {
        let (mut wait, mut known) = (PATIENCE, None);
        loop {
            match told.recv_timeout(wait) {
                Ok(error) => (wait, known) = (PATIENCE, Some(error)),
                Err(RecvTimeoutError::Disconnected) => return,
                Err(RecvTimeoutError::Timeout) => {
                    if let Some(error) = probe(path).err().map(|cause| Error::writing(path, cause)).or(known.take()) {
                        give_up(path, &error);
                    }
                    wait *= 2;
                }
            }
        }
    };
    let outcome = thread::scope(move |scope| {
        scope.spawn(watch);
        ranks.agree(
            call().map_err(|cause| Error::writing(path, cause)).inspect_err(|error| _ = tell.send(error.clone())),
        )
    });
    outcome.inspect_err(|_| {
        forgo_finalising();
        let _ = fs::remove_file(atomic::draft(path));
    })
}

/// The rank that removes the draft tells why. The job ends before the others would.
fn give_up(path: &Path, error: &Error) -> ! {
    if fs::remove_file(atomic::draft(path)).is_err() {
        thread::sleep(PATIENCE);
    }
    abandon(error)
}

/// Whether a file beside the draft can grow beyond the draft's end.
fn probe(path: &Path) -> io::Result<()> {
    let file = tempfile::tempfile_in(path.with_file_name("."))?;
    file.write_all_at(&vec![1; 1 << 16], fs::metadata(atomic::draft(path)).map_or(0, |draft| draft.len()))?;
    file.sync_all()
}
