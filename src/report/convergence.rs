//! How a method got to its answer.

use std::path::Path;

use serde::Deserialize;
use serde_json::Value;

use super::chart::{COLOURS, Figure, label, line, title};
use super::spaced;
use super::stamp::{Stamp, axis};
use crate::diagnostic::Diagnostic;
use crate::error::Result;
use crate::store::posterior::Group;
use crate::units::figure;

const MOST_CHAINS: usize = 7;
const MOST_DRAWS: usize = 1000;
/// Of the many traces of single cells, those that mixed worst.
const CELLS: usize = 2;
/// Normal errors do not reach so many standard deviations.
pub const FAR: f64 = 5.0;

/// What is read of a survey's entry in `summary.json`. A figure that is not finite stands there as null.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Record {
    /// In a series.
    pub file: String,
    /// Of the resistances alone, if there are phases.
    pub wrms: Option<f64>,
    pub phase_wrms: Option<f64>,
    pub misfit: Option<f64>,
    pub robust_wrms: Option<f64>,
    /// Over the data's.
    pub mesh_error: Option<f64>,
    /// None if the result has no record.
    pub converged: Option<bool>,
    pub stalled: bool,
    pub iterations: usize,
    pub r_hat: Option<f64>,
    pub ess: Option<f64>,
    pub diagnostics: Vec<Diagnostic>,
    /// Over their errors: those beyond [`FAR`].
    #[serde(skip)]
    pub far_residuals: Vec<f64>,
    history: Vec<Iteration>,
    chains: Value,
}

#[derive(Deserialize)]
struct Iteration {
    iteration: usize,
    round: Option<usize>,
    wrms: Option<f64>,
}

impl Record {
    pub fn file_name(&self) -> String {
        Path::new(&self.file).file_name().unwrap_or_default().to_string_lossy().into()
    }

    /// Rounds of refinement are spans of time, so only their end is shown.
    pub fn history(&self) -> Option<Figure> {
        let (rounds, iterations): (Vec<_>, Vec<_>) = self.history.iter().partition(|step| step.round.is_some());
        let points = iterations.iter().map(|step| (step.iteration as f64, step.wrms.unwrap_or(f64::NAN)));
        let (x, y): (Vec<_>, Vec<_>) = points.unzip();
        let has_course = x.len() > 1 || !(x.is_empty() || rounds.is_empty());
        let refined = rounds
            .last()
            .zip(x.last().zip(y.last()))
            .map(|(round, (&x, &y))| line("Refinement", COLOURS[1], [x, x + 1.0], [y, round.wrms.unwrap_or(f64::NAN)]));
        let name = if refined.is_some() { "Iterations" } else { "" };
        let traces = [line(name, COLOURS[0], x, y)].into_iter().chain(refined).map(|mut trace| {
            trace["mode"] = "lines+markers".into();
            trace
        });
        let figure =
            Figure::new("Misfit", [if self.chains.is_null() { "Iteration" } else { "Step" }, "WRMS"]).with(traces);
        has_course.then(|| {
            figure
                .set("yaxis.type", "log")
                .marked(&[1.0])
                .caption("At the dashed line, the data are fitted to their errors.")
        })
    }

    /// The cold chains' draws.
    pub fn traces(&self, survey: &Group) -> Result<Vec<Figure>> {
        let worse = |name: &String, keys: &[&str], pick: fn(f64, f64) -> f64| {
            keys.iter().filter_map(|key| self.chains["convergence"][name][key].as_f64()).reduce(pick)
        };
        let r_hat = |name: &String| worse(name, &["r_hat", "r_hat_unswapped"], f64::max);
        let (mut cells, mut names): (Vec<_>, Vec<_>) =
            survey.names("chains").into_iter().partition(|name| name.starts_with("cell_"));
        cells.sort_by(|one, other| r_hat(other).unwrap_or(0.0).total_cmp(&r_hat(one).unwrap_or(0.0)));
        names.sort_by_key(|name| name != "wrms");
        let zones = survey.zone_names()?;
        let trace = |name: &String| {
            let path = format!("chains/{name}");
            let draws = survey.shape(&path).and_then(|shape| shape.get(1).copied()).unwrap_or_default();
            let chain = |(chain, colour): (usize, &str)| {
                let (values, shown) = (survey.row::<f64>(&path, chain, draws)?, spaced(draws, MOST_DRAWS));
                let mut trace = line("", colour, shown.clone().map(|draw| draw as f64), shown.map(|draw| values[draw]));
                trace["line"]["width"] = 0.8.into();
                Ok(trace)
            };
            let chains: Vec<Value> =
                spaced(survey.height(&path), MOST_CHAINS).zip(COLOURS).map(chain).collect::<Result<_>>()?;
            let ess = worse(name, &["ess_bulk", "ess_tail", "ess_unswapped"], f64::min);
            let caption = r_hat(name)
                .zip(ess)
                .map(|(r_hat, ess)| format!("R-hat {r_hat:.3}; effective sample size {}.", figure(ess.round())));
            let figure =
                Figure::new(format!("Trace of {}", title(name, &zones)), ["Draw", &label(&survey.units(&path)?)]);
            Ok(figure.with(chains).set("height", 220).caption(caption.unwrap_or_default()))
        };
        names.iter().chain(cells.iter().take(CELLS)).map(trace).collect()
    }
}

/// Of every survey of a series.
pub fn through_time(stamps: &[Stamp], records: &[Record]) -> Figure {
    let mut trace = line(
        "",
        COLOURS[0],
        stamps.iter().map(|stamp| stamp.time),
        records.iter().map(|record| record.wrms.unwrap_or(f64::NAN)),
    );
    trace["mode"] = "lines+markers".into();
    Figure::new("Misfit of each survey", [&axis(stamps), "WRMS"])
        .with([trace])
        .set("yaxis.rangemode", "tozero")
        .marked(&[1.0])
}
