//! What a finished set of chains says of itself.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Convergence;
use crate::prior::geometry::Obstacle;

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
    #[serde(flatten)]
    pub nuts: Option<Trajectories>,
    #[serde(skip)]
    pub traces: Vec<Trace>,
    /// For each sample: the chain that was cold at the time.
    #[serde(skip)]
    pub origins: Vec<u32>,
}

/// What NUTS adds.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Trajectories {
    pub moving_mesh: bool,
    /// Why it did not move, or should not have.
    pub obstacle: Option<Obstacle>,
    /// Of all chains.
    pub trajectories: usize,
    /// The chains' median step size.
    #[serde(rename = "leap")]
    pub step_size: f64,
    pub leaps_per_step: f64,
    /// Trajectories that ended before their U-turn: for their energy, for an inverted cell, and for their length.
    pub divergences: usize,
    pub inversions: usize,
    pub at_max_depth: usize,
    /// How many there are, and what all their draws are worth, against the least for a precision of 5%.
    pub normals: usize,
    pub multivariate_ess: Option<f64>,
    pub minimum_ess: f64,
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
