//! A sparse Cholesky factor, P A Pᵀ = L Lᵀ, with what a covariance needs beyond a solver: each triangle alone, and
//! entries of the inverse.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::perm::PermRef;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::{SupernodalLltRef, SymbolicSupernodalCholesky};
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};

use crate::error::{Error, Result};

pub struct Cholesky {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
}

/// Consecutive columns of L that have the same rows below them.
struct Supernode<'a> {
    columns: Range<usize>,
    below: &'a [usize],
    /// The rows of `columns`, and then those `below`.
    block: MatRef<'a, f64>,
}

impl Cholesky {
    /// Of the matrix with this `lower` triangle. It finds an `order` of elimination, unless one is given.
    pub fn new(lower: SparseColMatRef<usize, f64>, order: Option<&[usize]>) -> Result<Self> {
        let ranks = order.map(inverted);
        let given = order.zip(ranks.as_ref()).map(|(order, ranks)| PermRef::new_checked(order, ranks, order.len()));
        let ordering = given.map_or(SymmetricOrdering::Amd, SymmetricOrdering::Custom);
        let parameters = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let symbolic =
            factorize_symbolic_cholesky(lower.symbolic(), Side::Lower, ordering, parameters).map_err(failed)?;
        let mut values = vec![0.0; symbolic.len_val()];
        let mut space = MemBuffer::new(symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()));
        let (stack, plain) = (MemStack::new(&mut space), Default::default());
        symbolic
            .factorize_numeric_llt(&mut values, lower, Side::Lower, plain, Par::Seq, stack, Default::default())
            .map_err(failed)?;
        Ok(Self { symbolic, values })
    }

    /// The row of A for each row of L.
    pub fn order(&self) -> &[usize] {
        self.symbolic.perm().expect("it has an ordering").arrays().0
    }

    fn structure(&self) -> &SymbolicSupernodalCholesky<usize> {
        let SymbolicCholeskyRaw::Supernodal(structure) = self.symbolic.raw() else { unreachable!("it was forced") };
        structure
    }

    /// In `values`, which are laid out as those of L.
    fn supernode<'a>(&'a self, values: &'a [f64], index: usize) -> Supernode<'a> {
        let found = SupernodalLltRef::new(self.structure(), values).supernode(index);
        Supernode {
            columns: found.start()..found.start() + found.val().ncols(),
            below: found.pattern(),
            block: found.val(),
        }
    }

    fn supernodes(&self) -> impl DoubleEndedIterator<Item = Supernode<'_>> + ExactSizeIterator {
        (0..self.structure().n_supernodes()).map(|index| self.supernode(&self.values, index))
    }

    /// Replaces each row x of `panel` by L⁻¹ x.
    pub fn solve_lower(&self, panel: &mut Mat<f64>) {
        let mut spill = Mat::zeros(panel.nrows(), 0);
        for Supernode { columns, below, block } in self.supernodes() {
            let ((top, rest), mut own) =
                (block.split_at_row(columns.len()), panel.subcols_mut(columns.start, columns.len()));
            solve_lower_triangular_in_place(top, own.rb_mut().transpose_mut(), Par::Seq);
            spill.resize_with(own.nrows(), below.len(), |_, _| 0.0);
            matmul(&mut spill, Accum::Replace, own.rb(), rest.transpose(), 1.0, Par::Seq);
            for (index, &row) in below.iter().enumerate() {
                let spilt = spill.col_as_slice(index);
                panel.col_as_slice_mut(row).iter_mut().zip(spilt).for_each(|(value, spilt)| *value -= spilt);
            }
        }
    }

    /// Replaces each row x of `panel` by L⁻ᵀ x.
    pub fn solve_upper(&self, panel: &mut Mat<f64>) {
        let mut known = Mat::zeros(panel.nrows(), 0);
        for Supernode { columns, below, block } in self.supernodes().rev() {
            known.resize_with(panel.nrows(), below.len(), |_, _| 0.0);
            for (index, &row) in below.iter().enumerate() {
                known.col_as_slice_mut(index).copy_from_slice(panel.col_as_slice(row));
            }
            let ((top, rest), mut own) =
                (block.split_at_row(columns.len()), panel.subcols_mut(columns.start, columns.len()));
            matmul(own.rb_mut(), Accum::Add, &known, rest, -1.0, Par::Seq);
            solve_upper_triangular_in_place(top.transpose(), own.transpose_mut(), Par::Seq);
        }
    }

    /// A⁻¹ at the nonzeros of `lower`, the matrix that was factored, for about twice the factor's cost.
    ///
    /// Takahashi's recurrence: with U = L₂₁ L₁₁⁻¹, the inverse has Z₂₁ = −Z₂₂ U and Z₁₁ = (L₁₁ L₁₁ᵀ)⁻¹ − Uᵀ Z₂₁. Going
    /// backwards, all of Z₂₂ that it needs lies in the pattern of L, and is known.
    pub fn inverse_at(&self, lower: SparseColMatRef<usize, f64>) -> Vec<f64> {
        let holders: Vec<usize> =
            self.supernodes().enumerate().flat_map(|(index, node)| node.columns.map(move |_| index)).collect();
        let mut inverse = vec![0.0; self.values.len()];
        for (index, Supernode { columns, below, block }) in self.supernodes().enumerate().rev() {
            let (width, (top, rest)) = (columns.len(), block.split_at_row(columns.len()));
            let mut later = Mat::zeros(below.len(), below.len());
            let mut first = 0;
            for run in below.chunk_by(|&one, &next| holders[one] == holders[next]) {
                let holder = self.supernode(&inverse, holders[run[0]]);
                let places: Vec<usize> = below[first..].iter().map(|&row| holder.place(row)).collect();
                for j in 0..run.len() {
                    for i in j..places.len() {
                        let value = holder.block[(places[i], places[j])];
                        (later[(first + i, first + j)], later[(first + j, first + i)]) = (value, value);
                    }
                }
                first += run.len();
            }
            let mut root = Mat::<f64>::identity(width, width);
            solve_lower_triangular_in_place(top, root.as_mut(), Par::Seq);
            let coupling = rest * &root;
            let beside = -(later * &coupling);
            let start = self.structure().col_ptr_for_val()[index];
            let height = block.nrows();
            let target = MatMut::from_column_major_slice_mut(&mut inverse[start..][..height * width], height, width);
            let (mut diagonal, mut under) = target.split_at_row_mut(width);
            diagonal.copy_from(root.transpose() * &root - coupling.transpose() * &beside);
            under.copy_from(beside);
        }
        let ranks = inverted(self.order());
        let entry = |one: usize, other: usize| {
            let holder = self.supernode(&inverse, holders[one.min(other)]);
            holder.block[(holder.place(one.max(other)), holder.place(one.min(other)))]
        };
        lower.triplet_iter().map(|nonzero| entry(ranks[nonzero.row], ranks[nonzero.col])).collect()
    }
}

impl Supernode<'_> {
    /// Of a row of L in the block.
    fn place(&self, row: usize) -> usize {
        if row < self.columns.end {
            row - self.columns.start
        } else {
            self.columns.len() + self.below.partition_point(|&other| other < row)
        }
    }
}

fn inverted(order: &[usize]) -> Vec<usize> {
    let mut ranks = vec![0; order.len()];
    order.iter().enumerate().for_each(|(rank, &row)| ranks[row] = rank);
    ranks
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::Failed(format!("the covariance cannot be factored: {cause}; shorten method.length, or use a coarser mesh"))
}
