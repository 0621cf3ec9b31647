//! One shape in its place: the surfaces that bound it, and how they carry a mesh along.

use glam::{DMat3, DVec3};

use crate::mesh::Region;

/// A point, and how far it lies below the ground.
#[derive(Clone, Copy)]
pub struct Spot {
    pub point: DVec3,
    pub depth: f64,
}

/// It divides the ground into parts: layers from the top down, or else the host and then the other.
#[derive(Debug, Clone)]
pub enum Outline {
    /// At rising depths. Without any, the ground is one part.
    Layers(Vec<f64>),
    /// A cover whose depth steps at `x`.
    Fault { x: f64, depths: [f64; 2] },
    /// The image of the unit ball under symmetric `axes`.
    Ellipsoid { centre: DVec3, axes: DMat3 },
    /// Upright. Its `half` extents are its radius twice, and half its height.
    Cylinder { centre: DVec3, half: DVec3 },
}

impl Outline {
    pub fn surfaces(&self) -> usize {
        match self {
            Self::Layers(depths) => depths.len(),
            Self::Ellipsoid { .. } => 1,
            Self::Fault { .. } | Self::Cylinder { .. } => 3,
        }
    }

    /// Zero on a `surface`, and negative inside it, above it or left of it. A curved one comes last.
    pub fn level(&self, surface: usize, Spot { point, depth }: Spot) -> f64 {
        match self {
            Self::Layers(depths) => depth - depths[surface],
            Self::Fault { x, depths } => depths.get(surface).map_or(point.x - x, |floor| depth - floor),
            Self::Ellipsoid { centre, axes } => (axes.inverse() * (point - centre)).length() - 1.0,
            Self::Cylinder { centre, half } => {
                let scaled = (point - centre) / half;
                [scaled.z, -scaled.z, scaled.truncate().length()][surface] - 1.0
            }
        }
    }

    /// Each part's share of a cell, from the share in which each surface's level is negative.
    pub fn shares(&self, inside: &[f64]) -> Vec<f64> {
        let other = match self {
            Self::Layers(_) => {
                let (tops, bottoms) = ([0.0].iter().chain(inside), inside.iter().chain(&[1.0]));
                return tops.zip(bottoms).map(|(top, bottom)| bottom - top).collect();
            }
            Self::Fault { .. } => inside[2] * inside[0] + (1.0 - inside[2]) * inside[1],
            Self::Ellipsoid { .. } => inside[0],
            Self::Cylinder { .. } => (inside[0] + inside[1] - 1.0) * inside[2],
        };
        vec![1.0 - other, other]
    }

    /// Whether a `spot` on one of the surfaces lies within `reach` of the piece of it that is an interface.
    pub fn is_near(&self, Spot { point, depth }: Spot, reach: f64) -> bool {
        match self {
            Self::Layers(_) | Self::Ellipsoid { .. } => true,
            &Self::Fault { x, depths: [left, right] } => {
                let pieces = [
                    (depth - left).hypot((point.x - x).max(0.0)),
                    (depth - right).hypot((x - point.x).max(0.0)),
                    (depth - depth.clamp(left.min(right), left.max(right))).hypot(point.x - x),
                ];
                pieces.iter().any(|&distance| distance < reach)
            }
            Self::Cylinder { centre, half } => {
                let offset = point - centre;
                offset.truncate().length() < half.x + reach && offset.z.abs() < half.z + reach
            }
        }
    }

    /// The numbers in which the displacements of its interfaces are linear.
    pub fn handles(&self) -> Vec<f64> {
        match self {
            Self::Layers(depths) => depths.clone(),
            &Self::Fault { x, depths: [left, right] } => vec![x, left, right],
            Self::Ellipsoid { centre, axes } => [&centre.to_array()[..], &axes.to_cols_array()].concat(),
            Self::Cylinder { centre, half } => vec![centre.x, centre.y, centre.z, half.x, half.z],
        }
    }

    /// How a `spot` on an interface moves, for a unit change of one `handle`, in a mesh of these `bounds`.
    pub fn carry(&self, handle: usize, Spot { point, depth }: Spot, bounds: Region) -> DVec3 {
        match self {
            Self::Layers(depths) => {
                let is_nearest = depths.iter().all(|other| (depth - depths[handle]).abs() <= (depth - other).abs());
                f64::from(is_nearest) * DVec3::NEG_Z
            }
            &Self::Fault { x, depths: [left, right] } => {
                // The step takes both floors along. Pushed through the mesh alone, it would soon crush its corners.
                let side = if point.x < x { bounds.low.x } else { bounds.high.x };
                let rightward = ((depth - left) / (right - left)).clamp(0.0, 1.0);
                let moves = [(point.x - side) / (x - side), rightward - 1.0, -rightward];
                moves[handle] * if handle == 0 { DVec3::X } else { DVec3::Z }
            }
            Self::Ellipsoid { .. } | Self::Cylinder { .. } if handle < 3 => DVec3::AXES[handle],
            Self::Ellipsoid { centre, axes } => {
                DVec3::AXES[handle % 3] * (axes.inverse() * (point - centre))[handle / 3 - 1]
            }
            Self::Cylinder { centre, half } => (point - centre) / half * [DVec3::ONE.with_z(0.0), DVec3::Z][handle - 3],
        }
    }
}
