//! The Kalman filter, as a run.

use super::series::Filtering;
use super::{Settings, cost};
use crate::diagnostic::Diagnostic;
use crate::error::Result;
use crate::forward::Machine;
use crate::infer::noise::FIT;
use crate::infer::series::Tracker;
use crate::infer::smooth::{self, Smooth};
use crate::infer::{
    About, Builder, Cost, Demand, Finished, Given, Inversion, Kind, Problem, Schedule, Spread, Started, Study, Surveys,
    Trial,
};
use crate::parallel::Shared;
use crate::petrophysics::Conversion;
use crate::prior::Prior;
use crate::units::figure;

impl Kind for Settings {
    fn about(&self) -> About {
        About {
            name: "Kalman filter",
            spread: Spread::Normal,
            surveys: Surveys::Series,
            caveat: "The baseline is taken as exact, so each spread is that of the change alone. \
                     Changes are blurred, and too weak at depth.",
            next: "Nothing is needed. Add later surveys to survey.data, and run again with --resume.",
        }
    }

    fn schedule(&self) -> Schedule {
        self.baseline().schedule()
    }

    fn validate(&self) -> Result<()> {
        self.require_sound()
    }

    fn plan(&mut self, given: Given) -> Result<Builder> {
        given.require_electrodes()?;
        self.resolve(given.frame.region)?;
        let settings = self.clone();
        Ok(Box::new(move |_, study| Ok(Box::new(Planned { settings: settings.clone(), study }))))
    }
}

pub struct Planned<'a> {
    pub settings: Settings,
    pub study: &'a Study,
}

impl Planned<'_> {
    pub fn baseline<'s>(&'s self, machine: &'s Machine) -> Result<Smooth<'s>> {
        let Machine { petsc, alone, world, .. } = machine;
        Smooth::new(&self.settings.baseline(), self.study.mesh(), petsc, alone, world, self.study.readings())
    }
}

impl Inversion for Planned<'_> {
    fn prior(&self) -> Option<&dyn Prior> {
        None
    }

    fn start<'a>(&'a self, machine: &'a Machine, _: Option<Shared>, _: &mut Problem<'a>) -> Started<'a> {
        Ok(Box::new(self.baseline(machine)?))
    }

    fn demand(&self, ranks: usize, _: usize) -> Demand {
        let filter = cost::words(&self.settings, self.study.mesh(), self.study.readings(), ranks);
        Demand {
            words: smooth::words(self.study, ranks).max(filter as f64),
            takes_derivatives: true,
            ..Demand::default()
        }
    }

    fn cost(&self, trial: &Trial, problem: &mut Problem) -> Result<Cost> {
        let baseline = smooth::cost(self.study, trial, problem)?;
        let update = cost::trial(&trial.machine.alone, &self.settings, self.study, trial.ranks)?;
        // The sensitivities are half of a smooth step, and a survey may take two linearisations.
        Ok(Cost { per_survey: baseline.per_step + update, ..baseline })
    }

    fn diagnose(&self, run: &Finished) -> Vec<Option<Diagnostic>> {
        // Only an update has one.
        let Some(misfit) = run.last.figure("misfit") else { return vec![smooth::diagnose(run)] };
        let unsettled = "the update did not settle, so the change may be too weak";
        let unfitted = format!("the misfit is {}, far above 1, so the spread is too narrow", figure(misfit));
        let cure = "raise survey.error, or method.drift if it is set, or look for a faulty electrode";
        vec![
            Diagnostic::new("not-converged", unsettled, "raise method.linearisations").when(!run.last.converged),
            Diagnostic::new("fit", unfitted, cure).when(misfit > FIT[1]),
        ]
    }

    fn tracker<'a>(&'a self, machine: &'a Machine, law: Option<Conversion>) -> Result<Box<dyn Tracker + 'a>> {
        Ok(Box::new(Filtering { planned: self, machine, law, filter: None }))
    }
}
