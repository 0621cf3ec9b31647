//! A DC survey: its electrodes, their readings, and the ground that they stand in.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::rc::Rc;

use glam::DVec3;

use super::ground::{MeshSource, require_room_to_mesh};
use super::known::{self, Reader};
use super::phases::Polarisation;
use super::site::Site;
use super::{Experiment, closed, planned};
use crate::error::{Error, Result};
use crate::forward::dc::{Closed, Ground, MOST_QUADRATIC_CELLS, Meshed, resolution};
use crate::forward::{Forward, Polarisable};
use crate::known::Known;
use crate::log::{Context, Log};
use crate::mesh::{Mesh, Plane, Region, build};
use crate::numeric::median;
use crate::report::reach::Reach;
use crate::run::Config;
use crate::store::posterior::PosteriorFile;
use crate::survey::formats::unified;
use crate::survey::{self, Data, ErrorModel, Medium, Recording, Sign, Survey, UniformGround, doubts};
use crate::synthetic;
use crate::units::{counted, figure};

pub struct Electrodes {
    /// Less the readings that the config filters out.
    pub recording: Recording,
    pub site: Site,
    pub region: Region,
    pub known: Rc<Known>,
    pub medium: Medium,
    pub polarisation: Polarisation,
    closed: Option<Closed>,
    mesh: Rc<MeshSource>,
    /// Unless the config has spoken of them.
    doubts_signs: bool,
    /// `parallel.memory`, which bounds the mesher too.
    memory: Option<f64>,
}

impl Electrodes {
    /// It fills in the `config`, and adds to the `checksums`.
    pub fn read(context: Context, config: &mut Config, checksums: &mut BTreeMap<String, String>) -> Result<Self> {
        let Context { world, log } = context;
        let mut recording = if planned::is_wanted(config) {
            planned::level_ground(config);
            world.on_root(|| planned::recording(config))?
        } else {
            world.on_root(|| survey::read(&config.survey))?
        };
        checksums.extend(recording.checksums.clone());
        let (site, mesh) = MeshSource::read(world, config, &mut recording, checksums)?;
        let closed = closed::closure(&config.mesh);
        let medium = mesh.medium(world, &site, closed)?;
        let on_ground = |position: DVec3| position.with_z(mesh.elevation(position));
        let ground = Region::around(site.layout.core_sites().map(|site| on_ground(site.position)));

        config.mesh.dimension = Some(site.dimension());
        config.parallel.require_dimension(site.dimension())?;
        let (survey, core) = (&recording.survey, site.layout.core);
        let spans = survey.readings.iter().flat_map(|reading| reading.pairs());
        let span = spans.map(|pair| survey.electrodes[pair.source].distance(survey.electrodes[pair.receiver]));
        let (span, levels) = (span.fold(0.0, f64::max), [ground.low.z, ground.high.z]);
        let region = match closed {
            Some(_) => config.domain.fill(mesh.bounds(), core.size().max_element())?,
            None => config.domain.resolve(site.dimension(), (core, span), levels)?,
        };
        config.resolve(region, site.layout.spacing)?;

        let (electrodes, readings) = (site.positions.len(), recording.survey.readings.len());
        log.line(format!(
            "survey: {}, with {electrodes} electrodes {} m apart and {readings} readings; {}",
            recording.format,
            figure(site.layout.spacing),
            site.describe()
        ));
        log.line(match closed {
            Some(closed) => closed::describe(&mesh, closed),
            None => describe_ground(ground, &medium.depths, site.layout.spacing),
        });
        if let Some(diameter) = closed::likely_ring(&recording.survey).filter(|_| closed.is_none()) {
            log.warning(format!(
                "the electrodes form a ring {} m across, and are taken to stand in open ground; \
                 if they are on the wall of a tank, a column or a tree, set mesh.outline",
                figure(diameter)
            ));
        }
        if !config.known.is_empty() {
            recording.forget_known("[[known]] replaces them");
        }
        recording.edit(&config.survey, &medium)?;
        recording.tell(log, "");
        let (doubts_signs, memory) = (config.survey.sign.is_none(), config.parallel.memory);
        let mesh = Rc::new(mesh);
        let under = mesh.clone();
        let reader = Reader { context, site: &site, ground: Rc::new(move |point| under.elevation(point)), checksums };
        let known = Rc::new(reader.read(config, &recording.known)?);
        let polarisation = Polarisation::new(log, config, &recording);
        Ok(Self { recording, site, region, known, medium, polarisation, closed, mesh, doubts_signs, memory })
    }

    /// Places a recording's electrodes, at these `positions`, in `mesh`.
    pub fn place(&self, recording: &Recording, positions: &[DVec3], mesh: Mesh) -> Result<Ground> {
        let ground = match self.closed.zip(self.medium.potentials.clone()) {
            Some((closed, potentials)) => {
                Ground::closed(mesh, &self.site.positions, closed).map(|ground| ground.corrected_by(potentials))
            }
            None => Ground::new(mesh, &recording.survey.electrodes, positions, self.site.layout.core.centre()),
        };
        ground.map_err(|electrode| recording.electrode_error(electrode, "lies outside the mesh; correct its position"))
    }

    /// The forward problem of only these `readings`.
    pub fn part(&self, mesh: Mesh, readings: &[usize]) -> Result<Box<dyn Forward>> {
        let (all, ground) = (&self.recording.survey, self.place(&self.recording, &self.site.positions, mesh)?);
        let phases = self.polarisation.phases.as_ref().map(|phases| phases.select(readings).0);
        let survey = Survey { readings: readings.iter().map(|&index| all.readings[index]).collect(), ..all.clone() };
        Ok(Polarisable::around(Box::new(Meshed { ground: Rc::new(ground), survey }), phases))
    }

    /// Those readings' among all `data`.
    pub fn data_in(&self, data: &Data, readings: &[usize]) -> Data {
        data.select(&self.polarisation.phases.as_ref().map_or(readings.to_vec(), |phases| phases.select(readings).1))
    }

    /// How well the readings see each cell of a `mesh`, from 0 to 1.
    pub fn seen(&self, mesh: &Mesh, errors: Option<ErrorModel>) -> Result<Vec<f64>> {
        let (ground, data) =
            (self.medium.around(&self.site.positions).half_space(), self.recording.data(&self.medium, errors)?);
        let centres = mesh.cells().map(|cell| mesh.simplex(cell).centre());
        Ok(Reach::new(&ground, &self.recording.survey.readings, &data).at(self.region, centres))
    }

    /// Gives the values their `sign`, and says how many that changed.
    pub fn set_signs(&mut self, sign: Sign) -> String {
        self.doubts_signs = false;
        self.recording.set_signs(sign, &self.medium)
    }

    /// The elevation of the electrode that stands at a `point` on the map, or else of the ground there.
    pub fn ground_at(&self, point: DVec3) -> f64 {
        let known = self.recording.survey.electrodes.iter().find(|at| at.truncate() == point.truncate());
        known.map_or_else(|| self.elevation(self.site.plane.map_or(point, |plane| plane.project(point))), |at| at.z)
    }

    pub fn uniform(&self) -> UniformGround<'_> {
        self.medium.around(&self.recording.survey.electrodes)
    }
}

/// The data of a recording in this `medium`, and their median apparent resistivity.
pub fn data_of(recording: &Recording, medium: &Medium, errors: Option<ErrorModel>) -> Result<(Data, f64)> {
    let (survey, data) = (&recording.survey, recording.data(medium, errors)?);
    let ground = medium.around(&survey.electrodes);
    let usual = median(doubts::apparent_resistivities(survey, ground, &data.observed).into_iter().flatten());
    if usual <= 0.0 {
        let otherwise = || "most apparent resistivities are zero; check the values".into();
        return Err(Error::setting(
            "survey",
            recording.sign_fault(medium).map_or_else(otherwise, |fault| fault.to_string()),
        ));
    }
    Ok((data, usual))
}

impl Experiment for Electrodes {
    fn spacing(&self) -> f64 {
        self.site.layout.spacing
    }

    fn elevation(&self, point: DVec3) -> f64 {
        self.mesh.elevation(point)
    }

    fn plane(&self) -> Option<Plane> {
        self.site.plane
    }

    fn data(&self, log: &Log, errors: Option<ErrorModel>) -> Result<Data> {
        let (data, usual) = data_of(&self.recording, &self.medium, errors)?;
        if let Some(fault) = self.recording.sign_fault(&self.medium).filter(|_| self.doubts_signs) {
            log.warning(format!("{fault}, or \"stated\" if the signs are right"));
        }
        let fragile = resolution::fragile_readings(
            &self.recording.survey,
            &self.uniform().half_space(),
            &data,
            self.spacing(),
            usual,
        );
        if let Some(&first) = fragile.first().filter(|_| self.closed.is_none()) {
            let readings = match fragile.len() {
                1 => "this reading has an error below the mesh's accuracy".into(),
                count => {
                    format!("{count} readings have errors below the mesh's accuracy, and the first is on this line")
                }
            };
            let cure = "raise survey.error, and for readings near zero its absolute part";
            log.warning(self.recording.reading_error(first, format!("{readings}; {cure}")));
        }
        self.polarisation.data(log, &self.recording, data)
    }

    fn mesh(&self, Context { world, log }: Context, model: Option<&synthetic::Settings>) -> Result<Mesh> {
        let (dimension, layout) = (self.site.dimension(), &self.site.layout);
        let built = |plan: build::Plan, build: &dyn Fn(&build::Plan) -> Result<Mesh>| {
            plan.tetrahedra().map_or(Ok(()), |cells| require_room_to_mesh(log, cells, self.memory))?;
            let mut mesh = build(&plan)?;
            self.known.conform(&mut mesh);
            Ok(mesh)
        };
        let mut mesh = match self.mesh.as_ref() {
            MeshSource::File(mesh, _) => mesh.clone(),
            MeshSource::Built(terrain, fineness) => world.on_root(|| {
                built(build::Plan::new(dimension, layout, terrain, self.region, *fineness), &|plan| plan.build(terrain))
            })?,
            MeshSource::Enclosed(enclosure, _, fineness) => world.on_root(|| {
                built(build::Plan::closed(enclosure, layout, self.region, *fineness), &build::Plan::fill)
            })?,
        };
        model.inspect(|model| model.conform(&mut mesh));
        Ok(mesh)
    }

    fn on(&self, Context { world, log }: Context, mut mesh: Mesh) -> Result<Box<dyn Forward>> {
        mesh.pool(world);
        let (core, ground) = (self.site.layout.core, self.place(&self.recording, &self.site.positions, mesh)?);
        log.line(format!("mesh: {} cells and {} nodes", ground.mesh.cell_count(), ground.mesh.nodes.len()));
        known::describe(log, &self.known, &ground.mesh, self.region)?;
        let reach =
            ground.boundary.far.iter().map(|face| core.distance(face.shape.centre())).fold(f64::INFINITY, f64::min);
        if reach < core.size().max_element() && self.closed.is_none() {
            log.warning(format!(
                "the mesh ends {} m from the electrodes; extend it to several times the survey's length",
                figure(reach)
            ));
        }
        let uncorrected = match (self.closed, self.mesh.as_ref()) {
            (None, _) => ground.boundary.has_walls.then_some("has a cavity or a cliff"),
            (_, MeshSource::File(mesh, _)) => {
                (mesh.cell_count() > MOST_QUADRATIC_CELLS).then_some("is closed and large")
            }
            _ => None,
        };
        if let Some(reason) = uncorrected.filter(|_| ground.mesh.dimension == 3) {
            log.warning(format!(
                "the mesh {reason}, so its error over uniform ground cannot be removed; \
                 keep the cells at the electrodes under a tenth of their spacing"
            ));
        }
        Ok(Box::new(Meshed { ground: Rc::new(ground), survey: self.recording.survey.clone() }))
    }

    fn store(&self, file: &PosteriorFile) -> Result<()> {
        file.write_plane(self.site.plane)?;
        file.write_survey(&self.recording.survey, &self.medium)
    }

    fn labels(&self) -> (&'static str, Vec<String>) {
        let readings = self.recording.survey.readings.iter();
        ("a,b,m,n,resistance", readings.map(|reading| reading.0.map(|number| number.to_string()).join(",")).collect())
    }

    /// A reading that is null over uniform ground has no apparent resistivity.
    fn write_predicted(&self, out: &mut dyn Write, values: &[f64]) -> io::Result<()> {
        let (ground, (titles, labels)) = (self.uniform(), self.labels());
        let (resistances, phases) = values.split_at(labels.len());
        writeln!(out, "{titles},apparent_resistivity{}", if phases.is_empty() { "" } else { ",phase" })?;
        for (index, (label, resistance)) in labels.iter().zip(resistances).enumerate() {
            let factor = ground.geometric_factor(self.recording.survey.readings[index]).unwrap_or(f64::NAN);
            let phase = phases.get(index).map(|phase| format!(",{phase:e}")).unwrap_or_default();
            writeln!(out, "{label},{resistance:e},{:e}{phase}", factor * resistance)?;
        }
        Ok(())
    }

    fn write_survey(&self, out: &mut dyn Write, values: &[f64], sigma: Option<&[f64]>) -> io::Result<()> {
        let (survey, unit) = (&self.recording.survey, self.polarisation.unit);
        let (resistances, phases) = values.split_at(survey.readings.len());
        let (of_resistances, of_phases) = sigma.map(|sigma| sigma.split_at(resistances.len())).unzip();
        // Noise may have been asked for only one of the two.
        let is_noisy = |sigma: &&[f64]| sigma.iter().any(|&sigma| sigma > 0.0);
        let mut columns = Vec::from_iter(of_resistances.filter(is_noisy).map(|it| unified::errors(resistances, it)));
        if !phases.is_empty() {
            writeln!(out, "{} {}, {unit}", unified::IP_HOLDS, unit.quantity())?;
            columns.push(("ip", phases.to_vec()));
            columns.extend(of_phases.filter(is_noisy).map(|sigma| ("iperr", sigma.to_vec())));
        }
        unified::write(out, survey, resistances, &columns, &[])
    }
}

fn describe_ground(ground: Region, depths: &[f64], spacing: f64) -> String {
    let [low, high] = [ground.low.z, ground.high.z].map(|elevation| format!("{elevation:.2}"));
    let shape = if low == high { format!("level at z = {low} m") } else { format!("from z = {low} to {high} m") };
    match depths.iter().filter(|&&depth| depth > 1e-3 * spacing).count() {
        0 => format!("ground: {shape}, with every electrode on it"),
        buried => format!(
            "ground: {shape}, with {} buried, down to {:.2} m",
            counted(buried, "electrode"),
            depths.iter().copied().fold(0.0, f64::max)
        ),
    }
}
