//! EKI and its refinement, as a run's stages.

use std::rc::Rc;

use super::series::Zones;
use super::{Eki, MeshError, Refine, Settings, diagnostics};
use crate::diagnostic::Diagnostic;
use crate::error::{Result, require};
use crate::forward::{Forward, Machine};
use crate::infer::refine::{self, Finer, FinerMesh, Refinement};
use crate::infer::series::{Tracker, refuse_alone};
use crate::infer::stages::Stages;
use crate::infer::{
    self, About, Builder, Cost, Demand, Finished, Given, Goal, Inversion, Kind, Problem, Schedule, Spread, Started,
    Study, Surveys, Trial,
};
use crate::parallel::{Shared, share_by_nodes};
use crate::petrophysics::Conversion;
use crate::prior::{Prior, Recipe, Whitened};

impl Kind for Settings {
    fn about(&self) -> About {
        About {
            name: "Ensemble Kalman inversion",
            spread: Spread::Posterior,
            surveys: Surveys::OneOrSeries,
            caveat: "The intervals are approximate, and rest on the prior that was assumed. \
                     In faded ground they come mostly from the prior, not from the data.",
            next: "Nothing is needed. Before a costly decision, run `ohmen calibrate`, \
                   or see whether another prior gives the same answers.",
        }
    }

    fn schedule(&self) -> Schedule {
        Schedule::iterations(self.max_iterations, 15)
    }

    fn validate(&self) -> Result<()> {
        self.require_sound()
    }

    fn takes_phases(&self) -> bool {
        true
    }

    fn plan(&mut self, mut given: Given) -> Result<Builder> {
        let recipe = given.whitened()?;
        refuse_alone("method.memory", self.memory.is_some() && given.goal == Goal::OneSurvey)?;
        let (is_dc, includes) = (given.physics.has_electrodes, self.mesh_error == MeshError::Include);
        require(is_dc || !includes, "method.mesh_error", "is measured only for DC; remove it")?;
        self.skips_warning = given.goal == Goal::Calibration;
        if !is_dc {
            self.mesh_error = MeshError::Ignore;
        }
        let can_follow = is_dc && recipe.has_interfaces();
        let follows = *self.follow_interfaces.get_or_insert(can_follow);
        require(
            can_follow || !follows,
            "method.follow_interfaces",
            "serves only DC with a level set or layers; remove it",
        )?;
        self.settle_sizes(given.frame.region.axes().len());
        self.reheat_spells = Some(self.reheats());
        let settings = self.clone();
        Ok(Box::new(move |log, study| {
            let prior = recipe.on(log, study.region, study.forward.as_ref())?;
            Ok(Box::new(Planned { settings: settings.clone(), recipe: recipe.clone(), prior, study }))
        }))
    }

    fn fill(&mut self, groups: usize) -> bool {
        self.groups_to_fill = groups;
        true
    }

    fn inherit(&mut self, stored: &infer::Settings) {
        if let infer::Settings::Eki(stored) = stored {
            self.members = self.members.or(stored.members);
            self.refined_members = self.refined_members.or(stored.refined_members);
            self.reheat_spells = self.reheat_spells.or(stored.reheat_spells);
            self.follow_interfaces = self.follow_interfaces.or(stored.follow_interfaces);
        }
    }

    fn migrate(&mut self) {
        self.reheat_spells.get_or_insert(3);
        self.follow_interfaces.get_or_insert(false);
    }
}

pub struct Planned<'a> {
    pub settings: Settings,
    recipe: Rc<dyn Recipe>,
    pub prior: Box<dyn Whitened + 'a>,
    pub study: &'a Study,
}

impl Planned<'_> {
    /// From the `forecast` of an earlier survey's members, or else from the prior.
    pub fn stages<'s>(
        &'s self,
        settings: &'s Settings,
        forecast: Option<&'s Shared>,
        (machine, forward): (&'s Machine, &'s dyn Forward),
        problem: &Problem,
    ) -> Stages<'s> {
        let (prior, finer) = (self.prior.as_ref(), self.finer_mesh(machine, forward));
        let eki = Stages::new(Eki::new(settings, prior, forecast, problem));
        if settings.refine == Refine::None {
            return eki;
        }
        eki.then(Refinement::new(settings, self.refined_members(), prior, forecast, Box::new(finer), problem))
    }

    fn finer_mesh<'s>(&'s self, machine: &'s Machine, forward: &'s dyn Forward) -> FinerMesh<'s> {
        let (recipe, prior) = (self.recipe.as_ref(), self.prior.as_ref());
        let follows = self.settings.follows_interfaces();
        FinerMesh { machine, forward, region: self.study.region, recipe, prior, follows }
    }

    /// Those of a run that finishes.
    pub fn stored_members(&self) -> usize {
        if self.settings.refine == Refine::Rml { self.refined_members() } else { self.settings.members() }
    }

    fn refined_members(&self) -> usize {
        self.settings.refined_members(self.study.mesh().dimension)
    }
}

impl Inversion for Planned<'_> {
    fn prior(&self) -> Option<&dyn Prior> {
        Some(self.prior.as_ref())
    }

    fn start<'a>(&'a self, machine: &'a Machine, _: Option<Shared>, problem: &mut Problem<'a>) -> Started<'a> {
        Ok(Box::new(self.stages(&self.settings, None, (machine, self.study.forward.as_ref()), problem)))
    }

    fn members(&self) -> Option<usize> {
        Some(self.settings.members())
    }

    fn work_after_iterations(&self, groups: usize) -> f64 {
        let [members, refined] = [self.settings.members(), self.refined_members()].map(|count| count.div_ceil(groups));
        let refines = self.settings.refine == Refine::Rml;
        f64::from(refines) * refine::usual_solves(&self.settings) * refined as f64 / members as f64
    }

    fn demand(&self, ranks: usize, _: usize) -> Demand {
        let Settings { refine, mesh_error, .. } = self.settings;
        let (members, size) = (self.settings.members(), self.study.forward.size());
        let (unknowns, refines) = (self.prior.dimension(), refine == Refine::Rml);
        Demand {
            // Each member's normals, and three sets of data. The update's matrices are on every rank.
            words: (members.div_ceil(ranks) * (unknowns + 3 * size.readings) + 9 * members * members.min(size.readings))
                as f64,
            takes_derivatives: refines,
            takes_gradients: self.settings.reheats() > 0,
            refinement: refines.then(|| refine::bytes(size, unknowns)),
            fits_meshes: self.settings.follows_interfaces(),
            checks_mesh: refines && mesh_error != MeshError::Ignore,
        }
    }

    fn cost(&self, trial: &Trial, problem: &mut Problem) -> Result<Cost> {
        let (settings, members) = (&self.settings, self.refined_members());
        let cost = trial.ensemble(settings.members(), self.prior.as_ref());
        if settings.refine == Refine::None {
            return Ok(Cost { per_survey: cost.per_step * settings.schedule().usual as u32, ..cost });
        }
        let per_member = if trial.takes_derivatives {
            let finer = self.finer_mesh(trial.machine, self.study.forward.as_ref());
            let (per_member, sample) =
                problem.world.agree(refine::trial(settings, self.prior.as_ref(), &finer, problem))?;
            if settings.mesh_error != MeshError::Ignore {
                // For its memory, which may be the run's peak.
                let own = share_by_nodes([problem.world, problem.group], 1);
                problem.world.agree((!own.is_empty()).then(|| finer.exact(&[sample])).transpose())?;
            }
            per_member
        } else {
            trial.per_model.mul_f64(refine::usual_solves(settings))
        };
        // Later surveys skip EKI and the reheating.
        let share = members.div_ceil(trial.groups) as f64 / (1.0 + settings.reheats() as f64 / 2.0);
        Ok(Cost { refinement: Some((members, per_member)), per_survey: per_member.mul_f64(share), ..cost })
    }

    fn diagnose(&self, run: &Finished) -> Vec<Option<Diagnostic>> {
        diagnostics::diagnose(&self.settings, self.prior.as_ref(), run)
    }

    fn tracker<'a>(&'a self, machine: &'a Machine, law: Option<Conversion>) -> Result<Box<dyn Tracker + 'a>> {
        Ok(Box::new(Zones { planned: self, machine, law, members: None, predicted: None, corrections: None }))
    }
}
