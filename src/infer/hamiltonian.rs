//! What the refinement's trajectories and those of NUTS share.

use crate::numeric::dot;

/// A trajectory whose energy has risen by this much is given up.
pub const DIVERGED: f64 = 1000.0;

/// A point of a chain.
#[derive(Clone)]
pub struct Place {
    pub normals: Vec<f64>,
    pub predicted: Vec<f64>,
    /// The negative logarithm of the posterior, and its gradient (Shibata et al., eqs. 30 and 40).
    pub energy: f64,
    pub gradient: Vec<f64>,
}

impl Place {
    /// From the likelihood's part of the `energy` and of its `gradient`.
    pub fn new(normals: Vec<f64>, predicted: Vec<f64>, energy: f64, gradient: &[f64]) -> Self {
        Self {
            energy: energy + 0.5 * dot(&normals, &normals),
            gradient: moved(gradient, 1.0, &normals),
            normals,
            predicted,
        }
    }
}

pub fn moved(from: &[f64], time: f64, rate: &[f64]) -> Vec<f64> {
    from.iter().zip(rate).map(|(from, rate)| from + time * rate).collect()
}
