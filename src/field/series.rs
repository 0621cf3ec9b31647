//! A series of products of one function along each axis. It is summed on a grid, and interpolated at some points.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use glam::DVec3;

pub struct Series {
    /// For each axis: grid points × functions.
    pub bases: [Mat<f64>; 3],
    /// For each point: the grid point before it, and how far beyond that it lies, in grid steps.
    pub points: Vec<(usize, DVec3)>,
}

impl Series {
    /// The `points` lie on or within the grid, and are given in its steps.
    pub fn new(bases: [Mat<f64>; 3], points: impl Iterator<Item = DVec3>) -> Self {
        let counts = DVec3::from(bases.each_ref().map(|basis| basis.nrows() as f64));
        let place = |point: DVec3| {
            let before = point.floor().min(counts - 2.0);
            ((before.x + counts.x * (before.y + counts.y * before.z)) as usize, point - before)
        };
        Self { bases, points: points.map(place).collect() }
    }

    /// At each point, with one coefficient for each of the `modes`, which name a function along each axis.
    pub fn sum(&self, modes: &[[u16; 3]], coefficients: impl Iterator<Item = f64>) -> Vec<f64> {
        let [nx, ny, nz] = self.bases.each_ref().map(Mat::ncols);
        let mut all = vec![0.0; nx * ny * nz];
        for (mode, coefficient) in modes.iter().zip(coefficients) {
            let [i, j, k] = mode.map(usize::from);
            all[i + nx * (j + ny * k)] = coefficient;
        }
        let grid = self.bases.iter().fold(all, |values, basis| sum_axis(&values, basis.as_ref()));
        let (row, slice) = (self.bases[0].nrows(), self.bases[0].nrows() * self.bases[1].nrows());
        let trilinear = |&(first, beyond): &(usize, DVec3)| {
            let along_x = |start: usize| lerp(grid[start], grid[start + 1], beyond.x);
            let along_y = |start: usize| lerp(along_x(start), along_x(start + row), beyond.y);
            lerp(along_y(first), along_y(first + slice), beyond.z)
        };
        self.points.iter().map(trilinear).collect()
    }
}

pub fn lerp(from: f64, to: f64, share: f64) -> f64 {
    from + share * (to - from)
}

/// Sums the series along the fastest axis of `values`, which becomes the slowest. Three calls restore the order.
fn sum_axis(values: &[f64], basis: MatRef<f64>) -> Vec<f64> {
    let others = values.len() / basis.ncols();
    let mut summed = vec![0.0; others * basis.nrows()];
    let target = MatMut::from_column_major_slice_mut(&mut summed, others, basis.nrows());
    matmul(
        target,
        Accum::Replace,
        MatRef::from_row_major_slice(values, others, basis.ncols()),
        basis.transpose(),
        1.0,
        Par::Seq,
    );
    summed
}
