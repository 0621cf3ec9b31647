//! What a member minimises: |(d − G(u)) / σ + ε|² + |u − u₀|², for its own anchor: a draw u₀, and noise ε.

use super::continuation::Relaxation;
use super::member::{Anchor, Member};
use crate::infer::likelihood::Likelihood;
use crate::infer::misfit::Misfit;
use crate::survey::Data;

/// The misfit of a member's next step. The likelihood's weights and scale are those of its present residuals.
pub fn weighted_misfit<'a>(
    data: &'a Data,
    likelihood: Likelihood,
    member: &Member,
    relaxation: &Relaxation,
) -> Misfit<'a> {
    let plain = Misfit::new(data, &member.predicted, relaxation.compressed, false);
    let residuals = plain.residuals(&member.predicted);
    // Heat raises the misfit, which must not raise the scale in turn.
    let misfit =
        if member.continuation.is_reheating() { member.continuation.misfit } else { likelihood.misfit(&residuals) };
    let scale = likelihood.scale(misfit) / relaxation.tempering.sqrt();
    plain.weighted(residuals.iter().map(|residual| likelihood.weight(residual / scale).sqrt() / scale).collect())
}

pub struct Objective<'a> {
    pub misfit: Misfit<'a>,
    anchor: Anchor,
    /// How far each normal may stray from the draw: 1, unless it is held. Steps are in these units.
    pub prior_std: Vec<f64>,
}

pub struct Iterate {
    pub normals: Vec<f64>,
    pub predicted: Vec<f64>,
    /// The two vectors whose squares make the value.
    pub residuals: Vec<f64>,
    pub to_anchor: Vec<f64>,
    pub value: f64,
}

impl<'a> Objective<'a> {
    /// For one step.
    pub fn new(
        data: &'a Data,
        likelihood: Likelihood,
        member: &Member,
        relaxation: &Relaxation,
        held: &[usize],
    ) -> Self {
        let mut prior_std = vec![1.0; member.normals.len()];
        held.iter().for_each(|&normal| prior_std[normal] = relaxation.zone_std);
        Self { misfit: weighted_misfit(data, likelihood, member, relaxation), anchor: member.anchor.clone(), prior_std }
    }

    pub fn at(&self, normals: Vec<f64>, predicted: Vec<f64>) -> Iterate {
        let mut residuals = self.misfit.residuals(&predicted);
        residuals.iter_mut().zip(&self.anchor.noise).for_each(|(residual, noise)| *residual += noise);
        let gaps = self.anchor.draw.iter().zip(&normals).map(|(draw, normal)| draw - normal);
        let to_anchor: Vec<f64> = gaps.zip(&self.prior_std).map(|(gap, std)| gap / std).collect();
        let value = residuals.iter().chain(&to_anchor).map(|gap| gap * gap).sum();
        Iterate { normals, predicted, residuals, to_anchor, value }
    }

    /// The normals that a `step` from `point` leads to.
    pub fn moved(&self, point: &Iterate, step: &[f64]) -> Vec<f64> {
        point.normals.iter().zip(step).zip(&self.prior_std).map(|((normal, step), std)| normal + std * step).collect()
    }
}
