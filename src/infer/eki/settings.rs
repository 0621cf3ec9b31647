//! The `[method]` table of `kind = "eki"`, with its refinement.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Result, require, require_positive};
use crate::infer::Problem;
use crate::infer::noise::{ErrorScale, Noise};
use crate::infer::plan::require_members;

/// No matrix joins refined members, so they may be more than EKI's.
const MOST_REFINED: usize = 200_000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The size of EKI's ensemble.
    ///
    /// Default: 64, or `refined_members` up to 300; 300 without refinement
    pub members: Option<usize>,
    /// The most EKI iterations. A run that reaches it reports `converged = false`, and is not refined.
    pub max_iterations: usize,
    /// What follows the iterations.
    pub refine: Refine,
    /// The size of the stored ensemble. It may be set above `members`.
    ///
    /// Default: 32 in 2.5D, 20 in 3D; at most `members`
    pub refined_members: Option<usize>,
    /// How many short tempered chains move each refined member out of narrow minima; see
    /// [reheating](refinement.md#reheating). Three of them more than double its time.
    ///
    /// Default: 0
    pub reheat_spells: Option<usize>,
    /// The distribution of the data's errors. Student's t allows for outliers.
    pub likelihood: Family,
    /// Student's t's degrees of freedom, from 1 to 1000. Fewer tolerate larger outliers.
    pub degrees_of_freedom: f64,
    /// `"inferred"` multiplies all stated errors by one factor, which the refinement estimates.
    pub error_scale: ErrorScale,
    /// Each refined member's data are [corrected](refinement.md#the-meshs-error) on a mesh that is cut along its own
    /// interfaces.
    ///
    /// Default: True for DC with a level set or layers
    pub follow_interfaces: Option<bool>,
    /// What to do about the [mesh's error](refinement.md#the-meshs-error) that is left, which the refinement measures.
    pub mesh_error: MeshError,
    /// Whether no one would hear a warning of it, as in a calibration, or has heard it for an earlier survey.
    #[serde(skip)]
    pub skips_warning: bool,
    /// The sizes that are left open become multiples of this.
    #[serde(skip)]
    pub groups_to_fill: usize,
    /// In a series: the time in which the [zones' shapes](time-lapse.md#zones-that-move) lose all but 1/e of their
    /// correlation.
    ///
    /// Default: 5 times the first interval
    pub memory: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Refine {
    /// Randomised maximum likelihood.
    Rml,
    /// The paper's algorithm alone, which leaves `refined_members`, `reheat_spells`, `follow_interfaces` and `mesh_error`
    /// without effect.
    None,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Family {
    Gaussian,
    StudentT,
}

/// What the refinement does about the gap between the mesh and a finer one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum MeshError {
    Include,
    Warn,
    Ignore,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            members: None,
            max_iterations: 60,
            refine: Refine::Rml,
            refined_members: None,
            reheat_spells: None,
            likelihood: Family::Gaussian,
            degrees_of_freedom: 4.0,
            error_scale: ErrorScale::Fixed,
            follow_interfaces: None,
            mesh_error: MeshError::Warn,
            skips_warning: false,
            groups_to_fill: 1,
            memory: None,
        }
    }
}

impl Settings {
    pub(super) fn require_sound(&self) -> Result<()> {
        self.members.map_or(Ok(()), |count| require_members(count, "members"))?;
        let refined = self.refined_members.unwrap_or(2);
        require(
            (2..=MOST_REFINED).contains(&refined),
            "method.refined_members",
            format!("is {refined}; give 2 to {MOST_REFINED}"),
        )?;
        require(self.reheats() <= 1000, "method.reheat_spells", format!("is {}; give 0 to 1000", self.reheats()))?;
        self.memory.map_or(Ok(()), |memory| require_positive(memory, "method.memory"))?;
        let inferable = self.error_scale == ErrorScale::Fixed || self.refine == Refine::Rml;
        require(inferable, "method.error_scale", "is inferred by the refinement; remove it, or method.refine")?;
        let message = format!("is {}; give 1 to 1000", self.degrees_of_freedom);
        require((1.0..=1000.0).contains(&self.degrees_of_freedom), "method.degrees_of_freedom", message)
    }

    /// The refinement takes only its starts from EKI, which then needs fewer.
    pub fn members(&self) -> usize {
        let usual = if self.refine == Refine::Rml { self.refined_members.unwrap_or(0).clamp(64, 300) } else { 300 };
        self.members.unwrap_or(usual)
    }

    /// For a mesh of this `dimension`.
    pub(super) fn settle_sizes(&mut self, dimension: usize) {
        /// Members differ in their time, and the run has serial parts. So many to a group make both a small share.
        const TO_A_GROUP: usize = 16;
        let (groups, refines) = (self.groups_to_fill, self.refine == Refine::Rml);
        let least = if refines && groups > 1 { TO_A_GROUP * groups } else { 0 };
        let refined = self.refined_members(dimension).max(least).next_multiple_of(groups).min(MOST_REFINED);
        self.refined_members = self.refined_members.or(Some(refined));
        // Beyond so many, EKI's update outgrows its solves, or the refinement gains nothing by more starts.
        let most = if refines { 300 } else { 1000 };
        self.members = self.members.or(Some(self.members().next_multiple_of(groups).min(most)));
    }

    pub fn reheats(&self) -> usize {
        self.reheat_spells.unwrap_or(0)
    }

    /// Whether the mesh's error is measured on the finished members.
    pub fn checks_mesh(&self) -> bool {
        self.mesh_error == MeshError::Include || (self.mesh_error == MeshError::Warn && !self.skips_warning)
    }

    /// Whether a mesh's error of so many times the data's would decide the answer.
    pub fn is_grave(&self, mesh_error: f64) -> bool {
        mesh_error > 3.0 && self.mesh_error != MeshError::Include
    }

    pub fn follows_interfaces(&self) -> bool {
        self.refine == Refine::Rml && self.follow_interfaces == Some(true)
    }

    /// For a mesh of this `dimension`.
    pub fn refined_members(&self, dimension: usize) -> usize {
        self.refined_members.unwrap_or(self.members().min(if dimension == 2 { 32 } else { 20 }))
    }

    /// For the later surveys of a series, which carry on the baseline's stored `members`.
    pub fn after_baseline(&self, members: usize) -> Self {
        Self {
            members: Some(members),
            // Reheating draws towards the prior, and would forget the earlier surveys.
            reheat_spells: Some(0),
            skips_warning: true,
            ..self.clone()
        }
    }

    pub fn noise(&self, problem: &Problem) -> Noise {
        let freedom = (self.likelihood == Family::StudentT).then_some(self.degrees_of_freedom);
        problem.noise(self.error_scale).with_outliers(freedom)
    }
}
