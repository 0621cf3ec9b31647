//! The data to fit, and the ranks and the physics that predict them.

use std::ops::Range;
use std::time::Instant;

use crate::error::{Error, Result};
use crate::forward::Physics;
use crate::numeric::mean;
use crate::parallel::{Ranks, Shared, deal};
use crate::prior::Prior;
use crate::stopwatch::{Phase, time};
use crate::survey::Data;

/// A reading lies outside the members' predictions if it is this many of its errors beyond them all.
const OUTSIDE: f64 = 3.0;
/// Draws for one member, before a prior is given up as unsolvable.
const ATTEMPTS: usize = 10;

pub struct Problem<'a> {
    pub world: &'a Ranks,
    /// The ranks that share this rank's solves.
    pub group: &'a Ranks,
    pub physics: &'a mut dyn Physics,
    pub data: &'a Data,
    pub seed: u64,
    /// Hears which share of a batch of models this group has solved.
    pub progress: &'a dyn Fn(f64),
    /// When the job ends, for a method that chooses how long its steps are.
    pub deadline: Option<Instant>,
    /// Models solved so far, on all ranks together.
    pub evaluations: usize,
}

/// The members that could not be solved, in rising order, and the cause for the first.
pub struct Failures {
    pub members: Vec<usize>,
    pub cause: Error,
}

impl<'a> Problem<'a> {
    /// With nothing solved yet, nobody watching, and no deadline.
    pub fn new(world: &'a Ranks, group: &'a Ranks, physics: &'a mut dyn Physics, data: &'a Data, seed: u64) -> Self {
        Self { world, group, physics, data, seed, progress: &|_| (), deadline: None, evaluations: 0 }
    }

    /// The items, of `total`, that fall to any rank of this group.
    pub fn group_share(&self, total: usize) -> Range<usize> {
        let first = self.world.rank() - self.group.rank();
        self.world.share_of(first, total).start..self.world.share_of(first + self.group.size() - 1, total).end
    }

    /// Tso et al. (2021), eq. 33.
    pub fn wrms(&self, predicted: &Shared) -> f64 {
        self.wrms_of(self.data, predicted)
    }

    /// The same, against other `data` of these readings.
    pub fn wrms_of(&self, data: &Data, predicted: &Shared) -> f64 {
        mean(&self.world.concatenate(&predicted.rows().map(|member| data.wrms(member)).collect::<Vec<_>>()))
    }

    /// The share of the readings that no member comes near.
    pub fn unreached(&self, predicted: &Shared) -> f64 {
        let mut reached = vec![0_u32; 2 * predicted.width];
        for member in predicted.rows() {
            for (sides, residual) in reached.chunks_mut(2).zip(self.data.residuals(member)) {
                sides[0] |= u32::from(residual < OUTSIDE);
                sides[1] |= u32::from(residual > -OUTSIDE);
            }
        }
        self.world.sum(&mut reached);
        reached.chunks(2).filter(|sides| sides.contains(&0)).count() as f64 / predicted.width as f64
    }

    /// The coordinates of `count` members, and their data. `draw` gives a member's, anew for each attempt to solve it.
    pub fn solved_draws(
        &mut self,
        prior: &dyn Prior,
        count: usize,
        draw: impl Fn(usize, usize) -> Vec<f64>,
    ) -> Result<[Shared; 2]> {
        let mut coordinates = Shared::zeros(self.world, count, prior.dimension());
        let mut predicted = Shared::zeros(self.world, count, self.data.observed.len());
        let (mut pending, own): (Vec<usize>, _) = ((0..count).collect(), coordinates.own.clone());
        for attempt in 0.. {
            for &member in pending.iter().filter(|member| own.contains(member)) {
                coordinates.row_mut(member).copy_from_slice(&draw(member, attempt));
            }
            let Err(Failures { members, cause }) = self.predict_each(prior, &coordinates, &pending, &mut predicted)
            else {
                break;
            };
            if attempt + 1 == ATTEMPTS {
                let cure = "check its resistivities, and the mesh";
                return Err(Error::Failed(format!("the prior's models cannot be solved: {cause}; {cure}")));
            }
            pending = members;
        }
        super::require_finite(self.wrms(&predicted))?;
        Ok([coordinates, predicted])
    }

    /// Puts in `predicted` the data of these `members`, which all ranks name, in rising order.
    ///
    /// Groups take members as they come free, so a slow core solves fewer.
    pub fn predict_each(
        &mut self,
        prior: &dyn Prior,
        coordinates: &Shared,
        members: &[usize],
        predicted: &mut Shared,
    ) -> std::result::Result<(), Failures> {
        let Self { world, group, progress, .. } = *self;
        let fair_share = (members.len() * group.size()).div_ceil(world.size());
        let (mut solved, mut failed, mut taken) = (Vec::new(), Vec::new(), 0);
        deal([world, group], [coordinates], members, |dealer| {
            while let Some((member, [coordinates])) = dealer.take() {
                let model = time(Phase::Prior, || prior.realise(&coordinates).model);
                match self.physics.predict(&model) {
                    _ if !group.is_root() => {}
                    Ok(data) => solved.push((member, data)),
                    Err(cause) => failed.push((member, cause)),
                }
                taken += 1;
                progress(taken.min(fair_share) as f64 / fair_share as f64);
            }
        });
        predicted.store(world, solved);

        let unsolved = world.concatenate(&failed.iter().map(|&(member, _)| member as f64).collect::<Vec<_>>());
        let mut unsolved: Vec<usize> = unsolved.into_iter().map(|member| member as usize).collect();
        unsolved.sort_unstable();
        self.evaluations += members.len() - unsolved.len();
        let Some(&first) = unsolved.first() else { return Ok(()) };
        let cause = world.first(failed.into_iter().find_map(|(member, cause)| (member == first).then_some(cause)));
        Err(Failures { members: unsolved, cause: cause.expect("some group took it") })
    }

    /// Predicts the data of one model with a physics for which all ranks are one team.
    pub fn predict_together(&mut self, model: &[f64]) -> Result<Vec<f64>> {
        self.evaluations += 1;
        self.world.agree(self.physics.predict(model))
    }

    /// Predicts the data of one model, which all ranks hold, for all ranks.
    pub fn predict(&mut self, model: &[f64]) -> Result<Vec<f64>> {
        self.evaluations += 1;
        self.world.on_first(self.group.size(), || self.physics.predict(model))
    }
}
