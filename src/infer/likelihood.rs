//! What is assumed of the errors: normal or Student's t, and of the stated size or of an inferred multiple of it.
//!
//! Student's t is a normal whose precision varies from reading to reading. So every method sees either one as weights.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::numeric::mean;

/// No survey's errors are overstated by more than this factor, and a scale of zero would be a trap.
const SMALLEST_SCALE: f64 = 0.1;
const SCALE_ITERATIONS: usize = 30;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Family {
    Gaussian,
    StudentT,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum ErrorScale {
    Fixed,
    Inferred,
}

#[derive(Debug, Clone, Copy)]
pub struct Likelihood {
    /// ν of Student's t, or None for normal errors.
    pub freedom: Option<f64>,
    pub error_scale: ErrorScale,
}

impl Likelihood {
    /// The expected precision of a reading, given its residual in units of the scale.
    pub fn weight(&self, residual: f64) -> f64 {
        self.freedom.map_or(1.0, |freedom| (freedom + 1.0) / (freedom + residual * residual))
    }

    /// A reading's Fisher information, over that of a normal error.
    pub fn information(&self) -> f64 {
        self.freedom.map_or(1.0, |freedom| (freedom + 1.0) / (freedom + 3.0))
    }

    /// The square of the scale that is most likely for these residuals. For normal errors it is their mean square.
    pub fn misfit(&self, residuals: &[f64]) -> f64 {
        let reweighted = |square: f64| {
            let term = |residual: &f64| self.weight(residual / square.sqrt()) * residual * residual;
            mean(&residuals.iter().map(term).collect::<Vec<_>>()).max(f64::MIN_POSITIVE)
        };
        let iterations = if self.freedom.is_some() { SCALE_ITERATIONS } else { 0 };
        (0..iterations).fold(reweighted(f64::INFINITY), |square, _| reweighted(square))
    }

    /// The factor on the stated errors, for a member of this `misfit`.
    pub fn scale(&self, misfit: f64) -> f64 {
        match self.error_scale {
            ErrorScale::Fixed => 1.0,
            ErrorScale::Inferred => misfit.sqrt().max(SMALLEST_SCALE),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    #[test]
    fn the_scale_of_t_distributed_residuals_is_found() {
        let normals: Vec<f64> = noise(0).take(100_000).collect();
        let t = |five: &[f64]| 3.0 * five[0] / (five[1..].iter().map(|value| value * value).sum::<f64>() / 4.0).sqrt();
        let residuals: Vec<f64> = normals.chunks(5).map(t).collect();
        let likelihood = Likelihood { freedom: Some(4.0), error_scale: ErrorScale::Inferred };
        assert_close(&[likelihood.scale(likelihood.misfit(&residuals))], &[3.0], 0.02);
        assert_eq!(Likelihood { freedom: None, ..likelihood }.misfit(&[1.0, -3.0]), 5.0);
    }
}
