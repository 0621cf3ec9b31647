//! K h = q, with the heads of some nodes given (Shibata et al., eq. 23).

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Llt, SymbolicLlt};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{ColMut, Side};

use crate::error::{Error, Result};

/// What the matrices of all models share.
pub struct System {
    /// The row and the column of each nonzero, in order.
    pub entries: Vec<[u32; 2]>,
    is_given: Vec<bool>,
    pattern: SymbolicSparseColMat<u32>,
    symbolic: SymbolicLlt<u32>,
}

/// One model's matrix.
pub struct Factored {
    nonzeros: Vec<f64>,
    factor: Llt<u32, f64>,
}

impl System {
    pub fn new(entries: Vec<[u32; 2]>, is_given: Vec<bool>) -> Self {
        let order = is_given.len();
        let starts = (0..=order as u32).map(|row| entries.partition_point(|entry| entry[0] < row) as u32).collect();
        let columns = entries.iter().map(|entry| entry[1]).collect();
        let pattern = SymbolicSparseColMat::new_checked(order, order, starts, None, columns);
        let symbolic = SymbolicLlt::try_new(pattern.as_ref(), Side::Lower).expect("the factor fits in memory");
        Self { entries, is_given, pattern, symbolic }
    }

    /// The given nodes get the identity's rows and columns.
    pub fn factor(&self, nonzeros: Vec<f64>) -> Result<Factored> {
        let reduced = self.entries.iter().zip(&nonzeros).map(|(&[row, column], &value)| {
            if self.is_given[row as usize] || self.is_given[column as usize] { f64::from(row == column) } else { value }
        });
        let reduced: Vec<f64> = reduced.collect();
        let matrix = SparseColMatRef::new(self.pattern.as_ref(), &reduced);
        let factor = Llt::try_new_with_symbolic(self.symbolic.clone(), matrix, Side::Lower)
            .map_err(|_| Error::Failed("the conductivities differ too much to solve for the heads".into()))?;
        Ok(Factored { nonzeros, factor })
    }

    /// K h: the flow into the ground at each node.
    pub fn reactions(&self, matrix: &Factored, heads: &[f64]) -> Vec<f64> {
        let mut flows = vec![0.0; heads.len()];
        for (&[row, column], value) in self.entries.iter().zip(&matrix.nonzeros) {
            flows[row as usize] += value * heads[column as usize];
        }
        flows
    }

    /// The heads that take the values `given` at those nodes, and are fed by the `sources` at the others.
    pub fn solve(&self, matrix: &Factored, given: &[f64], sources: &[f64]) -> Vec<f64> {
        let mut heads = self.reactions(matrix, given);
        for (node, head) in heads.iter_mut().enumerate() {
            *head = if self.is_given[node] { given[node] } else { sources[node] - *head };
        }
        matrix.factor.solve_in_place(ColMut::from_slice_mut(&mut heads));
        heads
    }
}
