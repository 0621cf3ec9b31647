//! The `[method]` table of `kind = "kalman"`.

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require, require_positive};
use crate::field::Kernel;
use crate::infer::noise::ErrorScale;
use crate::infer::{Kind, smooth};
use crate::mesh::Region;

/// The default length, as a share of the domain's longest side.
const LENGTH: f64 = 0.1;
const LAG: usize = 2;
const MOST_LAG: usize = 20;
const MOST: usize = 20_000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The spatial covariance of the changes. Any of `covariance`, `length` and `drift` selects the [stationary
    /// filter](kalman.md#the-stationary-filter).
    ///
    /// Default: Inferred for each place and scale; `"matern"` in the stationary filter
    pub covariance: Option<Kernel>,
    /// The vertical correlation length of the changes, in metres.
    ///
    /// Default: Inferred; a tenth of the domain's longest side in the stationary filter
    pub length: Option<f64>,
    /// The ratio of horizontal to vertical length of the baseline's structures. The stationary filter applies it to
    /// the changes too.
    pub anisotropy: f64,
    /// The standard deviation of the change of log10 resistivity in one unit of time.
    ///
    /// Default: Inferred at each step
    pub drift: Option<f64>,
    /// The time in which a change fades to 1/e, unless the data renew it.
    ///
    /// Default: Inferred at each step; in the stationary filter, no change fades
    pub memory: Option<f64>,
    /// `"inferred"` estimates what fraction of the data errors changes from survey to survey. `"fixed"` assumes that
    /// all of it does.
    ///
    /// Default: `"inferred"`; the stationary filter has only `"fixed"`
    pub error_scale: Option<ErrorScale>,
    /// How many later surveys the [smoother](kalman.md#the-smoother) uses for each step.
    ///
    /// Default: 2; the stationary filter has only 0
    pub lag: Option<usize>,
    /// The low-rank covariance update drops an eigenvector if the data have reduced its variance by less than this
    /// fraction.
    pub tolerance: f64,
    /// The most eigenvectors that the low-rank covariance update keeps.
    pub max_rank: usize,
    /// The most times that the forward model is linearised for one survey. The paper's filter does it once.
    pub linearisations: usize,
    /// Weights outliers down.
    pub robust: bool,
    /// Models to draw, solve and store at each step.
    pub samples: usize,
    /// The most iterations of the baseline's inversion.
    pub max_iterations: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            covariance: None,
            length: None,
            anisotropy: 1.0,
            drift: None,
            memory: None,
            error_scale: None,
            lag: None,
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
        require(self.lag() <= MOST_LAG, "method.lag", format!("is {}; give 0 to {MOST_LAG}", self.lag()))?;
        let message = "is not for the stationary filter; remove it, or remove method.covariance, length and drift";
        for (key, is_asked) in
            [("lag", self.lag > Some(0)), ("error_scale", self.error_scale == Some(ErrorScale::Inferred))]
        {
            require(!(is_asked && self.is_stationary()), format!("method.{key}"), message)?;
        }
        self.baseline().validate()
    }

    pub fn is_stationary(&self) -> bool {
        self.covariance.is_some() || self.length.is_some() || self.drift.is_some()
    }

    /// Of the stationary filter.
    pub fn kernel(&self) -> Kernel {
        self.covariance.unwrap_or(Kernel::Matern)
    }

    /// Of the adaptive one.
    pub fn lag(&self) -> usize {
        self.lag.unwrap_or(LAG)
    }

    pub fn resolve(&mut self, region: Region) -> Result<()> {
        if !self.is_stationary() {
            (self.lag, self.error_scale) = (Some(self.lag()), self.error_scale.or(Some(ErrorScale::Inferred)));
            return Ok(());
        }
        self.covariance = Some(self.kernel());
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
