//! A member of the refinement, and the anchor that makes it a draw of its own.

use super::continuation::Continuation;
use crate::infer::likelihood::Likelihood;
use crate::random::{Purpose, normals};

pub struct Member {
    pub index: usize,
    pub normals: Vec<f64>,
    /// The data of `normals`, as the last step softened them. A finished member's are sharp.
    pub predicted: Vec<f64>,
    pub continuation: Continuation,
    pub anchor: Anchor,
}

/// What makes a member's objective its own. A checkpoint holds the draw, and then the noise.
#[derive(Clone)]
pub struct Anchor {
    pub draw: Vec<f64>,
    pub noise: Vec<f64>,
}

impl Anchor {
    /// A `draw` from the prior, and one from the errors.
    pub fn of_prior(draw: Vec<f64>, likelihood: Likelihood, readings: usize, seed: u64, member: usize) -> Self {
        let noise = likelihood_noise(likelihood, normals(seed, Purpose::RefinedData, member, 0));
        Self { draw, noise: noise.take(readings).collect() }
    }

    /// From a `draw` of the posterior whose likelihood has the power β, and its `residuals` r at that power.
    ///
    /// That posterior is the prior for the rest of the likelihood, with noise of its own. For a linear problem the sum
    /// of both objectives is the plain one with the noise √(1 − β) ε − √β r, and its minimum is an exact draw.
    pub fn of_tempered(
        draw: Vec<f64>,
        residuals: &[f64],
        power: f64,
        likelihood: Likelihood,
        normals: impl Iterator<Item = f64>,
    ) -> Self {
        let noise = |(residual, fresh): (&f64, f64)| (1.0 - power).sqrt() * fresh - power.sqrt() * residual;
        Self { draw, noise: residuals.iter().zip(likelihood_noise(likelihood, normals)).map(noise).collect() }
    }

    pub fn to_row(&self) -> Vec<f64> {
        [&self.draw[..], &self.noise].concat()
    }

    pub fn from_row(mut row: Vec<f64>, dimension: usize) -> Self {
        Self { noise: row.split_off(dimension), draw: row }
    }
}

/// Weights that follow the residuals widen the draws by themselves, and less noise makes up for that.
fn likelihood_noise(likelihood: Likelihood, normals: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
    normals.map(move |normal| normal * likelihood.information().sqrt())
}
