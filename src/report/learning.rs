//! The prior against the posterior: what the data added.

use serde_json::json;

use super::chart::{COLOURS, Figure, GREY, label, line, numbers, range, title};
use super::grid::Grid;
use super::phases;
use crate::error::Result;
use crate::numeric::median;
use crate::store::posterior::Group;

const BINS: usize = 24;
const MOST_PARAMETERS: usize = 24;

/// A histogram for each scalar of the members, which bear this `name`, beside the prior's where that was stored.
pub fn scalars(survey: &Group, name: &str) -> Result<Vec<Figure>> {
    let zones = survey.zone_names()?;
    let read = |path: &str| survey.shape(path).map_or(Ok(Vec::new()), |_| survey.all::<f64>(path));
    let mut figures = Vec::new();
    let of_phases = survey.phase_unit().map(|unit| ("zone_phase", phases::title(unit)));
    for (dataset, quantity) in [("zone_resistivity", "Resistivity")].into_iter().chain(of_phases) {
        let [before, after] = ["prior", "ensemble"].map(|group| format!("{group}/{dataset}"));
        let both = [read(&before)?, read(&after)?];
        for (index, zone) in zones.iter().enumerate() {
            let unit = label(&survey.units(&after)?);
            let [before, after] =
                both.each_ref().map(|all| all.iter().skip(index).step_by(zones.len()).copied().collect());
            figures.extend(histograms(
                format!("{quantity} of {zone}"),
                &unit,
                true,
                [("Prior", before), (name, after)],
            ));
        }
    }
    for parameter in survey.names("ensemble/parameters").iter().take(MOST_PARAMETERS) {
        let [before, after] = ["prior", "ensemble"].map(|group| format!("{group}/parameters/{parameter}"));
        let samples = [("Prior", read(&before)?), (name, read(&after)?)];
        let title = format!("Values of {}", title(parameter, &zones));
        figures.extend(histograms(title, &label(&survey.units(&after)?), false, samples));
    }
    Ok(figures)
}

/// Each has bins of its own and the same height, or a narrow posterior would flatten the prior. None if nothing varies.
fn histograms(title: String, unit: &str, is_log: bool, samples: [(&str, Vec<f64>); 2]) -> Option<Figure> {
    let samples = samples
        .map(|(name, values)| (name, if is_log { values.iter().map(|value| value.log10()).collect() } else { values }));
    let [low, high] = range(&samples.iter().flat_map(|(_, values)| values).copied().collect::<Vec<_>>(), 0.0);
    let whole = Some(high - low).filter(|&whole| whole > 1e-9 * high.abs())?;
    let outline = |((name, values), colour): (&(&str, Vec<f64>), &str)| {
        let ([low, high], bins) = (range(values, 0.0), BINS.min(values.len().isqrt() + 1));
        let width = (high - low).max(whole / 200.0) / bins as f64;
        let mut counts = vec![0.0_f64; bins];
        values.iter().for_each(|value| counts[(((value - low) / width) as usize).min(bins - 1)] += 1.0);
        let most = counts.iter().copied().fold(0.0, f64::max);
        let edges = [0].into_iter().chain(0..=bins).map(|edge| low + width * edge as f64);
        json!({
            "name": name, "x": numbers(edges.map(|edge| if is_log { 10f64.powf(edge) } else { edge })),
            "y": numbers([0.0].into_iter().chain(counts.iter().map(|count| count / most)).chain([0.0])),
            "mode": "lines", "line": { "shape": "hv", "color": colour, "width": 1.2 }, "fill": "tozeroy",
        })
    };
    let traces = samples.iter().zip([GREY, COLOURS[0]]).filter(|((_, values), _)| !values.is_empty()).map(outline);
    let figure = Figure::new(title, [unit, "Relative frequency"]).with(traces).set("height", 230);
    Some(if is_log { figure.set("xaxis.type", "log") } else { figure })
}

/// The median spread at each depth, before and after the data.
pub fn spread(survey: &Group, grid: &Grid) -> Result<Option<Figure>> {
    const LEVELS: usize = 40;
    let Some(std) = survey.map("std")? else { return Ok(None) };
    let Some(prior) = survey.optional::<f64>("prior/std", std.len())? else { return Ok(None) };
    let highest = (0..grid.columns.len()).map(|column| grid.ground(column)).fold(grid.region.low.z, f64::max);
    let depths: Vec<f64> =
        (0..LEVELS).map(|level| (level as f64 + 0.5) / LEVELS as f64 * (highest - grid.region.low.z)).collect();
    let cells_at = |depth: f64| {
        grid.columns.iter().step_by(grid.columns.len().div_ceil(400)).filter_map(move |column| {
            let z =
                Some(column.first()?.top - depth).filter(|z| (grid.region.low.z..grid.region.high.z).contains(z))?;
            column.iter().find(|span| span.bottom <= z).map(|span| span.cell)
        })
    };
    let profile = |value: &dyn Fn(usize) -> f64| {
        depths
            .iter()
            .map(|&depth| median(cells_at(depth).map(value).filter(|value| value.is_finite())))
            .collect::<Vec<_>>()
    };
    let before = line("Prior", GREY, profile(&|cell| prior[cell]), depths.clone());
    let after = line("Posterior", COLOURS[0], profile(&|cell| std[cell]), depths.clone());
    let figure = Figure::new("Spread with depth", ["Median spread (log10 units)", "Depth (m)"]).with([before, after]);
    let figure = figure.set("yaxis.autorange", "reversed").set("xaxis.rangemode", "tozero").set("height", 230);
    Ok(Some(figure.caption("Where the two curves meet, the data add nothing to the prior.")))
}
