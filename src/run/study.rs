//! What every command needs of the data and the mesh, whatever the physics. A new physics is added here.

use std::path::Path;

use glam::DVec3;

use super::inputs::Inputs;
use super::machine::{Machine, Team};
use super::tabular::Tabular;
use super::{Config, Context};
use crate::error::{Error, Result};
use crate::forward::dc::Ground;
use crate::forward::{self, Movable, Physics};
use crate::mesh::{Mesh, Region};
use crate::parallel::{Layout, Ranks};
use crate::store::Provenance;
use crate::store::posterior::PosteriorFile;
use crate::survey::Data;

/// The files, read and checked. Nothing is built yet.
pub enum Study {
    Dc(Box<Inputs>),
    Tabular(Box<Tabular>),
}

/// A study on its mesh.
pub enum Scene<'a> {
    Dc(&'a Inputs, Box<Ground>),
    Tabular(&'a Tabular, Mesh),
}

impl Study {
    pub fn read(context: Context, config: Config) -> Result<Self> {
        Ok(match config.physics {
            forward::Settings::Dc {} => Self::Dc(Box::new(Inputs::read(context, config)?)),
            _ => Self::Tabular(Box::new(Tabular::read(context, config)?)),
        })
    }

    /// With every default filled in.
    pub fn config(&self) -> &Config {
        match self {
            Self::Dc(inputs) => &inputs.config,
            Self::Tabular(tabular) => &tabular.config,
        }
    }

    pub fn region(&self) -> Region {
        match self {
            Self::Dc(inputs) => inputs.region,
            Self::Tabular(tabular) => tabular.region,
        }
    }

    pub fn provenance(&self) -> Provenance {
        match self {
            Self::Dc(inputs) => inputs.provenance(),
            Self::Tabular(tabular) => tabular.provenance(),
        }
    }

    pub fn data(&self, context: Context) -> Result<Data> {
        match self {
            Self::Dc(inputs) => inputs.data(context),
            Self::Tabular(tabular) => tabular.sheet.data(tabular.config.survey.error),
        }
    }

    /// On the mesh that is `given`, or else on its own.
    pub fn scene(&self, context: Context, given: Option<Mesh>) -> Result<Scene<'_>> {
        match self {
            Self::Dc(inputs) => {
                let mut mesh = given.map_or_else(|| inputs.mesh(context), Ok)?;
                mesh.pool(context.world);
                Ok(Scene::Dc(inputs, Box::new(inputs.ground(context, mesh)?)))
            }
            Self::Tabular(tabular) => {
                let mesh = given.unwrap_or_else(|| tabular.mesh(None));
                context.log.line(format!("mesh: {} even cells", mesh.cell_count()));
                Ok(Scene::Tabular(tabular, mesh))
            }
        }
    }

    /// The `[model]` at a `time`, on a mesh that follows its bodies.
    pub fn known_model(&self, context: Context, time: f64) -> Result<(Scene<'_>, Vec<f64>)> {
        let missing = || Error::setting("model", "is missing; add [model] with a resistivity");
        let settings = self.config().model.as_ref().ok_or_else(missing)?.at(time, self.region().axes());
        let mesh = match self {
            Self::Dc(inputs) => inputs.mesh(context).map(|mut mesh| {
                settings.conform(&mut mesh);
                mesh
            })?,
            Self::Tabular(tabular) => tabular.mesh(Some(&settings)),
        };
        let (model, unseen) = context.world.on_root(|| settings.on(&mesh, self.region(), self.config().seed, time))?;
        for body in unseen {
            context.log.warning(format!(
                "model.bodies[{body}] fills no cell; \
                it lies outside the ground or under a later body, or needs a finer mesh"
            ));
        }
        Ok((self.scene(context, Some(mesh))?, model))
    }
}

impl Scene<'_> {
    pub fn config(&self) -> &Config {
        match self {
            Self::Dc(inputs, _) => &inputs.config,
            Self::Tabular(tabular, _) => &tabular.config,
        }
    }

    /// Only then is there a choice of solver.
    pub fn is_dc_volume(&self) -> bool {
        matches!(self, Self::Dc(_, ground) if ground.mesh.dimension == 3)
    }

    pub fn readings(&self) -> usize {
        match self {
            Self::Dc(inputs, _) => inputs.recording.survey.readings.len(),
            Self::Tabular(tabular, _) => tabular.sheet.rows() * tabular.sheet.width(),
        }
    }

    pub fn mesh(&self) -> &Mesh {
        match self {
            Self::Dc(_, ground) => &ground.mesh,
            Self::Tabular(_, mesh) => mesh,
        }
    }

    pub fn physics<'s>(&'s self, machine: &'s Machine, team: Team) -> Result<Box<dyn Physics + 's>> {
        match self {
            Self::Dc(inputs, ground) => Ok(Box::new(machine.physics(team, ground, &inputs.recording.survey)?)),
            Self::Tabular(tabular, mesh) => tabular.physics(mesh),
        }
    }

    /// How far a point lies below the ground.
    pub fn depth(&self, point: DVec3) -> f64 {
        match self {
            Self::Dc(_, ground) => ground.boundary.depth(point),
            Self::Tabular(tabular, _) => tabular.region.high.z - point.z,
        }
    }

    /// Runs `work` with the physics on another `mesh`, whose cells are parts of its own.
    pub fn lend_physics(&self, machine: &Machine, mesh: &Mesh, work: &mut dyn FnMut(&mut dyn Movable)) -> Result<()> {
        match self {
            Self::Dc(inputs, ground) => {
                work(&mut machine.physics(Team::Group, &ground.split_into(mesh.clone()), &inputs.recording.survey)?);
            }
            Self::Tabular(tabular, _) => work(&mut tabular.seepage(mesh)?),
        }
        Ok(())
    }

    /// What solves a model, in words.
    pub fn solver(&self, layout: Layout) -> &'static str {
        match self {
            Self::Dc(_, ground) if ground.mesh.dimension == 2 => "wavenumbers in SIMD lanes",
            Self::Dc(..) => layout
                .algorithm()
                .map_or("the electrodes eliminated last", |algorithm| algorithm.name(layout.ranks_per_solve)),
            Self::Tabular(tabular, _) if tabular.config.physics.is_seepage() => "sparse Cholesky",
            Self::Tabular(tabular, _) if tabular.config.physics.is_custom() => "a custom physics",
            Self::Tabular(..) => "no system to solve",
        }
    }

    /// Starts a result with the mesh, the survey and its `data`.
    pub fn result<'w>(&self, world: &'w Ranks, path: &Path, data: &Data) -> Result<PosteriorFile<'w>> {
        let file = match self {
            Self::Dc(inputs, ground) => {
                let file = PosteriorFile::create(world, path, &inputs.provenance(), &ground.mesh, "ohm")?;
                file.write_line(inputs.site.line)?;
                file.write_survey(&inputs.recording.survey).map(|()| file)?
            }
            Self::Tabular(tabular @ Tabular { sheet, .. }, mesh) => {
                let mut file = PosteriorFile::create(world, path, &tabular.provenance(), mesh, sheet.subject.unit())?;
                file.write_sheet(sheet).map(|()| file)?
            }
        };
        file.write_data(data).map(|()| file)
    }
}
