//! The `[prior]` table of `kind = "gp-nuclei"`.

use std::rc::Rc;

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, require, require_positive};
use crate::mesh::{AXES, Region};
use crate::prior::{Frame, Kind, Recipe};
use crate::units::counted;

/// That of a known value too, by default.
pub const SMALLEST_NUGGET: f64 = 0.01;
const MOST_NUCLEI: usize = 2000;
/// The default length along an axis, as a share of the domain.
const LENGTH: f64 = 0.125;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// `[low, high]`: the bounds of the nuclei's values, in Ωm. It must be given.
    pub resistivity: Option<[f64; 2]>,
    /// The fewest and the most nuclei; 1 to 2000.
    pub nuclei: [usize; 2],
    /// The prior on their number.
    pub count: Count,
    /// The shape of the Gaussian process's correlation function.
    pub kernel: Kernel,
    /// The correlation length λ along each axis, in metres.
    ///
    /// Default: An eighth of the domain
    pub length: Option<Vec<f64>>,
    /// In place of `length`: correlation lengths at several places, between which they are interpolated.
    pub local_lengths: Vec<LocalLength>,
    /// The dip of the axis along which the first `length` applies, in degrees.
    pub dip: f64,
    /// The direction of that axis, in degrees anticlockwise from x.
    pub azimuth: f64,
    /// How far the model may miss the nuclei, in log10 resistivity; 0.01 to 10.
    pub nugget: f64,
    /// Nuclei that never move.
    pub known: Vec<Known>,
}

/// The prior on the number of nuclei, k.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Count {
    Uniform,
    /// Proportional to 1 / k.
    Jeffreys,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Kernel {
    Gaussian,
    Matern52,
    Matern32,
    Exponential,
}

/// The lengths at one place.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LocalLength {
    /// A place.
    pub at: Vec<f64>,
    /// The correlation length along each axis there, in metres.
    pub length: Vec<f64>,
}

/// A resistivity that was measured at one place.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Known {
    /// Its place.
    pub at: Vec<f64>,
    /// Its resistivity, in Ωm.
    pub resistivity: f64,
    /// How far the model may miss it, in log10 resistivity.
    ///
    /// Default: 0.01
    pub nugget: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            resistivity: None,
            nuclei: [2, 100],
            count: Count::Uniform,
            kernel: Kernel::Gaussian,
            length: None,
            local_lengths: Vec::new(),
            dip: 0.0,
            azimuth: 0.0,
            nugget: 0.2,
            known: Vec::new(),
        }
    }
}

impl Settings {
    pub(super) fn range(&self) -> Result<[f64; 2]> {
        self.resistivity
            .ok_or_else(|| Error::setting("prior.resistivity", "is missing; give the range as [low, high], in Ωm"))
    }
}

impl Kind for Settings {
    fn whitened(&mut self, _: &mut Frame) -> Result<Rc<dyn Recipe>> {
        Err(Error::setting("method.kind", "must be \"trans-d\" for a prior of nuclei; set it, or give zones"))
    }

    fn how_to_widen(&self) -> &'static str {
        "widen prior.resistivity"
    }

    fn resolve(&mut self, region: Region, _: f64) -> Result<()> {
        let [low, high] = self.range()?;
        let range = format!("is [{low}, {high}]; give [low, high], between 1e-6 and 1e9 Ωm");
        require(1e-6 <= low && low < high && high <= 1e9, "prior.resistivity", range)?;
        let [fewest, most] = self.nuclei;
        let count = format!("is [{fewest}, {most}]; give [fewest, most], from 1 to {MOST_NUCLEI}");
        require(1 <= fewest && fewest <= most && most <= MOST_NUCLEI, "prior.nuclei", count)?;
        require_nugget(self.nugget, "prior.nugget")?;

        let axes = region.axes();
        for (key, angle, needs) in [("prior.dip", self.dip, 2), ("prior.azimuth", self.azimuth, 3)] {
            require(angle.abs() <= 360.0, key, format!("is {angle}; give degrees, from -360 to 360"))?;
            require(angle == 0.0 || axes.len() >= needs, key, format!("has no meaning in {}D; remove it", axes.len()))?;
        }
        if self.local_lengths.is_empty() {
            let usual = || axes.iter().map(|&axis| LENGTH * region.size()[axis]).collect();
            require_lengths(self.length.get_or_insert_with(usual), region, "prior.length")?;
        } else {
            require(self.length.is_none(), "prior.local_lengths", "replaces prior.length; keep one of the two")?;
        }
        for (index, local) in self.local_lengths.iter().enumerate() {
            require_inside(&local.at, region, &format!("prior.local_lengths[{index}].at"))?;
            require_lengths(&local.length, region, &format!("prior.local_lengths[{index}].length"))?;
        }
        require(self.known.len() <= MOST_NUCLEI, "prior.known", format!("is too long; give at most {MOST_NUCLEI}"))?;
        for (index, known) in self.known.iter().enumerate() {
            let key = format!("prior.known[{index}]");
            require_inside(&known.at, region, &format!("{key}.at"))?;
            require_positive(known.resistivity, format!("{key}.resistivity"))?;
            known.nugget.map_or(Ok(()), |nugget| require_nugget(nugget, &format!("{key}.nugget")))?;
            let repeated = self.known[..index].iter().any(|earlier| earlier.at == known.at);
            require(!repeated, format!("{key}.at"), "is the place of an earlier value; keep one of the two")?;
        }
        Ok(())
    }
}

/// The vector that has `values` along the axes of `region`, and is `rest` along the others.
pub fn along_axes(values: &[f64], region: Region, rest: DVec3) -> DVec3 {
    let mut vector = rest;
    region.axes().iter().zip(values).for_each(|(&axis, &value)| vector[axis] = value);
    vector
}

fn require_nugget(nugget: f64, key: &str) -> Result<()> {
    require((SMALLEST_NUGGET..=10.0).contains(&nugget), key, format!("is {nugget}; give {SMALLEST_NUGGET} to 10"))
}

fn require_each_axis(values: &[f64], region: Region, key: &str) -> Result<()> {
    let names: Vec<&str> = region.axes().iter().map(|&axis| AXES[axis]).collect();
    let message = format!("has {}; give [{}], in metres", counted(values.len(), "number"), names.join(", "));
    require(values.len() == names.len(), key, message)
}

fn require_inside(at: &[f64], region: Region, key: &str) -> Result<()> {
    require_each_axis(at, region, key)?;
    let inside = region.distance(along_axes(at, region, region.low)) == 0.0;
    require(inside, key, "lies outside the domain; correct it (z points up), or widen [domain]")
}

fn require_lengths(lengths: &[f64], region: Region, key: &str) -> Result<()> {
    require_each_axis(lengths, region, key)?;
    let [shortest, longest] = [1e-4, 100.0].map(|share| share * region.size().max_element());
    let sound = lengths.iter().all(|length| (shortest..=longest).contains(length));
    require(sound, key, format!("is {lengths:?}; give {shortest:.3} to {longest:.0} m for this domain"))
}
