//! The sensitivities of the data to a field's points. Most points lie off every interface, and store nothing.

use faer::ColMut;

use crate::numeric::{add_scaled, vectorised};

pub struct Columns {
    readings: usize,
    /// For each point: its column, or an empty one.
    columns: Vec<Vec<f32>>,
}

impl Columns {
    pub fn new(readings: usize, points: usize) -> Self {
        Self { readings, columns: vec![Vec::new(); points] }
    }

    pub fn add(&mut self, point: usize, weight: f64, column: &[f32]) {
        let (sums, weight) = (&mut self.columns[point], weight as f32);
        sums.resize(self.readings, 0.0);
        vectorised(
            #[inline(always)]
            || {
                for (sum, value) in sums.iter_mut().zip(column) {
                    *sum += weight * value;
                }
            },
        );
    }

    pub(super) fn of(&self, point: usize) -> Option<&[f32]> {
        Some(self.columns[point].as_slice()).filter(|column| !column.is_empty())
    }

    fn iter(&self) -> impl Iterator<Item = (usize, &[f32])> {
        self.columns.iter().map(Vec::as_slice).enumerate().filter(|(_, column)| !column.is_empty())
    }

    /// Adds to `target` the data's answer to a `change` at each point.
    pub(super) fn apply(&self, change: impl Fn(usize) -> f64, mut target: ColMut<f32>) {
        let mut sum = vec![0.0; self.readings];
        for (point, column) in self.iter() {
            add_scaled(&mut sum, change(point), column);
        }
        sum.into_iter().enumerate().for_each(|(reading, sum)| target[reading] += sum as f32);
    }
}
