//! The scalars whose traces are kept, and by which convergence is judged.

use crate::infer::noise::Noise;
use crate::prior::{Prior, Realisation};

const PROBES: usize = 12;
/// Its multiples, less their whole parts, spread evenly and fall in step with no grid.
const GOLDEN: f64 = 0.618_033_988_749_895;

pub struct Traced {
    /// Each one's name and unit.
    pub names: Vec<(String, &'static str)>,
    cells: Vec<usize>,
}

impl Traced {
    /// The fit, the prior's scalars, and a few cells that are spread by their `weights`.
    pub fn new(prior: &dyn Prior, noise: &Noise, weights: &[f64]) -> Self {
        let probe = |index: usize| {
            let mut left = (index as f64 * GOLDEN).fract();
            weights.iter().position(|weight| {
                left -= weight;
                left < 0.0
            })
        };
        let mut cells: Vec<usize> = (1..=PROBES).filter_map(probe).collect();
        cells.sort_unstable();
        cells.dedup();
        let mut names = vec![("wrms".to_owned(), "1")];
        names.extend((0..noise.inferred_scales()).map(|group| (format!("error_scale_{group}"), "1")));
        names.extend(prior.parameter_names());
        names.extend((0..prior.zone_names().len()).map(|zone| (format!("zone_{zone}_resistivity"), "ohm m")));
        names.extend(cells.iter().map(|cell| (format!("cell_{cell}"), "log10(ohm m)")));
        Self { names, cells }
    }

    /// A sample's scalars, followed by the index of its `chain`.
    pub fn of(&self, noise: &Noise, realisation: &Realisation, predicted: &[f64], chain: usize) -> Vec<f64> {
        let Realisation { model, parameters, zone_resistivity, .. } = realisation;
        let cells: Vec<f64> = self.cells.iter().map(|&cell| model.log10_resistivity[cell]).collect();
        let (wrms, scales) = (noise.wrms(predicted), noise.scales(predicted));
        [&[wrms][..], &scales, parameters, zone_resistivity, &cells, &[chain as f64]].concat()
    }
}
