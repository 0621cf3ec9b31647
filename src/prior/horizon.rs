//! What boreholes and picks show of the zones.

use glam::{DVec2, DVec3};
use serde::{Deserialize, Serialize};

use super::{Frame, Zone};
use crate::error::{Error, Result, require};
use crate::units::agreeing;

/// An interface that was drilled or picked.
#[derive(Debug, Clone)]
pub struct Horizon {
    /// In the mesh's coordinates.
    pub points: Vec<DVec3>,
    /// The standard deviation of their elevations.
    pub error: f64,
    /// The name of the zone whose top it is.
    pub zone: Option<String>,
}

/// For a picture: a stretch of a borehole in which a zone was seen, or one point of a horizon with its error.
#[derive(Serialize, Deserialize)]
pub struct Sighting {
    pub name: String,
    /// In the mesh's coordinates.
    pub place: DVec2,
    pub elevations: [f64; 2],
    pub is_pick: bool,
}

impl Horizon {
    /// The zone whose top it is, among the `zones` from the `first` on. It has this `index` among the horizons.
    pub fn zone_among(&self, index: usize, zones: &[Zone], first: usize) -> Result<usize> {
        let names: Vec<&str> = zones[first..].iter().map(|zone| zone.name.as_str()).collect();
        let (found, fault) = match &self.zone {
            Some(zone) => {
                let found = names.iter().position(|name| name == zone).map(|place| first + place);
                (found, format!("`{zone}` is no zone under another"))
            }
            None => ((zones.len() == 2).then_some(1), "is missing".into()),
        };
        let message = format!("{fault}; name the zone whose top this is, one of {}", names.join(", "));
        found.ok_or_else(|| Error::setting(format!("horizons[{index}].zone"), message))
    }

    pub fn sightings(&self) -> impl Iterator<Item = Sighting> {
        let name = self.zone.as_ref().map_or("horizon".into(), |zone| format!("top of {zone}"));
        self.points.iter().map(move |point| Sighting {
            name: name.clone(),
            place: point.truncate(),
            elevations: [point.z - self.error, point.z + self.error],
            is_pick: true,
        })
    }
}

impl Frame<'_> {
    /// The horizon with this `index`. Beyond the domain a model only continues its rim, so a point there is left out.
    pub fn in_domain(&self, index: usize) -> Result<Horizon> {
        let (Self { context, region, .. }, horizon) = (self, &self.horizons[index]);
        let (key, cure) = (format!("horizons[{index}].file"), "check its coordinates, or widen [domain]");
        let is_inside = |point: &DVec3| region.distance(point.with_z(region.low.z)) == 0.0;
        let points: Vec<DVec3> = horizon.points.iter().copied().filter(is_inside).collect();
        require(!points.is_empty(), &key, format!("has no point within the domain, seen from above; {cure}"))?;
        if let beside @ 1.. = horizon.points.len() - points.len() {
            let points = agreeing(beside, "point is", "points are");
            context.log.warning(format!("{key}: {points} beside the domain, and left out; {cure}"));
        }
        if let deep @ 1.. = points.iter().filter(|point| point.z < region.low.z).count() {
            context.log.warning(format!(
                "{key}: {} below the domain, which ends at z = {:.1} m; \
                 z is an elevation, so name a column of depths `depth`, or else deepen domain.z",
                agreeing(deep, "point is", "points are"),
                region.low.z
            ));
        }
        Ok(Horizon { points, ..horizon.clone() })
    }
}
