//! From the share of a step that is done to a guess at the time left.

use std::cell::RefCell;
use std::time::Instant;

use super::Progress;
use crate::infer::{Settings, Status};

/// The step in hand: its name, the steps to go with it, and its start.
#[derive(Default)]
pub struct Pace(RefCell<Option<(String, usize, Instant)>>);

impl Pace {
    /// Begins the step after `last`.
    pub fn begin(&self, method: &Settings, last: Option<&Status>) -> Instant {
        let (step, steps_left) = match last {
            None if method.chains().is_some() => ("the start".to_owned(), 1),
            Some(last) if method.chains().is_some() => (format!("from {}", name(method, last)), last.steps_left),
            None => ("iteration 0".to_owned(), method.usual_iterations() + 1),
            Some(&Status { round: Some(round), steps_left, .. }) => (format!("round {}", round + 1), steps_left),
            Some(&Status { iteration, steps_left, .. }) => {
                (format!("iteration {}", iteration + 1), steps_left.min(method.max_iterations() - iteration))
            }
        };
        let now = Instant::now();
        self.0.replace(Some((step, steps_left, now)));
        now
    }

    pub fn progress(&self, share: f64) -> Progress {
        let (step, steps_left, begun) = self.0.borrow().clone().expect("progress is made within a step");
        Progress::new(&step, share, begun, steps_left)
    }
}

/// Of the step that ended in `status`.
pub fn name(method: &Settings, status: &Status) -> String {
    match status.round {
        Some(round @ 1..) => format!("round {round}"),
        _ if method.chains().is_some() => format!("step {}", status.iteration),
        _ => format!("iteration {}", status.iteration),
    }
}
