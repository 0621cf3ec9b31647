//! The No-U-Turn Sampler on a prior's normals, with a dense mass that each chain learns (Shibata et al., section 3.3).
//!
//! Chains are independent. They meet only to agree on when a checkpoint is due.

mod chain;
mod follower;
mod metric;
mod posterior;
mod settings;
mod trajectory;
mod warm_up;

use std::borrow::Cow;
use std::ops::Range;

pub use follower::Follower;
pub use posterior::Posterior;
pub use settings::Settings;

use super::chains::{Record, Round, Samples, Target, Trajectories, Watch, multivariate};
use super::likelihood::Likelihood;
use super::refine::scout;
use super::{Answer, Method, Problem, State, Status, unfit};
use crate::error::{Error, Result, require};
use crate::numeric::median;
use crate::parallel::{Ranks, Shared};
use crate::prior::Whitened;
use crate::prior::geometry::Obstacle;
use crate::random::{Purpose, stream};
use chain::{Chain, Counts};
use trajectory::Fault;

/// The mass is dense, and each window takes the cube of its order.
const MOST_NORMALS: usize = 1000;
/// Scouts beyond one for each chain, since some stick.
const SPARE_SCOUTS: usize = 4;

pub struct Nuts<'a> {
    settings: &'a Settings,
    prior: &'a dyn Whitened,
    follower: Option<Follower<'a>>,
    world: &'a Ranks,
    /// Whether this rank speaks for its group.
    leads: bool,
    target: Target,
    watch: Watch,
    /// The chains of this rank's group. Each of its ranks holds them all.
    own: Range<usize>,
    chains: Vec<Chain>,
    samples: Samples,
}

impl<'a> Nuts<'a> {
    /// `weights` are the cells' shares of the domain.
    pub fn new(
        settings: &'a Settings,
        prior: &'a dyn Whitened,
        follower: Option<Follower<'a>>,
        weights: &[f64],
        problem: &Problem<'a>,
    ) -> Result<Self> {
        let (Problem { world, group, data, .. }, ladder) = (problem, settings.ladder());
        require_size(prior)?;
        let target = Target::new(&ladder, problem.physics, data)?;
        let watch = Watch::new(prior, &target, weights);
        Ok(Self {
            settings,
            prior,
            follower: follower.filter(|_| settings.moving_mesh != Some(false)),
            world,
            leads: group.is_root(),
            samples: Samples::new(world, &ladder, [prior.dimension(), data.observed.len(), watch.names.len() + 1]),
            target,
            watch,
            own: problem.group_share(settings.chains),
            chains: Vec::new(),
        })
    }

    fn moving(&self) -> Option<&Follower<'a>> {
        self.follower.as_ref().filter(|follower| follower.moving.is_some())
    }

    fn obstacle(&self) -> Option<Obstacle> {
        self.follower.as_ref()?.obstacle
    }

    /// Finds the chains their starts on the fixed mesh, and moves the mesh from the middle of those if it can.
    fn begin(&mut self, problem: &mut Problem) -> Result<()> {
        let likelihood = Likelihood { freedom: None, error_scale: self.settings.error_scale };
        let (sound, mut scouts) = scout(self.prior, likelihood, problem, scouts(self.settings), self.own.clone())?;
        if let Some(follower) = &mut self.follower {
            follower.begin(&sound, self.settings.moving_mesh.is_some(), problem)?;
            scouts.iter_mut().for_each(|scout| follower.bring_within_reach(&mut scout.normals));
        }
        self.chains = scouts.into_iter().map(|scout| Chain::new(scout, problem.data.observed.len())).collect();
        Ok(())
    }

    /// Takes the steps of one `round`, or only solves the starts, and returns the last step.
    fn advance(&mut self, problem: &mut Problem, round: Round) -> Result<usize> {
        let Self { settings, prior, world, leads, ref target, ref watch, ref own, .. } = *self;
        let (chains, samples, Problem { seed, progress, .. }) = (&mut self.chains, &mut self.samples, &*problem);
        let (seed, progress, mut solves) = (*seed, *progress, 0);
        let mut run = |posterior: &mut Posterior| {
            let mut place_at = |normals| posterior.place_at(target, normals).inspect(|_| solves += usize::from(leads));
            let unsolved =
                |_| Error::Failed("a chain's own model cannot be solved; check the zones' resistivities".into());
            let places = chains.iter().map(|chain| place_at(chain.normals.clone()).map_err(unsolved));
            let mut places = world.agree(places.collect::<Result<Vec<_>>>())?;
            chains.iter_mut().zip(&places).for_each(|(chain, place)| chain.predicted.clone_from(&place.predicted));
            let mut done = round.steps.start;
            while let Some(last) = round.next_meeting(world, done) {
                for step in done + 1..=last {
                    for ((index, chain), place) in own.clone().zip(&mut *chains).zip(&mut places) {
                        let mut stream = stream(seed, Purpose::Chain, index, step);
                        *place = chain.step(settings, (step, place.clone()), &mut stream, &mut place_at);
                        if let Some(draw) = samples.due(step).filter(|_| leads) {
                            let watched = watch.of(target, &prior.realise(&place.normals), &place.predicted, index);
                            samples.take(index, draw, [place.normals.clone(), place.predicted.clone(), watched]);
                        }
                    }
                    progress(round.share(step));
                }
                done = last;
            }
            Ok(done)
        };
        let done = match self.follower.as_ref().filter(|follower| follower.moving.is_some()) {
            Some(follower) => follower.lend(|moving, physics| run(&mut Posterior::moving(moving, physics))),
            None => run(&mut Posterior::fixed(prior, problem.physics)),
        };
        problem.physics.expect_derivatives(false);
        problem.evaluations += world.total(solves);
        self.samples.settle(world);
        done
    }

    /// The chains that this rank speaks for.
    fn spoken_for(&self) -> &[Chain] {
        if self.leads { &self.chains } else { &[] }
    }

    fn counts(&self) -> Counts {
        let all = self.world.concatenate(&self.spoken_for().iter().flat_map(|chain| chain.counts).collect::<Vec<_>>());
        std::array::from_fn(|count| all.iter().skip(count).step_by(Counts::default().len()).sum())
    }

    fn leap(&self) -> f64 {
        median(self.world.concatenate(&self.spoken_for().iter().map(|chain| chain.leap.size).collect::<Vec<_>>()))
    }

    fn record(&self) -> Record {
        let (Settings { chains, steps, .. }, order) = (self.settings, self.prior.dimension());
        let ([leaps, acceptances, faults @ ..], draws) = (self.counts(), steps - self.settings.burn_in());
        let (count, ended) = ((chains * draws) as f64, |fault: Fault| faults[fault as usize] as usize);
        let own: Vec<&[f64]> = self.spoken_for().iter().map(|chain| &chain.draws[..]).collect();
        let trajectories = Trajectories {
            moving_mesh: self.moving().is_some(),
            obstacle: self.obstacle(),
            trajectories: chains * draws,
            leap: self.leap(),
            leaps_per_step: leaps / count,
            divergences: ended(Fault::Diverged),
            inversions: ended(Fault::Inverted),
            at_max_depth: ended(Fault::TooDeep),
            normals: order,
            multivariate_ess: multivariate::effective_size(self.world, &own, [*chains, draws, order]),
            minimum_ess: multivariate::minimum_size(order),
        };
        Record {
            acceptance: [("trajectory".to_owned(), acceptances / count)].into(),
            failed_solves: ended(Fault::Unsolved),
            nuts: Some(trajectories),
            ..self.samples.record(self.world, &self.watch)
        }
    }

    fn status(&self, problem: &Problem, step: usize, taken: usize) -> Status {
        let fits: Vec<f64> = self.spoken_for().iter().map(|chain| problem.data.wrms(&chain.predicted)).collect();
        let mut figures = vec![("leap", self.leap())];
        figures.extend(
            (step > self.settings.burn_in()).then(|| ("divergences", self.counts()[2 + Fault::Diverged as usize])),
        );
        let record = (step == self.settings.steps).then(|| self.record());
        self.samples.status(problem, (step, taken), &fits, figures, record)
    }
}

fn scouts(settings: &Settings) -> usize {
    settings.chains.max(SPARE_SCOUTS) + SPARE_SCOUTS
}

pub fn require_size(prior: &dyn Whitened) -> Result<()> {
    let order = prior.dimension();
    let message =
        format!("gives {order} unknowns, and NUTS takes {MOST_NORMALS} at most; keep fewer terms, or use \"eki\"");
    require(order <= MOST_NORMALS, "prior.field", message)
}

impl Method for Nuts<'_> {
    fn step(&mut self, problem: &mut Problem, history: &[Status]) -> Result<Status> {
        let Some(&Status { iteration: done, .. }) = history.last() else {
            self.begin(problem)?;
            return self.advance(problem, Round::after(0, 0, None)).map(|_| self.status(problem, 0, 0));
        };
        let step = self.advance(problem, Round::after(done, self.settings.steps, problem.deadline))?;
        Ok(self.status(problem, step, step - done))
    }

    fn save(&self) -> State<Cow<'_, Shared>> {
        let rows: Vec<Vec<f64>> = self.chains.iter().map(Chain::to_row).collect();
        let width = self.world.max(rows.first().map_or(0, Vec::len) as f64) as usize;
        let chains =
            Shared::from_rows(self.world, self.settings.chains, width, |chain| rows[chain - self.own.start].clone());
        let reference = self.follower.iter().flat_map(|follower| &follower.moving);
        let reference = reference.map(|(normals, _)| ("reference", Cow::Owned(Shared::column(self.world, normals))));
        let obstacle = self.obstacle().map(|obstacle| ("obstacle", f64::from(obstacle as u8)));
        State::new(obstacle, reference.chain([("chains", Cow::Owned(chains))])).with("", self.samples.save())
    }

    fn restore(&mut self, mut state: State<Shared>) -> Result<()> {
        let (world, order, readings) = (self.world, self.prior.dimension(), self.target.data.observed.len());
        let rows = state.arrays.remove("chains").filter(|rows| rows.height == self.settings.chains);
        let rows = rows.ok_or_else(|| unfit("chains"))?.fetch(world, &self.own.clone().collect::<Vec<_>>());
        let chain = |row: &Vec<f64>| Chain::from_row(row, order, readings).ok_or_else(|| unfit("chains"));
        self.chains = world.agree(rows.iter().map(chain).collect())?;
        if let Some(follower) = &mut self.follower {
            follower.obstacle =
                state.numbers.get("obstacle").and_then(|&index| Obstacle::ALL.get(index as usize).copied());
            if state.arrays.contains_key("reference") {
                follower.follow(state.take_column(world, "reference", order)?)?;
                follower.moving.as_ref().ok_or_else(|| unfit("reference"))?;
            }
        }
        self.samples.restore(world, &mut state)
    }

    fn answer(&self, _: &mut Problem) -> Result<Answer<'_>> {
        Ok(self.samples.answer(self.prior, self.record()))
    }
}

#[cfg(test)]
mod tests;
