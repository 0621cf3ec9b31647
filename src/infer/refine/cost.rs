//! What refining a member takes, in memory and in time.

use std::time::{Duration, Instant};

use super::member::Member;
use super::reheat::{LEAPFROGS, TRAJECTORIES};
use super::{Finer, Sample, step};
use crate::error::Result;
use crate::forward::Size;
use crate::infer::Problem;
use crate::infer::eki::Settings;
use crate::prior::Whitened;

const USUAL_STEPS: u32 = 22;
const USUAL_CORRECTIONS: u32 = 2;

/// A member's time in that of one model, before any has been measured. Many readings, or a poor fit, take longer.
pub fn usual_solves(settings: &Settings) -> f64 {
    200.0 + 130.0 * settings.reheats() as f64
}

/// At the least, for a prior of so many `unknowns`.
pub fn bytes(size: Size, unknowns: usize) -> f64 {
    // The Jacobian in single precision; its Gram matrix, a damped copy, and the factor.
    let rows = size.readings.min(size.quantities);
    // A long line has only a band of each, some two stretches wide.
    (2.0 * size.stretch).min(1.0) * (4 * rows * unknowns + 8 * 3 * rows.min(unknowns).pow(2)) as f64
}

/// Takes two steps with a draw from the prior. Returns about how long a whole member takes, and where it got to.
pub fn trial(
    settings: &Settings,
    prior: &dyn Whitened,
    finer: &dyn Finer,
    problem: &mut Problem,
) -> Result<(Duration, Sample)> {
    let noise = settings.noise(problem);
    let (mut member, mut posterior) = (Member::drawn(prior, &noise, 0, 0), problem.posterior(prior, &noise));
    posterior.expect_derivatives(true);
    // The first step also claims the memory, and stands farther from a fit than any other.
    step::advance(&mut posterior, &mut member)?;
    let begun = Instant::now();
    step::advance(&mut posterior, &mut member)?;
    let step = begun.elapsed();
    posterior.evaluate(&noise, member.normals.clone())?;
    let reheat = step + (begun.elapsed() - step) * (TRAJECTORIES * LEAPFROGS) as u32;
    let begun = Instant::now();
    finer.fitted(&member.normals)?;
    let descent = step * USUAL_STEPS + begun.elapsed() * USUAL_CORRECTIONS;
    Ok((descent + reheat * settings.reheats() as u32, (member.normals, member.predicted)))
}
