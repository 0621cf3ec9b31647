//! What a finished set of chains says of itself.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Convergence;

/// `chains` in `summary.json`. Its counts and rates are from after the burn-in.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Record {
    pub cold_chains: usize,
    pub burn_in: usize,
    /// Of each cold chain.
    pub draws: usize,
    pub steps_per_draw: usize,
    /// Of each level of the ladder.
    pub temperatures: Vec<f64>,
    /// Between each level and the next.
    pub swap_rates: Vec<f64>,
    pub round_trips: usize,
    /// Of each move, in the cold chains.
    pub acceptance: BTreeMap<String, f64>,
    pub failed_solves: usize,
    /// Of each trace that varies.
    pub convergence: BTreeMap<String, Convergence>,
    #[serde(skip)]
    pub traces: Vec<Trace>,
    /// For each sample: the chain that was cold at the time.
    #[serde(skip)]
    pub origins: Vec<u32>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Trace {
    pub name: String,
    pub unit: &'static str,
    /// One cold chain after another.
    pub values: Vec<f64>,
}

impl Record {
    /// Over all traces. None if no chain ever moved.
    pub fn worst(&self) -> Option<Convergence> {
        self.convergence.values().copied().reduce(Convergence::worst)
    }

    pub fn trace(&self, name: &str) -> Option<&[f64]> {
        self.traces.iter().find(|trace| trace.name == name).map(|trace| trace.values.as_slice())
    }
}
