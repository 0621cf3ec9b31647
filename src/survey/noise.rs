//! The size of a reading's error.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::polarisation::Phases;

/// σ = hypot(relative × resistance, absolute).
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table such as { relative = 0.03, absolute = 0.001 }")]
pub struct ErrorModel {
    /// The part that grows with the value, as a fraction: 0.02 is 2%.
    pub relative: f64,
    /// The constant part, in the data's unit: Ω for a resistance.
    pub absolute: f64,
}

impl ErrorModel {
    pub fn sigma(&self, resistance: f64) -> f64 {
        (self.relative * resistance).hypot(self.absolute)
    }

    /// For data that come `width` at a time, as the parts of a complex number do. They share their amplitude's error.
    pub fn sigmas(&self, values: &[f64], width: usize) -> Vec<f64> {
        let amplitude = |parts: &[f64]| parts.iter().copied().fold(0.0, f64::hypot);
        values.chunks(width).flat_map(|parts| vec![self.sigma(amplitude(parts)); width]).collect()
    }

    /// [`Self::sigmas`] by the first of two `models`, and by the second for any `phases`.
    pub fn joint(models: [Self; 2], data: &[f64], phases: Option<&Phases>, width: usize) -> Vec<f64> {
        let (values, phases) = data.split_at(phases.map_or(data.len(), |phases| phases.resistances));
        [models[0].sigmas(values, width), models[1].sigmas(phases, 1)].concat()
    }

    pub fn validate(&self, key: &str) -> Result<()> {
        let Self { relative, absolute } = *self;
        let fraction = format!("is {relative}; give a fraction from 0 to below 1, such as 0.02 for 2%");
        require((0.0..1.0).contains(&relative), format!("{key}.relative"), fraction)?;
        let ohms =
            format!("is {absolute}; give {}, 0 or more", if key.contains("phase") { "mrad or mV/V" } else { "ohms" });
        require((0.0..f64::INFINITY).contains(&absolute), format!("{key}.absolute"), ohms)?;
        require(relative > 0.0 || absolute > 0.0, key, "is zero; make `relative` or `absolute` positive")
    }
}
