//! EKI through a series: each survey's members, loosened by the time between, are the next one's prior draws.

use std::borrow::Cow;

use super::{CARRIED, Follower, Step, output};
use crate::error::Result;
use crate::infer::eki;
use crate::infer::lapse::{Extent, forecast, measure};
use crate::infer::statistics::Interval;
use crate::infer::{Answer, Problem, State};
use crate::numeric::{mean, squared_distance};
use crate::parallel::{Ranks, Shared};
use crate::run::Ending;
use crate::run::driver::{Driver, Saved};
use crate::run::mesh_error::Check;
use crate::run::methods;
use crate::run::priors::AnyPrior;
use crate::run::results::{self, Outcome, Run};
use crate::run::study::Scene;
use crate::stopwatch::{Phase, time};

/// The default `memory`, in units of the first interval.
const MEMORY: f64 = 5.0;

pub struct Zones<'a> {
    run: Run<'a>,
    settings: &'a eki::Settings,
    prior: &'a AnyPrior<'a>,
    /// The members' normals at the baseline, and at the last survey.
    members: Option<[Shared; 2]>,
}

impl<'a> Zones<'a> {
    pub fn new(run: Run<'a>, settings: &'a eki::Settings, prior: &'a AnyPrior<'a>) -> Self {
        Self { run, settings, prior, members: None }
    }

    /// Adds each member's change from its own baseline, and its zones' extents.
    fn compare(&self, step: &Step, [first, last]: &[Shared; 2], outcome: &mut Outcome) -> Result<()> {
        let Run { job, study, scene, .. } = self.run;
        let (world, mesh, law) = (job.context.world, scene.mesh(), &study.config().petrophysics);
        let (count, cells, zones) = (last.height, mesh.cell_count(), self.prior.as_prior().zone_names().len());
        let mut changes = Shared::zeros(world, count, cells);
        let mut values = Shared::zeros(world, count, if law.is_some() { cells } else { 0 });
        let mut measures = Shared::zeros(world, count, zones * (1 + mesh.dimension));
        for (member, normals) in last.own.clone().zip(first.fetch_cyclic(world, last.own.clone())) {
            let (then, now) =
                (self.prior.as_prior().realise(&normals).model, self.prior.as_prior().realise(last.row(member)));
            for (cell, (&then, &now)) in then.iter().zip(&now.model).enumerate() {
                changes.row_mut(member)[cell] = now - then;
                law.iter().for_each(|law| values.row_mut(member)[cell] = law.value(then, now));
            }
            measures.row_mut(member).copy_from_slice(&measure(mesh, study.region(), &now.zone, zones));
        }

        let moments = over_members(world, &changes, |values| {
            let centre = mean(values);
            [centre, (squared_distance(values, &vec![centre; count]) / (count - 1) as f64).sqrt()]
        });
        let (change, std) = moments.into_iter().map(<(f64, f64)>::from).unzip();
        outcome.maps.more.extend(output::changes(change, std));
        if let Some(law) = law {
            let quantiles = over_members(world, &values, |values| Interval::of(values.iter().copied()).ends());
            outcome.maps.more.extend(output::quantities(law, &quantiles));
        }
        let found = outcome.members.iter_mut().flat_map(|members| &mut members.zones);
        found.zip(Extent::of(world, mesh.axes(), &measures)).for_each(|(zone, extent)| zone.extent = Some(extent));
        if zones > 0 { (step.file)()?.write_extents(&measures, mesh.dimension) } else { Ok(()) }
    }
}

/// For each cell, on every rank: some `figures` of the members' values there.
fn over_members<const N: usize>(world: &Ranks, values: &Shared, figures: impl Fn(&[f64]) -> [f64; N]) -> Vec<[f64; N]> {
    let (columns, own) = (values.columns(world), world.share(values.width).len());
    let of_cell = |cell| figures(&columns.iter().skip(cell).step_by(own).copied().collect::<Vec<_>>());
    world.concatenate(&(0..own).flat_map(of_cell).collect::<Vec<_>>()).as_chunks().0.to_vec()
}

impl Follower for Zones<'_> {
    fn save(&self) -> Saved<'_> {
        State::new([], ["first", "last"].into_iter().zip(self.members.iter().flatten().map(Cow::Borrowed)))
    }

    fn restore(&mut self, mut state: State<Shared>) -> Result<()> {
        let dimension = self.prior.as_prior().dimension();
        self.members = Some([state.take_rows("first", dimension)?, state.take_rows("last", dimension)?]);
        Ok(())
    }

    fn follow(&mut self, mut step: Step, driver: &mut Driver, problem: &mut Problem) -> Result<Option<Outcome>> {
        let Self { run, prior, .. } = *self;
        let (world, Scene::Dc(inputs, _)) = (problem.world, run.scene) else { unreachable!("the physics was checked") };
        let settings = if step.index == 0 { self.settings.clone() } else { self.settings.after_baseline() };
        let draws = self.members.as_ref().map(|[_, last]| {
            let memory = settings.memory.unwrap_or(MEMORY * (step.series.times[1] - step.series.times[0]));
            forecast(
                world,
                prior.whitened().expect("the prior was checked"),
                last,
                settings.members,
                (-step.interval() / memory).exp(),
                problem.seed,
            )
        });
        let (outcome, last) = {
            let check =
                Check { inputs, machine: run.machine, ground: step.visit.ground(), survey: step.visit.survey() };
            let mut method = methods::eki(&settings, prior, draws.as_ref(), Some(check), problem);
            step.begun.take().into_iter().try_for_each(|state| method.restore(state))?;
            let kept = step.kept.clone().with(CARRIED, self.save());
            if driver.run(&run.study.config().method, method.as_mut(), problem, &kept)? == Ending::OutOfTime {
                return Ok(None);
            }
            let answer = method.answer(problem)?;
            let Answer::Ensemble(ensemble, _) = &answer else { unreachable!("it has members") };
            let last = ensemble.coordinates.clone();
            (results::write_answer(run, (step.file)()?, &step.visit.data, problem, answer)?, last)
        };
        let (mut outcome, first) = (outcome, self.members.take().map_or_else(|| last.clone(), |[first, _]| first));
        let members = [first, last];
        time(Phase::Output, || self.compare(&step, &members, &mut outcome))?;
        self.members = Some(members);
        Ok(Some(outcome))
    }
}
