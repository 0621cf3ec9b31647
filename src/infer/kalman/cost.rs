//! What an update would cost, for a dry run.

use std::hint::black_box;
use std::time::{Duration, Instant};

use faer::Mat;

use super::{Filter, Settings};
use crate::error::Result;
use crate::mesh::Mesh;
use crate::parallel::Ranks;

/// The side of the product that measures the processor.
const SIDE: usize = 500;
const USUAL_LINEARISATIONS: f64 = 2.0;

/// On one rank, with the rank at its cap, and beyond the sensitivities' own time.
pub struct Cost {
    pub bytes: usize,
    pub time: Duration,
}

/// For a run on `ranks`. It builds Γ on this rank `alone`, which then counts in the process's peak memory.
pub fn trial(alone: &Ranks, settings: &Settings, mesh: &Mesh, readings: usize, ranks: usize) -> Result<Cost> {
    Filter::new(alone, settings, mesh, Vec::new())?;
    let (square, begun) = (Mat::<f64>::ones(SIDE, SIDE), Instant::now());
    black_box(&square * &square);
    let per_product = begun.elapsed().as_secs_f64() / SIDE.pow(3) as f64;

    let (rows, rank) = (mesh.nodes.len().div_ceil(ranks), settings.max_rank.min(readings));
    // Three passes over B for each linearisation; then the new basis, and an eigenproblem of twice the rank.
    let products = USUAL_LINEARISATIONS * (3 * rows * rank * (readings + rank)) as f64
        + (4 * rank * rank * (rows + 20 * rank)) as f64;
    // B twice while the ranks trade it; or B, the basis and three more of its size.
    let words = rows * (2 * readings).max(readings + 4 * rank) + 16 * rank * rank;
    Ok(Cost { bytes: 8 * words, time: Duration::from_secs_f64(products * per_product) })
}
