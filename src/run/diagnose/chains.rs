//! What to distrust in the samples of Markov chains.

use crate::infer::FIT;
use crate::infer::chains::{Convergence, Record, Settings, Trajectories};
use crate::infer::likelihood::ErrorScale;
use crate::numeric::quantile;
use crate::prior;
use crate::run::Config;
use crate::store::summary::Finding;
use crate::units::figure;

pub fn diagnose(config: &Config, wrms: f64, record: &Record) -> Vec<Option<Finding>> {
    let settings = &config.method.chains().expect("there is a record");
    let mut findings = vec![convergence(record), ladder(record), failures(record)];
    if let Some(record) = &record.nuts {
        findings.extend(trajectories(record));
        findings.push(mesh(record));
    }
    if !settings.prior_only {
        findings.extend([fit(settings, wrms), limit(config, record)]);
    }
    findings
}

fn convergence(record: &Record) -> Option<Finding> {
    let (r_hat, ess) = (Convergence::R_HAT, Convergence::ESS);
    let evidence = match record.worst() {
        Some(worst) if worst.is_reached() => return None,
        Some(worst) => format!(
            "R-hat is up to {:.3} ({r_hat} will do), and the effective sample size down to {:.0} ({ess} will do)",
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
    let text = format!("the chains have not converged, so their spread may be too narrow: {evidence}; {cure}");
    Some(Finding { kind: "not-converged", text })
}

fn ladder(record: &Record) -> Option<Finding> {
    let least = record.swap_rates.iter().copied().reduce(f64::min).filter(|_| record.round_trips == 0)?;
    let text = format!(
        "no chain went from cold to hottest and back, and swaps succeed as rarely as {:.0}%, so other modes may be \
         missed; raise method.steps, or lower method.max_temperature",
        100.0 * least
    );
    Some(Finding { kind: "no-round-trip", text })
}

fn failures(Record { failed_solves, .. }: &Record) -> Option<Finding> {
    let text = format!(
        "{failed_solves} proposed model(s) could not be solved and were rejected, which may bias the samples; \
         narrow the prior's resistivities, or check the solver"
    );
    (*failed_solves > 0).then_some(Finding { kind: "failed-solves", text })
}

fn trajectories(record: &Trajectories) -> [Option<Finding>; 3] {
    let finding = |kind, count: usize, tolerated: f64, what: &str| {
        let text = format!("{count} of {} trajectories {what}", record.trajectories);
        (count as f64 > tolerated * record.trajectories as f64).then_some(Finding { kind, text })
    };
    let diverged = "diverged, so a narrow part of the posterior may be missed; lengthen method.burn_in, or raise method.acceptance";
    let inverted = "ended at a shape that the mesh cannot reach, so the posterior is cut short there; \
        unless a measuring point or an edge is meant to stop the shape, set method.moving_mesh = false";
    let deep = "were cut short, so the chains are slow; lengthen method.burn_in, or raise method.max_depth";
    [
        finding("divergences", record.divergences, 0.0, diverged),
        finding("inverted-cells", record.inversions, 0.01, inverted),
        finding("max-depth", record.at_max_depth, 0.05, deep),
    ]
}

fn mesh(record: &Trajectories) -> Option<Finding> {
    let obstacle = record.obstacle?;
    let (kind, text) = if record.moving_mesh {
        ("mesh-drift", format!("the shape's intervals may be too narrow: {obstacle}; remove method.moving_mesh"))
    } else {
        let blends = "the cells that an interface crosses are blends, so compare a run with a higher mesh.refinement";
        ("fixed-mesh", format!("the mesh did not follow the shape: {obstacle}; {blends}"))
    };
    Some(Finding { kind, text })
}

fn fit(settings: &Settings, wrms: f64) -> Option<Finding> {
    let meaning = match settings.error_scale {
        ErrorScale::Inferred => {
            &format!("the errors were taken as about {} times the stated ones", figure(wrms.sqrt()))
        }
        ErrorScale::Fixed if wrms < 1.0 => "the errors are overstated, so the spread is too wide; lower survey.error",
        ErrorScale::Fixed => {
            "the prior or the errors do not suit the data, or the burn-in was too short; \
             widen the prior's resistivities or shorten its lengths, set method.error_scale = \"inferred\", \
             or start afresh with a longer method.burn_in"
        }
    };
    let text = format!("the WRMS is {}, far from 1: {meaning}", figure(wrms));
    (!(FIT[0]..=FIT[1]).contains(&wrms)).then_some(Finding { kind: "fit", text })
}

/// Where the data do not care, the count fills its prior. It is the limit that binds if even the fewest lie near it.
fn limit(config: &Config, record: &Record) -> Option<Finding> {
    let Some(prior::Settings::GpNuclei(settings)) = &config.prior else { return None };
    let [fewest, most] = settings.nuclei.map(|count| count as f64);
    let text = format!("the number of nuclei presses on its limit of {most}; raise prior.nuclei, or prior.length");
    let presses = quantile(record.trace("nuclei")?.iter().copied(), 0.25) > most - (most - fewest) / 10.0;
    presses.then_some(Finding { kind: "nuclei-limit", text })
}
