//! A recording's induced polarisation: its signs, its errors and its filters.

use std::f64::consts::PI;

use super::reciprocals::{self, FEWEST_PAIRS, Fit, Reciprocals, polarity};
use super::recording::Phase;
use super::{Data, ErrorModel, Filter, Reading, Recording};
use crate::error::{Error, Result, require};
use crate::numeric::{mean, median};
use crate::polarisation::PhaseUnit;
use crate::units::agreeing;

/// Real values are hardly ever exactly 0. If over this share are, those were not measured.
const MOST_ZEROS: f64 = 0.05;
/// Res2DInv's other measures of induced polarisation.
const OTHER_QUANTITIES: [&str; 2] = ["frequency effect", "metal factor"];

impl Phase {
    /// None for a value that is missing. Both are multiplied by `scale`.
    pub fn new(value: Option<f64>, deviation: Option<f64>, scale: f64) -> Option<Self> {
        let [value, deviation] = [value, deviation].map(|given| Some(given? * scale).filter(|it| it.is_finite()));
        Some(Self { value: value?, deviation })
    }

    /// Of a set of repeats.
    pub(super) fn mean(all: &[Self]) -> Option<Self> {
        let deviations: Option<Vec<f64>> = all.iter().map(|phase| phase.deviation).collect();
        let values: Vec<f64> = all.iter().map(|phase| phase.value).collect();
        Self::new(all.first().map(|_| mean(&values)), deviations.map(|all| mean(&all)), 1.0)
    }
}

impl Recording {
    /// The readings that have a phase, and those phases.
    pub fn phases(&self) -> impl Iterator<Item = (usize, Phase)> + Clone {
        self.entries.iter().enumerate().filter_map(|(reading, entry)| Some((reading, entry.phase?)))
    }

    /// Each reading's phase or NaN, if the file gives one for any.
    pub fn polarisations(&self) -> Option<Vec<f64>> {
        self.column(|phase| Some(phase.value))
    }

    /// The same for their errors.
    pub fn phase_deviations(&self) -> Option<Vec<f64>> {
        self.column(|phase| phase.deviation)
    }

    fn column(&self, of: impl Fn(Phase) -> Option<f64>) -> Option<Vec<f64>> {
        let all: Vec<f64> = self.entries.iter().map(|entry| entry.phase.and_then(&of).unwrap_or(f64::NAN)).collect();
        all.iter().any(|value| !value.is_nan()).then_some(all)
    }

    /// Once a file is read: makes its phases positive for polarisable ground.
    pub(super) fn settle_phases(&mut self) {
        let (count, zeros) = (self.phases().count(), self.phases().filter(|(_, phase)| phase.value == 0.0).count());
        if zeros as f64 > MOST_ZEROS * count as f64 {
            self.entries.iter_mut().for_each(|entry| entry.phase = entry.phase.filter(|phase| phase.value != 0.0));
            let note = || format!("{} exactly 0, and taken as not measured", agreeing(zeros, "phase is", "phases are"));
            self.notes.extend((zeros < count).then(note));
        }
        if zeros == count {
            self.phase_unit = None;
            return;
        }
        let (unit, has_errors) =
            (self.phase_unit, self.phases().any(|(_, it)| it.deviation.is_some_and(|it| it != 0.0)));
        self.polarisation
            .get_or_insert(unit.map_or("no unit is stated".into(), |it| format!("{}, {it}", it.quantity())));
        for phase in self.entries.iter_mut().filter_map(|entry| entry.phase.as_mut()) {
            phase.deviation = phase.deviation.filter(|_| has_errors);
            // Some instruments give a negative resistance half a turn.
            if unit == Some(PhaseUnit::Angle) {
                phase.value -= 1e3 * PI * (phase.value / (1e3 * PI)).round();
            }
        }
        if median(self.phases().map(|(_, phase)| phase.value)) < 0.0 {
            self.entries.iter_mut().filter_map(|entry| entry.phase.as_mut()).for_each(|phase| phase.value *= -1.0);
            self.notes.push("the file's induced polarisation is mostly negative, so its sign is reversed".into());
        }
    }

    /// The phases to fit, and words that follow "errors from". Those come from the config's `model`, or else from the
    /// file, or else from reciprocals.
    pub fn phase_data(&self, model: Option<ErrorModel>) -> Result<(Data, String)> {
        let (readings, observed): (Vec<usize>, Vec<f64>) = self.phases().map(|(at, phase)| (at, phase.value)).unzip();
        if observed.is_empty() {
            let cure = "give them a column ip, or remove survey.phase_error and the zones' phase";
            return Err(Error::file(&self.files[0], format!("holds no phases or chargeabilities in use; {cure}")));
        }
        let quantity = self.polarisation.as_deref().unwrap_or_default().to_lowercase();
        if let Some(other) = OTHER_QUANTITIES.iter().find(|other| quantity.contains(*other)) {
            let cure = "export phases or chargeabilities instead";
            return Err(Error::file(&self.files[0], format!("holds a {other}, which cannot be inverted; {cure}")));
        }
        let lacking = self.phases().find(|(_, phase)| phase.deviation.is_none());
        if let Some((reading, _)) = lacking.filter(|_| model.is_none() && self.phase_deviations().is_some()) {
            return Err(
                self.reading_error(reading, "the phase lacks its error; give it one, or set survey.phase_error")
            );
        }
        let modelled = |model: ErrorModel| observed.iter().map(|&value| model.sigma(value)).collect();
        let stated: Option<Vec<f64>> = self.phases().map(|(_, phase)| phase.deviation).collect();
        let (sigma, origin): (Vec<f64>, _) = match (model, stated, self.phase_fit()) {
            (Some(model), ..) => (modelled(model), "survey.phase_error".into()),
            (_, Some(stated), _) => (stated, "the file".into()),
            (.., Some(Fit { model: model @ ErrorModel { relative, absolute }, pairs })) => (
                modelled(model),
                format!("{pairs} reciprocal pairs, which give relative = {relative:.2e} and absolute = {absolute:.2e}"),
            ),
            _ => {
                let message = format!(
                    "is needed, since the phases have neither errors nor {FEWEST_PAIRS} reciprocal pairs; \
                     add, for example, phase_error = {{ relative = 0.05, absolute = 1.0 }}"
                );
                return Err(Error::setting("survey.phase_error", message));
            }
        };
        if let Some(index) = sigma.iter().position(|&sigma| !(sigma > 0.0 && sigma.is_normal())) {
            let message = format!("the phase's error is {}; set survey.phase_error.absolute above 0", sigma[index]);
            return Err(self.reading_error(readings[index], message));
        }
        Ok((Data { observed, sigma }, origin))
    }

    /// The errors that reciprocal phases show, also if they have since been merged.
    pub fn phase_fit(&self) -> Option<Fit> {
        let (readings, values) = self.as_resistances();
        self.merged_phase_fit.or_else(|| reciprocals::fit(&readings, &values))
    }

    pub fn reciprocal_phases(&self) -> Vec<Reciprocals> {
        let ((readings, values), own) = (self.as_resistances(), self.phases().collect::<Vec<_>>());
        let mut pairs = reciprocals::find(&readings, &values);
        pairs.iter_mut().flat_map(|pair| &mut pair.readings).for_each(|index| *index = own[*index].0);
        pairs
    }

    /// A phase keeps its sign when a dipole is reversed. These values change it, as reciprocals are expected to.
    fn as_resistances(&self) -> (Vec<Reading>, Vec<f64>) {
        let signed = |(at, phase): (usize, Phase)| (self.survey.readings[at], phase.value);
        self.phases().map(signed).map(|(reading, value)| (reading, polarity(reading) * value)).unzip()
    }

    /// Takes the phases that fail the `filter` from their readings, and says so.
    pub(super) fn filter_phases(&mut self, filter: &Filter) -> Result<Vec<String>> {
        let mut log = Vec::new();
        if let Some([low, high]) = filter.phase {
            let outside = self.phases().filter(|(_, phase)| !(low..=high).contains(&phase.value));
            let dropped: Vec<usize> = outside.map(|(reading, _)| reading).collect();
            log.push(self.drop_phases(&dropped, "phase", &format!("outside {low} to {high}"))?);
        }
        if let Some(limit) = filter.max_reciprocal_phase_error {
            let apart = self.reciprocal_phases().into_iter().filter(|pair| pair.difference > limit);
            let mut dropped: Vec<usize> = apart.flat_map(|pair| pair.readings).collect();
            dropped.sort_unstable();
            let reason = format!("over {limit} from their reciprocals");
            log.push(self.drop_phases(&dropped, "max_reciprocal_phase_error", &reason)?);
        }
        Ok(log)
    }

    fn drop_phases(&mut self, dropped: &[usize], name: &str, reason: &str) -> Result<String> {
        let (key, count) = (format!("survey.filter.{name}"), self.phases().count());
        require(count == 0 || dropped.len() < count, &key, format!("drops all {count} phases; loosen it"))?;
        dropped.iter().for_each(|&reading| self.entries[reading].phase = None);
        let lines = if dropped.is_empty() { String::new() } else { format!(" ({})", self.lines_of(dropped)) };
        Ok(format!("{key}: dropped {} of {count} phases, {reason}{lines}; their resistances stay", dropped.len()))
    }
}
