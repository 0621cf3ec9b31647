//! The usual layouts of electrodes, on or under level ground at z = 0.

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};

/// A member holds the sensitivities of every pair.
pub const MOST_ELECTRODES: usize = 256;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Layout {
    /// How many stand along x, from x = 0; or down each borehole, from one spacing below the ground.
    pub electrodes: usize,
    /// The distance between electrodes, in metres.
    pub spacing: f64,
    /// For a grid: the number of parallel lines, from y = 0.
    pub lines: Option<usize>,
    /// The distance between those lines, in metres.
    ///
    /// Default: `spacing`
    pub line_spacing: Option<f64>,
    /// Each borehole's `[x, y]`.
    #[serde(default)]
    pub boreholes: Vec<[f64; 2]>,
}

impl Layout {
    pub fn validate(&self) -> Result<()> {
        let (key, lines) = (|name: &str| format!("design.layout.{name}"), self.lines.unwrap_or(1));
        let count = self.electrodes.saturating_mul(lines).saturating_mul(self.boreholes.len().max(1));
        let message =
            format!("makes {count} in all; give 4 or more to a line or a borehole, and {MOST_ELECTRODES} at most");
        require(self.electrodes >= 4 && (4..=MOST_ELECTRODES).contains(&count), key("electrodes"), message)?;
        for (name, spacing) in [("spacing", self.spacing), ("line_spacing", self.line_spacing.unwrap_or(self.spacing))]
        {
            require((1e-3..=1e4).contains(&spacing), key(name), format!("is {spacing}; give 0.001 to 10,000 m"))?;
        }
        require(self.line_spacing.is_none() || lines > 1, key("line_spacing"), "needs 2 or more lines; remove it")?;
        require(self.boreholes.is_empty() || lines == 1, key("lines"), "makes a grid; remove it, or the boreholes")?;
        let is_sound = |(index, hole): (usize, &[f64; 2])| {
            hole.iter().all(|value| value.abs() <= 1e9) && !self.boreholes[..index].contains(hole)
        };
        require(self.boreholes.iter().enumerate().all(is_sound), key("boreholes"), "give each a place of its own")
    }

    /// At another `spacing`, it keeps its centre.
    pub fn positions(&self, spacing: f64) -> Vec<DVec3> {
        let ticks = |count: usize, own: f64| {
            let middle = (count - 1) as f64 / 2.0;
            (0..count).map(move |index| middle * own + (index as f64 - middle) * own * spacing / self.spacing)
        };
        if self.boreholes.is_empty() {
            let lines = ticks(self.lines.unwrap_or(1), self.line_spacing.unwrap_or(self.spacing));
            return lines
                .flat_map(|y| ticks(self.electrodes, self.spacing).map(move |x| DVec3::new(x, y, 0.0)))
                .collect();
        }
        let down =
            |&[x, y]: &[f64; 2]| (1..=self.electrodes).map(move |index| DVec3::new(x, y, -(index as f64) * spacing));
        self.boreholes.iter().flat_map(down).collect()
    }
}
