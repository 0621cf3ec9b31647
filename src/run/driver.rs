//! The loop that drives any method. Step, log, checkpoint, stop.

use std::borrow::Cow;
use std::path::Path;
use std::time::{Duration, Instant};

use super::folder::{self, CHECKPOINT, Claim, LOG};
use super::pace::{Pace, name};
use super::{Context, Ending, Existing};
use crate::error::{Error, Result};
use crate::infer::{Method, Problem, Settings, State, Status};
use crate::mesh::Mesh;
use crate::parallel::Shared;
use crate::stopwatch::{Phase, time};
use crate::store::checkpoint::{self, Journal};
use crate::units::{figure, roughly};

/// A step is begun only if there is time for this many of the longest so far: itself, the results, and bad luck.
const TIME_MARGIN: f64 = 1.5;

pub type Saved<'a> = State<Cow<'a, Shared>>;

/// One job's work in its folder.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub context: Context<'a>,
    pub out: &'a Path,
    pub existing: Existing,
    pub deadline: Option<Instant>,
    /// As the folder had it when the job began.
    pub found: Option<&'a Journal>,
    /// The iteration, or the step of a series, that it goes on from.
    pub resumed_from: Option<usize>,
    pub started: Instant,
    pub pace: &'a Pace,
}

pub struct Driver<'a> {
    job: Job<'a>,
    mesh: &'a Mesh,
    pub journal: Journal,
    _claim: Option<Claim>,
    last_checkpoint: Instant,
    /// Between two checkpoints.
    longest: Duration,
}

impl<'a> Driver<'a> {
    /// Takes the folder. Only now does it change, so the input must be known to be sound.
    pub fn start(job: Job<'a>, mesh: &'a Mesh, journal: Journal) -> Result<Self> {
        let world = job.context.world;
        let _claim = world.agree(world.is_root().then(|| take_folder(job, &journal)).transpose())?;
        Ok(Self { job, mesh, journal, _claim, last_checkpoint: Instant::now(), longest: Duration::ZERO })
    }

    /// Steps until the method's last step. Each checkpoint holds what is to be `kept` too.
    pub fn run(
        &mut self,
        settings: &Settings,
        method: &mut dyn Method,
        problem: &mut Problem,
        kept: &Saved,
    ) -> Result<Ending> {
        let log = self.job.context.log;
        while !self.journal.history.last().is_some_and(|status| status.is_last(settings)) {
            let last = self.journal.history.last();
            if last.is_some_and(|last| self.stops_after(&name(settings, last))) {
                return Ok(Ending::OutOfTime);
            }
            let begun = self.job.pace.begin(settings, last);
            let status = method.step(problem, &self.journal.history)?;
            self.journal.history.push(status.clone());
            self.checkpoint(problem, method.save().with("", kept.clone()))?;
            log.line(describe(&name(settings, &status), &status, begun.elapsed()));
        }
        log.progress(None);
        Ok(Ending::Finished)
    }

    /// Whether the wall time leaves no room for more. Every job takes one step, so a chain of short jobs gets there.
    pub fn stops_after(&self, step: &str) -> bool {
        let Context { world, log } = self.job.context;
        let ends = Instant::now() + self.longest.mul_f64(TIME_MARGIN);
        let late = !self.longest.is_zero() && self.job.deadline.is_some_and(|deadline| ends > deadline);
        let late = world.max(late.into()) > 0.0;
        if late {
            log.progress(None);
            log.line(format!("stopped for the wall time after {step}; add --resume to go on"));
        }
        late
    }

    pub fn checkpoint(&mut self, problem: &Problem, state: Saved) -> Result<()> {
        self.journal.model_evaluations = problem.evaluations;
        let path = self.job.out.join(CHECKPOINT);
        time(Phase::Checkpoint, || checkpoint::write(problem.world, &path, &self.journal, self.mesh, state))?;
        self.longest = self.longest.max(std::mem::replace(&mut self.last_checkpoint, Instant::now()).elapsed());
        Ok(())
    }
}

fn take_folder(Job { context, out, existing, found, .. }: Job, journal: &Journal) -> Result<Claim> {
    let claim = Claim::new(out)?;
    // Another job may have worked here while this one was starting.
    if let Some(found) = found {
        if checkpoint::read_journal(&out.join(CHECKPOINT))?.0 != *found {
            return Err(Error::file(out, "was changed by another job just now; run this one again"));
        }
    } else {
        folder::inspect(out, if existing == Existing::Replace { existing } else { Existing::Refuse })?;
        claim.clear(out)?;
    }
    folder::write_config(out, &journal.provenance.config)?;
    context.log.keep_in(&out.join(LOG))?;
    if !claim.is_locked {
        context.log.warning_of_machine(
            "this file system has no locks, so nothing keeps a second job out of the output folder",
        );
    }
    Ok(claim)
}

pub fn describe(step: &str, status: &Status, took: Duration) -> String {
    let figures: String = status.figures.iter().map(|(name, &value)| format!("  {name} {}", figure(value))).collect();
    format!("{step:<13} WRMS {:<9}{figures}  ({})", figure(status.wrms), roughly(took))
}
