//! Pages for people, and the answers that they ask for. All of it is one rank's work.
//!
//! A run's report is drawn from its stored result alone, so `ohmen report` gives what the run gave.

mod answers;
pub mod calibration;
mod chart;
pub mod check;
mod convergence;
mod grid;
mod interfaces;
mod learning;
mod maps;
mod page;
mod pseudosection;
mod quality;
pub mod reach;
mod readings;
pub mod result;
mod scene;
pub mod tables;
mod verdict;

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::forward;
use crate::infer::{self, Spread};
use crate::mesh::Region;

/// The [report](report.md) and its answers. `ohmen report --threshold` changes them afterwards.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Up to 8 resistivities. Each gets the chance, the volume and the depth of the ground below it.
    ///
    /// Default: One, midway through the mean model's range
    pub thresholds: Vec<f64>,
}

impl Settings {
    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }

    pub fn validate(&self) -> Result<()> {
        let (key, count) = ("report.thresholds", self.thresholds.len());
        require(count <= 8, key, format!("has {count} values; give up to 8"))?;
        self.thresholds.iter().enumerate().try_for_each(|(index, value)| {
            require(*value > 0.0 && value.is_finite(), key, format!("has {value}; give a resistivity above 0"))?;
            require(!self.thresholds[..index].contains(value), key, format!("has {value} twice; give it once"))
        })
    }
}

/// What a page needs of a config.
pub struct Description<'a> {
    /// The name of the data.
    pub subject: String,
    pub method: &'a infer::Settings,
    pub physics: forward::About,
    pub region: Region,
    pub thresholds: &'a [f64],
    /// Of the input files.
    pub paths: Vec<PathBuf>,
    /// All settings, as TOML.
    pub config: String,
}

impl Description<'_> {
    /// A filter's answer is its mean and its spread. Any members are only for show.
    fn is_filter(&self) -> bool {
        self.method.about().spread == Spread::Normal
    }

    /// With the input files named as a client would know them.
    fn without_folders(&self, text: &str) -> String {
        let folders = self.paths.iter().filter_map(|path| path.parent()?.to_str()).filter(|folder| folder.len() > 1);
        folders.fold(text.into(), |text, folder| text.replace(&format!("{folder}/"), ""))
    }
}

/// Up to `most` of `count` indices, evenly spaced, with the first and the last.
fn spaced(count: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    let taken = count.min(most.max(2));
    (0..taken).map(move |index| index * (count - 1) / (taken - 1).max(1))
}
