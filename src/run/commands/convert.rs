//! `ohmen convert`: any survey file to the unified format.

use super::files::Files;
use crate::error::Result;
use crate::log::Context;
use crate::run::study::ground::read_surface;
use crate::run::study::site::Site;
use crate::store::atomic;
use crate::survey::{self, Sign, formats::unified};

/// Marks a file that may be converted anew.
const HEADER: &str = "# Converted by ohmen";

pub fn convert(Context { log, .. }: Context, files: &Files) -> Result<()> {
    let mut config = files.config()?;
    let mut recording = survey::read(&config.survey)?;
    let knows_ground = recording.depends_on_ground()
        || files.surface.is_some()
        || files.drape.is_some()
        || files.sign == Some(Sign::Geometric);
    let depths = if knows_ground {
        let (given, _) = read_surface(config.mesh.surface.as_ref())?;
        let (site, terrain) = Site::on_terrain(&mut recording, files.dimension, &given, files.drape)?;
        site.depths(|point| terrain.elevation(point))
    } else {
        vec![0.0; recording.survey.electrodes.len()]
    };
    recording.edit(&config.survey, &depths)?;
    let resistances = recording.resistances(&depths)?;
    let errors = recording.stated_errors(&resistances).map(|sigma| unified::errors(&resistances, &sigma));
    if let Some(Err(fault)) = errors.as_ref().map(|_| recording.data(&depths, None)) {
        recording.warnings.push(format!("{fault} in the config that reads the converted file"));
    }
    // In boreholes, a geometric factor's sign depends on the ground.
    let knows_signs = files.sign.is_none() && (knows_ground || !recording.has_boreholes());
    recording.warnings.extend(recording.sign_fault(&depths).filter(|_| knows_signs).map(|fault| fault.to_string()));
    let columns: Vec<_> = errors.into_iter().chain(recording.polarisations().map(|values| ("ip", values))).collect();

    files.prepare_output(&mut config, |text| text.starts_with(HEADER.as_bytes()))?;
    atomic::write(&files.out, |out| {
        writeln!(out, "{HEADER} from {}", recording.format)?;
        if let Some(quantity) = recording.polarisation.as_ref().filter(|_| recording.polarisations().is_some()) {
            writeln!(out, "# The column ip holds: {quantity}")?;
        }
        unified::write(out, &recording.survey, &resistances, &columns, &recording.topography)
    })?;
    recording.tell(log, "");
    log.line(format!(
        "{}: {} electrodes and {} readings are in {}",
        recording.format,
        depths.len(),
        resistances.len(),
        files.out.display()
    ));
    Ok(())
}
