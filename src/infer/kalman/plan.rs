//! The Kalman filter, as a run.

use super::adaptive::{Adaptive, Array};
use super::series::Filtering;
use super::{Settings, cost};
use crate::diagnostic::Diagnostic;
use crate::error::Result;
use crate::forward::Machine;
use crate::infer::noise::{ErrorScale, FIT};
use crate::infer::posterior::Nodal;
use crate::infer::series::Tracker;
use crate::infer::smooth::{self, Smooth};
use crate::infer::{
    self, About, Builder, Cost, Demand, Finished, Given, Inversion, Kind, Problem, Schedule, Spread, Started, Study,
    Surveys, Trial,
};
use crate::mesh::Region;
use crate::parallel::{Ranks, Shared};
use crate::petrophysics::Conversion;
use crate::prior::Prior;
use crate::units::figure;

/// In spacings. It changes a short dipole-dipole reading by about a tenth.
const NOTABLE_SHIFT: f64 = 0.05;

impl Kind for Settings {
    fn about(&self) -> About {
        About {
            name: "Kalman filter",
            spread: Spread::Normal,
            surveys: Surveys::Series,
            caveat: if self.is_stationary() {
                "The baseline is taken as exact, so each spread is that of the change alone. \
                 Changes are blurred, and too weak at depth."
            } else {
                "Changes are blurred, and too weak at depth. Beside a sharp edge, the truth often lies beyond the interval."
            },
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
        let (settings, spacing, known) = (self.clone(), given.frame.spacing, given.known.clone());
        Ok(Box::new(move |log, study| {
            let nodal = Nodal { mesh: study.mesh(), held: known.held_by(log, "the filter", study.mesh()) };
            Ok(Box::new(Planned { settings: settings.clone(), study, nodal, spacing }))
        }))
    }

    fn inherit(&mut self, stored: &infer::Settings) {
        if matches!(stored, infer::Settings::Kalman(stored) if stored.is_stationary()) {
            self.covariance = Some(self.kernel());
        }
    }
}

pub struct Planned<'a> {
    pub settings: Settings,
    pub study: &'a Study,
    pub nodal: Nodal<'a>,
    /// Of the electrodes.
    spacing: f64,
}

impl<'a> Planned<'a> {
    pub fn domain(&self) -> (Nodal<'a>, Region) {
        (self.nodal.clone(), self.study.region)
    }

    pub fn adaptive<'s>(&'s self, world: &'s Ranks) -> Adaptive<'s> {
        let Self { settings, study, spacing, .. } = self;
        let depth = &|point| study.forward.depth(point);
        let array = Array { electrodes: study.forward.positions(), spacing: *spacing, depth };
        Adaptive::new(world, settings, self.domain(), array, study.readings())
    }

    pub fn baseline<'s>(&'s self, machine: &'s Machine) -> Result<Smooth<'s>> {
        let Machine { petsc, alone, world, .. } = machine;
        Smooth::new(
            &self.settings.baseline(),
            smooth::Support::of(self.nodal.clone()),
            petsc,
            alone,
            world,
            self.study.readings(),
        )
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
        let filter = cost::words(self, ranks);
        Demand {
            words: smooth::words(self.study, ranks).max(filter as f64),
            takes_derivatives: true,
            ..Demand::default()
        }
    }

    fn cost(&self, trial: &Trial, problem: &mut Problem) -> Result<Cost> {
        let baseline = smooth::cost(self.study, trial, problem)?;
        let update = cost::trial(&trial.machine.alone, self, trial.ranks)?;
        // The sensitivities are half of a smooth step, and a survey may take two linearisations.
        Ok(Cost { per_survey: baseline.per_step + update, ..baseline })
    }

    fn diagnose(&self, run: &Finished) -> Vec<Option<Diagnostic>> {
        // Only an update has one.
        let Some(misfit) = run.last.figure("misfit") else { return vec![smooth::diagnose(run)] };
        let unsettled = "the filter's update did not converge, so the change may be too weak";
        let unfitted = |consequence| format!("the misfit is {}, far above 1, so {consequence}", figure(misfit));
        let (unfitted, cure) = match self.settings.error_scale {
            Some(ErrorScale::Inferred) => {
                (unfitted("the errors were widened to match"), "look for a faulty or moved electrode")
            }
            _ => (
                unfitted("the spread is too narrow"),
                "raise survey.error, or method.drift if it is set, or look for a faulty electrode",
            ),
        };
        let shift = run.last.figure("electrode_shift").unwrap_or_default();
        let moved = format!(
            "the readings changed as if the electrodes had moved by {} m, which is fitted and left out of the change",
            figure(shift)
        );
        vec![
            Diagnostic::new("electrodes", moved, "look for cracks, creep or replanted electrodes")
                .when(shift > NOTABLE_SHIFT * self.spacing),
            Diagnostic::new("not-converged", unsettled, "raise method.linearisations").when(!run.last.converged),
            Diagnostic::new("fit", unfitted, cure).when(misfit > FIT[1]),
        ]
    }

    fn tracker<'a>(&'a self, machine: &'a Machine, law: Option<Conversion>) -> Result<Box<dyn Tracker + 'a>> {
        Ok(Box::new(Filtering { planned: self, machine, law, filter: None }))
    }
}
