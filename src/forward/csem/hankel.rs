//! Digital filters for ∫ f(λ) Jₙ(λr) dλ, on one set of wavenumbers for all offsets.
//!
//! In ln λ the transform is a convolution, and Jₙ's Mellin transform is known. So the weights are that transform,
//! tapered off at the samples' Nyquist frequency, and taken back.

use std::f64::consts::{LN_2, PI, TAU};

use num_complex::Complex64;
use statrs::function::erf::erfc;

/// Between the logarithms of two wavenumbers. A diffusive kernel's spectrum has fallen to 1e-11 at π over this.
pub const SPACING: f64 = 0.1;
/// The taper's width, and the step of the integral over frequency.
const TAPER: f64 = 2.0;
const STEP: f64 = 0.1;

pub struct Filter {
    /// The tapered spectrum, at multiples of the step.
    spectrum: Vec<Complex64>,
}

impl Filter {
    pub fn new(order: u8) -> Self {
        let nyquist = PI / SPACING;
        let term = |index: u32| {
            let frequency = STEP * f64::from(index);
            let phase = -frequency * LN_2 - 2.0 * ln_gamma(Complex64::new(f64::from(order + 1), frequency) / 2.0).im;
            // The negative frequencies are the conjugates of these.
            let sides = if index == 0 { 1.0 } else { 2.0 };
            Complex64::from_polar(sides * erfc((frequency - nyquist) / TAPER) / 2.0, phase)
        };
        Self { spectrum: (0..((nyquist + 6.0 * TAPER) / STEP) as u32).map(term).collect() }
    }

    /// The factor on f(λ), in the sum that gives the integral at the offset r.
    pub fn weight(&self, wavenumber: f64, offset: f64) -> f64 {
        let turn = Complex64::cis(STEP * (wavenumber * offset).ln());
        let sum = self.spectrum.iter().rev().fold(Complex64::ZERO, |sum, term| sum * turn + term);
        sum.re * STEP * SPACING / (TAU * offset)
    }
}

/// ln Γ, less its constant term, by Stirling's series at a safe distance.
fn ln_gamma(argument: Complex64) -> Complex64 {
    const SHIFT: u8 = 20;
    let far = argument + f64::from(SHIFT);
    let series = [-1680.0, 1260.0, -360.0, 12.0]
        .iter()
        .fold(Complex64::ZERO, |sum, term: &f64| sum / (far * far) + term.recip());
    let shifts: Complex64 = (0..SHIFT).map(|shift| (argument + f64::from(shift)).ln()).sum();
    (far - 0.5) * far.ln() - far + series / far - shifts
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_lipschitz_integrals_are_met() {
        let wavenumbers = (-200..50).map(|index| (SPACING * f64::from(index)).exp());
        for offset in [0.3, 2.0, 50.0] {
            let transform = |order| {
                let filter = Filter::new(order);
                wavenumbers.clone().map(|at| at * (-at).exp() * filter.weight(at, offset)).sum()
            };
            let cube = f64::hypot(1.0, offset).powi(3);
            assert_close(&[transform(0), transform(1)], &[1.0 / cube, offset / cube], 1e-8);
        }
    }
}
