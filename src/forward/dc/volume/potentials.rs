//! Every electrode's potentials at the rows that one rank needs. No rank of a group holds them all.

use std::mem::take;
use std::ops::Range;

use faer::MatRef;

use crate::forward::lanes::{LANES, Lanes};
use crate::parallel::{Ranks, Shared};

pub struct Potentials {
    /// Of the matrix, and of the electrodes.
    order: usize,
    count: usize,
    own: Range<usize>,
    /// Other ranks' rows, in order.
    copied: Vec<u32>,
    /// For each of the own rows and then the copied ones, and each electrode. Room for one block follows.
    values: Vec<f64>,
}

impl Potentials {
    /// For the ends of these `edges`, of a matrix of this `order`. They take no room until they are filled.
    pub fn new(group: &Ranks, order: usize, edges: &[[u32; 2]], count: usize) -> Self {
        let own = group.share(order);
        let copied = distinct(edges.as_flattened().iter().copied().filter(|&row| !own.contains(&(row as usize))));
        Self { order, count, own, copied, values: Vec::new() }
    }

    /// All ranks of the `group` `fill` their own rows, which may hold old values, and then copy what else they need.
    pub fn fill<T>(&mut self, group: &Ranks, fill: impl FnOnce(&mut Shared) -> T) -> T {
        let length = (self.own.len() + self.copied.len()) * self.count + LANES;
        self.values.reserve_exact(length.saturating_sub(self.values.len()));
        self.values.resize(self.own.len() * self.count, 0.0);
        let mut own =
            Shared { height: self.order, width: self.count, own: self.own.clone(), values: take(&mut self.values) };
        let outcome = fill(&mut own);
        let copies = own.fetch(group, &self.copied.iter().map(|&row| row as usize).collect::<Vec<_>>());
        self.values = own.values;
        self.values.extend(copies.into_iter().flatten().chain([0.0; LANES]));
        outcome
    }

    pub fn release(&mut self) {
        self.values = Vec::new();
    }

    /// A copy of some `rows`, which all ranks of the `group` name.
    pub fn gathered(&self, group: &Ranks, rows: impl Iterator<Item = u32>) -> Self {
        let copied = distinct(rows);
        let own = copied.iter().map(|&row| row as usize).filter(|row| self.own.contains(row));
        let own: Vec<f64> =
            own.flat_map(|row| &self.values[self.place(row) * self.count..][..self.count]).copied().collect();
        let mut values = group.concatenate(&own);
        values.extend([0.0; LANES]);
        Self { own: 0..0, copied, values, ..*self }
    }

    /// Among the rows that it holds.
    #[inline(always)]
    pub fn place(&self, row: usize) -> usize {
        if self.own.contains(&row) {
            row - self.own.start
        } else {
            self.own.len() + self.copied.partition_point(|&other| (other as usize) < row)
        }
    }

    /// Of a `block` of electrodes. Lanes beyond the last electrode mean nothing.
    #[inline(always)]
    pub fn at(&self, place: usize, block: usize) -> Lanes {
        let values = &self.values[place * self.count + block * LANES..];
        Lanes(*values.first_chunk().expect("a block's room follows the last row"))
    }

    /// Electrodes × places.
    pub fn matrix(&self) -> MatRef<'_, f64> {
        let places = self.own.len() + self.copied.len();
        MatRef::from_column_major_slice(&self.values[..places * self.count], self.count, places)
    }
}

fn distinct(rows: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut rows: Vec<u32> = rows.collect();
    rows.sort_unstable();
    rows.dedup();
    rows
}
