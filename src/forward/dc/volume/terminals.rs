//! The rows that the electrodes touch. They are eliminated last, so that data need no sparse solve.

use faer::Mat;

use crate::forward::dc::Ground;
use crate::forward::dc::fronts::inverse;

pub struct Terminals {
    /// In order.
    pub rows: Vec<u32>,
    /// Terminals × electrodes: one ampere at each.
    pub sources: Mat<f64>,
}

impl Terminals {
    pub fn new(ground: &Ground, row_of: &[u32]) -> Self {
        let (rows, electrodes) = ground.terminals(row_of);
        let mut sources = Mat::zeros(rows.len(), electrodes.len());
        for (electrode, shares) in electrodes.iter().enumerate() {
            shares.iter().for_each(|&(terminal, weight)| sources[(terminal, electrode)] = weight);
        }
        Self { rows, sources }
    }

    /// All rows in their order of elimination. `dissect` gives one, unless the `ground` knows its nodes' turns.
    pub fn sequence(&self, ground: &Ground, row_of: &[u32], dissect: impl FnOnce() -> Vec<u32>) -> Vec<u32> {
        let turns = ground.turns.get_or_init(|| {
            let steps = inverse(&dissect());
            row_of.iter().map(|&row| steps[row as usize]).collect()
        });
        let mut nodes: Vec<usize> = (0..row_of.len()).rev().collect();
        nodes.sort_by_key(|&node| turns[node]);
        let inner = nodes.iter().map(|&node| row_of[node]).filter(|row| self.rows.binary_search(row).is_err());
        inner.chain(self.rows.iter().copied()).collect()
    }
}
