//! Splits cells along a surface, so that the mesh follows it.
//!
//! The new elements contain the old ones, so even a sliver can only improve the solution.

use std::collections::HashMap;

use glam::DVec3;

use super::Mesh;

/// A crossing this near an edge's end, as a share of its length, is left to that node.
pub(super) const SNAP: f64 = 1e-3;

impl Mesh {
    /// Puts a node on each edge where `level` changes sign, if `wanted` accepts that point and the edge's length.
    pub fn cut(&mut self, level: impl Fn(DVec3) -> f64, wanted: impl Fn(DVec3, f64) -> bool) {
        let levels: Vec<f64> = self.nodes.iter().map(|&node| level(node)).collect();
        let mut crossings: HashMap<[u32; 2], Option<u32>> = HashMap::new();
        let mut corners = Vec::with_capacity(self.corners.len());
        for cell in self.corners.chunks_exact(self.dimension + 1) {
            let mut splits = Vec::new();
            let edges = cell.iter().flat_map(|&from| cell.iter().map(move |&to| [from, to]));
            for edge in edges.filter(|&[from, to]| levels[from as usize] < 0.0 && levels[to as usize] > 0.0) {
                let node = *crossings.entry(edge).or_insert_with(|| {
                    let [from, to] = edge.map(|node| self.nodes[node as usize]);
                    let point = crossing(from, to, &level).filter(|&point| wanted(point, from.distance(to)))?;
                    self.nodes.to_mut().push(point);
                    Some(self.nodes.len() as u32 - 1)
                });
                splits.extend(node.map(|node| (node, edge)));
            }
            // Neighbours split the edges of their common face in the same order, so they still match.
            splits.sort_unstable();
            split(cell, &splits, &mut corners);
        }
        self.corners = corners.into();
    }
}

/// The root of `level` on an edge along which it rises, by bisection.
fn crossing(from: DVec3, to: DVec3, level: impl Fn(DVec3) -> f64) -> Option<DVec3> {
    let share = (1..=40).fold(0.0, |below: f64, halving| {
        let trial = below + 0.5f64.powi(halving);
        if level(from.lerp(to, trial)) <= 0.0 { trial } else { below }
    });
    (SNAP..1.0 - SNAP).contains(&share).then(|| from.lerp(to, share))
}

/// Appends the parts of `cell` to `corners`. Moving one end of an edge to its new node keeps the orientation.
pub(super) fn split(cell: &[u32], splits: &[(u32, [u32; 2])], corners: &mut Vec<u32>) {
    match splits {
        [] => corners.extend(cell),
        [(node, edge), later @ ..] if edge.iter().all(|end| cell.contains(end)) => {
            for end in edge {
                let mut half = [0; 4];
                half.iter_mut().zip(cell).for_each(|(slot, corner)| *slot = *if corner == end { node } else { corner });
                split(&half[..cell.len()], later, corners);
            }
        }
        [_, later @ ..] => split(cell, later, corners),
    }
}

#[cfg(test)]
mod tests {
    use crate::mesh::Boundary;
    use crate::mesh::regular::bricks;
    use crate::testing::assert_close;

    #[test]
    fn a_cut_mesh_follows_the_plane_and_has_no_gaps() {
        let ticks = [0.0, 1.0, 2.0, 3.0];
        let mut mesh = bricks(&ticks, &ticks, &ticks);
        let level = |point: glam::DVec3| point.element_sum() - 2.5;
        mesh.cut(level, |_, _| true);
        mesh.cut(|point| point.x - 1.3, |point, _| point.z < 1.5);
        let cells: Vec<_> = mesh.cells().map(|cell| mesh.simplex(cell)).collect();
        assert!(cells.iter().all(|cell| cell.volume() > 0.0));
        let below: f64 = cells.iter().filter(|cell| level(cell.centre()) < 0.0).map(|cell| cell.volume()).sum();
        assert_close(&[below, cells.iter().map(|cell| cell.volume()).sum()], &[2.5f64.powi(3) / 6.0, 27.0], 1e-9);
        assert!(!Boundary::of(&mesh).has_walls);
    }
}
