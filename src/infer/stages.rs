//! Stages in a row, each of which takes the last one's ensemble and gives its own.

use std::collections::VecDeque;

use super::{Answer, Ensemble, Method, Problem, Saved, State, Status};
use crate::error::Result;
use crate::parallel::{Ranks, Shared};

/// It is over once a step has converged. All ranks make every call together.
pub trait Stage {
    /// Starts from another stage's members, of which there may be more or fewer than its own.
    fn take_over(&mut self, world: &Ranks, start: &Ensemble);

    fn step(&mut self, problem: &mut Problem, history: &[Status]) -> Result<Status>;

    fn save(&self) -> Saved<'_>;

    /// Whether it is the stage that saved this `state`.
    fn saved(&self, state: &State<Shared>) -> bool;

    fn restore(&mut self, state: State<Shared>) -> Result<()>;

    fn ensemble(&self, world: &Ranks) -> Ensemble<'_>;
}

pub struct Stages<'a> {
    current: Box<dyn Stage + 'a>,
    later: VecDeque<Box<dyn Stage + 'a>>,
}

impl<'a> Stages<'a> {
    pub fn new(first: impl Stage + 'a) -> Self {
        Self { current: Box::new(first), later: VecDeque::new() }
    }

    pub fn then(mut self, next: impl Stage + 'a) -> Self {
        self.later.push_back(Box::new(next));
        self
    }

    pub fn ensemble(&self, world: &Ranks) -> Ensemble<'_> {
        self.current.ensemble(world)
    }
}

impl Method for Stages<'_> {
    /// A stage's last step is round 0 of the next. So a checkpoint lies between the two.
    fn step(&mut self, problem: &mut Problem, history: &[Status]) -> Result<Status> {
        if history.last().is_some_and(|status| status.round == Some(0))
            && let Some(mut next) = self.later.pop_front()
        {
            next.take_over(problem.world, &self.ensemble(problem.world));
            self.current = next;
        }
        let status = self.current.step(problem, history)?;
        let hands_over = status.converged && !self.later.is_empty();
        Ok(if hands_over { Status { converged: false, round: Some(0), steps_left: 2, ..status } } else { status })
    }

    fn save(&self) -> Saved<'_> {
        self.current.save()
    }

    fn restore(&mut self, state: State<Shared>) -> Result<()> {
        while !self.current.saved(&state)
            && let Some(next) = self.later.pop_front()
        {
            self.current = next;
        }
        self.current.restore(state)
    }

    fn answer(&self, problem: &mut Problem) -> Result<Answer<'_>> {
        Ok(self.ensemble(problem.world).into())
    }
}
