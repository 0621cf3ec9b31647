//! Linear finite elements for −∇·(σ∇u), which carries current in DC and water in seepage.

mod neighbours;
mod stiffness;

use std::f64::consts::LN_10;

pub use neighbours::Neighbours;
pub use stiffness::{Stiffness, number_nodes, sides};

/// −∂σ/∂log10 ρ.
pub fn conductivity_slope(log10_resistivity: f64) -> f64 {
    LN_10 * super::conductivity::conductivity(log10_resistivity)
}
