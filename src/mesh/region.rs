//! The region of interest: where the mesh is fine and the prior varies.

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};

pub const AXES: [&str; 3] = ["x", "y", "z"];

/// A box along the axes.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Region {
    pub low: DVec3,
    pub high: DVec3,
}

impl Region {
    pub fn around(points: impl IntoIterator<Item = DVec3>) -> Self {
        let empty = Self { low: DVec3::INFINITY, high: DVec3::NEG_INFINITY };
        points
            .into_iter()
            .fold(empty, |region, point| Self { low: region.low.min(point), high: region.high.max(point) })
    }

    pub fn size(&self) -> DVec3 {
        self.high - self.low
    }

    /// Those along which it extends.
    pub fn axes(&self) -> &'static [usize] {
        super::axes(self.size().cmpgt(DVec3::ZERO).bitmask().count_ones() as usize)
    }

    pub fn centre(&self) -> DVec3 {
        self.low.midpoint(self.high)
    }

    pub fn distance(&self, point: DVec3) -> f64 {
        point.distance(point.clamp(self.low, self.high))
    }
}

/// The region of interest, where the mesh is fine and the prior varies. Beyond it the model continues outward. By
/// default it reaches a tenth of the survey's length past the electrodes, and at least a third of that length below the
/// ground; under a roll-along line, as far as the longest reading spans.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Domain {
    /// The extent along x, as `[low, high]` in survey coordinates.
    pub x: Option<[f64; 2]>,
    /// The extent along y. A section has none.
    pub y: Option<[f64; 2]>,
    /// The extent in elevation.
    pub z: Option<[f64; 2]>,
}

impl Domain {
    pub fn ranges(&self) -> [Option<[f64; 2]>; 3] {
        [self.x, self.y, self.z]
    }

    /// Once it is resolved.
    pub fn region(&self) -> Region {
        let [low, high] = [0, 1].map(|end| self.ranges().map(|range| range.unwrap_or_default()[end]).into());
        Region { low, high }
    }

    /// Fills in the missing axes from the box around the electrodes and the `ground`'s range above them.
    ///
    /// A survey sees about a tenth of its length to each side, and a third of it down. A line sees no deeper than the
    /// longest `span` of one reading.
    pub fn resolve(&mut self, dimension: usize, (electrodes, span): (Region, f64), ground: [f64; 2]) -> Result<Region> {
        let across = "has no meaning for a line, which is modelled in 2.5D; remove it, or set mesh.dimension = 3";
        require(dimension == 3 || self.y.is_none(), "domain.y", across)?;
        let length = electrodes.size().max_element();
        let seen = if dimension == 2 { length.min(3.0 * span) } else { length };
        let margin = DVec3::new(length, f64::from(dimension == 3) * length, seen) / 10.0;
        let mut region = Region { low: electrodes.low - margin, high: electrodes.high + margin };
        region.low.z = region.low.z.min(ground[0] - seen / 3.0);
        region.high.z = ground[1];
        self.fill(region, length)
    }

    /// Fills in the missing axes from the region that is `seen` by a survey of this `length`.
    pub fn fill(&mut self, seen: Region, length: f64) -> Result<Region> {
        let mut region = seen;
        for (axis, range) in [&mut self.x, &mut self.y, &mut self.z].into_iter().enumerate() {
            let key = format!("domain.{}", AXES[axis]);
            if !seen.axes().contains(&axis) {
                require(range.is_none(), key, format!("has no meaning in {}D; remove it", seen.axes().len()))?;
                continue;
            }
            let [low, high] = *range.get_or_insert([region.low[axis], region.high[axis]]);
            require(
                low < high && (high - low).is_finite(),
                &key,
                format!("is [{low}, {high}]; give [low, high], in metres"),
            )?;
            let (from, to) = (seen.low[axis], seen.high[axis]);
            let apart = format!(
                "is [{low}, {high}], but the survey sees {from:.1} to {to:.1}; give it in survey coordinates, with z up"
            );
            require(low < to && high > from, &key, apart)?;
            let extent = format!(
                "is {} m long, for a survey of {length:.1} m; give it in metres, and near the survey's size",
                high - low
            );
            require((length / 1e3..length * 1e2).contains(&(high - low)), &key, extent)?;
            (region.low[axis], region.high[axis]) = (low, high);
        }
        Ok(region)
    }
}
