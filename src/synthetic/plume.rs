//! A pulse of tracer that drifts and disperses (Saibaba et al. 2014, section 4, with 4Dt in the exponent).

use std::f64::consts::PI;

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require, require_positive};

/// Its vectors have an entry for each axis of the model.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Plume {
    /// Where it is released, at time 0.
    source: Vec<f64>,
    /// Its speed along each axis, in metres per unit of time.
    velocity: Vec<f64>,
    /// The dispersion coefficient along each axis, in m² per unit of time.
    dispersion: Vec<f64>,
    /// The amount that is released. In a section, it is the amount per metre across the line.
    mass: f64,
    /// The S/m that one unit of concentration adds.
    slope: f64,
}

impl Plume {
    pub fn validate(&self, dimension: usize) -> Result<()> {
        let key = |name| format!("model.plume.{name}");
        for (name, vector) in [("source", &self.source), ("velocity", &self.velocity), ("dispersion", &self.dispersion)]
        {
            super::require_vector(vector, dimension, &key(name))?;
        }
        require(self.dispersion.iter().all(|&value| value > 0.0), key("dispersion"), "give positive numbers")?;
        require_positive(self.mass, key("mass")).and(require_positive(self.slope, key("slope")))
    }

    /// In S/m.
    pub fn conductivity(&self, axes: &[usize], point: DVec3, time: f64) -> f64 {
        let density = |(index, &axis): (usize, &usize)| {
            let (offset, spread) =
                (point[axis] - self.source[index] - self.velocity[index] * time, 4.0 * self.dispersion[index] * time);
            (-offset * offset / spread).exp() / (PI * spread).sqrt()
        };
        if time > 0.0 { self.slope * self.mass * axes.iter().enumerate().map(density).product::<f64>() } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn it_keeps_its_mass_and_moves_and_spreads_as_the_transport_equation_says() {
        let plume = Plume { source: vec![-3.0], velocity: vec![2.5], dispersion: vec![0.17], mass: 25.0, slope: 0.2 };
        let moment = |power: i32| {
            let places = (-1000..1000).map(|index| f64::from(index) / 100.0);
            places.map(|z| (z - 2.0).powi(power) * plume.conductivity(&[2], z * DVec3::Z, 2.0) / 100.0).sum::<f64>()
        };
        assert_close(&[moment(0), moment(2)], &[5.0, 5.0 * 2.0 * 0.17 * 2.0], 1e-9);
    }
}
