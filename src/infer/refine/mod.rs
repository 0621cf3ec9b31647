//! Randomised maximum likelihood: each member of an ensemble becomes an independent, approximate posterior draw.
//!
//! The refinement goes in rounds. In each, the solve groups take unfinished members as they come free, until the
//! round's time is up. Time decides only where the checkpoints fall, never the answer.

mod continuation;
mod correction;
mod cost;
mod finer;
mod initial;
mod member;
mod members;
mod objective;
mod reheat;
mod restart;
mod step;

use std::fmt::Display;
use std::time::{Duration, Instant};

pub use cost::{bytes, trial, usual_solves};
pub use finer::FinerMesh;
pub use initial::{InitialPoint, initial_points};

use super::eki::{MeshError, Settings, first_draw};
use super::noise::{Noise, require_finite};
use super::stages::Stage;
use super::{Ensemble, Problem, Saved, State, Status};
use crate::error::{Error, Result};
use crate::numeric::{mean, median, plus_scaled};
use crate::parallel::{Ranks, Shared, deal};
use crate::prior::Whitened;
use continuation::Continuation;
use member::{Anchor, Member};
use members::Members;
use restart::stuck_above;

/// The time between checkpoints.
const ROUND: Duration = Duration::from_secs(30);
const MOST_RESTARTS: usize = 2;
/// Members that are solved on the finer mesh.
const MESH_SAMPLES: usize = 3;

/// A member's normals, and its data.
pub type Sample = (Vec<f64>, Vec<f64>);

/// Solves members on better meshes than the inversion's own.
pub trait Finer {
    /// A member's data on a mesh that follows its interfaces, for the ranks of one group. None if they cannot be followed.
    fn fitted(&self, normals: &[f64]) -> Result<Option<Vec<f64>>>;

    /// Gives all ranks what the [`Self::fitted`] data of one member, which all hold, still lack of exact ones.
    fn remainder(&self, normals: &[f64]) -> Result<Vec<f64>>;

    /// Gives all ranks the root-mean-square error in each datum of a few members that all hold.
    fn errors(&self, members: &[Sample]) -> Result<Vec<f64>>;
}

pub struct Refinement<'a> {
    settings: &'a Settings,
    prior: &'a dyn Whitened,
    /// Without the mesh's error.
    noise: Noise,
    /// Of an earlier survey's members, which then stand for the prior's draws.
    forecast: Option<&'a Shared>,
    finer: Box<dyn Finer + 'a>,
    members: Members,
    /// Whether members may go on past halfway, where they wait for a common correction.
    pooled: bool,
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
        finer: Box<dyn Finer + 'a>,
        problem: &Problem,
    ) -> Self {
        let (noise, seed) = (settings.noise(problem), problem.seed);
        let anchor = |member| Anchor::of_prior(first_draw(prior, forecast, seed, member), &noise, seed, member);
        let shape = [count, prior.dimension(), noise.readings()];
        let members = Members::new(problem.world, shape, Continuation::begin(0, reheats(settings, false)), anchor);
        Self {
            settings,
            prior,
            noise,
            forecast,
            finer,
            members,
            pooled: !settings.follows_interfaces(),
            measured: false,
            round: ROUND,
        }
    }

    /// Halfway, starts all members from one correction, and measures the remainder on the most typical of them.
    fn pool(&mut self, problem: &mut Problem) -> Result<()> {
        let (world, Members { normals, corrections, remainder, .. }) = (problem.world, &mut self.members);
        let (mut common, typical) = correction::pooled(world, corrections, &problem.data.sigma);
        if self.settings.mesh_error != MeshError::Ignore {
            let normals = normals.fetch(world, world.is_root().then_some(typical).as_slice());
            let lacking = self.finer.remainder(&world.on_root(|| Ok(normals.concat()))?).map_err(finer_failed)?;
            (common, *remainder) = (plus_scaled(&common, 1.0, &lacking), Shared::column(world, &lacking));
            problem.count(1);
        }
        corrections.values.chunks_mut(common.len()).for_each(|row| row.copy_from_slice(&common));
        self.pooled = true;
        Ok(())
    }

    /// Measures the mesh's error on the finished members. To include it, they go on with wider errors.
    fn check_mesh(&mut self, problem: &mut Problem) -> Result<()> {
        let (world, Members { normals, predicted, continuations, mesh_error, .. }) = (problem.world, &mut self.members);
        let first: Vec<usize> = (0..MESH_SAMPLES.min(normals.height)).filter(|_| world.is_root()).collect();
        let samples = normals.fetch(world, &first).into_iter().zip(predicted.fetch(world, &first));
        let samples: Vec<Sample> = world.on_root(|| Ok(samples.collect()))?;
        *mesh_error = Shared::column(world, &self.finer.errors(&samples).map_err(finer_failed)?);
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
        !self.measured && self.settings.checks_mesh()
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
        let pooled = self.pooled;
        let has_work = |member: &Continuation| !member.finished && (pooled || !member.is_halfway());
        let waiting: Vec<usize> = (0..all.len()).filter(|&index| has_work(&all[index])).collect();
        let included = self.mesh_error(world).filter(|_| self.settings.mesh_error == MeshError::Include);
        let noise = self.noise.clone().with_modelling_error(&included.unwrap_or_default());
        let remainder = &world.concatenate(&self.members.remainder.values);
        let Members { normals, predicted, corrections, continuations, anchors, .. } = &mut self.members;
        let (finer, mut taken) = (self.finer.as_ref(), Vec::new());

        let arrays = [&*normals, predicted, corrections, continuations, anchors];
        let outcome = deal([world, group], arrays, &waiting, |dealer| {
            let after_solve = || {
                dealer.serve();
                progress(begun.elapsed().div_duration_f64(round).min(1.0));
            };
            let (mut posterior, mut in_time) = (problem.posterior(self.prior, &noise), true);
            posterior.after_solve = &after_solve;
            posterior.expect_derivatives(true);
            while in_time && let Some((index, [normals, predicted, correction, continuation, anchor])) = dealer.take() {
                let (continuation, anchor) =
                    (Continuation::from_row(&continuation), Anchor::from_row(anchor, normals.len()));
                let mut member = Member { index, normals, predicted, correction, continuation, anchor };
                while in_time && has_work(&member.continuation) {
                    let mut outcome = correction::advance(&mut posterior, (finer, remainder), &mut member);
                    if !pooled && member.continuation.is_halfway() {
                        outcome = outcome.and_then(|()| correction::offer(&mut posterior, finer, &mut member));
                    }
                    match outcome {
                        Err(cause) if member.continuation.attempt == MOST_RESTARTS => return Err(unsolvable(&cause)),
                        Err(_) => member.continuation.abandon(),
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
        corrections.store(world, rows(|member| member.correction.clone()));
        continuations.store(world, rows(|member| member.continuation.to_row().to_vec()));
        anchors.store(world, rows(|member| member.anchor.to_row()));
        Ok(())
    }

    /// About the share of the work that is done.
    fn share(&self, all: &[Continuation]) -> f64 {
        mean(&all.iter().map(|member| member.share(reheats(self.settings, self.measured))).collect::<Vec<_>>())
    }

    fn status(&self, problem: &Problem, before: Option<&Status>, gained: f64) -> Result<Status> {
        let all = self.members.continuations(problem.world);
        let count = |which: &dyn Fn(&Continuation) -> bool| all.iter().filter(|member| which(member)).count() as f64;
        let converged = all.iter().all(|member| member.finished) && !self.owes_mesh_check();
        let mut figures =
            vec![("refined", count(&|member| member.finished)), ("restarted", count(&|member| member.attempt > 0))];
        figures.extend(all[0].is_rough.then_some(("roughened", 1.0)));
        if let Some(errors) = self.mesh_error(problem.world) {
            figures.push(("mesh_error", correction::in_errors(&errors, &problem.data.sigma)));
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
            steps_left: ((1.0 - share) / gained.max(1e-3)).ceil() as usize,
            ..Status::new(before.map_or(0, |before| before.iteration), wrms, figures)
        })
    }
}

fn finer_failed(cause: Error) -> Error {
    Error::Failed(format!("the finer mesh cannot be solved: {cause}; set method.mesh_error = \"ignore\""))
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
        let mut gained = 0.0;
        // The mesh's check has a round of its own, so that a checkpoint lies before the peak of memory.
        if self.owes_mesh_check() && all.iter().all(|member| member.finished) {
            self.check_mesh(problem)?;
        } else {
            self.work(problem)?;
            if !self.pooled && self.members.continuations(problem.world).iter().all(Continuation::is_halfway) {
                self.pool(problem)?;
            }
            // Restarts set the share back, and say nothing of the pace.
            gained = self.share(&self.members.continuations(problem.world)) - self.share(&all);
            self.restart(problem)?;
        }
        self.status(problem, history.last(), gained)
    }

    fn save(&self) -> Saved<'_> {
        State::new([("pooled", self.pooled.into()), ("measured", self.measured.into())], self.members.arrays())
    }

    fn saved(&self, state: &State<Shared>) -> bool {
        state.arrays.contains_key("refined")
    }

    fn restore(&mut self, mut state: State<Shared>) -> Result<()> {
        // Checkpoints before format 3 lack it.
        state.numbers.entry("pooled".into()).or_insert(1.0);
        self.pooled = state.number("pooled")? != 0.0;
        self.measured = state.number("measured")? != 0.0;
        self.members.restore(state)
    }

    fn ensemble(&self, world: &Ranks) -> Ensemble<'_> {
        let Members { normals, predicted, corrections, .. } = &self.members;
        let corrections = Some(corrections).filter(|_| self.settings.follows_interfaces());
        Ensemble { mesh_error: self.mesh_error(world), corrections, ..Ensemble::new(self.prior, normals, predicted) }
    }
}

#[cfg(test)]
mod tests;
