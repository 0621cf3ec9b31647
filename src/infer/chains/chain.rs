//! One Markov chain, and the Metropolis–Hastings–Green step (Ray and Myer 2019, eq. 12).

use rand::RngExt;

use crate::error::Result;
use crate::infer::Problem;
use crate::infer::noise::Energy;
use crate::infer::posterior::Posterior;
use crate::parallel::Shared;
use crate::prior::{Prior, Realisation};
use crate::random::Stream;
use crate::stopwatch::{Phase, time};

/// A way to propose moves among a prior's models.
pub trait Kernel {
    /// A model, with whatever makes the next proposal cheap.
    type Point;

    fn prior(&self) -> &dyn Prior;

    fn moves(&self) -> Vec<Move>;

    /// Shapes its proposals, once, by the ensemble that the chains start from.
    fn learn(&mut self, _members: &Shared, _problem: &mut Problem) -> Result<()> {
        Ok(())
    }

    /// What a checkpoint must hold of that: any number of vectors, each as long as the coordinates.
    fn learnt(&self) -> &[f64] {
        &[]
    }

    fn recall(&mut self, _learnt: Vec<f64>) {}

    fn point(&self, coordinates: &[f64]) -> Self::Point;

    fn coordinates(&self, point: &Self::Point) -> Vec<f64>;

    fn realise(&self, point: &Self::Point) -> Realisation;

    /// Picks one of its moves, which have these `sizes`. None stands for a point outside the prior.
    fn propose(&self, from: &Self::Point, sizes: &[f64], stream: &mut Stream)
    -> (usize, Option<Proposal<Self::Point>>);
}

pub struct Move {
    pub name: String,
    /// At first, if it has one. Sizes go up to 1.
    pub size: Option<f64>,
}

pub struct Proposal<Point> {
    pub to: Point,
    /// Of the priors' ratio, times the proposals'.
    pub log_ratio: f64,
}

pub struct Chain<Point> {
    pub point: Point,
    pub realisation: Realisation,
    /// With the likelihood off, it is of an earlier point.
    pub predicted: Vec<f64>,
    pub log_likelihood: f64,
}

/// What became of one proposal.
#[derive(Default)]
pub struct Outcome {
    pub kind: usize,
    pub chance: f64,
    pub failed: bool,
}

impl<Point> Chain<Point> {
    /// Without a `posterior` it samples the prior. A model that cannot be solved is rejected.
    pub fn step(
        &mut self,
        kernel: &impl Kernel<Point = Point>,
        posterior: Option<&mut Posterior<dyn Prior + '_>>,
        (sizes, temperature): (&[f64], f64),
        stream: &mut Stream,
    ) -> Outcome {
        let (kind, proposal) = time(Phase::Prior, || kernel.propose(&self.point, sizes, stream));
        let Some(Proposal { to: point, log_ratio }) = proposal else { return Outcome { kind, ..Outcome::default() } };
        let realisation = time(Phase::Prior, || kernel.realise(&point));
        let weighed = match posterior {
            Some(posterior) => {
                posterior.predict(&realisation.model).ok().map(|data| (-posterior.noise.energy(&data), data))
            }
            None => Some((0.0, self.predicted.clone())),
        };
        let Some((log_likelihood, predicted)) = weighed.filter(|(log_likelihood, _)| log_likelihood.is_finite()) else {
            return Outcome { kind, failed: true, ..Outcome::default() };
        };
        let chance = (log_ratio + (log_likelihood - self.log_likelihood) / temperature).exp().min(1.0);
        if stream.random::<f64>() < chance {
            *self = Self { point, realisation, predicted, log_likelihood };
        }
        Outcome { kind, chance, failed: false }
    }
}
