//! A Jacobian as dense blocks: one for each stretch of a long line, or else just one.

use faer::Mat;

use crate::numeric::{add_scaled, mixed_dot};

/// Single precision halves the memory, and only steers a step.
pub struct Block {
    pub rows: Vec<usize>,
    /// In order.
    pub columns: Vec<usize>,
    pub values: Mat<f32>,
}

/// No row is in two blocks.
pub struct Blocks {
    pub shape: [usize; 2],
    pub blocks: Vec<Block>,
}

impl Block {
    /// Of these `rows` of a matrix, without the columns that are zero there.
    pub fn new(rows: Vec<usize>, wide: &Mat<f32>) -> Self {
        let is_used = |&column: &usize| wide.col_as_slice(column).iter().fold(false, |is, &entry| is | (entry != 0.0));
        let columns: Vec<usize> = (0..wide.ncols()).filter(is_used).collect();
        let mut values = Mat::zeros(rows.len(), columns.len());
        columns.iter().enumerate().for_each(|(to, &from)| values.col_mut(to).copy_from(wide.col(from)));
        Self { rows, columns, values }
    }

    /// Each of its columns, by its index in the whole.
    pub fn by_column(&self) -> impl Iterator<Item = (usize, &[f32])> {
        self.columns.iter().enumerate().map(|(place, &column)| (column, self.values.col_as_slice(place)))
    }
}

impl From<Mat<f32>> for Blocks {
    fn from(values: Mat<f32>) -> Self {
        let shape = [values.nrows(), values.ncols()];
        Self { shape, blocks: vec![Block { rows: (0..shape[0]).collect(), columns: (0..shape[1]).collect(), values }] }
    }
}

impl Blocks {
    /// J δ. A row that is in no block gives 0.
    pub fn times(&self, step: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.shape[0]];
        for block in &self.blocks {
            let mut sums = vec![0.0; block.rows.len()];
            block.by_column().for_each(|(column, values)| add_scaled(&mut sums, step[column], values));
            block.rows.iter().zip(sums).for_each(|(&row, sum)| product[row] = sum);
        }
        product
    }

    pub fn transpose_times(&self, data: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.shape[1]];
        for block in &self.blocks {
            let data: Vec<f64> = block.rows.iter().map(|&row| data[row]).collect();
            block.by_column().for_each(|(column, values)| product[column] += mixed_dot(values, &data));
        }
        product
    }

    pub fn scale_columns(&mut self, scales: &[f64]) {
        for Block { columns, values, .. } in &mut self.blocks {
            for (place, &column) in columns.iter().enumerate() {
                if let Some(&scale) = scales.get(column).filter(|&&scale| scale != 1.0) {
                    values.col_as_slice_mut(place).iter_mut().for_each(|entry| *entry *= scale as f32);
                }
            }
        }
    }

    /// Some `columns`, which are in order, with the rows of one block after another.
    pub fn dense(&self, columns: &[usize]) -> Mat<f64> {
        let (mut dense, mut first) = (Mat::zeros(self.shape[0], columns.len()), 0);
        for block in &self.blocks {
            for (column, values) in block.by_column() {
                if let Ok(place) = columns.binary_search(&column) {
                    dense.col_as_slice_mut(place)[first..]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(to, &from)| *to = from.into());
                }
            }
            first += block.rows.len();
        }
        dense
    }
}
