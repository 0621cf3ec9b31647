//! What refining a member takes, in memory and in time.

use std::time::{Duration, Instant};

use super::member::Member;
use super::reheat::{LEAPFROGS, TRAJECTORIES};
use super::{Sample, step};
use crate::error::Result;
use crate::forward::Size;
use crate::infer::Problem;
use crate::infer::eki::Settings;
use crate::mesh::Mesh;
use crate::prior::Whitened;

const USUAL_STEPS: u32 = 30;

/// At the least, for a prior of so many `unknowns`.
pub fn bytes(mesh: &Mesh, size: Size, unknowns: usize) -> f64 {
    // Of eight wavenumbers. A volume's are in its solver's footprint.
    let potentials = usize::from(mesh.dimension == 2) * 8 * mesh.nodes.len() * size.electrodes;
    // The Jacobian in single precision; its Gram matrix, a damped copy, and the factor.
    let rows = size.readings.min(size.quantities);
    (4 * rows * unknowns + 8 * (3 * rows.min(unknowns).pow(2) + potentials)) as f64
}

/// Takes one step with a draw from the prior. Returns about how long a whole member takes, and where it got to.
pub fn trial(settings: &Settings, prior: &dyn Whitened, problem: &mut Problem) -> Result<(Duration, Sample)> {
    let noise = settings.noise(problem);
    let (mut member, mut posterior) = (Member::drawn(prior, &noise, 0, 0), problem.posterior(prior, &noise));
    posterior.expect_derivatives(true);
    let begun = Instant::now();
    step::advance(&mut posterior, &mut member)?;
    let step = begun.elapsed();
    posterior.evaluate(&noise, member.normals.clone())?;
    let reheat = step + (begun.elapsed() - step) * (TRAJECTORIES * LEAPFROGS) as u32;
    Ok((step * USUAL_STEPS + reheat * settings.reheat_spells as u32, (member.normals, member.predicted)))
}
