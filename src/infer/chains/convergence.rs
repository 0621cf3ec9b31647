//! Rank-normalised split R-hat and effective sample sizes (Vehtari et al. 2021).

use serde::Serialize;

use crate::numeric::{mean, median, normal_quantile, quantile};

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Convergence {
    /// The larger of the bulk's and the folded one.
    pub r_hat: f64,
    pub ess_bulk: f64,
    /// The smaller of the 5% and the 95% quantile's.
    pub ess_tail: f64,
}

/// Stands for the infinite R-hat of chains that each keep still, which JSON cannot hold.
const LARGEST_R_HAT: f64 = 1000.0;

impl Convergence {
    /// Of a scalar's `values` in chains of so many `draws`, one after another. None if it never varies.
    pub fn of(values: &[f64], draws: usize) -> Option<Self> {
        let half = draws / 2;
        let halves: Vec<f64> = values
            .chunks(draws)
            .flat_map(|chain| [&chain[..half], &chain[draws - half..]])
            .flatten()
            .copied()
            .collect();
        halves.iter().find(|&&value| value != halves[0])?;
        let (bulk, centre) = (rank_normalised(&halves), median(halves.iter().copied()));
        let folded = rank_normalised(&halves.iter().map(|value| (value - centre).abs()).collect::<Vec<_>>());
        let tail = |probability| {
            let edge = quantile(halves.iter().copied(), probability);
            effective_size(&halves.iter().map(|&value| f64::from(value <= edge)).collect::<Vec<_>>(), half)
        };
        let r_hat = |values: &[f64]| {
            let (within, pooled) = variances(values, half);
            (pooled / within).sqrt()
        };
        Some(Self {
            r_hat: r_hat(&bulk).max(r_hat(&folded)).min(LARGEST_R_HAT),
            ess_bulk: effective_size(&bulk, half),
            ess_tail: tail(0.05).min(tail(0.95)),
        })
    }

    pub fn worst(self, other: Self) -> Self {
        Self {
            r_hat: self.r_hat.max(other.r_hat),
            ess_bulk: self.ess_bulk.min(other.ess_bulk),
            ess_tail: self.ess_tail.min(other.ess_tail),
        }
    }

    pub fn ess(&self) -> f64 {
        self.ess_bulk.min(self.ess_tail)
    }

    pub fn is_reached(&self) -> bool {
        self.r_hat <= 1.05 && self.ess() >= 100.0
    }
}

/// Eq. 14. Ties share their mean rank.
fn rank_normalised(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let score = |value: &f64| {
        let (below, up_to) =
            (sorted.partition_point(|other| other < value), sorted.partition_point(|other| other <= value));
        normal_quantile(((below + up_to + 1) as f64 / 2.0 - 0.375) / (values.len() as f64 + 0.25))
    };
    values.iter().map(score).collect()
}

/// Within the chains, and pooled over them: eqs. 1 to 3.
fn variances(values: &[f64], draws: usize) -> (f64, f64) {
    let variance = |values: &[f64]| {
        let centre = mean(values);
        values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64
    };
    let within = mean(&values.chunks(draws).map(variance).collect::<Vec<_>>());
    let between = variance(&values.chunks(draws).map(mean).collect::<Vec<_>>());
    (within, within * (draws - 1) as f64 / draws as f64 + between)
}

/// Eqs. 10 to 12, with Geyer's initial monotone sequence.
fn effective_size(values: &[f64], draws: usize) -> f64 {
    let (count, (within, pooled)) = (values.len() as f64, variances(values, draws));
    if pooled == 0.0 {
        return count;
    }
    let means: Vec<f64> = values.chunks(draws).map(mean).collect();
    let correlation = |lag: usize| {
        let products = values.chunks(draws).zip(&means).flat_map(|(chain, mean)| {
            chain.iter().zip(&chain[lag..]).map(move |(one, later)| (one - mean) * (later - mean))
        });
        if lag == 0 { 1.0 } else { 1.0 - (within - products.sum::<f64>() / count) / pooled }
    };
    let pairs = (0..draws / 2).map(|pair| correlation(2 * pair) + correlation(2 * pair + 1));
    let falling = pairs.take_while(|&pair| pair > 0.0).scan(f64::INFINITY, |least, pair| {
        *least = pair.min(*least);
        Some(*least)
    });
    count / (2.0 * falling.sum::<f64>() - 1.0).max(count.log10().recip())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    #[test]
    fn an_autoregression_has_its_known_effective_size_under_any_monotone_map() {
        let series = noise(0).take(40_000).scan(0.0, |last, noise| {
            *last = 0.8 * *last + noise;
            Some(*last)
        });
        let series: Vec<f64> = series.collect();
        let found = Convergence::of(&series, 10_000).unwrap();
        assert_close(&[found.ess_bulk], &[40_000.0 * 0.2 / 1.8], 0.1);
        assert!(found.r_hat < 1.005 && found.is_reached());
        let heavy: Vec<f64> = series.iter().map(|value| (3.0 * value).exp()).collect();
        assert_eq!(Convergence::of(&heavy, 10_000).unwrap().ess_bulk, found.ess_bulk);
    }

    #[test]
    fn chains_that_differ_in_place_or_spread_or_that_drift_or_stand_still_fail() {
        let faults: [fn(usize, f64) -> f64; 4] = [
            |index, value| value + (index / 500) as f64,
            |index, value| value * (1 + 3 * (index / 500)) as f64,
            |index, value| value + (index % 500) as f64 / 250.0,
            |index, _| (index / 500) as f64,
        ];
        for fault in faults {
            let values: Vec<f64> = noise(1).take(1000).enumerate().map(|(index, value)| fault(index, value)).collect();
            assert!((1.08..=LARGEST_R_HAT).contains(&Convergence::of(&values, 500).unwrap().r_hat));
        }
        assert_eq!(Convergence::of(&[2.0; 20], 10), None);
    }
}
