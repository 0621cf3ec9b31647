//! Measures what the mesh gets wrong, by solving a few members on a finer one.

use super::inputs::Inputs;
use super::machine::{Machine, Team};
use super::methods;
use crate::error::Result;
use crate::forward::Physics;
use crate::forward::dc::{Dc, Ground};
use crate::infer::refine::Sample;
use crate::prior::Prior;
use crate::survey::Survey;

/// Each datum's root-mean-square error over the `members`. The first group solves.
pub fn estimate(
    inputs: &Inputs,
    machine: &Machine,
    (ground, survey): (&Ground, &Survey),
    members: &[Sample],
) -> Result<Vec<f64>> {
    let solve = || {
        let finer = ground.subdivided();
        let prior = methods::level_set(inputs, &finer);
        let mut physics = Dc::new(machine.solvers(Team::Group), &finer, survey)?;
        let mut squares = vec![0.0; survey.readings.len()];
        for (normals, coarse) in members {
            let fine = physics.predict(&prior.realise(normals).model)?;
            squares.iter_mut().zip(fine).zip(coarse).for_each(|((sum, fine), coarse)| *sum += (fine - coarse).powi(2));
        }
        // The finer mesh has an error of its own, smaller by the square of the cells' size.
        let cells = ground.mesh.cell_count() as f64 / finer.mesh.cell_count() as f64;
        let seen = 1.0 - cells.powf(2.0 / ground.mesh.dimension as f64);
        Ok(squares.iter().map(|sum| (sum / members.len() as f64).sqrt() / seen).collect())
    };
    machine.world.on_first(machine.group.size(), solve)
}
