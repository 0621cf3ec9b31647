//! Births, deaths and moves of nuclei (Ray and Myer 2019, appendix A).

use rand::RngExt;
use rand_distr::StandardNormal;

use super::chains::{Kernel, Move, Proposal};
use crate::numeric::normal_density;
use crate::prior::nuclei::{Nuclei, Nucleus, Process};
use crate::prior::{Prior, Realisation};
use crate::random::Stream;

/// Sizes are shares of the prior's ranges.
const MOVES: [(&str, Option<f64>); 4] =
    [("birth", None), ("death", None), ("position", Some(0.05)), ("value", Some(0.1))];
const BIRTH: usize = 0;
const DEATH: usize = 1;
const POSITION: usize = 2;
const VALUE: usize = 3;
/// Half of the births take a value near the model's own, within this share of the range. Few others survive good data.
const NEAR: f64 = 0.05;
/// Each step is scaled by up to this factor either way, since the data hold some nuclei far tighter than others.
const JITTER: f64 = 5.0;

pub struct TransD<'a>(pub &'a Nuclei);

impl<'a> TransD<'a> {
    fn range(&self) -> f64 {
        self.0.values[1] - self.0.values[0]
    }

    /// Of eq. A5, for adding `nucleus` to `fewer`, with the density of its value's proposal in place of eq. A2's.
    fn birth_ratio(&self, fewer: &Process, nucleus: Nucleus) -> f64 {
        let near = normal_density((nucleus.value - fewer.at(nucleus.position)) / (NEAR * self.range())) / NEAR;
        (self.0.weight_of(fewer.count() + 1) / self.0.weight_of(fewer.count()) / near.midpoint(1.0)).ln()
    }

    fn birth(&self, from: &Process<'a>, stream: &mut Stream) -> Option<Proposal<Process<'a>>> {
        let (mut nucleus, [low, high]) = (self.0.draw_nucleus(stream), self.0.values);
        if stream.random() {
            nucleus.value = from.at(nucleus.position) + NEAR * self.range() * stream.sample::<f64, _>(StandardNormal);
        }
        let allowed = from.count() < self.0.counts[1] && (low..=high).contains(&nucleus.value);
        allowed.then(|| Proposal { to: from.with(nucleus), log_ratio: self.birth_ratio(from, nucleus) })
    }

    fn death(&self, from: &Process<'a>, index: usize) -> Option<Proposal<Process<'a>>> {
        let to = (from.count() > self.0.counts[0]).then(|| from.without(index))?;
        Some(Proposal { log_ratio: -self.birth_ratio(&to, from.nucleus(index)), to })
    }
}

/// A symmetric step that is reflected at the ends of the range.
fn walk(from: f64, [low, high]: [f64; 2], size: f64, stream: &mut Stream) -> f64 {
    let share = ((from - low) / (high - low) + size * stream.sample::<f64, _>(StandardNormal)).rem_euclid(2.0);
    low + (high - low) * share.min(2.0 - share)
}

impl<'a> Kernel for TransD<'a> {
    type Point = Process<'a>;

    fn prior(&self) -> &dyn Prior {
        self.0
    }

    fn moves(&self) -> Vec<Move> {
        MOVES.map(|(name, size)| Move { name: name.into(), size }).into()
    }

    fn point(&self, coordinates: &[f64]) -> Process<'a> {
        Process::new(self.0, self.0.decode(coordinates))
    }

    fn coordinates(&self, point: &Process) -> Vec<f64> {
        self.0.encode((0..point.count()).map(|index| point.nucleus(index)))
    }

    fn realise(&self, point: &Process) -> Realisation {
        point.into()
    }

    fn propose(
        &self,
        from: &Process<'a>,
        sizes: &[f64],
        stream: &mut Stream,
    ) -> (usize, Option<Proposal<Process<'a>>>) {
        let Nuclei { region, values, counts, .. } = *self.0;
        let kinds: &[usize] =
            if counts[0] < counts[1] { &[BIRTH, BIRTH, DEATH, DEATH, POSITION, VALUE] } else { &[POSITION, VALUE] };
        let (kind, index) = (kinds[stream.random_range(0..kinds.len())], stream.random_range(0..from.count()));
        let (mut nucleus, size) = (from.nucleus(index), sizes[kind] * JITTER.powf(stream.random_range(-1.0..1.0)));
        match kind {
            BIRTH => return (kind, self.birth(from, stream)),
            DEATH => return (kind, self.death(from, index)),
            POSITION => region.axes().iter().for_each(|&axis| {
                nucleus.position[axis] =
                    walk(nucleus.position[axis], [region.low[axis], region.high[axis]], size, stream);
            }),
            _ => nucleus.value = walk(nucleus.value, values, size, stream),
        }
        (kind, Some(Proposal { to: from.replacing(index, nucleus), log_ratio: 0.0 }))
    }
}
