//! Finds the cell that holds a point.

use glam::DVec3;
use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use super::{Mesh, Region};

/// How far outside a cell, as a share of its height, a point may lie: rounding, or a faceted surface.
const SLACK: f64 = 0.02;

/// A point as a weighted sum of a cell's corners.
#[derive(Debug, Clone, Copy)]
pub struct Location {
    pub cell: usize,
    pub weights: [f64; 4],
}

impl Location {
    /// The cell's nodes, each with its shape function's value at the point.
    pub fn nodes<'a>(&self, mesh: &'a Mesh) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        mesh.cell(self.cell).iter().map(|&node| node as usize).zip(self.weights)
    }

    /// The nodes that have any weight. The point stays put if they do.
    pub fn support<'a>(&self, mesh: &'a Mesh) -> impl Iterator<Item = usize> + use<'a> {
        self.nodes(mesh).filter(|&(_, weight)| weight > 0.0).map(|(node, _)| node)
    }
}

impl Mesh {
    /// Each point's location, or the index of the first point outside the mesh.
    pub fn locate(&self, points: &[DVec3]) -> Result<Vec<Location>, usize> {
        self.find(points).into_iter().enumerate().map(|(index, location)| location.ok_or(index)).collect()
    }

    /// The location of each point that is inside.
    pub fn find(&self, points: &[DVec3]) -> Vec<Option<Location>> {
        self.find_among(points, |_| true)
    }

    /// The same, in the cells whose corners are all `wanted`.
    pub fn find_among(&self, points: &[DVec3], wanted: impl Fn(u32) -> bool) -> Vec<Option<Location>> {
        let tree = RTree::bulk_load(
            points.iter().enumerate().map(|(index, point)| GeomWithData::new(point.to_array(), index)).collect(),
        );
        let mut best: Vec<(f64, Option<Location>)> = vec![(-SLACK, None); points.len()];
        for (cell, corners) in self.cells().enumerate().filter(|(_, corners)| corners.iter().all(|&node| wanted(node)))
        {
            let simplex = self.simplex(corners);
            let bounds = Region::around(simplex.corners().iter().copied());
            let margin = SLACK * bounds.size().length();
            let bounds = AABB::from_corners((bounds.low - margin).to_array(), (bounds.high + margin).to_array());
            for near in tree.locate_in_envelope(bounds) {
                let weights = simplex.barycentric(points[near.data]);
                let inside = weights[..corners.len()].iter().copied().fold(f64::INFINITY, f64::min);
                if inside > best[near.data].0 {
                    let weights = weights.map(|weight| if weight < 1e-9 { 0.0 } else { weight });
                    let total: f64 = weights.iter().sum();
                    best[near.data] = (inside, Some(Location { cell, weights: weights.map(|weight| weight / total) }));
                }
            }
        }
        best.into_iter().map(|(_, location)| location).collect()
    }
}
