//! The thinned samples of the cold rungs. Their number is bounded, however long the chains are.

use std::borrow::Cow;

use super::Settings;
use crate::error::Result;
use crate::infer::{State, unfit};
use crate::parallel::{Ranks, Shared};

const NAMES: [&str; 3] = ["samples", "samples_predicted", "samples_watched"];

/// One sample's coordinates, its predictions, and its watched scalars followed by the index of its chain.
pub type Sample = [Vec<f64>; 3];

pub struct Samples {
    burn_in: usize,
    /// Steps between draws. It is a power of two, so a run that is extended keeps every so-manyth draw of its own.
    pub stride: usize,
    /// Of each cold rung.
    pub draws: usize,
    /// The rows are all draws of one rung, and then those of the next.
    pub arrays: [Shared; 3],
    /// Taken by this rank, and not yet sent to the ranks that hold their rows.
    pending: Vec<(usize, Sample)>,
}

impl Samples {
    pub fn new(world: &Ranks, settings: &Settings, widths: [usize; 3]) -> Self {
        let (burn_in, cold) = (settings.burn_in(), settings.cold_chains());
        let steps = settings.steps - burn_in;
        let stride = (steps / (settings.samples() / cold + 1) + 1).next_power_of_two();
        let draws = steps / stride;
        let arrays = widths.map(|width| Shared::zeros(world, cold * draws, width));
        Self { burn_in, stride, draws, arrays, pending: Vec::new() }
    }

    /// The draw that is due after `step`.
    pub fn due(&self, step: usize) -> Option<usize> {
        let since = step.checked_sub(self.burn_in).filter(|since| since.is_multiple_of(self.stride))?;
        (since / self.stride).checked_sub(1)
    }

    pub fn take(&mut self, rung: usize, draw: usize, sample: Sample) {
        self.pending.push((rung * self.draws + draw, sample));
    }

    pub fn settle(&mut self, world: &Ranks) {
        for (part, array) in self.arrays.iter_mut().enumerate() {
            let rows = self.pending.iter_mut().map(|(row, sample)| (*row, std::mem::take(&mut sample[part])));
            array.store(world, rows.collect());
        }
        self.pending.clear();
    }

    pub fn named(&self) -> impl Iterator<Item = (&'static str, Cow<'_, Shared>)> {
        NAMES.into_iter().zip(self.arrays.iter().map(Cow::Borrowed))
    }

    /// The stored run may have been planned with fewer steps, and so with a shorter stride.
    pub fn restore(&mut self, world: &Ranks, state: &mut State<Shared>) -> Result<()> {
        let (skip, draws) = (self.stride / (state.number("stride")? as usize).max(1), self.draws);
        for (name, array) in NAMES.into_iter().zip(&mut self.arrays) {
            let fits = |stored: &Shared| skip > 0 && stored.width == array.width;
            let stored = state.arrays.remove(name).filter(fits).ok_or_else(|| unfit(name))?;
            let stored_draws = stored.height / (array.height / draws);
            let source = |row: usize| {
                let draw = (row % draws + 1) * skip - 1;
                (draw < stored_draws).then_some((row, row / draws * stored_draws + draw))
            };
            let (rows, sources): (Vec<usize>, Vec<usize>) = array.own.clone().filter_map(source).unzip();
            for (row, values) in rows.into_iter().zip(stored.fetch(world, &sources)) {
                array.row_mut(row).copy_from_slice(&values);
            }
        }
        Ok(())
    }
}
