//! What to distrust in the samples of Markov chains.

use super::{Convergence, Record, Settings};
use crate::diagnostic::Diagnostic;
use crate::infer::Finished;
use crate::infer::answer::poor_fit;
use crate::units::counted;

/// With those that the method has of its `own`.
pub fn diagnose(
    settings: &Settings,
    run: &Finished,
    own: impl FnOnce(&Record) -> Vec<Option<Diagnostic>>,
) -> Vec<Option<Diagnostic>> {
    let Some(record) = run.chains else { return Vec::new() };
    let words = [
        "the prior or the errors do not suit the data, or the burn-in was too short",
        "widen the prior's resistivities or shorten its lengths, set method.error_scale = \"inferred\", \
         or start afresh with a longer method.burn_in",
    ];
    let fit = poor_fit("WRMS", run.last.wrms, settings.error_scale.inferred(run.last.wrms), words);
    let shared = [convergence(record), ladder(record), failures(record), fit.filter(|_| !settings.prior_only)];
    shared.into_iter().chain(own(record)).collect()
}

fn convergence(record: &Record) -> Option<Diagnostic> {
    let (r_hat, ess) = (Convergence::R_HAT, Convergence::ESS);
    let evidence = match record.worst() {
        Some(worst) if worst.is_reached() => return None,
        Some(worst) => format!(
            "the worst R-hat is {:.3} (at most {r_hat} is needed), and the smallest effective sample size {:.0} (at least {ess})",
            worst.largest_r_hat(),
            worst.ess()
        ),
        None => "no move was accepted".into(),
    };
    let cure = if record.steps_per_draw > 1 && (record.origins.len() as f64) < 2.0 * ess {
        "too few samples are kept to tell: start afresh with more method.samples".into()
    } else {
        format!("raise method.steps and add --resume, or --force if the burn-in of {} was too short", record.burn_in)
    };
    let fault = format!("the chains have not converged, so their spread may be too narrow: {evidence}");
    Some(Diagnostic::new("not-converged", fault, cure))
}

fn ladder(record: &Record) -> Option<Diagnostic> {
    let fault = format!(
        "no chain went from the coldest temperature to the hottest and back, and as few as {:.0}% of the swaps \
        are accepted, so quite different models may be missed",
        100.0 * record.swap_rates.iter().copied().reduce(f64::min)?
    );
    let cure = "raise method.steps, or lower method.max_temperature";
    Diagnostic::new("no-round-trip", fault, cure).when(record.round_trips == 0)
}

fn failures(&Record { failed_solves, .. }: &Record) -> Option<Diagnostic> {
    let models = counted(failed_solves, "proposed model");
    let fault = format!("the chains rejected {models} that could not be solved, which may bias the samples");
    let cure = "narrow the prior's resistivities, or check the solver";
    Diagnostic::new("failed-solves", fault, cure).when(failed_solves > 0)
}
