//! The cells under a place, as a borehole would meet them.

use glam::DVec2;
use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use super::{Mesh, Region};

/// A line along a face belongs to the cells on both sides, despite rounding.
const SLACK: f64 = 1e-9;

/// The part of a column that lies in one cell, between two elevations.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Span {
    pub cell: usize,
    pub top: f64,
    pub bottom: f64,
}

impl Mesh {
    /// For each of the `places` in plan: its spans, from the ground down. One beside the mesh has none.
    pub fn columns(&self, places: &[DVec2]) -> Vec<Vec<Span>> {
        let indexed = places.iter().enumerate().map(|(index, place)| GeomWithData::new(place.to_array(), index));
        let (tree, mut columns) = (RTree::bulk_load(indexed.collect()), vec![Vec::new(); places.len()]);
        for (cell, corners) in self.cells().enumerate() {
            let simplex = self.simplex(corners);
            let bounds = Region::around(simplex.corners().iter().copied());
            let margin = SLACK * bounds.size().length();
            let [low, high] = [bounds.low - margin, bounds.high + margin].map(|corner| corner.truncate().to_array());
            for near in tree.locate_in_envelope(AABB::from_corners(low, high)) {
                // Each shape function is linear along the line, and all are positive inside.
                let [below, above] =
                    [bounds.low.z, bounds.high.z].map(|z| simplex.barycentric(places[near.data].extend(z)));
                let (mut from, mut to) = (0.0_f64, 1.0_f64);
                for (below, above) in below.into_iter().zip(above).take(corners.len()) {
                    match (below < -SLACK, above < -SLACK) {
                        (true, true) => to = -1.0,
                        (true, false) => from = from.max(below / (below - above)),
                        (false, true) => to = to.min(below / (below - above)),
                        (false, false) => {}
                    }
                }
                let [bottom, top] = [from, to].map(|share| bounds.low.z + share * bounds.size().z);
                columns[near.data].extend((to - from > 1e3 * SLACK).then_some(Span { cell, top, bottom }));
            }
        }
        for column in &mut columns {
            column.sort_by(|one, other| other.top.total_cmp(&one.top));
            column.dedup_by(|lower, upper| lower.top.midpoint(lower.bottom) > upper.bottom);
        }
        columns
    }
}

#[cfg(test)]
mod tests {
    use glam::DVec3;

    use super::*;
    use crate::mesh::regular;

    #[test]
    fn spans_fill_a_column_once_and_hold_their_own_middles_in_every_dimension() {
        for size in [DVec3::Z, DVec3::new(1.0, 0.0, 1.0), DVec3::ONE] {
            let mesh = regular::grid(Region { low: DVec3::ZERO, high: size }, 4);
            // Within cells, along an edge, in a diagonal face, and on the rim.
            let places =
                [[0.31, 0.77], [0.5, 0.25], [0.6, 0.6], [1.0, 0.0]].map(|at| DVec2::from(at) * size.truncate());
            for (place, column) in places.iter().zip(mesh.columns(&places)) {
                assert!((column.iter().map(|span| span.top - span.bottom).sum::<f64>() - 1.0).abs() < 1e-9, "{place}");
                for Span { cell, top, bottom } in column {
                    let weights = mesh.simplex(mesh.cell(cell)).barycentric(place.extend(top.midpoint(bottom)));
                    assert!(weights.iter().all(|&weight| weight > -1e-9));
                }
            }
            assert_eq!(mesh.columns(&[DVec2::splat(2.0)]), [[]]);
        }
    }
}
