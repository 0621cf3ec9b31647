//! A time-lapse series: which files it has, in what order, and when each was measured.

use std::path::{Path, PathBuf};

use jiff::civil::DateTime;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::temperature::Profile;
use crate::error::{Error, Result, require};
use crate::units::counted;

const SECONDS_A_DAY: f64 = 86_400.0;
/// The value of `survey.times` that takes each time from the last number in the file's name.
pub const NUMBER: &str = "number";

/// `survey.data`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a path in quotes, or for time-lapse a list of them")]
pub enum Paths {
    /// A file, or a glob.
    One(PathBuf),
    List(Vec<PathBuf>),
}

/// `survey.times`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected a list of numbers, \"number\", or a file name with a date, as \"site_%Y%m%d_%H%M\""
)]
pub enum Times {
    List(Vec<f64>),
    FromNames(String),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Series {
    /// The first is the baseline.
    pub files: Vec<PathBuf>,
    pub times: Vec<f64>,
    /// Of the ground at each, or none at all.
    pub temperatures: Vec<Profile>,
}

impl Paths {
    /// The files of a list or a glob, or None for one plain file.
    pub fn expand(&self) -> Result<Option<Vec<PathBuf>>> {
        let path = match self {
            Self::List(files) => return Ok(Some(files.clone())),
            Self::One(path) => path,
        };
        // Folders that exist mean themselves, whatever is in their names.
        let folder = path.ancestors().find(|folder| folder.exists()).unwrap_or(Path::new(""));
        let rest = path.strip_prefix(folder).expect("it is an ancestor");
        if !rest.to_string_lossy().contains(['*', '?', '[']) {
            return Ok(None);
        }
        let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(rest);
        let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
        let matches = glob::glob_with(&pattern.to_string_lossy(), options)
            .map_err(|cause| Error::setting("survey.data", format!("is no glob: {}; use *, ? and [0-9]", cause.msg)))?;
        let unreadable = |cause: glob::GlobError| Error::file(cause.path(), format!("cannot read: {}", cause.error()));
        let mut files: Vec<PathBuf> = matches.collect::<Result<_, _>>().map_err(unreadable)?;
        let cure = "check the pattern (paths in a config are relative to the config)";
        require(!files.is_empty(), "survey.data", format!("{} matches no file; {cure}", path.display()))?;
        alphanumeric_sort::sort_path_slice(&mut files);
        Ok(Some(files))
    }

    /// The plain file, or a series' baseline.
    pub fn first(&self) -> Result<PathBuf> {
        let first = match (self.expand()?, self) {
            (None, Self::One(path)) => Some(path.clone()),
            (files, _) => files.into_iter().flatten().next(),
        };
        first.ok_or_else(|| Error::setting("survey.data", "is an empty list; name a file"))
    }
}

impl Times {
    /// Of the dates, if they are such.
    pub fn pattern(&self) -> Option<&str> {
        if let Self::FromNames(pattern) = self {
            Some(pattern.as_str()).filter(|&pattern| pattern != NUMBER)
        } else {
            None
        }
    }

    /// The one in the name of a `file`.
    pub fn date(&self, file: &Path) -> Option<DateTime> {
        date(file, self.pattern()?).ok()
    }

    /// That as text, and as exact as the names are.
    pub fn written_date(&self, file: &Path) -> Option<String> {
        let (date, pattern) = (self.date(file)?, self.pattern()?);
        let has = |fields: &[&str]| fields.iter().any(|field| pattern.contains(field));
        let clock = if has(&["%S", "%T"]) {
            " %T"
        } else if has(&["%H", "%I", "%R"]) {
            " %R"
        } else {
            ""
        };
        Some(date.strftime(&format!("%F{clock}")).to_string())
    }

    pub fn validate(&self) -> Result<()> {
        match self {
            Self::List(times) => {
                require(!times.is_empty(), "survey.times", "is empty; give one time for each survey")?;
                let unsound = (0..times.len()).find(|&index| !follows(times, index));
                unsound.map_or(Ok(()), |index| {
                    let message = format!("is {}; give finite times, each later than the last", times[index]);
                    Err(Error::setting(format!("survey.times[{index}]"), message))
                })
            }
            Self::FromNames(pattern) => {
                let cure =
                    format!("give a list of numbers, \"{NUMBER}\", or a name with a date, as \"site_%Y%m%d_%H%M\"");
                require(pattern == NUMBER || pattern.contains('%'), "survey.times", format!("is \"{pattern}\"; {cure}"))
            }
        }
    }
}

impl Series {
    /// Without `times`, the surveys are one unit of time apart.
    pub fn new(files: Vec<PathBuf>, times: Option<&Times>) -> Result<Self> {
        let times: Vec<f64> = match times {
            None => (0..files.len()).map(|index| index as f64).collect(),
            Some(Times::List(times)) => times.clone(),
            Some(Times::FromNames(pattern)) if pattern == NUMBER => {
                files.iter().map(|file| last_number(file)).collect::<Result<_>>()?
            }
            Some(Times::FromNames(pattern)) => {
                let dates: Vec<DateTime> = files.iter().map(|file| date(file, pattern)).collect::<Result<_>>()?;
                dates.iter().map(|&date| days_between(dates[0], date)).collect()
            }
        };
        let [given, wanted] = [counted(times.len(), "time"), counted(files.len(), "file")];
        let message = format!("has {given} for {wanted} in survey.data; give one for each");
        require(times.len() == files.len(), "survey.times", message)?;
        if let Some(index) = (0..times.len()).find(|&index| !follows(&times, index)) {
            let message = "has no later time in its name than the file before it; list the files in the order of time";
            return Err(Error::file(&files[index], message));
        }
        Ok(Self { files, times, temperatures: Vec::new() })
    }
}

/// The key that names a later survey's file.
pub fn key(index: usize) -> String {
    format!("survey.data[{index}]")
}

fn follows(times: &[f64], index: usize) -> bool {
    times[index].abs() < 1e100 && (index == 0 || times[index] - times[index - 1] > 1e-100)
}

pub fn days_between(first: DateTime, second: DateTime) -> f64 {
    second.duration_since(first).as_secs_f64() / SECONDS_A_DAY
}

pub fn stem(file: &Path) -> String {
    file.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

fn last_number(file: &Path) -> Result<f64> {
    let stem = stem(file);
    let words = stem.split(|letter: char| !letter.is_ascii_digit() && letter != '.').map(|word| word.trim_matches('.'));
    let number = words.rev().find(|word| !word.is_empty()).and_then(|word| word.parse().ok());
    number.ok_or_else(|| Error::file(file, "has no number in its name for survey.times; rename it, or list the times"))
}

fn date(file: &Path, pattern: &str) -> Result<DateTime> {
    DateTime::strptime(pattern, stem(file)).map_err(|cause| {
        let cure = "the pattern stands for the whole name, less its extension";
        Error::file(file, format!("has no date like survey.times = \"{pattern}\" ({cause}); {cure}"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_glob_is_taken_in_natural_order_and_what_exists_is_taken_literally() {
        let folder = tempfile::Builder::new().prefix("site [1]").tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        ["t10.ohm", "t9.ohm", ".t1.ohm", "t[2].csv"].iter().for_each(|name| std::fs::write(path(name), "").unwrap());
        let expand = |name| Paths::One(path(name)).expand();
        assert_eq!(expand("*.ohm"), Ok(Some(vec![path("t9.ohm"), path("t10.ohm")])));
        assert_eq!([expand("t[2].csv"), expand("absent.ohm")], [Ok(None), Ok(None)]);
        assert!(expand("*.dat").unwrap_err().to_string().contains("matches no file"));
        assert!(expand("t[.ohm").unwrap_err().to_string().contains("is no glob"));
    }

    #[test]
    fn times_come_from_names_and_must_rise() {
        let times = |names: [&str; 2], pattern: &str| {
            let series = Series::new(names.map(PathBuf::from).to_vec(), Some(&Times::FromNames(pattern.into())));
            series.map(|series| series.times).map_err(|error| error.to_string())
        };
        assert_eq!(times(["l2_007.dat", "l2_10.5h.dat"], "number"), Ok(vec![7.0, 10.5]));
        assert_eq!(times(["a_20240228_1800.ohm", "a_20240301_0000.ohm"], "a_%Y%m%d_%H%M"), Ok(vec![0.0, 1.25]));
        assert_eq!(times(["2024-12-31.ohm", "2025-01-02.ohm"], "%Y-%m-%d"), Ok(vec![0.0, 2.0]));
        assert!(times(["2.dat", "1.dat"], "number").unwrap_err().starts_with("1.dat: has no later time"));
        assert!(times(["1.dat", "x.dat"], "number").unwrap_err().starts_with("x.dat: has no number"));
        assert!(times(["2024-12-31.ohm", "2024-13-01.ohm"], "%Y-%m-%d").unwrap_err().contains("01.ohm: has no date"));
    }
}
