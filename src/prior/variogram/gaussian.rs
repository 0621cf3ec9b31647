//! The variogram prior as a function of standard normals, for the methods that give a posterior.
//!
//! The normal scores are a Gaussian field, simulated along the path from those of the logs. The histogram then turns
//! each into a value.

use faer::Mat;
use faer::reborrow::ReborrowMut;

use super::Support;
use super::histogram::Histogram;
use crate::error::Result;
use crate::numeric::vectorised;
use crate::prior::{Prior, Realisation, Sensitivities, Whitened};

/// It has a normal for each point of the path that is not logged.
pub struct Gaussian {
    pub support: Support,
    histogram: Histogram,
    /// Those of the logs.
    scores: Vec<f64>,
}

/// A log that lies beyond the histogram counts, for its neighbours, as if it were only this far out.
const FARTHEST_SCORE: f64 = 4.0;

impl Gaussian {
    /// The `sorted` sample is the target histogram.
    pub fn new(support: Support, sorted: &[f64]) -> Self {
        let histogram = Histogram::smoothed(sorted);
        let scores =
            support.logged.iter().map(|&value| histogram.score(value).clamp(-FARTHEST_SCORE, FARTHEST_SCORE)).collect();
        Self { support, histogram, scores }
    }

    fn scores(&self, normals: &[f64]) -> Vec<f64> {
        let known = self.scores.len();
        self.support.path.simulate(&self.scores, |point, mean, deviation| mean + deviation * normals[point - known])
    }
}

impl Prior for Gaussian {
    fn dimension(&self) -> usize {
        self.support.path.deviations.len()
    }

    fn realise(&self, normals: &[f64]) -> Realisation {
        let logged = &self.support.logged;
        let simulated = self.scores(normals).into_iter().skip(logged.len()).map(|score| self.histogram.value(score).0);
        let values: Vec<f64> = logged.iter().copied().chain(simulated).collect();
        Realisation { model: self.support.model(&values), ..Realisation::default() }
    }
}

impl Whitened for Gaussian {
    fn jacobian(&self, normals: &[f64], _: f64, of_data: &mut dyn Sensitivities) -> Result<Mat<f32>> {
        let (Support { path, points, .. }, scores) = (&self.support, self.scores(normals));
        let mut jacobian = Mat::zeros(of_data.readings(), normals.len());
        of_data.columns(&|cell| points[cell] as usize >= path.known, &mut |cell, column| {
            let point = points[cell] as usize;
            add(jacobian.col_as_slice_mut(point - path.known), self.histogram.value(scores[point]).1 as f32, column);
        })?;
        // Backwards along the path, each point hands its sensitivity on to those that it was kriged from.
        for index in (0..normals.len()).rev() {
            let (mut earlier, rest) = jacobian.split_at_col_mut(index);
            let own = rest.col_mut(0).try_as_col_major_mut().expect("it is stored by columns").as_slice_mut();
            for &(other, weight) in path.neighbours(index).iter().filter(|(other, _)| *other as usize >= path.known) {
                let other = earlier.rb_mut().col_mut(other as usize - path.known);
                add(other.try_as_col_major_mut().expect("it is stored by columns").as_slice_mut(), weight, own);
            }
            own.iter_mut().for_each(|entry| *entry *= path.deviations[index] as f32);
        }
        Ok(jacobian)
    }
}

fn add(sums: &mut [f32], factor: f32, values: &[f32]) {
    vectorised(
        #[inline(always)]
        || sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value),
    );
}
