//! EKI, and then randomised maximum likelihood: each member becomes an independent, approximate posterior draw.
//!
//! The refinement goes in rounds. In each, the solve groups take unfinished members as they come free, until the
//! round's time is up. Time decides only where the checkpoints fall, never the answer.

mod compression;
mod continuation;
mod initial;
mod linearised;
mod member;
mod members;
mod objective;
mod refiner;
mod reheat;

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::time::{Duration, Instant};

pub use initial::{InitialPoint, initial_points};

use super::eki::{Eki, MeshError, Settings, first_draw};
use super::misfit::Misfit;
use super::{Answer, Ensemble, Method, Problem, State, Status};
use crate::error::{Error, Result};
use crate::forward::Physics;
use crate::numeric::{mean, median};
use crate::parallel::{Shared, deal};
use crate::prior::Whitened;
use crate::random::Purpose;
use crate::survey::Data;
use continuation::{Continuation, stuck_above};
use member::{Anchor, Member};
use members::Members;
use refiner::Refiner;
use reheat::{LEAPFROGS, TRAJECTORIES};

/// The time between checkpoints.
const ROUND: Duration = Duration::from_secs(30);
const MOST_RESTARTS: usize = 2;
/// Members that are solved on the finer mesh.
const MESH_SAMPLES: usize = 4;

/// A member's normals, and its data.
pub type Sample = (Vec<f64>, Vec<f64>);
/// Gives all ranks the mesh's error in each datum, from a few members that all hold.
pub type MeshCheck<'a> = Box<dyn Fn(&[Sample]) -> Result<Vec<f64>> + 'a>;

pub struct Refined<'a> {
    settings: &'a Settings,
    prior: &'a dyn Whitened,
    /// Of an earlier survey's members, which then stand for the prior's draws.
    forecast: Option<&'a Shared>,
    mesh_check: MeshCheck<'a>,
    /// Until the refinement begins.
    eki: Option<Eki<'a>>,
    members: Members,
    /// Whether the mesh's error is known.
    measured: bool,
    round: Duration,
}

impl<'a> Refined<'a> {
    /// The settings must be resolved.
    pub fn new(
        settings: &'a Settings,
        prior: &'a dyn Whitened,
        forecast: Option<&'a Shared>,
        mesh_check: MeshCheck<'a>,
        problem: &Problem,
    ) -> Self {
        let members =
            Members::new(settings, prior, forecast, problem, Continuation::begin(0, reheats(settings, false)));
        Self {
            settings,
            prior,
            forecast,
            mesh_check,
            eki: Some(Eki::new(settings, prior, forecast, problem)),
            members,
            measured: false,
            round: ROUND,
        }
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
        problem.evaluations += samples.len();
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

    fn continuations(&self, problem: &Problem) -> Vec<Continuation> {
        problem
            .world
            .concatenate(&self.members.continuations.values)
            .chunks(Continuation::WIDTH)
            .map(Continuation::from_row)
            .collect()
    }

    /// The data, with the errors that the members are fitted to.
    fn widened(&self, problem: &Problem) -> Data {
        let mut data = problem.data.clone();
        if self.settings.mesh_error == MeshError::Include {
            let mesh_error = problem.world.concatenate(&self.members.mesh_error.values);
            data.sigma.iter_mut().zip(mesh_error).for_each(|(sigma, error)| *sigma = sigma.hypot(error));
        }
        data
    }

    /// One round.
    fn work(&mut self, problem: &mut Problem) -> Result<()> {
        let Problem { world, group, seed, progress, .. } = *problem;
        let (begun, continuations, data) = (Instant::now(), self.continuations(problem), self.widened(problem));
        let round = problem.deadline.map_or(self.round, |deadline| self.round.min((deadline - begun) / 2));
        let waiting: Vec<usize> = (0..continuations.len()).filter(|&index| !continuations[index].finished).collect();
        let (prior, likelihood, basis) = (self.prior, self.settings.likelihood(), problem.physics.basis());
        let (Members { normals, predicted, continuations, anchors, .. }, physics) =
            (&mut self.members, &mut *problem.physics);
        let (solves, mut taken) = (Cell::new(0), Vec::new());

        physics.expect_derivatives(true);
        let outcome = deal([world, group], [normals, predicted, continuations, anchors], &waiting, |dealer| {
            let solved = || {
                solves.set(solves.get() + 1);
                dealer.serve();
                progress(begun.elapsed().div_duration_f64(round).min(1.0));
            };
            let mut refiner =
                Refiner { prior, physics, basis: basis.as_ref(), data: &data, likelihood, seed, solved: &solved };
            let mut in_time = true;
            while in_time && let Some((index, [normals, predicted, continuation, anchor])) = dealer.take() {
                let (continuation, anchor) =
                    (Continuation::from_row(&continuation), Anchor::from_row(anchor, normals.len()));
                let mut member = Member { index, normals, predicted, continuation, anchor };
                while in_time && !member.continuation.finished {
                    match refiner.advance(&mut member) {
                        Err(cause) if member.continuation.attempt == MOST_RESTARTS => return Err(unsolvable(&cause)),
                        Err(_) => member.continuation.abandon(),
                        Ok(()) => {}
                    }
                    in_time = group.max(f64::from(begun.elapsed() >= round)) == 0.0;
                }
                taken.extend(group.is_root().then_some(member));
            }
            Ok(())
        });
        physics.expect_derivatives(false);
        world.agree(outcome)?;

        let rows = |row: fn(&Member) -> Vec<f64>| taken.iter().map(|member| (member.index, row(member))).collect();
        normals.store(world, rows(|member| member.normals.clone()));
        predicted.store(world, rows(|member| member.predicted.clone()));
        continuations.store(world, rows(|member| member.continuation.to_row().to_vec()));
        anchors.store(world, rows(|member| member.anchor.to_row()));
        problem.evaluations += world.total(if group.is_root() { solves.get() } else { 0 });
        Ok(())
    }

    /// Once all have finished, moves each stuck member to a sound one's place. It starts anew from its first anchor.
    fn restart_stuck(&mut self, problem: &Problem) -> Result<()> {
        let continuations = self.continuations(problem);
        if continuations.iter().any(|continuation| !continuation.finished) {
            return Ok(());
        }
        let limit = stuck_above(&continuations, self.members.predicted.width);
        if !limit.is_finite() {
            return Err(unsolvable(&"the solves of half of them failed"));
        }
        let sound: Vec<usize> =
            (0..continuations.len()).filter(|&index| continuations[index].misfit <= limit).collect();
        let stuck = (0..continuations.len())
            .filter(|&index| continuations[index].misfit > limit && continuations[index].attempt < MOST_RESTARTS);
        let (likelihood, readings) = (self.settings.likelihood(), self.members.predicted.width);
        let Members { normals, continuations: rows, anchors, .. } = &mut self.members;
        let source = |(turn, index): (usize, usize)| {
            (index, sound[(turn + (continuations[index].attempt + 1) * index) % sound.len()])
        };
        let (own, sources): (Vec<usize>, Vec<usize>) =
            stuck.enumerate().map(source).filter(|(index, _)| normals.own.contains(index)).unzip();
        for (index, place) in own.into_iter().zip(normals.fetch(problem.world, &sources)) {
            normals.row_mut(index).copy_from_slice(&place);
            rows.row_mut(index).copy_from_slice(
                &Continuation::begin(continuations[index].attempt + 1, reheats(self.settings, self.measured)).to_row(),
            );
            let draw = first_draw(self.prior, self.forecast, problem.seed, index);
            let anchor = Anchor::of_prior(draw, likelihood, readings, problem.seed, index);
            anchors.row_mut(index).copy_from_slice(&anchor.to_row());
        }
        Ok(())
    }

    /// About the share of the work that is done.
    fn share(&self, continuations: &[Continuation]) -> f64 {
        mean(
            &continuations
                .iter()
                .map(|continuation| continuation.share(reheats(self.settings, self.measured)))
                .collect::<Vec<_>>(),
        )
    }

    fn status(&self, problem: &Problem, before: &Status, share_before: f64) -> Result<Status> {
        let (continuations, world) = (self.continuations(problem), problem.world);
        let count = |which: &dyn Fn(&Continuation) -> bool| {
            continuations.iter().filter(|continuation| which(continuation)).count() as f64
        };
        let converged = continuations.iter().all(|continuation| continuation.finished) && !self.owes_mesh_check();
        let mut figures = BTreeMap::new();
        figures.insert("refined".into(), count(&|continuation| continuation.finished));
        figures.insert("restarted".into(), count(&|continuation| continuation.attempt > 0));
        if self.measured {
            let errors = world.concatenate(&self.members.mesh_error.values);
            let squares = errors.iter().zip(&problem.data.sigma).map(|(error, sigma)| (error / sigma).powi(2));
            figures.insert("mesh_error".into(), mean(&squares.collect::<Vec<_>>()).sqrt());
        }
        if converged {
            let limit = stuck_above(&continuations, self.members.predicted.width);
            figures.insert("stuck".into(), count(&|continuation| continuation.misfit > limit));
            figures.insert("misfit".into(), median(continuations.iter().map(|continuation| continuation.misfit)));
        }
        let share = self.share(&continuations);
        Ok(Status {
            iteration: before.iteration,
            round: Some(before.round.unwrap_or(0) + 1),
            wrms: super::require_finite(problem.wrms(&self.members.predicted))?,
            converged,
            stalled: false,
            steps_left: ((1.0 - share) / (share - share_before).max(1e-3)).ceil() as usize,
            figures,
        })
    }
}

/// Takes one step with a draw from the prior. Returns about how long a whole member takes, and where it got to.
pub fn trial(
    settings: &Settings,
    prior: &dyn Whitened,
    physics: &mut dyn Physics,
    data: &Data,
) -> Result<(Duration, Sample)> {
    const USUAL_STEPS: u32 = 30;
    let normals = prior.draw(0, Purpose::PriorDraw, 0);
    let (basis, likelihood) = (physics.basis(), settings.likelihood());
    let anchor = Anchor::of_prior(normals.clone(), likelihood, data.observed.len(), 0, 0);
    let mut member =
        Member { index: 0, normals, predicted: Vec::new(), continuation: Continuation::begin(0, 0), anchor };
    physics.expect_derivatives(true);
    let mut refiner = Refiner { prior, physics, basis: basis.as_ref(), data, likelihood, seed: 0, solved: &|| () };
    let begun = Instant::now();
    refiner.advance(&mut member)?;
    let step = begun.elapsed();
    refiner.place_at(&Misfit::new(data, &member.predicted, false, false), member.normals.clone())?;
    let reheat = step + (begun.elapsed() - step) * (TRAJECTORIES * LEAPFROGS) as u32;
    Ok((step * USUAL_STEPS + reheat * settings.reheat_spells as u32, (member.normals, member.predicted)))
}

fn unsolvable(cause: &dyn Display) -> Error {
    let cure = "check the zones' resistivities, the mesh and the solver";
    Error::Failed(format!("members cannot be refined: {cause}; {cure}"))
}

/// The reheats on a continuation that begins now. They wait for errors that are about to change.
fn reheats(settings: &Settings, measured: bool) -> usize {
    if settings.mesh_error == MeshError::Include && !measured { 0 } else { settings.reheat_spells }
}

impl Method for Refined<'_> {
    fn step(&mut self, problem: &mut Problem, history: &[Status]) -> Result<Status> {
        let Some(before) = history.last().filter(|status| status.round.is_some()) else {
            let status = self.eki.as_mut().expect("EKI comes first").step(problem, history)?;
            // A forecast is as good a start as EKI would give.
            return Ok(if status.converged || self.forecast.is_some() {
                Status { converged: false, round: Some(0), steps_left: 2, ..status }
            } else {
                status
            });
        };
        if let Some(eki) = self.eki.take() {
            self.members.take_over(problem.world, &eki.ensemble());
        }
        let share_before = self.share(&self.continuations(problem));
        // The mesh's check has a round of its own, so that a checkpoint lies before the peak of memory.
        if self.owes_mesh_check() && self.continuations(problem).iter().all(|continuation| continuation.finished) {
            self.check_mesh(problem)?;
        } else {
            self.work(problem)?;
            self.restart_stuck(problem)?;
        }
        self.status(problem, before, share_before)
    }

    fn save(&self) -> State<Cow<'_, Shared>> {
        let own = || State::new([("measured", self.measured.into())], self.members.arrays());
        self.eki.as_ref().map_or_else(own, Eki::save)
    }

    fn restore(&mut self, state: State<Shared>) -> Result<()> {
        if let Some(eki) = self.eki.as_mut().filter(|_| !state.arrays.contains_key("refined")) {
            return eki.restore(state);
        }
        (self.eki, self.measured) = (None, state.number("measured")? != 0.0);
        self.members.restore(state)
    }

    fn answer(&self, problem: &mut Problem) -> Result<Answer<'_>> {
        let Members { normals, predicted, mesh_error, .. } = &self.members;
        let mesh_error = self.measured.then(|| problem.world.concatenate(&mesh_error.values));
        let refined = Ensemble { prior: self.prior, coordinates: normals, predicted, mesh_error };
        Ok(Answer::Ensemble(self.eki.as_ref().map_or(refined, Eki::ensemble), None))
    }
}

#[cfg(test)]
mod tests;
