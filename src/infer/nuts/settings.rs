//! The `[method]` table of `kind = "nuts"`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::infer::chains;
use crate::infer::noise::ErrorScale;

const MOST_CHAINS: usize = 20_000;
/// Every draw is held until the end.
const MOST_STEPS: usize = 1_000_000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The number of independent chains.
    pub chains: usize,
    /// Trajectories of each chain, with the burn-in.
    pub steps: usize,
    /// The first steps, which tune the sampler and are not kept.
    ///
    /// Default: A quarter of the steps
    pub burn_in: Option<usize>,
    /// The most models to store.
    ///
    /// Default: 1000, or 250 a chain if that is more
    pub samples: Option<usize>,
    /// Whether a [factor on the errors](chains.md#errors) is unknown too.
    pub error_scale: ErrorScale,
    /// The target acceptance rate, to which the step size is tuned; 0.5 to 0.999.
    pub acceptance: f64,
    /// A trajectory doubles at most this often; 1 to 15.
    pub max_depth: usize,
    /// Whether the mesh deforms to follow the shape's boundary. `true` requires that, and `false` keeps it fixed.
    ///
    /// Default: Where it [can and should](geometry.md#the-mesh)
    pub moving_mesh: Option<bool>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            chains: 4,
            steps: 1000,
            burn_in: None,
            samples: None,
            error_scale: ErrorScale::Fixed,
            acceptance: 0.8,
            max_depth: 10,
            moving_mesh: None,
        }
    }
}

impl Settings {
    pub fn burn_in(&self) -> usize {
        self.burn_in.unwrap_or(self.steps / 4)
    }

    /// As a ladder whose chains are all cold.
    pub fn ladder(&self) -> chains::Settings {
        chains::Settings {
            steps: Some(self.steps),
            burn_in: Some(self.burn_in()),
            temperatures: Some(self.chains),
            cold_chains: Some(self.chains),
            samples: self.samples,
            error_scale: self.error_scale,
            ..chains::Settings::default()
        }
    }

    pub(super) fn require_sound(&self) -> Result<()> {
        let Self { chains, steps, acceptance, max_depth, .. } = *self;
        require((1..=MOST_CHAINS).contains(&chains), "method.chains", format!("is {chains}; give 1 to {MOST_CHAINS}"))?;
        require((16..=MOST_STEPS).contains(&steps), "method.steps", format!("is {steps}; give 16 to {MOST_STEPS}"))?;
        require(
            (0.5..=0.999).contains(&acceptance),
            "method.acceptance",
            format!("is {acceptance}; give 0.5 to 0.999"),
        )?;
        require((1..=15).contains(&max_depth), "method.max_depth", format!("is {max_depth}; give 1 to 15"))?;
        self.ladder().validate()
    }
}
