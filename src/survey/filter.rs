//! `[survey.filter]`: the only place where readings are dropped or merged.

use std::collections::{BTreeMap, HashMap};
use std::ops::Not;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::reciprocals::{self, polarity};
use super::recording::{Deviation, Dropped, Flaw, Phase, Value};
use super::{Medium, Reading, Recording, Settings};
use crate::error::{Error, Result, require, require_positive};
use crate::numeric::mean;
use crate::units::counted;

/// Filters act in the order of these fields.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Filter {
    /// Drops readings that give no resistance, which are otherwise an error.
    #[serde(skip_serializing_if = "Not::not")]
    pub drop_unusable: bool,
    /// Drops readings that use these electrodes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub dead_electrodes: Vec<u32>,
    /// Drops readings whose factor is larger in size, in m.
    pub max_geometric_factor: Option<f64>,
    /// The range to keep, in Ωm.
    pub apparent_resistivity: Option<[f64; 2]>,
    /// Drops both readings of a reciprocal pair that differ by more than this fraction of their mean magnitude.
    pub max_reciprocal_error: Option<f64>,
    /// The range of [phases](polarisation.md) to keep, in the data's unit. A reading outside it keeps its resistance.
    pub phase: Option<[f64; 2]>,
    /// Drops both phases of a pair that differs by more than this, in the data's unit.
    pub max_reciprocal_phase_error: Option<f64>,
    /// Averages repeats of the same dipoles.
    #[serde(skip_serializing_if = "Not::not")]
    pub merge_duplicates: bool,
    /// Averages repeats and reciprocals, after errors are fitted.
    #[serde(skip_serializing_if = "Not::not")]
    pub merge_reciprocals: bool,
    /// Drops the readings whose a, b, m and n this table lists, such as a run's [outliers](data-quality.md#outliers).
    pub exclude: Option<PathBuf>,
}

fn key(name: &str) -> String {
    format!("survey.filter.{name}")
}

impl Filter {
    pub fn is_idle(&self) -> bool {
        *self == Self::default()
    }

    pub fn validate(&self) -> Result<()> {
        self.max_geometric_factor.map_or(Ok(()), |limit| require_positive(limit, key("max_geometric_factor")))?;
        if let Some([low, high]) = self.apparent_resistivity {
            require(low < high, key("apparent_resistivity"), format!("is [{low}, {high}]; give [low, high] in Ωm"))?;
        }
        if let Some([low, high]) = self.phase {
            require(low < high, key("phase"), format!("is [{low}, {high}]; give [low, high]"))?;
        }
        let apart = self.max_reciprocal_phase_error;
        apart.map_or(Ok(()), |limit| require_positive(limit, key("max_reciprocal_phase_error")))?;
        self.max_reciprocal_error.map_or(Ok(()), |limit| {
            let fraction = format!("is {limit}; give a fraction between 0 and 1, such as 0.05 for 5%");
            require(limit > 0.0 && limit < 1.0, key("max_reciprocal_error"), fraction)
        })
    }
}

impl Recording {
    /// Sets the signs and filters the readings, as `settings` ask, and notes what that did.
    pub fn edit(&mut self, settings: &Settings, medium: &Medium) -> Result<()> {
        let signs = settings.sign.map(|sign| self.set_signs(sign, medium));
        let filtered = self.filter(&settings.filter, medium)?;
        self.notes.extend(signs.into_iter().chain(filtered));
        Ok(())
    }

    /// Drops and merges readings as `filter` asks, and says how many and why. Electrodes and input order stay.
    pub(super) fn filter(&mut self, filter: &Filter, medium: &Medium) -> Result<Vec<String>> {
        let mut log = Vec::new();
        if filter.drop_unusable {
            // Reading dropped the others. Whether an array is null shows only once the ground is known.
            let flaw = |value| if let Value::Unusable(flaw) = value { Some(flaw) } else { None };
            log.extend(self.drop_flawed(&self.values_over(medium).into_iter().map(flaw).collect::<Vec<_>>())?);
        }
        if !filter.dead_electrodes.is_empty() {
            let dropped = self.using(&filter.dead_electrodes)?;
            log.push(self.drop_readings(&dropped, "dead_electrodes", "a dead electrode")?);
        }
        if let Some(limit) = filter.max_geometric_factor {
            let dropped = self.failing(medium, |_, factor| factor.abs() <= limit);
            let reason = format!("a geometric factor over {limit} m");
            log.push(self.drop_readings(&dropped, "max_geometric_factor", &reason)?);
        }
        if let Some([low, high]) = filter.apparent_resistivity {
            let resistances = self.resistances(medium)?;
            let dropped = self.failing(medium, |index, factor| (low..=high).contains(&(factor * resistances[index])));
            let reason = format!("an apparent resistivity outside {low} to {high} Ωm");
            log.push(self.drop_readings(&dropped, "apparent_resistivity", &reason)?);
        }
        if let Some(limit) = filter.max_reciprocal_error {
            let (readings, resistances) = (&self.survey.readings, self.resistances(medium)?);
            let pairs = reciprocals::find(readings, &resistances).len();
            let dropped = reciprocals::disagreeing(readings, &resistances, limit);
            let reason = format!("a reciprocal error over {limit}, among {}", counted(pairs, "reciprocal pair"));
            log.push(self.drop_readings(&dropped, "max_reciprocal_error", &reason)?);
        }
        log.extend(self.filter_phases(filter)?);
        if filter.merge_duplicates {
            log.push(self.merge(&reciprocals::duplicates(&self.survey.readings), "merge_duplicates", medium)?);
        }
        if filter.merge_reciprocals {
            let fit = reciprocals::fit(&self.survey.readings, &self.resistances(medium)?);
            (self.merged_fit, self.merged_phase_fit) = (self.merged_fit.or(fit), self.phase_fit());
            log.push(self.merge(&reciprocals::equivalents(&self.survey.readings), "merge_reciprocals", medium)?);
        }
        if filter.exclude.is_some() {
            let dropped = self.readings_where(|_, reading| self.excluded.contains(&self.labels(reading)));
            let reason = format!("a row among the {} of that list", self.excluded.len());
            log.push(self.drop_readings(&dropped, "exclude", &reason)?);
        }
        Ok(log)
    }

    /// Drops the readings that have one of `flaws`, with a line for each kind.
    pub(super) fn drop_flawed(&mut self, flaws: &[Option<Flaw>]) -> Result<Vec<String>> {
        let mut kinds: BTreeMap<Flaw, Vec<usize>> = BTreeMap::new();
        for (index, flaw) in flaws.iter().enumerate().filter_map(|(index, &flaw)| Some((index, flaw?))) {
            kinds.entry(flaw).or_default().push(index);
        }
        let log = kinds.iter().map(|(flaw, dropped)| self.account(dropped, "drop_unusable", flaw.describe())).collect();
        self.remove(&kinds.into_values().flatten().collect::<Vec<_>>(), "drop_unusable")?;
        Ok(log)
    }

    /// The readings that use any of the electrodes with these `labels`.
    fn using(&self, labels: &[u32]) -> Result<Vec<usize>> {
        let electrodes: HashMap<u32, usize> =
            (0..self.stations.len()).map(|index| (self.label(index), index)).collect();
        let mut listed = vec![false; electrodes.len() + 1];
        for label in labels {
            let unknown = || {
                let [first, last] = [electrodes.keys().min(), electrodes.keys().max()].map(|end| end.unwrap_or(&0));
                let message =
                    format!("names electrode {label}, which the survey lacks; its numbers span {first} to {last}");
                Error::setting(key("dead_electrodes"), message)
            };
            listed[electrodes.get(label).ok_or_else(unknown)? + 1] = true;
        }
        Ok(self.readings_where(|_, reading| reading.0.iter().any(|&number| listed[number as usize])))
    }

    /// The readings that have no geometric factor, or whose index and factor fail `test`.
    fn failing(&self, medium: &Medium, test: impl Fn(usize, f64) -> bool) -> Vec<usize> {
        let ground = medium.around(&self.survey.electrodes);
        self.readings_where(|index, reading| {
            !ground.geometric_factor(reading).is_some_and(|factor| test(index, factor))
        })
    }

    pub(super) fn readings_where(&self, test: impl Fn(usize, Reading) -> bool) -> Vec<usize> {
        (0..self.entries.len()).filter(|&index| test(index, self.survey.readings[index])).collect()
    }

    /// Puts the mean of each set in the place, and the polarity, of its first reading.
    fn merge(&mut self, sets: &[Vec<usize>], name: &str, medium: &Medium) -> Result<String> {
        let resistances = self.resistances(medium)?;
        let readings = &self.survey.readings;
        for set in sets {
            let aligned: Vec<f64> = set.iter().map(|&index| polarity(readings[index]) * resistances[index]).collect();
            // Repeats share their systematic errors, so the mean is not taken to be more exact than they are.
            let deviations: Option<Vec<f64>> =
                set.iter().map(|&index| Some(self.entries[index].deviation?.ohms(resistances[index]))).collect();
            let phases: Vec<Phase> = set.iter().filter_map(|&index| self.entries[index].phase).collect();
            let first = &mut self.entries[set[0]];
            first.phase = Phase::mean(&phases);
            first.value = Value::Resistance(polarity(readings[set[0]]) * mean(&aligned));
            first.deviation = deviations.map(|deviations| Deviation::Absolute(mean(&deviations)));
        }
        let later: Vec<usize> = sets.iter().flat_map(|set| &set[1..]).copied().collect();
        self.remove(&later, name)?;
        let (merged, left) = (later.len() + sets.len(), self.entries.len());
        Ok(format!("{}: merged {merged} readings into {}, which leaves {left}", key(name), sets.len()))
    }

    fn drop_readings(&mut self, dropped: &[usize], name: &str, reason: &str) -> Result<String> {
        let line = self.account(dropped, name, reason);
        self.remove(dropped, name).map(|()| line)
    }

    /// Remembers readings that are about to be dropped, and gives a line on them.
    fn account(&mut self, dropped: &[usize], name: &str, reason: &str) -> String {
        let readings = dropped.iter().map(|&index| (self.survey.readings[index], self.entries[index])).collect();
        self.dropped.push(Dropped { reason: format!("{reason} ({})", key(name)), readings });
        let lines = if dropped.is_empty() { String::new() } else { format!(" ({})", self.lines_of(dropped)) };
        format!("{}: dropped {} of {} readings with {reason}{lines}", key(name), dropped.len(), self.entries.len())
    }

    fn remove(&mut self, readings: &[usize], name: &str) -> Result<()> {
        let mut stays = vec![true; self.entries.len()];
        readings.iter().for_each(|&index| stays[index] = false);
        let kept = self.readings_where(|index, _| stays[index]);
        require(
            !kept.is_empty(),
            key(name),
            format!("drops all {} readings; loosen it, or check the data", stays.len()),
        )?;
        self.select_readings(&kept);
        Ok(())
    }
}
