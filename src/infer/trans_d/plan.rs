//! The `[method]` table of `kind = "trans-d"`, as a run.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::TransD;
use crate::diagnostic::Diagnostic;
use crate::error::{Error, Result, require};
use crate::forward::Machine;
use crate::infer::chains::{self, Chains, Record};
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
        chains::about("Trans-dimensional MCMC", &self.0)
    }

    fn schedule(&self) -> Schedule {
        Schedule::steps(self.0.steps)
    }

    fn validate(&self) -> Result<()> {
        require(self.0.start.is_none(), "method.start", "applies only to kind = \"pcn\"; remove it")?;
        self.0.validate()
    }

    fn plan(&mut self, given: Given) -> Result<Builder> {
        let missing = || missing_prior("with kind = \"gp-nuclei\" and resistivity = [low, high]");
        let prior::Settings::GpNuclei(nuclei) = given.prior.ok_or_else(missing)?.clone() else {
            let message = "must be \"gp-nuclei\" for trans-d; for zones, set method.kind = \"pcn\"";
            return Err(Error::setting("prior.kind", message));
        };
        self.0.resolve();
        let settings = self.0.clone();
        Ok(Box::new(move |_, study| {
            let prior = Nuclei::new(&nuclei, study.region, study.mesh())?;
            Ok(Box::new(Planned { settings: settings.clone(), prior, study }))
        }))
    }

    fn inherit(&mut self, stored: &infer::Settings) {
        if let infer::Settings::TransD(stored) = stored {
            self.0.inherit(&stored.0);
        }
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
        let fault = format!("the number of nuclei presses on its limit of {most}");
        let cure = "raise prior.nuclei, or prior.length";
        Diagnostic::new("nuclei-limit", fault, cure).when(presses && !self.settings.prior_only)
    }
}

impl Inversion for Planned<'_> {
    fn prior(&self) -> Option<&dyn Prior> {
        Some(&self.prior)
    }

    fn start<'a>(&'a self, _: &'a Machine, _: Option<Shared>, problem: &mut Problem<'a>) -> Started<'a> {
        Ok(Box::new(Chains::new(&self.settings, TransD(&self.prior), &self.study.weights(), None, problem)?))
    }

    /// Only the run will tell how many nuclei there are beyond the fewest.
    fn demand(&self, ranks: usize, groups: usize) -> Demand {
        let words = chains::words(&self.settings, (self.study, &self.prior), self.bytes()[0] / 8, [ranks, groups]);
        Demand { words, ..Demand::default() }
    }

    fn cost(&self, trial: &Trial, problem: &mut Problem) -> Result<Cost> {
        let (cost, [fewest, most]) = (chains::cost(&self.settings, trial, problem)?, self.bytes());
        Ok(Cost { bytes: cost.bytes + self.settings.temperatures.div_ceil(trial.groups) * (most - fewest), ..cost })
    }

    fn diagnose(&self, run: &Finished) -> Vec<Option<Diagnostic>> {
        chains::diagnose(&self.settings, run, |record| vec![self.limit(record)])
    }
}
