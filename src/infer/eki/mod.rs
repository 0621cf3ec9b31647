//! Ensemble Kalman inversion with adaptive tempering (Tso et al. 2021, section 2.3.1).

mod settings;
mod update;

use std::borrow::Cow;

pub use settings::{MeshError, Refine, Settings};

use super::problem::Failures;
use super::{Answer, Ensemble, Method, Problem, State, Status};
use crate::error::{Error, Result};
use crate::numeric::mean;
use crate::parallel::{Ranks, Shared};
use crate::prior::Whitened;
use crate::random::{Purpose, normals};
use crate::stopwatch::{Phase, time};
use crate::survey::Data;

/// When more of the members than this fail in one iteration, redrawing would reshape the ensemble, not mend it.
const TOLERATED_FAILURES: f64 = 0.2;

pub struct Eki<'a> {
    settings: &'a Settings,
    prior: &'a dyn Whitened,
    /// u: each member's normals.
    members: Shared,
    /// G(u).
    predicted: Shared,
    /// θ: the power of the likelihood that the members have taken in. At 1 they are the posterior's.
    tempering: f64,
    /// Members redrawn, in all iterations.
    redrawn: usize,
    /// Whether they come from an earlier survey.
    is_carried: bool,
}

/// What one of this rank's members is before the data.
pub fn first_draw(prior: &dyn Whitened, forecast: Option<&Shared>, seed: u64, member: usize) -> Vec<f64> {
    forecast.map_or_else(|| prior.draw(seed, Purpose::PriorDraw, member), |forecast| forecast.row(member).to_vec())
}

impl<'a> Eki<'a> {
    /// Starts from the `forecast` of an earlier survey's members, or else from the prior.
    pub fn new(settings: &'a Settings, prior: &'a dyn Whitened, forecast: Option<&Shared>, problem: &Problem) -> Self {
        let draw = |member| first_draw(prior, forecast, problem.seed, member);
        let members = Shared::from_rows(problem.world, settings.members, prior.dimension(), draw);
        let predicted = Shared::zeros(problem.world, settings.members, problem.data.observed.len());
        Self { settings, prior, members, predicted, tempering: 0.0, redrawn: 0, is_carried: forecast.is_some() }
    }

    pub fn ensemble(&self) -> Ensemble<'_> {
        Ensemble { prior: self.prior, coordinates: &self.members, predicted: &self.predicted, mesh_error: None }
    }

    /// Each member's residuals over σ, and their mean square: eq. 33, but for outliers and wild members.
    fn residuals(&self, problem: &Problem) -> (Shared, f64) {
        let (plain, likelihood) = (self.capped(problem.world, problem.data), self.settings.likelihood());
        if likelihood.freedom.is_none() {
            return plain;
        }
        let of_mean = plain.0.mean(problem.world);
        // While most readings fit badly, none of them is an outlier.
        let scale = likelihood.misfit(&of_mean).max(1.0).sqrt();
        let widened = |(sigma, residual): (&f64, &f64)| sigma / likelihood.weight(residual / scale).sqrt();
        let sigma = problem.data.sigma.iter().zip(&of_mean).map(widened).collect();
        self.capped(problem.world, &Data { sigma, observed: problem.data.observed.clone() })
    }

    fn capped(&self, world: &Ranks, data: &Data) -> (Shared, f64) {
        let misfits = world.concatenate(&self.predicted.rows().map(|member| data.wrms(member)).collect::<Vec<_>>());
        let capped = update::capped(&misfits);
        let residuals = Shared::from_rows(world, self.predicted.height, self.predicted.width, |member| {
            let shrink = if capped[member] < misfits[member] { (capped[member] / misfits[member]).sqrt() } else { 1.0 };
            data.residuals(self.predicted.row(member)).map(move |residual| shrink * residual)
        });
        (residuals, mean(&capped))
    }

    /// Moves the members by eq. 30, and the tempering by eq. 29.
    fn update(&mut self, problem: &Problem, iteration: usize) -> Result<()> {
        let Problem { world, seed, .. } = *problem;
        let (count, readings) = (self.members.height, self.predicted.width);
        let (residuals, misfit) = self.residuals(problem);
        let next = update::next_tempering(self.tempering, misfit);
        let alpha = (next - self.tempering).recip();

        let centre = residuals.mean(world);
        let anomalies = Shared::from_rows(world, count, readings, |member| {
            residuals.row(member).iter().zip(&centre).map(|(residual, centre)| centre - residual)
        });
        let innovations = Shared::from_rows(world, count, readings, |member| {
            let noise = normals(seed, Purpose::PerturbedData, member, iteration);
            residuals.row(member).iter().zip(noise).map(|(residual, noise)| residual + alpha.sqrt() * noise)
        });
        let (gram, projections) =
            (anomalies.times_transpose(world, &anomalies), anomalies.times_transpose(world, &innovations));
        let weights = update::kalman_weights(gram, projections, alpha).ok_or_else(|| {
            Error::Failed(
                "the ensemble update is singular; check the errors of the data and the zones' resistivities".into(),
            )
        })?;
        self.members.add_combinations(world, weights.as_ref());
        self.tempering = next;
        Ok(())
    }

    /// Solves every member. One that fails is redrawn from the Gaussian that fits the others, and solved again.
    fn evaluate(&mut self, problem: &mut Problem, iteration: usize) -> Result<()> {
        let (world, count) = (problem.world, self.members.height);
        let (mut pending, mut failures): (Vec<usize>, _) = ((0..count).collect(), 0);
        while let Err(Failures { members: failed, cause }) =
            problem.predict_each(self.prior, &self.members, &pending, &mut self.predicted)
        {
            failures += failed.len();
            if failures as f64 > TOLERATED_FAILURES * count as f64 {
                return Err(Error::Failed(format!(
                    "{failures} solves failed in iteration {iteration}, for {count} members: \
                     {cause}; check the zones' resistivities, the mesh and the solver"
                )));
            }
            // Each attempt reads on in the member's stream.
            let noise = |member| normals(problem.seed, Purpose::Redraw, member, iteration).skip(failures * count);
            self.members.add_combinations(world, update::redraw_weights(count, &failed, noise).as_ref());
            self.redrawn += failed.len();
            pending = failed;
        }
        Ok(())
    }
}

impl Method for Eki<'_> {
    fn step(&mut self, problem: &mut Problem, history: &[Status]) -> Result<Status> {
        let iteration = history.len();
        if iteration > 0 {
            time(Phase::Update, || self.update(problem, iteration))?;
        }
        self.evaluate(problem, iteration)?;
        let wrms = super::require_finite(problem.wrms(&self.predicted))?;
        let misfit = self.residuals(problem).1;
        let mut figures = vec![("tempering", self.tempering), ("redrawn", self.redrawn as f64), ("misfit", misfit)];
        figures.extend(
            (iteration == 0 && !self.is_carried).then(|| ("outside_prior", problem.unreached(&self.predicted))),
        );

        // Where the errors are too small, θ takes as many steps as the misfit is large, and gains nothing by them.
        let may_end_early = self.settings.refine == Refine::Rml;
        let misfits: Vec<f64> = history.iter().map(|status| status.figures["misfit"]).chain([misfit]).collect();
        Ok(Status {
            iteration,
            round: None,
            wrms,
            converged: self.tempering == 1.0 || (may_end_early && update::has_levelled_off(&misfits)),
            stalled: false,
            steps_left: update::steps_left(self.tempering, misfit),
            figures: figures.into_iter().map(|(name, value)| (name.to_owned(), value)).collect(),
        })
    }

    fn save(&self) -> State<Cow<'_, Shared>> {
        let numbers = [("tempering", self.tempering), ("redrawn", self.redrawn as f64)];
        State::new(numbers, [("members", Cow::Borrowed(&self.members)), ("predicted", Cow::Borrowed(&self.predicted))])
    }

    fn restore(&mut self, mut state: State<Shared>) -> Result<()> {
        (self.tempering, self.redrawn) = (state.number("tempering")?, state.number("redrawn")? as usize);
        state.take_array("members", &mut self.members)?;
        state.take_array("predicted", &mut self.predicted)
    }

    fn answer(&self, _: &mut Problem) -> Result<Answer<'_>> {
        Ok(Answer::Ensemble(self.ensemble(), None))
    }
}

#[cfg(test)]
mod tests;
