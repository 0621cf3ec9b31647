//! The `[method]` table of `kind = "trans-d"`, as a run.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Informed, RandomWalk};
use crate::diagnostic::Diagnostic;
use crate::error::{Error, Result, require};
use crate::forward::Machine;
use crate::infer::chains::{self, Chains, Moves, Record};
use crate::infer::plan::missing_prior;
use crate::infer::{
    self, About, Builder, Cost, Demand, Finished, Given, Inversion, Kind, Problem, Schedule, Started, Study, Trial,
};
use crate::numeric::quantile;
use crate::parallel::Shared;
use crate::prior::nuclei::Nuclei;
use crate::prior::{self, Prior};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Settings(chains::Settings);

impl Kind for Settings {
    fn about(&self) -> About {
        About {
            caveat: "The intervals rest on the prior and the errors that were assumed, and leave out the mesh's own error. \
                     The prior is smooth and returns to its mean, so they can miss the truth beside a sharp contrast and in faded ground.",
            ..chains::about("Trans-dimensional MCMC", &self.0)
        }
    }

    fn schedule(&self) -> Schedule {
        self.0.schedule()
    }

    /// The rest waits for the defaults, which depend on the physics and on any stored run.
    fn validate(&self) -> Result<()> {
        require(self.0.start.is_none(), "method.start", "applies only to kind = \"pcn\"; remove it")
    }

    fn plan(&mut self, given: Given) -> Result<Builder> {
        let missing = || missing_prior("with kind = \"gp-nuclei\" and resistivity = [low, high]");
        let prior::Settings::GpNuclei(nuclei) = given.prior.ok_or_else(missing)?.clone() else {
            let message = "must be \"gp-nuclei\" for trans-d; for zones, set method.kind = \"pcn\"";
            return Err(Error::setting("prior.kind", message));
        };
        self.0.moves.get_or_insert(if given.physics.has_quick_jacobian { Moves::Informed } else { Moves::RandomWalk });
        self.0.resolve(given.frame.region.axes().len());
        self.0.validate()?;
        let (settings, known) = (self.0.clone(), given.known.clone());
        Ok(Box::new(move |log, study| {
            let mut prior = Nuclei::new(&nuclei, study.region, study.mesh())?;
            prior.held = known.held_by(log, "trans-d", study.mesh());
            Ok(Box::new(Planned { settings: settings.clone(), prior, study }))
        }))
    }

    fn inherit(&mut self, stored: &infer::Settings) {
        if let infer::Settings::TransD(stored) = stored {
            self.0.inherit(&stored.0);
        }
    }

    fn migrate(&mut self) {
        self.0.moves.get_or_insert(Moves::RandomWalk);
        self.0.until_converged.get_or_insert(false);
    }
}

struct Planned<'a> {
    settings: chains::Settings,
    prior: Nuclei,
    study: &'a Study,
}

impl Planned<'_> {
    /// Of one chain, with the fewest nuclei and with the most. Each has a column in single precision.
    fn bytes(&self) -> [usize; 2] {
        self.prior.counts.map(|count| size_of::<f32>() * count * self.study.mesh().cell_count())
    }

    /// Where the data do not care, the count fills its prior. It is the limit that binds if even the fewest lie near it.
    fn limit(&self, record: &Record) -> Option<Diagnostic> {
        let [fewest, most] = self.prior.counts.map(|count| count as f64);
        let presses = quantile(record.trace("nuclei")?.iter().copied(), 0.25) > most - (most - fewest) / 10.0;
        let fault = format!("the number of nuclei stays close to its limit of {most}");
        let cure = "raise prior.nuclei, or prior.length";
        Diagnostic::new("nuclei-limit", fault, cure).when(presses && !self.settings.prior_only)
    }
}

impl Inversion for Planned<'_> {
    fn prior(&self) -> Option<&dyn Prior> {
        Some(&self.prior)
    }

    fn start<'a>(&'a self, _: &'a Machine, _: Option<Shared>, problem: &mut Problem<'a>) -> Started<'a> {
        let (settings, weights) = (&self.settings, &self.study.weights());
        if !settings.is_informed() {
            return Ok(Box::new(Chains::new(settings, RandomWalk(&self.prior), weights, None, problem)?));
        }
        let noise = problem.noise(settings.error_scale).for_sampling()?;
        let kernel = Informed::new(&self.prior, Some(&noise).filter(|_| !settings.prior_only), problem)?;
        Ok(Box::new(Chains::new(settings, kernel, weights, None, problem)?))
    }

    /// Only the run will tell how many nuclei there are beyond the fewest.
    fn demand(&self, ranks: usize, groups: usize) -> Demand {
        let is_informed = self.settings.is_informed();
        let of_chain = if is_informed { 0 } else { self.bytes()[0] / 8 };
        let words = chains::words(&self.settings, (self.study, &self.prior), of_chain, [ranks, groups]);
        let basis = usize::from(is_informed) * Informed::words(self.prior.cell_count());
        Demand {
            words: words + basis as f64,
            takes_derivatives: is_informed,
            takes_gradients: is_informed,
            ..Demand::default()
        }
    }

    fn cost(&self, trial: &Trial, problem: &mut Problem) -> Result<Cost> {
        let (mut cost, [fewest, most]) = (chains::cost(&self.settings, trial, problem)?, self.bytes());
        let chains = self.settings.temperatures().div_ceil(trial.groups);
        cost.bytes += if self.settings.is_informed() { most } else { chains * (most - fewest) };
        if self.settings.is_informed() && trial.takes_derivatives {
            let noise = problem.noise(self.settings.error_scale);
            let kernel = Informed::new(&self.prior, Some(&noise).filter(|_| !self.settings.prior_only), problem)?;
            cost.per_step = chains::time_of_step(&kernel, &noise, problem)? * chains as u32;
        }
        Ok(cost)
    }

    fn diagnose(&self, run: &Finished) -> Vec<Option<Diagnostic>> {
        chains::diagnose(&self.settings, run, |record| vec![self.limit(record)])
    }
}
