//! Regression: each datum is the model's own value at a point (Ray and Myer 2019, section 4).

use glam::DVec3;

use super::Physics;
use crate::error::Result;
use crate::mesh::Mesh;

pub struct Regression {
    /// The cell that holds each point.
    cells: Vec<usize>,
}

impl Regression {
    /// Fails with the index of the first point outside the mesh.
    pub fn new(mesh: &Mesh, points: &[DVec3]) -> Result<Self, usize> {
        Ok(Self { cells: mesh.locate(points)?.iter().map(|location| location.cell).collect() })
    }
}

impl Physics for Regression {
    fn predict(&mut self, model: &[f64]) -> Result<Vec<f64>> {
        Ok(self.cells.iter().map(|&cell| model[cell]).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::{Region, regular};

    #[test]
    fn a_linear_model_is_read_to_within_a_cell_in_every_dimension() {
        for size in [DVec3::Z, DVec3::new(1.0, 0.0, 1.0), DVec3::ONE] {
            let mesh = regular::grid(Region { low: DVec3::ZERO, high: size }, 20);
            let model: Vec<f64> = mesh.cells().map(|cell| mesh.simplex(cell).centre().element_sum()).collect();
            let points = [DVec3::ZERO, size * DVec3::new(0.31, 0.77, 0.52), size];
            let found = Regression::new(&mesh, &points).unwrap().predict(&model).unwrap();
            assert!(found.iter().zip(points).all(|(found, point)| (found - point.element_sum()).abs() < 0.08));
            assert_eq!(Regression::new(&mesh, &[size, 1.1 * size]).err(), Some(1));
        }
    }
}
