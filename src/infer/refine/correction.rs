//! Defect correction: a member's data become those of a mesh that follows its own interfaces.
//!
//! A cell that an interface cuts can hold neither the kink in the potential nor both resistivities, and members would
//! fit that error with films and false contrasts. The gap between the two meshes changes slowly, so it is added to the
//! common mesh's predictions, and measured again every few steps.
//!
//! It must be in place before the likelihood is strong enough to feel it. A soft member's own is erratic, so halfway all
//! start from the median of several.

use super::member::Member;
use super::{Finer, step};
use crate::error::Result;
use crate::infer::posterior::Posterior;
use crate::numeric::{mean, median, plus_scaled};
use crate::parallel::{Ranks, Shared};
use crate::prior::Whitened;

/// The first so many members give the common correction.
const POOLED: usize = 11;
/// The share of a measured change that is taken. The common mesh understates a film, so the whole would overshoot.
const RELAXATION: f64 = 0.7;

/// One step, and the correction that is then due.
pub fn advance(posterior: &mut Posterior<dyn Whitened + '_>, finer: &dyn Finer, member: &mut Member) -> Result<()> {
    posterior.correction.clone_from(&member.correction);
    step::advance(posterior, member)?;
    if !member.continuation.owes_correction() {
        return Ok(());
    }
    let Some(fitted) = finer.fitted(&member.normals)? else {
        member.continuation.correction_due = None;
        return Ok(());
    };
    posterior.count();
    let change = plus_scaled(&fitted, -1.0, &member.predicted);
    let squares = change.iter().zip(&posterior.noise.data().sigma).map(|(gap, sigma)| (gap / sigma).powi(2));
    member.continuation.record_correction(mean(&squares.collect::<Vec<_>>()).sqrt());
    let share = if member.continuation.correction_due.is_some() { RELAXATION } else { 1.0 };
    member.correction = plus_scaled(&member.correction, share, &change);
    member.predicted = plus_scaled(&member.predicted, share, &change);
    Ok(())
}

/// Gives a member that has come halfway the correction of its sharp model, if it is one of those that are pooled.
pub fn offer(posterior: &mut Posterior<dyn Whitened + '_>, finer: &dyn Finer, member: &mut Member) -> Result<()> {
    if member.index < POOLED
        && let Some(fitted) = finer.fitted(&member.normals)?
    {
        posterior.count();
        member.correction = plus_scaled(&fitted, -1.0, &posterior.predict(&posterior.model(&member.normals, 0.0))?);
    }
    Ok(())
}

/// Gives every member the median of the `corrections` that were offered. All ranks call it.
pub fn pool(world: &Ranks, corrections: &mut Shared) {
    let own = corrections.own.clone().zip(corrections.rows()).filter(|&(index, _)| index < POOLED);
    let offered = world.concatenate(&own.flat_map(|(_, row)| row).copied().collect::<Vec<_>>());
    let of_datum = |datum: usize| median(offered[datum..].iter().step_by(corrections.width).copied());
    let common: Vec<f64> = (0..corrections.width).map(of_datum).collect();
    corrections.values.chunks_mut(common.len()).for_each(|row| row.copy_from_slice(&common));
}
