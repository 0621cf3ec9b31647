//! Where this rank's time goes. The totals end up in `summary.json`.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::time::Instant;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    Prior,
    Assembly,
    Factorisation,
    Solve,
    Sensitivity,
    Update,
    Checkpoint,
    Output,
    /// For other ranks, while members are dealt.
    Waiting,
}

thread_local! {
    static SECONDS: RefCell<BTreeMap<Phase, f64>> = RefCell::default();
    /// The sum of all that was ever added.
    static BOOKED: Cell<f64> = const { Cell::new(0.0) };
}

/// Runs `work` and adds its wall time to `phase`, less what the calls inside it add to their own phases.
pub fn time<T>(phase: Phase, work: impl FnOnce() -> T) -> T {
    let (start, booked) = (Instant::now(), BOOKED.get());
    let outcome = work();
    let total = booked + start.elapsed().as_secs_f64();
    SECONDS.with_borrow_mut(|seconds| *seconds.entry(phase).or_default() += total - BOOKED.replace(total));
    outcome
}

/// The seconds spent in each phase since the last call.
pub fn take() -> BTreeMap<Phase, f64> {
    SECONDS.take()
}
