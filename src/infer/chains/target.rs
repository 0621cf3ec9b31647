//! The likelihood that chains sample: normal errors, of the stated size or of the most likely multiple of it.

use super::Settings;
use crate::error::{Result, require};
use crate::forward::Physics;
use crate::infer::likelihood::ErrorScale;
use crate::survey::Data;

/// A model could pass through fewer data exactly, and the likelihood with an inferred scale would be infinite there.
const SMALLEST_GROUP: usize = 12;

pub struct Target {
    pub data: Data,
    /// The data of each group, where the groups' error scales are inferred.
    pub groups: Vec<Vec<usize>>,
    pub is_off: bool,
}

impl Target {
    pub fn new(settings: &Settings, physics: &dyn Physics, data: &Data) -> Result<Self> {
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for datum in (0..data.observed.len()).filter(|_| settings.error_scale == ErrorScale::Inferred) {
            let group = physics.error_group(datum);
            groups.resize(groups.len().max(group + 1), Vec::new());
            groups[group].push(datum);
        }
        let fewest = groups.iter().map(Vec::len).min().unwrap_or(SMALLEST_GROUP);
        let message = format!(
            "needs {SMALLEST_GROUP} values for each scale (in CSEM, two a row at each frequency), \
             and one has {fewest}; set it to \"fixed\""
        );
        require(fewest >= SMALLEST_GROUP, "method.error_scale", message)?;
        Ok(Self { data: data.clone(), groups, is_off: settings.prior_only })
    }

    /// Each group's most likely factor on its errors (Ray and Myer 2019, eq. B8).
    pub fn scales(&self, predicted: &[f64]) -> Vec<f64> {
        let squares: Vec<f64> = self.data.residuals(predicted).map(|residual| residual * residual).collect();
        let scale =
            |group: &Vec<usize>| (group.iter().map(|&datum| squares[datum]).sum::<f64>() / group.len() as f64).sqrt();
        self.groups.iter().map(scale).collect()
    }

    /// Up to a constant: eq. 8, or eq. B10 with its n complex data counted as 2n real ones.
    pub fn log_likelihood(&self, predicted: &[f64]) -> f64 {
        if self.is_off {
            0.0
        } else if self.groups.is_empty() {
            -self.data.wrms(predicted) * predicted.len() as f64 / 2.0
        } else {
            -self
                .groups
                .iter()
                .zip(self.scales(predicted))
                .map(|(group, scale)| group.len() as f64 * scale.ln())
                .sum::<f64>()
        }
    }

    /// The gradient of −[`Self::log_likelihood`] by the predictions.
    pub fn energy_slopes(&self, predicted: &[f64]) -> Vec<f64> {
        let slope = |(residual, sigma): (f64, &f64)| -residual / sigma;
        let mut slopes: Vec<f64> = self.data.residuals(predicted).zip(&self.data.sigma).map(slope).collect();
        for (group, scale) in self.groups.iter().zip(self.scales(predicted)) {
            group.iter().for_each(|&datum| slopes[datum] /= scale * scale);
        }
        slopes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{central_difference, normal_density};
    use crate::testing::{assert_close, noise};

    struct Twenties;

    impl Physics for Twenties {
        fn predict(&mut self, model: &[f64]) -> Result<Vec<f64>> {
            Ok(model.to_vec())
        }

        fn error_group(&self, datum: usize) -> usize {
            datum / 20
        }
    }

    #[test]
    fn inferred_errors_give_the_likelihood_of_the_best_scale_for_each_group() {
        let settings = Settings { error_scale: ErrorScale::Inferred, ..Settings::default() };
        let target =
            |count| Target::new(&settings, &Twenties, &Data { observed: vec![0.0; count], sigma: vec![2.0; count] });
        let best = |group: &[f64]| {
            let at = |scale: f64| group.iter().map(|value| (normal_density(value / scale) / scale).ln()).sum();
            (100..9000).map(|step| at(1e-3 * f64::from(step))).fold(f64::MIN, f64::max)
        };
        let [one, other] = [1, 3].map(|size| noise(size).take(35).map(|value| size as f64 * value).collect::<Vec<_>>());
        let searched = |predicted: &[f64]| predicted.chunks(20).map(best).sum::<f64>();
        let found = target(35).map(|target| target.log_likelihood(&one) - target.log_likelihood(&other)).unwrap();
        assert_close(&[found], &[searched(&one) - searched(&other)], 1e-5);
        let target_of = target(35).unwrap();
        let slope = |datum| -central_difference(&one, datum, |at| vec![target_of.log_likelihood(at)])[0];
        assert_close(&target_of.energy_slopes(&one), &(0..35).map(slope).collect::<Vec<_>>(), 1e-6);
        assert!(target(22).is_err_and(|error| error.to_string().contains("one has 2")));
    }
}
