//! The numeric half for one large matrix: L Lᵀ by dense blocks.

use std::ops::Range;

use bytemuck::{Zeroable, cast_slice_mut};
use faer::linalg::matmul::matmul;
use faer::reborrow::ReborrowMut;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::tiles::{Column, clear, eliminate, extend_add, length, place, unpack};
use crate::forward::dc::fronts::{Front, Kernel, analyse};
use crate::stopwatch;

const KERNEL: Kernel = Kernel { place: |[row, column], _| place(row, column), costs: [20, 10_000] };

pub struct Frontal {
    fronts: Vec<Front>,
    /// The pivots' columns of front after front, or only of the root.
    panels: Vec<f64>,
    /// A front reads its children from one, and is built on the other, so none is ever moved.
    stacks: [Vec<Column>; 2],
    heights: [usize; 2],
    /// Where each front lies on its stack.
    starts: Vec<usize>,
}

impl Frontal {
    /// For a `sequence` of elimination that ends with so many `terminals`.
    pub fn new(sequence: &[u32], edges: &[[u32; 2]], terminals: usize) -> Self {
        let fronts = analyse(&KERNEL, sequence, edges, terminals);
        let (mut starts, mut waiting, mut tops, mut heights) = (Vec::new(), Vec::new(), [0; 2], [0; 2]);
        for front in &fronts {
            let side = front.depth % 2;
            tops[1 - side] = waiting.drain(waiting.len() - front.children.len()..).next().unwrap_or(tops[1 - side]);
            starts.push(tops[side]);
            waiting.push(tops[side]);
            tops[side] += length(front.nodes.len());
            heights[side] = heights[side].max(tops[side]);
        }
        Self { fronts, panels: Vec::new(), stacks: Default::default(), heights, starts }
    }

    /// Of the last factor, and of its work space.
    pub fn release(&mut self) {
        (self.panels, self.stacks) = Default::default();
    }

    /// Factors the matrix of this `diagonal` and these edges' `links`. None if it is not positive definite.
    ///
    /// Only the root's panel is stored, unless `keep` asks for all, as [`Self::extend`] needs.
    pub fn factor(&mut self, diagonal: &[f64], links: &[f64], keep: bool) -> Option<()> {
        self.panels.clear();
        self.stacks.iter_mut().zip(self.heights).for_each(|(stack, height)| stack.resize(height, Column::zeroed()));
        let mut waiting = Vec::new();
        for (front, &start) in self.fronts.iter().zip(&self.starts) {
            let (size, side) = (front.nodes.len(), front.depth % 2);
            let [own, theirs] = self.stacks.get_disjoint_mut([side, 1 - side]).expect("they differ");
            let block = &mut own[start..][..length(size)];
            let width = clear(block, size, front.pivots);
            let values: &mut [f64] = cast_slice_mut(block);
            for (pivot, &node) in front.nodes[..front.pivots].iter().enumerate() {
                values[place(pivot, pivot)] = diagonal[node as usize];
            }
            front.entries.iter().for_each(|&(place, edge)| values[place as usize] = links[edge as usize]);
            let children = waiting.split_off(waiting.len() - front.children.len());
            let add_children = |block: &mut [Column], within: Range<usize>| {
                for (rows, &(start, pivots)) in front.children.iter().zip(children.iter().rev()) {
                    extend_add(&theirs[start..], pivots, rows, block, within.clone());
                }
            };
            // The other columns wait, so that they need not be zeroed.
            add_children(block, 0..width);
            eliminate(block, size, front.pivots)?;
            stopwatch::count(front.products());
            add_children(block, width..size.max(width));
            waiting.push((start, front.pivots));
            if keep || front.depth == 0 {
                unpack(block, size, front.pivots, &mut self.panels);
            }
        }
        Some(())
    }

    /// Turns sources at the terminals, a column for each, into the potentials there.
    pub fn solve_terminals(&self, mut values: MatMut<f64>) {
        let order = values.nrows();
        let root = MatRef::from_column_major_slice(&self.panels[self.panels.len() - order * order..], order, order);
        root.solve_lower_triangular_in_place(values.rb_mut());
        root.transpose().solve_upper_triangular_in_place(values);
    }

    /// Fills in `count` potentials for each inner node, from those of the terminals. Inner nodes have no sources.
    pub fn extend(&self, potentials: &mut [f64], count: usize) {
        let (root, inner) = self.fronts.split_last().expect("there is a root");
        let (mut end, mut known, mut found) =
            (self.panels.len() - root.pivots * root.pivots, Vec::new(), Mat::zeros(count, 0));
        for front @ Front { nodes, pivots, .. } in inner.iter().rev() {
            stopwatch::count(count * front.entries_of_factor());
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
