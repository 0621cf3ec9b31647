//! What this rank has asked of MPI, apart from what PETSc and HDF5 do. The totals end up in `summary.json`.

use std::cell::Cell;

use serde::Serialize;

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Traffic {
    pub collectives: u64,
    /// The larger of what it gave and what it got, summed over those.
    pub bytes: u64,
}

thread_local! {
    static SO_FAR: Cell<Traffic> = Cell::default();
}

impl Traffic {
    pub fn so_far() -> Self {
        SO_FAR.get()
    }

    pub(super) fn count(bytes: usize) {
        let so_far = Self::so_far();
        SO_FAR.set(Self { collectives: so_far.collectives + 1, bytes: so_far.bytes + bytes as u64 });
    }
}
