//! The `[prior]` table of `kind = "geometry"`.

use std::rc::Rc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Geometry;
use super::shape::Shape;
use crate::error::{Result, require};
use crate::field::expansion;
use crate::log::Log;
use crate::mesh::{Region, Subsurface};
use crate::prior::{Frame, Kind, Recipe, Whitened, Zone, zones};
use crate::stopwatch::{Phase, time};
use crate::units::counted;

/// The name of the zone that a hole is reported as.
pub const HOLE: &str = "hole";

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// One or more. Their ranges may overlap.
    pub zones: Vec<Zone>,
    /// Without one, a single zone fills the ground. Each [parameter](geometry.md#shapes) is a number, `[low, high]`, or
    /// `{ range, mean, std }`.
    pub shape: Option<Shape>,
    /// The random field that gives the zones their heterogeneity.
    pub field: Option<expansion::Settings>,
}

impl Settings {
    pub fn has_hole(&self) -> bool {
        self.shape.as_ref().is_some_and(|shape| shape.hole)
    }

    fn has_free_shape(&self) -> bool {
        self.shape.as_ref().is_some_and(|shape| !shape.names().is_empty())
    }

    pub fn build<'a>(&self, log: &Log, region: Region, ground: &'a dyn Subsurface) -> Result<Geometry<'a>> {
        let prior = time(Phase::Prior, || Geometry::new(self, region, ground.mesh(), |point| ground.depth(point)))?;
        if let Some(expansion) = &prior.fills.expansion {
            let (terms, kept) = (counted(expansion.terms(), "term"), 100.0 * expansion.kept_variance);
            log.line(format!("prior: {terms} for each field, keeping {kept:.2}% of its variance"));
        }
        Ok(prior)
    }
}

impl Recipe for Settings {
    fn on<'a>(&self, log: &Log, region: Region, ground: &'a dyn Subsurface) -> Result<Box<dyn Whitened + 'a>> {
        Ok(Box::new(self.build(log, region, ground)?))
    }
}

impl Kind for Settings {
    fn whitened(&mut self, _: &mut Frame) -> Result<Rc<dyn Recipe>> {
        Ok(Rc::new(self.clone()))
    }

    fn how_to_widen(&self) -> &'static str {
        zones::HOW_TO_WIDEN
    }

    fn zones(&self) -> &[Zone] {
        &self.zones
    }

    fn require_changeable(&self) -> Result<()> {
        require(
            self.has_free_shape(),
            "prior.shape",
            "is fixed, but only the shape can change through a series; give its parameters ranges",
        )
    }

    fn resolve(&mut self, region: Region, _: f64) -> Result<()> {
        zones::validate(&self.zones, 1, region.size().z)?;
        for (index, zone) in self.zones.iter().enumerate() {
            let key = |name| format!("prior.zones[{index}].{name}");
            for (name, given) in
                [("trend", zone.trend.is_some()), ("optional", zone.optional), ("independent", zone.independent)]
            {
                require(!given, key(name), "applies only to a level set; remove it")?;
            }
            require(zone.name != HOLE || !self.has_hole(), key("name"), "is taken by the hole itself; rename it")?;
        }
        match &mut self.shape {
            Some(shape) => shape.resolve(region, &self.zones)?,
            None => require(self.zones.len() == 1, "prior.shape", "is missing; give one, or a single zone")?,
        }
        if self.zones.iter().any(|zone| zone.heterogeneity > 0.0) {
            return self.field.get_or_insert_default().resolve("prior.field", region);
        }
        require(self.field.is_none(), "prior.field", "has no zone to vary; give one a heterogeneity, or remove it")?;
        let is_open = self.zones.iter().any(|zone| zone.resistivity[0] < zone.resistivity[1]) || self.has_free_shape();
        require(is_open, "prior", "leaves nothing to infer; give a range for a resistivity, or for the shape")
    }
}
