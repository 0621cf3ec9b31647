//! The smoothest model that fits the data to their errors, by Gauss–Newton (Tso et al. 2021, eq. 2).
//!
//! The unknowns are log10 resistivities at the mesh's nodes. A second fit of the same kind finds any phases.

mod discrepancy;
mod jacobian;
mod phases;
mod plan;
mod roughness;

use std::borrow::Cow;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use plan::{cost, diagnose, words};

use super::noise::{Noise, Weighted, require_finite};
use super::posterior::{Nodal, Posterior};
use super::{Answer, Estimate, Method, Problem, Saved, State, Status};
use crate::error::Result;
use crate::model::{Map, Model};
use crate::parallel::{Ranks, Shared};
use crate::petsc::Petsc;
use crate::stopwatch::{Phase, time};
use jacobian::Jacobian;
use roughness::Roughness;

/// A step aims at this share of the misfit, or at 1: a linearisation holds no farther.
const AIM: f64 = 0.2;
/// The most by which λ falls in one step, so that data which cannot be fitted do not wreck the model.
const COOLING: f64 = 8.0;
/// A misfit this near 1 is a fit.
const FITTED: f64 = 0.05;
/// A step that gains less than this share of the way to 1 is slow, and so many in a row are a stall.
const SLOW: f64 = 0.1;
const STALLED: usize = 2;
/// A fitted model has settled when a step changes its roughness by less than this share.
const SETTLED: f64 = 0.05;
/// Raw data take over from compressed ones below this misfit.
const NEARLY_FITTED: f64 = 3.0;
/// The most that one step changes a node's log10 resistivity.
const LONGEST_STEP: f64 = 1.5;
const MOST_TRIALS: usize = 5;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// What is penalised.
    pub regularisation: Regularisation,
    /// How many times longer than thick structures are expected to be.
    pub anisotropy: f64,
    /// Weights outliers down.
    pub robust: bool,
    /// Does so only once it has stalled. From uniform ground, sound readings can pass for outliers and never be fitted.
    #[serde(skip)]
    pub robust_if_stalled: bool,
    /// The most Gauss–Newton iterations.
    pub max_iterations: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Regularisation {
    /// The L2 norm of the gradient.
    Smooth,
    /// Its L1 norm.
    Blocky,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            regularisation: Regularisation::Smooth,
            anisotropy: 1.0,
            robust: false,
            robust_if_stalled: false,
            max_iterations: 20,
        }
    }
}

/// Where the unknowns lie.
#[derive(Clone)]
pub struct Support<'a> {
    nodal: Nodal<'a>,
    /// For each cell, if horizons divide the mesh: the pull towards the starting model, for a unit of volume.
    pulls: &'a [f64],
}

impl<'a> Support<'a> {
    /// With no jump.
    pub fn of(nodal: Nodal<'a>) -> Self {
        Self { nodal, pulls: &[] }
    }
}

/// All ranks hold one model, and the physics must have them solve it together.
pub struct Smooth<'a> {
    world: &'a Ranks,
    nodal: Nodal<'a>,
    roughness: Roughness<'a>,
    robust: bool,
    robust_if_stalled: bool,
    /// The log10 resistivity of the uniform ground that it starts from.
    start: f64,
    /// Each node's departure from that.
    departure: Vec<f64>,
    predicted: Vec<f64>,
    /// λ, or 0 before the first step.
    weight: f64,
    compressed: bool,
    slow_steps: usize,
}

impl<'a> Smooth<'a> {
    /// `alone` is this rank, as a group of one.
    pub fn new(
        settings: &Settings,
        support: Support<'a>,
        petsc: &'a Petsc,
        alone: &'a Ranks,
        world: &'a Ranks,
        readings: usize,
    ) -> Result<Self> {
        Ok(Self {
            world,
            roughness: Roughness::new(petsc, alone, &support, settings)?,
            robust: settings.robust,
            robust_if_stalled: settings.robust_if_stalled,
            start: 0.0,
            departure: vec![0.0; support.nodal.mesh.nodes.len()],
            predicted: vec![0.0; readings],
            weight: 0.0,
            compressed: true,
            slow_steps: 0,
            nodal: support.nodal,
        })
    }

    fn model(&self, departure: &[f64]) -> Model {
        let free = self.nodal.at_cells(|node| departure[node]).map(|departure| self.start + departure);
        self.nodal.held.laid_over(Model::new(free))
    }

    /// Of each node, from uniform ground.
    pub fn departure(&self) -> &[f64] {
        &self.departure
    }

    /// The model so far, its data, and its coverage.
    pub fn fit(&self, problem: &mut Problem) -> Result<(Model, Vec<f64>, Map)> {
        let (model, noise) = (self.model(&self.departure), Noise::stated(problem.data));
        let coverage = problem.posterior(&self.nodal, &noise).coverage(&model)?;
        Ok((model, self.predicted.clone(), coverage))
    }

    /// Starts from the median apparent resistivity, topography included.
    fn begin(&mut self, posterior: &mut Posterior<Nodal>) -> Result<()> {
        let unit = posterior.predict_together(&Model::unit(self.nodal.mesh.cell_count()))?;
        let resistivity = posterior.noise.data().usual_resistivity(&unit);
        self.start = resistivity.log10();
        // Only resistances are in proportion to their model. A fit of phases lists its held cells, even if it has none.
        self.predicted = match self.nodal.held.is_empty() {
            true => unit.iter().map(|unit| unit * resistivity).collect(),
            false => posterior.predict_together(&self.model(&self.departure))?,
        };
        Ok(())
    }

    /// The model that the linearised problem proposes. It sets λ.
    fn propose(&mut self, posterior: &mut Posterior<Nodal>, weighted: &Weighted) -> Result<Vec<f64>> {
        let jacobian = Jacobian::new(posterior, &self.model(&self.departure), &weighted.slopes(&self.predicted))?;
        (posterior.progress)(0.4);
        time(Phase::Update, || {
            // The whole departure is regularised, not the step, so its own linear data join the residuals.
            let data: Vec<f64> = weighted
                .residuals(&self.predicted)
                .iter()
                .zip(jacobian.times(&self.departure))
                .map(|(a, b)| a + b)
                .collect();
            let target = (AIM * weighted.misfit(&self.predicted)).max(1.0) * data.len() as f64;
            let mut pull_back = |dual: &[f64]| self.roughness.solve(jacobian.transpose_times(dual));
            let solution =
                discrepancy::solve(&data, target, self.weight / COOLING, |dual| Ok(jacobian.times(&pull_back(dual)?)))?;
            self.weight = solution.weight;
            pull_back(&solution.dual)
        })
    }

    /// Moves towards `proposal` as far as lowers the objective.
    fn search(&mut self, posterior: &mut Posterior<Nodal>, weighted: &Weighted, proposal: &[f64]) {
        let objective = |departure: &[f64], predicted: &[f64]| {
            weighted.misfit(predicted) * predicted.len() as f64 + self.weight * self.roughness.of(departure)
        };
        let longest = proposal.iter().zip(&self.departure).map(|(to, from)| (to - from).abs()).fold(0.0, f64::max);
        let shares = std::iter::successors(Some((LONGEST_STEP / longest).min(1.0)), |share| Some(0.4 * share));
        let found = shares.take(MOST_TRIALS).find_map(|share| {
            let departure: Vec<f64> =
                self.departure.iter().zip(proposal).map(|(from, to)| from + share * (to - from)).collect();
            let predicted = posterior.predict_together(&self.model(&departure)).ok()?;
            (objective(&departure, &predicted) < objective(&self.departure, &self.predicted))
                .then_some((departure, predicted))
        });
        if let Some(better) = found {
            (self.departure, self.predicted) = better;
        }
    }

    /// One Gauss–Newton step. Returns whether the model has settled.
    fn improve(&mut self, posterior: &mut Posterior<Nodal>) -> Result<bool> {
        let weighted = posterior.noise.weighted(self.compressed).robust(self.robust, &self.predicted);
        self.roughness.prepare(&self.departure)?;
        let (misfit_before, roughness_before) = (weighted.misfit(&self.predicted), self.roughness.of(&self.departure));
        let proposal = self.propose(posterior, &weighted)?;
        (posterior.progress)(0.7);
        self.search(posterior, &weighted, &proposal);

        let misfit_now = weighted.misfit(&self.predicted);
        let slow = misfit_now > (1.0 + FITTED).max(misfit_before - SLOW * (misfit_before - 1.0));
        self.slow_steps = if slow { self.slow_steps + 1 } else { 0 };
        self.compressed &= !slow && misfit_now > NEARLY_FITTED;
        Ok((self.roughness.of(&self.departure) - roughness_before).abs() <= SETTLED * roughness_before)
    }
}

impl Method for Smooth<'_> {
    fn step(&mut self, problem: &mut Problem, history: &[Status]) -> Result<Status> {
        let (iteration, nodal, noise) = (history.len(), self.nodal.clone(), Noise::stated(problem.data));
        let posterior = &mut problem.posterior(&nodal, &noise);
        // Nothing is smoother than uniform ground, so that has settled.
        let settled = if iteration == 0 { self.begin(posterior).map(|()| true) } else { self.improve(posterior) }?;
        if self.slow_steps >= STALLED && self.robust_if_stalled && !self.robust {
            (self.robust, self.slow_steps) = (true, 0);
        }
        let raw = noise.weighted(false).robust(self.robust, &self.predicted);
        let misfit = require_finite(raw.misfit(&self.predicted))?;
        let mut figures = vec![("weight", self.weight)];
        if self.robust {
            figures.extend([("outliers", raw.outliers().len() as f64), ("robust_wrms", misfit)]);
        }
        Ok(Status {
            converged: settled && misfit <= 1.0 + FITTED,
            stalled: self.slow_steps >= STALLED,
            steps_left: 2 + misfit.max(1.0).log(AIM.recip()) as usize,
            ..Status::new(iteration, noise.wrms(&self.predicted), figures)
        })
    }

    fn save(&self) -> Saved<'_> {
        let numbers = [
            ("start", self.start),
            ("weight", self.weight),
            ("compressed", self.compressed.into()),
            ("robust", self.robust.into()),
            ("slow_steps", self.slow_steps as f64),
        ];
        let arrays = [("departure", &self.departure), ("predicted", &self.predicted)];
        State::new(numbers, arrays.map(|(name, values)| (name, Cow::Owned(Shared::column(self.world, values)))))
    }

    fn restore(&mut self, mut state: State<Shared>) -> Result<()> {
        (self.start, self.weight) = (state.number("start")?, state.number("weight")?);
        (self.compressed, self.slow_steps) = (state.number("compressed")? != 0.0, state.number("slow_steps")? as usize);
        self.robust |= state.number("robust").is_ok_and(|robust| robust != 0.0);
        for (name, values) in [("departure", &mut self.departure), ("predicted", &mut self.predicted)] {
            *values = state.take_column(self.world, name, values.len())?;
        }
        Ok(())
    }

    fn answer(&self, problem: &mut Problem) -> Result<Answer<'_>> {
        let (model, predicted, coverage) = self.fit(problem)?;
        Ok(Answer { estimate: Estimate::Model { model, predicted, std: None, samples: None }, maps: vec![coverage] })
    }
}

#[cfg(test)]
mod tests;
