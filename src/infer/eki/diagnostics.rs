//! What to distrust in an ensemble from EKI or from its refinement.

use super::{MeshError, Settings};
use crate::diagnostic::Diagnostic;
use crate::infer::answer::poor_fit;
use crate::infer::{Finished, Status};
use crate::prior::Prior;
use crate::units::figure;

/// An ensemble has collapsed if it keeps less than this share of the prior's variance.
const COLLAPSED: f64 = 0.5;

pub fn diagnose(settings: &Settings, prior: &dyn Prior, run: &Finished) -> Vec<Option<Diagnostic>> {
    if !run.last.converged {
        return vec![run.not_converged()];
    }
    vec![fit(settings, prior, run.last), collapse(prior, run), stuck(run), mesh(settings, run.last)]
}

fn fit(settings: &Settings, prior: &dyn Prior, last: &Status) -> Option<Diagnostic> {
    let words = if prior.zone_names().is_empty() {
        [
            "the prior or the errors do not suit the data, so the spread is too narrow",
            "widen prior.histogram, shorten prior.range, or set method.error_scale = \"inferred\"",
        ]
    } else {
        [
            "the zones or the errors do not suit the data, so the spread is too narrow",
            "give the zones heterogeneity, or set method.error_scale = \"inferred\", \
             and for outliers method.likelihood = \"student-t\"",
        ]
    };
    let misfit = last.figure("misfit")?;
    poor_fit("misfit", misfit, settings.error_scale.inferred(misfit), words)
}

fn collapse(prior: &dyn Prior, run: &Finished) -> Option<Diagnostic> {
    // A shape has so few normals that the data may rightly narrow them all, and refined members cannot collapse.
    let is_refined = run.last.round.is_some();
    let kept = run.variance_kept.filter(|_| !(is_refined && prior.is_parametric()))?;
    let fault = format!(
        "the ensemble collapsed to {:.0}% of the prior's variance, and is likely surer than the data allow",
        100.0 * kept
    );
    let cure = if is_refined { "compare a run with another seed" } else { "set method.refine = \"rml\"" };
    Diagnostic::new("collapsed", fault, cure).when(kept < COLLAPSED)
}

fn stuck(Finished { last, members, .. }: &Finished) -> Option<Diagnostic> {
    let stuck = last.figure("stuck")?;
    let fault = format!(
        "{stuck} of the {members} members are stuck: after restarts they still fit far worse than the others, \
         and widen the spread"
    );
    Diagnostic::new("stuck", fault, "compare a run with another seed").when(stuck > 0.0)
}

fn mesh(settings: &Settings, last: &Status) -> Option<Diagnostic> {
    let ratio = last.figure("mesh_error")?;
    let is_grave = settings.is_grave(ratio);
    let (effect, cure) = match settings.mesh_error {
        MeshError::Include => ("was added to it, which widens the intervals", ""),
        _ => (
            if is_grave { "makes the intervals untrustworthy" } else { "may bias the result" },
            "set method.mesh_error = \"include\", or ",
        ),
    };
    let what = if settings.follows_interfaces() { "error, after each member's correction," } else { "own error" };
    let fault = format!("the mesh's {what} is {} times the data error, and {effect}", figure(ratio));
    Diagnostic::new("mesh-error", fault, format!("{cure}use a finer mesh (mesh.refinement)")).when(ratio > 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::infer::testing::Identity;

    fn kinds([misfit, stuck, mesh_error]: [f64; 3], variance_kept: f64) -> Vec<String> {
        let figures = [("misfit", misfit), ("stuck", stuck), ("mesh_error", mesh_error)];
        let last = &Status { round: Some(1), converged: true, ..Status::new(9, 1.0, figures) };
        let run = Finished { last, members: 9, variance_kept: Some(variance_kept), chains: None, is_resumable: true };
        diagnose(&Settings::default(), &Identity, &run).into_iter().flatten().map(|found| found.kind).collect()
    }

    #[test]
    fn each_fault_is_named_and_a_sound_run_has_none() {
        assert_eq!(kinds([1.1, 0.0, 0.8], 0.9), [""; 0]);
        assert_eq!(kinds([5.0, 2.0, 1.5], 0.1), ["fit", "collapsed", "stuck", "mesh-error"]);
        assert_eq!(kinds([0.2, 0.0, 0.8], 0.9), ["fit"]);
    }
}
