//! The geometry of one cell, and of a field that is linear in it.

use glam::DVec3;

/// A cell, or a face of one.
#[derive(Debug, Clone, Copy)]
pub struct Simplex {
    points: [DVec3; 4],
    count: usize,
}

impl Simplex {
    #[inline]
    pub fn new(corners: impl ExactSizeIterator<Item = DVec3>) -> Self {
        let mut simplex = Self { points: [DVec3::ZERO; 4], count: corners.len() };
        simplex.points.iter_mut().zip(corners).for_each(|(point, corner)| *point = corner);
        simplex
    }

    pub fn corners(&self) -> &[DVec3] {
        &self.points[..self.count]
    }

    pub fn centre(&self) -> DVec3 {
        self.corners().iter().sum::<DVec3>() / self.count as f64
    }

    /// A cell's edges from its first corner. It is given a unit extent along the axes that it lacks.
    #[inline(always)]
    fn edges(&self) -> [DVec3; 3] {
        let edge = |corner: usize| self.corners().get(corner).map(|&point| point - self.points[0]);
        [self.points[1] - self.points[0], edge(2).unwrap_or(DVec3::NEG_X), edge(3).unwrap_or(DVec3::NEG_Y)]
    }

    /// A cell's volume, a triangle's area or a layer's thickness. It is negative if the cell is inverted.
    #[inline]
    pub fn volume(&self) -> f64 {
        let [u, v, w] = self.edges();
        u.dot(v.cross(w)) / [1.0, 2.0, 6.0][self.count - 2]
    }

    /// The gradient of each corner's linear shape function, in a cell.
    #[inline(always)]
    pub fn gradients(&self) -> [DVec3; 4] {
        let [u, v, w] = self.edges();
        let determinant = u.dot(v.cross(w));
        let [a, b, c] = [v.cross(w), w.cross(u), u.cross(v)].map(|normal| normal / determinant);
        let [b, c] =
            [(2, b), (3, c)].map(|(corner, gradient)| if corner < self.count { gradient } else { DVec3::ZERO });
        [-(a + b + c), a, b, c]
    }

    /// The shape functions' values at `point`: all are 0 or more inside the cell.
    pub fn barycentric(&self, point: DVec3) -> [f64; 4] {
        let mut weights = self.gradients().map(|gradient| gradient.dot(point - self.points[0]));
        weights[0] += 1.0;
        weights
    }
}

/// The fraction of a cell in which a linear field, given at the corners in rising order, is below `level`.
#[inline]
pub fn fraction_below(rising: &[f64], level: f64) -> f64 {
    match *rising {
        [first, ..] if level <= first => 0.0,
        [.., last] if level >= last => 1.0,
        [a, b] => (level - a) / (b - a),
        [a, b, c] if level <= b => (level - a).powi(2) / ((b - a) * (c - a)),
        [a, b, c] => 1.0 - (c - level).powi(2) / ((c - a) * (c - b)),
        [a, b, c, d] if level <= b => (level - a).powi(3) / ((b - a) * (c - a) * (d - a)),
        [a, b, c, d] if level >= c => 1.0 - (d - level).powi(3) / ((d - a) * (d - b) * (d - c)),
        [a, b, c, d] => {
            let (gap, rise) = (b - a, level - b);
            let cubic = (c - a + d - b) / ((c - b) * (d - b));
            (gap * gap + 3.0 * gap * rise + (3.0 - cubic * rise) * rise * rise) / ((c - a) * (d - a))
        }
        _ => unreachable!("a cell has two to four corners"),
    }
}

/// The derivatives of [`fraction_below`] by the corners' values.
///
/// The field's density over a cell is the B-spline with those values as knots. Weighting it by one corner's shape
/// function doubles that knot.
pub fn fraction_slopes(rising: &[f64], level: f64) -> [f64; 4] {
    match *rising {
        [a, b] => slopes_of([a, b], level),
        [a, b, c] => slopes_of([a, b, c], level),
        [a, b, c, d] => slopes_of([a, b, c, d], level),
        _ => unreachable!("a cell has two to four corners"),
    }
}

/// Its loops have fixed lengths, and are unrolled.
fn slopes_of<const N: usize>(rising: [f64; N], level: f64) -> [f64; 4] {
    let (mut over_spans, mut slopes) = ([[0.0; N]; N], [0.0; 4]);
    for to in 0..N {
        for from in 0..to {
            let span = rising[to] - rising[from];
            over_spans[from][to] = if span > f64::MIN_POSITIVE { span.recip() } else { 0.0 };
        }
    }
    for (corner, slope) in slopes[..N].iter_mut().enumerate() {
        let knot = |index: usize| if index <= corner { index } else { index - 1 };
        // De Boor's recurrence, for splines that are divided by their spans.
        let mut splines = [0.0; N];
        for (index, spline) in splines.iter_mut().enumerate() {
            let (from, to) = (knot(index), knot(index + 1));
            *spline = f64::from((rising[from] <= level) & (level < rising[to])) * over_spans[from][to];
        }
        for order in 2..N + 1 {
            for index in 0..N + 1 - order {
                let (from, to) = (knot(index), knot(index + order));
                let sum = (level - rising[from]) * splines[index] + (rising[to] - level) * splines[index + 1];
                splines[index] = sum * over_spans[from][to];
            }
        }
        *slope = -splines[0];
    }
    slopes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::normal_cdf;
    use crate::testing::{assert_close, noise};

    #[test]
    fn barycentric_coordinates_rebuild_the_point() {
        let cell = Simplex::new(
            [DVec3::ONE, DVec3::new(3.0, 1.0, 1.0), DVec3::new(2.0, 4.0, 1.0), DVec3::new(0.0, 2.0, 5.0)].into_iter(),
        );
        assert_close(&[cell.volume()], &[2.0 * 3.0 * 4.0 / 6.0], 1e-14);
        let point = DVec3::new(0.3, -2.0, 7.0);
        let rebuilt: DVec3 =
            cell.barycentric(point).iter().zip(cell.corners()).map(|(weight, corner)| weight * corner).sum();
        assert!(rebuilt.distance(point) < 1e-12);
    }

    #[test]
    fn fractions_match_sampling_also_with_ties() {
        // Normalised exponentials are uniform in a simplex.
        let weights: Vec<f64> = noise(0).take(400_000).map(|normal| -normal_cdf(normal).ln()).collect();
        for values in [&[-1.0, 0.1, 0.6, 2.0][..], &[-1.0, -1.0, 2.0, 2.0], &[-1.0, 0.3, 0.3, 2.0], &[-1.0, 0.1, 2.0]] {
            for level in [-2.0, -0.3, 0.3, 1.0, 3.0] {
                let below = |weights: &&[f64]| {
                    weights.iter().zip(values).map(|(weight, value)| weight * (value - level)).sum::<f64>() < 0.0
                };
                let sampled = weights.chunks(4).filter(below).count() as f64 / 1e5;
                assert!((fraction_below(values, level) - sampled).abs() < 5e-3, "{values:?} {level}");
            }
        }
    }
}
