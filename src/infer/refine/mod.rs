//! EKI, and then randomised maximum likelihood: each member becomes an independent, approximate posterior draw.
//!
//! The refinement goes in rounds. In each, the solve groups take unfinished members as they come free, until the
//! round's time is up. Time decides only where the checkpoints fall, never the answer.

mod compression;
mod course;
mod linearised;
mod member;
mod members;
mod objective;
mod refiner;
mod reheat;
mod scouts;

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::time::{Duration, Instant};

pub use scouts::{Scout, scout};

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
use course::{Course, stuck_above};
use member::{Anchor, Member};
use members::Members;
use refiner::Refiner;
use reheat::{LEAPS, TRAJECTORIES};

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
        let members = Members::new(settings, prior, forecast, problem, Course::begin(0, spells(settings, false)));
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
        let (world, Members { normals, predicted, courses, mesh_error, .. }) = (problem.world, &mut self.members);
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
            courses.values.chunks_mut(Course::WIDTH).for_each(|row| {
                row.copy_from_slice(&Course::from_row(row).reopened(spells(self.settings, true)).to_row())
            });
        }
        Ok(())
    }

    fn owes_mesh_check(&self) -> bool {
        !self.measured && self.settings.mesh_error != MeshError::Ignore
    }

    fn courses(&self, problem: &Problem) -> Vec<Course> {
        problem.world.concatenate(&self.members.courses.values).chunks(Course::WIDTH).map(Course::from_row).collect()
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
        let (begun, courses, data) = (Instant::now(), self.courses(problem), self.widened(problem));
        let round = problem.deadline.map_or(self.round, |deadline| self.round.min((deadline - begun) / 2));
        let waiting: Vec<usize> = (0..courses.len()).filter(|&index| !courses[index].finished).collect();
        let (prior, likelihood, basis) = (self.prior, self.settings.likelihood(), problem.physics.basis());
        let (Members { normals, predicted, courses, anchors, .. }, physics) =
            (&mut self.members, &mut *problem.physics);
        let (solves, mut taken) = (Cell::new(0), Vec::new());

        physics.expect_derivatives(true);
        let outcome = deal([world, group], [normals, predicted, courses, anchors], &waiting, |dealer| {
            let solved = || {
                solves.set(solves.get() + 1);
                dealer.serve();
                progress(begun.elapsed().div_duration_f64(round).min(1.0));
            };
            let mut refiner =
                Refiner { prior, physics, basis: basis.as_ref(), data: &data, likelihood, seed, solved: &solved };
            let mut in_time = true;
            while in_time && let Some((index, [normals, predicted, course, anchor])) = dealer.take() {
                let (course, anchor) = (Course::from_row(&course), Anchor::from_row(anchor, normals.len()));
                let mut member = Member { index, normals, predicted, course, anchor };
                while in_time && !member.course.finished {
                    match refiner.advance(&mut member) {
                        Err(cause) if member.course.attempt == MOST_RESTARTS => return Err(unsolvable(&cause)),
                        Err(_) => member.course.abandon(),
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
        courses.store(world, rows(|member| member.course.to_row().to_vec()));
        anchors.store(world, rows(|member| member.anchor.to_row()));
        problem.evaluations += world.total(if group.is_root() { solves.get() } else { 0 });
        Ok(())
    }

    /// Once all have finished, moves each stuck member to a sound one's place. It starts anew from its first anchor.
    fn restart_stuck(&mut self, problem: &Problem) -> Result<()> {
        let courses = self.courses(problem);
        if courses.iter().any(|course| !course.finished) {
            return Ok(());
        }
        let limit = stuck_above(&courses, self.members.predicted.width);
        if !limit.is_finite() {
            return Err(unsolvable(&"the solves of half of them failed"));
        }
        let sound: Vec<usize> = (0..courses.len()).filter(|&index| courses[index].misfit <= limit).collect();
        let stuck =
            (0..courses.len()).filter(|&index| courses[index].misfit > limit && courses[index].attempt < MOST_RESTARTS);
        let (likelihood, readings) = (self.settings.likelihood(), self.members.predicted.width);
        let Members { normals, courses: rows, anchors, .. } = &mut self.members;
        let donor =
            |(turn, index): (usize, usize)| (index, sound[(turn + (courses[index].attempt + 1) * index) % sound.len()]);
        let (own, donors): (Vec<usize>, Vec<usize>) =
            stuck.enumerate().map(donor).filter(|(index, _)| normals.own.contains(index)).unzip();
        for (index, place) in own.into_iter().zip(normals.fetch(problem.world, &donors)) {
            normals.row_mut(index).copy_from_slice(&place);
            rows.row_mut(index).copy_from_slice(
                &Course::begin(courses[index].attempt + 1, spells(self.settings, self.measured)).to_row(),
            );
            let draw = first_draw(self.prior, self.forecast, problem.seed, index);
            let anchor = Anchor::of_prior(draw, likelihood, readings, problem.seed, index);
            anchors.row_mut(index).copy_from_slice(&anchor.to_row());
        }
        Ok(())
    }

    /// About the share of the work that is done.
    fn share(&self, courses: &[Course]) -> f64 {
        mean(&courses.iter().map(|course| course.share(spells(self.settings, self.measured))).collect::<Vec<_>>())
    }

    fn status(&self, problem: &Problem, before: &Status, share_before: f64) -> Result<Status> {
        let (courses, world) = (self.courses(problem), problem.world);
        let count = |which: &dyn Fn(&Course) -> bool| courses.iter().filter(|course| which(course)).count() as f64;
        let converged = courses.iter().all(|course| course.finished) && !self.owes_mesh_check();
        let mut figures = BTreeMap::new();
        figures.insert("refined".into(), count(&|course| course.finished));
        figures.insert("restarted".into(), count(&|course| course.attempt > 0));
        if self.measured {
            let errors = world.concatenate(&self.members.mesh_error.values);
            let squares = errors.iter().zip(&problem.data.sigma).map(|(error, sigma)| (error / sigma).powi(2));
            figures.insert("mesh_error".into(), mean(&squares.collect::<Vec<_>>()).sqrt());
        }
        if converged {
            let limit = stuck_above(&courses, self.members.predicted.width);
            figures.insert("stuck".into(), count(&|course| course.misfit > limit));
            figures.insert("misfit".into(), median(courses.iter().map(|course| course.misfit)));
        }
        let share = self.share(&courses);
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
    let mut member = Member { index: 0, normals, predicted: Vec::new(), course: Course::begin(0, 0), anchor };
    physics.expect_derivatives(true);
    let mut refiner = Refiner { prior, physics, basis: basis.as_ref(), data, likelihood, seed: 0, solved: &|| () };
    let begun = Instant::now();
    refiner.advance(&mut member)?;
    let step = begun.elapsed();
    refiner.place_at(&Misfit::new(data, &member.predicted, false, false), member.normals.clone())?;
    let spell = step + (begun.elapsed() - step) * (TRAJECTORIES * LEAPS) as u32;
    Ok((step * USUAL_STEPS + spell * settings.reheat_spells as u32, (member.normals, member.predicted)))
}

fn unsolvable(cause: &dyn Display) -> Error {
    let cure = "check the zones' resistivities, the mesh and the solver";
    Error::Failed(format!("members cannot be refined: {cause}; {cure}"))
}

/// The spells of reheating on a course that begins now. They wait for errors that are about to change.
fn spells(settings: &Settings, measured: bool) -> usize {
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
        let share_before = self.share(&self.courses(problem));
        // The mesh's check has a round of its own, so that a checkpoint lies before the peak of memory.
        if self.owes_mesh_check() && self.courses(problem).iter().all(|course| course.finished) {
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
