//! Linear finite elements for −∇·(σ∇u), which carries current in DC and water in seepage.

mod stiffness;

use std::f64::consts::LN_10;

pub use stiffness::{Neighbours, Stiffness, append_unseen, number_nodes, sides};

/// −∂σ/∂log10 ρ.
pub fn conductivity_slope(conductivity: f64) -> f64 {
    LN_10 * conductivity
}
