//! What an update would cost, for a dry run.

use std::hint::black_box;
use std::time::{Duration, Instant};

use faer::Mat;

use super::{Filter, Settings};
use crate::error::Result;
use crate::infer::Study;
use crate::mesh::Mesh;
use crate::parallel::Ranks;

/// The side of the product that measures the processor.
const SIDE: usize = 500;
const USUAL_LINEARISATIONS: f64 = 2.0;

/// The nodes on one of so many `ranks`, and the covariance's rank at its cap.
fn shape(settings: &Settings, mesh: &Mesh, readings: usize, ranks: usize) -> (usize, usize) {
    (mesh.nodes.len().div_ceil(ranks), settings.max_rank.min(readings))
}

/// The numbers that one of so many `ranks` holds.
pub fn words(settings: &Settings, mesh: &Mesh, readings: usize, ranks: usize) -> usize {
    let (rows, rank) = shape(settings, mesh, readings, ranks);
    // B twice while the ranks trade it; or B, the basis and three more of its size.
    rows * (2 * readings).max(readings + 4 * rank) + 16 * rank * rank
}

/// The time beyond the sensitivities'. It builds Γ on this rank `alone`, which then counts in the process's peak memory.
pub fn trial(alone: &Ranks, settings: &Settings, study: &Study, ranks: usize) -> Result<Duration> {
    let (mesh, readings) = (study.mesh(), study.readings());
    Filter::new(alone, settings, (mesh, study.region), Vec::new())?;
    let (square, begun) = (Mat::<f64>::ones(SIDE, SIDE), Instant::now());
    black_box(&square * &square);
    let per_product = begun.elapsed().as_secs_f64() / SIDE.pow(3) as f64;

    let (rows, rank) = shape(settings, mesh, readings, ranks);
    // Three passes over B for each linearisation; then the new basis, and an eigenproblem of twice the rank.
    let products = USUAL_LINEARISATIONS * (3 * rows * rank * (readings + rank)) as f64
        + (4 * rank * rank * (rows + 20 * rank)) as f64;
    Ok(Duration::from_secs_f64(products * per_product))
}
