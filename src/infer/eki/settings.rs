//! The `[method]` table of `kind = "eki"`, with its refinement.

use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::infer::likelihood::{ErrorScale, Family, Likelihood};

const MOST_MEMBERS: usize = 20_000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub members: usize,
    pub max_iterations: usize,
    pub refine: Refine,
    pub refined_members: Option<usize>,
    /// Of Hamiltonian Monte Carlo, for each refined member.
    pub reheat_spells: usize,
    pub likelihood: Family,
    /// ν of Student's t.
    pub degrees_of_freedom: f64,
    pub error_scale: ErrorScale,
    pub mesh_error: MeshError,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Refine {
    /// Randomised maximum likelihood.
    Rml,
    None,
}

/// What the refinement does about the gap between the mesh and a finer one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum MeshError {
    Include,
    Warn,
    Ignore,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            members: 300,
            max_iterations: 60,
            refine: Refine::Rml,
            refined_members: None,
            reheat_spells: 3,
            likelihood: Family::Gaussian,
            degrees_of_freedom: 4.0,
            error_scale: ErrorScale::Fixed,
            mesh_error: MeshError::Warn,
        }
    }
}

impl Settings {
    pub fn validate(&self) -> Result<()> {
        for (key, count) in [("members", self.members), ("refined_members", self.refined_members.unwrap_or(2))] {
            let message = format!("is {count}; give 2 to {MOST_MEMBERS}");
            require((2..=MOST_MEMBERS).contains(&count), format!("method.{key}"), message)?;
        }
        require(
            self.reheat_spells <= 1000,
            "method.reheat_spells",
            format!("is {}; give 0 to 1000", self.reheat_spells),
        )?;
        let inferable = self.error_scale == ErrorScale::Fixed || self.refine == Refine::Rml;
        require(inferable, "method.error_scale", "is inferred by the refinement; remove it, or method.refine")?;
        let message = format!("is {}; give 1 to 1000", self.degrees_of_freedom);
        require((1.0..=1000.0).contains(&self.degrees_of_freedom), "method.degrees_of_freedom", message)
    }

    /// Fills in the number of refined members, for a mesh of this dimension.
    pub fn resolve(&mut self, dimension: usize) {
        self.refined_members.get_or_insert(self.members.min(if dimension == 2 { 32 } else { 20 }));
    }

    pub fn likelihood(&self) -> Likelihood {
        let freedom = (self.likelihood == Family::StudentT).then_some(self.degrees_of_freedom);
        Likelihood { freedom, error_scale: self.error_scale }
    }
}
