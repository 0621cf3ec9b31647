//! The `[method]` table of `kind = "trans-d"` and of `kind = "pcn"`.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::convergence::FEWEST_DRAWS;
use crate::error::{Result, require};
use crate::infer::Schedule;
use crate::infer::noise::ErrorScale;

const MOST_CHAINS: usize = 100_000;
const MOST_STEPS: usize = 1 << 40;
const MOST_SAMPLES: usize = 1_000_000;
/// The default ratio of neighbouring temperatures, and that with informed moves, up to the default's hottest.
const RATIOS: [f64; 2] = [1.3, 1.5];
const HOTTEST: f64 = 1000.0;
/// The default cap with informed moves, and that in 3D.
const INFORMED_STEPS: [usize; 2] = [400_000, 12_000];
const INFORMED_BURN_IN: usize = 4000;
/// Convergence is first judged so many steps after the burn-in, and again whenever those have grown by one part in so many.
const FIRST_LENGTH: usize = 1024;
const GROWTH: usize = 4;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The steps of each chain, including the burn-in.
    ///
    /// Default: 100,000; with informed moves 400,000, or 12,000 in 3D, and at least twice `burn_in`
    pub steps: Option<usize>,
    /// Whether the run ends as soon as it has [converged](chains.md#convergence), and `steps` is only a cap.
    ///
    /// Default: True unless `steps` is given
    pub until_converged: Option<bool>,
    /// For `trans-d` only: [how it proposes](trans-d.md#the-moves).
    ///
    /// Default: `"informed"`, but `"random-walk"` for a physics of your own
    pub moves: Option<Moves>,
    /// The first steps, which tune the sampler and are not kept.
    ///
    /// Default: Half of the steps, and with informed moves at most 4000
    pub burn_in: Option<usize>,
    /// The total number of parallel-tempering chains, including the cold ones.
    ///
    /// Default: 8; with informed moves 4, unless `cold_chains` is given
    pub temperatures: Option<usize>,
    /// How many of them have a temperature of 1, and give the samples.
    ///
    /// Default: A quarter of `temperatures`, rounded up; 2 if that is not given
    pub cold_chains: Option<usize>,
    /// The temperature of the hottest chain.
    ///
    /// Default: 1.3 to the power of the warm chains, up to 1000; with informed moves 1.5
    pub max_temperature: Option<f64>,
    /// The most models to store. With enough steps, between about half this number and all of it are stored.
    ///
    /// Default: 1000, or 250 a cold chain if that is more
    pub samples: Option<usize>,
    /// Whether a [factor on the errors](chains.md#errors) is unknown too.
    pub error_scale: ErrorScale,
    /// Switches the likelihood off.
    pub prior_only: bool,
    /// For `pcn` only: the folder of an EKI run whose members the chains start from.
    ///
    /// Default: Draws from the prior
    pub start: Option<PathBuf>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Moves {
    /// Many cheap moves with a linearised forward model, accepted or rejected together by one exact solve.
    Informed,
    /// Those of Ray and Myer (2019), with a solve for each.
    RandomWalk,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            steps: None,
            until_converged: None,
            moves: None,
            burn_in: None,
            temperatures: None,
            cold_chains: None,
            max_temperature: None,
            samples: None,
            error_scale: ErrorScale::Fixed,
            prior_only: false,
            start: None,
        }
    }
}

impl Settings {
    pub fn burn_in(&self) -> usize {
        self.burn_in.unwrap_or((self.steps() / 2).min(if self.is_informed() { INFORMED_BURN_IN } else { usize::MAX }))
    }

    pub fn steps(&self) -> usize {
        self.steps.unwrap_or(100_000)
    }

    pub fn temperatures(&self) -> usize {
        self.temperatures.unwrap_or(if self.is_informed() && self.cold_chains.is_none() { 4 } else { 8 })
    }

    pub fn is_informed(&self) -> bool {
        self.moves == Some(Moves::Informed)
    }

    pub fn stops_early(&self) -> bool {
        self.until_converged.unwrap_or(self.steps.is_none())
    }

    pub fn schedule(&self) -> Schedule {
        Schedule { stops_early: self.stops_early(), ..Schedule::steps(self.steps()) }
    }

    /// The first step, from this one on, at which convergence is judged.
    pub fn length_from(&self, step: usize) -> usize {
        let (burn_in, grown) = (self.burn_in(), |&length: &usize| Some(length + length / GROWTH));
        let mut lengths =
            std::iter::successors(Some(FIRST_LENGTH.max(burn_in / GROWTH)), grown).map(|length| burn_in + length);
        lengths
            .find(|&length| length >= step.min(self.steps()))
            .filter(|_| self.stops_early())
            .map_or(self.steps(), |length| length.min(self.steps()))
    }

    /// The steps that give so many `times` the draws up to this `step`.
    pub fn forecast(&self, step: usize, times: f64) -> f64 {
        (self.burn_in() as f64 + times * (step - self.burn_in()) as f64).ceil()
    }

    pub fn cold_chains(&self) -> usize {
        self.cold_chains.unwrap_or(self.temperatures.map_or(2, |chains| chains.div_ceil(4)))
    }

    pub fn max_temperature(&self) -> f64 {
        let warm = self.temperatures().saturating_sub(self.cold_chains()).max(1);
        self.max_temperature.unwrap_or(
            ((100.0 * RATIOS[usize::from(self.is_informed())].powf(warm as f64)).round() / 100.0).min(HOTTEST),
        )
    }

    pub fn samples(&self) -> usize {
        self.samples.unwrap_or(self.cold_chains().saturating_mul(250).clamp(1000, MOST_SAMPLES))
    }

    /// Writes the defaults out, for a model of this `dimension`.
    pub fn resolve(&mut self, dimension: usize) {
        let informed = INFORMED_STEPS[usize::from(dimension == 3)].max(self.burn_in.unwrap_or(0).saturating_mul(2));
        let usual = if self.is_informed() { informed } else { self.steps() };
        (self.until_converged, self.steps) = (Some(self.stops_early()), self.steps.or(Some(usual)));
        (self.temperatures, self.cold_chains) = (Some(self.temperatures()), Some(self.cold_chains()));
        self.burn_in = Some(self.burn_in());
        (self.max_temperature, self.samples) = (Some(self.max_temperature()), Some(self.samples()));
    }

    /// On resuming.
    pub fn inherit(&mut self, stored: &Self) {
        self.burn_in = self.burn_in.or(stored.burn_in);
        (self.steps, self.moves) = (self.steps.or(stored.steps), self.moves.or(stored.moves));
        self.until_converged = self.until_converged.or(Some(stored.stops_early()));
        self.start = self.start.take().or_else(|| stored.start.clone());
    }

    pub fn validate(&self) -> Result<()> {
        let within = |key: &str, value: usize, low: usize, high: usize| {
            require((low..=high).contains(&value), format!("method.{key}"), format!("is {value}; give {low} to {high}"))
        };
        within("steps", self.steps(), 2 * FEWEST_DRAWS, MOST_STEPS)?;
        within("burn_in", self.burn_in(), 0, self.steps() - FEWEST_DRAWS)?;
        within("temperatures", self.temperatures(), 1, MOST_CHAINS)?;
        within("cold_chains", self.cold_chains(), 1, self.temperatures().min(MOST_SAMPLES / (2 * FEWEST_DRAWS)))?;
        within("samples", self.samples(), 2 * FEWEST_DRAWS * self.cold_chains(), MOST_SAMPLES)?;
        let hottest = self.max_temperature();
        require(
            1.0 < hottest && hottest <= 1e12,
            "method.max_temperature",
            format!("is {hottest}; give above 1, to 1e12"),
        )
    }
}
