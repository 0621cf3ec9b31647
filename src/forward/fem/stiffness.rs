//! The finite-element matrix as a network: each cell adds to a *link* on each of its edges.
//!
//! A constant potential drives no current, so a diagonal entry is minus the sum of its row's links.

use std::cell::OnceCell;
use std::mem::replace;
use std::ops::Range;

use glam::DVec3;

use crate::buckets::Buckets;
use crate::mesh::{Mesh, Region, Simplex};
use crate::parallel::{Pooled, Ranks};

/// The corners of a tetrahedron's edges. Those of a triangle and of a layer come first.
const SIDES: [[usize; 2]; 6] = [[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]];

/// The matrix's row for each node. Consecutive rows lie close together, so any block of rows is a compact subdomain.
pub fn number_nodes(mesh: &Mesh) -> Vec<u32> {
    fn bisect(nodes: &mut [u32], positions: &[DVec3]) {
        if nodes.len() > 16 {
            let axis = Region::around(nodes.iter().map(|&node| positions[node as usize])).size().max_position();
            let middle = nodes.len() / 2;
            nodes.select_nth_unstable_by(middle, |&a, &b| {
                positions[a as usize][axis].total_cmp(&positions[b as usize][axis]).then(a.cmp(&b))
            });
            let (low, high) = nodes.split_at_mut(middle);
            bisect(low, positions);
            bisect(high, positions);
        } else {
            nodes.sort_unstable();
        }
    }
    let mut nodes: Vec<u32> = (0..mesh.nodes.len() as u32).collect();
    bisect(&mut nodes, &mesh.nodes);
    let mut rows = vec![0; nodes.len()];
    nodes.iter().zip(0..).for_each(|(&node, row)| rows[node as usize] = row);
    rows
}

/// Each side of a cell: its two corners, and its link for a conductivity of 1.
#[inline(always)]
pub fn sides(cell: Simplex) -> impl Iterator<Item = ([usize; 2], f64)> {
    let (gradients, volume) = (cell.gradients(), cell.volume());
    corner_pairs(cell.corners().len()).iter().map(move |&[a, b]| ([a, b], volume * gradients[a].dot(gradients[b])))
}

#[inline(always)]
fn corner_pairs(corners: usize) -> &'static [[usize; 2]] {
    &SIDES[..corners * (corners - 1) / 2]
}

fn weights(mesh: &Mesh, cells: &[u32], positions: &[DVec3]) -> Pooled<f64> {
    /// With a known number of corners, its loops are unrolled.
    fn of<const CORNERS: usize>(corners: &[u32], cells: &[u32], positions: &[DVec3]) -> Vec<f64> {
        let mut weights = Vec::with_capacity(cells.len() * corner_pairs(CORNERS).len());
        for cells in cells.chunks(1024) {
            // Gathered first, the scattered reads overlap.
            let in_turn: Vec<[u32; CORNERS]> = cells.iter().map(|&cell| corners.as_chunks().0[cell as usize]).collect();
            for corners in in_turn {
                weights.extend(sides(Mesh::simplex_at(positions, &corners)).map(|side| side.1));
            }
        }
        weights
    }
    [of::<2>, of::<3>, of::<4>][mesh.dimension - 1](&mesh.corners, cells, positions).into()
}

/// The distinct `pairs` of so many rows, in order. Then each one's place among those.
fn distinct(rows: usize, pairs: Vec<[u32; 2]>) -> (Vec<[u32; 2]>, Vec<u32>) {
    let by_low = Buckets::new(rows, pairs.iter().zip(0..).map(|(&[low, _], index): (_, u32)| (low, index)));
    let mut places: Vec<u32> = pairs.into_iter().map(|[_, high]| high).collect();
    let (mut edges, mut highs, mut last_seen, mut place_of) =
        (Vec::new(), Vec::new(), vec![u32::MAX; rows], vec![0; rows]);
    for low in 0..rows as u32 {
        let indices = by_low.of(low as usize);
        highs.clear();
        append_unseen(&mut highs, indices.iter().map(|&index| places[index as usize]), &mut last_seen, low);
        highs.sort_unstable();
        for &high in &highs {
            place_of[high as usize] = edges.len() as u32;
            edges.push([low, high]);
        }
        indices.iter().for_each(|&index| places[index as usize] = place_of[places[index as usize] as usize]);
    }
    places.shrink_to_fit();
    (edges, places)
}

/// Appends the `rows` that were not `last_seen` in this `turn`, and marks them so. It takes no branch on that.
#[inline]
pub fn append_unseen(list: &mut Vec<u32>, rows: impl ExactSizeIterator<Item = u32>, last_seen: &mut [u32], turn: u32) {
    let mut end = list.len();
    list.resize(end + rows.len(), 0);
    for row in rows {
        list[end] = row;
        end += usize::from(replace(&mut last_seen[row as usize], turn) != turn);
    }
    list.truncate(end);
}

/// For each row of a matrix: the other rows that it has an edge to, and those edges.
pub type Neighbours = Buckets<[u32; 2]>;

/// The part of the matrix that comes from the cells that touch some rows.
pub struct Stiffness<'a> {
    mesh: &'a Mesh,
    /// Where the mesh's nodes are now.
    nodes: Pooled<DVec3>,
    /// The two rows of each, in order.
    pub edges: Pooled<[u32; 2]>,
    /// Neighbours together. The first so many are this rank's to answer for.
    cells: Pooled<u32>,
    owned: usize,
    /// For each side of one cell after another: its edge, and its link for a conductivity of 1.
    slots: Pooled<u32>,
    weights: Pooled<f64>,
    neighbours: OnceCell<Neighbours>,
}

impl<'a> Stiffness<'a> {
    pub fn new(mesh: &'a Mesh, row_of: &[u32], rows: Range<usize>) -> Self {
        let is_own = |&node: &u32| rows.contains(&(row_of[node as usize] as usize));
        let corners = |cell: u32| mesh.cell(cell as usize);
        let touching = mesh.cells().zip(0..).filter(|(corners, _)| corners.iter().any(is_own));
        let key = |node: u32| row_of[node as usize] + if is_own(&node) { 0 } else { row_of.len() as u32 };
        let cells: Vec<u32> =
            Buckets::new(2 * row_of.len(), touching.map(|(corners, cell)| (key(corners[0]), cell))).items;
        let sides = corner_pairs(mesh.dimension + 1);
        let mut ends = Vec::with_capacity(cells.len() * sides.len());
        for corners in cells.iter().map(|&cell| corners(cell)) {
            let rows = sides.iter().map(|&[a, b]| (row_of[corners[a] as usize], row_of[corners[b] as usize]));
            ends.extend(rows.map(|(a, b)| [a.min(b), a.max(b)]));
        }
        let (edges, slots) = distinct(row_of.len(), ends);
        let owned = cells.partition_point(|&cell| is_own(&corners(cell)[0]));
        let weights = weights(mesh, &cells, &mesh.nodes);
        let (nodes, neighbours) = (mesh.nodes.clone(), OnceCell::new());
        Self { mesh, nodes, edges: edges.into(), cells: cells.into(), owned, slots: slots.into(), weights, neighbours }
    }

    /// They are whole for its own rows.
    pub fn neighbours(&self) -> &Neighbours {
        let arcs = |(edge, &[a, b]): (usize, &[u32; 2])| [(a, [b, edge as u32]), (b, [a, edge as u32])];
        self.neighbours
            .get_or_init(|| Buckets::new(self.nodes.len(), self.edges.iter().enumerate().rev().flat_map(arcs)))
    }

    /// Keeps one copy on each node. All `ranks` have the same rows.
    pub fn pool(&mut self, ranks: &Ranks) {
        self.edges.pool(ranks);
        self.cells.pool(ranks);
        self.slots.pool(ranks);
        self.weights.pool(ranks);
    }

    pub fn move_nodes(&mut self, positions: &[DVec3]) {
        if *self.nodes != *positions {
            (self.nodes, self.weights) = (positions.to_vec().into(), weights(self.mesh, &self.cells, positions));
        }
    }

    /// As it is now.
    pub fn simplex(&self, cell: usize) -> Simplex {
        Mesh::simplex_at(&self.nodes, self.mesh.cell(cell))
    }

    /// Some cells, by their `turns`, each with its sides' edges and weights.
    fn elements(&self, turns: Range<usize>) -> impl Iterator<Item = (usize, &[u32], &[f64])> {
        let count = corner_pairs(self.mesh.dimension + 1).len();
        let first = turns.start * count;
        let sides = self.slots[first..].chunks_exact(count).zip(self.weights[first..].chunks_exact(count));
        self.cells[turns].iter().zip(sides).map(|(&cell, (slots, weights))| (cell as usize, slots, weights))
    }

    /// The diagonal, by row, and each edge's link. They are whole for its own rows.
    pub fn assemble(&self, conductivity: &[f64]) -> (Vec<f64>, Vec<f64>) {
        self.assemble_runs(conductivity, &[Range { start: 0, end: self.cells.len() }])
    }

    /// The runs, in its own order of the cells, of those that are `wanted`.
    pub fn runs(&self, wanted: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
        let turns: Vec<usize> = (0..self.cells.len()).filter(|&turn| wanted(self.cells[turn] as usize)).collect();
        turns.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect()
    }

    /// The same for some [`Self::runs`] of cells alone.
    pub fn assemble_runs(&self, conductivity: &[f64], runs: &[Range<usize>]) -> (Vec<f64>, Vec<f64>) {
        let (mut diagonal, mut links) = (vec![0.0; self.nodes.len()], vec![0.0; self.edges.len()]);
        for run in runs {
            // Gathered first, the scattered reads overlap.
            let in_turn: Vec<f64> = self.cells[run.clone()].iter().map(|&cell| conductivity[cell as usize]).collect();
            for ((_, slots, weights), conductivity) in self.elements(run.clone()).zip(in_turn) {
                slots.iter().zip(weights).for_each(|(&edge, weight)| links[edge as usize] += conductivity * weight);
            }
        }
        for (edge, link) in self.edges.iter().zip(&links) {
            edge.iter().for_each(|&row| diagonal[row as usize] -= link);
        }
        (diagonal, links)
    }

    /// vᵀ A u of each cell that it owns, for a conductivity of 1, from Δv Δu along each edge.
    pub fn energies(&self, products: &[f64]) -> Vec<f64> {
        let mut energies = vec![0.0; self.mesh.cell_count()];
        for (cell, slots, weights) in self.elements(0..self.owned) {
            energies[cell] =
                -slots.iter().zip(weights).map(|(&edge, weight)| weight * products[edge as usize]).sum::<f64>();
        }
        energies
    }

    /// The gradient of −Σ σ V (∇v·∇u + `mass`) by each node's position (Shibata et al., eqs. 42 to 44).
    ///
    /// Moving corner a by δ changes V by V ∇φₐ·δ, and any gradient g by −∇φₐ (g·δ).
    pub fn forces(&self, conductivity: &[f64], products: &[f64], mass: impl Fn(usize) -> f64) -> Vec<DVec3> {
        let mut forces = vec![DVec3::ZERO; self.nodes.len()];
        for (cell, slots, _) in self.elements(0..self.owned) {
            let (simplex, mut partners) = (self.simplex(cell), [DVec3::ZERO; 4]);
            let gradients = simplex.gradients();
            for (&[a, b], &edge) in SIDES.iter().zip(slots) {
                partners[a] -= products[edge as usize] * gradients[b];
                partners[b] -= products[edge as usize] * gradients[a];
            }
            let pairs = || gradients.iter().zip(&partners);
            let density = mass(cell) + 0.5 * pairs().map(|(gradient, partner)| gradient.dot(*partner)).sum::<f64>();
            for (&node, own) in self.mesh.cell(cell).iter().zip(gradients) {
                let turned: DVec3 = pairs().map(|(gradient, partner)| gradient * partner.dot(own)).sum();
                forces[node as usize] += conductivity[cell] * simplex.volume() * (turned - density * own);
            }
        }
        forces
    }
}
