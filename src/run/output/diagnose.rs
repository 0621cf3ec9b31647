//! What to distrust in the prior, whatever the method. Each method judges the rest.

use crate::diagnostic::Diagnostic;
use crate::infer::Inversion;
use crate::infer::noise::FIT;
use crate::prior;
use crate::store::summary::Zone;
use crate::units::figure;

/// The share of the readings that may lie outside the prior's predictions, as outliers do.
const OUTLIERS: f64 = 0.05;
/// A zone must be placed in this share of the domain, to count as found.
const FOUND: f64 = 0.002;

/// From the `share` of the readings that the prior's own members do not reach.
pub fn outside_prior(prior: &prior::Settings, inversion: &dyn Inversion, share: f64) -> Option<Diagnostic> {
    let fault = format!("{:.0}% of the readings lie outside the range that the prior's models predict", 100.0 * share);
    let more = if inversion.members().is_some() { ", or raise method.members" } else { "" };
    Diagnostic::new("outside-prior", fault, format!("{}{more}", prior.how_to_widen())).when(share > OUTLIERS)
}

/// Against the range that was guessed for it.
pub fn zone(Zone { name, resistivity, placed, .. }: &Zone, [low, high]: [f64; 2], unit: &str) -> Option<Diagnostic> {
    if *placed < FOUND {
        let fault =
            format!("zone {name} is not likely anywhere: it is absent or thin, or this survey cannot locate it");
        let cure = format!("try a run without zone {name}: if it fits as well, the data do not need that zone");
        return Some(Diagnostic::new("zone-not-found", fault, cure));
    }
    let fault =
        format!("zone {name} has {} {unit}, outside its range of {low} to {high} {unit}", figure(resistivity.median));
    let cure = format!("widen the range of {name}, or add a zone: it may be standing in for another");
    Diagnostic::new("zone-left-range", fault, cure).when(low < high && !(low..=high).contains(&resistivity.median))
}

/// The same for any phase.
pub fn zone_phase(Zone { name, phase, .. }: &Zone, guess: Option<[f64; 2]>) -> Option<Diagnostic> {
    let (median, [low, high]) = (phase.as_ref()?.median, guess?);
    let fault = format!("zone {name} has a phase of {}, outside its range of {low} to {high}", figure(median));
    let cure = format!("widen the phase of {name}, or add a zone: it may be standing in for another");
    Diagnostic::new("zone-left-range", fault, cure).when(low < high && !(low..=high).contains(&median))
}

/// Well-fitted resistances could hide this in the misfit of all data.
pub fn phase_fit(wrms: f64) -> Option<Diagnostic> {
    let fault = format!("the phases fit to a WRMS of {}, where 1 is a fit", figure(wrms));
    let cure =
        "look at their residuals, and then raise survey.phase_error, filter them, or give zones a phase_heterogeneity";
    Diagnostic::new("phase-fit", fault, cure).when(wrms > FIT[1])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::infer::statistics::Interval;

    #[test]
    fn a_zone_may_be_sound_or_astray_or_absent() {
        let kind = |median, placed| {
            let interval = Interval { p05: median, median, p95: median };
            let found =
                Zone { name: "clay".into(), resistivity: interval, phase: None, share: interval, placed, extent: None };
            zone(&found, [5.0, 50.0], "Ωm").map(|diagnostic| diagnostic.kind).unwrap_or_default()
        };
        assert_eq!([kind(20.0, 0.1), kind(70.0, 0.1), kind(70.0, 0.0)], ["", "zone-left-range", "zone-not-found"]);
    }
}
