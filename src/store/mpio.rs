//! Opens HDF5 files through MPI-IO, whatever their paths hold.

use std::fs;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use hdf5::{File, OpenMode};
use mpi::topology::SimpleCommunicator;
use mpi::traits::AsRaw;

/// All ranks of the `communicator` call it together.
pub fn open(communicator: &SimpleCommunicator, path: &Path, mode: OpenMode) -> hdf5::Result<Opened> {
    // ROMIO takes what precedes a colon for the name of a file system, so such a folder goes by its descriptor.
    let has_colon = |folder: &&Path| folder.as_os_str().as_encoded_bytes().contains(&b':');
    let folder = path.parent().filter(has_colon).and_then(|folder| fs::File::open(folder).ok());
    let alias = folder.as_ref().map(|folder| PathBuf::from(format!("/proc/self/fd/{}", folder.as_raw_fd())));
    let alias = alias.filter(|alias| alias.exists()).zip(path.file_name()).map(|(folder, name)| folder.join(name));
    let file = File::with_options()
        .with_fapl(|access| access.mpio(communicator.as_raw(), None))
        .open_as(alias.as_deref().unwrap_or(path), mode)?;
    Ok((file, folder))
}

/// A file, and a folder that must stay open while it is: ROMIO may open the file again by its name.
pub type Opened = (File, Option<fs::File>);
