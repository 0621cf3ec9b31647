//! Readings as sums of the Green's matrix's entries.

use faer::MatRef;

use crate::survey::{Pair, Reading, Survey};

/// One reading.
pub struct Combination {
    /// Source, receiver and weight. A remote electrode's terms have no weight.
    pub terms: [(u32, u32, f64); 4],
}

impl Combination {
    pub fn new(reading: Reading, weight: impl Fn(Pair) -> f64) -> Self {
        let mut terms = [(0, 0, 0.0); 4];
        terms
            .iter_mut()
            .zip(reading.pairs())
            .for_each(|(term, pair)| *term = (pair.source as u32, pair.receiver as u32, weight(pair)));
        Self { terms }
    }

    pub fn of_pair([source, receiver]: [u32; 2]) -> Self {
        Self { terms: [1.0, 0.0, 0.0, 0.0].map(|weight| (source, receiver, weight)) }
    }

    /// The pairs of electrodes that have weight, each from its lower index, as the matrix is symmetric.
    pub fn entries(&self) -> impl Iterator<Item = ([u32; 2], f64)> {
        self.terms.iter().filter(|term| term.2 != 0.0).map(|&(a, b, weight)| ([a.min(b), a.max(b)], weight))
    }

    pub fn evaluate(&self, green: MatRef<f64>) -> f64 {
        let terms = self.terms.iter().filter(|term| term.2 != 0.0);
        terms.map(|&(source, receiver, weight)| weight * green[(receiver as usize, source as usize)]).sum()
    }
}

/// The pairs of electrodes that any of the readings uses, in order.
pub fn pairs(readings: &[Combination]) -> Vec<[u32; 2]> {
    let mut pairs: Vec<[u32; 2]> = readings.iter().flat_map(Combination::entries).map(|(pair, _)| pair).collect();
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

/// The order of a survey's [`Basis`](crate::forward::Basis).
pub fn pair_count(survey: &Survey) -> usize {
    pairs(&plain(survey)).len()
}

pub fn plain(survey: &Survey) -> Vec<Combination> {
    survey.readings.iter().map(|&reading| Combination::new(reading, |pair| pair.sign)).collect()
}
