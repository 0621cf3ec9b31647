//! The linear problem of one Levenberg–Marquardt step, in the smaller of data space and parameter space.

use faer::Mat;

use super::blocks::Blocks;
use super::gram::{Factor, Gram};
use crate::numeric::plus_scaled;

pub struct Linearised {
    pub jacobian: Blocks,
    gram: Gram,
}

pub struct Damped<'a> {
    jacobian: &'a Blocks,
    /// 1 + λ.
    stiffness: f64,
    factor: Factor<'a>,
}

/// A band of rows is cheaper than any but a few columns.
fn is_in_data_space(Blocks { shape: [_, columns], blocks }: &Blocks) -> bool {
    blocks.iter().take(3).map(|block| block.rows.len()).sum::<usize>() <= *columns
}

impl Linearised {
    pub fn new(jacobian: impl Into<Blocks>) -> Self {
        let jacobian = jacobian.into();
        Self {
            gram: if is_in_data_space(&jacobian) { Gram::of_rows(&jacobian) } else { Gram::of_columns(&jacobian) },
            jacobian,
        }
    }

    /// None if the Jacobian is not finite.
    pub fn damped(&self, damping: f64) -> Option<Damped<'_>> {
        let stiffness = 1.0 + damping;
        Some(Damped { jacobian: &self.jacobian, stiffness, factor: self.gram.factor(stiffness)? })
    }

    /// I + JᵀJ.
    pub fn precision(&self) -> Mat<f64> {
        let order = self.jacobian.shape[1];
        let jacobian = self.jacobian.dense(&(0..order).collect::<Vec<_>>());
        jacobian.transpose() * &jacobian + Mat::<f64>::identity(order, order)
    }
}

impl Damped<'_> {
    /// The δ that minimises |residuals − J δ|² + |to_anchor − δ|² + λ |δ|².
    pub fn step(&self, residuals: &[f64], to_anchor: &[f64]) -> Vec<f64> {
        let Self { jacobian, stiffness, factor } = self;
        if !is_in_data_space(jacobian) {
            return factor.solve(plus_scaled(&jacobian.transpose_times(residuals), 1.0, to_anchor));
        }
        let drift: Vec<f64> = to_anchor.iter().map(|to_anchor| to_anchor / stiffness).collect();
        let mut dual = plus_scaled(residuals, -1.0, &jacobian.times(&drift));
        let rows = || jacobian.blocks.iter().flat_map(|block| &block.rows);
        let solved = factor.solve(rows().map(|&row| dual[row]).collect());
        rows().zip(solved).for_each(|(&row, value)| dual[row] = value);
        plus_scaled(&jacobian.transpose_times(&dual), 1.0, &drift)
    }
}

#[cfg(test)]
mod tests {
    use faer::{ColRef, Scale};

    use super::super::blocks::Block;
    use super::super::gram::RUN;
    use super::*;
    use crate::testing::{noise, random_matrix};

    fn assert_solved(dense: &Mat<f64>, jacobian: impl Into<Blocks>) {
        let (residuals, to_anchor): (Vec<f64>, Vec<f64>) =
            (noise(1).take(dense.nrows()).collect(), noise(2).take(dense.ncols()).collect());
        let step = Linearised::new(jacobian).damped(2.0).unwrap().step(&residuals, &to_anchor);
        let step = ColRef::from_slice(&step);
        let gradient =
            dense.transpose() * (ColRef::from_slice(&residuals) - dense * step) + ColRef::from_slice(&to_anchor);
        assert!((gradient - step * Scale(3.0)).norm_max() < 1e-3);
    }

    #[test]
    fn both_spaces_solve_the_normal_equations() {
        for (readings, parameters) in [(7, RUN + 30), (RUN + 30, 7)] {
            let dense = random_matrix(0, readings, parameters);
            assert_solved(&dense, Mat::from_fn(readings, parameters, |i, j| dense[(i, j)] as f32));
        }
    }

    #[test]
    fn a_band_of_blocks_with_common_columns_solves_them_too() {
        // Each of nine blocks has every ninth row, a window of the columns, and most have the first two.
        for (height, pitch) in [(5, 12), (5, 40), (30, 2)] {
            let shape = [9 * height + 4, 2 + 11 * pitch];
            let is_used = |block: usize, column: usize| {
                if column < 2 { block != 3 } else { (block * pitch..block * pitch + 2 * pitch + 7).contains(&column) }
            };
            let random = random_matrix(0, shape[0], shape[1]);
            let dense = Mat::from_fn(shape[0], shape[1], |i, j| f64::from(is_used(i % 9, j)) * random[(i, j)]);
            let block = |block: usize| {
                let rows: Vec<usize> = (block..shape[0]).step_by(9).collect();
                Block::new(rows.clone(), &Mat::from_fn(rows.len(), shape[1], |i, j| dense[(rows[i], j)] as f32))
            };
            assert_solved(&dense, Blocks { shape, blocks: (0..9).map(block).collect() });
        }
    }
}
