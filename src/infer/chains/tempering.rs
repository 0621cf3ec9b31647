//! Parallel tempering. The ladder sees only each chain's log likelihood, so it serves any Markov kernel.
//!
//! Every rank keeps the same ladder, and decides the same swaps from the same stream.

use rand::RngExt;

use super::rate::Rate;
use crate::random::Stream;

#[derive(Debug, Clone, PartialEq)]
pub struct Ladder {
    /// The first rungs, which share level 0 and have a temperature of 1. Each further rung is a level of its own.
    cold: usize,
    /// The chain on each rung.
    holders: Vec<usize>,
    /// Between the logarithms of the temperatures of each level and the next.
    gaps: Vec<f64>,
    swaps: Vec<Rate>,
    /// For each chain: whether it has been cold, and whether it has been hottest since.
    visits: Vec<[bool; 2]>,
    round_trips: usize,
}

impl Ladder {
    /// Evenly spaced in the logarithm.
    pub fn new(chains: usize, cold: usize, hottest: f64) -> Self {
        let warm = chains - cold;
        Self {
            cold,
            holders: (0..chains).collect(),
            gaps: vec![hottest.ln() / warm as f64; warm],
            swaps: vec![Rate::default(); warm],
            visits: vec![[false; 2]; chains],
            round_trips: 0,
        }
    }

    pub fn level_of(&self, rung: usize) -> usize {
        rung.saturating_sub(self.cold - 1)
    }

    /// The rung of each chain.
    pub fn rungs(&self) -> Vec<usize> {
        let mut rungs = vec![0; self.holders.len()];
        self.holders.iter().enumerate().for_each(|(rung, &chain)| rungs[chain] = rung);
        rungs
    }

    /// Of each level.
    pub fn temperatures(&self) -> Vec<f64> {
        let warm = self.gaps.iter().scan(0.0, |sum, gap| {
            *sum += gap;
            Some(f64::exp(*sum))
        });
        [1.0].into_iter().chain(warm).collect()
    }

    /// Between each level and the next.
    pub fn swap_rates(&self) -> Vec<f64> {
        self.swaps.iter().map(Rate::mean).collect()
    }

    /// From cold to the hottest rung and back, by all chains together.
    pub fn round_trips(&self) -> usize {
        self.round_trips
    }

    /// Offers swaps after a `step`, and moves the gaps by `gain` towards equal rates. The ends stay.
    ///
    /// Even and odd neighbours take turns, which carries a chain along in one direction (Syed et al. 2019). Then, as in
    /// Ray and Myer (2019), distant pairs get their chance.
    pub fn swap(&mut self, log_likelihoods: &[f64], step: usize, gain: f64, stream: &mut Stream) {
        let (temperatures, chains) = (self.temperatures(), self.holders.len());
        let offer = |ladder: &mut Self, rungs: [usize; 2], stream: &mut Stream| {
            let [one, other] = rungs.map(|rung| log_likelihoods[ladder.holders[rung]]);
            let [first, second] = rungs.map(|rung| temperatures[ladder.level_of(rung)].recip());
            // Eq. A13.
            let chance = ((other - one) * (first - second)).exp().min(1.0);
            if stream.random::<f64>() < chance {
                ladder.holders.swap(rungs[0], rungs[1]);
            }
            chance
        };
        let span: f64 = self.gaps.iter().sum();
        for level in (step % 2..self.gaps.len()).step_by(2) {
            let upper = self.cold + level;
            let lower = if level == 0 { stream.random_range(0..self.cold) } else { upper - 1 };
            let chance = offer(self, [lower, upper], stream);
            self.swaps[level].add(chance);
            self.gaps[level] *= (gain * (chance - 0.5)).exp();
        }
        let stretch = span / self.gaps.iter().sum::<f64>();
        self.gaps.iter_mut().for_each(|gap| *gap *= stretch);
        for _ in 0..chains {
            let rungs = [(); 2].map(|()| stream.random_range(0..chains));
            if self.level_of(rungs[0]).abs_diff(self.level_of(rungs[1])) > 1 {
                offer(self, rungs, stream);
            }
        }

        for &chain in &self.holders[..self.cold] {
            self.round_trips += usize::from(std::mem::replace(&mut self.visits[chain], [true, false]) == [true; 2]);
        }
        if !self.gaps.is_empty() {
            self.visits[self.holders[chains - 1]][1] = true;
        }
    }

    pub fn reset_counts(&mut self) {
        self.swaps.fill(Rate::default());
        self.visits.fill([false; 2]);
        self.round_trips = 0;
    }

    pub fn numbers(&self) -> Vec<f64> {
        let counts = self.holders.iter().chain([&self.round_trips]).map(|&count| count as f64);
        let visits = self.visits.as_flattened().iter().map(|&flag| f64::from(flag));
        counts.chain(visits).chain(self.gaps.iter().copied()).chain(self.swaps.iter().flat_map(|rate| rate.0)).collect()
    }

    /// Takes as many of the `numbers` as [`Self::numbers`] gives.
    pub fn restore(&mut self, mut numbers: impl Iterator<Item = f64>) {
        let counts = self.holders.iter_mut().chain([&mut self.round_trips]);
        counts.zip(&mut numbers).for_each(|(count, number)| *count = number as usize);
        self.visits.as_flattened_mut().iter_mut().zip(&mut numbers).for_each(|(flag, number)| *flag = number > 0.0);
        let rest = self.gaps.iter_mut().chain(self.swaps.iter_mut().flat_map(|rate| &mut rate.0));
        rest.zip(numbers).for_each(|(value, number)| *value = number);
    }
}

#[cfg(test)]
mod tests {
    use rand_distr::Gamma;

    use super::*;
    use crate::random::{Purpose, stream};
    use crate::testing::assert_close;

    /// For a Gaussian in d dimensions under a flat prior, −log L / T is Gamma(d / 2), and the best ladder is geometric.
    #[test]
    fn an_uneven_ladder_adapts_to_the_geometric_one_of_a_gaussian() {
        let (mut ladder, mut stream) = (Ladder::new(6, 2, 16.0), stream(1, Purpose::Swap, 0, 0));
        ladder.gaps = [0.05, 0.7, 0.05, 0.2].map(|share| share * 16f64.ln()).into();
        for step in 0..30_000 {
            let temperatures = ladder.temperatures();
            let draw = |&rung: &usize| -stream.sample(Gamma::new(5.0, temperatures[ladder.level_of(rung)]).unwrap());
            let log_likelihoods: Vec<f64> = ladder.rungs().iter().map(draw).collect();
            ladder.swap(&log_likelihoods, step, 0.01 * (1.0 - step as f64 / 20_000.0).max(0.0), &mut stream);
            if step == 20_000 {
                ladder.reset_counts();
            }
        }
        assert_close(&ladder.temperatures(), &[1.0, 2.0, 4.0, 8.0, 16.0], 0.05);
        // Twice the chance that a Beta(5, 5) is under 1/3.
        assert_close(&ladder.swap_rates(), &[0.2897; 4], 0.15);
        assert!(ladder.round_trips() > 200);

        let mut copy = Ladder::new(6, 2, 16.0);
        copy.restore(ladder.numbers().into_iter());
        assert_eq!(copy, ladder);
    }
}
