//! Gaussian random fields of unit variance, as functions of standard normals.

mod columns;
pub mod expansion;
mod matern;
mod operator;
mod pieces;
mod series;
mod varying;

use faer::MatMut;
use faer::reborrow::ReborrowMut;
use glam::DVec3;

pub use columns::Columns;
pub use matern::{Matern, Spectrum};
#[cfg(test)]
pub use operator::tests::dense as dense_covariance;
pub use operator::{Kernel, Operator};
pub use pieces::most_pieces;

use crate::error::{Result, require};
use crate::mesh::Region;
use crate::numeric::{central_difference, like_uniform};
use pieces::Pieces;
use varying::Varying;

/// Checks a standard deviation of log10 resistivity.
pub fn require_spread(spread: f64, key: impl std::fmt::Display) -> Result<()> {
    let message = format!("is {spread}; give 0 to 2, in log10 resistivity: 0.1 is about 25%");
    require((0.0..=2.0).contains(&spread), key, message)
}

/// A Matérn field whose length scales are drawn too. Its normals are those of the lengths, and then the noise.
pub struct Field {
    matern: Pieces,
    axes: Vec<usize>,
    /// The shortest and the longest.
    lengths: [DVec3; 2],
    varying: Option<Varying>,
}

/// Adds to its second argument, readings × normals, the product of the first and ∂ values / ∂ normals.
pub type PullBack<'a> = Box<dyn Fn(&Columns, MatMut<f32>) + 'a>;

pub struct Draw {
    /// At each point.
    pub values: Vec<f64>,
    /// Along each axis that the region spans. Lengths that vary are averaged over the points.
    pub lengths: Vec<f64>,
}

impl Field {
    /// In so many `pieces` along x.
    pub fn new(region: Region, pieces: usize, spectrum: Spectrum, varying: bool, points: &[DVec3]) -> Self {
        let (matern, lengths) = (Pieces::new(region, pieces, spectrum, points), spectrum.lengths);
        let axes: Vec<usize> = region.axes().to_vec();
        let varying = varying.then(|| Varying::new(&matern, (region, pieces), &axes, lengths, points));
        Self { matern, axes, lengths, varying }
    }

    /// How many normals it takes.
    pub fn dimension(&self) -> usize {
        self.length_normals() + self.matern.dimension()
    }

    /// The share of the variance that the series keeps at the shortest lengths.
    pub fn kept_variance(&self) -> f64 {
        self.matern.first().kept_variance
    }

    pub fn draw(&self, normals: &[f64]) -> Draw {
        let (of_lengths, noise) = normals.split_at(self.length_normals());
        let (values, lengths) = match &self.varying {
            Some(varying) => {
                let (values, shares) = varying.field(&self.matern, of_lengths, noise);
                (values, self.between(shares))
            }
            None => {
                let lengths = self.constant(of_lengths);
                (self.matern.field(lengths, noise), lengths)
            }
        };
        Draw { values, lengths: self.axes.iter().map(|&axis| lengths[axis]).collect() }
    }

    pub fn pull_back(&self, normals: &[f64]) -> PullBack<'_> {
        let (of_lengths, noise) = normals.split_at(self.length_normals());
        if let Some(varying) = &self.varying {
            return varying.pull_back(&self.matern, of_lengths, noise);
        }
        let slopes_by =
            |normal| central_difference(of_lengths, normal, |moved| self.matern.field(self.constant(moved), noise));
        let (slopes, lengths): (Vec<_>, _) =
            ((0..of_lengths.len()).map(slopes_by).collect(), self.constant(of_lengths));
        Box::new(move |columns, target| {
            let (mut to_lengths, to_noise) = target.split_at_col_mut(slopes.len());
            for (normal, slopes) in slopes.iter().enumerate() {
                columns.apply(|point| slopes[point], to_lengths.rb_mut().col_mut(normal));
            }
            self.matern.pull_back(lengths, columns, |_| 1.0, to_noise);
        })
    }

    fn length_normals(&self) -> usize {
        self.varying.as_ref().map_or(self.axes.len(), Varying::dimension)
    }

    /// Lengths that are the same everywhere. Their range is a guess, not a bound.
    fn constant(&self, normals: &[f64]) -> DVec3 {
        let [mut lengths, longest] = self.lengths;
        for (&axis, &normal) in self.axes.iter().zip(normals) {
            lengths[axis] = like_uniform([lengths[axis].ln(), longest[axis].ln()], normal).exp();
        }
        lengths
    }

    /// The lengths that lie these shares of the way up each axis's range.
    fn between(&self, shares: impl IntoIterator<Item = f64>) -> DVec3 {
        let [mut lengths, longest] = self.lengths;
        self.axes.iter().zip(shares).for_each(|(&axis, share)| lengths[axis] += share * (longest - lengths)[axis]);
        lengths
    }
}
