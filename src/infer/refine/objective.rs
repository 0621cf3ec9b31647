//! What a member minimises: |(d − G(u)) / σ + ε|² + |u − u₀|², for its own anchor: a draw u₀, and noise ε.

use super::course::Stage;
use super::member::Member;
use crate::infer::likelihood::Likelihood;
use crate::infer::misfit::Misfit;
use crate::random::{Purpose, normals};
use crate::survey::Data;

/// What makes a member's objective its own. A checkpoint holds the draw, and then the noise.
#[derive(Clone)]
pub struct Anchor {
    draw: Vec<f64>,
    noise: Vec<f64>,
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

/// The misfit of a member's next step. The likelihood's weights and scale are those of its present residuals.
pub fn weighted_misfit<'a>(data: &'a Data, likelihood: Likelihood, member: &Member, stage: &Stage) -> Misfit<'a> {
    let plain = Misfit::new(data, &member.predicted, stage.compressed, false);
    let residuals = plain.residuals(&member.predicted);
    // Heat raises the misfit, which must not raise the scale in turn.
    let misfit = if member.course.is_hot() { member.course.misfit } else { likelihood.misfit(&residuals) };
    let scale = likelihood.scale(misfit) / stage.tempering.sqrt();
    plain.weighted(residuals.iter().map(|residual| likelihood.weight(residual / scale).sqrt() / scale).collect())
}

pub struct Objective<'a> {
    pub misfit: Misfit<'a>,
    anchor: Anchor,
    /// How far each normal may stray from the draw: 1, unless it is held. Steps are in these units.
    pub leashes: Vec<f64>,
}

pub struct Point {
    pub normals: Vec<f64>,
    pub predicted: Vec<f64>,
    /// The two vectors whose squares make the value.
    pub residuals: Vec<f64>,
    pub pull: Vec<f64>,
    pub value: f64,
}

impl<'a> Objective<'a> {
    /// For one step.
    pub fn new(data: &'a Data, likelihood: Likelihood, member: &Member, stage: &Stage, held: &[usize]) -> Self {
        let mut leashes = vec![1.0; member.normals.len()];
        held.iter().for_each(|&normal| leashes[normal] = stage.leash);
        Self { misfit: weighted_misfit(data, likelihood, member, stage), anchor: member.anchor.clone(), leashes }
    }

    pub fn at(&self, normals: Vec<f64>, predicted: Vec<f64>) -> Point {
        let mut residuals = self.misfit.residuals(&predicted);
        residuals.iter_mut().zip(&self.anchor.noise).for_each(|(residual, noise)| *residual += noise);
        let gaps = self.anchor.draw.iter().zip(&normals).map(|(draw, normal)| draw - normal);
        let pull: Vec<f64> = gaps.zip(&self.leashes).map(|(gap, leash)| gap / leash).collect();
        let value = residuals.iter().chain(&pull).map(|gap| gap * gap).sum();
        Point { normals, predicted, residuals, pull, value }
    }

    /// The normals that a `step` from `point` leads to.
    pub fn moved(&self, point: &Point, step: &[f64]) -> Vec<f64> {
        point.normals.iter().zip(step).zip(&self.leashes).map(|((normal, step), leash)| normal + leash * step).collect()
    }
}
