//! What the log says of a finished answer.

use crate::infer::Study;
use crate::infer::chains::{Record, Trajectories};
use crate::infer::statistics::Interval;
use crate::log::Log;
use crate::numeric::quantile;
use crate::polarisation::Phases;
use crate::prior::Prior;
use crate::store::summary::{Members, Zone};
use crate::units::{counted, figure};

pub fn chains(log: &Log, record: &Record) {
    let Record { cold_chains, burn_in, draws, steps_per_draw, acceptance, .. } = record;
    let rates: Vec<String> = acceptance.iter().map(|(name, rate)| format!("{name} {:.0}%", 100.0 * rate)).collect();
    log.line(format!(
        "samples: {draws} a chain from {}, {} apart, after a burn-in of {burn_in}; accepted: {}",
        counted(*cold_chains, "cold chain"),
        counted(*steps_per_draw, "step"),
        rates.join(", ")
    ));
    if let Some(nuts) = &record.nuts {
        let Trajectories { leaps_per_step, divergences, inversions, normals, minimum_ess, .. } = nuts;
        let mesh = if nuts.moving_mesh {
            format!("moving mesh, of which {inversions} inverted a cell")
        } else {
            "fixed mesh".into()
        };
        log.line(format!("trajectories: {leaps_per_step:.1} leapfrog steps each, on a {mesh}; {divergences} diverged"));
        let size = nuts.multivariate_ess.map_or("unknown, from so few draws,".into(), |size| format!("{size:.0}"));
        log.line(format!(
            "multivariate ESS: {size} for {normals} unknowns, where {minimum_ess:.0} would fix their means to 5% of their standard deviations"
        ));
    }
    let scales = (0..).map_while(|group| record.trace(&format!("error_scale_{group}")));
    let scales: Vec<String> = scales.map(|trace| format!("{:.2}", quantile(trace.iter().copied(), 0.5))).collect();
    if !scales.is_empty() {
        log.line(format!("errors: {} times the stated ones", scales.join(", ")));
    }
    if let Some(counts) = record.trace("nuclei") {
        let [p05, median, p95] = [0.05, 0.5, 0.95].map(|level| quantile(counts.iter().copied(), level).round());
        log.line(format!("nuclei: {median} (90%: {p05} to {p95})"));
    }
}

pub fn members(log: &Log, prior: &dyn Prior, study: &Study, members: &Members) {
    let unit = study.about.unit;
    // The range of n members would hold a further one with a chance of (n − 1) / (n + 1).
    let level = (100 * (members.members - 1) / (members.members + 1)).min(90);
    for Zone { name, resistivity, share, phase, .. } in &members.zones {
        let ([p05, median, p95], [least, _, most]) =
            (resistivity.ends().map(figure), share.ends().map(|share| 100.0 * share));
        log.line(format!(
            "zone {name}: {median} {unit} ({level}%: {p05} to {p95}), in {least:.1} to {most:.1}% of the domain"
        ));
        if let Some((phase, Phases { unit, .. })) = phase.zip(study.forward.phases()) {
            let [p05, median, p95] = phase.ends().map(figure);
            log.line(format!("zone {name}: a {} of {median} {unit} ({level}%: {p05} to {p95})", unit.quantity()));
        }
    }
    if prior.is_parametric() {
        for (name, Interval { p05, median, p95 }) in &members.parameters {
            // Survey coordinates are large, and their intervals small.
            let places = (2.0 - (p95 - p05).log10().floor()).clamp(0.0, 6.0) as usize;
            log.line(format!("shape {name}: {median:.places$} ({level}%: {p05:.places$} to {p95:.places$})"));
        }
    }
}
