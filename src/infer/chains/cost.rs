//! What tempered chains take, in memory and in time.

use super::Settings;
use crate::error::Result;
use crate::infer::{Cost, Problem, Study, Trial};
use crate::prior::Prior;

/// On one of so many `ranks`, in so many `groups`: its samples, and each chain's model and `extra` words.
pub fn words(
    settings: &Settings,
    (study, prior): (&Study, &dyn Prior),
    extra: usize,
    [ranks, groups]: [usize; 2],
) -> f64 {
    let row = (prior.dimension() + study.readings()) as f64;
    settings.temperatures.div_ceil(groups) as f64 * ((study.mesh().cell_count() + extra) as f64 + row)
        + settings.samples().div_ceil(ranks) as f64 * row
}

/// Of one solve for each chain.
pub fn cost(settings: &Settings, trial @ Trial { log, groups, .. }: &Trial, problem: &Problem) -> Result<Cost> {
    problem.noise(settings.error_scale).for_sampling()?;
    let (chains, per_group) = (settings.temperatures, settings.temperatures.div_ceil(*groups));
    log.line(format!("chains: {chains}, of which {} cold, up to {per_group} to a group", settings.cold_chains()));
    if *groups > chains {
        log.warning(format!("{} group(s) would have no chain; add chains, or use fewer ranks", groups - chains));
    }
    Ok(trial.solves(per_group))
}
