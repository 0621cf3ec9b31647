//! The mathematics of one update, free of MPI.
//!
//! Every move of the ensemble U (members × parameters) is U += W U, for a members × members matrix W whose rows sum
//! to zero.

use faer::linalg::solvers::{Llt, Solve};
use faer::{Mat, MatRef, Side};

use crate::numeric::median;

/// A member is wild if its misfit is over this many times the median.
const WILD: f64 = 25.0;

/// The members' misfits, with the wild ones' cut down, so that they set neither α nor the covariances.
pub fn capped(misfits: &[f64]) -> Vec<f64> {
    let limit = WILD * median(misfits.iter().copied());
    misfits.iter().map(|misfit| misfit.min(limit)).collect()
}

/// Whether the last three iterations took under a tenth off the best misfit before them.
pub fn has_levelled_off(misfits: &[f64]) -> bool {
    let least = |misfits: &[f64]| misfits.iter().copied().fold(f64::INFINITY, f64::min);
    misfits.split_last_chunk::<3>().is_some_and(|(earlier, last)| least(last) > 0.9 * least(earlier))
}

/// θ + 1/α, with α from eq. 29.
pub fn next_tempering(tempering: f64, wrms: f64) -> f64 {
    (tempering + wrms.recip()).min(1.0)
}

/// A guess at the updates until θ = 1, if the misfit goes on falling by a quarter each time and levels off near 2.
pub fn steps_left(mut tempering: f64, mut wrms: f64) -> usize {
    let mut steps = 0;
    while tempering < 1.0 {
        tempering = next_tempering(tempering, wrms);
        wrms = wrms.min(2.0).max(0.75 * wrms);
        steps += 1;
    }
    steps
}

/// W, in the form that is smallest.
///
/// For eq. 30, the rows of S are the members' predictions less their mean, and those of D their perturbed residuals, both over σ.
/// With c = (J − 1) α, W = D Sᵀ (S Sᵀ + c I)⁻¹ = D (Sᵀ S + c I)⁻¹ Sᵀ.
pub enum Weights {
    Whole(Mat<f64>),
    /// The others are zero.
    Rows(Vec<usize>, Mat<f64>),
    /// No members × members matrix is formed.
    Factored {
        anomalies: Mat<f64>,
        factor: Llt<f64>,
        innovations: Mat<f64>,
    },
}

impl Weights {
    /// `gram` is S Sᵀ, and `projections` is S Dᵀ. None if they are not finite.
    pub fn in_member_space(gram: Mat<f64>, mut projections: Mat<f64>, alpha: f64) -> Option<Self> {
        factor(gram, projections.nrows(), alpha)?.solve_in_place(&mut projections);
        projections.is_all_finite().then(|| Self::Whole(projections.transpose().to_owned()))
    }

    /// From S and D.
    pub fn in_data_space(anomalies: Mat<f64>, innovations: Mat<f64>, alpha: f64) -> Option<Self> {
        let factor = factor(anomalies.transpose() * &anomalies, anomalies.nrows(), alpha)?;
        (factor.L().is_all_finite() && innovations.is_all_finite()).then_some(Self::Factored {
            anomalies,
            factor,
            innovations,
        })
    }

    /// W times some columns of the ensemble.
    pub fn times(&self, columns: MatRef<f64>) -> Mat<f64> {
        match self {
            Self::Whole(weights) => weights * columns,
            Self::Rows(members, weights) => {
                let (mut all, moves) = (Mat::zeros(columns.nrows(), columns.ncols()), weights * columns);
                members.iter().zip(moves.row_iter()).for_each(|(&member, row)| all.row_mut(member).copy_from(row));
                all
            }
            Self::Factored { anomalies, factor, innovations } => {
                innovations * factor.solve(anomalies.transpose() * columns)
            }
        }
    }
}

/// Of `gram` + c I.
fn factor(mut gram: Mat<f64>, members: usize, alpha: f64) -> Option<Llt<f64>> {
    (0..gram.nrows()).for_each(|index| gram[(index, index)] += (members - 1) as f64 * alpha);
    gram.llt(Side::Lower).ok()
}

/// W that replaces each `failed` member by a draw with the mean and the covariance of the others.
pub fn redraw_weights<I: Iterator<Item = f64>>(count: usize, failed: &[usize], noise: impl Fn(usize) -> I) -> Weights {
    let sound: Vec<usize> = (0..count).filter(|member| !failed.contains(member)).collect();
    let size = sound.len() as f64;
    let mut weights = Mat::zeros(failed.len(), count);
    for (row, &member) in failed.iter().enumerate() {
        let noise: Vec<f64> = noise(member).take(sound.len()).collect();
        let centre = noise.iter().sum::<f64>() / size;
        for (&other, noise) in sound.iter().zip(noise) {
            weights[(row, other)] = size.recip() + (noise - centre) / (size - 1.0).sqrt();
        }
        weights[(row, member)] = -1.0;
    }
    Weights::Rows(failed.to_vec(), weights)
}

#[cfg(test)]
mod tests {
    use faer::Scale;

    use super::*;
    use crate::testing::{noise, random_matrix};

    fn centred(rows: &Mat<f64>) -> Mat<f64> {
        Mat::from_fn(rows.nrows(), rows.ncols(), |i, j| rows[(i, j)] - rows.col(j).sum() / rows.nrows() as f64)
    }

    #[test]
    fn both_spaces_give_equation_30_with_dense_covariances() {
        let (members, anomalies, innovations, alpha) =
            (random_matrix(0, 6, 4), centred(&random_matrix(1, 6, 9)), random_matrix(2, 6, 9), 3.5);
        let cross = centred(&members).transpose() * &anomalies * Scale(0.2);
        let auto = anomalies.transpose() * &anomalies * Scale(0.2) + Mat::<f64>::identity(9, 9) * Scale(alpha);
        let expected = cross * auto.partial_piv_lu().solve(innovations.transpose());

        let [gram, projections] = [&anomalies, &innovations].map(|other| &anomalies * other.transpose());
        for weights in
            [Weights::in_member_space(gram, projections, alpha), Weights::in_data_space(anomalies, innovations, alpha)]
        {
            assert!((weights.unwrap().times(members.as_ref()) - expected.transpose()).norm_max() < 1e-13);
        }
    }

    #[test]
    fn redrawn_members_have_the_others_mean_and_variance() {
        let members = Mat::from_fn(2004, 1, |member, _| [1.0, 2.0, 4.0, 5.0].get(member).copied().unwrap_or(1e3));
        let moved = &members + redraw_weights(2004, &(4..2004).collect::<Vec<_>>(), noise).times(members.as_ref());
        assert_eq!(moved.subrows(0, 4), members.subrows(0, 4));
        let redrawn = moved.subrows(4, 2000).to_owned();
        assert!((redrawn.sum() / 2000.0 - 3.0).abs() < 0.12);
        assert!((centred(&redrawn).squared_norm_l2() / 2000.0 - 10.0 / 3.0).abs() < 0.3);
    }

    #[test]
    fn tempering_ends_at_exactly_one() {
        assert_eq!(next_tempering(0.25, 4.0), 0.5);
        assert_eq!(next_tempering(0.9, 1.3), 1.0);
        assert_eq!((steps_left(1.0, 5.0), steps_left(0.9, 1.3)), (0, 1));
    }
}
