//! Linear finite elements for −∇·(σ∇u), which carries current in DC and water in seepage.

mod stiffness;

use std::f64::consts::LN_10;

pub use stiffness::{Neighbours, Stiffness, append_unseen, number_nodes, sides};

/// −∂σ/∂log10 ρ.
pub fn conductivity_slope(log10_resistivity: f64) -> f64 {
    LN_10 * super::conductivity::conductivity(log10_resistivity)
}
