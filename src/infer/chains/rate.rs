//! How often something is accepted.

/// The number of tries, and the sum of their chances.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Rate(pub [f64; 2]);

impl Rate {
    pub fn add(&mut self, chance: f64) {
        self.0 = [self.0[0] + 1.0, self.0[1] + chance];
    }

    pub fn mean(&self) -> f64 {
        self.0[1] / self.0[0].max(1.0)
    }
}
