//! The Karhunen–Loève expansion of a field of unit variance: u = Σ √λ φ θ (Shibata et al., eq. 12).
//!
//! It is solved once, on a box. It then holds on any part of that box, however the mesh moves (section 2.2).

mod nystrom;
mod settings;
mod spline;

use faer::{ColRef, Mat};
use glam::DVec3;

pub use settings::Settings;

use crate::mesh::Region;
use nystrom::Nystrom;
use spline::Grid;

/// Of the splines: their intervals to a length, and their fewest along an axis.
const INTERVALS: [f64; 2] = [4.0, 8.0];
/// Places whose correlations are held at a time.
const BLOCK: usize = 512;

pub struct Expansion {
    grid: Grid,
    /// √λ φ, as splines: a row for each term, and a column for each control point.
    table: Mat<f64>,
    /// The share of the variance that the terms hold.
    pub kept_variance: f64,
}

/// A value for each control point: one draw of the field, or a gradient by it.
pub struct Controls(Vec<f64>);

impl Expansion {
    /// The settings must be resolved.
    pub fn new(settings: &Settings, region: Region) -> Self {
        let lengths = settings.lengths(region);
        let spans = region.size() / lengths;
        let nystrom = Nystrom::new(|distance| settings.kernel.correlation(distance), spans, settings.points(region));
        let terms = settings.count(&nystrom.eigenvalues);
        let grid = Grid::new(region, (INTERVALS[0] * spans).max(DVec3::splat(INTERVALS[1])));
        let places: Vec<DVec3> = grid.samples().iter().map(|place| place / lengths).collect();
        let mut values = Mat::zeros(terms, places.len());
        for (block, places) in places.chunks(BLOCK).enumerate() {
            values.subcols_mut(block * BLOCK, places.len()).copy_from(nystrom.terms_at(terms, places));
        }
        Self { table: grid.controls(values), grid, kept_variance: nystrom.eigenvalues[..terms].iter().sum() }
    }

    pub fn terms(&self) -> usize {
        self.table.nrows()
    }

    /// From a standard normal for each term.
    pub fn draw(&self, normals: &[f64]) -> Controls {
        Controls((self.table.transpose() * ColRef::from_slice(normals)).iter().copied().collect())
    }

    /// A draw's value at a `point`, and its gradient there (eq. 48).
    pub fn at(&self, Controls(draw): &Controls, point: DVec3) -> (f64, DVec3) {
        let (mut value, mut gradient) = (0.0, DVec3::ZERO);
        self.grid.stencil(point).for_each(|control, weight, slope| {
            value += weight * draw[control];
            gradient += slope * draw[control];
        });
        (value, gradient)
    }

    /// Adds each term's value at a `point`, times `factor`, to `sums` (eq. 46).
    pub fn add_terms(&self, point: DVec3, factor: f64, sums: &mut [f64]) {
        self.grid.stencil(point).for_each(|control, weight, _| {
            sums.iter_mut()
                .zip(self.table.col_as_slice(control))
                .for_each(|(sum, term)| *sum += factor * weight * term);
        });
    }

    /// The same for many points and factors, at a cost for each that does not grow with the terms.
    pub fn pull_back(&self, factors: impl Iterator<Item = (DVec3, f64)>) -> Vec<f64> {
        let mut sums = vec![0.0; self.table.ncols()];
        for (point, factor) in factors {
            self.grid.stencil(point).for_each(|control, weight, _| sums[control] += factor * weight);
        }
        (&self.table * ColRef::from_slice(&sums)).iter().copied().collect()
    }
}

#[cfg(test)]
mod tests;
