//! The multivariate effective sample size, and the least that a given precision needs (Shibata et al., eq. 55).

use std::f64::consts::PI;

use faer::{Mat, MatRef, Side};
use statrs::distribution::{ChiSquared, ContinuousCDF};
use statrs::function::gamma::{digamma, ln_gamma};

use crate::parallel::Ranks;

/// α and ε: the 95% region of the mean's estimate is to be 5% as wide as the posterior.
const ALPHA: f64 = 0.05;
const PRECISION: f64 = 0.05;
/// Batches are shortened until there are this many for each dimension.
const BATCHES: usize = 3;

pub fn minimum_size(order: usize) -> f64 {
    let order = order as f64;
    let quantile = ChiSquared::new(order).expect("there is a dimension").inverse_cdf(1.0 - ALPHA);
    PI * (2.0 / order * ((2.0 / order).ln() - ln_gamma(order / 2.0))).exp() * quantile / PRECISION.powi(2)
}

/// N (|Λ| / |Σ|)^(1/order), with Λ the draws' covariance and Σ that of the means of batches, times their length.
///
/// There are so many `chains` of so many `draws`, and this rank has its `own`. None if they are too few to tell.
pub fn effective_size(world: &Ranks, own: &[&[f64]], [chains, draws, order]: [usize; 3]) -> Option<f64> {
    let length = draws.isqrt().min(chains * draws / (BATCHES * order));
    (length > 1).then_some(())?;
    let own: Vec<_> = own.iter().map(|chain| MatRef::from_column_major_slice(chain, order, draws)).collect();
    let mut mean: Vec<f64> = (0..order).map(|row| own.iter().map(|chain| chain.row(row).sum()).sum()).collect();
    world.sum(&mut mean);
    let log_volume = |length: usize| {
        let (mut scatter, batches) = (Mat::zeros(order, order), draws / length);
        for chain in &own {
            let batch = |row, batch| chain.row(row).subcols(batch * length, length).sum() / length as f64;
            let means =
                Mat::from_fn(order, batches, |row, index| batch(row, index) - mean[row] / (chains * draws) as f64);
            scatter += &means * means.transpose();
        }
        let factor = world.sum_matrix(scatter.as_ref()).llt(Side::Lower).ok()?;
        // A Wishart matrix's pivots are χ² of falling freedoms. Taking those all as the count would overrate the chains.
        let freedom = |row: usize| (chains * batches - 1 - row) as f64;
        let pivot =
            |row: usize| (factor.L()[(row, row)].powi(2) * length as f64 / 2.0).ln() - digamma(freedom(row) / 2.0);
        Some((0..order).map(pivot).sum::<f64>() / order as f64)
    };
    let [of_draws, of_batches] = [1, length].map(log_volume);
    Some((chains * draws) as f64 * (of_draws? - of_batches?).exp())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise, on_ranks};

    /// Table 1.
    #[test]
    fn the_minimum_is_the_papers() {
        assert_eq!([28, 15, 8, 10].map(|order| minimum_size(order).round()), [8592.0, 8793.0, 8804.0, 8831.0]);
    }

    /// Half of the coordinates are autoregressions that are each worth a third, and half are independent.
    #[test]
    fn autoregressions_have_the_geometric_mean_of_their_sizes_even_with_few_batches() {
        on_ranks(&[1, 2, 3], |world| {
            for (draws, order) in [(10_000, 4), (2500, 60)] {
                let chain = |index: usize| {
                    let mut values: Vec<f64> = noise(index).take(draws * order).collect();
                    (order..values.len()).step_by(2).for_each(|at| values[at] += 0.5 * values[at - order]);
                    values
                };
                let own: Vec<Vec<f64>> = world.share(4).map(chain).collect();
                let found =
                    effective_size(world, &own.iter().map(Vec::as_slice).collect::<Vec<_>>(), [4, draws, order]);
                assert_close(&[found.unwrap()], &[4.0 * draws as f64 / 3f64.sqrt()], 0.08);
            }
        });
    }
}
