//! From a config to a study: it reads the files, plans the method, and builds the mesh. Rank 0 reads each file, for all.

pub mod closed;
pub mod electrodes;
pub mod ground;
mod known;
mod phases;
mod plan;
pub mod planned;
pub mod site;
mod table;

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::rc::Rc;

use glam::DVec3;

pub use electrodes::Electrodes;
pub use plan::{Plan, Series, describe_series};

use super::Config;
use crate::error::{Error, Result, require};
use crate::forward::{Forward, Polarisable};
use crate::known::Known;
use crate::log::{Context, Log};
use crate::mesh::{Mesh, Plane, Region};
use crate::model::Model;
use crate::polarisation::{PhaseUnit, Phases};
use crate::prior::{Horizon, Sighting};
use crate::store::Provenance;
use crate::store::posterior::PosteriorFile;
use crate::survey::{Data, ErrorModel};
use crate::synthetic;

/// What was measured, and where: the readings of electrodes, or a plain table.
pub trait Experiment {
    /// Of the data, in metres.
    fn spacing(&self) -> f64;

    /// Of the ground above a point.
    fn elevation(&self, point: DVec3) -> f64;

    /// Of a section, in the survey's coordinates.
    fn plane(&self) -> Option<Plane> {
        None
    }

    /// The data in a row.
    fn width(&self) -> usize {
        1
    }

    /// With these `errors`, or else with its own.
    fn data(&self, log: &Log, errors: Option<ErrorModel>) -> Result<Data>;

    /// It follows the bodies of a known `model`, where the physics would feel them.
    fn mesh(&self, context: Context, model: Option<&synthetic::Settings>) -> Result<Mesh>;

    /// It says what is amiss with the `mesh`.
    fn on(&self, context: Context, mesh: Mesh) -> Result<Box<dyn Forward>>;

    /// Writes where each datum was measured.
    fn store(&self, file: &PosteriorFile) -> Result<()>;

    /// The titles of a table's first columns, which name a datum and give its value; and each datum's name.
    fn labels(&self) -> (&'static str, Vec<String>);

    /// Any phases of all readings follow the resistances, here and in the next.
    fn write_predicted(&self, out: &mut dyn Write, values: &[f64]) -> io::Result<()>;

    /// As a file that it could read.
    fn write_survey(&self, out: &mut dyn Write, values: &[f64], sigma: Option<&[f64]>) -> io::Result<()>;
}

/// The files, read and checked. Nothing is built yet, so that bad input shows at once.
pub struct Inputs {
    /// With its defaults filled in.
    pub config: Config,
    pub experiment: Rc<dyn Experiment>,
    /// The same, if it is DC.
    pub electrodes: Option<Rc<Electrodes>>,
    /// Of each file, by the key that names it.
    checksums: BTreeMap<String, String>,
}

impl Inputs {
    pub fn read(context: Context, mut config: Config) -> Result<Self> {
        let mut checksums = BTreeMap::new();
        let (experiment, electrodes): (Rc<dyn Experiment>, _) = match config.physics.tabular()? {
            Some(physics) => {
                require(config.known.is_empty(), "known", "serves only DC; remove it")?;
                require(config.horizons.is_empty(), "horizons", "serves only DC; remove it")?;
                let has_phases = config.model.as_ref().is_some_and(synthetic::Settings::has_phases);
                require(!has_phases, "model.phase", "serves only DC; remove it, and those of the bodies")?;
                (Rc::new(table::read(context, &mut config, physics, &mut checksums)?), None)
            }
            None => {
                let electrodes = Rc::new(Electrodes::read(context, &mut config, &mut checksums)?);
                (electrodes.clone(), Some(electrodes))
            }
        };
        Ok(Self { config, experiment, electrodes, checksums })
    }

    pub fn region(&self) -> Region {
        self.config.domain.region()
    }

    pub fn known(&self) -> Rc<Known> {
        self.electrodes.as_ref().map(|electrodes| electrodes.known.clone()).unwrap_or_default()
    }

    pub fn phase_unit(&self) -> PhaseUnit {
        self.electrodes.as_ref().map(|electrodes| electrodes.polarisation.unit).unwrap_or_default()
    }

    /// If any are inverted.
    pub fn phases(&self) -> Option<&Phases> {
        self.electrodes.as_ref()?.polarisation.phases.as_ref()
    }

    /// Of the boreholes and the horizons.
    pub fn sightings(&self) -> Vec<Sighting> {
        let (known, seen) = (self.known(), self.config.prior.iter().flat_map(|prior| prior.sightings()));
        seen.chain(known.horizons.iter().flat_map(Horizon::sightings)).collect()
    }

    pub fn provenance(&self) -> Provenance {
        Provenance { config: self.config.to_toml(), checksums: self.checksums.clone() }
    }

    pub fn data(&self, log: &Log) -> Result<Data> {
        self.experiment.data(log, self.config.survey.error)
    }

    /// On the mesh that is `given`, or else on its own.
    pub fn forward(&self, context: Context, given: Option<Mesh>) -> Result<Box<dyn Forward>> {
        let forward = self.experiment.on(context, given.map_or_else(|| self.experiment.mesh(context, None), Ok)?)?;
        Ok(Polarisable::around(forward, self.phases().cloned()))
    }

    /// The `[model]` at a `time`, on a mesh that follows its bodies. `[[known]]` ground lies on top.
    pub fn known_model(&self, context: Context, time: f64) -> Result<(Box<dyn Forward>, Model)> {
        let missing = || Error::setting("model", "is missing; add [model] with a resistivity");
        let settings = self.config.model.as_ref().ok_or_else(missing)?.at(time, self.region().axes());
        let mesh = self.experiment.mesh(context, Some(&settings))?;
        let (values, unseen) = context.world.on_root(|| settings.on(&mesh, self.region(), self.config.seed, time))?;
        let mut model = self.known().values_in(&mesh).laid_over(Model::new(values));
        let phases = settings.phases(&mesh, time);
        model.phase =
            phases.iter().zip(self.known().phases_in(&mesh)).map(|(&own, known)| known.unwrap_or(own)).collect();
        for body in unseen {
            context.log.warning(format!(
                "model.bodies[{body}] fills no cell; \
                it lies outside the ground or under a later body, or needs a finer mesh"
            ));
        }
        let forward = self.experiment.on(context, mesh)?;
        let phases = settings.has_phases().then(|| Phases::of_all(self.phase_unit(), forward.size().readings));
        Ok((Polarisable::around(forward, phases), model))
    }
}
