//! Zones that move: an ensemble's forecast from one survey to the next, and each zone's extent.

use std::collections::BTreeMap;

use glam::DVec3;
use serde::Serialize;

use super::statistics::Interval;
use crate::mesh::{AXES, Mesh, Region};
use crate::parallel::{Ranks, Shared};
use crate::prior::Whitened;
use crate::random::{Purpose, normals};

/// The first `count` members, or all in turn, after an interval over which their shapes keep this `correlation`.
///
/// u ← ρ u + √(1 − ρ²) ξ leaves the prior as it is. Only shapes move: a zone keeps its material.
pub fn forecast(
    world: &Ranks,
    prior: &dyn Whitened,
    members: &Shared,
    count: usize,
    correlation: f64,
    seed: u64,
) -> Shared {
    let mut moved = Shared::zeros(world, count, members.width);
    moved.values = members.fetch_cyclic(world, moved.own.clone()).concat();
    for member in moved.own.clone() {
        let shape = &mut moved.row_mut(member)[prior.shape_normals()];
        for (normal, fresh) in shape.iter_mut().zip(normals(seed, Purpose::Forecast, member, 0)) {
            *normal = correlation * *normal + (1.0 - correlation * correlation).sqrt() * fresh;
        }
    }
    moved
}

/// Of a zone, within the domain.
#[derive(Serialize)]
pub struct Extent {
    /// In a section, an area.
    pub volume: Interval,
    /// By axis, over the members that have the zone.
    pub centre: BTreeMap<&'static str, Interval>,
}

/// One member's zones: for each, its volume in `region`, and its centre along each axis. An absent one's is NaN.
pub fn measure(mesh: &Mesh, region: Region, zone_of_cell: &[u8], zones: usize) -> Vec<f64> {
    // Moments about the region's centre lose no digits in map coordinates.
    let (mut moments, origin) = (vec![(0.0, DVec3::ZERO); zones], region.centre());
    for (cell, &zone) in mesh.cells().map(|cell| mesh.simplex(cell)).zip(zone_of_cell) {
        if region.distance(cell.centre()) == 0.0 {
            let (volume, moment) = &mut moments[usize::from(zone)];
            (*volume, *moment) = (*volume + cell.volume(), *moment + cell.volume() * (cell.centre() - origin));
        }
    }
    let figures = |(volume, moment): (f64, DVec3)| {
        [volume].into_iter().chain(mesh.axes().iter().map(move |&axis| origin[axis] + moment[axis] / volume))
    };
    moments.into_iter().flat_map(figures).collect()
}

impl Extent {
    /// Of each zone, from every member's [`measure`].
    pub fn of(world: &Ranks, axes: &[usize], measures: &Shared) -> Vec<Self> {
        let all = world.concatenate(&measures.values);
        let interval = |column: usize| {
            Interval::of(all.iter().skip(column).step_by(measures.width).copied().filter(|value| !value.is_nan()))
        };
        let extent = |first: usize| Self {
            volume: interval(first),
            centre: axes.iter().zip(first + 1..).map(|(&axis, column)| (AXES[axis], interval(column))).collect(),
        };
        (0..measures.width).step_by(1 + axes.len()).map(extent).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, square_mesh};

    #[test]
    fn a_zone_is_measured_within_the_domain() {
        let mesh = square_mesh(4, -4.0);
        let zones: Vec<u8> = mesh.cells().map(|cell| u8::from(mesh.simplex(cell).centre().x > 3.0)).collect();
        let region = Region { low: DVec3::new(0.0, 0.0, -2.0), high: DVec3::new(4.0, 0.0, 0.0) };
        let found = measure(&mesh, region, &zones, 3);
        assert_close(&found[..7], &[6.0, 1.5, -1.0, 2.0, 3.5, -1.0, 0.0], 1e-12);
        assert!(found[7].is_nan());
    }
}
