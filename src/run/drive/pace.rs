//! From the steps so far, and the share of this one that is done, to a guess at the time left.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use crate::infer::{Schedule, Status};
use crate::log::Progress;

#[derive(Default)]
pub struct Pace {
    /// The step in hand: its name, the steps to go with it, and its start.
    step: RefCell<Option<(String, f64, Instant)>>,
    /// The time that was left at its start, if this job has timed a step before it.
    time_left: Cell<Option<Duration>>,
}

impl Pace {
    /// Begins the step after `last`. What comes `afterwards` is in units of an iteration.
    pub fn begin(&self, schedule: Schedule, last: Option<&Status>, afterwards: f64) -> Instant {
        let (step, steps_left) = match last {
            None if schedule.is_chain => ("the start".to_owned(), 1.0),
            None => ("iteration 0".to_owned(), (schedule.usual + 1) as f64 + afterwards),
            Some(last) if schedule.is_chain => (format!("from {}", name(schedule, last)), last.steps_left as f64),
            Some(&Status { round: Some(round), steps_left, .. }) => (format!("round {}", round + 1), steps_left as f64),
            Some(last) => (format!("iteration {}", last.iteration + 1), steps_after(schedule, last, afterwards)),
        };
        let now = Instant::now();
        self.step.replace(Some((step, steps_left.max(1.0), now)));
        now
    }

    /// The time left after a step that `took` so long. None at the end, and after a start that is unlike the steps.
    pub fn end(&self, schedule: Schedule, status: &Status, afterwards: f64, took: Duration) -> Option<Duration> {
        let is_known = !schedule.ends_at(status) && status.iteration > 0 && status.steps_left > 0;
        self.time_left.set(is_known.then(|| took.mul_f64(steps_after(schedule, status, afterwards))));
        self.time_left.get()
    }

    /// None before the first step.
    pub fn progress(&self, share: f64) -> Option<Progress> {
        let (step, steps_left, begun) = self.step.borrow().clone()?;
        let of_this_step = Progress::new(&step, share, begun, 1.0);
        Some(match self.time_left.get() {
            Some(left) => {
                Progress { time_left: left.saturating_sub(begun.elapsed()).max(of_this_step.time_left), ..of_this_step }
            }
            None => Progress::new(&step, share, begun, steps_left),
        })
    }
}

/// All that is left, in units of the step that ended in `status`.
fn steps_after(schedule: Schedule, status: &Status, afterwards: f64) -> f64 {
    match status.round {
        Some(0) => afterwards,
        None if !schedule.is_chain => status.steps_left.min(schedule.limit - status.iteration) as f64 + afterwards,
        _ => status.steps_left as f64,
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_left_includes_what_follows_the_iterations() {
        let (pace, schedule) = (Pace::default(), Schedule::iterations(10, 8));
        let left = |iteration, round, steps_left| {
            let status = Status { round, steps_left, ..Status::new(iteration, 1.0, []) };
            pace.end(schedule, &status, 50.0, Duration::from_secs(2)).map(|left| left.as_secs())
        };
        let found = [left(3, None, 4), left(8, None, 4), left(8, Some(0), 2), left(8, Some(1), 3), left(10, None, 4)];
        assert_eq!(found, [Some(108), Some(104), Some(100), Some(6), None]);
    }
}
