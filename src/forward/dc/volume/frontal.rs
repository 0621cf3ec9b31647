//! The numeric half for one large matrix: L Lᵀ by dense blocks.
//!
//! A front is a *panel* of its pivots' columns, and a square remainder of which the lower triangle is used.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::forward::dc::fronts::{Front, Kernel, analyse};

const KERNEL: Kernel = Kernel { place: |[row, column], size| column * size + row, costs: [10, 10_000] };

pub struct Frontal {
    fronts: Vec<Front>,
    /// The panels of front after front, or only the one in hand.
    panels: Vec<f64>,
    /// Where the last one ends.
    end: usize,
    /// A front reads its children's remainders from one, and builds its own on the other, so none is ever moved.
    stacks: [Vec<f64>; 2],
}

impl Frontal {
    pub fn new(order: usize, edges: &[[u32; 2]], terminals: &[u32]) -> Self {
        Self {
            fronts: analyse(&KERNEL, order, edges, terminals),
            panels: Vec::new(),
            end: 0,
            stacks: Default::default(),
        }
    }

    /// Factors the matrix of this `diagonal` and these edges' `links`. None if it is not positive definite.
    ///
    /// Only the root's panel is stored, unless `keep` asks for all, as [`Self::extend`] needs.
    pub fn factor(&mut self, diagonal: &[f64], links: &[f64], keep: bool) -> Option<()> {
        let widest = self.fronts.iter().map(|front| front.pivots).max()?;
        let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(widest, Par::Seq, Default::default()));
        let mut tops = [0; 2];
        self.end = 0;
        for front in &self.fronts {
            let (size, pivots, side) = (front.nodes.len(), front.pivots, front.depth % 2);
            let (start, rest) = (if keep { self.end } else { 0 }, size - pivots);
            self.end = start + size * pivots;
            let [own, theirs] = self.stacks.get_disjoint_mut([side, 1 - side]).expect("they differ");
            let (panel, remainder) = (span(&mut self.panels, start, size * pivots), span(own, tops[side], rest * rest));
            tops[side] += rest * rest;
            let children = front.children.iter().scan(tops[1 - side], |top, rows| {
                *top -= rows.len() * rows.len();
                Some((&rows[..], &theirs[*top..][..rows.len() * rows.len()]))
            });
            tops[1 - side] -= children.clone().map(|(_, block)| block.len()).sum::<usize>();

            panel.fill(0.0);
            front.nodes[..pivots]
                .iter()
                .enumerate()
                .for_each(|(pivot, &node)| panel[pivot * (size + 1)] = diagonal[node as usize]);
            front.entries.iter().for_each(|&(place, edge)| panel[place as usize] = links[edge as usize]);
            children.clone().for_each(|(rows, block)| extend_add(rows, block, panel, 0..pivots, size));

            let (mut top, mut below) =
                MatMut::from_column_major_slice_mut(panel, size, pivots).split_at_row_mut(pivots);
            cholesky_in_place(
                top.rb_mut(),
                Default::default(),
                Par::Seq,
                MemStack::new(&mut scratch),
                Default::default(),
            )
            .ok()?;
            top.solve_lower_triangular_in_place(below.rb_mut().transpose_mut());
            let (target, full) =
                (MatMut::from_column_major_slice_mut(remainder, rest, rest), BlockStructure::Rectangular);
            let lower = BlockStructure::TriangularLower;
            triangular::matmul(
                target,
                lower,
                Accum::Replace,
                below.rb(),
                full,
                below.rb().transpose(),
                full,
                -1.0,
                Par::Seq,
            );
            children.for_each(|(rows, block)| extend_add(rows, block, remainder, pivots..size, rest));
        }
        Some(())
    }

    /// Turns sources at the terminals, a column for each, into the potentials there.
    pub fn solve_terminals(&self, mut values: MatMut<f64>) {
        let order = values.nrows();
        let root = MatRef::from_column_major_slice(&self.panels[self.end - order * order..self.end], order, order);
        root.solve_lower_triangular_in_place(values.rb_mut());
        root.transpose().solve_upper_triangular_in_place(values);
    }

    /// Fills in `count` potentials for each inner node, from those of the terminals. Inner nodes have no sources.
    pub fn extend(&self, potentials: &mut [f64], count: usize) {
        let (root, inner) = self.fronts.split_last().expect("there is a root");
        let (mut end, mut known, mut found) = (self.end - root.pivots * root.pivots, Vec::new(), Mat::zeros(count, 0));
        for Front { nodes, pivots, .. } in inner.iter().rev() {
            end -= nodes.len() * pivots;
            let panel =
                MatRef::from_column_major_slice(&self.panels[end..][..nodes.len() * pivots], nodes.len(), *pivots);
            let (top, below) = panel.split_at_row(*pivots);
            known.clear();
            nodes[*pivots..]
                .iter()
                .for_each(|&node| known.extend_from_slice(&potentials[node as usize * count..][..count]));
            found.resize_with(count, *pivots, |_, _| 0.0);
            matmul(
                &mut found,
                Accum::Replace,
                MatRef::from_column_major_slice(&known, count, below.nrows()),
                below,
                -1.0,
                Par::Seq,
            );
            top.transpose().solve_upper_triangular_in_place(found.as_mut().transpose_mut());
            for (pivot, &node) in nodes[..*pivots].iter().enumerate() {
                potentials[node as usize * count..][..count].copy_from_slice(found.col_as_slice(pivot));
            }
        }
    }
}

/// So many `values` from `start` on. They grow as they must.
fn span(values: &mut Vec<f64>, start: usize, length: usize) -> &mut [f64] {
    values.resize(values.len().max(start + length), 0.0);
    &mut values[start..][..length]
}

/// Adds those columns of a child's `block` whose `rows` lie in `columns`. The `target` begins at their first diagonal.
fn extend_add(rows: &[u32], block: &[f64], target: &mut [f64], columns: Range<usize>, height: usize) {
    let [first, end] = [columns.start, columns.end].map(|limit| rows.partition_point(|&row| (row as usize) < limit));
    for index in first..end {
        let column = &mut target[(rows[index] as usize - columns.start) * height..][..height];
        for (&row, value) in rows[index..].iter().zip(&block[index * (rows.len() + 1)..]) {
            column[row as usize - columns.start] += value;
        }
    }
}
