//! Inference: where a physics, a prior and the data meet.

pub mod calibration;
pub mod chains;
pub mod eki;
pub mod geostatistical;
mod hamiltonian;
pub mod kalman;
pub mod lapse;
pub mod likelihood;
mod misfit;
mod nodal;
pub mod nuts;
pub mod pcn;
mod problem;
pub mod refine;
pub mod smooth;
pub mod statistics;
#[cfg(test)]
mod testing;
pub mod trans_d;

use std::borrow::Cow;
use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use problem::Problem;

use crate::error::{Error, Result, require};
use crate::mesh::Region;
use crate::numeric::squared_distance;
use crate::parallel::{Ranks, Shared};
use crate::prior::Prior;

/// A misfit outside this range is far from 1.
pub const FIT: [f64; 2] = [0.5, 2.0];

/// How to invert. See [which method](methods.md). Reaching `max_iterations` or `steps` ends a run with full output and
/// exit status 0.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(tag = "kind")]
pub enum Settings {
    /// [Ensemble Kalman inversion](eki.md), and its [refinement](refinement.md).
    Eki(eki::Settings),
    /// One [smooth model](smooth.md).
    Smooth(smooth::Settings),
    /// [Trans-dimensional MCMC](trans-d.md), in [tempered chains](chains.md).
    TransD(chains::Settings),
    /// [Preconditioned Crank–Nicolson](chains.md#pcn), in tempered chains.
    Pcn(chains::Settings),
    /// The [Kalman filter](kalman.md), for a series.
    Kalman(kalman::Settings),
    /// The [geostatistical loop](geostatistics.md#the-loop).
    Geostatistical(geostatistical::Settings),
    /// The [No-U-Turn sampler](geometry.md#nuts), for a shape.
    Nuts(nuts::Settings),
}

impl Default for Settings {
    fn default() -> Self {
        Self::Eki(eki::Settings::default())
    }
}

impl Settings {
    /// For people.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Eki(_) => "Ensemble Kalman inversion",
            Self::Smooth(_) => "Smooth inversion",
            Self::TransD(_) => "Trans-dimensional MCMC",
            Self::Pcn(_) => "Tempered pCN chains",
            Self::Kalman(_) => "Kalman filter",
            Self::Geostatistical(_) => "Geostatistical inversion",
            Self::Nuts(_) => "No-U-Turn sampler",
        }
    }

    pub fn validate(&self) -> Result<()> {
        match self {
            Self::Eki(settings) => settings.validate(),
            Self::Smooth(settings) => settings.validate(),
            Self::Kalman(settings) => settings.validate(),
            Self::Geostatistical(settings) => settings.validate(),
            Self::Nuts(settings) => settings.validate(),
            Self::TransD(chains::Settings { start: Some(_), .. }) => {
                Err(Error::setting("method.start", "applies only to kind = \"pcn\"; remove it"))
            }
            Self::TransD(settings) | Self::Pcn(settings) => settings.validate(),
        }
    }

    /// Fills in the defaults that depend on the `region`.
    pub fn resolve(&mut self, region: Region) -> Result<()> {
        match self {
            Self::Eki(settings) => settings.resolve(region.axes().len()),
            Self::Smooth(_) | Self::Geostatistical(_) => {}
            Self::TransD(settings) | Self::Pcn(settings) => settings.resolve(),
            Self::Kalman(settings) => settings.resolve(region)?,
            Self::Nuts(settings) => settings.resolve(),
        }
        Ok(())
    }

    /// Its settings, if it runs Markov chains. Their steps count as its iterations.
    pub fn chains(&self) -> Option<chains::Settings> {
        match self {
            Self::Eki(_) | Self::Smooth(_) | Self::Kalman(_) | Self::Geostatistical(_) => None,
            Self::TransD(settings) | Self::Pcn(settings) => Some(settings.clone()),
            Self::Nuts(settings) => Some(settings.ladder()),
        }
    }

    pub fn has_prior(&self) -> bool {
        !matches!(self, Self::Smooth(_) | Self::Kalman(_))
    }

    pub fn needs_derivatives(&self) -> bool {
        match self {
            Self::Eki(settings) => settings.refine == eki::Refine::Rml,
            Self::Pcn(settings) => settings.start.is_some(),
            Self::Smooth(_) | Self::Kalman(_) | Self::Nuts(_) => true,
            Self::TransD(_) | Self::Geostatistical(_) => false,
        }
    }

    pub fn is_prior_only(&self) -> bool {
        self.chains().is_some_and(|chains| chains.prior_only)
    }

    /// The key of [`Self::max_iterations`].
    pub fn limit_key(&self) -> &'static str {
        if self.chains().is_some() { "method.steps" } else { "method.max_iterations" }
    }

    pub fn max_iterations(&self) -> usize {
        match self {
            Self::Eki(settings) => settings.max_iterations,
            Self::Smooth(settings) => settings.max_iterations,
            Self::Kalman(settings) => settings.max_iterations,
            Self::Geostatistical(settings) => settings.max_iterations,
            Self::TransD(settings) | Self::Pcn(settings) => settings.steps,
            Self::Nuts(settings) => settings.steps,
        }
    }

    /// The iterations to expect, before the method has a guess of its own.
    pub fn usual_iterations(&self) -> usize {
        self.max_iterations().min(match self {
            Self::Eki(_) => 15,
            Self::Smooth(_) | Self::Kalman(_) => 8,
            Self::TransD(_) | Self::Pcn(_) | Self::Geostatistical(_) | Self::Nuts(_) => usize::MAX,
        })
    }
}

/// An iterative method. All ranks make every call together.
///
/// A method only computes. The loop around it, with its log, checkpoints and wall time, is in `run`.
pub trait Method {
    /// Takes the step after those of the `history`. The first one sets up the starting point.
    fn step(&mut self, problem: &mut Problem, history: &[Status]) -> Result<Status>;

    /// All that the steps after the last one depend on.
    fn save(&self) -> State<Cow<'_, Shared>>;

    /// Returns to a saved state, which may come from another number of ranks.
    fn restore(&mut self, state: State<Shared>) -> Result<()>;

    /// The answer so far.
    fn answer(&self, problem: &mut Problem) -> Result<Answer<'_>>;
}

/// Where a method stands after a step. It is the same on all ranks.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Status {
    pub iteration: usize,
    /// Once the iterations are over and refinement follows: its rounds so far.
    pub round: Option<usize>,
    /// The mean squared weighted residual, over readings and members.
    pub wrms: f64,
    pub converged: bool,
    /// It has not converged, and more steps would not help.
    pub stalled: bool,
    /// A guess at the steps still needed.
    pub steps_left: usize,
    /// The method's own figures, by name.
    pub figures: BTreeMap<String, f64>,
}

impl Status {
    /// Whether the run ends here. Rounds of refinement do not count as iterations, and chains take all their steps.
    pub fn is_last(&self, settings: &Settings) -> bool {
        (self.converged && settings.chains().is_none())
            || self.stalled
            || (self.round.is_none() && self.iteration >= settings.max_iterations())
    }
}

/// A method's named numbers and named arrays. The names are part of the checkpoint's format.
#[derive(Clone)]
pub struct State<Array> {
    pub numbers: BTreeMap<String, f64>,
    pub arrays: BTreeMap<String, Array>,
}

impl<Array> Default for State<Array> {
    fn default() -> Self {
        Self::new([], [])
    }
}

impl<Array> State<Array> {
    /// With all of `other` too, whose names get a `prefix`.
    pub fn with(mut self, prefix: &str, other: Self) -> Self {
        self.numbers.extend(other.numbers.into_iter().map(|(name, number)| (format!("{prefix}{name}"), number)));
        self.arrays.extend(other.arrays.into_iter().map(|(name, array)| (format!("{prefix}{name}"), array)));
        self
    }

    /// Undoes [`Self::with`].
    pub fn split_off(&mut self, prefix: &str) -> Self {
        fn part<T>(all: &mut BTreeMap<String, T>, prefix: &str) -> BTreeMap<String, T> {
            let (taken, rest): (BTreeMap<_, _>, _) =
                std::mem::take(all).into_iter().partition(|(name, _)| name.starts_with(prefix));
            *all = rest;
            taken.into_iter().map(|(name, value)| (name[prefix.len()..].to_owned(), value)).collect()
        }
        Self { numbers: part(&mut self.numbers, prefix), arrays: part(&mut self.arrays, prefix) }
    }

    pub fn new<'n>(
        numbers: impl IntoIterator<Item = (&'n str, f64)>,
        arrays: impl IntoIterator<Item = (&'n str, Array)>,
    ) -> Self {
        Self {
            numbers: numbers.into_iter().map(|(name, number)| (name.to_owned(), number)).collect(),
            arrays: arrays.into_iter().map(|(name, array)| (name.to_owned(), array)).collect(),
        }
    }
}

impl State<Shared> {
    pub fn number(&self, name: &str) -> Result<f64> {
        self.numbers.get(name).copied().ok_or_else(|| unfit(name))
    }

    /// Moves an array into `target`, whose shape it must have.
    pub fn take_array(&mut self, name: &str, target: &mut Shared) -> Result<()> {
        let fits = |array: &Shared| (array.height, array.width) == (target.height, target.width);
        *target = self.arrays.remove(name).filter(fits).ok_or_else(|| unfit(name))?;
        Ok(())
    }

    /// An array of any number of rows, each of this `width`.
    pub fn take_rows(&mut self, name: &str, width: usize) -> Result<Shared> {
        self.arrays.remove(name).filter(|array| array.width == width).ok_or_else(|| unfit(name))
    }

    /// A vector of this `length`, for every rank.
    pub fn take_column(&mut self, world: &Ranks, name: &str, length: usize) -> Result<Vec<f64>> {
        let mut column = Shared::zeros(world, length, 1);
        self.take_array(name, &mut column).map(|()| world.concatenate(&column.values))
    }
}

fn unfit(name: &str) -> Error {
    Error::Input(format!("the checkpoint's `{name}` does not fit this run; use --force to start afresh"))
}

fn require_members(count: usize, key: &str) -> Result<()> {
    const MOST: usize = 20_000;
    require((2..=MOST).contains(&count), format!("method.{key}"), format!("is {count}; give 2 to {MOST}"))
}

fn require_finite(misfit: f64) -> Result<f64> {
    let overflow = || Error::Failed("the misfit overflows; check the units of the data and of their errors".into());
    Some(misfit).filter(|misfit| misfit.is_finite()).ok_or_else(overflow)
}

pub enum Answer<'a> {
    /// With the record of the chains, if its members are their samples.
    Ensemble(Ensemble<'a>, Option<Box<chains::Record>>),
    /// An optimiser's last models, which are no posterior.
    Search(Ensemble<'a>, geostatistical::Search),
    /// One model, its data, and for each cell the sum over readings of |∂ datum / ∂ model| / σ.
    Model { model: Vec<f64>, predicted: Vec<f64>, sensitivity: Vec<f64> },
}

/// Posterior members, as the prior's coordinates, with their predictions.
pub struct Ensemble<'a> {
    pub prior: &'a dyn Prior,
    pub coordinates: &'a Shared,
    pub predicted: &'a Shared,
    /// The mesh's error in each datum, where it was measured.
    pub mesh_error: Option<Vec<f64>>,
}

impl Ensemble<'_> {
    /// The mean variance of a whitened prior's normals, which is 1 at first. Data narrow only the few that they see.
    pub fn variance_kept(&self, world: &Ranks) -> f64 {
        let centre = self.coordinates.mean(world);
        let squares =
            world.concatenate(&self.coordinates.rows().map(|row| squared_distance(row, &centre)).collect::<Vec<_>>());
        squares.iter().sum::<f64>() / ((self.coordinates.height - 1) * self.coordinates.width) as f64
    }
}
