//! From a vector of coordinates to a model. Nothing here knows a physics or a method.

pub mod geometry;
pub mod level_set;
pub mod nuclei;
pub mod variogram;
mod zones;

use std::ops::Range;

use faer::Mat;
use glam::DMat3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use zones::Zone;

use crate::error::Result;
use crate::mesh::Region;
use crate::random::{Purpose, normals};

/// What is known before the data. `ohmen prior` shows its draws.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(tag = "kind")]
pub enum Settings {
    /// [Zones of any shape](prior.md), for `eki` and `pcn`.
    LevelSet(level_set::Settings),
    /// A [Gaussian process through nuclei](trans-d.md#the-prior), for `trans-d`. Places and lengths are `[z]`, `[x, z]`
    /// or `[x, y, z]`, as the model has axes.
    GpNuclei(nuclei::Settings),
    /// [Boreholes and a variogram](geostatistics.md), for `geostatistical`, `eki` and `pcn`. It needs `boreholes`,
    /// `histogram` or `smooth`.
    Variogram(variogram::Settings),
    /// A [shape](geometry.md) of a known kind, for `nuts`, `eki` and `pcn`.
    Geometry(Box<geometry::Settings>),
}

impl Settings {
    /// Checks the settings, and fills in those that depend on the region or on the data's `spacing`.
    pub fn resolve(&mut self, region: Region, spacing: f64) -> Result<()> {
        match self {
            Self::LevelSet(settings) => settings.resolve(region, spacing),
            Self::GpNuclei(settings) => settings.resolve(region),
            Self::Variogram(settings) => settings.validate(region),
            Self::Geometry(settings) => settings.resolve(region),
        }
    }

    pub fn zones(&self) -> &[Zone] {
        match self {
            Self::LevelSet(settings) => &settings.zones,
            Self::Geometry(settings) => &settings.zones,
            Self::GpNuclei(_) | Self::Variogram(_) => &[],
        }
    }
}

/// From the survey's axes to those whose first dips by `dip` degrees, and points `azimuth` anticlockwise from x.
fn rotation(dip: f64, azimuth: f64) -> DMat3 {
    (DMat3::from_rotation_z(azimuth.to_radians()) * DMat3::from_rotation_y(dip.to_radians())).transpose()
}

/// A distribution of models, each of which a vector of coordinates stands for.
pub trait Prior {
    /// How many coordinates a model has.
    fn dimension(&self) -> usize;

    /// The coordinates of one draw, from a stream of its own. A prior that is not [`Whitened`] has its own way.
    fn draw(&self, seed: u64, purpose: Purpose, member: usize) -> Vec<f64> {
        normals(seed, purpose, member, 0).take(self.dimension()).collect()
    }

    fn realise(&self, coordinates: &[f64]) -> Realisation;

    /// The names of its zones, if it has any.
    fn zone_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// The name and the unit of each scalar that it reports.
    fn parameter_names(&self) -> Vec<(String, &'static str)> {
        Vec::new()
    }
}

/// A prior whose coordinates are independent standard normals.
pub trait Whitened: Prior {
    /// The model with its edges blurred, by about `softness` standard deviations of the field behind them.
    fn softened(&self, normals: &[f64], _softness: f64) -> Vec<f64> {
        self.realise(normals).model
    }

    /// ∂ data / ∂ normals, from the sensitivities of the data to the softened model.
    fn jacobian(&self, normals: &[f64], softness: f64, of_data: &mut dyn Sensitivities) -> Result<Mat<f32>>;

    /// The gradient by the normals of a function whose gradient by the sharp model is `by_model`.
    fn gradient(&self, normals: &[f64], by_model: &[f64]) -> Result<Vec<f64>> {
        Ok(self.jacobian(normals, 0.0, &mut Gradient(by_model))?.row(0).iter().copied().map(f64::from).collect())
    }

    /// The normals that place the zones, and so change when those move.
    fn shape_normals(&self) -> Range<usize> {
        0..self.dimension()
    }

    /// The normals that set the zones' resistivities.
    fn zone_normals(&self) -> Vec<usize> {
        Vec::new()
    }
}

/// How some data change with the model. Single precision is enough to steer a step.
pub trait Sensitivities {
    fn readings(&self) -> usize;

    /// Shows `visit` ∂ data / ∂ cell for each cell that is `wanted`.
    fn columns(&mut self, wanted: &dyn Fn(usize) -> bool, visit: &mut dyn FnMut(usize, &[f32])) -> Result<()>;

    /// The derivative of the data along a `direction` of the model.
    fn along(&mut self, direction: &[f64]) -> Result<Vec<f32>>;
}

/// The sensitivities of one datum.
struct Gradient<'a>(&'a [f64]);

impl Sensitivities for Gradient<'_> {
    fn readings(&self) -> usize {
        1
    }

    fn columns(&mut self, wanted: &dyn Fn(usize) -> bool, visit: &mut dyn FnMut(usize, &[f32])) -> Result<()> {
        (0..self.0.len()).filter(|&cell| wanted(cell)).for_each(|cell| visit(cell, &[self.0[cell] as f32]));
        Ok(())
    }

    fn along(&mut self, direction: &[f64]) -> Result<Vec<f32>> {
        Ok(vec![self.0.iter().zip(direction).map(|(slope, step)| slope * step).sum::<f64>() as f32])
    }
}

/// One model, and what the prior can say about it.
#[derive(Debug, Default)]
pub struct Realisation {
    /// Each cell's log10 resistivity.
    pub model: Vec<f64>,
    /// The zone that fills most of each cell.
    pub zone: Vec<u8>,
    /// In Ωm.
    pub zone_resistivity: Vec<f64>,
    pub parameters: Vec<f64>,
}
