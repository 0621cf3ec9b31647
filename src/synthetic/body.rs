//! A box, an upright cylinder, a circle or a sphere in a known model.

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, require, require_positive};
use crate::field::require_spread;
use crate::mesh::{AXES, Mesh, Region};
use crate::polarisation::require_phase;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Body {
    /// A box takes `x`, `y` and `z`; the others `centre` and `radius`, and a cylinder `z` too.
    pub(super) shape: Shape,
    /// The body's resistivity, in Ωm.
    pub(super) resistivity: f64,
    /// Its [phase or chargeability](polarisation.md).
    ///
    /// Default: That of the background
    pub(super) phase: Option<f64>,
    /// The standard deviation of log10 resistivity inside it.
    #[serde(default)]
    pub(super) heterogeneity: f64,
    /// A box's extent along x, as `[low, high]`. A missing or `inf` bound is open.
    pub(super) x: Option<[f64; 2]>,
    /// Its extent along y.
    pub(super) y: Option<[f64; 2]>,
    /// A box's or a cylinder's extent in elevation.
    pub(super) z: Option<[f64; 2]>,
    /// `[x, y]` of a cylinder, `[x, z]` of a circle, or `[x, y, z]` of a sphere.
    pub(super) centre: Option<Vec<f64>>,
    /// The radius of a round body, in metres.
    pub(super) radius: Option<f64>,
    /// Its speed along each axis, in metres per unit of time. The other keys give its place at time 0.
    pub(super) velocity: Option<Vec<f64>>,
    /// The time at which it appears.
    pub(super) from: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Shape {
    Box,
    /// Upright.
    Cylinder,
    /// In a section. In 3D it is a cylinder along y.
    Circle,
    Sphere,
}

impl Shape {
    /// Those along which it has a centre.
    fn axes(self) -> &'static [usize] {
        match self {
            Self::Box => &[],
            Self::Cylinder => &[0, 1],
            Self::Circle => &[0, 2],
            Self::Sphere => &[0, 1, 2],
        }
    }
}

impl Body {
    /// Without any bounds yet.
    pub(super) fn new(shape: Shape, resistivity: f64) -> Self {
        let [x, y, z] = [None; 3];
        Self {
            shape,
            resistivity,
            phase: None,
            heterogeneity: 0.0,
            x,
            y,
            z,
            centre: None,
            radius: None,
            velocity: None,
            from: None,
        }
    }

    /// For its place alone.
    pub fn bounded(
        shape: Shape,
        [x, y, z]: [Option<[f64; 2]>; 3],
        centre: Option<Vec<f64>>,
        radius: Option<f64>,
    ) -> Self {
        Self { x, y, z, centre, radius, ..Self::new(shape, 1.0) }
    }

    pub fn validate(&self, key: &str) -> Result<()> {
        require_positive(self.resistivity, format!("{key}.resistivity"))?;
        require_phase(self.phase.unwrap_or(0.0), format!("{key}.phase"))?;
        require_spread(self.heterogeneity, format!("{key}.heterogeneity"))?;
        require(!self.from.is_some_and(f64::is_nan), format!("{key}.from"), "give a time")?;
        for (axis, range) in AXES.iter().zip([self.x, self.y, self.z]) {
            require(
                range.is_none_or(|[low, high]| low < high),
                format!("{key}.{axis}"),
                "give [low, high], with z pointing up",
            )?;
        }
        let axes = self.shape.axes();
        match (&self.centre, self.radius) {
            (None, None) if axes.is_empty() => Ok(()),
            _ if axes.is_empty() => {
                Err(Error::setting(key, "a box has no centre or radius; give it x, y and z ranges"))
            }
            (Some(centre), Some(radius)) if centre.len() == axes.len() && centre.iter().all(|at| at.is_finite()) => {
                require_positive(radius, format!("{key}.radius"))
            }
            _ => {
                let (shape, names) =
                    (format!("{:?}", self.shape), axes.iter().map(|&axis| AXES[axis]).collect::<Vec<_>>());
                Err(Error::setting(
                    key,
                    format!("a {} needs centre = [{}] and a radius", shape.to_lowercase(), names.join(", ")),
                ))
            }
        }
    }

    /// Refuses bounds along an axis that the model lacks.
    pub fn require_dimension(&self, dimension: usize, key: &str) -> Result<()> {
        let across = self.y.is_some() || matches!(self.shape, Shape::Cylinder | Shape::Sphere);
        let along = self.x.is_some() || self.shape == Shape::Circle;
        require(dimension > 1 || !(across || along), key, "is no layer; use a box with z alone")?;
        let cure = "use a circle, or a box without y, or set mesh.dimension = 3";
        require(dimension > 2 || !across, key, format!("is bounded in y, but a line is modelled in 2.5D; {cure}"))
    }

    /// Splits the cells that its surface crosses.
    pub fn conform(&self, mesh: &mut Mesh) {
        // Beyond the body, one cell's worth of its surfaces' extensions keeps its edges sharp.
        let (near, bounds) = (|point, edge_length| self.distance(point) < edge_length, self.bounds());
        for (axis, plane) in (0..3).flat_map(|axis| [(axis, bounds.low[axis]), (axis, bounds.high[axis])]) {
            mesh.cut(|point| point[axis] - plane, near);
        }
        mesh.cut(|point| self.beyond_radius(point), near);
    }

    pub fn at(&self, time: f64, axes: &[usize]) -> Self {
        let mut shift = DVec3::ZERO;
        axes.iter().zip(self.velocity.iter().flatten()).for_each(|(&axis, speed)| shift[axis] = speed * time);
        let [x, y, z] =
            [0, 1, 2].map(|axis| [self.x, self.y, self.z][axis].map(|range| range.map(|end| end + shift[axis])));
        let shifted =
            |centre: &Vec<f64>| centre.iter().zip(self.shape.axes()).map(|(at, &axis)| at + shift[axis]).collect();
        Self { x, y, z, centre: self.centre.as_ref().map(shifted), ..self.clone() }
    }

    pub fn bounds(&self) -> Region {
        let ranges = [self.x, self.y, self.z].map(|range| range.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]));
        Region { low: ranges.map(|[low, _]| low).into(), high: ranges.map(|[_, high]| high).into() }
    }

    pub fn beyond_radius(&self, point: DVec3) -> f64 {
        let gaps = self.centre.iter().flatten().zip(self.shape.axes()).map(|(at, &axis)| point[axis] - at);
        self.radius.map_or(-1.0, |radius| gaps.map(|gap| gap * gap).sum::<f64>().sqrt() - radius)
    }

    /// Zero inside, and near the true distance outside.
    pub fn distance(&self, point: DVec3) -> f64 {
        self.bounds().distance(point).max(self.beyond_radius(point))
    }
}
