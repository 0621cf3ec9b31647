//! Measures what the mesh gets wrong, by solving a few members on a finer one.

use super::inputs::Inputs;
use super::machine::{Machine, Team};
use super::priors::AnyPrior;
use super::study::Scene;
use crate::error::Result;
use crate::forward::Physics;
use crate::forward::dc::{Dc, Ground};
use crate::infer::refine::Sample;
use crate::parallel::on_one_group_a_node;
use crate::prior::geometry::Geometry;
use crate::prior::{self, Prior};
use crate::survey::Survey;

/// A survey on its mesh.
#[derive(Clone, Copy)]
pub struct Check<'a> {
    pub inputs: &'a Inputs,
    pub machine: &'a Machine<'a>,
    pub ground: &'a Ground,
    pub survey: &'a Survey,
}

impl<'a> Check<'a> {
    /// Of the scene's own survey, if that is DC.
    pub fn of(scene: &'a Scene, machine: &'a Machine) -> Option<Self> {
        let Scene::Dc(inputs, ground) = scene else { return None };
        Some(Self { inputs, machine, ground, survey: &inputs.recording.survey })
    }

    /// Each datum's root-mean-square error over the `members`.
    pub fn estimate(self, prior: &AnyPrior, members: &[Sample]) -> Result<Vec<f64>> {
        let Self { machine, ground, survey, .. } = self;
        let errors = on_one_group_a_node([machine.world, &machine.group], members.len(), |own| {
            let (finer, members) = (ground.subdivided(), &members[own]);
            let mut physics = Dc::new(machine.solvers(Team::Group), &finer, survey)?;
            // The finer mesh has an error of its own, smaller by the square of the cells' size.
            let cells = ground.mesh.cell_count() as f64 / finer.mesh.cell_count() as f64;
            let seen = 1.0 - cells.powf(2.0 / ground.mesh.dimension as f64);
            let mut errors = Vec::new();
            for (model, (_, coarse)) in self.models(prior, &finer, members).iter().zip(members) {
                errors.extend(physics.predict(model)?.iter().zip(coarse).map(|(fine, coarse)| (fine - coarse) / seen));
            }
            Ok(errors)
        })?;
        let readings = survey.readings.len();
        let squares = |datum: usize| errors[datum..].iter().step_by(readings).map(|error| error * error).sum::<f64>();
        Ok((0..readings).map(|datum| (squares(datum) / members.len() as f64).sqrt()).collect())
    }

    /// A level set or a shape exists apart from any mesh. Other priors are a value for each cell, which its parts inherit.
    fn models(self, prior: &AnyPrior, finer: &Ground, members: &[Sample]) -> Vec<Vec<f64>> {
        let realise =
            |prior: &dyn Prior| members.iter().map(|(normals, _)| prior.realise(normals).model).collect::<Vec<_>>();
        match &self.inputs.config.prior {
            Some(prior::Settings::LevelSet(_)) => return realise(&self.inputs.level_set(finer)),
            Some(prior::Settings::Geometry(settings)) => {
                return realise(&Geometry::new(settings, self.inputs.region, &finer.mesh, |point| {
                    finer.boundary.depth(point)
                }));
            }
            _ => {}
        }
        let centres: Vec<_> = finer.mesh.cells().map(|cell| finer.mesh.simplex(cell).centre()).collect();
        let parents = self.ground.mesh.locate(&centres).expect("it covers the same ground");
        realise(prior.as_prior())
            .iter()
            .map(|model| parents.iter().map(|parent| model[parent.cell]).collect())
            .collect()
    }
}
