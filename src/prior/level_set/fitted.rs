//! A member on a mesh of its own, in which every cell lies in one zone.

use super::{Member, average};
use crate::mesh::Split;
use crate::model::Model;

/// The field bends most beside an interface, so the cells there are first bisected this often. Each time halves the error.
const BISECTIONS: usize = 2;
/// None begins once the nodes have grown by this factor. That bounds the cost where interfaces are everywhere.
const GROWTH: f64 = 1.4;

impl Member<'_> {
    pub fn fitted(&self) -> (Split, Model) {
        let (mesh, mut levels) = (self.prior.mesh, self.levels.clone());
        let (mut split, is_cut): (_, Vec<bool>) =
            (Split::new(mesh), mesh.cells().map(|cell| self.zones(cell).len() > 1).collect());
        for _ in 0..BISECTIONS {
            if (split.mesh.nodes.len() as f64) < GROWTH * mesh.nodes.len() as f64 {
                split.bisect(|parent| is_cut[parent]);
            }
        }
        split.interpolate(&mut levels);
        for &threshold in &self.thresholds {
            split.follow(&levels, threshold);
            split.interpolate(&mut levels);
        }
        let value = |(cell, &parent): (&[u32], &u32)| {
            let level = average(&levels, cell);
            self.value(self.thresholds.partition_point(|&threshold| threshold < level), mesh.cell(parent as usize))
        };
        let model = Model::new(split.mesh.cells().zip(&split.parents).map(value));
        (split, model)
    }
}
