//! What only the samples of Markov chains add to `posterior.h5`.

use super::{LOG10_RESISTIVITY, MODELS, PosteriorFile};
use crate::error::Result;
use crate::infer::chains::Record;
use crate::numeric::quantile_of_sorted;

const LEVELS: [f64; 9] = [0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99];
const BINS: usize = 64;
/// The values that a rank holds at a time.
const BLOCK: usize = 1 << 22;

impl PosteriorFile<'_> {
    /// Writes the traces, and each cell's distribution. The ensemble must have been written.
    pub fn write_chains(&self, record: &Record) -> Result<()> {
        for trace in &record.traces {
            let shape = [record.cold_chains, record.draws];
            self.file.put(&format!("chains/{}", trace.name), &shape, trace.unit, &trace.values)?;
        }
        let (samples, (mut low, mut high)) = (record.cold_chains * record.draws, (f64::INFINITY, f64::NEG_INFINITY));
        self.file.put("ensemble/chain", &[samples], "index", &record.origins)?;
        self.file.put("summary/quantile_levels", &[LEVELS.len()], "probability", &LEVELS)?;
        self.map_cells("summary/quantiles", (LEVELS.len(), LOG10_RESISTIVITY), samples, |values| {
            values.sort_unstable_by(f64::total_cmp);
            (low, high) = (low.min(values[0]), high.max(values[samples - 1]));
            LEVELS.map(|level| quantile_of_sorted(values, level)).into()
        })?;

        let low = -self.world.max(-low);
        let width = (self.world.max(high) - low).max(1e-3) / BINS as f64;
        let edges: Vec<f64> = (0..=BINS).map(|edge| low + width * edge as f64).collect();
        self.file.put("summary/marginal_edges", &[edges.len()], LOG10_RESISTIVITY, &edges)?;
        self.map_cells("summary/marginal", (BINS, "1 / log10(ohm m)"), samples, |values| {
            let mut density = vec![0.0; BINS];
            for value in values {
                density[(((*value - low) / width) as usize).min(BINS - 1)] += (samples as f64 * width).recip();
            }
            density
        })
    }

    /// Writes a row for each cell from its `samples`, which are read back a block of cells at a time.
    fn map_cells(
        &self,
        name: &str,
        (width, units): (usize, &str),
        samples: usize,
        mut row: impl FnMut(&mut [f64]) -> Vec<f64>,
    ) -> Result<()> {
        let (own, block) = (self.world.share(self.cells), BLOCK.div_ceil(samples.max(width)));
        let dataset = self.file.array::<f32>(name, &[self.cells, width], units)?;
        self.file.sync()?;
        for first in (own.start..).step_by(block).take(self.cells.div_ceil(self.world.size()).div_ceil(block)) {
            let cells = first.min(own.end)..own.end.min(first + block);
            let values: Vec<f32> = self.file.read_columns(MODELS, cells.clone())?;
            let column = |cell| values[cell..].iter().step_by(cells.len()).copied().map(f64::from).collect::<Vec<_>>();
            let rows: Vec<f32> =
                (0..cells.len()).flat_map(|cell| row(&mut column(cell))).map(|value| value as f32).collect();
            self.file.write_rows(&dataset, first, &rows)?;
        }
        Ok(())
    }
}
