//! The iterative geostatistical inversion of Pereira et al.: simulate, solve, gather the parts that fit best, and
//! co-simulate from them. It is an optimiser, and the spread of its last models is not a posterior.

mod placement;
mod plan;
mod windows;

use std::borrow::Cow;

use glam::DVec3;
use rstar::RTree;
use rstar::primitives::GeomWithData;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::noise::Noise;
use super::{Answer, Ensemble, Estimate, Method, Problem, Saved, State, Status};
use crate::error::Result;
use crate::mesh::Region;
use crate::model::{LOG10_RESISTIVITY, Map};
use crate::numeric::mean;
use crate::parallel::Shared;
use crate::prior::Prior;
use crate::prior::variogram::{Direct, Secondary};
use crate::random::{Purpose, normals, stream};
use crate::stopwatch::{Phase, time};
use placement::Placement;
use windows::{Windows, similarity};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Realisations in each iteration.
    pub members: usize,
    /// The most iterations, not counting the first simulation.
    pub max_iterations: usize,
    /// The loop stops when the mean similarity of the members' predictions to the data reaches this. 1 is a perfect
    /// match.
    pub target_similarity: f64,
    /// The loop also stops when the members' mean WRMS falls to this.
    pub target_wrms: f64,
    /// The cap on the correlation between new members and the best-fitting parts of earlier ones. At 1, the models
    /// would stop changing.
    pub max_correlation: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { members: 32, max_iterations: 100, target_similarity: 0.9999, target_wrms: 1.0, max_correlation: 0.999 }
    }
}

pub struct Geostatistical<'a> {
    settings: &'a Settings,
    prior: &'a Direct,
    noise: Noise,
    placement: Placement,
    /// Each point of the prior's path, and its nearest reading.
    points: Vec<(DVec3, usize)>,
    members: Shared,
    predicted: Shared,
    /// Of the members in hand. It selects the windows that they are judged in.
    iteration: usize,
}

impl<'a> Geostatistical<'a> {
    /// `centres` are those of the cells, with z up from the ground.
    pub fn new(settings: &'a Settings, prior: &'a Direct, centres: &[DVec3], problem: &mut Problem) -> Result<Self> {
        let points = || prior.support.cells.iter().map(|&cell| centres[cell]);
        // A resumed job places the readings again, which is no model more.
        let (solves, noise) = (problem.solves, Noise::stated(problem.data));
        let placement = Placement::new(&mut problem.posterior(prior, &noise), centres, Region::around(points()))?;
        problem.solves = solves;
        let tree = RTree::bulk_load(
            placement
                .places
                .iter()
                .zip(0..)
                .map(|(place, reading)| GeomWithData::new(place.to_array(), reading))
                .collect(),
        );
        let nearest = |point: DVec3| tree.nearest_neighbor(point.to_array()).expect("there are readings").data;
        let [members, predicted] = [prior.dimension(), placement.places.len()]
            .map(|width| Shared::zeros(problem.world, settings.members, width));
        Ok(Self {
            settings,
            prior,
            points: points().map(|point| (point, nearest(point))).collect(),
            noise,
            placement,
            members,
            predicted,
            iteration: 0,
        })
    }

    fn windows(&self, seed: u64) -> Windows {
        Windows::new(&self.placement.places, &self.points, stream(seed, Purpose::Windows, 0, self.iteration))
    }

    /// Member after member, in each of the `windows`, on every rank.
    fn similarities(&self, problem: &Problem, windows: &Windows) -> Vec<f64> {
        let own = self.predicted.rows().flat_map(|predicted| windows.similarities(problem.data, predicted));
        problem.world.concatenate(&own.collect::<Vec<_>>())
    }

    /// Of each member's apparent resistivities.
    fn global_similarities(&self, problem: &Problem) -> Vec<f64> {
        let of = |predicted: &[f64]| {
            let readings = self.placement.factors.iter().zip(&problem.data.observed).zip(predicted);
            similarity(readings.map(|((factor, observed), predicted)| [factor * observed, factor * predicted]))
        };
        problem.world.concatenate(&self.predicted.rows().map(of).collect::<Vec<_>>())
    }

    /// Step iv: in each window, the part of the member that is most similar there.
    fn best_parts(&self, problem: &Problem) -> Secondary {
        let windows = self.windows(problem.seed);
        let all = self.similarities(problem, &windows);
        let winners: Vec<(usize, f64)> =
            (0..windows.count).map(|window| highest(all.iter().skip(window).step_by(windows.count))).collect();
        let part = |(point, &window): (usize, &usize)| match winners[window].0 {
            member if self.members.own.contains(&member) => self.members.row(member)[point],
            _ => 0.0,
        };
        let mut values: Vec<f64> = windows.of_point.iter().enumerate().map(part).collect();
        problem.world.sum(&mut values);
        let correlation = |&window: &usize| winners[window].1.clamp(0.0, self.settings.max_correlation);
        Secondary { values, correlations: windows.of_point.iter().map(correlation).collect() }
    }
}

/// The index and the value of the highest.
fn highest<'v>(values: impl Iterator<Item = &'v f64>) -> (usize, f64) {
    values.copied().enumerate().max_by(|one, other| one.1.total_cmp(&other.1)).expect("there are members")
}

impl Method for Geostatistical<'_> {
    fn step(&mut self, problem: &mut Problem, history: &[Status]) -> Result<Status> {
        let (iteration, count, seed) = (history.len(), self.settings.members, problem.seed);
        let secondary = (iteration > 0).then(|| time(Phase::Update, || self.best_parts(problem)));
        let draw = |member: usize, attempt: usize| {
            let member = member + attempt * count;
            time(Phase::Prior, || match &secondary {
                Some(secondary) => {
                    self.prior.cosimulate(normals(seed, Purpose::PriorDraw, member, iteration), secondary)
                }
                None => self.prior.draw(seed, Purpose::PriorDraw, member),
            })
        };
        [self.members, self.predicted] = problem.posterior(self.prior, &self.noise).solved_draws(count, draw)?;
        self.iteration = iteration;

        let similarities = self.global_similarities(problem);
        let ((best, best_similarity), similarity) = (highest(similarities.iter()), mean(&similarities));
        let best_wrms = problem.data.wrms(&self.predicted.fetch(problem.world, &[best])[0]);
        let mut figures =
            vec![("similarity", similarity), ("best_similarity", best_similarity), ("best_wrms", best_wrms)];
        figures.extend((iteration == 0).then(|| ("outside_prior", problem.unreached(&self.predicted))));
        let wrms = problem.wrms(&self.predicted);
        Ok(Status {
            converged: similarity >= self.settings.target_similarity || wrms <= self.settings.target_wrms,
            steps_left: self.settings.max_iterations.saturating_sub(iteration),
            ..Status::new(iteration, wrms, figures)
        })
    }

    fn save(&self) -> Saved<'_> {
        let arrays = [("models", Cow::Borrowed(&self.members)), ("predicted", Cow::Borrowed(&self.predicted))];
        State::new([("iteration", self.iteration as f64)], arrays)
    }

    fn restore(&mut self, mut state: State<Shared>) -> Result<()> {
        self.iteration = state.number("iteration")? as usize;
        state.take_array("models", &mut self.members)?;
        state.take_array("predicted", &mut self.predicted)
    }

    fn answer(&self, problem: &mut Problem) -> Result<Answer<'_>> {
        let best = highest(self.global_similarities(problem).iter()).0;
        let windows = self.windows(problem.seed);
        let local = &self.similarities(problem, &windows)[best * windows.count..];
        let local: Vec<f64> = windows.of_point.iter().map(|&window| local[window]).collect();
        let in_cells = |values: &[f64]| self.prior.realise(values).model.log10_resistivity;
        let maps = vec![
            Map::new("best", LOG10_RESISTIVITY, in_cells(&self.members.fetch(problem.world, &[best])[0])),
            Map::new(
                "local_similarity",
                "similarity of the best model",
                self.prior.support.model(&local).log10_resistivity,
            ),
        ];
        let search = Some(self.placement.places.clone());
        let ensemble = Ensemble { search, ..Ensemble::new(self.prior, &self.members, &self.predicted) };
        Ok(Answer { estimate: Estimate::Ensemble(ensemble), maps })
    }
}
