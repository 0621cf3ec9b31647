//! The few directions among the normals that the data constrain: the leading eigenvectors of H, the mean of JᵀJ over
//! an ensemble, for data in units of their errors. For white noise ξ, y = Jᵀξ takes one adjoint solve and E[y yᵀ] = JᵀJ.

use faer::{MatRef, Side};

use crate::error::{Error, Result};
use crate::infer::Problem;
use crate::infer::noise::Noise;
use crate::parallel::Shared;
use crate::prior::Whitened;
use crate::random::{Purpose, normals};

pub const PROBES: usize = 200;
/// Along a direction with a smaller eigenvalue, the posterior is as wide as the prior.
const WEAKEST: f64 = 0.2;

/// Orthogonal vectors, one after another, whose squared lengths are the eigenvalues.
pub fn directions(prior: &dyn Whitened, members: &Shared, problem: &mut Problem) -> Result<Vec<f64>> {
    let Problem { world, data, seed, .. } = *problem;
    let (own, noise) = (problem.group_share(PROBES), Noise::stated(data));
    let (members, mut posterior) = (members.fetch_cyclic(world, own.clone()), problem.posterior(prior, &noise));
    posterior.expect_derivatives(true);
    let probe = |(probe, member): (usize, &Vec<f64>)| {
        let white = normals(seed, Purpose::Probe, probe, 0).zip(&data.sigma);
        let weights: Vec<f64> = white.map(|(white, sigma)| white / sigma / (PROBES as f64).sqrt()).collect();
        let model = posterior.model(member, 0.0);
        posterior.predict(&model).and_then(|_| posterior.pull_back(member, &model, &weights))
    };
    let probes = world.agree(own.clone().zip(&members).map(probe).collect::<Result<Vec<_>>>())?;
    posterior.expect_derivatives(false);

    let probes = Shared::from_rows(world, PROBES, prior.dimension(), |probe| probes[probe - own.start].clone());
    let unfit = |_| Error::Failed("the members' sensitivities are not finite; remove method.start".into());
    let eigen = probes.times_transpose(world, &probes).self_adjoint_eigen(Side::Lower).map_err(unfit)?;
    let weak = eigen.S().column_vector().iter().filter(|&&value| value < WEAKEST).count();
    let all = world.concatenate(&probes.values);
    let vectors = MatRef::from_column_major_slice(&all, probes.width, PROBES) * eigen.U().subcols(weak, PROBES - weak);
    Ok(vectors.col_iter().flat_map(|vector| vector.iter().copied()).collect())
}
