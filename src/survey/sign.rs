//! `survey.sign`: for files that give magnitudes, or signs against their electrodes' order.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::recording::Value;
use super::{Medium, Reading, Recording, Survey};

/// Over this share of negative apparent resistivities, all signs are taken to be reversed.
const REVERSED: f64 = 0.9;
/// This share is no accident where no resistance is negative, nor the next where the file calls them all positive.
const MAGNITUDES: f64 = 0.05;
const CONTRADICTED: f64 = 0.2;
/// Fewer show no pattern.
const FEWEST: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Sign {
    /// As the file has it.
    Stated,
    /// The opposite.
    Reversed,
    /// That of the geometric factor, so every apparent resistivity is positive.
    Geometric,
}

/// What seems wrong with a file's signs.
pub struct Fault {
    pub words: String,
    pub cure: Sign,
}

impl Sign {
    /// As a line of `[survey]`.
    pub fn setting(self) -> String {
        format!("sign = {}", toml::Value::try_from(self).expect("it is a word"))
    }
}

impl Recording {
    /// Gives the values their `sign`, and says how many that changed.
    pub fn set_signs(&mut self, sign: Sign, medium: &Medium) -> String {
        let (ground, mut changed) = (medium.around(&self.survey.electrodes), 0);
        for (entry, &reading) in self.entries.iter_mut().zip(&self.survey.readings) {
            let (value, factor) = match &mut entry.value {
                Value::Resistance(value) => (value, ground.geometric_factor(reading).unwrap_or(0.0)),
                Value::ApparentResistivity(value) => (value, 1.0),
                _ => continue,
            };
            if sign == Sign::Reversed || (sign == Sign::Geometric && factor * *value < 0.0) {
                (*value, changed) = (-*value, changed + 1);
            }
        }
        format!("survey.sign: reversed {changed} of {} readings", self.entries.len())
    }

    pub fn sign_fault(&self, medium: &Medium) -> Option<Fault> {
        let (ground, readings) = (medium.around(&self.survey.electrodes), &self.survey.readings);
        let signs = |(value, &reading): (Value, &Reading)| match value {
            Value::Resistance(value) if value != 0.0 => Some((reading, value, ground.geometric_factor(reading)?)),
            _ => None,
        };
        let all: Vec<_> = self.values_over(medium).into_iter().zip(readings).filter_map(signs).collect();
        let negative: Vec<Reading> =
            all.iter().filter(|(_, value, factor)| value * factor < 0.0).map(|one| one.0).collect();
        let (count, share) = (negative.len(), negative.len() as f64 / all.len() as f64);
        // A dead or a misplaced electrode is in all of its negative readings.
        let is_widespread = || {
            let uses = Survey { electrodes: Vec::new(), readings: negative.clone() }.uses(ground.electrodes.len());
            let of_all = self.survey.uses(ground.electrodes.len());
            count >= FEWEST && !uses.iter().zip(of_all).any(|(&own, all)| own == count && all < readings.len())
        };
        let is_unsigned = all.iter().all(|&(_, value, _)| value > 0.0);
        let (cause, cure) = match () {
            _ if is_unsigned && (share >= 0.5 || (share >= MAGNITUDES && is_widespread())) => {
                ("no resistance is negative, so the file seems to give magnitudes", Sign::Geometric)
            }
            _ if share > REVERSED => ("the signs seem to contradict the electrodes' order", Sign::Reversed),
            _ if share >= 0.5 || (share >= CONTRADICTED && self.states_positive && is_widespread()) => {
                ("many signs seem to contradict the electrodes' order", Sign::Geometric)
            }
            _ => return None,
        };
        Some(Fault {
            words: format!("{count} of {} apparent resistivities are negative, and {cause}", all.len()),
            cure,
        })
    }
}

impl std::fmt::Display for Fault {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}; set survey.{}", self.words, self.cure.setting())
    }
}
