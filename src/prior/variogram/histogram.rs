//! A target histogram, as the normal-score transform: the value that has the rank of each standard normal.

use crate::numeric::{mean, normal_cdf, quantile_of_sorted, squared_distance};

/// The table spans this many standard deviations either way, and goes on straight beyond.
const REACH: f64 = 5.0;
const KNOTS: usize = 401;
/// A larger sample is thinned to so many quantiles before it is smoothed.
const MOST_KERNELS: usize = 500;

pub struct Histogram {
    /// At even steps of the score.
    values: Vec<f64>,
}

impl Histogram {
    /// Of the `sorted` sample itself, which it never leaves.
    pub fn exact(sorted: &[f64]) -> Self {
        // Each value holds 1 / n of the distribution, around its own rank.
        let count = sorted.len() as f64;
        Self::tabulated(|score| {
            quantile_of_sorted(sorted, ((normal_cdf(score) * count - 0.5) / (count - 1.0)).clamp(0.0, 1.0))
        })
    }

    /// With the same mean and variance, but with tails and without steps, so that derivatives can steer through it.
    pub fn smoothed(sorted: &[f64]) -> Self {
        let (centre, spread) = moments(sorted);
        let share = 0.9 * (sorted.len().min(MOST_KERNELS) as f64).powf(-0.2); // Silverman's rule
        let stride = sorted.len().div_ceil(MOST_KERNELS);
        let shrunk =
            |chunk: &[f64]| (centre + (mean(chunk) - centre) * (1.0 - share * share).sqrt(), chunk.len() as f64);
        let (kernels, width): (Vec<(f64, f64)>, _) = (sorted.chunks(stride).map(shrunk).collect(), share * spread);
        Self::tabulated(|score| {
            let (mut low, mut high) = (kernels[0].0 + score * width, kernels[kernels.len() - 1].0 + score * width);
            let rank = normal_cdf(score) * sorted.len() as f64;
            for _ in 0..40 {
                let middle = low.midpoint(high);
                let below: f64 =
                    kernels.iter().map(|(kernel, count)| count * normal_cdf((middle - kernel) / width)).sum();
                *if below < rank { &mut low } else { &mut high } = middle;
            }
            low
        })
    }

    fn tabulated(value: impl Fn(f64) -> f64) -> Self {
        Self { values: (0..KNOTS).map(|knot| value(score_at(knot as f64))).collect() }
    }

    /// And its derivative by the score.
    pub fn value(&self, score: f64) -> (f64, f64) {
        let step = score_at(1.0) - score_at(0.0);
        let position = (score + REACH) / step;
        let knot = (position as usize).min(KNOTS - 2);
        let rise = self.values[knot + 1] - self.values[knot];
        (self.values[knot] + (position - knot as f64) * rise, rise / step)
    }

    /// Undoes [`Self::value`], for a smoothed histogram.
    pub fn score(&self, value: f64) -> f64 {
        let knot = self.values.partition_point(|&other| other < value).clamp(1, KNOTS - 1) - 1;
        score_at(knot as f64 + (value - self.values[knot]) / (self.values[knot + 1] - self.values[knot]))
    }
}

fn score_at(knot: f64) -> f64 {
    REACH * (2.0 * knot / (KNOTS - 1) as f64 - 1.0)
}

/// The mean and the standard deviation.
pub fn moments(values: &[f64]) -> (f64, f64) {
    let centre = mean(values);
    (centre, (squared_distance(values, &vec![centre; values.len()]) / values.len() as f64).sqrt())
}
