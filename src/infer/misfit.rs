//! The misfit that a step lowers: of raw or compressed data, with or without down-weighting of outliers.

use crate::numeric::{median, quantile};
use crate::survey::Data;

/// Compressed data are logarithmic above this many of their errors.
const LINEAR_RANGE: f64 = 5.0;
/// A residual of this many standard deviations has half weight.
const OUTLIER: f64 = 4.0;
/// A stray reading has this many times the residual of any but so few others.
const STRAY: f64 = 2.5;
const FEW: f64 = 3.0;
/// The median of a standard normal's size.
const MEDIAN_DEVIATE: f64 = 0.6745;

pub struct Misfit<'a> {
    data: &'a Data,
    /// Compares asinh(R / s): nearly linear in log resistivity, like a logarithm, but open to either sign.
    compressed: bool,
    /// The root of each reading's weight.
    roots: Vec<f64>,
}

impl<'a> Misfit<'a> {
    /// Weights outliers down, if `robust`, as they stand in `predicted`.
    pub fn new(data: &'a Data, predicted: &[f64], compressed: bool, robust: bool) -> Self {
        let plain = Self { data, compressed, roots: vec![1.0; predicted.len()] };
        // While most readings fit badly, none of them is an outlier.
        if robust {
            plain.weigh_down(predicted, |sizes| OUTLIER * (median(sizes) / MEDIAN_DEVIATE).max(1.0))
        } else {
            plain
        }
    }

    /// For data that were not yet fitted. A change of the ground moves many readings, so only those are outliers that
    /// stand far above all but a few.
    pub fn without_lone_outliers(self, predicted: &[f64]) -> Self {
        let few = (FEW / predicted.len() as f64).clamp(0.01, 0.5);
        self.weigh_down(predicted, |sizes| (STRAY * quantile(sizes, 1.0 - few)).max(OUTLIER))
    }

    /// From the sizes of the residuals, `half` gives the one that has half weight.
    fn weigh_down(self, predicted: &[f64], half: impl Fn(Vec<f64>) -> f64) -> Self {
        let residuals = self.residuals(predicted);
        let half = half(residuals.iter().map(|residual| residual.abs()).collect());
        let weights: Vec<f64> = residuals.iter().map(|residual| 1.0 / (1.0 + (residual / half).powi(4))).collect();
        let mean = crate::numeric::mean(&weights);
        self.weighted(weights.iter().map(|weight| (weight / mean).sqrt()).collect())
    }

    /// With these factors on the residuals, in place of its own.
    pub fn weighted(self, roots: Vec<f64>) -> Self {
        Self { roots, ..self }
    }

    /// A reading's residual, and how fast it falls as the prediction rises.
    fn term(&self, index: usize, predicted: f64) -> (f64, f64) {
        let (observed, sigma) = (self.data.observed[index], self.data.sigma[index]);
        let (scale, knee) = (self.roots[index] / sigma, LINEAR_RANGE * sigma);
        if self.compressed {
            let scale = scale * observed.hypot(knee);
            (scale * ((observed / knee).asinh() - (predicted / knee).asinh()), scale / predicted.hypot(knee))
        } else {
            (scale * (observed - predicted), scale)
        }
    }

    pub fn residuals(&self, predicted: &[f64]) -> Vec<f64> {
        predicted.iter().enumerate().map(|(index, &value)| self.term(index, value).0).collect()
    }

    pub fn slopes(&self, predicted: &[f64]) -> Vec<f64> {
        predicted.iter().enumerate().map(|(index, &value)| self.term(index, value).1).collect()
    }

    /// The mean square, which for raw data without weights is the WRMS.
    pub fn of(&self, predicted: &[f64]) -> f64 {
        self.residuals(predicted).iter().map(|residual| residual * residual).sum::<f64>() / predicted.len() as f64
    }

    /// Readings with under half the usual weight.
    pub fn outliers(&self) -> usize {
        let usual = median(self.roots.iter().copied());
        self.roots.iter().filter(|&&root| 2.0 * root * root < usual * usual).count()
    }
}
