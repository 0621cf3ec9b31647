//! Zones, as a user describes them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::field::require_spread;
use crate::numeric::{like_uniform, like_uniform_slope};
use crate::polarisation::{level, require_phase};
use crate::units::counted;

pub const HOW_TO_WIDEN: &str = "widen the zones' resistivities or add a zone";
const MOST_ZONES: usize = 32;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Zone {
    /// The zone's name in the results.
    pub name: String,
    /// `[low, high]`: a guess in Ωm, not a bound.
    pub resistivity: [f64; 2],
    /// With `level-set` or `layers`: a guess at its [phase or chargeability](polarisation.md), in the data's unit. It turns
    /// induced polarisation on.
    pub phase: Option<[f64; 2]>,
    /// The standard deviation of log10 phase inside the zone. It varies apart from the resistivity.
    ///
    /// Default: As `heterogeneity`
    pub phase_heterogeneity: Option<f64>,
    /// Marks the host.
    #[serde(default)]
    pub background: bool,
    /// The standard deviation of log10 resistivity inside the zone.
    #[serde(default)]
    pub heterogeneity: f64,
    /// With `level-set` or `layers`: a guess at the rise of log10 resistivity per metre of depth. `resistivity` then holds at
    /// the ground.
    pub trend: Option<[f64; 2]>,
    /// With `level-set`: the zone may be absent, so the data can shrink it to almost nothing.
    #[serde(default)]
    pub optional: bool,
    /// Of a level set's zone: it has [a level set of its own](prior.md#zones-that-touch-any-other) and lies on top of the
    /// zones before it, so it may touch any of them. List such zones last.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub independent: bool,
}

impl Zone {
    pub fn log10_resistivity(&self, normal: f64) -> f64 {
        like_uniform(self.resistivity.map(f64::log10), normal)
    }

    /// By its normal.
    pub fn log10_resistivity_slope(&self) -> f64 {
        like_uniform_slope(self.resistivity.map(f64::log10))
    }

    /// Its range of phases, as [levels](level).
    pub fn phase_levels(&self) -> [f64; 2] {
        self.phase.unwrap_or_default().map(level)
    }

    /// The standard deviation of the level inside it.
    pub fn phase_spread(&self) -> f64 {
        self.phase.map_or(0.0, |_| self.phase_heterogeneity.unwrap_or(self.heterogeneity))
    }

    fn validate_phase(&self, key: impl Fn(&'static str) -> String) -> Result<()> {
        let Some([low, high]) = self.phase else {
            return require(self.phase_heterogeneity.is_none(), key("phase"), "is missing; give [low, high]");
        };
        [low, high].into_iter().try_for_each(|end| require_phase(end, key("phase")))?;
        let message = format!("is [{low}, {high}]; give positive [low, high], or [0, 0] for ground that has none");
        require(low <= high && (low > 0.0 || high == 0.0), key("phase"), message)?;
        require_spread(self.phase_spread(), key("phase_heterogeneity"))
    }

    pub fn trend(&self, normal: f64) -> f64 {
        like_uniform(self.trend.unwrap_or_default(), normal)
    }
}

/// Of any ground that a result lists.
pub fn require_name(name: &str, key: String) -> Result<()> {
    require(!name.trim().is_empty() && !name.contains(char::is_control), key, "give a name, on one line")
}

/// For a prior that takes this many at the `fewest`, in a domain of this `thickness`.
pub fn validate(zones: &[Zone], fewest: usize, thickness: f64) -> Result<()> {
    require(
        (fewest..=MOST_ZONES).contains(&zones.len()),
        "prior.zones",
        format!("has {}; give {fewest} to {MOST_ZONES}", counted(zones.len(), "zone")),
    )?;
    for (index, zone) in zones.iter().enumerate() {
        let key = |name| format!("prior.zones[{index}].{name}");
        let [low, high] = zone.resistivity;
        require(
            0.0 < low && low <= high && high.is_finite(),
            key("resistivity"),
            format!("is [{low}, {high}]; give positive [low, high], in Ωm"),
        )?;
        zone.validate_phase(key)?;
        require_name(&zone.name, key("name"))?;
        require_spread(zone.heterogeneity, key("heterogeneity"))?;
        let gentle =
            zone.trend.is_none_or(|[low, high]| -5.0 <= low * thickness && low <= high && high * thickness <= 5.0);
        require(
            gentle,
            key("trend"),
            "give [low, high], in log10 resistivity per metre, and at most 5 over the domain",
        )?;
        for other in &zones[..index] {
            let name = &other.name;
            require(*name != zone.name, key("name"), format!("two zones are named `{name}`; rename one"))?;
            require(
                !(zone.background && other.background),
                key("background"),
                format!("`{name}` is the background already; mark one zone only"),
            )?;
        }
    }
    Ok(())
}
