//! The Green's matrix on one rank, with the electrodes eliminated last.

use faer::Mat;

use super::frontal::Frontal;
use super::no_factor;
use super::potentials::Potentials;
use super::terminals::Terminals;
use crate::error::Result;
use crate::forward::dc::Ground;
use crate::forward::dc::fronts::nested_dissection;
use crate::parallel::{Ranks, Shared};
use crate::stopwatch::{Phase, time};

pub struct Alone {
    frontal: Frontal,
    terminals: Terminals,
    /// The potentials at the terminals, until they are extended. Most trial models never need that.
    pending: Option<Mat<f64>>,
}

impl Alone {
    pub fn new(ground: &Ground, row_of: &[u32], edges: &[[u32; 2]]) -> Self {
        let terminals = Terminals::new(ground, row_of);
        let sequence = terminals.sequence(ground, row_of, || nested_dissection(row_of.len(), edges, &terminals.rows));
        Self { frontal: Frontal::new(&sequence, edges, terminals.rows.len()), terminals, pending: None }
    }

    pub fn green(&mut self, diagonal: &[f64], links: &[f64], keep: bool) -> Result<Mat<f64>> {
        self.pending = None;
        time(Phase::Factorisation, || self.frontal.factor(diagonal, links, keep)).ok_or_else(no_factor)?;
        time(Phase::Solve, || {
            let mut potentials = self.terminals.sources.clone();
            self.frontal.solve_terminals(potentials.as_mut());
            let green = self.terminals.sources.transpose() * &potentials;
            self.pending = keep.then_some(potentials);
            Ok(green)
        })
    }

    pub fn release(&mut self) {
        self.pending = None;
        self.frontal.release();
    }

    /// Fills in the `potentials`, if they are not those of the last model. `alone` is this rank, as a group of one.
    pub fn complete(&mut self, alone: &Ranks, potentials: &mut Potentials) {
        let Some(known) = self.pending.take() else { return };
        let fill = |all: &mut Shared| {
            for (&row, values) in self.terminals.rows.iter().zip(known.row_iter()) {
                all.row_mut(row as usize).iter_mut().zip(values.iter()).for_each(|(kept, value)| *kept = *value);
            }
            self.frontal.extend(&mut all.values, all.width);
        };
        time(Phase::Solve, || potentials.fill(alone, fill));
    }
}
