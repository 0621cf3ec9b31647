//! The Kalman filter through a series: a smooth fit of the baseline, and then an update for each survey.

use super::Filter;
use super::plan::Planned;
use crate::error::Result;
use crate::forward::Machine;
use crate::infer::series::{Tracker, Turn, change_maps, quantity_maps};
use crate::infer::{Answer, Estimate, Problem, Saved, State, Status};
use crate::numeric::normal_quantile;
use crate::parallel::Shared;
use crate::petrophysics::Conversion;
use crate::stopwatch::{Phase, time};

pub struct Filtering<'a> {
    pub planned: &'a Planned<'a>,
    pub machine: &'a Machine<'a>,
    pub law: Option<Conversion>,
    /// Once there is a baseline.
    pub filter: Option<Filter<'a>>,
}

impl Tracker for Filtering<'_> {
    fn save(&self) -> Saved<'_> {
        self.filter.as_ref().map(Filter::save).unwrap_or_default()
    }

    fn restore(&mut self, state: State<Shared>) -> Result<()> {
        let Planned { settings, study } = self.planned;
        self.filter = Some(Filter::restore(self.machine.world, settings, (study.mesh(), study.region), state)?);
        Ok(())
    }

    fn assimilate(&mut self, turn: Turn, problem: &mut Problem) -> Result<Option<(Status, Answer<'_>)>> {
        let (Planned { settings, study }, mut maps) = (self.planned, Vec::new());
        let (filter, (status, predicted)) = match self.filter.take() {
            Some(mut filter) => {
                let update = filter.assimilate(problem, turn.interval(), turn.inherited)?;
                (filter, update)
            }
            None => {
                let mut smooth = self.planned.baseline(self.machine)?;
                let Some(status) = (turn.drive)(&mut smooth, problem, Saved::default())? else { return Ok(None) };
                let (model, predicted, coverage) = smooth.fit(problem)?;
                turn.log
                    .line("baseline: its model is now taken as exact, so each spread is that of the change from it");
                maps.push(coverage);
                let domain = (study.mesh(), study.region);
                (Filter::new(self.machine.world, settings, domain, model.log10_resistivity)?, (status, predicted))
            }
        };

        let (filter, seed) = (&*self.filter.insert(filter), problem.seed);
        let (baseline, model) = (filter.baseline(), filter.mean());
        let (mean, variance) = (&model.log10_resistivity, time(Phase::Update, || filter.variance()));
        let std: Vec<f64> = variance.into_iter().map(f64::sqrt).collect();
        maps.extend(change_maps(mean.iter().zip(baseline).map(|(now, then)| now - then).collect(), std.clone()));
        if let Some(law) = self.law {
            let reach = normal_quantile(0.95);
            let quantiles = |cell: usize| {
                let mut values =
                    [-reach, 0.0, reach].map(|shift| law.value(baseline[cell], mean[cell] + shift * std[cell]));
                values.sort_by(f64::total_cmp);
                values
            };
            maps.extend(quantity_maps(law, &(0..mean.len()).map(quantiles).collect::<Vec<_>>()));
        }
        let draw: Box<dyn Fn(usize) -> _> = Box::new(move |member| filter.sample(seed, member));
        let samples = Some((settings.samples, draw)).filter(|_| settings.samples > 0);
        Ok(Some((status, Answer { estimate: Estimate::Model { model, predicted, std: Some(std), samples }, maps })))
    }
}
