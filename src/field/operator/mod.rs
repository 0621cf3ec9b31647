//! A Gaussian field at a mesh's nodes whose covariance Γ = S Sᵀ is the inverse of a differential operator.
//!
//! A = M + ℓ² K discretises 1 − ℓ²∇² with no-flux walls. Γ is never formed: S and Sᵀ are sparse triangular solves.
//! Each node is divided by its exact standard deviation, which walls and uneven cells would otherwise distort.

mod cholesky;

use faer::sparse::{SparseColMat, SparseColMatRef, Triplet};
use faer::{Mat, MatMut};
use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::mesh::Mesh;
use cholesky::Cholesky;

/// Vectors that are solved for at once.
const PANEL: usize = 64;
/// The steps and the weights of a central difference of fourth order, which gives A⁻¹ M A⁻¹ to about 1e-11.
const NUDGE: f64 = 1e-3;
const STENCIL: [(f64, f64); 4] = [(-2.0, 1.0 / 12.0), (-1.0, -8.0 / 12.0), (1.0, 8.0 / 12.0), (2.0, -1.0 / 12.0)];

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Kernel {
    /// Γ ∝ A⁻¹ M A⁻¹: Matérn's, with ν = 1 in a section and ν = ½ in 3D.
    Matern,
    /// Γ ∝ A⁻¹, the L + γI of Saibaba et al. (2014). It is rough at the scale of the cells.
    Laplacian,
}

pub struct Operator {
    kernel: Kernel,
    factor: Cholesky,
    /// For each node: the root of its entry of M, and the factor that gives it unit variance.
    roots: Vec<f64>,
    scales: Vec<f64>,
    /// Of the mean of each cell's corners.
    pub cell_variances: Vec<f64>,
}

impl Operator {
    /// S depends on the `order` of elimination, so whoever has stored noise gives the one that it was stored under.
    pub fn new(mesh: &Mesh, kernel: Kernel, lengths: DVec3, order: Option<&[usize]>) -> Result<Self> {
        let (lower, masses) = assemble(mesh, lengths);
        let factor = Cholesky::new(lower.as_ref(), order)?;
        let covariances = match kernel {
            Kernel::Laplacian => factor.inverse_at(lower.as_ref()),
            // A⁻¹ M A⁻¹ is the derivative of (A − εM)⁻¹.
            Kernel::Matern => {
                let mut sums = vec![0.0; lower.val().len()];
                for (steps, weight) in STENCIL {
                    let mut nudged = lower.clone();
                    masses.iter().enumerate().for_each(|(node, mass)| nudged[(node, node)] -= steps * NUDGE * mass);
                    let inverse = Cholesky::new(nudged.as_ref(), Some(factor.order()))?.inverse_at(lower.as_ref());
                    sums.iter_mut().zip(inverse).for_each(|(sum, entry)| *sum += weight / NUDGE * entry);
                }
                sums
            }
        };
        let covariances = SparseColMatRef::new(lower.symbolic(), &covariances);
        let scales: Vec<f64> = (0..masses.len()).map(|node| covariances[(node, node)].sqrt().recip()).collect();
        let correlation =
            |[one, other]: [usize; 2]| covariances[(one.max(other), one.min(other))] * scales[one] * scales[other];
        let of_mean = |cell: &[u32]| {
            let pairs = cell.iter().flat_map(|&one| cell.iter().map(move |&other| [one as usize, other as usize]));
            pairs.map(correlation).sum::<f64>() / cell.len().pow(2) as f64
        };
        let cell_variances = mesh.cells().map(of_mean).collect();
        Ok(Self { kernel, factor, roots: masses.iter().map(|mass| mass.sqrt()).collect(), scales, cell_variances })
    }

    pub fn order(&self) -> &[usize] {
        self.factor.order()
    }

    /// Multiplies each column by S: white noise becomes the field.
    pub fn colour(&self, columns: MatMut<f64>) {
        match self.kernel {
            Kernel::Matern => self.solve(columns, [Some(&self.roots), Some(&self.scales)], [true, true]),
            Kernel::Laplacian => self.solve(columns, [None, Some(&self.scales)], [false, true]),
        }
    }

    /// Multiplies each column by Sᵀ: a sensitivity to the field becomes one to the noise.
    pub fn pull_back(&self, columns: MatMut<f64>) {
        match self.kernel {
            Kernel::Matern => self.solve(columns, [Some(&self.scales), Some(&self.roots)], [true, true]),
            Kernel::Laplacian => self.solve(columns, [Some(&self.scales), None], [true, false]),
        }
    }

    /// Scales the rows, solves with those triangles that are asked for, and scales again.
    fn solve(&self, mut columns: MatMut<f64>, [before, after]: [Option<&[f64]>; 2], [lower, upper]: [bool; 2]) {
        let (order, scale) = (self.order(), |scales: Option<&[f64]>, node| scales.map_or(1.0, |scales| scales[node]));
        for first in (0..columns.ncols()).step_by(PANEL) {
            let width = PANEL.min(columns.ncols() - first);
            let mut panel = Mat::from_fn(width, order.len(), |j, rank| {
                scale(before, order[rank]) * columns[(order[rank], first + j)]
            });
            if lower {
                self.factor.solve_lower(&mut panel);
            }
            if upper {
                self.factor.solve_upper(&mut panel);
            }
            for (rank, &node) in order.iter().enumerate() {
                (0..width).for_each(|j| columns[(node, first + j)] = scale(after, node) * panel[(j, rank)]);
            }
        }
    }
}

/// The lower triangle of A, and the diagonal of the lumped M.
fn assemble(mesh: &Mesh, lengths: DVec3) -> (SparseColMat<usize, f64>, Vec<f64>) {
    let (mut triplets, mut masses) = (Vec::new(), vec![0.0; mesh.nodes.len()]);
    for cell in mesh.cells() {
        let simplex = mesh.simplex(cell);
        let (volume, gradients) = (simplex.volume(), simplex.gradients().map(|gradient| gradient * lengths));
        for (&row, first) in cell.iter().zip(gradients) {
            masses[row as usize] += volume / cell.len() as f64;
            let lower = cell.iter().zip(gradients).filter(|&(&column, _)| column <= row);
            triplets.extend(
                lower.map(|(&column, second)| Triplet::new(row as usize, column as usize, volume * first.dot(second))),
            );
        }
    }
    triplets.extend(masses.iter().enumerate().map(|(node, &mass)| Triplet::new(node, node, mass)));
    let order = masses.len();
    (SparseColMat::try_new_from_triplets(order, order, &triplets).expect("the indices are nodes"), masses)
}

#[cfg(test)]
pub mod tests {
    use faer::linalg::solvers::DenseSolveCore;
    use faer::{ColRef, Side};

    use super::*;
    use crate::mesh::regular::bricks;
    use crate::testing::{assert_close, square_mesh};

    /// Γ by dense algebra.
    pub fn dense(mesh: &Mesh, kernel: Kernel, lengths: DVec3) -> Mat<f64> {
        let (lower, masses) = assemble(mesh, lengths);
        let inverse = lower.to_dense().llt(Side::Lower).unwrap().inverse();
        let raw = match kernel {
            Kernel::Matern => &inverse * ColRef::from_slice(&masses).as_diagonal() * &inverse,
            Kernel::Laplacian => inverse,
        };
        Mat::from_fn(raw.nrows(), raw.ncols(), |i, j| raw[(i, j)] / (raw[(i, i)] * raw[(j, j)]).sqrt())
    }

    #[test]
    fn the_root_and_the_variances_are_the_dense_ones_in_any_order() {
        let ticks = [0.0, 0.1, 0.3, 0.7, 1.5, 4.0];
        let (mesh, lengths) = (bricks(&ticks, &ticks, &ticks), DVec3::new(1.0, 1.0, 0.4));
        let (nodes, backwards) = (mesh.nodes.len(), Vec::from_iter((0..mesh.nodes.len()).rev()));
        for (kernel, order) in
            [(Kernel::Matern, None), (Kernel::Laplacian, None), (Kernel::Laplacian, Some(&backwards[..]))]
        {
            let (operator, exact) =
                (Operator::new(&mesh, kernel, lengths, order).unwrap(), dense(&mesh, kernel, lengths));
            let mut found = Mat::identity(nodes, nodes);
            operator.pull_back(found.as_mut());
            operator.colour(found.as_mut());
            assert!((found - &exact).norm_max() < 1e-9, "{kernel:?}");
            let of_mean =
                |cell: &[u32]| Mat::from_fn(4, 4, |i, j| exact[(cell[i] as usize, cell[j] as usize)]).sum() / 16.0;
            assert_close(&operator.cell_variances, &mesh.cells().map(of_mean).collect::<Vec<_>>(), 1e-9);
        }
    }

    #[test]
    fn a_section_has_materns_correlation() {
        let (mesh, centre) = (square_mesh(80, 0.0), 40 * 81 + 40);
        let operator = Operator::new(&mesh, Kernel::Matern, DVec3::new(8.0, 8.0, 4.0), None).unwrap();
        let mut column = Mat::from_fn(mesh.nodes.len(), 1, |node, _| f64::from(node == centre));
        operator.pull_back(column.as_mut());
        operator.colour(column.as_mut());
        // r K₁(r) at r = 1 and 2.
        assert_close(&[8, 16, 4 * 81].map(|offset| column[(centre + offset, 0)]), &[0.6019, 0.2797, 0.6019], 0.03);
    }
}
