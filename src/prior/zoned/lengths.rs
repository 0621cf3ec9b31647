//! The settings of a prior's Matérn fields.

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::field::{Field, Spectrum, most_pieces};
use crate::mesh::{AXES, Region};

/// The default, in electrode spacings.
const RESOLUTION: f64 = 1.5;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a number, or [low, high]")]
pub enum Smoothness {
    Fixed(f64),
    Inferred([f64; 2]),
}

/// The range of the length scale along each axis, in metres.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Lengths {
    /// The correlation length along x, as `[low, high]` in metres.
    ///
    /// Default: 1/15 to 1/5 of the domain; along a section that is over 8 times as long as deep, of 4 times its depth
    pub x: Option<[f64; 2]>,
    /// The correlation length along y.
    ///
    /// Default: 1/15 to 1/5 of the domain
    y: Option<[f64; 2]>,
    /// The vertical correlation length.
    ///
    /// Default: 1/15 to 1/5 of the domain
    z: Option<[f64; 2]>,
    /// Lengths vary in space, within their ranges.
    pub varying: bool,
}

impl Lengths {
    /// The shortest and the longest.
    pub fn bounds(&self) -> [DVec3; 2] {
        [0, 1].map(|end| DVec3::from([self.x, self.y, self.z].map(|range| range.unwrap_or_default()[end])))
    }

    /// With a `smoothness` from the lowest to the highest, and the `resolution` and the `pieces` of a config.
    pub fn field(
        &self,
        smoothness: [f64; 2],
        resolution: Option<f64>,
        pieces: Option<usize>,
        region: Region,
        points: &[DVec3],
    ) -> Field {
        let ([roughest, smoothest], resolution) = (smoothness, resolution.unwrap_or(f64::INFINITY));
        let spectrum = Spectrum { smoothness: roughest, lengths: self.bounds(), resolution };
        Field::new(region, pieces.unwrap_or(1), (spectrum, smoothest), self.varying, points)
    }

    pub fn resolve(&mut self, region: Region) -> Result<()> {
        let Lengths { x, y, z, .. } = self;
        for (axis, range) in [x, y, z].into_iter().enumerate() {
            let (key, size) = (format!("prior.length.{}", AXES[axis]), region.size()[axis]);
            if size == 0.0 {
                require(range.is_none(), key, "has no meaning for a line, which is modelled in 2.5D; remove it")?;
                continue;
            }
            // Bodies are no longer for lying under a longer line.
            let is_long = axis == 0 && region.size().y == 0.0 && size > 8.0 * region.size().z;
            let usual = if is_long { 4.0 * region.size().z } else { size };
            let [low, high] = *range.get_or_insert([usual / 15.0, usual / 5.0]);
            let sound = usual / 200.0 <= low && low <= high && high <= 100.0 * size;
            require(
                sound,
                key,
                format!(
                    "is [{low}, {high}]; give [low, high], between {:.3} and {:.0} m for this domain",
                    usual / 200.0,
                    100.0 * size
                ),
            )?;
        }
        Ok(())
    }

    pub fn resolve_pieces(&self, pieces: &mut Option<usize>, region: Region) -> Result<()> {
        let most = if region.size().y == 0.0 { most_pieces(region, self.bounds()[1]) } else { 1 };
        let pieces = *pieces.get_or_insert(if most < 6 { 1 } else { most / 2 });
        let message = format!("is {pieces}; give 1 to {most} for this domain and these lengths");
        require((1..=most).contains(&pieces), "prior.pieces", message)
    }

    /// For data of this `spacing`.
    pub fn resolve_resolution(resolution: &mut Option<f64>, region: Region, spacing: f64) -> Result<()> {
        let finest = (region.size().max_element() / 1e4).min(spacing);
        let coarse_enough = (finest..f64::INFINITY).contains(resolution.get_or_insert(RESOLUTION * spacing));
        require(coarse_enough, "prior.resolution", format!("give metres, at least {finest:.1e} for this domain"))
    }
}

impl Smoothness {
    pub fn checked([low, high]: [f64; 2]) -> Result<Self> {
        let given = if low == high { low.to_string() } else { format!("[{low}, {high}]") };
        let sound = 0.5 <= low && low <= high && high <= 20.0;
        require(sound, "prior.smoothness", format!("is {given}; give 0.5 to 20, or a rising range within that"))?;
        Ok(if low == high { Self::Fixed(low) } else { Self::Inferred([low, high]) })
    }

    /// The lowest and the highest.
    pub fn range(self) -> [f64; 2] {
        match self {
            Self::Fixed(value) => [value; 2],
            Self::Inferred(range) => range,
        }
    }
}
