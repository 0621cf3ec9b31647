//! The `[method]` table of `kind = "trans-d"` and of `kind = "pcn"`.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::convergence::FEWEST_DRAWS;
use crate::error::{Result, require};
use crate::infer::noise::ErrorScale;

const MOST_CHAINS: usize = 100_000;
const MOST_STEPS: usize = 1 << 40;
const MOST_SAMPLES: usize = 1_000_000;
/// The default ratio of neighbouring temperatures, up to the default's hottest.
const RATIO: f64 = 1.3;
const HOTTEST: f64 = 1000.0;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Of each chain, with the burn-in.
    pub steps: usize,
    /// Steps that adapt, and are not kept.
    ///
    /// Default: Half of the steps
    pub burn_in: Option<usize>,
    /// All chains, with the cold ones.
    pub temperatures: usize,
    /// Chains at a temperature of 1.
    ///
    /// Default: A quarter of them, rounded up
    pub cold_chains: Option<usize>,
    /// Of the hottest chain.
    ///
    /// Default: 1.3 to the power of the warm chains, up to 1000
    pub max_temperature: Option<f64>,
    /// The most to store. At least about half as many are, if there are enough steps.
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

impl Default for Settings {
    fn default() -> Self {
        Self {
            steps: 100_000,
            burn_in: None,
            temperatures: 8,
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
        self.burn_in.unwrap_or(self.steps / 2)
    }

    pub fn cold_chains(&self) -> usize {
        self.cold_chains.unwrap_or(self.temperatures.div_ceil(4))
    }

    pub fn max_temperature(&self) -> f64 {
        let warm = self.temperatures.saturating_sub(self.cold_chains()).max(1);
        self.max_temperature.unwrap_or(((100.0 * RATIO.powf(warm as f64)).round() / 100.0).min(HOTTEST))
    }

    pub fn samples(&self) -> usize {
        self.samples.unwrap_or(self.cold_chains().saturating_mul(250).clamp(1000, MOST_SAMPLES))
    }

    /// Writes the defaults out.
    pub fn resolve(&mut self) {
        (self.burn_in, self.cold_chains) = (Some(self.burn_in()), Some(self.cold_chains()));
        (self.max_temperature, self.samples) = (Some(self.max_temperature()), Some(self.samples()));
    }

    /// On resuming.
    pub fn inherit(&mut self, stored: &Self) {
        self.burn_in = self.burn_in.or(stored.burn_in);
        self.start = self.start.take().or_else(|| stored.start.clone());
    }

    pub fn validate(&self) -> Result<()> {
        let within = |key: &str, value: usize, low: usize, high: usize| {
            require((low..=high).contains(&value), format!("method.{key}"), format!("is {value}; give {low} to {high}"))
        };
        within("steps", self.steps, 2 * FEWEST_DRAWS, MOST_STEPS)?;
        within("burn_in", self.burn_in(), 0, self.steps - FEWEST_DRAWS)?;
        within("temperatures", self.temperatures, 1, MOST_CHAINS)?;
        within("cold_chains", self.cold_chains(), 1, self.temperatures.min(MOST_SAMPLES / (2 * FEWEST_DRAWS)))?;
        within("samples", self.samples(), 2 * FEWEST_DRAWS * self.cold_chains(), MOST_SAMPLES)?;
        let hottest = self.max_temperature();
        require(
            1.0 < hottest && hottest <= 1e12,
            "method.max_temperature",
            format!("is {hottest}; give above 1, to 1e12"),
        )
    }
}
