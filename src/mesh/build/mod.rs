//! Builds a graded mesh around the electrodes: under level ground first, and then shifted into the topography.

mod gmsh;
mod triangles;

use glam::DVec3;

use super::{Layout, Mesh, Region, Terrain};
use crate::error::{Error, Result};

/// The far boundary's distance from the centre, in half-lengths of the survey.
const REACH: f64 = 20.0;
/// An electrode shallower than this share of its cells' size gets its node on the ground above it, not a sliver.
const SHALLOW: f64 = 0.2;

/// How fine a mesh is. Triangles cost so little that they can be finer.
struct Grading {
    /// The size of the cells at an electrode, as a share of its distance to the next.
    at_electrodes: f64,
    /// How much size grows per metre, away from the electrodes and the region.
    growth: f64,
    /// The region is no coarser than this many squares, or cubes.
    region_parts: f64,
}

const SECTION: Grading = Grading { at_electrodes: 1.0 / 6.0, growth: 0.18, region_parts: 1500.0 };
const VOLUME: Grading = Grading { at_electrodes: 1.0 / 6.0, growth: 0.23, region_parts: 3000.0 };

/// What a mesher is asked for, under level ground with the origin at the survey's centre.
///
/// The size of a cell is the least that any electrode, or the region, allows it.
struct Plan {
    /// Each electrode's node, and the size of the cells that touch it.
    electrodes: Vec<(DVec3, f64)>,
    growth: f64,
    region: Region,
    region_size: f64,
    /// The distance from the origin to the sides and the bottom.
    reach: f64,
}

/// Meshes the ground below `terrain`, with triangles or tetrahedra. No electrode lies above it.
pub fn build(dimension: usize, layout: &Layout, terrain: &Terrain, region: Region, refinement: f64) -> Result<Mesh> {
    let origin = layout.core.centre().with_z(0.0);
    let plan = Plan::new(dimension, layout, terrain, region, refinement);
    let mut mesh = if dimension == 2 { triangles::mesh(&plan)? } else { gmsh::mesh(&plan)? };

    let is_electrode =
        |node: DVec3| plan.electrodes.iter().any(|&(position, size)| position.distance(node) < 1e-6 * size);
    let pinned: Vec<bool> = mesh.nodes.iter().map(|&node| node.z == 0.0 || is_electrode(node)).collect();
    mesh.nodes.iter_mut().for_each(|node| *node += origin);
    let elevations: Vec<f64> = mesh.nodes.iter().map(|&node| node.z + terrain.elevation(node)).collect();
    mesh.nodes = mesh.shifted(&elevations, &pinned).map(Into::into).ok_or_else(|| {
        Error::setting(
            "mesh.surface",
            "the ground is too rough to mesh; \
            check the elevations for a spike, raise mesh.refinement, or give a mesh.file",
        )
    })?;
    Ok(mesh)
}

impl Plan {
    fn new(dimension: usize, layout: &Layout, terrain: &Terrain, region: Region, refinement: f64) -> Self {
        let grading = if dimension == 2 { SECTION } else { VOLUME };
        let origin = layout.core.centre().with_z(0.0);
        let mut electrodes: Vec<(DVec3, f64)> = Vec::new();
        for site in &layout.sites {
            let (size, height) =
                (site.spacing * grading.at_electrodes / refinement, site.position.z - terrain.elevation(site.position));
            electrodes
                .push(((site.position - origin).with_z(if height > -SHALLOW * size { 0.0 } else { height }), size));
        }

        // Under topography the region is as deep as it is on average below the electrodes.
        let grounds: Vec<f64> = layout.core_sites().map(|site| terrain.elevation(site.position)).collect();
        let ground = crate::numeric::mean(&grounds);
        let depth = (ground - region.low.z).max(region.size().z / 4.0);
        let region = Region {
            low: (region.low - origin).with_z(-depth),
            high: (region.high - origin).with_z((region.high.z - ground).min(0.0)),
        };
        let extent: f64 = super::axes(dimension).iter().map(|&axis| region.size()[axis]).product();

        let farthest =
            |points: &mut dyn Iterator<Item = DVec3>| points.map(|point| point.abs().max_element()).fold(0.0, f64::max);
        let nodes = || electrodes.iter().map(|&(position, _)| position);
        let core = farthest(
            &mut nodes().zip(&layout.sites).filter(|(_, site)| !layout.is_remote(site.position)).map(|(node, _)| node),
        );
        Self {
            growth: grading.growth / refinement,
            region,
            region_size: (extent / grading.region_parts).powf(1.0 / dimension as f64) / refinement,
            reach: (REACH * core).max(4.0 * farthest(&mut nodes().chain([region.low, region.high]))),
            electrodes,
        }
    }

    fn size_at(&self, point: DVec3) -> f64 {
        let allowed = self.electrodes.iter().map(|&(position, size)| size + self.growth * position.distance(point));
        allowed.fold(self.region_size + self.growth * self.region.distance(point), f64::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::{Boundary, Domain};
    use crate::testing::noise;

    #[test]
    fn rough_ground_is_followed_and_every_electrode_has_its_node() {
        for (dimension, rows) in [(2, 1), (3, 3)] {
            let spots: Vec<DVec3> = (0..8 * rows)
                .zip(noise(1))
                .map(|(index, noise)| {
                    DVec3::new(f64::from(5e5 as i32 + 2 * (index % 8)), f64::from(2 * (index / 8)), 900.0 + 0.7 * noise)
                })
                .collect();
            let electrodes: Vec<DVec3> =
                spots.iter().copied().chain((1..4).map(|depth| spots[3] - DVec3::Z * f64::from(depth))).collect();
            let layout = Layout::of(&electrodes);
            let region = Domain::default().resolve(dimension, (layout.core, f64::INFINITY), [898.0, 902.0]).unwrap();
            let mesh = build(dimension, &layout, &Terrain::through(spots.clone()), region, 0.7).unwrap();

            assert!(mesh.cells().all(|cell| mesh.simplex(cell).volume() > 0.0));
            assert!(electrodes.iter().all(|electrode| mesh.nodes.iter().any(|node| node.distance(*electrode) < 1e-8)));
            let boundary = Boundary::of(&mesh);
            assert!(!boundary.has_walls && spots.iter().all(|&spot| boundary.depth(spot) < 1e-8));
            assert!((boundary.depth(electrodes[electrodes.len() - 1]) - 3.0).abs() < 1e-8);
        }
    }
}
