//! Planning a survey: which readings a layout allows, which of them answer a question best, and in what order.

pub mod arrays;
pub mod candidates;
mod layout;
pub mod linear;
pub mod sequence;

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use layout::{Layout, MOST_ELECTRODES};

use crate::error::{Result, require, require_positive};

/// [Planning a survey](design.md), for `ohmen design`. The other commands take its layout where there is no `survey.data`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Where the electrodes will stand.
    ///
    /// Default: Those of `survey.data`, or else of `survey.electrodes`
    pub layout: Option<Layout>,
    /// Up to 4 other spacings of that layout, in metres, to compare with it.
    pub spacings: Vec<f64>,
    /// What the survey should find out.
    pub target: Target,
    /// How many to choose, without their reciprocals.
    ///
    /// Default: Half as many as Wenner and dipole-dipole together
    pub readings: Option<usize>,
    /// Models from the prior; 2 to 1000. One half chooses the readings, and the other gives the forecast.
    pub members: usize,
    /// The folder of an `eki` run of this config. The readings are then chosen to add most to its own.
    pub start: Option<PathBuf>,
    /// The potentials that the instrument reads in one injection; 1 to 64.
    pub channels: usize,
    /// Whether each channel must share an electrode with the one before, as on a Syscal.
    pub chained: bool,
    /// The current that you expect, in A.
    pub current: f64,
    /// The least usable voltage, in V.
    pub least_voltage: f64,
    /// Whether an electrode at infinity may carry the current back.
    pub remote: bool,
    /// Adds each reading's reciprocal to the sequence.
    pub reciprocals: bool,
    /// The injections that an electrode sits out after it has carried current, before it reads a potential.
    pub rest: usize,
    /// The one of `spacings` that is being tried.
    #[serde(skip)]
    pub trial_spacing: Option<f64>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Target {
    /// The quantity whose uncertainty the readings should reduce.
    pub quantity: Quantity,
    /// The zone that it belongs to.
    pub zone: Option<String>,
    /// For a top or a base: the place, as `[x]` along a section or `[x, y]`.
    pub at: Vec<f64>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Quantity {
    /// The resistivity all over the domain.
    #[default]
    Model,
    /// The zone's resistivity.
    Resistivity,
    /// The zone's volume within the domain.
    Volume,
    /// The depth of its top.
    Top,
    /// The depth of its base.
    Base,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            layout: None,
            spacings: Vec::new(),
            target: Target::default(),
            readings: None,
            members: 48,
            start: None,
            channels: 1,
            chained: false,
            current: 0.1,
            least_voltage: 1e-3,
            remote: false,
            reciprocals: false,
            rest: 0,
            trial_spacing: None,
        }
    }
}

impl Settings {
    pub fn validate(&self) -> Result<()> {
        let within = |name: &str, value: usize, [least, most]: [usize; 2]| {
            require(
                (least..=most).contains(&value),
                format!("design.{name}"),
                format!("is {value}; give {least} to {most}"),
            )
        };
        within("readings", self.readings.unwrap_or(1), [1, 20_000])?;
        within("members", self.members, [2, 1000])?;
        within("channels", self.channels, [1, 64])?;
        within("rest", self.rest, [0, 1000])?;
        require_positive(self.current, "design.current")?;
        require_positive(self.least_voltage, "design.least_voltage")?;
        self.layout.iter().try_for_each(Layout::validate)?;
        require(self.spacings.len() <= 4, "design.spacings", "has over 4 values; shorten it")?;
        self.spacings.iter().try_for_each(|&spacing| require_positive(spacing, "design.spacings"))?;
        require(self.spacings.is_empty() || self.layout.is_some(), "design.spacings", "needs design.layout; set it")?;
        let cure = "adds readings on that run's own electrodes; remove design.layout";
        require(self.start.is_none() || self.layout.is_none(), "design.start", cure)?;

        let Target { quantity, zone, at } = &self.target;
        let (is_whole, is_depth) = (*quantity == Quantity::Model, matches!(quantity, Quantity::Top | Quantity::Base));
        let cure =
            if is_whole { "has no meaning for the whole model; set its quantity" } else { "is missing; name a zone" };
        require(zone.is_none() == is_whole, "design.target.zone", cure)?;
        let cure = if is_depth { "is missing; give [x] or [x, y]" } else { "goes with a top or a base; remove it" };
        require(at.is_empty() != is_depth, "design.target.at", cure)
    }
}
