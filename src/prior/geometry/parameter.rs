//! One number of a shape, and its prior. Its range is a bound.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::numeric::{normal_cdf, normal_quantile};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, deny_unknown_fields)]
#[serde(expecting = "expected a number, [low, high], or { range = [low, high], mean = …, std = … }")]
pub enum Parameter {
    Known(f64),
    Uniform([f64; 2]),
    /// Truncated to the range, as in the paper.
    Normal {
        range: [f64; 2],
        mean: f64,
        std: f64,
    },
}

impl Parameter {
    pub fn range(self) -> [f64; 2] {
        match self {
            Self::Known(value) => [value; 2],
            Self::Uniform(range) | Self::Normal { range, .. } => range,
        }
    }

    pub fn is_free(self) -> bool {
        !matches!(self, Self::Known(_))
    }

    pub fn validate(self, key: &str) -> Result<()> {
        let [low, high] = self.range();
        require(low.abs() < 1e9 && high.abs() < 1e9, key, "give finite numbers")?;
        require(low < high || !self.is_free(), key, format!("is [{low}, {high}]; give [low, high], or one number"))?;
        let Self::Normal { mean, std, .. } = self else { return Ok(()) };
        let overlaps = 0.0 < std && std < 1e3 * (high - low) && low - 3.0 * std < mean && mean < high + 3.0 * std;
        require(overlaps, key, "give a positive std near the range's size, and a mean in or near the range")
    }

    /// The value with the same quantile as a standard `normal`, once the range is cut down to the `bounds`.
    pub fn value(self, normal: f64, bounds: [f64; 2]) -> f64 {
        let [low, high] = self.range().map(|end| end.clamp(bounds[0], bounds[1]));
        let between = |[from, to]: [f64; 2]| from + normal_cdf(normal) * (to - from);
        match self {
            Self::Known(value) => value,
            Self::Uniform(_) => between([low, high]),
            Self::Normal { mean, std, .. } => {
                // Φ keeps its digits only in the lower tail, so a range above the mean is mirrored.
                let std = if low > mean { -std } else { std };
                let share = between([low, high].map(|end| normal_cdf((end - mean) / std)));
                (mean + std * normal_quantile(share)).clamp(low, high)
            }
        }
    }
}
