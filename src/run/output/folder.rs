//! The output folder: the names in it, and the rules that keep earlier results safe. Rank 0 alone changes it.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::report::result::REPORT;
use crate::report::tables;
use crate::run::{Config, Existing};
use crate::store::{atomic, summary};

pub const CHECKPOINT: &str = "checkpoint.h5";
pub const POSTERIOR: &str = "posterior.h5";
pub const PICTURE: &str = "posterior.vtu";
/// Written last, so it marks a finished run.
pub const SUMMARY: &str = "summary.json";
/// For ParaView: the pictures of a series, with their times.
pub const SERIES: &str = "series.pvd";
pub const STEPS: &str = "steps";
pub const CONFIG: &str = "config.toml";
pub const LOG: &str = "ohmen.log";
/// Drawn from the result, before the summary.
pub const REPORTS: [&str; 4] = [REPORT, tables::NAMES[0], tables::NAMES[1], tables::NAMES[2]];

/// Tells our `config.toml` from a user's own.
const CONFIG_HEADER: &str = "# Resolved by ohmen: every setting of the run in this folder.\n";
const RESULTS: [&str; 4] = [SUMMARY, CHECKPOINT, POSTERIOR, PICTURE];

/// A step's file with this extension, relative to the output folder.
pub fn step_file(index: usize, extension: &str) -> String {
    format!("{STEPS}/{index:04}.{extension}")
}

/// Creates a folder that can be written to.
pub fn create(folder: &Path) -> Result<()> {
    let writable = fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
    writable.map(drop).map_err(|cause| {
        Error::file(
            folder,
            format!("cannot be used as the output folder: {cause}; give --out a folder that you can write to"),
        )
    })
}

/// Refuses to write the files `names` where one of them is an input.
pub fn spare_inputs(folder: &Path, names: &[impl AsRef<Path>], config: &mut Config) -> Result<()> {
    let outputs: Vec<PathBuf> = names.iter().filter_map(|name| folder.join(name).canonicalize().ok()).collect();
    let matched = config.survey.data.iter().filter_map(|data| data.expand().ok()?).flatten().collect::<Vec<_>>();
    let mut inputs = config.paths().into_iter().map(|(_, path)| path.clone()).chain(matched);
    let overwritten = inputs.find(|input| input.canonicalize().is_ok_and(|input| outputs.contains(&input)));
    overwritten
        .map_or(Ok(()), |input| Err(Error::file(&input, "is an input, and would be overwritten; choose another --out")))
}

/// Says, without changing anything, whether there is a checkpoint to go on from.
pub fn inspect(folder: &Path, existing: Existing) -> Result<bool> {
    let holds = |name: &&str| folder.join(name).exists();
    if fs::read(folder.join(CONFIG)).is_ok_and(|text| !text.starts_with(CONFIG_HEADER.as_bytes())) {
        return Err(Error::file(
            &folder.join(CONFIG),
            "is not from a run, and would be overwritten; choose another --out, or rename it",
        ));
    }
    match existing {
        Existing::Refuse if RESULTS.iter().any(holds) => {
            Err(Error::file(folder, "holds a run; add --resume to continue it, or --force to replace it"))
        }
        Existing::Resume if holds(&POSTERIOR) && !holds(&CHECKPOINT) => Err(Error::file(
            folder,
            "holds a result without its checkpoint; add --force to replace it, or choose another --out",
        )),
        _ => Ok(existing == Existing::Resume && holds(&CHECKPOINT)),
    }
}

/// Keeps other jobs out of the folder until it is dropped, or its process dies.
pub struct Claim {
    log: File,
    /// Some cluster file systems have no locks.
    pub is_locked: bool,
}

impl Claim {
    pub fn new(folder: &Path) -> Result<Self> {
        create(folder)?;
        let path = folder.join(LOG);
        let log =
            File::options().append(true).create(true).open(&path).map_err(|cause| Error::writing(&path, cause))?;
        match log.try_lock() {
            Err(TryLockError::WouldBlock) => {
                Err(Error::file(folder, "is in use by another job; wait for it, or choose another --out"))
            }
            locked => Ok(Self { log, is_locked: locked.is_ok() }),
        }
    }

    /// Removes an earlier run, and nothing else.
    pub fn clear(&self, folder: &Path) -> Result<()> {
        let entries = fs::read_dir(folder.join(STEPS)).into_iter().flatten().flatten();
        let steps = entries.filter_map(|entry| entry.file_name().to_str()?.split('.').next()?.parse().ok());
        let steps = steps.flat_map(|index| ["h5", "vtu"].map(|extension| step_file(index, extension)));
        let names = RESULTS.into_iter().chain(REPORTS).chain([SERIES]).map(String::from).chain(steps);
        for path in names.map(|name| folder.join(name)).flat_map(|path| [atomic::draft(&path), path]) {
            match fs::remove_file(&path) {
                Err(cause) if cause.kind() != ErrorKind::NotFound => return Err(Error::writing(&path, cause)),
                _ => {}
            }
        }
        self.log.set_len(0).map_err(|cause| Error::writing(&folder.join(LOG), cause))
    }
}

pub fn write_config(folder: &Path, toml: &str) -> Result<()> {
    atomic::write(&folder.join(CONFIG), |out| write!(out, "{CONFIG_HEADER}{toml}"))
}

/// The iteration whose results the folder holds, if it holds all of them.
pub fn finished_at(folder: &Path, of_series: bool) -> Option<usize> {
    summary::iterations(&folder.join(SUMMARY), of_series)
        .filter(|_| RESULTS.iter().all(|name| folder.join(name).exists()))
}
