//! Zones that were seen in boreholes.
//!
//! Where a zone was seen, the field is mapped, quantile for quantile, into that zone's band. Around it the field gets
//! the mean and the spread that it would have given that one sighting. This is pointwise, and so cheap to
//! differentiate; it honours every log, but conditions only approximately between them.

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, require};
use crate::mesh::{Mesh, Region};
use crate::numeric::{normal_cdf, normal_quantile};
use crate::prior::zones::Zone;

/// A sighting's reach ends at this correlation.
const FAINTEST: f64 = 1e-3;

/// A stretch of an upright borehole.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Seen {
    /// Its name.
    zone: String,
    /// Of the borehole.
    x: f64,
    /// In 3D.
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

/// For each node: the zones seen near it, each with the field's correlation between there and here.
pub struct Boreholes(Vec<Vec<(usize, f64)>>);

impl Boreholes {
    pub fn new(seen: &[Seen], zones: &[Zone], mesh: &Mesh, lengths: DVec3, smoothness: f64) -> Result<Self> {
        let mut nearby = vec![Vec::new(); if seen.is_empty() { 0 } else { mesh.nodes.len() }];
        for (index, seen) in seen.iter().enumerate() {
            let zone = seen.zone_among(zones, index)?;
            let [low, high] = seen.z.map(|z| DVec3::new(seen.x, seen.y.unwrap_or(0.0), z));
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
                match nearby.iter_mut().find(|(other, _)| *other == zone) {
                    Some((_, largest)) => *largest = correlation.max(*largest),
                    None if correlation > FAINTEST => nearby.push((zone, correlation)),
                    None => {}
                }
            }
        }
        Ok(Self(nearby))
    }

    /// The level at `node`, where it would be `free` without the boreholes.
    pub fn honour(&self, node: usize, free: f64, thresholds: &[f64]) -> f64 {
        let Some(nearby) = self.0.get(node).filter(|nearby| !nearby.is_empty()) else { return free };
        let (mut sum, mut weights) = (0.0, 0.0);
        for &(zone, correlation) in nearby {
            let from = zone.checked_sub(1).map_or(0.0, |below| normal_cdf(thresholds[below]));
            let to = thresholds.get(zone).map_or(1.0, |&threshold| normal_cdf(threshold));
            let banded = |level: f64| normal_quantile(from + (to - from) * normal_cdf(level).clamp(1e-6, 1.0 - 1e-6));
            let (explained, left) = (correlation * (banded(1.0) - banded(-1.0)) / 2.0, 1.0 - correlation * correlation);
            let level = correlation * banded(free) + ((left + explained * explained).sqrt() - explained) * free;
            let weight = correlation * correlation / left.max(1e-12);
            (sum, weights) = (sum + weight * level, weights + weight);
        }
        sum / weights
    }
}
