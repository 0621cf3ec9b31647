//! Induced polarisation in a run: whether it is on, what it needs of the config, and what is said of it.

use crate::error::{Result, require};
use crate::infer::Spread;
use crate::log::Log;
use crate::numeric::{median, quantile};
use crate::polarisation::{FIRST_ORDER, HIGHEST, PhaseUnit, Phases};
use crate::run::Config;
use crate::survey::{Data, ErrorModel, Recording};
use crate::units::figure;

const TO_TURN_OFF: &str = "remove survey.phase_error and the zones' phase";

/// What a config makes of a recording's phases.
pub struct Polarisation {
    pub unit: PhaseUnit,
    /// If they are inverted.
    pub phases: Option<Phases>,
    errors: Option<ErrorModel>,
    is_unit_known: bool,
}

fn is_on(config: &Config) -> bool {
    let mut zones = config.prior.iter().flat_map(|prior| prior.zones());
    config.survey.phase_error.is_some() || zones.any(|zone| zone.phase.is_some())
}

impl Polarisation {
    pub fn new(log: &Log, config: &Config, recording: &Recording) -> Self {
        let (given, stated) = (config.survey.phase_unit, recording.phase_unit);
        if let Some((given, stated)) = given.zip(stated).filter(|(given, stated)| given != stated) {
            log.warning(format!("the file states {stated}, but survey.phase_unit reads the same numbers as {given}"));
        }
        let (unit, resistances) = (given.or(stated).unwrap_or_default(), recording.survey.readings.len());
        let readings = || recording.phases().map(|(reading, _)| reading).collect();
        let phases = is_on(config).then(|| Phases { unit, resistances, readings: readings() });
        Self { unit, phases, errors: config.survey.phase_error, is_unit_known: given.or(stated).is_some() }
    }

    /// The `resistances`, followed by any phases that are inverted.
    pub fn data(&self, log: &Log, recording: &Recording, resistances: Data) -> Result<Data> {
        if self.phases.is_none() {
            if let Some(quantity) = &recording.polarisation {
                let cure = recording.phases().next().map_or("", |_| "; to invert it, set survey.phase_error");
                log.line(format!("the file's induced polarisation ({quantity}) is not inverted{cure}"));
            }
            return Ok(resistances);
        }
        let ((data, origin), unit) = (recording.phase_data(self.errors)?, self.unit);
        let [low, usual, high] = [0.05, 0.5, 0.95].map(|level| quantile(data.observed.iter().copied(), level));
        log.line(format!(
            "{}: {} {unit} (90%: {} to {}) in {} of the readings; errors of {} in the median, from {origin}",
            unit.quantity(),
            figure(usual),
            figure(low),
            figure(high),
            data.observed.len(),
            figure(median(data.sigma.iter().copied()))
        ));
        let if_chargeabilities = "if they are chargeabilities, set survey.phase_unit = \"mV/V\"";
        if high >= HIGHEST {
            let cure = "check their unit, or drop them with survey.filter.phase";
            log.warning(format!("over 5% of the phases reach {HIGHEST} {unit}, which no model can; {cure}"));
        } else if unit == PhaseUnit::Angle && high > FIRST_ORDER {
            log.warning(format!(
                "phases reach {} mrad, and are modelled to first order, which holds up to {FIRST_ORDER}; \
                 {if_chargeabilities}",
                figure(high)
            ));
        } else if !self.is_unit_known {
            log.line(format!(
                "the file gives its phases neither mrad nor mV/V, so they are taken as mrad; {if_chargeabilities}"
            ));
        }
        Ok(resistances.followed_by(data))
    }
}

/// Refuses a method or a prior that cannot invert the phases that the `config` asks for.
pub fn require_fitting(log: &Log, config: &Config, unit: PhaseUnit) -> Result<()> {
    if !is_on(config) {
        let idle = config.known.iter().position(|known| known.phase.is_some());
        idle.inspect(|index| log.warning(format!("known[{index}].phase is not used; set survey.phase_error")));
        return Ok(());
    }
    let message = format!("does not invert phases; use \"eki\", \"pcn\" or \"smooth\", or {TO_TURN_OFF}");
    require(config.method.takes_phases(), "method.kind", message)?;
    let Some(prior) = config.prior.as_ref().filter(|_| config.method.about().spread != Spread::None) else {
        return Ok(());
    };
    let message = format!("has no phases; use \"level-set\" or \"layers\", or {TO_TURN_OFF}");
    require(prior.takes_phases(), "prior.kind", message)?;
    for (index, zone) in prior.zones().iter().enumerate() {
        let key = format!("prior.zones[{index}].phase");
        require(zone.phase.is_some(), &key, format!("is missing; give each zone [low, high] in {unit}"))?;
        if unit == PhaseUnit::Angle && zone.phase.is_some_and(|[_, high]| high > FIRST_ORDER) {
            log.warning(format!("{key} passes {FIRST_ORDER} mrad, beyond which phases are modelled less exactly"));
        }
    }
    Ok(())
}

pub fn refuse_series(config: &Config) -> Result<()> {
    require(!is_on(config), "survey.data", format!("names a series, whose phases are not inverted; {TO_TURN_OFF}"))
}
