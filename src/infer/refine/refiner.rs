//! One member on its way to a posterior draw, by Levenberg–Marquardt steps and reheating.
//!
//! Each step depends on nothing but the member, so any rank can take the next one.

use faer::Mat;

use super::compression::Compression;
use super::linearised::Linearised;
use super::member::{Anchor, Member};
use super::objective::{Iterate, Objective, weighted_misfit};
use super::reheat::{Mass, TRAJECTORIES};
use crate::error::Result;
use crate::forward::{Basis, Physics, Rows};
use crate::infer::hamiltonian::Place;
use crate::infer::likelihood::Likelihood;
use crate::infer::misfit::Misfit;
use crate::numeric::dot;
use crate::prior::{Sensitivities, Whitened};
use crate::random::{Purpose, normals};
use crate::stopwatch::{Phase, time};
use crate::survey::Data;

/// Dampings tried in one step.
const MOST_TRIALS: usize = 6;
/// A trial is bent back towards the data at most this often.
const MOST_CORRECTIONS: usize = 3;
/// A trial that gains this share of what the linear problem promised needs no bending.
const GOOD_GAIN_RATIO: f64 = 0.7;

/// What all members share. All ranks of a solve group make every call together.
pub struct Refiner<'a> {
    pub prior: &'a dyn Whitened,
    pub physics: &'a mut dyn Physics,
    pub basis: Option<&'a Basis>,
    pub data: &'a Data,
    pub likelihood: Likelihood,
    pub seed: u64,
    /// Called after each solve.
    pub solved: &'a dyn Fn(),
}

/// The objective around the point that a step starts from.
struct Linearisation<'a> {
    objective: Objective<'a>,
    softness: f64,
    here: Iterate,
    compression: Option<Compression<'a>>,
    linearised: Linearised,
}

impl<'a> Refiner<'a> {
    /// Fails only where the member's own place cannot be solved. A trial that cannot is just a bad one.
    pub fn advance(&mut self, member: &mut Member) -> Result<()> {
        if member.continuation.is_reheating() { self.reheat(member) } else { self.descend(member) }
    }

    fn descend(&mut self, member: &mut Member) -> Result<()> {
        let (around, mut gain) = (self.linearisation(member)?, 0.0);
        for _ in 0..MOST_TRIALS {
            let found = self.search(&around, member.continuation.damping);
            member.continuation.damping =
                next_damping(member.continuation.damping, found.as_ref().map(|found| found.1));
            if let Some((better, _)) = found {
                gain = around.here.value - better.value;
                (member.normals, member.predicted) = (better.normals, better.predicted);
                break;
            }
        }
        let misfit = self.likelihood.misfit(&self.data.residuals(&member.predicted).collect::<Vec<_>>());
        member.continuation.record(misfit, gain, around.here.value);
        Ok(())
    }

    /// One reheat. The last one anchors the member where it ends.
    fn reheat(&mut self, member: &mut Member) -> Result<()> {
        let relaxation = member.continuation.relaxation();
        let misfit = weighted_misfit(self.data, self.likelihood, member, &relaxation);
        let soft = time(Phase::Prior, || self.prior.softened(&member.normals, relaxation.softness));
        let (_, linearised) =
            self.linearise(&member.normals, relaxation.softness, &soft, misfit.slopes(&member.predicted), &[])?;
        let reheat = member.continuation.attempt << 32 | member.continuation.reheats;
        let mut noise = normals(self.seed, Purpose::Reheating, member.index, reheat);

        let mut here = self.place_at(&misfit, member.normals.clone())?;
        if let Some(mass) = time(Phase::Update, || Mass::new(&linearised)) {
            for _ in 0..TRAJECTORIES {
                mass.transition(&mut here, &mut member.continuation.step_size, &mut noise, |at| {
                    self.place_at(&misfit, at)
                });
            }
        }
        if member.continuation.reheats == 1 {
            let residuals = misfit.residuals(&here.predicted);
            member.anchor =
                Anchor::of_tempered(here.normals.clone(), &residuals, relaxation.tempering, self.likelihood, noise);
        }
        (member.normals, member.predicted) = (here.normals, here.predicted);
        member.continuation.record_reheat();
        Ok(())
    }

    pub fn place_at(&mut self, misfit: &Misfit, normals: Vec<f64>) -> Result<Place> {
        let model = time(Phase::Prior, || self.prior.softened(&normals, 0.0));
        let predicted = self.predict(&model)?;
        let residuals = misfit.residuals(&predicted);
        let weights: Vec<f64> =
            residuals.iter().zip(misfit.slopes(&predicted)).map(|(residual, slope)| -residual * slope).collect();
        let by_model = self.physics.gradient(&model, &weights)?;
        let gradient = time(Phase::Prior, || self.prior.gradient(&normals, &by_model))?;
        Ok(Place::new(normals, predicted, 0.5 * dot(&residuals, &residuals), &gradient))
    }

    /// I + JᵀJ where a `member` has finished.
    pub fn precision(&mut self, member: &Member) -> Result<Mat<f64>> {
        let misfit = weighted_misfit(self.data, self.likelihood, member, &member.continuation.relaxation());
        let model = time(Phase::Prior, || self.prior.softened(&member.normals, 0.0));
        Ok(self.linearise(&member.normals, 0.0, &model, misfit.slopes(&member.predicted), &[])?.1.precision())
    }

    fn predict(&mut self, model: &[f64]) -> Result<Vec<f64>> {
        self.physics.predict(model).inspect(|_| (self.solved)())
    }

    fn linearisation(&mut self, member: &mut Member) -> Result<Linearisation<'a>> {
        let relaxation = member.continuation.relaxation();
        let model = time(Phase::Prior, || self.prior.softened(&member.normals, relaxation.softness));
        if member.continuation.changes_model() {
            member.predicted = self.predict(&model)?;
        }
        // Blurred zones would make up for it with wild resistivities, or trade places.
        let held = self.prior.zone_normals();
        let objective = Objective::new(self.data, self.likelihood, member, &relaxation, &held);
        let here = objective.at(member.normals.clone(), member.predicted.clone());
        let slopes = objective.misfit.slopes(&here.predicted);
        let (compression, linearised) =
            self.linearise(&here.normals, relaxation.softness, &model, slopes, &objective.prior_std)?;
        Ok(Linearisation { objective, softness: relaxation.softness, here, compression, linearised })
    }

    /// The Jacobian at a softened `model`, with `slopes` on its rows and `prior_std` on its columns.
    fn linearise(
        &mut self,
        normals: &[f64],
        softness: f64,
        model: &[f64],
        slopes: Vec<f64>,
        prior_std: &[f64],
    ) -> Result<(Option<Compression<'a>>, Linearised)> {
        let compression = time(Phase::Update, || Compression::new(self.basis?, &slopes));
        let (rows, slopes) = match &compression {
            Some(compression) => (Rows::Basis, vec![1.0; compression.quantities()]),
            None => (Rows::Data(0..slopes.len()), slopes),
        };
        let mut of_data = Weighted { physics: self.physics, model, rows, slopes: &slopes };
        let mut jacobian = time(Phase::Prior, || self.prior.jacobian(normals, softness, &mut of_data))?;
        for (normal, &std) in prior_std.iter().enumerate().filter(|&(_, &std)| std != 1.0) {
            jacobian.col_as_slice_mut(normal).iter_mut().for_each(|entry| *entry *= std as f32);
        }
        let linearised = time(Phase::Update, || {
            Linearised::new(match &compression {
                Some(compression) => compression.jacobian(&jacobian),
                None => jacobian,
            })
        });
        Ok((compression, linearised))
    }

    /// A point below the present one, and the share of the promised gain that it brings.
    ///
    /// The models that fit lie on a curved sheet, which a straight step leaves. Solving the same linear problem again,
    /// with what the trial showed of that curve, costs one solve and no new Jacobian.
    fn search(&mut self, around: &Linearisation, damping: f64) -> Option<(Iterate, f64)> {
        let Linearisation { objective, softness, here, compression, linearised } = around;
        let damped = time(Phase::Update, || linearised.damped(damping))?;
        let residuals_at = |point: &Iterate| match compression {
            Some(compression) => compression.residuals(&point.residuals),
            None => point.residuals.clone(),
        };
        let (mut residuals, mut promised, mut best) = (residuals_at(here), None, None::<Iterate>);
        for _ in 0..=MOST_CORRECTIONS {
            let step = time(Phase::Update, || damped.step(&residuals, &here.to_anchor));
            let change = time(Phase::Update, || linearised.times(&step));
            let promised =
                *promised.get_or_insert_with(|| lowered(&residuals, &change) + lowered(&here.to_anchor, &step));
            let normals = objective.moved(here, &step);
            let model = time(Phase::Prior, || self.prior.softened(&normals, *softness));
            let trial = self.predict(&model).ok().map(|predicted| objective.at(normals, predicted));
            let to_beat = best.as_ref().map_or(f64::INFINITY, |best| best.value);
            let Some(trial) = trial.filter(|trial| trial.value < to_beat) else { break };
            residuals = residuals_at(&trial).iter().zip(change).map(|(residual, change)| residual + change).collect();
            if here.value - best.insert(trial).value > GOOD_GAIN_RATIO * promised {
                break;
            }
        }
        let best = best.filter(|best| best.value < here.value)?;
        let gain_ratio = (here.value - best.value) / promised?;
        Some((best, gain_ratio))
    }
}

/// After a trial that brought this share of its promised gain, or none. Far below 1, λ would have no effect.
fn next_damping(damping: f64, gain_ratio: Option<f64>) -> f64 {
    match gain_ratio {
        Some(GOOD_GAIN_RATIO..) => 0.25 * damping.max(0.2),
        Some(0.3..) => 0.7 * damping.max(0.2),
        Some(_) => 2.0 * damping.max(0.2),
        None => 5.0 * damping.max(0.5),
    }
}

/// |gap|² − |gap − closed|².
fn lowered(gap: &[f64], closed: &[f64]) -> f64 {
    gap.iter().zip(closed).map(|(gap, closed)| closed * (2.0 * gap - closed)).sum()
}

/// The physics' sensitivities at one model, in units of the residuals.
struct Weighted<'a> {
    physics: &'a mut dyn Physics,
    model: &'a [f64],
    rows: Rows,
    slopes: &'a [f64],
}

fn weighted<'a>(values: &'a [f64], slopes: &'a [f64]) -> impl Iterator<Item = f32> + 'a {
    values.iter().zip(slopes).map(|(value, slope)| (value * slope) as f32)
}

impl Sensitivities for Weighted<'_> {
    fn readings(&self) -> usize {
        self.slopes.len()
    }

    fn columns(&mut self, wanted: &dyn Fn(usize) -> bool, visit: &mut dyn FnMut(usize, &[f32])) -> Result<()> {
        let mut scaled = Vec::new();
        self.physics.sensitivities(self.model, self.rows.clone(), wanted, &mut |cell, column| {
            scaled.clear();
            scaled.extend(weighted(column, self.slopes));
            visit(cell, &scaled);
        })
    }

    fn along(&mut self, direction: &[f64]) -> Result<Vec<f32>> {
        Ok(weighted(&self.physics.derivative(self.model, self.rows.clone(), direction)?, self.slopes).collect())
    }
}
