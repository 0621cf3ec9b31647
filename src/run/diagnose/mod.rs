//! What to distrust in a result, and what to try, in plain words.

mod chains;

use super::Config;
use crate::infer::chains::Record;
use crate::infer::eki::{self, MeshError};
use crate::infer::likelihood::ErrorScale;
use crate::infer::{FIT, Settings, Status};
use crate::prior;
use crate::store::summary::{Finding, Members, Zone};
use crate::units::figure;

/// An ensemble has collapsed if it keeps less than this share of the prior's variance.
const COLLAPSED: f64 = 0.5;
/// The share of the readings that may lie outside the prior's predictions, as outliers do.
const STRAYS: f64 = 0.05;
/// A zone must be placed in this share of the domain, to count as found.
const FOUND: f64 = 0.002;

pub fn diagnose(
    config: &Config,
    history: &[Status],
    members: Option<&Members>,
    chains: Option<&Record>,
) -> Vec<Finding> {
    let last = history.last().expect("a step was taken");
    let outside = history[0].figures.get("outside_prior").and_then(|&share| outside_prior(config, share));
    let mut findings = vec![outside];
    match (&config.method, members, chains) {
        (.., Some(record)) => findings.extend(chains::diagnose(config, last.wrms, record)),
        (Settings::Eki(settings), Some(members), _) if last.converged => {
            findings.extend([
                fit(settings, last, members),
                spread(config, last, members),
                stuck(last, members),
                mesh(settings, last),
            ]);
        }
        (Settings::Kalman(_), ..) if last.figures.contains_key("rank") => findings.extend(update(last)),
        (Settings::Geostatistical(_), ..) => findings.extend(search(last)),
        (Settings::Smooth(_), ..) => findings.extend([ending(last), featureless(last)]),
        _ => findings.push(ending(last)),
    }
    if let Some(members) = members.filter(|_| last.converged && !config.method.is_prior_only()) {
        let guesses = config.prior.iter().flat_map(|prior| prior.zones());
        findings.extend(
            members
                .zones
                .iter()
                .zip(guesses)
                .map(|(found, guess)| zone(found, guess.resistivity, config.physics.unit())),
        );
    }
    findings.into_iter().flatten().collect()
}

/// From the `share` of the readings that the prior's own members do not reach.
pub fn outside_prior(config: &Config, share: f64) -> Option<Finding> {
    let cure = match config.prior {
        Some(prior::Settings::GpNuclei(_)) => "widen prior.resistivity",
        Some(prior::Settings::Variogram(_)) => "give a wider prior.histogram, or raise method.members",
        _ if config.method.chains().is_some() => "widen the zones' resistivities, or add a zone",
        _ => "widen the zones' resistivities, add a zone, or raise method.members",
    };
    let text =
        format!("{:.0}% of the readings lie outside all that the prior's members predict; {cure}", 100.0 * share);
    (share > STRAYS).then_some(Finding { kind: "outside-prior", text })
}

fn ending(last: &Status) -> Option<Finding> {
    if last.stalled {
        let text = format!(
            "stalled at a WRMS of {}, where 1 is a fit; the errors are too small or there are outliers: \
             see `ohmen check`, raise survey.error, or set method.robust = true",
            figure(last.wrms)
        );
        return Some(Finding { kind: "stalled", text });
    }
    let text = "not converged; raise method.max_iterations, and add --resume".into();
    (!last.converged).then_some(Finding { kind: "not-converged", text })
}

/// Of a smooth inversion whose start already fits.
fn featureless(last: &Status) -> Option<Finding> {
    let text = "uniform ground fits the data far within their errors, which may be overstated; lower survey.error";
    (last.iteration == 0 && last.wrms < FIT[0]).then(|| Finding { kind: "fit", text: text.into() })
}

/// Of the geostatistical loop.
fn search(last: &Status) -> [Option<Finding>; 3] {
    let spread = "the spread is an optimiser's, and not a posterior; for a posterior, keep this prior and set method.kind = \"eki\"";
    let loose =
        format!("the WRMS is {}, where 1 is a fit: a high similarity still allows large errors", figure(last.wrms));
    [
        ending(last),
        (last.wrms > FIT[1]).then_some(Finding { kind: "fit", text: loose }),
        Some(Finding { kind: "not-a-posterior", text: spread.into() }),
    ]
}

/// Of one survey's update by the Kalman filter.
fn update(last: &Status) -> [Option<Finding>; 2] {
    let unsettled = "the update did not settle, so the change may be too weak; raise method.linearisations";
    let misfit = last.figures["misfit"];
    let unfitted = format!(
        "the misfit is {}, far above 1, so the spread is too narrow; \
         raise survey.error, or method.drift if it is set, or look for a faulty electrode",
        figure(misfit)
    );
    [
        (!last.converged).then(|| Finding { kind: "not-converged", text: unsettled.into() }),
        (misfit > FIT[1]).then_some(Finding { kind: "fit", text: unfitted }),
    ]
}

fn fit(settings: &eki::Settings, last: &Status, members: &Members) -> Option<Finding> {
    let misfit = *last.figures.get("misfit").filter(|misfit| !(FIT[0]..=FIT[1]).contains(misfit))?;
    let meaning = match settings.error_scale {
        ErrorScale::Inferred => {
            &format!("the errors were taken as {} times the stated ones", figure(settings.likelihood().scale(misfit)))
        }
        ErrorScale::Fixed if misfit < 1.0 => "the errors are overstated, so the spread is too wide; lower survey.error",
        ErrorScale::Fixed if members.zones.is_empty() => {
            "the prior or the errors do not suit the data, so the spread is too narrow; \
             widen prior.histogram, shorten prior.range, or set method.error_scale = \"inferred\""
        }
        ErrorScale::Fixed => {
            "the zones or the errors do not suit the data, so the spread is too narrow; give the zones heterogeneity, \
             or set method.error_scale = \"inferred\", and for outliers method.likelihood = \"student-t\""
        }
    };
    Some(Finding { kind: "fit", text: format!("the misfit is {}, far from 1: {meaning}", figure(misfit)) })
}

fn spread(config: &Config, last: &Status, members: &Members) -> Option<Finding> {
    // A shape has so few normals that the data may rightly narrow them all, and refined members cannot collapse.
    let is_exempt = last.round.is_some() && matches!(config.prior, Some(prior::Settings::Geometry(_)));
    let kept = members.variance_kept.filter(|_| !is_exempt)?;
    let cure = if last.round.is_some() { "compare a run with another seed" } else { "set method.refine = \"rml\"" };
    let text = format!(
        "the ensemble collapsed to {:.0}% of the prior's variance, and is likely surer than the data allow; {cure}",
        100.0 * kept
    );
    (kept < COLLAPSED).then_some(Finding { kind: "collapsed", text })
}

fn stuck(last: &Status, Members { members, .. }: &Members) -> Option<Finding> {
    let stuck = last.figures.get("stuck").filter(|&&stuck| stuck > 0.0)?;
    let text = format!(
        "{stuck} of the {members} members are stuck: after restarts they still fit far worse than the others, \
         and widen the spread; compare a run with another seed"
    );
    Some(Finding { kind: "stuck", text })
}

fn mesh(settings: &eki::Settings, last: &Status) -> Option<Finding> {
    let ratio = figure(*last.figures.get("mesh_error").filter(|&&ratio| ratio > 1.0)?);
    let effect = match settings.mesh_error {
        MeshError::Include => "was added to it, which widens the spread;",
        _ => "may bias the result; set method.mesh_error = \"include\", or",
    };
    let text = format!(
        "the mesh's own error is {ratio} times the data's, \
        and {effect} use a finer mesh (mesh.refinement)"
    );
    Some(Finding { kind: "mesh-error", text })
}

fn zone(Zone { name, resistivity, placed, .. }: &Zone, [low, high]: [f64; 2], unit: &str) -> Option<Finding> {
    if *placed < FOUND {
        let text = format!(
            "the data place zone {name} nowhere: it is absent or thin, or this survey cannot locate it; \
             try a run without zone {name}: if it fits as well, the data do not need that zone"
        );
        return Some(Finding { kind: "zone-not-found", text });
    }
    let text = format!(
        "zone {name} left its range of {low} to {high} {unit}, for {} {unit}; \
         widen the range of {name}, or add a zone: it may be standing in for another",
        figure(resistivity.median)
    );
    (low < high && !(low..=high).contains(&resistivity.median)).then_some(Finding { kind: "zone-left-range", text })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::infer::statistics::Interval;
    use crate::run::config::Origin;

    fn kinds(figures: &[(&str, f64)], variance_kept: f64, clay: f64, placed: f64) -> Vec<&'static str> {
        let text = "survey.data = 'a'\nprior.zones = [{ name = 'clay', resistivity = [5, 50] }, \
            { name = 'sand', resistivity = [90, 300] }]";
        let config = Origin::new("a.toml".as_ref(), text.into(), &[]).config().unwrap();
        let figures = figures.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
        let last =
            Status { iteration: 9, round: Some(1), wrms: 1.0, converged: true, stalled: false, steps_left: 0, figures };
        let zone = |median, placed| {
            let interval = Interval { p05: median, median, p95: median };
            Zone { name: String::new(), resistivity: interval, share: interval, placed, extent: None }
        };
        let members = Members {
            members: 9,
            zones: vec![zone(clay, placed), zone(100.0, 0.5)],
            parameters: [].into(),
            variance_kept: Some(variance_kept),
        };
        diagnose(&config, &[last], Some(&members), None).iter().map(|finding| finding.kind).collect()
    }

    #[test]
    fn each_fault_is_named_and_a_sound_run_has_none() {
        let sound = [("misfit", 1.1), ("stuck", 0.0), ("mesh_error", 0.8), ("outside_prior", 0.01)];
        assert_eq!(kinds(&sound, 0.9, 20.0, 0.1), [""; 0]);
        let faulty = [("misfit", 5.0), ("stuck", 2.0), ("mesh_error", 1.5), ("outside_prior", 0.3)];
        assert_eq!(
            kinds(&faulty, 0.1, 70.0, 0.1),
            ["outside-prior", "fit", "collapsed", "stuck", "mesh-error", "zone-left-range"]
        );
        assert_eq!(kinds(&[("misfit", 0.2)], 0.9, 70.0, 0.0), ["fit", "zone-not-found"]);
    }
}
