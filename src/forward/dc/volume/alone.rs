//! The Green's matrix on one rank, with the electrodes eliminated last.

use faer::Mat;

use super::frontal::Frontal;
use crate::error::{Error, Result};
use crate::forward::dc::Ground;
use crate::forward::dc::fronts::{inverse, nested_dissection};
use crate::stopwatch::{Phase, time};

pub struct Alone {
    frontal: Frontal,
    terminals: Vec<u32>,
    /// Terminals × electrodes: one ampere at each.
    sources: Mat<f64>,
    /// The potentials at the terminals, until they are extended. Most trial models never need that.
    pending: Option<Mat<f64>>,
}

impl Alone {
    pub fn new(ground: &Ground, row_of: &[u32], edges: &[[u32; 2]]) -> Self {
        let (terminals, electrodes) = ground.terminals(row_of);
        let mut sources = Mat::zeros(terminals.len(), electrodes.len());
        for (electrode, shares) in electrodes.iter().enumerate() {
            shares.iter().for_each(|&(terminal, weight)| sources[(terminal, electrode)] = weight);
        }
        let turns = ground.turns.get_or_init(|| {
            let steps = inverse(&nested_dissection(row_of.len(), edges, &terminals));
            row_of.iter().map(|&row| steps[row as usize]).collect()
        });
        let mut nodes: Vec<usize> = (0..row_of.len()).rev().collect();
        nodes.sort_by_key(|&node| turns[node]);
        let inner = nodes.iter().map(|&node| row_of[node]).filter(|row| terminals.binary_search(row).is_err());
        let sequence: Vec<u32> = inner.chain(terminals.iter().copied()).collect();
        Self { frontal: Frontal::new(&sequence, edges, terminals.len()), terminals, sources, pending: None }
    }

    pub fn green(&mut self, diagonal: &[f64], links: &[f64], keep: bool) -> Result<Mat<f64>> {
        self.pending = None;
        time(Phase::Factorisation, || self.frontal.factor(diagonal, links, keep))
            .ok_or_else(|| Error::Failed("the resistivities differ too much to factor the matrix".into()))?;
        time(Phase::Solve, || {
            let mut potentials = self.sources.clone();
            self.frontal.solve_terminals(potentials.as_mut());
            let green = self.sources.transpose() * &potentials;
            self.pending = keep.then_some(potentials);
            Ok(green)
        })
    }

    /// Fills in the `potentials`, for each row and each electrode, if they are not those of the last model.
    pub fn complete(&mut self, potentials: &mut [f64]) {
        let Some(known) = self.pending.take() else { return };
        let count = known.ncols();
        for (&row, values) in self.terminals.iter().zip(known.row_iter()) {
            potentials[row as usize * count..].iter_mut().zip(values.iter()).for_each(|(kept, value)| *kept = *value);
        }
        time(Phase::Solve, || self.frontal.extend(potentials, count));
    }
}
