//! Files that the program writes. Each appears whole or not at all.

pub mod atomic;
pub mod checkpoint;
mod h5;
mod mpio;
pub mod posterior;
pub mod summary;
pub mod vtu;
mod watch;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub const PROGRAM_VERSION: &str = env!("CARGO_PKG_VERSION");

/// What a result was computed from.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    /// The resolved config, as TOML.
    pub config: String,
    /// SHA-256 of each input file, by the key that names it.
    pub checksums: BTreeMap<String, String>,
}
