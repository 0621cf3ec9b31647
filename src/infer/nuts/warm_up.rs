//! The burn-in's plan: the step size by dual averaging throughout, and the mass from windows that double in length.

use std::ops::RangeInclusive;

/// The shares of the burn-in that come before the first window and after the last.
const MARGINS: [f64; 2] = [0.1, 0.15];
const FIRST_WINDOW: usize = 20;
/// γ, t₀ and κ of dual averaging, as Stan has them.
const SHRINKAGE: f64 = 0.05;
const DELAY: f64 = 10.0;
const FORGETTING: f64 = 0.75;

/// The steps of the window that holds `step`. A short burn-in has none.
pub fn window(burn_in: usize, step: usize) -> Option<RangeInclusive<usize>> {
    let [before, after] = MARGINS.map(|share| (share * burn_in as f64).ceil() as usize);
    let (mut done, mut length, end) = (before, FIRST_WINDOW, burn_in.saturating_sub(after.max(FIRST_WINDOW)));
    while done + length <= end {
        let window = done + 1..=if done + 3 * length > end { end } else { done + length };
        if window.contains(&step) {
            return Some(window);
        }
        (done, length) = (*window.end(), 2 * length);
    }
    None
}

/// A checkpoint holds it as its five numbers.
#[derive(Debug, Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct StepSize {
    pub size: f64,
    /// Of logarithms of the size: what it is drawn towards, and its running mean.
    centre: f64,
    mean: f64,
    /// The running mean of the acceptance's shortfall.
    shortfall: f64,
    count: f64,
}

impl StepSize {
    pub fn new(size: f64) -> Self {
        Self { size, centre: (2.0 * size).ln(), mean: size.ln(), shortfall: 0.0, count: 0.0 }
    }

    /// Hears by how much a trajectory's acceptance fell short of its target.
    pub fn learn(&mut self, shortfall: f64) {
        self.count += 1.0;
        self.shortfall += (shortfall - self.shortfall) / (self.count + DELAY);
        let logarithm = self.centre - self.shortfall * self.count.sqrt() / SHRINKAGE;
        self.mean += (logarithm - self.mean) * self.count.powf(-FORGETTING);
        self.size = logarithm.exp();
    }

    /// At its mean, and ready to start again.
    pub fn settled(self) -> Self {
        Self::new(self.mean.exp())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_double_and_leave_both_ends_of_the_burn_in_free() {
        let windows = |burn_in| {
            let mut all: Vec<_> = (1..=burn_in + 9).filter_map(|step| window(burn_in, step)).collect();
            all.dedup();
            all
        };
        assert_eq!(windows(250), [26..=45, 46..=85, 86..=212]);
        assert!(windows(0).is_empty() && windows(40).is_empty());
    }
}
