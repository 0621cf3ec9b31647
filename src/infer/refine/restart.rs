//! Once all members have finished: which of them begin again, and from where.

use super::continuation::Continuation;
use super::member::Anchor;
use super::{MOST_RESTARTS, Refinement, reheats, unsolvable};
use crate::error::Result;
use crate::infer::Problem;
use crate::infer::eki::first_draw;
use crate::infer::noise::FIT;
use crate::numeric::{median, quantile};

/// A member is stuck this factor, and so many times the noise's scatter, above the median misfit.
const STUCK: [f64; 2] = [1.3, 4.0];
/// Where the best quarter fit the data, one that is so far above those is worth a restart.
const BEHIND: [f64; 2] = [1.1, 2.0];
/// In χ². With few readings, less is only the posterior's tail.
const LEAST_LAG: f64 = 30.0;

impl Refinement<'_> {
    pub(super) fn restart(&mut self, problem: &Problem) -> Result<()> {
        let all = self.members.continuations(problem.world);
        if all.iter().any(|member| !member.finished) {
            return Ok(());
        }
        if !stuck_above(&all, self.noise.readings()).is_finite() {
            return Err(unsolvable(&"the solves of half of them failed"));
        }
        // A descent cannot grow detail that its smooth anchor lacks, so it would never learn that the ground is rough.
        // A forecast has its roughness from the earlier surveys.
        let may_roughen = !all[0].is_rough && self.forecast.is_none() && !self.prior.smoothness_normals().is_empty();
        if may_roughen && good_misfit(&all).is_none() {
            self.members.normals.own.clone().for_each(|index| self.begin_anew(index, (0, true), problem.seed));
        } else {
            self.restart_stuck(&all, problem);
        }
        Ok(())
    }

    /// Moves each member that fits far worse than others to a sound one's place.
    fn restart_stuck(&mut self, all: &[Continuation], Problem { world, seed, .. }: &Problem) {
        let lags = lagging(all, self.noise.readings());
        let sound: Vec<usize> = (0..all.len()).filter(|&index| !lags[index]).collect();
        let stuck = (0..all.len()).filter(|&index| lags[index] && all[index].attempt < MOST_RESTARTS);
        let source =
            |(turn, index): (usize, usize)| (index, sound[(turn + (all[index].attempt + 1) * index) % sound.len()]);
        let (own, sources): (Vec<usize>, Vec<usize>) =
            stuck.enumerate().map(source).filter(|(index, _)| self.members.normals.own.contains(index)).unzip();
        for array in [&mut self.members.normals, &mut self.members.corrections] {
            let rows = array.fetch(world, &sources);
            own.iter().zip(rows).for_each(|(&index, row)| array.row_mut(index).copy_from_slice(&row));
        }
        own.into_iter().for_each(|index| self.begin_anew(index, (all[index].attempt + 1, all[index].is_rough), *seed));
    }

    /// With its first anchor, but for the smoothness: it keeps that of its place, which has suited the data.
    fn begin_anew(&mut self, index: usize, (attempt, is_rough): (usize, bool), seed: u64) {
        let mut draw = first_draw(self.prior, self.forecast, seed, index);
        for normal in self.prior.smoothness_normals() {
            let place = &mut self.members.normals.row_mut(index)[normal];
            // A range of guesses is √3 standard deviations to each side.
            *place = if is_rough { -3f64.sqrt() } else { *place };
            draw[normal] = *place;
        }
        let mut continuation = Continuation::begin(attempt, reheats(self.settings, self.measured));
        continuation.is_rough = is_rough;
        self.members.continuations.row_mut(index).copy_from_slice(&continuation.to_row());
        self.members.anchors.row_mut(index).copy_from_slice(&Anchor::of_prior(draw, &self.noise, seed, index).to_row());
    }
}

/// A member whose misfit is above this lies in a poor local minimum, and not in the posterior's tail.
pub fn stuck_above(continuations: &[Continuation], readings: usize) -> f64 {
    median(continuations.iter().map(|continuation| continuation.misfit)) * allowance(STUCK, readings)
}

/// Whether each member is worth a restart.
///
/// Where the data are weak, most members may have lost a body, and the median with them.
fn lagging(continuations: &[Continuation], readings: usize) -> Vec<bool> {
    let stuck = stuck_above(continuations, readings);
    let behind = good_misfit(continuations)
        .map_or(stuck, |good| (good.max(1.0) * allowance(BEHIND, readings)).max(good + LEAST_LAG / readings as f64));
    let lags = |member: &Continuation| member.misfit > stuck || (member.misfit > behind && member.came_to_rest());
    continuations.iter().map(lags).collect()
}

/// The lower quartile of the misfits, if that is a fit.
fn good_misfit(continuations: &[Continuation]) -> Option<f64> {
    Some(quantile(continuations.iter().map(|continuation| continuation.misfit), 0.25)).filter(|&good| good <= FIT[1])
}

fn allowance([factor, scatters]: [f64; 2], readings: usize) -> f64 {
    factor + scatters * (2.0 / readings as f64).sqrt()
}
