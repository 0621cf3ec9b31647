//! A member of the refinement, and the anchor that makes it a draw of its own.

use super::continuation::Continuation;
use crate::infer::noise::{Noise, Weighted};
use crate::prior::Whitened;
use crate::random::{Purpose, normals};

pub struct Member {
    pub index: usize,
    pub normals: Vec<f64>,
    /// The data of `normals`, as the last step softened them. A finished member's are sharp.
    pub predicted: Vec<f64>,
    /// The part of `predicted` that makes up for the mesh's error. See [`super::correction`].
    pub correction: Vec<f64>,
    pub continuation: Continuation,
    pub anchor: Anchor,
}

impl Member {
    /// The `index`-th draw from the prior, which is its own anchor. It stays on the common mesh.
    pub fn drawn(prior: &dyn Whitened, noise: &Noise, seed: u64, index: usize) -> Self {
        let normals = prior.draw(seed, Purpose::PriorDraw, index);
        let mut continuation = Continuation::begin(0, 0);
        continuation.correction_due = None;
        let anchor = Anchor::of_prior(normals.clone(), noise, seed, index);
        Self { index, normals, predicted: Vec::new(), correction: vec![0.0; noise.readings()], continuation, anchor }
    }

    /// The noise of its next step, with the weights and the scale of its present residuals.
    pub fn weighted<'n>(&self, noise: &'n Noise) -> Weighted<'n> {
        // Heat raises the misfit, which must not raise the scale in turn.
        let misfit = self.continuation.is_reheating().then_some(self.continuation.misfit);
        let relaxation = self.continuation.relaxation();
        noise.weighted(relaxation.compressed).by_likelihood(&self.predicted, misfit, relaxation.tempering)
    }
}

/// What makes a member's objective its own. A checkpoint holds the draw, and then the noise.
#[derive(Clone)]
pub struct Anchor {
    pub draw: Vec<f64>,
    pub noise: Vec<f64>,
}

impl Anchor {
    /// A `draw` from the prior, and one from the errors.
    pub fn of_prior(draw: Vec<f64>, noise: &Noise, seed: u64, member: usize) -> Self {
        Self { draw, noise: noise.perturbations(normals(seed, Purpose::RefinedData, member, 0)) }
    }

    /// From a `draw` of the posterior whose likelihood has the power β, and its `residuals` r at that power.
    ///
    /// That posterior is the prior for the rest of the likelihood, with noise of its own. For a linear problem the sum
    /// of both objectives is the plain one with the noise √(1 − β) ε − √β r, and its minimum is an exact draw.
    pub fn of_tempered(draw: Vec<f64>, residuals: &[f64], power: f64, perturbations: Vec<f64>) -> Self {
        let noise = |(residual, fresh): (&f64, f64)| (1.0 - power).sqrt() * fresh - power.sqrt() * residual;
        Self { draw, noise: residuals.iter().zip(perturbations).map(noise).collect() }
    }

    pub fn to_row(&self) -> Vec<f64> {
        [&self.draw[..], &self.noise].concat()
    }

    pub fn from_row(mut row: Vec<f64>, dimension: usize) -> Self {
        Self { noise: row.split_off(dimension), draw: row }
    }
}
