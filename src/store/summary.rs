//! `summary.json`. `docs/output.md` explains each key.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;

use super::atomic;
use crate::error::Result;
use crate::infer::Status;
use crate::infer::chains::Record;
use crate::infer::statistics::Interval;
use crate::stopwatch::Phase;

#[derive(Serialize)]
pub struct Summary<'a> {
    pub program_version: &'a str,
    pub wrms: f64,
    pub mean_model_wrms: f64,
    pub iterations: usize,
    pub converged: bool,
    pub stalled: bool,
    pub model_evaluations: usize,
    pub resumed_from: Option<usize>,
    pub readings: usize,
    pub cells: usize,
    /// The method's own figures, as they ended.
    #[serde(flatten)]
    pub figures: &'a BTreeMap<String, f64>,
    #[serde(flatten)]
    pub members: Option<Members>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chains: Option<&'a Record>,
    pub diagnostics: Vec<Finding>,
    pub warnings: Vec<String>,
    pub history: Vec<Step<'a>>,
    pub ranks: usize,
    pub peak_memory_bytes: u64,
    pub seconds: f64,
    pub seconds_by_phase: BTreeMap<Phase, f64>,
}

/// What only an ensemble has.
#[derive(Serialize)]
pub struct Members {
    pub members: usize,
    pub zones: Vec<Zone>,
    pub parameters: BTreeMap<String, Interval>,
    /// Where the prior is whitened.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variance_kept: Option<f64>,
}

#[derive(Serialize)]
pub struct Zone {
    pub name: String,
    pub resistivity: Interval,
    /// Of the domain.
    pub share: Interval,
    /// The share of the domain that at least three members in four give to it.
    pub placed: f64,
}

/// A reason to distrust the result.
#[derive(Serialize)]
pub struct Finding {
    /// For scripts.
    pub kind: &'static str,
    pub text: String,
}

#[derive(Serialize)]
pub struct Step<'a> {
    iteration: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    round: Option<usize>,
    wrms: f64,
    #[serde(flatten)]
    figures: &'a BTreeMap<String, f64>,
}

impl<'a> From<&'a Status> for Step<'a> {
    fn from(status: &'a Status) -> Self {
        Self { iteration: status.iteration, round: status.round, wrms: status.wrms, figures: &status.figures }
    }
}

pub fn write(path: &Path, summary: &Summary) -> Result<()> {
    atomic::write(path, |out| writeln!(out, "{}", serde_json::to_string_pretty(summary)?))
}

/// The iteration whose results `path` describes.
pub fn iterations(path: &Path) -> Option<usize> {
    let summary: serde_json::Value = serde_json::from_slice(&std::fs::read(path).ok()?).ok()?;
    summary["iterations"].as_u64().map(|iterations| iterations as usize)
}
