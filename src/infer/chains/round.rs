//! The steps between two checkpoints. Time decides where they end, and never what they draw.

use std::ops::Range;
use std::time::{Duration, Instant};

use crate::parallel::Ranks;

/// A checkpoint follows this much time, or this share of the steps.
const LONGEST: Duration = Duration::from_secs(120);
pub const ROUNDS: usize = 10;

pub struct Round {
    /// From the last step that was done to the last that it may take.
    pub steps: Range<usize>,
    begun: Instant,
    time: Duration,
}

impl Round {
    /// After `done` steps, of a `total`.
    pub fn after(done: usize, total: usize, deadline: Option<Instant>) -> Self {
        let (begun, end) = (Instant::now(), (done + 1).next_multiple_of(total.div_ceil(ROUNDS).max(1)).min(total));
        Self { steps: done..end, begun, time: deadline.map_or(LONGEST, |deadline| LONGEST.min((deadline - begun) / 2)) }
    }

    /// By this rank's clock.
    pub fn is_late(&self) -> bool {
        self.begun.elapsed() >= self.time
    }

    /// For the progress bar.
    pub fn share(&self, step: usize) -> f64 {
        let of_steps = (step - self.steps.start) as f64 / self.steps.len() as f64;
        self.begun.elapsed().div_duration_f64(self.time).clamp(of_steps, 1.0)
    }

    /// For chains that need not keep in step: how far all ranks go after `done`, or None if the round is over.
    ///
    /// Steps vary in length, so each meeting leaves ranks waiting. They are few, and double their distance.
    pub fn next_meeting(&self, world: &Ranks, done: usize) -> Option<usize> {
        let (taken, left) = (done - self.steps.start, self.steps.end - done);
        let [spent, time] = [world.max(self.begun.elapsed().as_secs_f64()), -world.max(-self.time.as_secs_f64())];
        let fitting = if taken == 0 { 1 } else { (taken as f64 * (time / spent - 1.0)) as usize };
        Some(fitting.min(left).min(3 * taken + 1)).filter(|&more| more > 0).map(|more| done + more)
    }
}
