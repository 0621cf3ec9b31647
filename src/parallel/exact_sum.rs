//! Sums whose every bit is the same however the terms are spread over ranks.
//!
//! Floating-point addition is not associative, and an inversion amplifies the difference. Integer addition is.

use super::Ranks;

/// Bits below the bound that each term keeps. The other 31 of an `i128` are room for 2³¹ terms.
const FRACTION_BITS: i32 = 96;
const HALF: f64 = (1_u64 << (FRACTION_BITS / 2)) as f64;
/// A sum travels as three limbs, each with room for the carries of 2²⁰ ranks.
const LIMB_BITS: u32 = 43;
/// Sums that travel together.
const AT_ONCE: usize = 1 << 18;

/// A vector of fixed-point accumulators.
pub struct ExactSum {
    scale: f64,
    totals: Vec<i128>,
}

impl ExactSum {
    /// No term may exceed `bound` in size, and all ranks must give the same bound.
    pub fn new(length: usize, bound: f64) -> Self {
        let exponent = bound.max(1e-100).log2().ceil() as i32;
        Self { scale: 2f64.powi(FRACTION_BITS - exponent), totals: vec![0; length] }
    }

    pub fn add(&mut self, terms: impl IntoIterator<Item = f64>) {
        for (total, term) in self.totals.iter_mut().zip(terms) {
            // The processor converts each half itself, which it cannot do for the whole.
            let high = (term * self.scale / HALF) as i64;
            *total +=
                (i128::from(high) << (FRACTION_BITS / 2)) + i128::from((term * self.scale - high as f64 * HALF) as i64);
        }
    }

    /// The sums over all ranks.
    pub fn total(self, ranks: &Ranks) -> Vec<f64> {
        let mask = (1 << LIMB_BITS) - 1;
        let split = |&total: &i128| {
            [total & mask, (total >> LIMB_BITS) & mask, total >> (2 * LIMB_BITS)].map(|limb| limb as i64)
        };
        let join = |limbs: &[i64]| limbs.iter().rev().fold(0, |total, &limb| (total << LIMB_BITS) + i128::from(limb));
        let mut sums = Vec::with_capacity(self.totals.len());
        for totals in self.totals.chunks(AT_ONCE) {
            let mut limbs: Vec<i64> = totals.iter().flat_map(split).collect();
            ranks.sum(&mut limbs);
            sums.extend(limbs.chunks(3).map(|limbs| join(limbs) as f64 / self.scale));
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::on_ranks;

    #[test]
    fn cancellation_loses_nothing_on_any_ranks() {
        on_ranks(&[1, 2, 3], |world| {
            let terms = [1e18, 0.25, -3.0, -1e18, 0.5];
            let mut sum = ExactSum::new(2, 1e18);
            terms[world.share(terms.len())].iter().for_each(|&term| sum.add([term, -term]));
            assert_eq!(sum.total(world), [-2.25, 2.25]);
        });
    }
}
