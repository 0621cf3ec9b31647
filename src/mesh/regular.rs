//! Meshes of even cells, for a physics that has no electrodes to refine around.

use glam::DVec3;

use super::{Mesh, Region};

/// `count` even layers from the top down, which are also split at any `interfaces`.
///
/// The last layer stands for all the ground below it, so one is added under an interface at or below the bottom.
pub fn layers([bottom, top]: [f64; 2], count: usize, interfaces: &[f64]) -> Mesh {
    let thickness = (top - bottom) / count as f64;
    let mut levels: Vec<f64> = interfaces.iter().copied().filter(|&level| level.is_finite() && level < top).collect();
    let deepest = levels.iter().copied().fold(top, f64::min);
    levels.extend((deepest <= bottom).then_some(deepest - thickness));
    levels.extend(ticks([bottom, top], count));
    levels.sort_by(|one, other| other.total_cmp(one));
    levels.dedup_by(|lower, upper| *upper - *lower < 1e-9 * thickness);
    let corners = (1..levels.len() as u32).flat_map(|lower| [lower, lower - 1]).collect();
    Mesh { dimension: 1, nodes: levels.iter().map(|&level| level * DVec3::Z).collect(), corners }
}

/// The `region`, with `count` cells along each of its axes before they are cut into triangles or tetrahedra.
pub fn grid(region: Region, count: usize) -> Mesh {
    let [xs, ys, zs] = [0, 1, 2].map(|axis| ticks([region.low[axis], region.high[axis]], count));
    match region.axes().len() {
        1 => layers([region.low.z, region.high.z], count, &[]),
        2 => rectangles(&xs, &zs),
        _ => bricks(&xs, &ys, &zs),
    }
}

fn ticks([low, high]: [f64; 2], count: usize) -> Vec<f64> {
    (0..count).map(|tick| low + (high - low) * tick as f64 / count as f64).chain([high]).collect()
}

/// Two triangles to each rectangle between the ticks.
pub fn rectangles(xs: &[f64], zs: &[f64]) -> Mesh {
    let nodes = zs.iter().flat_map(|&z| xs.iter().map(move |&x| DVec3::new(x, 0.0, z))).collect();
    let up = xs.len();
    let firsts = (0..up * (zs.len() - 1)).filter(|node| node % up + 1 < up);
    let corners = firsts.flat_map(|first| [0, 1, up + 1, 0, up + 1, up].map(|offset| (first + offset) as u32));
    Mesh { dimension: 2, nodes, corners: corners.collect() }
}

/// Six tetrahedra to each brick between the ticks.
pub fn bricks(xs: &[f64], ys: &[f64], zs: &[f64]) -> Mesh {
    let nodes = zs.iter().flat_map(|&z| ys.iter().flat_map(move |&y| xs.iter().map(move |&x| DVec3::new(x, y, z))));
    let mut mesh = Mesh { dimension: 3, nodes: nodes.collect(), corners: Vec::new().into() };
    let [dx, dy, dz] = [1, xs.len(), xs.len() * ys.len()];
    for first in (0..mesh.nodes.len() - dz).filter(|node| node % dy + 1 < xs.len() && node % dz / dy + 1 < ys.len()) {
        for (one, two) in [(dx, dy), (dx, dz), (dy, dx), (dy, dz), (dz, dx), (dz, dy)] {
            let mut cell = [0, one, one + two, dx + dy + dz].map(|offset| (first + offset) as u32);
            if mesh.simplex(&cell).volume() < 0.0 {
                cell.swap(0, 1);
            }
            mesh.corners.to_mut().extend(cell);
        }
    }
    mesh
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn volumes(mesh: &Mesh) -> Vec<f64> {
        mesh.cells().map(|cell| mesh.simplex(cell).volume()).collect()
    }

    #[test]
    fn layers_follow_interfaces_and_go_on_below_the_last() {
        let mesh = layers([-4.0, 0.0], 2, &[-0.5, -2.0, 1.0, f64::NEG_INFINITY, -7.0]);
        assert_eq!(volumes(&mesh), [0.5, 1.5, 2.0, 3.0, 2.0]);
    }

    #[test]
    fn grids_fill_their_regions_evenly() {
        for (size, cells, whole) in
            [([0.0, 0.0, 2.0], 3, 2.0), ([5.0, 0.0, 2.0], 18, 10.0), ([5.0, 3.0, 2.0], 162, 30.0)]
        {
            let mesh = grid(Region { low: DVec3::ZERO, high: size.into() }, 3);
            assert_close(&volumes(&mesh), &vec![whole / cells as f64; cells], 1e-12);
        }
    }
}
