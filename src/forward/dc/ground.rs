//! A mesh with the electrodes placed in it.

use std::cell::OnceCell;

use faer::Mat;
use glam::DVec3;

use crate::mesh::{Boundary, Location, Mesh};
use crate::survey::half_space::HalfSpace;

/// The rows of the matrix around an electrode, and their shape functions' values at it.
pub(super) type Interpolation = Vec<(usize, f64)>;

pub struct Ground {
    pub mesh: Mesh,
    pub boundary: Boundary,
    /// The electrodes in the survey's coordinates, and in the mesh's. They differ for a section.
    electrodes: Vec<DVec3>,
    pub positions: Vec<DVec3>,
    pub locations: Vec<Location>,
    /// Each electrode's depth below the ground.
    pub depths: Vec<f64>,
    /// The point on the ground from which, seen from the far boundary, all current flows.
    pub centre: DVec3,
    /// The Green's matrix for 1 Ωm, where it had to be computed. Smaller cells do not change it.
    pub(super) uniform: OnceCell<Mat<f64>>,
}

impl Ground {
    /// Fails with the index of an electrode outside the mesh.
    pub fn new(mesh: Mesh, electrodes: &[DVec3], positions: &[DVec3], centre: DVec3) -> Result<Self, usize> {
        let locations = mesh.locate(positions)?;
        let boundary = Boundary::of(&mesh);
        let depths = positions.iter().map(|&position| boundary.depth(position)).collect();
        let centre = centre.with_z(boundary.elevation(centre));
        Ok(Self {
            mesh,
            boundary,
            electrodes: electrodes.to_vec(),
            positions: positions.to_vec(),
            locations,
            depths,
            centre,
            uniform: OnceCell::new(),
        })
    }

    pub fn subdivided(&self) -> Self {
        self.split_into(self.mesh.subdivided())
    }

    /// The same ground on a `mesh` whose cells are parts of its own.
    pub fn split_into(&self, mesh: Mesh) -> Self {
        // The places where this mesh holds the electrodes lie inside every finer one.
        let place =
            |location: &Location| location.nodes(&self.mesh).map(|(node, weight)| weight * self.mesh.nodes[node]).sum();
        let positions: Vec<DVec3> = self.locations.iter().map(place).collect();
        let finer = Self::new(mesh, &self.electrodes, &positions, self.centre);
        Self { uniform: self.uniform.clone(), ..finer.expect("it covers the same ground") }
    }

    /// The rows that the electrodes touch, in order. Then each electrode's places among those, with their weights.
    pub(super) fn terminals(&self, row_of: &[u32]) -> (Vec<u32>, Vec<Interpolation>) {
        let touched = |location: &Location| location.nodes(&self.mesh).filter(|&(_, weight)| weight > 0.0);
        let mut terminals: Vec<u32> = self.locations.iter().flat_map(touched).map(|(node, _)| row_of[node]).collect();
        terminals.sort_unstable();
        terminals.dedup();
        let weighted = |(node, weight): (usize, f64)| (terminals.partition_point(|&row| row < row_of[node]), weight);
        let electrodes = self.locations.iter().map(|location| touched(location).map(weighted).collect()).collect();
        (terminals, electrodes)
    }

    pub fn half_space(&self) -> HalfSpace<'_> {
        HalfSpace { electrodes: &self.electrodes, depths: &self.depths }
    }

    /// With the electrodes where the mesh has them.
    pub fn half_space_as_meshed(&self) -> HalfSpace<'_> {
        HalfSpace { electrodes: &self.positions, depths: &self.depths }
    }
}
