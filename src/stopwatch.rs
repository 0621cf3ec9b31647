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
    /// For other ranks, and for their messages.
    Waiting,
}

/// The solver's heavy parts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kernel {
    Factor,
    Potentials,
    Gradient,
    Jacobian,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Tally {
    calls: usize,
    seconds: f64,
    /// Additions and multiplications.
    operations: usize,
}

thread_local! {
    static TALLIES: RefCell<BTreeMap<Kernel, Tally>> = RefCell::default();
    static OPERATIONS: Cell<usize> = const { Cell::new(0) };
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

/// Notes so many products, each with its addition, for the [`tally`] that is under way.
#[inline]
pub fn count(products: usize) {
    OPERATIONS.set(OPERATIONS.get() + 2 * products);
}

/// Runs `work`, and books it to a `kernel` if it counted any operation.
pub fn tally<T>(kernel: Kernel, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    OPERATIONS.set(0);
    let outcome = work();
    if let operations @ 1.. = OPERATIONS.get() {
        TALLIES.with_borrow_mut(|tallies| {
            let tally = tallies.entry(kernel).or_default();
            tally.calls += 1;
            tally.seconds += start.elapsed().as_secs_f64();
            tally.operations += operations;
        });
    }
    outcome
}

/// Those since the last call.
pub fn take_tallies() -> BTreeMap<Kernel, Tally> {
    TALLIES.take()
}

/// The seconds spent in each phase since the last call.
pub fn take() -> BTreeMap<Phase, f64> {
    SECONDS.take()
}
