//! Chosen entries of the inverse, from the factor alone: selected inversion.
//!
//! The inverse within a front follows from that within its parent. So only the fronts on the way from the root to a
//! terminal are visited, and along a line whose readings join near electrodes, their cost grows as its length.

use pulp::Simd;

use super::factor::{Factor, start};
use crate::forward::dc::fronts::Front;
use crate::forward::lanes::{Lanes, with_simd};

pub struct Selection {
    /// For each front: whether it eliminates a terminal, or comes after one of its own children that leads to one.
    pub leads_to_terminal: Vec<bool>,
    /// One for each such front, from the root down.
    visits: Vec<Visit>,
    count: usize,
}

struct Visit {
    front: usize,
    /// Its children that are visited too, by their places in [`Front::children`].
    children: Vec<usize>,
    /// For each chosen entry here: its place in the block, and its index.
    entries: Vec<(usize, usize)>,
}

impl Selection {
    /// The `chosen` entries are pairs of rows, in order and from the lower. Each is an edge of the `fronts`, or is on
    /// the diagonal, or lies in the root. Every terminal's own entry is among them.
    pub fn new(fronts: &[Front], chosen: &[[u32; 2]]) -> Self {
        let index = |a: u32, b: u32| chosen.binary_search(&[a.min(b), a.max(b)]).ok();
        let (mut leads_to_terminal, mut visits, mut waiting) = (Vec::new(), Vec::new(), Vec::new());
        for (turn, front) in fronts.iter().enumerate() {
            let children = waiting.drain(waiting.len() - front.children.len()..).rev().enumerate();
            let children: Vec<usize> =
                children.filter_map(|(child, leads): (_, bool)| leads.then_some(child)).collect();
            let (pivots, mut entries) = (front.nodes[..front.pivots].iter().enumerate(), Vec::new());
            for (column, &pivot) in pivots.filter(|&(_, &pivot)| index(pivot, pivot).is_some()) {
                let below = front.nodes[column..].iter().zip(front.start(column)..);
                entries.extend(below.filter_map(|(&node, place)| Some((place, index(pivot, node)?))));
            }
            let leads = !(children.is_empty() && entries.is_empty());
            visits.extend(leads.then_some(Visit { front: turn, children, entries }));
            waiting.push(leads);
            leads_to_terminal.push(leads);
        }
        visits.reverse();
        Self { leads_to_terminal, visits, count: chosen.len() }
    }

    /// The chosen entries of each lane's inverse.
    pub fn invert(&self, fronts: &[Front], factor: &Factor) -> Vec<Lanes> {
        let (mut values, mut block, mut stack) = (vec![Lanes::ZERO; self.count], Vec::new(), Vec::new());
        with_simd!(|simd| for visit in &self.visits {
            let front = &fronts[visit.front];
            let rest = front.nodes.len() - front.pivots;
            block.clear();
            block.resize(front.start(front.pivots), Lanes::ZERO);
            block.extend(stack.drain(stack.len() - start(rest, rest)..));
            complete(simd, front, factor.columns(visit.front), &mut block);
            for &(place, index) in &visit.entries {
                values[index] = block[place];
            }
            for rows in visit.children.iter().rev().map(|&child| &front.children[child]) {
                for (index, &column) in rows.iter().enumerate() {
                    let column = &block[front.start(column as usize) - column as usize..];
                    stack.extend(rows[index..].iter().map(|&row| column[row as usize]));
                }
            }
        });
        values
    }
}

/// Fills in the pivots' columns of the inverse in a `block`, from the last to the first.
///
/// With l the factor's column and Z the inverse after it, a column is −Z l, and its diagonal 1 / d + lᵀ Z l.
#[inline(always)]
fn complete(simd: impl Simd, front: &Front, factor: &[Lanes], block: &mut [Lanes]) {
    for pivot in (0..front.pivots).rev() {
        let (found, mut later) = block[front.start(pivot)..].split_at_mut(front.nodes.len() - pivot);
        let (diagonal, found) = found.split_at_mut(1);
        let (reciprocal, scaled) = (factor[front.start(pivot)], &factor[front.start(pivot) + 1..][..found.len()]);
        let mut form = Lanes::ZERO;
        for column in 0..found.len() {
            let entries;
            (entries, later) = later.split_at_mut(found.len() - column);
            let mut sum = found[column].minus_product(simd, entries[0], scaled[column]);
            for ((value, &entry), &other) in
                found[column + 1..].iter_mut().zip(&entries[1..]).zip(&scaled[column + 1..])
            {
                *value = value.minus_product(simd, entry, scaled[column]);
                sum = sum.minus_product(simd, entry, other);
            }
            found[column] = sum * reciprocal;
            form = form.minus_product(simd, found[column], scaled[column]);
        }
        diagonal[0] = (Lanes::ONE + form) * reciprocal;
    }
}
