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
pub use matern::{Matern, Scales, Spectrum};
#[cfg(test)]
pub use operator::tests::dense as dense_covariance;
pub use operator::{Kernel, Operator};
pub use pieces::most_pieces;

use crate::error::{Result, require};
use crate::mesh::Region;
use crate::numeric::like_uniform;
use pieces::Pieces;
use varying::Varying;

/// Checks a standard deviation of log10 resistivity.
pub fn require_spread(spread: f64, key: impl std::fmt::Display) -> Result<()> {
    let message = format!("is {spread}; give 0 to 2, in log10 resistivity: 0.1 is about 25%");
    require((0.0..=2.0).contains(&spread), key, message)
}

/// A Matérn field whose scales are drawn too. Its normals are those of the lengths, one for a smoothness that has a
/// range, and then the noise.
pub struct Field {
    matern: Pieces,
    axes: Vec<usize>,
    /// The shortest and the longest.
    lengths: [DVec3; 2],
    /// The lowest and the highest. Lengths that vary take the lowest.
    smoothness: [f64; 2],
    varying: Option<Varying>,
}

/// Adds to its second argument, readings × normals, the product of the first and ∂ values / ∂ normals.
pub type PullBack<'a> = Box<dyn Fn(&Columns, MatMut<f32>) + 'a>;

pub struct Draw {
    /// At each point.
    pub values: Vec<f64>,
    /// The length along each axis that the region spans, averaged over the points. Then a smoothness that has a range.
    pub scales: Vec<f64>,
}

impl Field {
    /// In so many `pieces` along x. Its smoothness may range from the spectrum's up to the `smoothest`.
    pub fn new(
        region: Region,
        pieces: usize,
        (spectrum, smoothest): (Spectrum, f64),
        varying: bool,
        points: &[DVec3],
    ) -> Self {
        let (matern, lengths) = (Pieces::new(region, pieces, spectrum, points), spectrum.lengths);
        let axes: Vec<usize> = region.axes().to_vec();
        let varying = varying.then(|| Varying::new(&matern, (region, pieces), &axes, spectrum, points));
        Self { matern, axes, lengths, varying, smoothness: [spectrum.smoothness, smoothest] }
    }

    /// How many normals it takes.
    pub fn dimension(&self) -> usize {
        self.scale_normals() + self.matern.dimension()
    }

    /// The share of the variance that the series keeps at the shortest lengths.
    pub fn kept_variance(&self) -> f64 {
        self.matern.first().kept_variance
    }

    pub fn draw(&self, normals: &[f64]) -> Draw {
        let (of_scales, noise) = normals.split_at(self.scale_normals());
        let (values, Scales { lengths, smoothness }) = match &self.varying {
            Some(varying) => {
                let (values, shares) = varying.field(&self.matern, of_scales, noise);
                (values, Scales { lengths: self.between(shares), smoothness: self.smoothness[0] })
            }
            None => {
                let scales = self.constant(of_scales);
                (self.matern.field(scales, noise), scales)
            }
        };
        let lengths = self.axes.iter().map(|&axis| lengths[axis]);
        Draw { values, scales: lengths.chain(self.smoothness_normal().map(|_| smoothness)).collect() }
    }

    pub fn pull_back(&self, normals: &[f64]) -> PullBack<'_> {
        let (of_scales, noise) = normals.split_at(self.scale_normals());
        if let Some(varying) = &self.varying {
            return varying.pull_back(&self.matern, of_scales, noise);
        }
        let scales = self.constant(of_scales);
        // Each logarithm is linear in its normal.
        let change = |normal: usize| {
            let mut moved = of_scales.to_vec();
            moved[normal] += 1.0;
            let Scales { lengths, smoothness } = self.constant(&moved);
            let lengths =
                DVec3::select(lengths.cmpeq(scales.lengths), DVec3::ZERO, (lengths / scales.lengths).map(f64::ln));
            Scales { lengths, smoothness: (smoothness / scales.smoothness).ln() }
        };
        let slopes = self.matern.slopes(scales, noise, &(0..of_scales.len()).map(change).collect::<Vec<_>>());
        Box::new(move |columns, target| {
            let (mut to_scales, to_noise) = target.split_at_col_mut(slopes.len());
            for (normal, slopes) in slopes.iter().enumerate() {
                columns.apply(|point| slopes[point], to_scales.rb_mut().col_mut(normal));
            }
            self.matern.pull_back(scales, columns, |_| 1.0, to_noise);
        })
    }

    /// Among its own, if the smoothness has a range.
    pub fn smoothness_normal(&self) -> Option<usize> {
        (self.varying.is_none() && self.smoothness[0] < self.smoothness[1]).then_some(self.axes.len())
    }

    fn scale_normals(&self) -> usize {
        self.varying.as_ref().map_or(self.axes.len() + self.smoothness_normal().iter().len(), Varying::dimension)
    }

    /// Scales that are the same everywhere. Their ranges are guesses, not bounds.
    fn constant(&self, normals: &[f64]) -> Scales {
        let [mut lengths, longest] = self.lengths;
        for (&axis, &normal) in self.axes.iter().zip(normals) {
            lengths[axis] = like_uniform([lengths[axis].ln(), longest[axis].ln()], normal).exp();
        }
        let smoothness = normals
            .get(self.axes.len())
            .map_or(self.smoothness[0], |&normal| like_uniform(self.smoothness.map(f64::ln), normal).exp());
        Scales { lengths, smoothness }
    }

    /// The lengths that lie these shares of the way up each axis's range.
    fn between(&self, shares: impl IntoIterator<Item = f64>) -> DVec3 {
        let [mut lengths, longest] = self.lengths;
        self.axes.iter().zip(shares).for_each(|(&axis, share)| lengths[axis] += share * (longest - lengths)[axis]);
        lengths
    }
}
