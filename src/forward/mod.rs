//! From a model to data. Nothing here knows a prior or a method.

pub mod csem;
pub mod custom;
pub mod dc;
mod fem;
mod lanes;
pub mod regression;
pub mod seepage;

use std::f64::consts::{LN_2, LOG2_10};
use std::ops::Range;

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::numeric::vectorised;

/// No rock or metal has a resistivity beyond 10 to this power, or to its negative.
const LOG10_LIMIT: f64 = 20.0;

/// What was measured.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
#[schemars(tag = "kind")]
pub enum Settings {
    /// Direct-current resistivity.
    Dc {},
    /// [Marine CSEM](trans-d.md#marine-csem) over layers, for `trans-d`.
    Csem(csem::Settings),
    /// The model's own [values at points](trans-d.md#regression), for `trans-d`.
    Regression {},
    /// Heads and flows of [steady seepage](geometry.md#seepage).
    Seepage(seepage::Settings),
    /// A [physics of your own](library.md), in a program that you build on the crate.
    Custom(custom::Settings),
}

impl Settings {
    pub fn is_dc(&self) -> bool {
        matches!(self, Self::Dc {})
    }

    pub fn is_seepage(&self) -> bool {
        matches!(self, Self::Seepage(_))
    }

    pub fn is_custom(&self) -> bool {
        matches!(self, Self::Custom(_))
    }

    /// Of resistivity, for people. In seepage that is 1 / hydraulic conductivity.
    pub fn unit(&self) -> &'static str {
        if self.is_seepage() { "s/m" } else { "Ωm" }
    }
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

    /// Data of one group share an error scale, where that is inferred. Groups are numbered from 0.
    fn error_group(&self, _datum: usize) -> usize {
        0
    }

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
        _model: &[f64],
        _rows: Rows,
        _wanted: &dyn Fn(usize) -> bool,
        _visit: &mut dyn FnMut(usize, &[f64]),
    ) -> Result<()> {
        Err(no_derivatives())
    }

    /// The Jacobian times `direction`, for far less than its columns cost.
    fn derivative(&mut self, _model: &[f64], _rows: Rows, _direction: &[f64]) -> Result<Vec<f64>> {
        Err(no_derivatives())
    }

    /// The Jacobian's transpose times a `weight` for each datum, likewise.
    fn gradient(&mut self, _model: &[f64], _weights: &[f64]) -> Result<Vec<f64>> {
        Err(no_derivatives())
    }
}

/// A physics whose mesh may deform.
pub trait Movable: Physics {
    /// The nodes that must stay where they are, since something is measured there.
    fn pinned_nodes(&self) -> Vec<usize>;

    /// For all later calls. No cell may be inverted.
    fn move_nodes(&mut self, positions: &[DVec3]);

    /// [`Physics::gradient`], and the gradient by each node's position, with the cells' values held.
    fn shape_gradient(&mut self, model: &[f64], weights: &[f64]) -> Result<(Vec<f64>, Vec<DVec3>)>;
}

fn no_derivatives() -> Error {
    Error::setting("method.kind", "needs derivatives, which this physics does not give; set it to \"trans-d\"")
}

/// In S/m, from log10 resistivities.
fn conductivities(model: &[f64]) -> Result<Vec<f64>> {
    match model.iter().find(|value| !(-LOG10_LIMIT..=LOG10_LIMIT).contains(value)) {
        Some(wild) => Err(Error::Failed(format!("the model holds a resistivity of 10^{wild:.0} Ωm"))),
        None => {
            let mut values = model.to_vec();
            vectorised(
                #[inline(always)]
                || values.iter_mut().for_each(|value| *value = conductivity(*value)),
            );
            Ok(values)
        }
    }
}

/// 10⁻ˣ = 2ⁿ eʳ, with eʳ as a series. The C library's does not vectorise, and took a sixth of a solve.
#[inline(always)]
fn conductivity(log10_resistivity: f64) -> f64 {
    /// Adding it rounds to an integer, which then stands in the lowest bits.
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    let power = -LOG2_10 * log10_resistivity;
    let rounded = power + ROUNDER;
    let (rest, mut series) = (LN_2 * (power - (rounded - ROUNDER)), 1.0);
    for term in (1..14).rev() {
        series = 1.0 + series * (rest * (1.0 / f64::from(term)));
    }
    series * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn conductivities_are_powers_of_ten_over_the_whole_range() {
        let model: Vec<f64> = (-2000..=2000).map(|step| f64::from(step) / 100.0).collect();
        let exact: Vec<f64> = model.iter().map(|value| 10f64.powf(-value)).collect();
        assert_close(&conductivities(&model).unwrap(), &exact, 1e-14);
    }
}
