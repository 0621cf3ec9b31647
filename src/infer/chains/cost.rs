//! What tempered chains take, in memory and in time.

use std::time::{Duration, Instant};

use super::chain::Chain;
use super::{Kernel, Settings};
use crate::error::Result;
use crate::infer::noise::{Energy, Noise};
use crate::infer::{Cost, Problem, Study, Trial};
use crate::prior::Prior;
use crate::random::{Purpose, stream};
use crate::units::counted;

/// On one of so many `ranks`, in so many `groups`: its samples, and each chain's model and `extra` words.
pub fn words(
    settings: &Settings,
    (study, prior): (&Study, &dyn Prior),
    extra: usize,
    [ranks, groups]: [usize; 2],
) -> f64 {
    let row = (prior.dimension() + study.readings()) as f64;
    settings.temperatures().div_ceil(groups) as f64 * ((study.mesh().cell_count() + extra) as f64 + row)
        + settings.samples().div_ceil(ranks) as f64 * row
}

/// Of one solve for each chain.
pub fn cost(settings: &Settings, trial @ Trial { log, groups, .. }: &Trial, problem: &Problem) -> Result<Cost> {
    problem.noise(settings.error_scale).for_sampling()?;
    let (chains, per_group) = (settings.temperatures(), settings.temperatures().div_ceil(*groups));
    log.line(format!("chains: {chains}, of which {} cold, up to {per_group} to a group", settings.cold_chains()));
    if *groups > chains {
        let idle = counted(groups - chains, "solve group");
        log.warning(format!("{idle} would have no chain; add chains, or use fewer ranks"));
    }
    Ok(trial.solves(per_group))
}

/// Of one chain, from a few of its updates.
pub fn time_of_step<K: Kernel>(kernel: &K, noise: &Noise, problem: &mut Problem) -> Result<Duration> {
    const UPDATES: usize = 4;
    let (point, mut posterior) =
        (kernel.point(&kernel.start(problem.seed, 0)), problem.posterior(kernel.prior(), noise));
    let realisation = kernel.realise(&point);
    let predicted = posterior.world.agree(posterior.predict(&realisation.model))?;
    let mut chain = Chain { point, realisation, log_likelihood: -noise.energy(&predicted), predicted };
    let (sizes, mut stream): (Vec<f64>, _) = (
        kernel.moves().iter().map(|kind| kind.size.unwrap_or_default()).collect(),
        stream(posterior.seed, Purpose::Chain, 0, 1),
    );
    let begun = Instant::now();
    (0..UPDATES).for_each(|_| _ = chain.step(kernel, Some(&mut posterior), (&sizes, 1.0), &mut stream));
    Ok(begun.elapsed() / (UPDATES * K::STEPS) as u32)
}
