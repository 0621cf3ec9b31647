//! Runs the real command on one rank, and reads the times that it keeps of itself.

use std::error::Error;
use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

pub type Result<T> = std::result::Result<T, Box<dyn Error>>;

pub fn ohmen(verb: &str, out: &Path, arguments: &[String]) -> Result<()> {
    let run = Command::new(env!("CARGO_BIN_EXE_ohmen")).args([verb, "--out"]).arg(out).args(arguments).output()?;
    if run.status.success() { Ok(()) } else { Err(String::from_utf8_lossy(&run.stderr).into()) }
}

/// The summary of an inversion.
pub fn invert(arguments: &[String]) -> Result<Value> {
    let out = tempfile::tempdir()?;
    ohmen("invert", out.path(), arguments)?;
    Ok(serde_json::from_slice(&fs::read(out.path().join("summary.json"))?)?)
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_default()
}
