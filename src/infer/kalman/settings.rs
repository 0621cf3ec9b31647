//! The `[method]` table of `kind = "kalman"`.

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require, require_positive};
use crate::field::Kernel;
use crate::infer::{Kind, smooth};
use crate::mesh::Region;

/// The default length, as a share of the domain's longest side.
const LENGTH: f64 = 0.1;
const MOST: usize = 20_000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Of the changes.
    pub covariance: Kernel,
    /// The changes' upright length scale, in metres.
    ///
    /// Default: A tenth of the domain's longest side
    pub length: Option<f64>,
    /// How many times longer than thick the baseline's structures and the changes are.
    pub anisotropy: f64,
    /// The standard deviation of the change of log10 resistivity in one unit of time.
    ///
    /// Default: Inferred at each step
    pub drift: Option<f64>,
    /// The time in which a change fades to 1/e, unless the data renew it. Without it, none fades.
    pub memory: Option<f64>,
    /// A direction is forgotten if the data have removed less than this share of its variance.
    pub tolerance: f64,
    /// The most directions to keep.
    pub max_rank: usize,
    /// The most for one survey. 1 is the paper's filter.
    pub linearisations: usize,
    /// Weights outliers down.
    pub robust: bool,
    /// Models to draw, solve and store at each step.
    pub samples: usize,
    /// Of the baseline's fit.
    pub max_iterations: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            covariance: Kernel::Matern,
            length: None,
            anisotropy: 1.0,
            drift: None,
            memory: None,
            tolerance: 0.01,
            max_rank: 1000,
            linearisations: 8,
            robust: true,
            samples: 0,
            max_iterations: smooth::Settings::default().max_iterations,
        }
    }
}

impl Settings {
    pub(super) fn require_sound(&self) -> Result<()> {
        let share = format!("is {}; give a share from 0 to below 1, such as 0.01", self.tolerance);
        require((0.0..1.0).contains(&self.tolerance), "method.tolerance", share)?;
        let sound = self.drift.is_none_or(|drift| (1e-9..=10.0).contains(&drift));
        require(sound, "method.drift", "give 1e-9 to 10, in log10 resistivity: 0.02 is about 5% in a unit of time")?;
        self.memory.map_or(Ok(()), |memory| require_positive(memory, "method.memory"))?;
        let counts =
            [("max_rank", self.max_rank, 1), ("linearisations", self.linearisations, 1), ("samples", self.samples, 0)];
        for (key, count, least) in counts {
            let message = format!("is {count}; give {least} to {MOST}");
            require((least..=MOST).contains(&count), format!("method.{key}"), message)?;
        }
        self.baseline().validate()
    }

    pub fn resolve(&mut self, region: Region) -> Result<()> {
        let size = region.size().max_element();
        let (length, range) = (*self.length.insert(self.lengths(region).z), size / 1e3..=10.0 * size);
        let message = format!("is {length}; give {:.3} to {:.0} m for this domain", range.start(), range.end());
        require(range.contains(&length), "method.length", message)
    }

    /// Along each axis.
    pub fn lengths(&self, region: Region) -> DVec3 {
        self.length.unwrap_or(LENGTH * region.size().max_element()) * DVec3::new(self.anisotropy, self.anisotropy, 1.0)
    }

    /// Those of the fit of the first survey.
    pub fn baseline(&self) -> smooth::Settings {
        let Self { anisotropy, robust, max_iterations, .. } = *self;
        smooth::Settings { anisotropy, robust_if_stalled: robust, max_iterations, ..smooth::Settings::default() }
    }
}
