//! The geometry prior on a mesh whose faces are the interface, and which deforms to follow it.

use glam::DVec3;
use serde::Serialize;

use super::outline::{Outline, Spot};
use super::{Geometry, HOLE_CONDUCTANCE, largest};
use crate::mesh::{Mesh, Motion, Region};
use crate::model::Model;
use crate::numeric::{central_difference, dot};
use crate::prior::Whitened;

/// Why a mesh cannot follow a shape, or should not. A checkpoint holds its number.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, thiserror::Error)]
#[serde(rename_all = "kebab-case")]
pub enum Obstacle {
    #[error("a fault cannot slide under uneven ground")]
    Topography,
    #[error("a part of it is smaller than the cells, or lies outside the ground")]
    TooSmall,
    #[error("it touches the surface, the mesh's edge, or a point where something is measured")]
    Touches,
    #[error("it is so uncertain that moving the mesh would turn cells inside out")]
    Inverts,
    #[error("it is so uncertain that the mesh's changing error would be mistaken for information")]
    Drifts,
}

impl Obstacle {
    pub const ALL: [Self; 5] = [Self::Topography, Self::TooSmall, Self::Touches, Self::Inverts, Self::Drifts];
}

/// The fixed mesh, with its cells split along one shape.
pub struct Conformed<'a> {
    geometry: &'a Geometry<'a>,
    outline: Outline,
    pub mesh: Mesh,
}

pub struct Moving<'a> {
    geometry: &'a Geometry<'a>,
    /// Of the reference shape.
    handles: Vec<f64>,
    /// The part of the outline that each cell belongs to, wherever it moves.
    parts: Vec<usize>,
    motion: Motion,
}

/// One model.
pub struct Moved {
    pub nodes: Vec<DVec3>,
    pub model: Model,
    /// Each cell's centre, and its field's gradient there.
    centres: Vec<[DVec3; 2]>,
}

impl Geometry<'_> {
    /// Along the shape of these `normals`, which becomes the reference.
    pub fn conformed(&self, normals: &[f64]) -> Conformed<'_> {
        let (outline, mut mesh) = (self.place(normals).1, self.mesh.clone());
        for surface in 0..outline.surfaces() {
            mesh.cut(
                |point| outline.level(surface, self.spot(point)),
                |point, edge| outline.is_near(self.spot(point), edge),
            );
        }
        Conformed { geometry: self, outline, mesh }
    }

    fn spot(&self, point: DVec3) -> Spot {
        Spot { point, depth: (self.depth)(point) }
    }
}

impl<'a> Conformed<'a> {
    /// With some nodes `pinned`.
    pub fn moving(self, pinned: &[usize]) -> Result<Moving<'a>, Obstacle> {
        let Self { geometry, outline, mesh } = self;
        let spots: Vec<Spot> = mesh.nodes.iter().map(|&node| geometry.spot(node)).collect();
        let ground = Region::around(spots.iter().map(|spot| DVec3::Z * (spot.point.z + spot.depth)));
        if matches!(outline, Outline::Fault { .. }) && ground.size().z > 1e-6 {
            return Err(Obstacle::Topography);
        }
        let part = |cell: &[u32]| {
            // A cell inside a curved surface may have all its corners on it.
            let inside =
                |surface| cell.iter().map(|&node| outline.level(surface, spots[node as usize])).sum::<f64>() < 1e-9;
            largest(
                &outline.shares(&(0..outline.surfaces()).map(|surface| f64::from(inside(surface))).collect::<Vec<_>>()),
            )
        };
        let parts: Vec<usize> = mesh.cells().map(part).collect();
        if (0..geometry.zones.len()).any(|part| !parts.contains(&part)) {
            return Err(Obstacle::TooSmall);
        }

        let mut touched = vec![[usize::MAX, 0]; mesh.nodes.len()];
        for (node, part) in
            mesh.cells().zip(&parts).flat_map(|(cell, &part)| cell.iter().map(move |&node| (node, part)))
        {
            let [first, last] = &mut touched[node as usize];
            (*first, *last) = (part.min(*first), part.max(*last));
        }
        let interface: Vec<usize> = (0..touched.len()).filter(|&node| touched[node][0] < touched[node][1]).collect();
        let (handles, bounds) = (outline.handles(), Region::around(mesh.nodes.iter().copied()));
        let drive = |handle| interface.iter().map(|&node| outline.carry(handle, spots[node], bounds)).collect();
        let drives: Vec<Vec<DVec3>> = (0..handles.len()).map(drive).collect();
        let motion = Motion::new(mesh, pinned, &interface, &drives).ok_or(Obstacle::Touches)?;
        Ok(Moving { geometry, handles, parts, motion })
    }
}

impl Moving<'_> {
    pub fn mesh(&self) -> &Mesh {
        self.motion.reference()
    }

    /// From the reference shape to that of the `normals`.
    fn amounts(&self, normals: &[f64]) -> Vec<f64> {
        self.geometry.place(normals).1.handles().iter().zip(&self.handles).map(|(now, then)| now - then).collect()
    }

    /// None if a cell is inverted.
    pub fn moved(&self, normals: &[f64]) -> Option<Moved> {
        let (Geometry { settings, zones, fills, .. }, nodes) =
            (self.geometry, self.motion.nodes(&self.amounts(normals))?);
        let (drawn, hollow) = (fills.draw(normals), if settings.has_hole() { -HOLE_CONDUCTANCE.log10() } else { 0.0 });
        let fill = |(cell, &part): (&[u32], &usize)| {
            let centre = Mesh::simplex_at(&nodes, cell).centre();
            let (value, gradient) = drawn.at(zones[part], centre);
            (value + if part == 1 { hollow } else { 0.0 }, [centre, gradient])
        };
        let (log10_resistivity, centres): (Vec<f64>, _) = self.mesh().cells().zip(&self.parts).map(fill).unzip();
        Some(Moved { nodes, model: Model::new(log10_resistivity), centres })
    }

    /// The gradient by the `normals` of a function of their `moved` model, from those by its cells and its nodes.
    pub fn gradient(&self, normals: &[f64], moved: &Moved, by_model: &[f64], mut by_node: Vec<DVec3>) -> Vec<f64> {
        let mut factors = Vec::with_capacity(by_model.len());
        for (index, (cell, &[centre, slope])) in self.mesh().cells().zip(&moved.centres).enumerate() {
            // A cell that moves meets other values of the field (eq. 47).
            cell.iter().for_each(|&node| by_node[node as usize] += by_model[index] / cell.len() as f64 * slope);
            factors.push((self.geometry.zones[self.parts[index]], centre, by_model[index]));
        }
        let (by_amount, of_shape) = (self.motion.pull_back(&by_node), &normals[self.geometry.shape_normals()]);
        let slope = |normal| dot(&by_amount, &central_difference(of_shape, normal, |moved| self.amounts(moved)));
        let mut gradient: Vec<f64> = (0..of_shape.len()).map(slope).collect();
        gradient.resize(normals.len(), 0.0);
        self.geometry.fills.pull_back(&factors, &mut gradient);
        gradient
    }
}
