//! The mass matrix M, held as a triangular L with L Lᵀ = M⁻¹. In the coordinates L⁻¹ u, momenta are standard normal.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, ColRef, Mat, MatRef, Scale, Side};

/// The present mass weighs as much as this many draws.
const TRUST: f64 = 5.0;

#[derive(Clone)]
pub struct MassMatrix(pub Mat<f64>);

impl MassMatrix {
    /// For a normal posterior of this `precision`, or else the prior's.
    pub fn of_precision(precision: &Mat<f64>) -> Self {
        let root = precision.llt(Side::Lower).and_then(|factor| factor.inverse().llt(Side::Lower));
        Self(root.map_or_else(|_| Mat::identity(precision.nrows(), precision.nrows()), |root| root.L().to_owned()))
    }

    pub fn velocity(&self, momentum: &[f64]) -> Vec<f64> {
        (&self.0 * ColRef::from_slice(momentum)).iter().copied().collect()
    }

    pub fn slope(&self, gradient: &[f64]) -> Vec<f64> {
        (self.0.transpose() * ColRef::from_slice(gradient)).iter().copied().collect()
    }

    /// From some draws and their gradients, a column for each. None if rounding spoils it.
    ///
    /// With their scatters A and B, the new covariance solves Σ B Σ = A. A normal posterior has gradients Σ⁻¹ u, so this
    /// is exact along the directions that the draws span, where A alone would be noisy. Along the others it stays.
    pub fn learnt(&self, draws: MatRef<f64>, gradients: MatRef<f64>) -> Option<Self> {
        let order = self.0.nrows();
        let centred = |columns: MatRef<f64>| {
            let mean = Col::from_fn(order, |row| columns.row(row).sum() / columns.ncols() as f64);
            Mat::from_fn(order, columns.ncols(), |row, column| columns[(row, column)] - mean[row])
        };
        let (mut draws, gradients) = (centred(draws), self.0.transpose() * centred(gradients));
        self.0.solve_lower_triangular_in_place(&mut draws);
        let [a, b] = [draws, gradients]
            .map(|white| &white * white.transpose() + Scale(TRUST) * Mat::<f64>::identity(order, order));

        // With B = R Rᵀ, Σ = R⁻ᵀ (Rᵀ A R)^½ R⁻¹.
        let r = b.llt(Side::Lower).ok()?.L().to_owned();
        let eigen = (r.transpose() * a * &r).self_adjoint_eigen(Side::Lower).ok()?;
        let mut half =
            Mat::from_fn(order, order, |row, column| eigen.U()[(row, column)] * eigen.S()[column].powf(0.25));
        r.transpose().solve_upper_triangular_in_place(&mut half);
        Some(Self(&self.0 * (&half * half.transpose()).llt(Side::Lower).ok()?.L())).filter(|new| new.0.is_all_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random_matrix;

    #[test]
    fn a_normal_posterior_is_learnt_far_better_than_from_its_draws_alone() {
        let weights = random_matrix(0, 30, 12);
        let precision = weights.transpose() * &weights + Mat::<f64>::identity(12, 12);
        let draws = MassMatrix::of_precision(&precision).0 * random_matrix(1, 12, 60);
        let learn = |mass: MassMatrix, _| mass.learnt(draws.as_ref(), (&precision * &draws).as_ref()).unwrap();
        let MassMatrix(root) = (0..4).fold(MassMatrix(Mat::identity(12, 12)), learn);
        assert!((root.transpose() * &precision * &root - Mat::<f64>::identity(12, 12)).norm_max() < 0.02);
    }
}
