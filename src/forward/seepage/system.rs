//! K h = q, with the heads of some nodes given (Shibata et al., eq. 23).

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Llt, SymbolicLlt};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{ColMut, Side};

use crate::error::{Error, Result};

/// What the matrices of all models share.
pub struct System {
    edges: Vec<[u32; 2]>,
    is_given: Vec<bool>,
    /// The lower triangle.
    pattern: SymbolicSparseColMat<u32>,
    symbolic: SymbolicLlt<u32>,
}

/// One model's matrix.
pub struct Factored {
    links: Vec<f64>,
    factor: Llt<u32, f64>,
}

impl System {
    /// The `edges` are in order.
    pub fn new(edges: Vec<[u32; 2]>, is_given: Vec<bool>) -> Self {
        let order = is_given.len();
        let mut entries: Vec<[u32; 2]> = (0..order as u32).map(|node| [node; 2]).chain(edges.iter().copied()).collect();
        entries.sort_unstable();
        let starts =
            (0..=order as u32).map(|column| entries.partition_point(|entry| entry[0] < column) as u32).collect();
        let pattern = SymbolicSparseColMat::new_checked(
            order,
            order,
            starts,
            None,
            entries.iter().map(|entry| entry[1]).collect(),
        );
        let symbolic = SymbolicLlt::try_new(pattern.as_ref(), Side::Lower).expect("the factor fits in memory");
        Self { edges, is_given, pattern, symbolic }
    }

    /// The given nodes are cut loose from the others.
    pub fn factor(&self, (diagonal, links): (Vec<f64>, Vec<f64>)) -> Result<Factored> {
        let mut values = vec![0.0; diagonal.len() + links.len()];
        self.pattern.col_ptr().iter().zip(diagonal).for_each(|(&start, value)| values[start as usize] = value);
        for (index, (edge, &link)) in self.edges.iter().zip(&links).enumerate() {
            if !edge.iter().any(|&node| self.is_given[node as usize]) {
                values[index + edge[0] as usize + 1] = link;
            }
        }
        let matrix = SparseColMatRef::new(self.pattern.as_ref(), &values);
        let factor = Llt::try_new_with_symbolic(self.symbolic.clone(), matrix, Side::Lower)
            .map_err(|_| Error::Failed("the conductivities differ too much to solve for the heads".into()))?;
        Ok(Factored { links, factor })
    }

    /// Along each edge.
    pub fn differences(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        self.edges.iter().map(|&[from, to]| values[to as usize] - values[from as usize])
    }

    /// K h: the flow into the ground at each node.
    pub fn reactions(&self, matrix: &Factored, heads: &[f64]) -> Vec<f64> {
        let mut flows = vec![0.0; heads.len()];
        for ((&[from, to], link), rise) in self.edges.iter().zip(&matrix.links).zip(self.differences(heads)) {
            flows[from as usize] += link * rise;
            flows[to as usize] -= link * rise;
        }
        flows
    }

    /// The heads that take the values `given` at those nodes, and are fed by the `sources` at the others.
    pub fn solve(&self, matrix: &Factored, given: &[f64], sources: &[f64]) -> Vec<f64> {
        let mut heads: Vec<f64> =
            self.reactions(matrix, given).iter().zip(sources).map(|(drawn, fed)| fed - drawn).collect();
        matrix.factor.solve_in_place(ColMut::from_slice_mut(&mut heads));
        (0..heads.len()).filter(|&node| self.is_given[node]).for_each(|node| heads[node] = given[node]);
        heads
    }
}
