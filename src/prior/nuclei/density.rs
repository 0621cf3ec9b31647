//! Where an ensemble's nuclei gather.

use glam::DVec3;

use super::Nuclei;
use crate::mesh::Mesh;
use crate::parallel::{Ranks, Shared};

/// Boxes along each axis, in one, two and three dimensions.
const BOXES: [usize; 3] = [100, 24, 10];

impl Nuclei {
    /// For each cell: the `members`' nuclei in the box around it, over those in the average box. Beyond the region, 0.
    pub fn density(&self, world: &Ranks, members: &Shared, mesh: &Mesh) -> Vec<f64> {
        let (region, axes) = (self.region, self.region.axes());
        let side = BOXES[axes.len() - 1];
        let box_of = |point: DVec3| {
            let shares = (point - region.low) / region.size();
            axes.iter().fold(0, |index, &axis| index * side + ((shares[axis] * side as f64) as usize).min(side - 1))
        };
        let mut counts = vec![0_u64; side.pow(axes.len() as u32)];
        members.rows().flat_map(|member| self.decode(member)).for_each(|nucleus| counts[box_of(nucleus.position)] += 1);
        world.sum(&mut counts);
        let average = counts.iter().sum::<u64>() as f64 / counts.len() as f64;
        let at = |centre| if region.distance(centre) == 0.0 { counts[box_of(centre)] as f64 / average } else { 0.0 };
        mesh.cells().map(|cell| at(mesh.simplex(cell).centre())).collect()
    }
}
