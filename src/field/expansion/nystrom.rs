//! A kernel's eigenpairs on a box, by Gauss–Legendre quadrature (Shibata et al., eqs. 14 to 18).

use faer::{Mat, MatRef, Side};
use glam::DVec3;

use crate::random::{Purpose, normals};

/// Eigenvalues below this share of the largest are rounding, and eq. 18 divides by them.
const NOISE: f64 = 1e-10;
/// Eigenvalues within this share of each other are taken as one.
const TIED: f64 = 1e-5;

pub struct Nystrom<K> {
    kernel: K,
    points: Vec<DVec3>,
    /// Falling, and as shares of the variance.
    pub eigenvalues: Vec<f64>,
    /// √w g / √λ, with a column for each term.
    weights: Mat<f64>,
}

impl<K: Fn(f64) -> f64> Nystrom<K> {
    /// On the box from the origin to `size`, with these `counts` of points along the axes.
    pub fn new(kernel: K, size: DVec3, counts: [usize; 3]) -> Self {
        let [xs, ys, zs] = counts.map(gauss_legendre);
        let (mut points, mut roots) = (Vec::new(), Vec::new());
        for (z, y) in zs.iter().flat_map(|z| ys.iter().map(move |y| (z, y))) {
            points.extend(xs.iter().map(|x| size * DVec3::new(x[0], y[0], z[0])));
            roots.extend(xs.iter().map(|x| (x[1] * y[1] * z[1]).sqrt()));
        }
        let count = points.len();
        let matrix = Mat::from_fn(count, count, |i, j| roots[i] * kernel(points[i].distance(points[j])) * roots[j]);
        let eigen = matrix.self_adjoint_eigen(Side::Lower).expect("the matrix is finite");
        let mut eigenvalues: Vec<f64> = eigen.S().column_vector().iter().rev().copied().collect();
        eigenvalues.truncate(eigenvalues.partition_point(|&value| value > NOISE * eigenvalues[0]));

        let vectors = canonical(eigen.U().reverse_cols(), &eigenvalues);
        let weights =
            Mat::from_fn(count, eigenvalues.len(), |i, term| roots[i] * vectors[(i, term)] / eigenvalues[term].sqrt());
        Self { kernel, points, eigenvalues, weights }
    }

    /// √λ φ for the first `terms`, with a column for each of the `places`.
    pub fn terms_at(&self, terms: usize, places: &[DVec3]) -> Mat<f64> {
        let correlation = |point: usize, place: usize| (self.kernel)(self.points[point].distance(places[place]));
        self.weights.subcols(0, terms).transpose() * Mat::from_fn(self.points.len(), places.len(), correlation)
    }
}

/// Rounding decides an eigenvector's sign, and the basis for a repeated eigenvalue. Stored coefficients must mean the
/// same field on every processor, so fixed random vectors decide instead.
fn canonical(vectors: MatRef<f64>, eigenvalues: &[f64]) -> Mat<f64> {
    let (mut chosen, mut first) = (Mat::zeros(vectors.nrows(), eigenvalues.len()), 0);
    for count in eigenvalues.chunk_by(|one, next| one - next < TIED * one).map(<[f64]>::len) {
        let probes: Vec<f64> = normals(0, Purpose::Eigenvectors, 0, 0).take(vectors.nrows() * count).collect();
        let space = vectors.subcols(first, count);
        let factors = (space.transpose() * MatRef::from_column_major_slice(&probes, vectors.nrows(), count)).qr();
        let (q, r) = (factors.compute_Q(), factors.R());
        chosen
            .subcols_mut(first, count)
            .copy_from(space * Mat::from_fn(count, count, |i, j| q[(i, j)] * r[(j, j)].signum()));
        first += count;
    }
    chosen
}

/// Each point and its weight, from 0 to 1, by the eigenpairs of Legendre's three-term recurrence.
fn gauss_legendre(count: usize) -> Vec<[f64; 2]> {
    let below = |i: usize, j: usize| if i == j + 1 { i as f64 / ((4 * i * i - 1) as f64).sqrt() } else { 0.0 };
    let eigen = Mat::from_fn(count, count, below).self_adjoint_eigen(Side::Lower).expect("the matrix is finite");
    (0..count).map(|point| [eigen.S()[point].midpoint(1.0), eigen.U()[(0, point)].powi(2)]).collect()
}
