//! The `[[known]]` and `[[horizons]]` tables.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::polarisation::require_phase;
use crate::prior::{Zone, require_name};
use crate::synthetic::{Body, Shape};

const MOST: usize = 32;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The region's name in the results.
    pub name: String,
    /// Its resistivity in Ωm: a value, or `[low, high]` as a guess, to have it inferred.
    resistivity: Resistivity,
    /// Its [phase or chargeability](polarisation.md), in the data's unit.
    ///
    /// Default: 0
    pub phase: Option<f64>,
    /// It lies above the [surface](known.md#surfaces) in this file.
    pub above: Option<PathBuf>,
    /// It lies below the surface in this file. If several keys give its place, it is where all of them agree.
    pub below: Option<PathBuf>,
    /// It lies in this body. A box takes `x`, `y` and `z`; the others `centre` and `radius`, and a cylinder `z` too.
    ///
    /// Default: `"box"`
    shape: Option<Shape>,
    /// A box's extent along x, as `[low, high]`. A missing or `inf` bound is open.
    x: Option<[f64; 2]>,
    /// Its extent along y.
    y: Option<[f64; 2]>,
    /// A box's or a cylinder's extent in elevation.
    z: Option<[f64; 2]>,
    /// `[x, y]` of a cylinder, `[x, z]` of a circle, or `[x, y, z]` of a sphere.
    centre: Option<Vec<f64>>,
    /// The radius of a round body, in metres.
    radius: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a resistivity, or [low, high]")]
enum Resistivity {
    Fixed(f64),
    Inferred([f64; 2]),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct HorizonSettings {
    /// A [table of its points](known.md#surfaces). One point is enough, for a borehole.
    pub file: PathBuf,
    /// The standard deviation of their depths, in metres.
    pub error: f64,
    /// The zone whose top it is.
    ///
    /// Default: The second of two
    pub zone: Option<String>,
}

impl Settings {
    /// The lowest and the highest guess, in Ωm.
    pub fn resistivity(&self) -> [f64; 2] {
        match self.resistivity {
            Resistivity::Fixed(value) => [value; 2],
            Resistivity::Inferred(range) => range,
        }
    }

    /// Without any of its keys, it is all the ground.
    pub fn body(&self) -> Body {
        Body::bounded(self.shape.unwrap_or(Shape::Box), [self.x, self.y, self.z], self.centre.clone(), self.radius)
    }

    /// Beside a prior with these `zones`.
    pub fn validate(all: &[Self], zones: &[Zone]) -> Result<()> {
        require(all.len() <= MOST, "known", format!("has {} tables; give up to {MOST}", all.len()))?;
        for (index, known) in all.iter().enumerate() {
            let (key, name, [low, high]) = (format!("known[{index}]"), &known.name, known.resistivity());
            require_name(name, format!("{key}.name"))?;
            let mut others = all[..index].iter().map(|other| &other.name).chain(zones.iter().map(|zone| &zone.name));
            let taken = format!("`{name}` names other ground already; rename one");
            require(others.all(|other| other != name), format!("{key}.name"), taken)?;
            let cure = "give a value in Ωm, or [low, high], between 1e-9 and 1e12";
            require(1e-9 <= low && low <= high && high <= 1e12, format!("{key}.resistivity"), cure)?;
            require_phase(known.phase.unwrap_or(0.0), format!("{key}.phase"))?;
            known.body().validate(&key)?;
            let is_placed = known.above.is_some() || known.below.is_some() || known.radius.is_some();
            let cure = "has no place; give a surface's file as `above` or `below`, or a body's x, y and z";
            require(is_placed || [known.x, known.y, known.z].iter().any(Option::is_some), &key, cure)?;
        }
        Ok(())
    }
}

impl HorizonSettings {
    pub fn validate(all: &[Self]) -> Result<()> {
        require(all.len() <= MOST, "horizons", format!("has {} tables; give up to {MOST}", all.len()))?;
        all.iter().enumerate().try_for_each(|(index, Self { error, .. })| {
            let message = format!("is {error}; give a standard deviation of 0 to 1000 m");
            require((0.0..=1000.0).contains(error), format!("horizons[{index}].error"), message)
        })
    }
}
