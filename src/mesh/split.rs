//! A mesh whose cells are parts of another's, and which knows where its cells and nodes come from.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::Mesh;
use super::cut::{SNAP, split};

/// A new node lies on the edge between two earlier ones, a share of the way along.
pub type Origin = ([u32; 2], f64);

pub struct Split {
    pub mesh: Mesh,
    /// For each cell: the first mesh's that it is a part of.
    pub parents: Vec<u32>,
    /// Of the nodes that follow the first mesh's.
    pub origins: Vec<Origin>,
}

impl Split {
    pub fn new(mesh: &Mesh) -> Self {
        Self { mesh: mesh.clone(), parents: (0..mesh.cell_count() as u32).collect(), origins: Vec::new() }
    }

    /// Extends a `field` that is linear in the first mesh's cells to the nodes that it lacks.
    pub fn interpolate(&self, field: &mut Vec<f64>) {
        for &([from, to], share) in &self.origins[self.origins.len() + field.len() - self.mesh.nodes.len()..] {
            field.push(field[from as usize] + share * (field[to as usize] - field[from as usize]));
        }
    }

    /// Makes the cells follow a `level` of a `field` that is given at every node.
    pub fn follow(&mut self, field: &[f64], level: f64) {
        let (side, mut crossed) = (|&node: &u32| field[node as usize] > level, Vec::new());
        for cell in self.mesh.cells().filter(|cell| cell[1..].iter().any(|node| side(node) != side(&cell[0]))) {
            crossed.extend(edges(cell).filter(|[a, b]| side(a) != side(b)));
        }
        let crossing = |edge: [u32; 2]| {
            let [from, to] = edge.map(|node| field[node as usize]);
            Some((edge, (level - from) / (to - from))).filter(|(_, share)| (SNAP..1.0 - SNAP).contains(share))
        };
        self.add(self.longest_first(crossed).into_iter().filter_map(crossing).collect());
    }

    /// Halves the longest edge of each cell whose parent is `wanted`, in every cell that has that edge.
    pub fn bisect(&mut self, wanted: impl Fn(usize) -> bool) {
        let cells = self.mesh.cells().zip(&self.parents).filter(|&(_, &parent)| wanted(parent as usize));
        let longest = cells.filter_map(|(cell, _)| edges(cell).min_by_key(|&edge| self.turn(edge)));
        self.add(self.longest_first(longest.collect()).into_iter().map(|edge| (edge, 0.5)).collect());
    }

    /// Longer edges sort first. Positive numbers are in the order of their bits.
    #[inline]
    fn turn(&self, edge @ [a, b]: [u32; 2]) -> (Reverse<u64>, [u32; 2]) {
        (Reverse(self.mesh.nodes[a as usize].distance(self.mesh.nodes[b as usize]).to_bits()), edge)
    }

    fn longest_first(&self, mut edges: Vec<[u32; 2]>) -> Vec<[u32; 2]> {
        edges.sort_unstable_by_key(|&[a, b]| u64::from(a) << 32 | u64::from(b));
        edges.dedup();
        edges.sort_by_cached_key(|&edge| self.turn(edge));
        edges
    }

    /// All cells take the new nodes in this order, and so still match.
    fn add(&mut self, origins: Vec<Origin>) {
        let nodes = self.mesh.nodes.to_mut();
        let (mut is_end, mut added) = (vec![false; nodes.len()], HashMap::with_capacity(origins.len()));
        for &(edge, share) in &origins {
            let [from, to] = edge.map(|node| node as usize);
            added.insert(edge, nodes.len() as u32);
            nodes.push(nodes[from].lerp(nodes[to], share));
            (is_end[from], is_end[to]) = (true, true);
        }
        let (mut corners, mut parents, mut splits) = (Vec::new(), Vec::new(), Vec::new());
        for (cell, &parent) in self.mesh.cells().zip(&self.parents) {
            if cell.iter().filter(|&&node| is_end[node as usize]).count() < 2 {
                corners.extend_from_slice(cell);
                parents.push(parent);
                continue;
            }
            splits.clear();
            let suspects = edges(cell).filter(|edge| edge.iter().all(|&end| is_end[end as usize]));
            splits.extend(suspects.filter_map(|edge| Some((*added.get(&edge)?, edge))));
            splits.sort_unstable();
            split(cell, &splits, &mut corners);
            parents.resize(corners.len() / cell.len(), parent);
        }
        (self.mesh.corners, self.parents) = (corners.into(), parents);
        self.origins.extend(origins);
    }
}

/// Each from its lower node.
fn edges(cell: &[u32]) -> impl Iterator<Item = [u32; 2]> {
    (1..cell.len()).flat_map(move |to| cell[..to].iter().map(move |&from| [from.min(cell[to]), from.max(cell[to])]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::Boundary;
    use crate::mesh::regular::{bricks, rectangles};
    use crate::mesh::simplex::fraction_below;
    use crate::testing::{assert_close, noise};

    #[test]
    fn the_parts_below_a_level_fill_their_known_share_of_each_parent_and_leave_no_gaps() {
        let ticks = [0.0, 1.0, 2.5, 3.0];
        for mesh in [rectangles(&ticks, &ticks), bricks(&ticks, &ticks, &ticks)] {
            let (mut split, mut field) = (Split::new(&mesh), noise(0).take(mesh.nodes.len()).collect::<Vec<_>>());
            split.bisect(|parent| parent % 3 == 0);
            for level in [0.3, -0.2] {
                split.interpolate(&mut field);
                split.follow(&field, level);
            }
            split.interpolate(&mut field);
            let at = |cell: &[u32]| cell.iter().map(|&node| field[node as usize]).collect::<Vec<_>>();
            let mut below = vec![0.0; mesh.cell_count()];
            for (cell, &parent) in split.mesh.cells().zip(&split.parents) {
                let share = split.mesh.simplex(cell).volume() / mesh.simplex(mesh.cell(parent as usize)).volume();
                assert!(share > 0.0);
                below[parent as usize] += share * f64::from(at(cell).iter().sum::<f64>() < 0.3 * cell.len() as f64);
            }
            let known = |cell| {
                let mut levels = at(cell);
                levels.sort_by(f64::total_cmp);
                fraction_below(&levels, 0.3)
            };
            assert_close(&below, &mesh.cells().map(known).collect::<Vec<_>>(), 2e-3);
            assert!(!Boundary::of(&split.mesh).has_walls);
        }
    }
}
