//! A few rough posterior draws, straight from the prior, which show chains where to start.

use faer::{Mat, MatRef};

use super::continuation::Continuation;
use super::member::Member;
use super::restart::stuck_above;
use super::{step, unsolvable};
use crate::error::Result;
use crate::infer::Problem;
use crate::infer::noise::Noise;
use crate::parallel::Shared;
use crate::prior::Whitened;

/// A draw, and the posterior's precision there, were the problem linear.
pub struct InitialPoint {
    pub normals: Vec<f64>,
    pub precision: Mat<f64>,
}

/// Refines `count` draws. Those that do not stick give all ranks their normals, and fill this rank's `places` in turn.
pub fn initial_points(
    prior: &dyn Whitened,
    noise: &Noise,
    problem: &mut Problem,
    count: usize,
    places: impl Iterator<Item = usize>,
) -> Result<(Vec<Vec<f64>>, Vec<InitialPoint>)> {
    let Problem { world, seed, progress, .. } = *problem;
    let (own, order, mut posterior) = (problem.group_share(count), prior.dimension(), problem.posterior(prior, noise));
    posterior.expect_derivatives(true);
    let descend = |index: usize| {
        let mut member = Member::drawn(prior, noise, seed, index);
        let mut finish = || {
            while !member.continuation.finished {
                step::advance(&mut posterior, &mut member)?;
            }
            step::precision(&mut posterior, &member)
        };
        let precision = finish().inspect_err(|_| member.continuation.abandon());
        progress((index + 1 - own.start) as f64 / own.len() as f64);
        (member, precision)
    };
    let ends: Vec<_> = own.clone().map(descend).collect();
    posterior.expect_derivatives(false);

    let end = |index: usize| &ends[index - own.start];
    let continuations =
        Shared::from_rows(world, count, Continuation::WIDTH, |index| end(index).0.continuation.to_row());
    let continuations: Vec<Continuation> =
        world.concatenate(&continuations.values).chunks(Continuation::WIDTH).map(Continuation::from_row).collect();
    let limit = stuck_above(&continuations, noise.readings());
    if !limit.is_finite() {
        let cause = world.first(ends.iter().find_map(|end| Some(end.1.as_ref().err()?.to_string())));
        return Err(unsolvable(&cause.unwrap_or("their misfit overflows".into())));
    }
    let sound: Vec<usize> = (0..count).filter(|&index| continuations[index].misfit <= limit).collect();
    let normals =
        world.concatenate(&Shared::from_rows(world, count, order, |index| end(index).0.normals.clone()).values);
    let normals = |index: usize| normals[index * order..][..order].to_vec();
    let precisions = Shared::from_rows(world, count, order * order, |index| {
        (0..order * order)
            .map(move |entry| end(index).1.as_ref().map_or(0.0, |matrix| matrix[(entry % order, entry / order)]))
    });
    let wanted: Vec<usize> = places.map(|place| sound[place % sound.len()]).collect();
    let initial_points = |(&index, precision): (&usize, Vec<f64>)| InitialPoint {
        normals: normals(index),
        precision: MatRef::from_column_major_slice(&precision, order, order).to_owned(),
    };
    Ok((
        sound.iter().copied().map(normals).collect(),
        wanted.iter().zip(precisions.fetch(world, &wanted)).map(initial_points).collect(),
    ))
}
