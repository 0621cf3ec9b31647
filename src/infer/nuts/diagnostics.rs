//! What to distrust in trajectories, and in the mesh that they ran on.

use crate::diagnostic::Diagnostic;
use crate::infer::chains::Trajectories;

pub fn diagnose(record: &Trajectories) -> Vec<Option<Diagnostic>> {
    let ended = |kind, count: usize, tolerated: f64, [fault, cure]: [&str; 2]| {
        let fault = format!("{count} of {} trajectories {fault}", record.trajectories);
        Diagnostic::new(kind, fault, cure).when(count as f64 > tolerated * record.trajectories as f64)
    };
    let diverged = [
        "diverged, so a narrow part of the posterior may be missed",
        "lengthen method.burn_in, or raise method.acceptance",
    ];
    let inverted = [
        "ended at a shape that the mesh cannot reach, so the posterior is cut short there",
        "unless a measuring point or an edge is meant to stop the shape, set method.moving_mesh = false",
    ];
    let deep = ["were cut short, so the chains are slow", "lengthen method.burn_in, or raise method.max_depth"];
    vec![
        ended("divergences", record.divergences, 0.0, diverged),
        ended("inverted-cells", record.inversions, 0.01, inverted),
        ended("max-depth", record.at_max_depth, 0.05, deep),
        mesh(record),
    ]
}

fn mesh(record: &Trajectories) -> Option<Diagnostic> {
    let obstacle = record.obstacle?;
    Some(if record.moving_mesh {
        let fault = format!("the shape's intervals may be too narrow: {obstacle}");
        Diagnostic::new("mesh-drift", fault, "remove method.moving_mesh")
    } else {
        let cure = "a cell that an interface crosses mixes its zones, so compare a run with a higher mesh.refinement";
        Diagnostic::new("fixed-mesh", format!("the mesh did not follow the shape: {obstacle}"), cure)
    })
}
