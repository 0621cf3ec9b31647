//! The geostatistical loop, as a run.

use super::{Geostatistical, Settings};
use crate::diagnostic::Diagnostic;
use crate::error::{Error, Result, require};
use crate::forward::Machine;
use crate::infer::noise::FIT;
use crate::infer::plan::{missing_prior, require_members};
use crate::infer::{
    About, Builder, Cost, Demand, Finished, Given, Inversion, Kind, Problem, Schedule, Spread, Started, Study, Surveys,
    Trial,
};
use crate::parallel::Shared;
use crate::prior::variogram::{Direct, Evidence};
use crate::prior::{self, Prior};
use crate::units::figure;

impl Kind for Settings {
    fn about(&self) -> About {
        About {
            name: "Geostatistical inversion",
            spread: Spread::Search,
            surveys: Surveys::One,
            caveat: "Its intervals and chances describe an optimiser's models, and are not uncertainties. \
                     Faded ground follows the variogram, not the data.",
            next: "For a posterior, keep this prior and set method.kind = \"eki\".",
        }
    }

    fn schedule(&self) -> Schedule {
        Schedule::iterations(self.max_iterations, self.max_iterations)
    }

    fn validate(&self) -> Result<()> {
        require_members(self.members, "members")?;
        let message = format!("is {}; give above 0 and up to 1, such as 0.99", self.target_similarity);
        require(self.target_similarity > 0.0 && self.target_similarity <= 1.0, "method.target_similarity", message)?;
        require((0.0..f64::INFINITY).contains(&self.target_wrms), "method.target_wrms", "give 0 or more; 1 is a fit")?;
        let message = format!("is {}; give 0 to below 1, such as 0.99", self.max_correlation);
        require((0.0..1.0).contains(&self.max_correlation), "method.max_correlation", message)
    }

    fn plan(&mut self, mut given: Given) -> Result<Builder> {
        given.require_electrodes()?;
        let missing = || missing_prior("with kind = \"variogram\" and boreholes = \"logs.csv\"");
        let prior::Settings::Variogram(variogram) = given.prior.ok_or_else(missing)? else {
            let message = "must be \"variogram\" for this method; for zones, set method.kind = \"eki\"";
            return Err(Error::setting("prior.kind", message));
        };
        let (settings, evidence) = (self.clone(), Evidence::gather(variogram, &mut given.frame)?);
        let known = given.known.clone();
        Ok(Box::new(move |log, study| {
            let mut prior = Direct::new(evidence.support(log, study.region, study.forward.as_ref())?, &evidence.sample);
            prior.held = known.held_by(log, "the geostatistical loop", study.mesh());
            Ok(Box::new(Planned { settings: settings.clone(), prior, study }))
        }))
    }
}

struct Planned<'a> {
    settings: Settings,
    prior: Direct,
    study: &'a Study,
}

impl Inversion for Planned<'_> {
    fn prior(&self) -> Option<&dyn Prior> {
        Some(&self.prior)
    }

    fn start<'a>(&'a self, _: &'a Machine, _: Option<Shared>, problem: &mut Problem<'a>) -> Started<'a> {
        let (mesh, forward) = (self.study.mesh(), &self.study.forward);
        let centres = mesh.cells().map(|cell| mesh.simplex(cell).centre());
        let centres: Vec<_> = centres.map(|centre| centre.with_z(-forward.depth(centre))).collect();
        Ok(Box::new(Geostatistical::new(&self.settings, &self.prior, &centres, problem)?))
    }

    fn members(&self) -> Option<usize> {
        Some(self.settings.members)
    }

    fn demand(&self, ranks: usize, _: usize) -> Demand {
        let each = self.prior.dimension() + 3 * self.study.readings();
        Demand { words: (self.settings.members.div_ceil(ranks) * each) as f64, ..Demand::default() }
    }

    fn cost(&self, trial: &Trial, _: &mut Problem) -> Result<Cost> {
        Ok(trial.ensemble(self.settings.members, &self.prior))
    }

    fn diagnose(&self, run: &Finished) -> Vec<Option<Diagnostic>> {
        let wrms = run.last.wrms;
        let loose =
            format!("the WRMS is {}, where 1 is a fit: a high similarity still allows large errors", figure(wrms));
        let cure = "for a posterior, keep this prior and set method.kind = \"eki\"";
        vec![
            run.not_converged(),
            Diagnostic::remark("fit", loose).when(wrms > FIT[1]),
            Some(Diagnostic::new("not-a-posterior", "the spread is an optimiser's, and not a posterior", cure)),
        ]
    }
}
