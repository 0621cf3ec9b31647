//! The `[prior]` table of `kind = "variogram"`.

use std::path::PathBuf;
use std::rc::Rc;

use glam::{DMat3, DVec3};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Evidence;
use crate::error::{Result, require};
use crate::mesh::{AXES, Region};
use crate::prior::{self, Frame, Kind, Recipe, rotation};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The variogram's shape.
    pub model: Shape,
    /// The variogram's range along each axis, in metres, before `dip` and `azimuth` turn the axes.
    ///
    /// Default: Fitted
    pub range: Option<Vec<f64>>,
    /// The variogram's nugget, as a fraction of the sill.
    ///
    /// Default: 0, or fitted with the range
    pub nugget: Option<f64>,
    /// The dip of the first axis, in degrees towards +x.
    pub dip: f64,
    /// The direction of that axis, in degrees anticlockwise from x.
    pub azimuth: f64,
    /// Depth below the ground takes the place of z.
    pub follow_ground: bool,
    /// A table of positions and resistivities.
    pub boreholes: Option<PathBuf>,
    /// A table of resistivities.
    ///
    /// Default: The logs'
    pub histogram: Option<PathBuf>,
    /// The output folder of a smooth inversion. It supplies the histogram or the variogram's range where the other
    /// keys do not.
    pub smooth: Option<PathBuf>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Shape {
    #[default]
    Spherical,
    Exponential,
    Gaussian,
}

impl Shape {
    /// At a distance in ranges. At 1, the spherical model's is 0, and the others' 0.05.
    pub fn correlation(self, distance: f64) -> f64 {
        match self {
            Self::Spherical => (1.0 - distance).max(0.0).powi(2) * (1.0 + distance / 2.0),
            Self::Exponential => (-3.0 * distance).exp(),
            Self::Gaussian => (-3.0 * distance * distance).exp(),
        }
    }
}

impl Settings {
    pub fn validate(&self, region: Region) -> Result<()> {
        let (axes, size) = (region.axes(), region.size().max_element());
        let is_sound = |range: &Vec<f64>| {
            range.len() == axes.len() && range.iter().all(|range| (1e-4..=1e3).contains(&(range / size)))
        };
        let names: Vec<&str> = axes.iter().map(|&axis| AXES[axis]).collect();
        let message = format!(
            "give [{}], each from {:.1e} to {:.0} m for this domain",
            names.join(", "),
            1e-4 * size,
            1e3 * size
        );
        require(self.range.iter().all(is_sound), "prior.range", message)?;
        let share = "give a share of the sill, from 0 to 1";
        require(self.nugget.is_none_or(|nugget| (0.0..=1.0).contains(&nugget)), "prior.nugget", share)?;
        require(self.dip.abs() <= 90.0, "prior.dip", format!("is {}; give -90 to 90 degrees", self.dip))?;
        require(
            self.azimuth.abs() <= 360.0,
            "prior.azimuth",
            format!("is {}; give -360 to 360 degrees", self.azimuth),
        )?;
        require(self.azimuth == 0.0 || axes.len() == 3, "prior.azimuth", "has no meaning in a section; remove it")
    }

    /// From the mesh's axes to the variogram's.
    pub fn rotation(&self) -> DMat3 {
        rotation(self.dip, self.azimuth)
    }

    /// From metres along the mesh's axes to ranges along the variogram's. The range must be known.
    pub fn metric(&self, axes: &[usize]) -> DMat3 {
        let mut scales = DVec3::ONE;
        axes.iter().zip(self.range.iter().flatten()).for_each(|(&axis, range)| scales[axis] = range.recip());
        DMat3::from_diagonal(scales) * self.rotation()
    }
}

impl Kind for Settings {
    fn resolve(&mut self, region: Region, _: f64) -> Result<()> {
        self.validate(region)
    }

    fn whitened(&mut self, frame: &mut Frame) -> Result<Rc<dyn Recipe>> {
        Ok(Rc::new(Evidence::gather(self, frame)?))
    }

    fn how_to_widen(&self) -> &'static str {
        "give a wider prior.histogram"
    }

    fn paths(&mut self) -> Vec<(&'static str, &mut PathBuf)> {
        let Self { boreholes, histogram, smooth, .. } = self;
        let all = [("prior.boreholes", boreholes), ("prior.histogram", histogram), ("prior.smooth", smooth)];
        all.into_iter().filter_map(|(key, path)| Some((key, path.as_mut()?))).collect()
    }

    fn inherit(&mut self, stored: &prior::Settings) {
        if let (None, prior::Settings::Variogram(stored)) = (&self.range, stored) {
            (self.range, self.nugget) = (stored.range.clone(), self.nugget.or(stored.nugget));
        }
    }

    fn require_changeable(&self) -> Result<()> {
        let pinned = "would hold its cells fixed through the whole series; give the file as prior.histogram instead";
        require(self.boreholes.is_none(), "prior.boreholes", pinned)
    }
}
