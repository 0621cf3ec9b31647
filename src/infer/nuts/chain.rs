//! One chain: where it is, how it is tuned, and what it has drawn.

use faer::MatRef;

use super::Settings;
use super::mass::MassMatrix;
use super::trajectory::{Termination, Transition, transition};
use super::warm_up::{StepSize, window};
use crate::infer::posterior::Evaluation;
use crate::infer::refine::InitialPoint;
use crate::random::Stream;

/// The leapfrog steps, the sum of the acceptances, and the trajectories that ended in each [`Termination`].
pub type Counts = [f64; 6];

pub struct Chain {
    pub normals: Vec<f64>,
    pub predicted: Vec<f64>,
    mass: MassMatrix,
    pub step_size: StepSize,
    /// Since the burn-in.
    pub counts: Counts,
    /// In a window of the burn-in, each draw with its gradient. After the burn-in, every draw.
    pub draws: Vec<f64>,
}

impl Chain {
    pub fn new(InitialPoint { normals, precision }: InitialPoint, readings: usize) -> Self {
        Self {
            // A normal posterior of n dimensions allows about n^−¼.
            step_size: StepSize::new(0.5 * (normals.len() as f64).powf(-0.25)),
            mass: MassMatrix::of_precision(&precision),
            normals,
            predicted: vec![0.0; readings],
            counts: Counts::default(),
            draws: Vec::new(),
        }
    }

    /// Takes this `step` from `here`, which is where it stands, and returns where it stands then.
    pub fn step(
        &mut self,
        settings: &Settings,
        (step, here): (usize, Evaluation),
        stream: &mut Stream,
        evaluate: impl FnMut(Vec<f64>) -> Result<Evaluation, Termination>,
    ) -> Evaluation {
        let Transition { evaluation, leapfrogs, acceptance, termination } =
            transition(here, (&self.mass, self.step_size.size), settings.max_depth, stream, evaluate);
        if step <= settings.burn_in() {
            self.step_size.learn(settings.acceptance - acceptance);
            self.warm_up(settings.burn_in(), step, &evaluation);
        } else {
            self.draws.extend(&evaluation.normals);
            self.counts[0] += leapfrogs as f64;
            self.counts[1] += acceptance;
            termination.iter().for_each(|&termination| self.counts[2 + termination as usize] += 1.0);
        }
        self.normals.clone_from(&evaluation.normals);
        self.predicted.clone_from(&evaluation.predicted);
        evaluation
    }

    fn warm_up(&mut self, burn_in: usize, step: usize, evaluation: &Evaluation) {
        let (window, order) = (window(burn_in, step), self.normals.len());
        window.iter().for_each(|_| self.draws.extend(evaluation.normals.iter().chain(&evaluation.gradient)));
        let ends_window = window.is_some_and(|window| step == *window.end());
        if ends_window {
            let both = std::mem::take(&mut self.draws);
            let (draws, gradients) =
                MatRef::from_column_major_slice(&both, 2 * order, both.len() / (2 * order)).split_at_row(order);
            self.mass.learnt(draws, gradients).into_iter().for_each(|mass| self.mass = mass);
        }
        if ends_window || step == burn_in {
            self.step_size = self.step_size.settled();
        }
    }

    /// As a checkpoint holds it. At one step, all chains' rows are as long.
    pub fn to_row(&self) -> Vec<f64> {
        let step_size: [f64; 5] = bytemuck::cast(self.step_size);
        let mass: Vec<f64> = self.mass.0.col_iter().flat_map(|column| column.iter().copied()).collect();
        [&self.normals[..], &self.predicted, &mass, &step_size, &self.counts, &self.draws].concat()
    }

    /// None if the `row` does not fit.
    pub fn from_row(mut row: &[f64], order: usize, readings: usize) -> Option<Self> {
        Some(Self {
            normals: row.split_off(..order)?.to_vec(),
            predicted: row.split_off(..readings)?.to_vec(),
            mass: MassMatrix(MatRef::from_column_major_slice(row.split_off(..order * order)?, order, order).to_owned()),
            step_size: bytemuck::cast(*row.split_off(..5)?.first_chunk::<5>()?),
            counts: *row.split_off(..6)?.first_chunk()?,
            draws: row.len().is_multiple_of(order).then(|| row.to_vec())?,
        })
    }
}
