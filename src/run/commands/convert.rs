//! `ohmen convert`: any survey file to the unified format.

use super::files::Files;
use crate::error::Result;
use crate::log::Context;
use crate::run::study::electrodes::read_surface;
use crate::run::study::site::Site;
use crate::store::atomic;
use crate::survey::{self, formats::unified};

/// Marks a file that may be converted anew.
const HEADER: &str = "# Converted by ohmen";

pub fn convert(Context { log, .. }: Context, files: &Files) -> Result<()> {
    let mut config = files.config()?;
    let mut recording = survey::read(&config.survey)?;
    let depths = if recording.depends_on_ground() {
        let site = Site::new(&recording, None)?;
        let terrain = site.terrain(&recording, &read_surface(config.mesh.surface.as_ref())?.0)?;
        site.depths(|point| terrain.elevation(point))
    } else {
        vec![0.0; recording.survey.electrodes.len()]
    };
    let dropped = recording.filter(&config.survey.filter, &depths)?;
    let resistances = recording.resistances(&depths)?;
    let sigma = recording.states_errors().then(|| recording.data(&depths, None)).transpose()?.map(|data| data.sigma);

    files.prepare_output(&mut config, |text| text.starts_with(HEADER.as_bytes()))?;
    atomic::write(&files.out, |out| {
        writeln!(out, "{HEADER} from {}", recording.format)?;
        unified::write(out, &recording.survey, &resistances, sigma.as_deref(), &recording.topography)
    })?;
    recording.notes.iter().chain(&dropped).for_each(|line| log.line(line));
    log.line(format!(
        "{}: {} electrodes and {} readings are in {}",
        recording.format,
        depths.len(),
        resistances.len(),
        files.out.display()
    ));
    Ok(())
}
