//! From a model to data. Nothing here knows a prior or a method.

pub mod dc;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::Result;

/// The `[physics]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Settings {
    Dc {},
}

impl Default for Settings {
    fn default() -> Self {
        Self::Dc {}
    }
}

/// The data as sums of quantities, of which there may be far fewer.
pub struct Basis {
    pub quantities: usize,
    /// For each datum: its quantities, and their factors.
    pub sums: Vec<Vec<(usize, f64)>>,
}

/// What a derivative is taken of.
#[derive(Clone)]
pub enum Rows {
    Data(Range<usize>),
    /// The quantities of [`Physics::basis`].
    Basis,
}

/// A forward problem. All ranks of a solve group call it together, with one model, and get one answer.
pub trait Physics {
    /// The data of a model: for DC, resistances from each cell's log10 resistivity.
    ///
    /// An error condemns this model only. The physics stays usable.
    fn predict(&mut self, model: &[f64]) -> Result<Vec<f64>>;

    fn basis(&self) -> Option<Basis> {
        None
    }

    /// Says whether derivatives will follow each prediction, which then keeps what they need.
    fn expect_derivatives(&mut self, _expected: bool) {}

    /// Shows `visit` each `wanted` column of the Jacobian once, by its index and in any order, cut down to `rows`.
    ///
    /// Each rank may ask for other rows, and none needs to hold the whole. It is cheapest right after `predict`.
    fn sensitivities(
        &mut self,
        model: &[f64],
        rows: Rows,
        wanted: &dyn Fn(usize) -> bool,
        visit: &mut dyn FnMut(usize, &[f64]),
    ) -> Result<()>;

    /// The Jacobian times `direction`, for far less than its columns cost.
    fn derivative(&mut self, model: &[f64], rows: Rows, direction: &[f64]) -> Result<Vec<f64>>;

    /// The Jacobian's transpose times a `weight` for each datum, likewise.
    fn gradient(&mut self, model: &[f64], weights: &[f64]) -> Result<Vec<f64>>;
}
