//! The `[survey]` table.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::lines::{self, Line};
use super::{ErrorModel, Filter, Paths, Sign, Times, series, temperature};
use crate::error::{Result, require, require_positive};
use crate::polarisation::PhaseUnit;

const DAYS: &str = "days";

/// The data. Of these keys, a physics other than `dc` takes only `data` and `error`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The survey file, in any of the [formats](formats.md); or a list or a glob, for [time-lapse](time-lapse.md).
    pub data: Option<Paths>,
    /// The time of each survey of a series: a list, or [how to read it from the file's name](time-lapse.md#times).
    ///
    /// Default: 0, 1, 2, …
    pub times: Option<Times>,
    /// What those times are in, such as `"hours"`, for the report and its tables.
    ///
    /// Default: Days for dates, and else none
    pub time_unit: Option<String>,
    /// Corrects a series to the [temperature](time-lapse.md#temperature) of its baseline.
    pub temperature: Option<temperature::Settings>,
    /// In a series, [cancels static errors](time-lapse.md#differencing) against the baseline.
    ///
    /// Default: `true`
    pub difference: Option<bool>,
    /// A table of positions, where the data file has none or wrong ones.
    pub electrodes: Option<PathBuf>,
    /// In place of `electrodes`, for a file without positions: they stand this far apart on a level line, by number.
    pub spacing: Option<f64>,
    /// 0 or 1: the number that the readings give the first electrode. With 0, a remote is −1.
    ///
    /// Default: 1, and a file that seems to be [numbered from 0](formats.md#numbering) is pointed out
    pub first_electrode: Option<u32>,
    /// Moves each electrode up or down onto the ground of `mesh.surface` or `mesh.file`.
    ///
    /// Default: `false`, with a warning where that buries a level layout
    pub drape: Option<bool>,
    /// The [sign](data-quality.md#signs) that each value gets.
    ///
    /// Default: `"stated"`, and signs that seem wrong are pointed out
    pub sign: Option<Sign>,
    /// In place of `data`: several files that make [one survey](formats.md#several-lines).
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub lines: Vec<Line>,
    /// Each reading's standard deviation: σ = √((relative × resistance)² + absolute²).
    ///
    /// Default: From the file, or else from reciprocals
    pub error: Option<ErrorModel>,
    /// The same for phases or chargeabilities, in their unit. It turns [induced polarisation](polarisation.md) on.
    ///
    /// Default: From the file, or else from reciprocals
    pub phase_error: Option<ErrorModel>,
    /// The unit of the induced polarisation data.
    ///
    /// Default: As the file states, or else `"mrad"`
    pub phase_unit: Option<PhaseUnit>,
    /// Readings to [drop or merge](data-quality.md#filters). None is, unless a key asks.
    #[serde(skip_serializing_if = "Filter::is_idle")]
    pub filter: Filter,
    /// Whether `mesh.outline` is set.
    #[serde(skip)]
    pub is_closed: bool,
    /// Whether `[design]` gives electrodes, which stand in for missing `data`.
    #[serde(skip)]
    pub has_layout: bool,
}

impl Settings {
    pub fn validate(&self) -> Result<()> {
        if self.lines.is_empty() {
            require(self.data.is_some() || self.has_layout, "survey.data", "is missing; name the survey's file")?;
        } else {
            require(self.data.is_none(), "survey.lines", "replaces survey.data; keep one of the two")?;
            require(self.electrodes.is_none(), "survey.electrodes", "goes with survey.data; give each line its own")?;
        }
        require(self.data != Some(Paths::List(Vec::new())), "survey.data", "is empty; list the surveys' files")?;
        self.spacing.iter().try_for_each(|&spacing| require_positive(spacing, "survey.spacing"))?;
        let is_placed = self.spacing.is_some() && self.electrodes.is_some();
        require(!is_placed, "survey.spacing", "replaces survey.electrodes; keep one of the two")?;
        require(
            self.first_electrode.is_none_or(|first| first <= 1),
            "survey.first_electrode",
            "is over 1; give 0 or 1",
        )?;
        self.times.iter().try_for_each(Times::validate)?;
        let is_dated = self.times.as_ref().and_then(Times::pattern).is_some();
        let clashes = is_dated && self.time_unit.as_ref().is_some_and(|unit| unit != DAYS);
        require(!clashes, "survey.time_unit", "must be days, since survey.times reads dates; remove it")?;
        self.temperature.iter().try_for_each(temperature::Settings::validate)?;
        self.lines.iter().enumerate().try_for_each(|(index, line)| line.validate(&lines::key(index)))?;
        self.error.map_or(Ok(()), |error| error.validate("survey.error"))?;
        self.phase_error.map_or(Ok(()), |error| error.validate("survey.phase_error"))?;
        self.filter.validate()
    }

    pub fn unit_of_time(&self) -> Option<&str> {
        self.time_unit.as_deref().or(self.times.as_ref().and_then(Times::pattern).map(|_| DAYS))
    }

    /// The files that it names, by key.
    pub fn paths(&mut self) -> Vec<(String, &mut PathBuf)> {
        let mut paths = match &mut self.data {
            Some(Paths::One(path)) => vec![("survey.data".to_owned(), path)],
            Some(Paths::List(files)) => (0..).map(series::key).zip(files).collect(),
            None => Vec::new(),
        };
        paths.extend(self.electrodes.as_mut().map(|path| ("survey.electrodes".to_owned(), path)));
        paths.extend(self.filter.exclude.as_mut().map(|path| ("survey.filter.exclude".to_owned(), path)));
        paths.extend(self.temperature.as_mut().map(|table| ("survey.temperature.file".to_owned(), &mut table.file)));
        for (key, line) in (0..).map(lines::key).zip(&mut self.lines) {
            paths.push((format!("{key}.data"), &mut line.data));
            paths.extend(line.electrodes.as_mut().map(|path| (format!("{key}.electrodes"), path)));
        }
        paths
    }
}
