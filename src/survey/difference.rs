//! Cancels the errors that do not change with time: those of the electrodes' places, of the mesh, and of the baseline.
//!
//! A later reading becomes the baseline's prediction plus the change that was measured.

use std::collections::HashMap;

use super::reciprocals::{dipoles, polarity};
use super::{Data, Reading};

/// The first survey, and the data of the model that was fitted to it.
pub struct Baseline<'a> {
    pub readings: &'a [Reading],
    pub data: &'a Data,
    pub predicted: &'a [f64],
}

pub struct Differenced {
    pub data: Data,
    /// For those readings that the baseline has too.
    pub inherited: Vec<Inherited>,
}

/// The error that a `reading` has `from` one of the baseline's.
pub struct Inherited {
    pub reading: usize,
    pub from: usize,
    /// A standard deviation, with the sign of their polarities.
    pub error: f64,
}

impl Baseline<'_> {
    /// A reading matches in either polarity, or else as a reciprocal. One that does not keeps its value.
    pub fn difference(&self, readings: &[Reading], data: &Data) -> Differenced {
        let known: HashMap<_, _> =
            self.readings.iter().enumerate().rev().map(|(index, &reading)| (dipoles(reading), index)).collect();
        let (mut data, mut inherited) = (data.clone(), Vec::new());
        for (place, &reading) in readings.iter().enumerate() {
            let (value, sigma) = (&mut data.observed[place], &mut data.sigma[place]);
            let [current, potential] = dipoles(reading);
            let Some(&index) = known.get(&[current, potential]).or_else(|| known.get(&[potential, current])) else {
                // The baseline's model is no surer of it than of those that it was fitted to.
                *sigma *= std::f64::consts::SQRT_2;
                continue;
            };
            let sign = polarity(reading) * polarity(self.readings[index]);
            let (first, fitted, error) =
                (sign * self.data.observed[index], sign * self.predicted[index], self.data.sigma[index]);
            // Static errors are mostly factors. This is measured over fitted, but turns to 1 near a null or for an outlier.
            let gain = 1.0 + (first - fitted) * fitted / (fitted * fitted + (first - fitted).powi(2) + error * error);
            let added = error * value.hypot(error) / first.hypot(error) / gain;
            (*value, *sigma) = (fitted + (*value - first) / gain, (*sigma / gain).hypot(added));
            inherited.push(Inherited { reading: place, from: index, error: sign * added });
        }
        Differenced { data, inherited }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn static_factors_cancel_in_any_form_of_a_reading_and_a_null_stays_tame() {
        let readings = [[1, 2, 3, 4], [1, 2, 4, 5], [1, 2, 5, 6]].map(Reading);
        let data = Data { observed: vec![10.5, -1.9, 0.01], sigma: vec![0.1, 0.02, 0.01] };
        let baseline = Baseline { readings: &readings, data: &data, predicted: &[10.0, -2.0, 0.0] };
        // The ground has become half as resistive.
        let later = [[4, 5, 1, 2], [2, 1, 3, 4], [1, 2, 5, 6], [2, 3, 4, 5]].map(Reading);
        let data = Data { observed: vec![-0.95, -5.25, 0.04, 7.0], sigma: vec![0.01, 0.05, 0.01, 0.1] };
        let Differenced { data, inherited } = baseline.difference(&later, &data);
        assert_close(&data.observed, &[-1.0, -5.0, 0.03, 7.0], 1e-3);
        assert_close(&[data.sigma[1], data.sigma[3]], &[0.05 / 1.05, 0.1].map(|sigma| sigma * 2f64.sqrt()), 1e-2);
        assert!(inherited.iter().map(|found| (found.reading, found.from)).eq([(0, 1), (1, 0), (2, 2)]));
    }
}
