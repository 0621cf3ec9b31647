//! The data to fit, and the ranks and the physics that predict them.

use std::ops::Range;
use std::time::Instant;

use crate::error::{Error, Result};
use crate::forward::Physics;
use crate::numeric::mean;
use crate::parallel::{Ranks, Shared};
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
        let (mut pending, mut cause): (Vec<usize>, _) = (coordinates.own.clone().collect(), None);
        for attempt in 0..ATTEMPTS {
            pending.iter().for_each(|&member| coordinates.row_mut(member).copy_from_slice(&draw(member, attempt)));
            let model = |member| time(Phase::Prior, || prior.realise(coordinates.row(member)).model);
            let outcomes = self.predict_each(&pending, model);
            cause = self.world.first(outcomes.iter().find_map(|outcome| outcome.clone().err()));
            for (member, outcome) in std::mem::take(&mut pending).into_iter().zip(outcomes) {
                outcome.map_or_else(|_| pending.push(member), |data| predicted.row_mut(member).copy_from_slice(&data));
            }
            if cause.is_none() {
                break;
            }
        }
        let unsolvable =
            |cause| format!("the prior's models cannot be solved: {cause}; check its resistivities, and the mesh");
        cause.map_or(Ok(()), |cause| Err(Error::Failed(unsolvable(cause))))?;
        super::require_finite(self.wrms(&predicted))?;
        Ok([coordinates, predicted])
    }

    /// Predicts the data of each of this rank's `members`, of which ranks may have any number.
    ///
    /// The ranks of a group build a model each, and then solve those together, one after another.
    pub fn predict_each(&mut self, members: &[usize], model: impl Fn(usize) -> Vec<f64>) -> Vec<Result<Vec<f64>>> {
        let rounds = self.group.max(members.len() as f64) as usize;
        let mut predictions = Vec::with_capacity(members.len());
        for round in 0..rounds {
            let mut own = members.get(round).map(|&member| model(member));
            for owner in 0..self.group.size() {
                let is_ours = owner == self.group.rank();
                let mut current = own.take_if(|_| is_ours).unwrap_or_default();
                self.group.broadcast(owner, &mut current);
                if !current.is_empty() {
                    let prediction = self.physics.predict(&current);
                    predictions.extend(is_ours.then_some(prediction));
                }
            }
            (self.progress)((round + 1) as f64 / rounds as f64);
        }
        self.evaluations += self.world.total(predictions.iter().flatten().count());
        predictions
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
