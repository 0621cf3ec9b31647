//! The filter's covariance, αΓ − W D Wᵀ, in the coordinates where Γ is the identity.
//!
//! There W = S V for orthonormal columns V, and the covariance is α except along each of them. A rank holds its share
//! of the rows of V and of every vector.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Col, Mat, MatRef, Par, Scale, Side, concat};

use crate::error::{Error, Result};
use crate::parallel::{Ranks, Shared};

/// An eigenvalue under this share of the largest is rounding: its column depends on the others.
const DEPENDENT: f64 = 1e-15;

pub struct Covariance {
    /// α.
    pub scale: f64,
    /// V.
    pub basis: Shared,
    /// α − D. It is kept in place of D, from which it would come by cancellation.
    pub variances: Vec<f64>,
}

impl Covariance {
    /// Of a state that is known exactly.
    pub fn zero(world: &Ranks, unknowns: usize) -> Self {
        Self { scale: 0.0, basis: Shared::zeros(world, unknowns, 0), variances: Vec::new() }
    }

    pub fn shrink(&mut self, factor: f64) {
        self.scale *= factor;
        self.variances.iter_mut().for_each(|variance| *variance *= factor);
    }

    /// Adds `noise` times Γ.
    pub fn forecast(&mut self, noise: f64) {
        self.scale += noise;
        self.variances.iter_mut().for_each(|variance| *variance += noise);
    }

    /// Gives back this share of the variance that the data have removed.
    pub fn forget(&mut self, share: f64) {
        self.variances.iter_mut().for_each(|variance| *variance += share * (self.scale - *variance));
    }

    /// f(Σ) times the columns.
    pub fn apply(&self, world: &Ranks, f: impl Fn(f64) -> f64, columns: MatRef<f64>) -> Mat<f64> {
        let along = world.inner(self.basis.matrix(), columns);
        columns * Scale(f(self.scale)) + self.basis.matrix() * (self.excess(f).as_diagonal() * along)
    }

    /// Cᵀ Σ C, for `columns` C that are orthogonal, with these squared norms.
    pub fn between(&self, world: &Ranks, columns: MatRef<f64>, squares: &[f64]) -> Mat<f64> {
        let along = world.inner(self.basis.matrix(), columns);
        let mut product = along.transpose() * (self.excess(|variance| variance).as_diagonal() * &along);
        squares.iter().enumerate().for_each(|(index, square)| product[(index, index)] += self.scale * square);
        product
    }

    /// What f(Σ) has along each column of V, over f(α).
    pub fn excess(&self, f: impl Fn(f64) -> f64) -> Col<f64> {
        self.variances.iter().map(|&variance| f(variance) - f(self.scale)).collect()
    }

    /// Adds C Cᵀ to the inverse: steps 2, 7 and 8 of Algorithm 1. Dropping a direction only widens the covariance.
    pub fn learn(&mut self, world: &Ranks, columns: MatRef<f64>, tolerance: f64, max_rank: usize) -> Result<()> {
        let known: Col<f64> = self.excess(f64::recip).iter().map(|precision| precision.sqrt()).collect();
        let joined = concat![[self.basis.matrix() * known.as_diagonal(), columns]];
        let (precisions, rotation) = principal(world, joined.as_ref(), floor(tolerance, self.scale), max_rank)?;
        let units: Col<f64> = precisions.iter().map(|precision| precision.sqrt().recip()).collect();
        self.basis =
            Shared::from_matrix(world, self.basis.height, (joined * (rotation * units.as_diagonal())).as_ref());
        self.variances = precisions.iter().map(|precision| (self.scale.recip() + precision).recip()).collect();
        Ok(())
    }
}

/// The precision that removes this share of a `variance`.
pub fn floor(share: f64, variance: f64) -> f64 {
    share / (1.0 - share) / variance
}

/// The eigenpairs of CᵀC above `floor`, from the largest, and at most `most` of them.
pub fn principal(world: &Ranks, columns: MatRef<f64>, floor: f64, most: usize) -> Result<(Vec<f64>, Mat<f64>)> {
    let order = columns.ncols();
    let (mut gram, lower, full) =
        (Mat::zeros(order, order), BlockStructure::TriangularLower, BlockStructure::Rectangular);
    matmul(&mut gram, lower, Accum::Replace, columns.transpose(), full, columns, full, 1.0, Par::Seq);
    let eigen = world.sum_matrix(gram.as_ref()).self_adjoint_eigen(Side::Lower).map_err(|_| not_finite())?;
    let falling = eigen.S().column_vector().reverse_rows();
    let kept = |&value: &f64| value > floor.max(DEPENDENT * falling[0]);
    let values: Vec<f64> = falling.iter().copied().take_while(kept).take(most).collect();
    let vectors = eigen.U().reverse_cols().subcols(0, values.len()).to_owned();
    Ok((values, vectors))
}

pub fn not_finite() -> Error {
    Error::Failed("the filter's update is singular; check the errors of the data, and method.drift".into())
}
