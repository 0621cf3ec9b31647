//! Randomised maximum likelihood: each member of an ensemble becomes an independent, approximate posterior draw.
//!
//! The refinement goes in rounds. In each, the solve groups take unfinished members as they come free, until the
//! round's time is up. Time decides only where the checkpoints fall, never the answer.

mod continuation;
mod cost;
mod initial;
mod member;
mod members;
mod mesh_error;
mod objective;
mod reheat;
mod step;

use std::fmt::Display;
use std::time::{Duration, Instant};

pub use cost::{bytes, trial, usual_solves};
pub use initial::{InitialPoint, initial_points};
pub use mesh_error::FinerMesh;

use super::eki::{MeshError, Settings, first_draw};
use super::noise::{Noise, require_finite};
use super::stages::Stage;
use super::{Ensemble, Problem, Saved, State, Status};
use crate::error::{Error, Result};
use crate::numeric::{mean, median};
use crate::parallel::{Ranks, Shared, deal};
use crate::prior::Whitened;
use continuation::{Continuation, stuck_above};
use member::{Anchor, Member};
use members::Members;

/// The time between checkpoints.
const ROUND: Duration = Duration::from_secs(30);
const MOST_RESTARTS: usize = 2;
/// Members that are solved on the finer mesh.
const MESH_SAMPLES: usize = 4;

/// A member's normals, and its data.
pub type Sample = (Vec<f64>, Vec<f64>);
/// Gives all ranks the mesh's error in each datum, from a few members that all hold.
pub type MeshCheck<'a> = Box<dyn Fn(&[Sample]) -> Result<Vec<f64>> + 'a>;

pub struct Refinement<'a> {
    settings: &'a Settings,
    prior: &'a dyn Whitened,
    /// Without the mesh's error.
    noise: Noise,
    /// Of an earlier survey's members, which then stand for the prior's draws.
    forecast: Option<&'a Shared>,
    mesh_check: MeshCheck<'a>,
    members: Members,
    /// Whether the mesh's error is known.
    measured: bool,
    round: Duration,
}

impl<'a> Refinement<'a> {
    pub fn new(
        settings: &'a Settings,
        count: usize,
        prior: &'a dyn Whitened,
        forecast: Option<&'a Shared>,
        mesh_check: MeshCheck<'a>,
        problem: &Problem,
    ) -> Self {
        let (noise, seed) = (settings.noise(problem), problem.seed);
        let anchor = |member| Anchor::of_prior(first_draw(prior, forecast, seed, member), &noise, seed, member);
        let shape = [count, prior.dimension(), noise.readings()];
        let members = Members::new(problem.world, shape, Continuation::begin(0, reheats(settings, false)), anchor);
        Self { settings, prior, noise, forecast, mesh_check, members, measured: false, round: ROUND }
    }

    /// Measures the mesh's error on the finished members. To include it, they go on with wider errors.
    fn check_mesh(&mut self, problem: &mut Problem) -> Result<()> {
        let (world, Members { normals, predicted, continuations, mesh_error, .. }) = (problem.world, &mut self.members);
        let first: Vec<usize> = (0..MESH_SAMPLES.min(normals.height)).filter(|_| world.is_root()).collect();
        let samples = normals.fetch(world, &first).into_iter().zip(predicted.fetch(world, &first));
        let samples: Vec<Sample> = world.on_root(|| Ok(samples.collect()))?;
        let failed = |cause| {
            Error::Failed(format!("the finer mesh cannot be solved: {cause}; set method.mesh_error = \"ignore\""))
        };
        *mesh_error = Shared::column(world, &(self.mesh_check)(&samples).map_err(failed)?);
        self.measured = true;
        problem.count(samples.len());
        if self.settings.mesh_error == MeshError::Include {
            continuations.values.chunks_mut(Continuation::WIDTH).for_each(|row| {
                row.copy_from_slice(&Continuation::from_row(row).reopened(reheats(self.settings, true)).to_row())
            });
        }
        Ok(())
    }

    fn owes_mesh_check(&self) -> bool {
        !self.measured && self.settings.mesh_error != MeshError::Ignore
    }

    fn mesh_error(&self, world: &Ranks) -> Option<Vec<f64>> {
        self.measured.then(|| world.concatenate(&self.members.mesh_error.values))
    }

    /// One round.
    fn work(&mut self, problem: &mut Problem) -> Result<()> {
        let Problem { world, group, progress, .. } = *problem;
        let begun = Instant::now();
        let round = problem.deadline.map_or(self.round, |deadline| self.round.min((deadline - begun) / 2));
        let all = self.members.continuations(world);
        let waiting: Vec<usize> = (0..all.len()).filter(|&index| !all[index].finished).collect();
        let included = self.mesh_error(world).filter(|_| self.settings.mesh_error == MeshError::Include);
        let noise = self.noise.clone().with_modelling_error(&included.unwrap_or_default());
        let spares = self.settings.reheat_spells.is_none();
        let (Members { normals, predicted, continuations, anchors, .. }, mut taken) = (&mut self.members, Vec::new());

        let outcome = deal([world, group], [normals, predicted, continuations, anchors], &waiting, |dealer| {
            let after_solve = || {
                dealer.serve();
                progress(begun.elapsed().div_duration_f64(round).min(1.0));
            };
            let (mut posterior, mut in_time) = (problem.posterior(self.prior, &noise), true);
            posterior.after_solve = &after_solve;
            posterior.expect_derivatives(true);
            while in_time && let Some((index, [normals, predicted, continuation, anchor])) = dealer.take() {
                let (continuation, anchor) =
                    (Continuation::from_row(&continuation), Anchor::from_row(anchor, normals.len()));
                let mut member = Member { index, normals, predicted, continuation, anchor };
                while in_time && !member.continuation.finished {
                    match step::advance(&mut posterior, &mut member) {
                        Err(cause) if member.continuation.attempt == MOST_RESTARTS => return Err(unsolvable(&cause)),
                        Err(_) => member.continuation.abandon(),
                        Ok(()) if spares => member.continuation.spare_if_fitted(),
                        Ok(()) => {}
                    }
                    in_time = group.max(f64::from(begun.elapsed() >= round)) == 0.0;
                }
                taken.extend(group.is_root().then_some(member));
            }
            posterior.expect_derivatives(false);
            Ok(())
        });
        world.agree(outcome)?;

        let rows = |row: fn(&Member) -> Vec<f64>| taken.iter().map(|member| (member.index, row(member))).collect();
        normals.store(world, rows(|member| member.normals.clone()));
        predicted.store(world, rows(|member| member.predicted.clone()));
        continuations.store(world, rows(|member| member.continuation.to_row().to_vec()));
        anchors.store(world, rows(|member| member.anchor.to_row()));
        Ok(())
    }

    /// Once all have finished, moves each stuck member to a sound one's place. It starts anew from its first anchor.
    fn restart_stuck(&mut self, Problem { world, seed, .. }: &Problem) -> Result<()> {
        let all = self.members.continuations(world);
        if all.iter().any(|member| !member.finished) {
            return Ok(());
        }
        let limit = stuck_above(&all, self.noise.readings());
        if !limit.is_finite() {
            return Err(unsolvable(&"the solves of half of them failed"));
        }
        let sound: Vec<usize> = (0..all.len()).filter(|&index| all[index].misfit <= limit).collect();
        let stuck = (0..all.len()).filter(|&index| all[index].misfit > limit && all[index].attempt < MOST_RESTARTS);
        let Members { normals, continuations, anchors, .. } = &mut self.members;
        let source =
            |(turn, index): (usize, usize)| (index, sound[(turn + (all[index].attempt + 1) * index) % sound.len()]);
        let (own, sources): (Vec<usize>, Vec<usize>) =
            stuck.enumerate().map(source).filter(|(index, _)| normals.own.contains(index)).unzip();
        for (index, place) in own.into_iter().zip(normals.fetch(world, &sources)) {
            let again = Continuation::begin(all[index].attempt + 1, reheats(self.settings, self.measured));
            let anchor =
                Anchor::of_prior(first_draw(self.prior, self.forecast, *seed, index), &self.noise, *seed, index);
            normals.row_mut(index).copy_from_slice(&place);
            continuations.row_mut(index).copy_from_slice(&again.to_row());
            anchors.row_mut(index).copy_from_slice(&anchor.to_row());
        }
        Ok(())
    }

    /// About the share of the work that is done.
    fn share(&self, all: &[Continuation]) -> f64 {
        mean(&all.iter().map(|member| member.share(reheats(self.settings, self.measured))).collect::<Vec<_>>())
    }

    fn status(&self, problem: &Problem, before: Option<&Status>, share_before: f64) -> Result<Status> {
        let all = self.members.continuations(problem.world);
        let count = |which: &dyn Fn(&Continuation) -> bool| all.iter().filter(|member| which(member)).count() as f64;
        let converged = all.iter().all(|member| member.finished) && !self.owes_mesh_check();
        let mut figures =
            vec![("refined", count(&|member| member.finished)), ("restarted", count(&|member| member.attempt > 0))];
        if let Some(errors) = self.mesh_error(problem.world) {
            let squares = errors.iter().zip(&problem.data.sigma).map(|(error, sigma)| (error / sigma).powi(2));
            figures.push(("mesh_error", mean(&squares.collect::<Vec<_>>()).sqrt()));
        }
        if converged {
            let limit = stuck_above(&all, self.noise.readings());
            figures.push(("stuck", count(&|member| member.misfit > limit)));
            figures.push(("misfit", median(all.iter().map(|member| member.misfit))));
        }
        // A soft member is not yet meant to fit.
        let fits: Vec<f64> = self.members.predicted.rows().map(|member| problem.data.wrms(member)).collect();
        let mut fits = problem.world.concatenate(&fits).into_iter().zip(&all).collect::<Vec<_>>();
        if all.iter().any(|member| member.finished) {
            fits.retain(|(_, member)| member.finished);
        }
        let wrms = require_finite(mean(&fits.iter().map(|fit| fit.0).collect::<Vec<_>>()))?;
        let share = self.share(&all);
        Ok(Status {
            round: Some(before.and_then(|before| before.round).unwrap_or(0) + 1),
            converged,
            steps_left: ((1.0 - share) / (share - share_before).max(1e-3)).ceil() as usize,
            ..Status::new(before.map_or(0, |before| before.iteration), wrms, figures)
        })
    }
}

fn unsolvable(cause: &dyn Display) -> Error {
    let cure = "check the zones' resistivities, the mesh and the solver";
    Error::Failed(format!("members cannot be refined: {cause}; {cure}"))
}

/// The reheats on a continuation that begins now. They wait for errors that are about to change.
fn reheats(settings: &Settings, measured: bool) -> usize {
    if settings.mesh_error == MeshError::Include && !measured { 0 } else { settings.reheats() }
}

impl Stage for Refinement<'_> {
    fn take_over(&mut self, world: &Ranks, start: &Ensemble) {
        self.members.take_over(world, start);
    }

    fn step(&mut self, problem: &mut Problem, history: &[Status]) -> Result<Status> {
        let all = self.members.continuations(problem.world);
        let share_before = self.share(&all);
        // The mesh's check has a round of its own, so that a checkpoint lies before the peak of memory.
        if self.owes_mesh_check() && all.iter().all(|member| member.finished) {
            self.check_mesh(problem)?;
        } else {
            self.work(problem)?;
            self.restart_stuck(problem)?;
        }
        self.status(problem, history.last(), share_before)
    }

    fn save(&self) -> Saved<'_> {
        State::new([("measured", self.measured.into())], self.members.arrays())
    }

    fn saved(&self, state: &State<Shared>) -> bool {
        state.arrays.contains_key("refined")
    }

    fn restore(&mut self, state: State<Shared>) -> Result<()> {
        self.measured = state.number("measured")? != 0.0;
        self.members.restore(state)
    }

    fn ensemble(&self, world: &Ranks) -> Ensemble<'_> {
        let Members { normals, predicted, .. } = &self.members;
        Ensemble { mesh_error: self.mesh_error(world), ..Ensemble::new(self.prior, normals, predicted) }
    }
}

#[cfg(test)]
mod tests;
