//! `ohmen init`: a commented config that runs as it is, with zones proposed from the data.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{self, Path};

use super::files::Files;
use crate::error::{Error, Result};
use crate::log::Context;
use crate::mesh::{AXES, Surface, axes};
use crate::numeric::{median, quantile};
use crate::run::study::{Electrodes, Experiment};
use crate::store::atomic;
use crate::survey::{Data, ErrorModel, doubts};
use crate::units::figure;

/// For a survey without credible errors: usual for a good field survey.
const GUESSED_RELATIVE_ERROR: f64 = 0.03;
/// Reciprocals that agree better than this show how well the instrument repeats, and nothing of the model's own error.
const CREDIBLE_ERROR: f64 = 0.01;
/// The guessed absolute error, as a share of the resistance that a tenth of the readings are under.
const GUESSED_FLOOR: f64 = 0.03;
/// The host spans at least this factor to either side of the median.
const NARROWEST_HOST: f64 = 1.25;
/// Apparent resistivities are averages, so the ground's own extremes lie this factor beyond theirs.
const BEYOND_APPARENT: f64 = 3.0;

struct Proposal {
    /// None if the survey's own errors will do.
    error: Option<ErrorModel>,
    /// The 5% quantile, the median and the 95% quantile of the apparent resistivity.
    apparent: [f64; 3],
}

pub fn init(context: Context, files: &Files) -> Result<()> {
    let mut config = files.config()?;
    let electrodes = Electrodes::read(context, &mut config, &mut BTreeMap::new())?;
    let (recording, ground) = (&electrodes.recording, electrodes.half_space());
    let resistances = recording.resistances(ground.depths)?;
    let sizes = || resistances.iter().map(|resistance| resistance.abs()).filter(|&size| size > 0.0);
    let credible = |data: Data| {
        median(data.sigma.iter().zip(&data.observed).map(|(sigma, value)| sigma / value.abs())) >= CREDIBLE_ERROR
    };
    let error = (!recording.states_errors() && !recording.data(ground.depths, None).is_ok_and(credible)).then(|| {
        ErrorModel { relative: GUESSED_RELATIVE_ERROR, absolute: rounded(GUESSED_FLOOR * quantile(sizes(), 0.1)) }
    });
    let apparent = doubts::apparent_resistivities(&recording.survey, &ground, &resistances);
    let positive = || apparent.iter().flatten().copied().filter(|&value| value > 0.0);
    if median(positive()).is_nan() {
        return Err(Error::file(
            &files.data,
            "has no positive apparent resistivity; check the electrodes' order, and the values",
        ));
    }
    let proposal = Proposal { error, apparent: [0.05, 0.5, 0.95].map(|probability| quantile(positive(), probability)) };
    // What would stop `invert` stops `init`.
    electrodes.data(context.log, error)?;

    files.prepare_output(&mut config, |_| false)?;
    atomic::write(&files.out, |out| {
        write_survey(out, files, &electrodes, &proposal)?;
        match &config.mesh.surface {
            Some(Surface::Elevation(elevation)) => writeln!(out, "\n[mesh]\nsurface = {elevation:?}")?,
            Some(Surface::File(file)) => writeln!(out, "\n[mesh]\nsurface = {}", quoted_path(file, files.folder())?)?,
            None => {}
        }
        write_method(out, &electrodes, &proposal)
    })?;
    context.log.line(format!("next: ohmen invert {} --out DIR", files.out.display()));
    Ok(())
}

fn write_survey(out: &mut dyn Write, files: &Files, electrodes: &Electrodes, proposal: &Proposal) -> io::Result<()> {
    let (survey, path) = (&electrodes.recording.survey, |path: &Path| quoted_path(path, files.folder()));
    writeln!(
        out,
        "# {}: {} electrodes and {} readings; {}.",
        electrodes.recording.format,
        survey.electrodes.len(),
        survey.readings.len(),
        electrodes.site.describe()
    )?;
    writeln!(
        out,
        "# `ohmen check` on this file lists doubtful readings, and estimates the time.\nseed = 1\n\n[survey]"
    )?;
    writeln!(out, "data = {}", path(&files.data)?)?;
    if let Some(electrodes) = &files.electrodes {
        writeln!(out, "electrodes = {}", path(electrodes)?)?;
    }
    let depths = electrodes.half_space().depths;
    if electrodes.recording.has_own_errors(depths) {
        writeln!(out, "# Without `error`, errors come from {}.", electrodes.recording.error_origin(depths, None))?;
    }
    match proposal.error {
        Some(ErrorModel { relative, absolute }) => {
            writeln!(
                out,
                "# A guess, which allows for the error of the model too. The spread of the result rests on it."
            )?;
            writeln!(out, "error = {{ relative = {relative:?}, absolute = {absolute:?} }}")?;
        }
        None => writeln!(out, "# error = {{ relative = 0.03, absolute = 0.001 }}")?,
    }
    writeln!(out, "\n# No reading is dropped unless a line here asks for it.\n[survey.filter]")?;
    writeln!(out, "{}drop_unusable = true", if files.drop_unusable { "" } else { "# " })?;
    writeln!(out, "# apparent_resistivity = [0.0, inf]\n# max_reciprocal_error = 0.1\n# dead_electrodes = []")
}

fn write_method(out: &mut dyn Write, electrodes: &Electrodes, proposal: &Proposal) -> io::Result<()> {
    writeln!(out, "\n# The region of interest, in metres. These are the defaults.\n[domain]")?;
    for &axis in axes(electrodes.site.dimension()) {
        writeln!(out, "# {} = [{:.2}, {:.2}]", AXES[axis], electrodes.region.low[axis], electrodes.region.high[axis])?;
    }
    writeln!(
        out,
        "\n# \"eki\" gives zones with their uncertainty. \"smooth\" gives one quick picture, and ignores [prior]."
    )?;
    writeln!(out, "[method]\nkind = \"eki\"")?;
    writeln!(
        out,
        "# For errors of unknown size, and for outliers:\n# error_scale = \"inferred\"\n# likelihood = \"student-t\""
    )?;
    let [low, _, high] = proposal.apparent.map(figure);
    writeln!(out, "\n# Proposed from the apparent resistivities, of which 90% lie between {low} and {high} Ωm.")?;
    writeln!(out, "# Replace them by the units that you expect, in the order in which they touch.")?;
    writeln!(out, "[prior]\nkind = \"level-set\"\nzones = [")?;
    for (name, range) in ["conductive", "host", "resistive"].iter().zip(zone_bounds(proposal.apparent).windows(2)) {
        let mark = if *name == "host" { ", background = true" } else { "" };
        writeln!(out, "  {{ name = \"{name}\", resistivity = {range:?}{mark} }},")?;
    }
    writeln!(out, "]")
}

/// The four ends of three ranges that touch. The host reaches halfway, in the logarithm, to the extremes.
fn zone_bounds([low, usual, high]: [f64; 3]) -> [f64; 4] {
    let (from, to) =
        ((low * usual).sqrt().min(usual / NARROWEST_HOST), (high * usual).sqrt().max(usual * NARROWEST_HOST));
    [low.min(from) / BEYOND_APPARENT, from, to, high.max(to) * BEYOND_APPARENT].map(rounded)
}

/// To two significant digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.1e}").parse().expect("a float reads back")
}

/// Relative where the file lies in or below the config's `folder`, so that the two can move together.
fn quoted_path(path: &Path, folder: &Path) -> io::Result<toml::Value> {
    let (path, folder) = (path::absolute(path)?, path::absolute(folder)?);
    let text = path.strip_prefix(folder).unwrap_or(&path).to_str();
    text.map(toml::Value::from).ok_or_else(|| io::Error::other(format!("the path {} is not UTF-8", path.display())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zones_bracket_the_data_and_stay_apart_over_uniform_ground() {
        assert_eq!(zone_bounds([9.0, 100.0, 1600.0]), [3.0, 30.0, 400.0, 4800.0]);
        assert_eq!(zone_bounds([120.0; 3]), [32.0, 96.0, 150.0, 450.0]);
    }
}
