//! From the share of a step that is done to a guess at the time left.

use std::cell::RefCell;
use std::time::Instant;

use crate::infer::{Schedule, Status};
use crate::log::Progress;

/// The step in hand: its name, the steps to go with it, and its start.
#[derive(Default)]
pub struct Pace(RefCell<Option<(String, usize, Instant)>>);

impl Pace {
    /// Begins the step after `last`.
    pub fn begin(&self, schedule: Schedule, last: Option<&Status>) -> Instant {
        let (step, steps_left) = match last {
            None if schedule.is_chain => ("the start".to_owned(), 1),
            Some(last) if schedule.is_chain => (format!("from {}", name(schedule, last)), last.steps_left),
            None => ("iteration 0".to_owned(), schedule.usual + 1),
            Some(&Status { round: Some(round), steps_left, .. }) => (format!("round {}", round + 1), steps_left),
            Some(&Status { iteration, steps_left, .. }) => {
                (format!("iteration {}", iteration + 1), steps_left.min(schedule.limit - iteration))
            }
        };
        let now = Instant::now();
        self.0.replace(Some((step, steps_left, now)));
        now
    }

    /// None before the first step.
    pub fn progress(&self, share: f64) -> Option<Progress> {
        self.0.borrow().as_ref().map(|(step, steps_left, begun)| Progress::new(step, share, *begun, *steps_left))
    }
}

/// Of the step that ended in `status`.
pub fn name(schedule: Schedule, status: &Status) -> String {
    match status.round {
        Some(round @ 1..) => format!("round {round}"),
        _ if schedule.is_chain => format!("step {}", status.iteration),
        _ => format!("iteration {}", status.iteration),
    }
}
