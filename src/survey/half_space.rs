//! The exact response of uniform ground, and with it the geometric factor.

use std::f64::consts::PI;

use glam::DVec3;

use super::Reading;

/// Uniform ground of 1 Ωm.
#[derive(Clone, Copy)]
pub struct HalfSpace<'a> {
    pub electrodes: &'a [DVec3],
    /// Each electrode's depth below the ground.
    pub depths: &'a [f64],
}

impl HalfSpace<'_> {
    /// The potential at one electrode of one ampere at another: a point source and its image above the ground.
    ///
    /// Under topography this is the usual convention, with straight distances, and not the exact response.
    pub fn potential(&self, source: usize, receiver: usize) -> f64 {
        let direct = self.electrodes[source].distance_squared(self.electrodes[receiver]);
        let image = direct + 4.0 * self.depths[source] * self.depths[receiver];
        (direct.sqrt().recip() + image.sqrt().recip()) / (4.0 * PI)
    }

    pub fn resistance(&self, reading: Reading) -> f64 {
        reading.pairs().map(|pair| pair.sign * self.potential(pair.source, pair.receiver)).sum()
    }

    /// Apparent resistivity over resistance, in m. A reading that is null over uniform ground has none.
    pub fn geometric_factor(&self, reading: Reading) -> Option<f64> {
        let scale: f64 = reading.pairs().map(|pair| self.potential(pair.source, pair.receiver)).sum();
        Some(self.resistance(reading)).filter(|resistance| resistance.abs() > 1e-12 * scale).map(f64::recip)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn geometric_factors_match_the_textbook() {
        let electrodes: Vec<_> = (0..5).map(|index| DVec3::X * 2.0 * f64::from(index)).collect();
        let factor = |depth: f64, reading| {
            HalfSpace { electrodes: &electrodes, depths: &[depth; 5] }.geometric_factor(Reading(reading))
        };
        let (wenner, dipole_dipole, pole_pole) = ([1, 4, 2, 3], [2, 1, 4, 5], [1, 0, 2, 0]);
        assert!((factor(0.0, wenner).unwrap() - 2.0 * PI * 2.0).abs() < 1e-12);
        assert!((factor(0.0, dipole_dipole).unwrap() - PI * 2.0 * (2.0 * 3.0 * 4.0)).abs() < 1e-10);
        assert!((factor(1e9, pole_pole).unwrap() - 4.0 * PI * 2.0).abs() < 1e-6);
        assert_eq!(factor(0.0, [1, 3, 2, 0]), None);
    }
}
