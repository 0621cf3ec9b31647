//! Measures what the mesh gets wrong, by solving a few members on a finer one.

use super::Sample;
use crate::error::{Error, Result};
use crate::forward::{Forward, Machine, Team};
use crate::log::Log;
use crate::mesh::Region;
use crate::model::Model;
use crate::parallel::on_one_group_a_node;
use crate::prior::{Prior, Recipe};

/// A survey and a `prior` on the mesh that is to be judged, and that prior's `recipe`.
#[derive(Clone, Copy)]
pub struct FinerMesh<'a> {
    pub machine: &'a Machine<'a>,
    pub forward: &'a dyn Forward,
    pub region: Region,
    pub recipe: &'a dyn Recipe,
    pub prior: &'a dyn Prior,
}

impl FinerMesh<'_> {
    /// Each datum's root-mean-square error over the `members`.
    pub fn errors(self, members: &[Sample]) -> Result<Vec<f64>> {
        let (Self { machine, forward, .. }, mesh) = (self, self.forward.mesh());
        let errors = on_one_group_a_node([machine.world, &machine.group], members.len(), |own| {
            let (finer, members) = (forward.split_into(mesh.subdivided()), &members[own]);
            let mut physics = finer.physics(machine, Team::Group)?;
            // The finer mesh has an error of its own, smaller by the square of the cells' size.
            let cells = mesh.cell_count() as f64 / finer.mesh().cell_count() as f64;
            let seen = 1.0 - cells.powf(2.0 / mesh.dimension as f64);
            let mut errors = Vec::new();
            for (model, (_, coarse)) in self.models(finer.as_ref(), members)?.iter().zip(members) {
                errors.extend(physics.predict(model)?.iter().zip(coarse).map(|(fine, coarse)| (fine - coarse) / seen));
            }
            Ok(errors)
        })?;
        let readings = errors.len() / members.len();
        let squares = |datum: usize| errors[datum..].iter().step_by(readings).map(|error| error * error).sum::<f64>();
        Ok((0..readings).map(|datum| (squares(datum) / members.len() as f64).sqrt()).collect())
    }

    /// A level set or a shape exists apart from any mesh. Other priors are a value for each cell, which its parts inherit.
    fn models(self, finer: &dyn Forward, members: &[Sample]) -> Result<Vec<Model>> {
        if !self.recipe.is_tied_to_cells() {
            let prior = self.recipe.on(&Log::default(), self.region, finer)?;
            return Ok(members.iter().map(|(normals, _)| prior.realise(normals).model).collect());
        }
        let centres: Vec<_> = finer.mesh().cells().map(|cell| finer.mesh().simplex(cell).centre()).collect();
        let parents = self.forward.mesh().locate(&centres).map_err(|_| Error::Failed("a cell has no parent".into()))?;
        let inherited = |model: Model| model.in_cells(parents.iter().map(|parent| parent.cell));
        Ok(members.iter().map(|(normals, _)| inherited(self.prior.realise(normals).model)).collect())
    }
}
