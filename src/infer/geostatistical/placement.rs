//! Where each reading stands in the pseudosection, and what turns it into an apparent resistivity.
//!
//! A reading is placed at the median of its sensitivity over uniform ground, along each axis. For a line on the
//! surface that is the usual pseudo-depth, and it serves boreholes, 3D arrays and topography alike.

use glam::DVec3;

use crate::error::Result;
use crate::infer::posterior::Posterior;
use crate::mesh::Region;
use crate::model::Model;
use crate::prior::variogram::Direct;

const BINS: usize = 256;
/// Near a null, an apparent resistivity is held to this many times the median, or it alone would set the similarity.
const MOST_APPARENT: f64 = 20.0;

pub struct Placement {
    pub places: Vec<DVec3>,
    /// The size of each reading's geometric factor, for the ground's true shape.
    pub factors: Vec<f64>,
}

impl Placement {
    /// Within `bounds`, for cells with these `centres`.
    pub fn new(posterior: &mut Posterior<Direct>, centres: &[DVec3], bounds: Region) -> Result<Self> {
        let (world, uniform) = (posterior.world, Model::unit(centres.len()));
        let unit = world.on_first(posterior.group.size(), || posterior.predict(&uniform))?;
        let (rows, size) = (world.share(unit.len()), bounds.size().max(DVec3::splat(f64::MIN_POSITIVE)));
        let mut sums = vec![vec![0.0; rows.len()]; 3 * BINS];
        posterior.sensitivities(&uniform, rows.clone(), &mut |cell, column| {
            let bins = (centres[cell] - bounds.low) / size * BINS as f64;
            for &axis in bounds.axes() {
                let sums = &mut sums[axis * BINS + (bins[axis] as usize).min(BINS - 1)];
                sums.iter_mut().zip(column).for_each(|(sum, value)| *sum += value);
            }
        })?;
        posterior.expect_derivatives(false);
        let place = |row: usize| {
            [0, 1, 2].map(|axis| {
                let weights =
                    sums[axis * BINS..][..BINS].iter().map(|sums| sums[row] * unit[rows.start + row].signum());
                bounds.low[axis] + bounds.size()[axis] * (signed_median(weights) as f64 + 0.5) / BINS as f64
            })
        };
        let places = world.concatenate(&(0..rows.len()).flat_map(place).collect::<Vec<_>>());

        let data = posterior.noise.data();
        let usual = data.usual_resistivity(&unit);
        let factor = |index: usize| {
            unit[index].abs().max(data.observed[index].hypot(data.sigma[index]) / (MOST_APPARENT * usual)).recip()
        };
        Ok(Self {
            places: places.chunks(3).map(DVec3::from_slice).collect(),
            factors: (0..unit.len()).map(factor).collect(),
        })
    }
}

/// The bin c with the least Σ weight × |bin − c|. With weights of both signs, several can have half of the sum before them.
fn signed_median(weights: impl Iterator<Item = f64> + Clone) -> usize {
    let (mut slope, mut cost, mut best) = (-weights.clone().sum::<f64>(), 0.0, (0.0, 0));
    for (bin, weight) in weights.enumerate() {
        best = if cost < best.0 { (cost, bin) } else { best };
        slope += 2.0 * weight;
        cost += slope;
    }
    best.1
}
