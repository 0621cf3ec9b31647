//! The linear problem of one Levenberg–Marquardt step, in the smaller of data space and parameter space.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::solvers::{Llt, Solve};
use faer::{Accum, ColMut, Mat, Par, Side};

use crate::numeric::{add_scaled, mixed_dot};

/// Columns whose products are summed in single precision, before they join the total in double.
const BLOCK: usize = 1024;
/// The share by which the diagonal is raised, to stay positive definite under that rounding.
const JITTER: f64 = 1e-6;

pub struct Linearised {
    jacobian: Mat<f32>,
    /// The lower triangle of J Jᵀ, or of Jᵀ J if that is smaller.
    gram: Mat<f64>,
}

pub struct Damped<'a> {
    linearised: &'a Linearised,
    /// 1 + λ.
    stiffness: f64,
    factor: Llt<f64>,
}

impl Linearised {
    pub fn new(jacobian: Mat<f32>) -> Self {
        let wide = if jacobian.nrows() <= jacobian.ncols() { jacobian.as_ref() } else { jacobian.transpose() };
        let order = wide.nrows();
        let (mut gram, mut part) = (Mat::<f64>::zeros(order, order), Mat::<f32>::zeros(order, order));
        for start in (0..wide.ncols()).step_by(BLOCK) {
            let block = wide.subcols(start, BLOCK.min(wide.ncols() - start));
            let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
            matmul(&mut part, lower, Accum::Replace, block, full, block.transpose(), full, 1.0, Par::Seq);
            for column in 0..order {
                let entries = gram.col_as_slice_mut(column)[column..].iter_mut();
                entries.zip(&part.col_as_slice(column)[column..]).for_each(|(sum, &entry)| *sum += f64::from(entry));
            }
        }
        (0..order).for_each(|index| gram[(index, index)] *= 1.0 + JITTER);
        Self { jacobian, gram }
    }

    /// None if the Jacobian is not finite.
    pub fn damped(&self, damping: f64) -> Option<Damped<'_>> {
        let (mut matrix, stiffness) = (self.gram.clone(), 1.0 + damping);
        (0..matrix.nrows()).for_each(|index| matrix[(index, index)] += stiffness);
        Some(Damped { linearised: self, stiffness, factor: matrix.llt(Side::Lower).ok()? })
    }

    /// I + JᵀJ.
    pub fn precision(&self) -> Mat<f64> {
        let (rows, order) = self.jacobian.shape();
        let jacobian = Mat::from_fn(rows, order, |row, column| f64::from(self.jacobian[(row, column)]));
        jacobian.transpose() * &jacobian + Mat::<f64>::identity(order, order)
    }

    /// J δ.
    pub fn times(&self, step: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.jacobian.nrows()];
        for (index, &step) in step.iter().enumerate() {
            add_scaled(&mut product, step, self.jacobian.col_as_slice(index));
        }
        product
    }

    pub fn rows(&self) -> usize {
        self.jacobian.nrows()
    }

    pub fn transpose_times(&self, data: &[f64]) -> Vec<f64> {
        (0..self.jacobian.ncols()).map(|index| mixed_dot(self.jacobian.col_as_slice(index), data)).collect()
    }
}

impl Damped<'_> {
    /// The δ that minimises |residuals − J δ|² + |to_anchor − δ|² + λ |δ|².
    pub fn step(&self, residuals: &[f64], to_anchor: &[f64]) -> Vec<f64> {
        let Self { linearised, stiffness, factor } = self;
        let solved = |mut values: Vec<f64>| {
            factor.solve_in_place(ColMut::from_slice_mut(&mut values));
            values
        };
        let plus = |one: Vec<f64>, other: &[f64]| one.iter().zip(other).map(|(a, b)| a + b).collect::<Vec<_>>();
        if linearised.jacobian.nrows() > linearised.jacobian.ncols() {
            return solved(plus(linearised.transpose_times(residuals), to_anchor));
        }
        let drift: Vec<f64> = to_anchor.iter().map(|to_anchor| to_anchor / stiffness).collect();
        let unexplained = residuals.iter().zip(linearised.times(&drift)).map(|(residual, drift)| residual - drift);
        plus(linearised.transpose_times(&solved(unexplained.collect())), &drift)
    }
}

#[cfg(test)]
mod tests {
    use faer::{ColRef, Scale};

    use super::*;
    use crate::testing::{noise, random_matrix};

    #[test]
    fn both_spaces_solve_the_normal_equations() {
        for (readings, parameters) in [(7, BLOCK + 30), (BLOCK + 30, 7)] {
            let dense = random_matrix(0, readings, parameters);
            let linearised = Linearised::new(Mat::from_fn(readings, parameters, |i, j| dense[(i, j)] as f32));
            let (residuals, to_anchor): (Vec<f64>, Vec<f64>) =
                (noise(1).take(readings).collect(), noise(2).take(parameters).collect());
            let step = linearised.damped(2.0).unwrap().step(&residuals, &to_anchor);

            let (jacobian, step) = (dense, ColRef::from_slice(&step));
            let gradient = jacobian.transpose() * (ColRef::from_slice(&residuals) - &jacobian * step)
                + ColRef::from_slice(&to_anchor);
            assert!((gradient - step * Scale(3.0)).norm_max() < 1e-3);
        }
    }
}
