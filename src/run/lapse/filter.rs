//! The Kalman filter through a series: a smooth fit of the baseline, and then an update for each survey.

use super::{Follower, Step, output};
use crate::error::Result;
use crate::infer::kalman::{self, Filter};
use crate::infer::smooth::Smooth;
use crate::infer::{Answer, Method, Problem, Settings, State};
use crate::numeric::normal_quantile;
use crate::parallel::Shared;
use crate::run::Ending;
use crate::run::driver::{Driver, Saved};
use crate::run::results::{self, Outcome, Run};
use crate::stopwatch::{Phase, time};
use crate::store::posterior::Maps;

pub struct Filtering<'a> {
    run: Run<'a>,
    settings: &'a kalman::Settings,
    /// Once there is a baseline.
    filter: Option<Filter<'a>>,
}

impl<'a> Filtering<'a> {
    pub fn new(run: Run<'a>, settings: &'a kalman::Settings) -> Self {
        Self { run, settings, filter: None }
    }

    /// The fit's data and coverage, unless the wall time ran out.
    fn fit_baseline(
        &mut self,
        step: &mut Step,
        driver: &mut Driver,
        problem: &mut Problem,
    ) -> Result<Option<[Vec<f64>; 2]>> {
        let Run { job, scene, machine, .. } = self.run;
        let settings = self.settings.baseline();
        let mut smooth =
            Smooth::new(&settings, scene.mesh(), &machine.petsc, &machine.alone, job.context.world, problem.data)?;
        step.begun.take().into_iter().try_for_each(|state| smooth.restore(state))?;
        if driver.run(&Settings::Smooth(settings), &mut smooth, problem, &step.kept)? == Ending::OutOfTime {
            return Ok(None);
        }
        let Answer::Model { model, predicted, sensitivity } = smooth.answer(problem)? else {
            unreachable!("it fits one model")
        };
        job.context.log.line("baseline: its model is now taken as exact, so each spread is that of the change from it");
        self.filter = Some(Filter::new(job.context.world, self.settings, scene.mesh(), model)?);
        Ok(Some([predicted, results::coverage(scene.mesh(), &sensitivity)]))
    }
}

impl Follower for Filtering<'_> {
    fn save(&self) -> Saved<'_> {
        self.filter.as_ref().map(Filter::save).unwrap_or_default()
    }

    fn restore(&mut self, state: State<Shared>) -> Result<()> {
        self.filter = Some(Filter::restore(self.run.job.context.world, self.settings, self.run.scene.mesh(), state)?);
        Ok(())
    }

    fn follow(&mut self, mut step: Step, driver: &mut Driver, problem: &mut Problem) -> Result<Option<Outcome>> {
        let (predicted, coverage) = if let Some(filter) = &mut self.filter {
            let inherited = step.visit.differenced.as_ref().map_or(&[][..], |found| &found.inherited);
            let (status, predicted) = filter.assimilate(problem, step.interval(), inherited)?;
            driver.journal.history.push(status);
            (predicted, None)
        } else {
            let Some([predicted, coverage]) = self.fit_baseline(&mut step, driver, problem)? else { return Ok(None) };
            (predicted, Some(coverage))
        };
        let filter = self.filter.as_ref().expect("the baseline is fitted");
        if self.settings.samples > 0 {
            (step.file)()?.write_samples(self.settings.samples, predicted.len(), |member| {
                let model = filter.sample(problem.seed, member);
                problem.predict_together(&model).map(|predicted| [model, predicted])
            })?;
        }

        let (baseline, mean) = (filter.baseline(), filter.mean());
        let std: Vec<f64> = time(Phase::Update, || filter.variance()).into_iter().map(f64::sqrt).collect();
        let mut more = output::changes(mean.iter().zip(baseline).map(|(now, then)| now - then).collect(), std.clone());
        if let Some(law) = &self.run.study.config().petrophysics {
            let reach = normal_quantile(0.95);
            let quantiles = |cell: usize| {
                let mut values =
                    [-reach, 0.0, reach].map(|shift| law.value(baseline[cell], mean[cell] + shift * std[cell]));
                values.sort_by(f64::total_cmp);
                values
            };
            more.extend(output::quantities(law, &(0..mean.len()).map(quantiles).collect::<Vec<_>>()));
        }
        let maps = Maps { mean, std: Some(std), coverage, more, ..Maps::default() };
        let wrms = step.visit.data.wrms(&predicted);
        Ok(Some(Outcome { maps, wrms, fitted: predicted.clone(), predicted, members: None, chains: None }))
    }
}
