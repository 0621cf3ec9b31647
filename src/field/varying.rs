//! Length scales that vary in space (Tso et al. 2021, section 2.4).
//!
//! One noise gives a stationary field at each corner of the box of lengths. A smooth field for each axis says where in
//! that box a point lies, and the point blends the corners' fields multilinearly, back to unit variance.

use faer::Mat;
use faer::reborrow::ReborrowMut;
use glam::DVec3;

use super::{Pieces, PullBack, Scales, Spectrum};
use crate::mesh::Region;
use crate::numeric::{mean, normal_cdf, normal_density};

/// ν of the fields that steer the lengths. Their own lengths are the longest.
const SMOOTHNESS: f64 = 4.0;

pub struct Varying {
    steering: Pieces,
    longest: Scales,
    /// Bit i of a corner's index is set where the i-th axis has its longest length.
    corners: Vec<Scales>,
    /// Between the corners' fields, at one point.
    correlations: Mat<f64>,
}

/// The fields that a draw blends, and those that steer it.
struct Parts {
    corners: Vec<Vec<f64>>,
    steering: Vec<Vec<f64>>,
}

impl Varying {
    pub fn new(
        matern: &Pieces,
        (region, count): (Region, usize),
        axes: &[usize],
        Spectrum { smoothness, lengths, .. }: Spectrum,
        points: &[DVec3],
    ) -> Self {
        let corner = |index: usize| {
            let mut corner = lengths[0];
            axes.iter().enumerate().for_each(|(bit, &axis)| corner[axis] = lengths[index >> bit & 1][axis]);
            Scales { lengths: corner, smoothness }
        };
        let corners: Vec<Scales> = (0..1 << axes.len()).map(corner).collect();
        Self {
            steering: Pieces::new(region, count, Spectrum::plain(SMOOTHNESS, [lengths[1]; 2]), points),
            longest: Scales { lengths: lengths[1], smoothness: SMOOTHNESS },
            correlations: Mat::from_fn(corners.len(), corners.len(), |a, b| {
                matern.first().correlation(corners[a], corners[b])
            }),
            corners,
        }
    }

    /// How many normals steer the lengths.
    pub fn dimension(&self) -> usize {
        self.corners.len().ilog2() as usize * self.steering.dimension()
    }

    /// The field, and for each axis the points' mean share of the way from the shortest length to the longest.
    pub fn field(&self, matern: &Pieces, of_lengths: &[f64], noise: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let parts = self.parts(matern, of_lengths, noise);
        let values = (0..parts.corners[0].len()).map(|point| parts.blend(point, &self.weights(&parts, point)));
        let share = |steering: &Vec<f64>| mean(&steering.iter().copied().map(normal_cdf).collect::<Vec<_>>());
        (values.collect(), parts.steering.iter().map(share).collect())
    }

    pub fn pull_back<'a>(&'a self, matern: &'a Pieces, of_lengths: &[f64], noise: &[f64]) -> PullBack<'a> {
        let (parts, width) = (self.parts(matern, of_lengths, noise), self.steering.dimension());
        Box::new(move |columns, target| {
            let (mut to_lengths, mut to_noise) = target.split_at_col_mut(self.dimension());
            for (corner, &lengths) in self.corners.iter().enumerate() {
                matern.pull_back(lengths, columns, |point| self.weights(&parts, point)[corner], to_noise.rb_mut());
            }
            for axis in 0..parts.steering.len() {
                let slope = |point: usize| {
                    let (plain, turned) = (parts.multilinear(point, None), parts.multilinear(point, Some(axis)));
                    let variance = self.covariance(&plain, &plain);
                    let rescaling = parts.blend(point, &plain) * self.covariance(&plain, &turned) / variance;
                    (parts.blend(point, &turned) - rescaling) / variance.sqrt()
                };
                self.steering.pull_back(
                    self.longest,
                    columns,
                    slope,
                    to_lengths.rb_mut().subcols_mut(axis * width, width),
                );
            }
        })
    }

    fn parts(&self, matern: &Pieces, of_lengths: &[f64], noise: &[f64]) -> Parts {
        let steer = |normals| self.steering.field(self.longest, normals);
        Parts {
            corners: self.corners.iter().map(|&lengths| matern.field(lengths, noise)).collect(),
            steering: of_lengths.chunks(self.steering.dimension()).map(steer).collect(),
        }
    }

    fn weights(&self, parts: &Parts, point: usize) -> Vec<f64> {
        let plain = parts.multilinear(point, None);
        let deviation = self.covariance(&plain, &plain).sqrt();
        plain.iter().map(|weight| weight / deviation).collect()
    }

    fn covariance(&self, one: &[f64], other: &[f64]) -> f64 {
        let with = |a: usize| other.iter().enumerate().map(|(b, other)| self.correlations[(a, b)] * other).sum::<f64>();
        one.iter().enumerate().map(|(a, one)| one * with(a)).sum()
    }
}

impl Parts {
    /// Each corner's weight at `point`, or its derivative by the field that steers the axis `along`.
    fn multilinear(&self, point: usize, along: Option<usize>) -> Vec<f64> {
        self.steering.iter().enumerate().fold(vec![1.0], |weights, (axis, steering)| {
            let (share, slope) = (normal_cdf(steering[point]), normal_density(steering[point]));
            let factors = if along == Some(axis) { [-slope, slope] } else { [1.0 - share, share] };
            factors.iter().flat_map(|factor| weights.iter().map(move |weight| weight * factor)).collect()
        })
    }

    fn blend(&self, point: usize, weights: &[f64]) -> f64 {
        self.corners.iter().zip(weights).map(|(field, weight)| weight * field[point]).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn the_variance_stays_one_while_the_roughness_follows_the_steering() {
        let region = Region { low: DVec3::ZERO, high: DVec3::new(20.0, 0.0, 10.0) };
        let lengths = [DVec3::new(1.0, 0.0, 1.0), DVec3::new(4.0, 0.0, 2.0)];
        let points = [2.0, 2.5, 17.5, 18.0].map(|x| DVec3::new(x, 0.0, 5.0));
        let matern = Pieces::new(region, 1, Spectrum::plain(2.0, lengths), &points);
        let varying = Varying::new(&matern, (region, 1), &[0, 2], Spectrum::plain(2.0, lengths), &points);
        // The first cosine along x makes the lengths in x long on the left, and short on the right.
        let mut steering = vec![0.0; varying.dimension()];
        steering[varying.steering.first().modes.iter().position(|mode| *mode == [1, 0, 0]).unwrap()] = 8.0;
        let draw =
            |stream| varying.field(&matern, &steering, &noise(stream).take(matern.dimension()).collect::<Vec<_>>());
        let draws: Vec<Vec<f64>> = (0..1500).map(|stream| draw(stream).0).collect();
        let square = |of: &dyn Fn(&[f64]) -> f64| mean(&draws.iter().map(|draw| of(draw).powi(2)).collect::<Vec<_>>());

        assert!((0..4).all(|point| (square(&|draw| draw[point]) - 1.0).abs() < 0.12));
        // At ν = 2 a short step h changes the field by h / (L √2).
        let length = |from: usize| 0.5 / (2.0 * square(&|draw| draw[from] - draw[from + 1])).sqrt();
        assert!((length(0) / 4.0 - 1.0).abs() < 0.15 && (length(2) - 1.0).abs() < 0.25, "{} {}", length(0), length(2));
    }
}
