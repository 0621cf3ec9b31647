//! Zones that were seen in boreholes, or whose top was picked.
//!
//! Where a zone was seen, the field is mapped, quantile for quantile, into that zone's band. Around it the field gets
//! the mean and the spread that it would have given that one sighting. This is pointwise, and so cheap to
//! differentiate; it honours every log, but conditions only approximately between them.

use std::ops::Range;

use glam::{DVec2, DVec3};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, require};
use crate::mesh::{Mesh, Region};
use crate::numeric::{normal_cdf, normal_quantile};
use crate::prior::zones::Zone;
use crate::prior::{Frame, Horizon, Sighting};

/// A sighting's reach ends at this correlation.
const FAINTEST: f64 = 1e-3;
/// Below a horizon its zone is taken to be at least this thick, in electrode spacings.
const THINNEST: f64 = 0.5;

/// A stretch of an upright borehole.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Seen {
    /// The name of the zone that the borehole met.
    zone: String,
    /// The borehole's x.
    x: f64,
    /// Its y, in 3D.
    y: Option<f64>,
    /// `[low, high]`: the elevations between which it was seen.
    z: [f64; 2],
}

impl Seen {
    /// Of the entry with this `index` in `prior.seen`.
    fn zone_among(&self, zones: &[Zone], index: usize) -> Result<usize> {
        let names: Vec<&str> = zones.iter().map(|zone| zone.name.as_str()).collect();
        let unknown = format!("`{}` is not in prior.zones; give one of {}", self.zone, names.join(", "));
        let found = names.iter().position(|name| *name == self.zone);
        found.ok_or_else(|| Error::setting(format!("prior.seen[{index}].zone"), unknown))
    }

    pub fn stretches(all: &[Self], zones: &[Zone]) -> Result<Vec<Stretch>> {
        let stretch = |(index, seen): (usize, &Self)| {
            let (zone, Sighting { place, elevations, .. }) = (seen.zone_among(zones, index)?, seen.sighting());
            Ok(Stretch { place, elevations, zone, is_absent: false })
        };
        all.iter().enumerate().map(stretch).collect()
    }

    pub fn sighting(&self) -> Sighting {
        let place = DVec2::new(self.x, self.y.unwrap_or(0.0));
        Sighting { name: self.zone.clone(), place, elevations: self.z, is_pick: false }
    }

    pub fn validate(all: &[Self], zones: &[Zone], region: Region) -> Result<()> {
        for (index, seen) in all.iter().enumerate() {
            let (key, [low, high]) = (format!("prior.seen[{index}]"), seen.z);
            seen.zone_among(zones, index)?;
            let across = "is needed in 3D, and has no meaning in 2.5D; add or remove it";
            require(seen.y.is_some() == (region.size().y > 0.0), format!("{key}.y"), across)?;
            require(low < high, format!("{key}.z"), "give elevations as [low, high], with z pointing up")?;
            let nearest = DVec3::new(seen.x, seen.y.unwrap_or(region.low.y), region.centre().z.clamp(low, high));
            require(region.distance(nearest) == 0.0, &key, "lies outside the domain; correct it, or widen [domain]")?;
            let clashes = |other: &Self| {
                (other.x, other.y) == (seen.x, seen.y)
                    && other.zone != seen.zone
                    && low < other.z[1]
                    && other.z[0] < high
            };
            let clash = "overlaps an earlier stretch of another zone in that borehole; correct one of them";
            require(!all[..index].iter().any(clashes), format!("{key}.z"), clash)?;
        }
        Ok(())
    }
}

/// A part of an upright line, in which a zone is known to be present, or else absent.
pub struct Stretch {
    place: DVec2,
    elevations: [f64; 2],
    zone: usize,
    is_absent: bool,
}

impl Stretch {
    /// Above and below each point of a `horizon`, which is the top of this `zone`. Within its error, nothing is said.
    pub fn around(horizon: &Horizon, zone: usize, frame: &Frame) -> Vec<Self> {
        let both = |&point: &DVec3| {
            let (place, [top, above]) = (point.truncate(), [point.z - horizon.error, point.z + horizon.error]);
            let cover = Self { place, elevations: [above, (frame.elevation)(point)], zone, is_absent: true };
            [cover, Self { place, elevations: [top - THINNEST * frame.spacing, top], zone, is_absent: false }]
        };
        horizon.points.iter().flat_map(both).filter(|stretch| stretch.elevations[0] < stretch.elevations[1]).collect()
    }

    /// The bands that it allows a level set with these `interfaces`, if it says anything of that one.
    ///
    /// In place of an absent zone lie those before it in the list, or after the first.
    fn bands(&self, interfaces: &Range<usize>) -> Option<Range<usize>> {
        let (band, is_own) =
            (self.zone.saturating_sub(interfaces.start), self.zone > interfaces.start || interfaces.start == 0);
        match self.is_absent {
            _ if self.zone > interfaces.end => None,
            true => is_own.then_some(if band == 0 { 1..interfaces.len() + 1 } else { 0..band }),
            false => Some(band..band + 1),
        }
    }
}

/// For each node: the bands seen near it, each with the field's correlation between there and here.
pub struct Boreholes(Vec<Vec<(Range<usize>, f64)>>);

impl Boreholes {
    /// For the level set with these `interfaces`, and its usual lengths and smoothness.
    pub fn new(seen: &[Stretch], interfaces: &Range<usize>, mesh: &Mesh, (lengths, smoothness): (DVec3, f64)) -> Self {
        let mut nearby = vec![Vec::new(); if seen.is_empty() { 0 } else { mesh.nodes.len() }];
        for (seen, bands) in seen.iter().filter_map(|seen| Some((seen, seen.bands(interfaces)?))) {
            let [low, high] = seen.elevations.map(|z| seen.place.extend(z));
            let mut gaps: Vec<DVec3> = mesh.nodes.iter().map(|&node| node - node.clamp(low, high)).collect();
            // A cell that the borehole crosses lies wholly in the zone.
            for cell in mesh.cells() {
                let bounds = Region::around(mesh.simplex(cell).corners().iter().copied());
                if bounds.low.cmple(high).all() && bounds.high.cmpge(low).all() {
                    cell.iter().for_each(|&node| gaps[node as usize] *= DVec3::Z);
                }
            }
            for (nearby, gap) in nearby.iter_mut().zip(gaps) {
                let squared: f64 = mesh.axes().iter().map(|&axis| (gap[axis] / lengths[axis]).powi(2)).sum();
                // A bell with the Matérn's practical range, √(8ν) lengths.
                let correlation = (-squared / (4.0 * smoothness)).exp();
                match nearby.iter_mut().find(|(other, _)| *other == bands) {
                    Some((_, largest)) => *largest = correlation.max(*largest),
                    None if correlation > FAINTEST => nearby.push((bands.clone(), correlation)),
                    None => {}
                }
            }
        }
        Self(nearby)
    }

    /// The level at `node`, where it would be `free` without the boreholes.
    pub fn honour(&self, node: usize, free: f64, thresholds: &[f64]) -> f64 {
        let Some(nearby) = self.0.get(node).filter(|nearby| !nearby.is_empty()) else { return free };
        let (mut sum, mut weights) = (0.0, 0.0);
        for &(ref bands, correlation) in nearby {
            let from = bands.start.checked_sub(1).map_or(0.0, |below| normal_cdf(thresholds[below]));
            let to = thresholds.get(bands.end - 1).map_or(1.0, |&threshold| normal_cdf(threshold));
            let banded = |level: f64| normal_quantile(from + (to - from) * normal_cdf(level).clamp(1e-6, 1.0 - 1e-6));
            let (explained, left) = (correlation * (banded(1.0) - banded(-1.0)) / 2.0, 1.0 - correlation * correlation);
            let level = correlation * banded(free) + ((left + explained * explained).sqrt() - explained) * free;
            let weight = correlation * correlation / left.max(1e-12);
            (sum, weights) = (sum + weight * level, weights + weight);
        }
        sum / weights
    }
}
