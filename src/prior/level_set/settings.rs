//! The `[prior]` table of a level set.

use std::rc::Rc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::LevelSet;
use super::boreholes::{Seen, Stretch};
use super::shares::running_sums;
use crate::error::{Result, require, require_positive};
use crate::log::Log;
use crate::mesh::{Region, Subsurface};
use crate::numeric::normal_quantile;
use crate::polarisation::PhaseUnit;
use crate::prior::zoned::{Lengths, Rule, Smoothness};
use crate::prior::zones::{self, Zone};
use crate::prior::{self, Frame, Kind, Recipe, Sighting, Whitened};
use crate::units::counted;

const DEFAULT_AMPLITUDE: f64 = 0.5;
const BACKGROUND_SHARE: f64 = 0.7;
/// Field data ask for the first, and a simple body for the second.
const SMOOTHNESS: [f64; 2] = [1.5, 6.0];
const SHARE_SPREAD: f64 = 2.0;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Two or more, in the order in which they touch. Their ranges may overlap.
    pub zones: Vec<Zone>,
    /// How smooth the zones' boundaries are: 1.5 is rough, and 4 rounded. It is the Matérn fields' ν, from 0.5 to 20.
    /// Give `[low, high]` as a guess, to have it inferred.
    ///
    /// Default: `[1.5, 6]`; 1.5 with `length.varying`
    pub smoothness: Option<Smoothness>,
    /// The level set's standard deviation, τ. With given `thresholds`, a larger one favours the first and the last
    /// zone.
    pub amplitude: f64,
    /// The value of the level set function that separates each zone from the next (α of eq. 12). An `independent`
    /// zone lies where its own function exceeds its threshold.
    ///
    /// Default: The `background` gets 70% of the ground, and other zones equal shares
    pub thresholds: Option<Vec<f64>>,
    /// How uncertain each zone's share of the ground is; 0 to 5. At 2, an expected share of 30% stands for 2 to 92%. It
    /// is the standard deviation of the share's log odds.
    ///
    /// Default: 2; 0 if `thresholds` are given
    pub share_spread: Option<f64>,
    /// How a cell that an interface cuts [mixes its zones](prior.md#cells-on-an-interface).
    ///
    /// Default: `"saturating"` if a zone is the `background`
    pub mixing: Option<Rule>,
    /// Guesses at the length scale. Bodies are two to four lengths across.
    pub length: Lengths,
    /// The finest detail that the random fields must be able to show, as a half wavelength in metres.
    ///
    /// Default: 1.5 electrode spacings
    pub resolution: Option<f64>,
    /// The fields are joined from so many independent, overlapping [pieces](prior.md#long-lines) along a line. They
    /// keep the refinement's cost in proportion to its length.
    ///
    /// Default: The domain's length over 6 times the upper `length.x`, if that is 3 or more; else 1
    pub pieces: Option<usize>,
    /// Puts the later zones of the list deeper, or shallower if it is negative. For a cover over bedrock, try 1. It is the
    /// rise of the level set's mean from the ground to the domain's bottom.
    pub trend: f64,
    /// Zones logged in vertical boreholes.
    pub seen: Vec<Seen>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            zones: Vec::new(),
            smoothness: None,
            amplitude: DEFAULT_AMPLITUDE,
            thresholds: None,
            share_spread: None,
            mixing: None,
            length: Lengths::default(),
            resolution: None,
            pieces: None,
            trend: 0.0,
            seen: Vec::new(),
        }
    }
}

impl Settings {
    /// The lowest and the highest.
    pub fn smoothness(&self) -> [f64; 2] {
        self.smoothness.map_or(if self.length.varying { [SMOOTHNESS[0]; 2] } else { SMOOTHNESS }, Smoothness::range)
    }

    /// The number of zones that the first level set divides. For two zones, it makes no difference whose it is.
    pub(super) fn row(&self) -> usize {
        self.zones.iter().take_while(|zone| !zone.independent).count().max(2)
    }

    fn resolve_smoothness(&mut self) -> Result<()> {
        let smoothness = *self.smoothness.insert(Smoothness::checked(self.smoothness())?);
        let message = "cannot be inferred where the lengths vary; give one number, or remove prior.length.varying";
        require(matches!(smoothness, Smoothness::Fixed(_)) || !self.length.varying, "prior.smoothness", message)
    }

    fn resolve_mixing(&mut self) -> Result<()> {
        let has_host = self.zones.iter().any(|zone| zone.background);
        let rule = *self.mixing.get_or_insert(if has_host { Rule::Saturating } else { Rule::Logarithmic });
        let message = "needs a host zone for \"saturating\"; mark one zone as the background, or remove it";
        require(has_host || rule == Rule::Logarithmic, "prior.mixing", message)
    }
}

/// The settings, and all that boreholes and horizons showed.
pub struct Logged {
    pub settings: Settings,
    pub seen: Vec<Stretch>,
    pub phase_unit: PhaseUnit,
}

impl Recipe for Logged {
    fn has_interfaces(&self) -> bool {
        true
    }

    fn on<'a>(&self, log: &Log, region: Region, ground: &'a dyn Subsurface) -> Result<Box<dyn Whitened + 'a>> {
        let depths: Vec<f64> = ground.mesh().nodes.iter().map(|&node| ground.depth(node)).collect();
        let mut prior = LevelSet::new(&self.settings, &self.seen, region, ground.mesh(), &depths);
        prior.fills.phase_unit = self.phase_unit;
        if prior.fills.field.kept_variance() < 0.8 {
            log.warning(format!(
                "at its shortest lengths the level set keeps {:.0}% of its variance, \
                 and is smoother than asked; raise prior.length or prior.smoothness",
                100.0 * prior.fills.field.kept_variance()
            ));
        }
        Ok(Box::new(prior))
    }
}

impl Kind for Settings {
    fn whitened(&mut self, frame: &mut Frame) -> Result<Rc<dyn Recipe>> {
        let mut seen = Seen::stretches(&self.seen, &self.zones)?;
        for (index, horizon) in frame.horizons.iter().enumerate() {
            let zone = horizon.zone_among(index, &self.zones, 0)?;
            seen.extend(Stretch::around(&frame.in_domain(index)?, zone, frame));
        }
        Ok(Rc::new(Logged { settings: self.clone(), seen, phase_unit: frame.phase_unit }))
    }

    fn takes_phases(&self) -> bool {
        true
    }

    fn takes_horizons(&self) -> bool {
        true
    }

    fn sightings(&self) -> Vec<Sighting> {
        self.seen.iter().map(Seen::sighting).collect()
    }

    fn how_to_widen(&self) -> &'static str {
        zones::HOW_TO_WIDEN
    }

    fn zones(&self) -> &[Zone] {
        &self.zones
    }

    fn resolve(&mut self, region: Region, spacing: f64) -> Result<()> {
        zones::validate(&self.zones, 2, region.size().z)?;
        let misplaced = self.zones.windows(2).position(|pair| pair[0].independent && !pair[1].independent);
        let cure =
            "must come after all zones that are not independent, and there must be one of those; reorder the list";
        let misplaced = misplaced.or(self.zones[0].independent.then_some(0));
        require(misplaced.is_none(), format!("prior.zones[{}].independent", misplaced.unwrap_or(0)), cure)?;
        self.resolve_smoothness()?;
        self.resolve_mixing()?;
        require_positive(self.amplitude, "prior.amplitude")?;
        Lengths::resolve_resolution(&mut self.resolution, region, spacing)?;
        let steep = format!("is {}; give at most 20 times prior.amplitude, of either sign", self.trend);
        require(self.trend.abs() <= 20.0 * self.amplitude, "prior.trend", steep)?;
        Seen::validate(&self.seen, &self.zones, region)?;

        let spread = *self.share_spread.get_or_insert(if self.thresholds.is_some() { 0.0 } else { SHARE_SPREAD });
        require((0.0..=5.0).contains(&spread), "prior.share_spread", format!("is {spread}; give 0 to 5"))?;
        let row = self.row();
        let thresholds = self.thresholds.get_or_insert_with(|| default_thresholds(&self.zones, row));
        let sound = thresholds.len() + 1 == self.zones.len()
            && thresholds.iter().all(|value| value.is_finite())
            && thresholds[..row - 1].is_sorted_by(|a, b| a < b);
        require(
            sound,
            "prior.thresholds",
            format!("give {}, one between each two zones", counted(self.zones.len() - 1, "rising number")),
        )?;

        let reachable = thresholds.iter().all(|threshold| threshold.abs() <= 5.0 * self.amplitude);
        let message =
            "lie over 5 times prior.amplitude from 0, where a zone never occurs; change them, or the amplitude";
        require(reachable, "prior.thresholds", message)?;

        self.length.resolve(region)?;
        self.length.resolve_pieces(&mut self.pieces, region)
    }

    fn migrate(&mut self) {
        self.pieces.get_or_insert(1);
        self.share_spread.get_or_insert(0.0);
        self.mixing.get_or_insert(Rule::Logarithmic);
    }

    fn inherit(&mut self, stored: &prior::Settings) {
        if let prior::Settings::LevelSet(stored) = stored {
            (self.pieces, self.length.x) = (self.pieces.or(stored.pieces), self.length.x.or(stored.length.x));
            self.smoothness = self.smoothness.or(stored.smoothness);
            (self.share_spread, self.mixing) =
                (self.share_spread.or(stored.share_spread), self.mixing.or(stored.mixing));
        }
    }
}

/// At the default amplitude the background takes a fixed share of the ground, and the others split the rest evenly.
fn default_thresholds(zones: &[Zone], row: usize) -> Vec<f64> {
    let share = |zone: &Zone| match zones.iter().any(|zone| zone.background) {
        true if zone.background => BACKGROUND_SHARE,
        true => (1.0 - BACKGROUND_SHARE) / (zones.len() - 1) as f64,
        false => 1.0 / zones.len() as f64,
    };
    let sums = running_sums(zones.iter().map(share));
    // The shares add up to 1, but for rounding.
    let whole =
        |count: usize| Some(count.max(row - 1)).filter(|last| last + 1 < zones.len()).map_or(1.0, |last| sums[last]);
    (1..zones.len()).map(|count| DEFAULT_AMPLITUDE * normal_quantile(sums[count - 1] / whole(count))).collect()
}
