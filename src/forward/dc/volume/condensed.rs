//! The Green's matrix for a group of ranks that each hold some rows: MUMPS condenses the matrix onto the terminals.

use std::ops::Range;

use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef, Side};

use super::potentials::Potentials;
use super::terminals::Terminals;
use super::{Solvers, no_factor};
use crate::error::Result;
use crate::forward::dc::Ground;
use crate::forward::dc::fronts::{inverse, nested_dissection};
use crate::parallel::{Ranks, Shared};
use crate::petsc::{Condenser, Pattern};
use crate::stopwatch::{Phase, time};

/// Electrodes whose potentials are found at once: enough for BLAS to run at speed, few enough to bound the memory.
const BLOCK: usize = 32;

pub struct Condensed<'a> {
    group: &'a Ranks,
    team: &'a Ranks,
    rows: Range<usize>,
    /// Those that start in its rows.
    edges: Range<usize>,
    condenser: Condenser<'a>,
    terminals: Terminals,
    /// The potentials at the terminals, until they are extended.
    pending: Option<Mat<f64>>,
}

impl<'a> Condensed<'a> {
    pub fn new(
        Solvers { petsc, group, team, .. }: Solvers<'a>,
        ground: &Ground,
        row_of: &[u32],
        edges: &[[u32; 2]],
    ) -> Result<Self> {
        let (rows, terminals) = (group.share(row_of.len()), Terminals::new(ground, row_of));
        let [first, end] = [rows.start, rows.end].map(|row| edges.partition_point(|edge| (edge[0] as usize) < row));
        let mut dissection = Vec::new();
        if group.max(ground.turns.get().is_none().into()) > 0.0 {
            let all = group.concatenate(edges[first..end].as_flattened());
            if group.is_root() {
                dissection = nested_dissection(row_of.len(), all.as_chunks().0, &terminals.rows);
            }
            group.broadcast(0, &mut dissection);
        }
        let steps = inverse(&terminals.sequence(ground, row_of, || dissection));
        let entries = rows.clone().map(|row| [row as u32; 2]).chain(edges[first..end].iter().copied()).collect();
        let pattern = Pattern { order: row_of.len(), rows: rows.clone(), entries };
        let condenser = Condenser::new(petsc, group, &pattern, &steps, &terminals.rows)?;
        Ok(Self { group, team, rows, edges: first..end, condenser, terminals, pending: None })
    }

    /// All ranks of the team get its first one's bits, since MUMPS sums in the order of its messages.
    pub fn green(&mut self, diagonal: &[f64], links: &[f64], keep: bool) -> Result<Mat<f64>> {
        self.pending = None;
        let values = [&diagonal[self.rows.clone()], &links[self.edges.clone()]].concat();
        let complement = time(Phase::Factorisation, || self.condenser.condense(values, keep));
        time(Phase::Solve, || {
            let Terminals { rows, sources } = &self.terminals;
            let factor =
                |values: Vec<f64>| MatRef::from_row_major_slice(&values, rows.len(), rows.len()).llt(Side::Lower).ok();
            let potentials = self.team.agree(complement.and_then(factor).ok_or_else(no_factor))?.solve(sources);
            let mut green: Vec<f64> =
                (sources.transpose() * &potentials).col_iter().flat_map(|column| column.iter().copied()).collect();
            self.team.broadcast(0, &mut green);
            self.pending = keep.then_some(potentials);
            Ok(MatRef::from_column_major_slice(&green, sources.ncols(), sources.ncols()).to_owned())
        })
    }

    pub fn release(&mut self) {
        self.pending = None;
        self.condenser.release();
    }

    /// Fills in the `potentials`, if they are not those of the last model.
    pub fn complete(&mut self, potentials: &mut Potentials) {
        let Some(known) = self.pending.take() else { return };
        let fill = |own: &mut Shared| {
            for first in (0..own.width).step_by(BLOCK) {
                let block = first..own.width.min(first + BLOCK);
                let at_terminals: Vec<f64> =
                    block.clone().flat_map(|column| known.col_as_slice(column)).copied().collect();
                let found = self.condenser.expand(&at_terminals, block.len());
                let mut part = Shared::zeros(self.group, own.height, block.len());
                part.store(self.group, found);
                part.own.clone().for_each(|row| own.row_mut(row)[block.clone()].copy_from_slice(part.row(row)));
            }
        };
        time(Phase::Solve, || potentials.fill(self.group, fill));
    }
}
