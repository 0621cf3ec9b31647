//! A stationary field along a long line, as independent Matérn fields that fade into one another.
//!
//! A normal then moves only the ground near its own piece. The squares of the weights add up to 1, which keeps the
//! variance. An ordinary domain is one piece.

use std::f64::consts::FRAC_PI_2;
use std::mem::take;
use std::ops::Range;

use faer::MatMut;
use faer::reborrow::ReborrowMut;
use glam::DVec3;

use super::{Columns, Matern, Scales, Spectrum};
use crate::mesh::Region;

/// Two pieces overlap by so many of the longest lengths.
const OVERLAP: f64 = 3.0;

pub struct Pieces(Vec<Piece>);

struct Piece {
    matern: Matern,
    /// Its points among all, and its weight at each.
    points: Vec<(usize, f64)>,
    normals: Range<usize>,
}

/// So that no three overlap.
pub fn most_pieces(region: Region, longest: DVec3) -> usize {
    ((region.size().x / (OVERLAP * longest.x)) as usize).max(1)
}

impl Pieces {
    pub fn new(region: Region, count: usize, spectrum: Spectrum, points: &[DVec3]) -> Self {
        let (overlap, mut taken) = (OVERLAP * spectrum.lengths[1].x, 0);
        let joint = |index: usize| region.low.x + region.size().x * index as f64 / count as f64;
        // From 0 before a joint to 1 beyond it.
        let passed = |index: usize, x: f64| match index {
            0 => 1.0,
            _ if index == count => 0.0,
            _ => (0.5 + (x - joint(index)) / overlap).clamp(0.0, 1.0),
        };
        let piece = |index: usize| {
            let weight = |x: f64| (FRAC_PI_2 * (passed(index, x) - passed(index + 1, x))).sin();
            let own: Vec<(usize, f64)> =
                points.iter().map(|point| weight(point.x)).enumerate().filter(|&(_, weight)| weight > 0.0).collect();
            let mut part = region;
            if count > 1 {
                part.low.x = region.low.x.max(joint(index) - overlap / 2.0);
                part.high.x = region.high.x.min(joint(index + 1) + overlap / 2.0);
            }
            let matern = Matern::new(part, spectrum, &own.iter().map(|&(point, _)| points[point]).collect::<Vec<_>>());
            taken += matern.dimension();
            Piece { normals: taken - matern.dimension()..taken, matern, points: own }
        };
        Self((0..count).map(piece).collect())
    }

    /// They differ only in their widths.
    pub fn first(&self) -> &Matern {
        &self.0[0].matern
    }

    /// How many normals the noise has.
    pub fn dimension(&self) -> usize {
        self.0.iter().map(|piece| piece.normals.len()).sum()
    }

    /// The field at each point.
    pub fn field(&self, scales: Scales, noise: &[f64]) -> Vec<f64> {
        self.joined(self.0.iter().map(|piece| piece.matern.field(scales, &noise[piece.normals.clone()])))
    }

    /// See [`Matern::slopes`].
    pub fn slopes(&self, scales: Scales, noise: &[f64], changes: &[Scales]) -> Vec<Vec<f64>> {
        let of_piece = |piece: &Piece| piece.matern.slopes(scales, &noise[piece.normals.clone()], changes);
        let mut all: Vec<_> = self.0.iter().map(of_piece).collect();
        (0..changes.len()).map(|change| self.joined(all.iter_mut().map(|slopes| take(&mut slopes[change])))).collect()
    }

    /// From each piece's values at its own points.
    fn joined(&self, parts: impl Iterator<Item = Vec<f64>>) -> Vec<f64> {
        let last = self.0.iter().filter_map(|piece| piece.points.last()).map(|&(point, _)| point + 1).max();
        let mut joined = vec![0.0; last.unwrap_or(0)];
        for (Piece { points, .. }, values) in self.0.iter().zip(parts) {
            points.iter().zip(values).for_each(|(&(point, weight), value)| joined[point] += weight * value);
        }
        joined
    }

    /// Adds to `target` the product of `columns`, each times its point's `weight`, and ∂ field / ∂ noise.
    pub fn pull_back(&self, scales: Scales, columns: &Columns, weight: impl Fn(usize) -> f64, mut target: MatMut<f32>) {
        for Piece { matern, points, normals } in &self.0 {
            let weighted =
                |(own, &(point, share)): (usize, &(usize, f64))| Some((own, columns.of(point)?, share * weight(point)));
            let columns: Vec<_> = points.iter().enumerate().filter_map(weighted).collect();
            if !columns.is_empty() {
                matern.pull_back(scales, &columns, target.rb_mut().subcols_mut(normals.start, normals.len()));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::dot;

    #[test]
    fn across_the_joints_the_variance_is_one_and_the_correlation_nearly_materns() {
        let (region, lengths) =
            (Region { low: DVec3::ZERO, high: DVec3::new(60.0, 0.0, 4.0) }, DVec3::new(2.0, 0.0, 2.0));
        let spectrum = Spectrum::plain(1.5, [lengths, 1.7 * lengths]);
        let points: Vec<DVec3> = (0..=30).map(|index| DVec3::new(2.0 * f64::from(index), 0.0, 2.0)).collect();
        let pieces = Pieces::new(region, 3, spectrum, &points);
        let unit = |normal: usize| (0..pieces.dimension()).map(|other| f64::from(other == normal)).collect::<Vec<_>>();
        let fields: Vec<Vec<f64>> = (0..pieces.dimension())
            .map(|normal| pieces.field(Scales { lengths, smoothness: 1.5 }, &unit(normal)))
            .collect();
        let at = |point: usize| fields.iter().map(|field| field[point]).collect::<Vec<_>>();
        for point in 0..30 {
            assert!((dot(&at(point), &at(point)) - 1.0).abs() < 0.03);
            // One length apart, at ν = 1.5.
            assert!((dot(&at(point), &at(point + 1)) - 2.0 / 1f64.exp()).abs() < 0.05, "{point}");
        }
        assert_eq!(dot(&at(5), &at(14)), 0.0);
    }
}
