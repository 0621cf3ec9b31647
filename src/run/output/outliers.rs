//! Lists the readings that a result cannot fit, in a form that `survey.filter.exclude` takes.

use std::fs;

use crate::error::Result;
use crate::infer::noise::Noise;
use crate::log::Context;
use crate::run::drive::Job;
use crate::store::atomic;
use crate::survey::{Data, Recording};
use crate::units::agreeing;

/// Writes the file `name` if the `data` of the `recording` have any outliers from what was `fitted`, and says so after `prefix`.
pub fn write(job: Job, (name, prefix): (&str, &str), recording: &Recording, data: &Data, fitted: &[f64]) -> Result<()> {
    let (Context { world, log }, path) = (job.context, job.out.join(name));
    let outliers = Noise::stated(data).weighted(false).robust(true, fitted).outliers();
    if outliers.is_empty() {
        // A run that goes on may have had some at its earlier end.
        _ = world.is_root().then(|| fs::remove_file(&path));
        return Ok(());
    }
    world.on_root(|| atomic::write(&path, |out| recording.write_outliers(out, &outliers, data, fitted)))?;
    log.line(format!(
        "{prefix}{name} lists {} far worse than the rest; to drop any, give a copy of it as survey.filter.exclude",
        agreeing(outliers.len(), "reading that fits", "readings that fit")
    ));
    Ok(())
}
