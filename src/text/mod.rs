//! The one place where input files become text, rows and numbers.

mod decode;
mod dialect;
pub mod foreign;
mod header;
mod records;
mod rows;
mod table;

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub use header::{Alias, Column, Header, LENGTHS};
pub use rows::{Row, Rows};
pub use table::Table;

use crate::error::{Error, Result};
use crate::units::MEBIBYTE;

/// Of a path. Results store their inputs' paths as text, and HDF5 takes no others.
pub const NOT_UTF8: &str = "is not UTF-8; rename the folder or the file, with plain letters";

/// SHA-256, in hexadecimal.
pub fn checksum(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A file of at most `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let unreadable = |cause: io::Error| match cause.kind() {
        io::ErrorKind::NotFound => {
            Error::file(path, "no such file; check the path (those in a config are relative to the config)")
        }
        _ => Error::file(path, format!("cannot read: {cause}; name a readable file")),
    };
    let too_large =
        || Error::file(path, format!("is over the limit of {} MiB; is it the right file?", limit / MEBIBYTE as u64));
    let file = File::open(path).map_err(unreadable)?;
    if file.metadata().map_err(unreadable)?.len() > limit {
        return Err(too_large());
    }
    // A pipe or a device has no length to check beforehand.
    let mut bytes = Vec::new();
    file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > limit {
        return Err(too_large());
    }
    Ok(bytes)
}

/// A length in metres, without a mesher's rounding about zero. None if it is not possible on Earth.
pub fn coordinate(value: f64) -> Option<f64> {
    (value.abs() <= 1e9).then_some(if value.abs() < 1e-12 { 0.0 } else { value })
}

/// A file's decoded text, with line ends as `\n`.
#[derive(Debug, Serialize, Deserialize)]
pub struct Source {
    pub path: PathBuf,
    pub text: String,
    /// SHA-256 of the file's bytes, in hexadecimal.
    pub checksum: String,
}

impl Source {
    /// Reads a file of at most `limit` bytes.
    pub fn read(path: &Path, limit: u64) -> Result<Self> {
        Self::from_bytes(path, &read(path, limit)?)
    }

    pub fn from_bytes(path: &Path, bytes: &[u8]) -> Result<Self> {
        let named = || foreign::refusal(path, bytes).filter(|_| bytes.contains(&0));
        let text = decode::decode(bytes).map_err(|fault| Error::file(path, named().unwrap_or(fault.into())))?;
        let checksum = checksum(bytes);
        Ok(Self { path: path.to_owned(), text, checksum })
    }

    /// The rows that hold fields, from the top.
    pub fn rows(&self) -> Rows<'_> {
        Rows::new(self)
    }

    pub fn error(&self, message: impl Display) -> Error {
        Error::file(&self.path, message)
    }

    pub fn has_extension(&self, extension: &str) -> bool {
        has_extension(&self.path, extension)
    }
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}
