//! What the layers present to a wave at the seabed: Wait's recursion, for eight wavenumbers at once.
//!
//! A layer enters it only as u² and tanh(uh) / u. The second is a continued fraction in u²h², so it takes no root and
//! no exponential, and runs in SIMD.

use std::ops::{Add, Div, Mul};

use num_complex::Complex64;

use crate::forward::lanes::{LANES, Lanes};
use crate::numeric::vectorised;

/// Ground is unseen below this many decay lengths: the echo is e⁻²⁸.
const UNSEEN: f64 = 14.0;

#[derive(Clone, Copy)]
pub struct Layer {
    pub thickness: f64,
    pub conductivity: f64,
}

/// For each wavenumber: the TM mode's impedance, and iωμ times the TE mode's admittance.
///
/// `induction` is ωμ, the `wavenumbers` rise, and the last of the `layers` has no bottom.
pub fn response(layers: &[Layer], induction: f64, wavenumbers: Lanes) -> [[Complex64; LANES]; 2] {
    // The real part of u is at least λ, and at least one over the skin depth.
    let mut decay = 0.0;
    let unseen = |layer: &Layer| {
        decay += layer.thickness * wavenumbers.0[0].max((induction * layer.conductivity / 2.0).sqrt());
        decay > UNSEEN
    };
    let last = layers.iter().position(unseen).unwrap_or(layers.len() - 1);
    let bottom = layers[last].conductivity;
    let roots = wavenumbers.0.map(|wavenumber| Complex64::new(wavenumber * wavenumber, induction * bottom).sqrt());
    let mut admittance = Phasors { re: Lanes(roots.map(|root| root.re)), im: Lanes(roots.map(|root| root.im)) };
    let mut impedance = admittance.scaled(bottom.recip());
    vectorised(
        #[inline(always)]
        || {
            for &Layer { thickness, conductivity } in layers[..last].iter().rev() {
                let square = Phasors { re: wavenumbers * wavenumbers, im: Lanes::splat(induction * conductivity) };
                let (above, below) = tanh_ratio(square.scaled(thickness * thickness));
                let above = above.scaled(thickness);
                let gain = square * above;
                admittance = (admittance * below + gain) / (below + admittance * above);
                impedance = (impedance * below + gain.scaled(conductivity.recip()))
                    / (below + impedance * above.scaled(conductivity));
            }
        },
    );
    [impedance, admittance].map(|mode| std::array::from_fn(|lane| Complex64::new(mode.re.0[lane], mode.im.0[lane])))
}

/// tanh(x) / x as a numerator and a denominator, from x², by Lambert's 1 / (1 + x² / (3 + x² / (5 + …))).
#[inline(always)]
fn tanh_ratio(square: Phasors) -> (Phasors, Phasors) {
    let size = (square.re.0[LANES - 1] + square.im.0[0]).sqrt();
    let depth = 3 + (4.0 * size.sqrt()) as u32;
    let real = |value| Phasors { re: Lanes::splat(value), im: Lanes::ZERO };
    let (mut above, mut below) = (real(1.0), real(f64::from(2 * depth + 1)));
    for level in (0..depth).rev() {
        (above, below) = (below, below.scaled(f64::from(2 * level + 1)) + square * above);
    }
    (above, below)
}

/// A complex number in each lane.
#[derive(Clone, Copy)]
struct Phasors {
    re: Lanes,
    im: Lanes,
}

impl Phasors {
    #[inline(always)]
    fn scaled(self, factor: f64) -> Self {
        Self { re: self.re * Lanes::splat(factor), im: self.im * Lanes::splat(factor) }
    }
}

impl Add for Phasors {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl Mul for Phasors {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self { re: self.re * other.re - self.im * other.im, im: self.re * other.im + self.im * other.re }
    }
}

impl Div for Phasors {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let scale = Lanes::ONE / (other.re * other.re + other.im * other.im);
        self * Self { re: other.re * scale, im: Lanes::ZERO - other.im * scale }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn the_recursion_matches_its_textbook_form_for_thin_and_thick_layers() {
        for (case, thickness) in [1.0, 25.0, 400.0].into_iter().enumerate() {
            let layer = |normal: f64| Layer { thickness, conductivity: 10f64.powf(normal) };
            let layers: Vec<Layer> = noise(case).take(30).map(layer).collect();
            for (induction, lowest) in [(2e-6, 1e-7), (3e-5, 1e-3), (3e-4, 0.02), (2e-6, 0.4)] {
                let wavenumbers = Lanes(std::array::from_fn(|lane| lowest * (0.1 * lane as f64).exp()));
                let found = response(&layers, induction, wavenumbers);
                for (mode, lane) in (0..2).flat_map(|mode| (0..LANES).map(move |lane| (mode, lane))) {
                    let step = |below: Option<Complex64>, layer: &Layer| {
                        let root = Complex64::new(wavenumbers.0[lane].powi(2), induction * layer.conductivity).sqrt();
                        let own = if mode == 0 { root / layer.conductivity } else { root };
                        let echo = below.map(|below| (below - own) / (below + own) * (-2.0 * thickness * root).exp());
                        Some(echo.map_or(own, |echo| own * (1.0 + echo) / (1.0 - echo)))
                    };
                    let expected = layers.iter().rev().fold(None, step).unwrap();
                    assert!((found[mode][lane] / expected - 1.0).norm() < 1e-9, "{thickness} {induction} {lowest}");
                }
            }
        }
    }
}
