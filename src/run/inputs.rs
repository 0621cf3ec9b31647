//! From a config to a survey placed in a mesh. Rank 0 reads each file, once, for all.

use std::collections::BTreeMap;

use glam::DVec3;

use super::evidence::{Evidence, Frame};
use super::site::{Given, Site};
use super::{Config, Context};
use crate::error::{Error, Result, require};
use crate::forward::dc::{Ground, resolution};
use crate::mesh::{self, Boundary, Mesh, Region, Surface, Terrain, build};
use crate::numeric::median;
use crate::prior;
use crate::prior::level_set::LevelSet;
use crate::store::Provenance;
use crate::survey::half_space::HalfSpace;
use crate::survey::{self, Data, Recording, doubts};
use crate::units::figure;

pub struct Inputs {
    /// With every default filled in.
    pub config: Config,
    /// Less the readings that the config filters out.
    pub recording: Recording,
    pub site: Site,
    pub region: Region,
    /// For a variogram prior that the method uses.
    pub evidence: Option<Evidence>,
    checksums: BTreeMap<String, String>,
    /// Each electrode's depth below the ground.
    depths: Vec<f64>,
    mesh: Origin,
}

enum Origin {
    File(Mesh, Boundary),
    Built(Terrain),
}

impl Inputs {
    /// Reads the files, and resolves the config. It builds nothing, so that bad input shows at once.
    pub fn read(context: Context, mut config: Config) -> Result<Self> {
        let Context { world, log } = context;
        let mut recording = world.on_root(|| survey::read(&config.survey))?;
        let mut checksums = recording.checksums.clone();
        let (site, mesh) = match &config.mesh.file {
            Some(path) => {
                let (mut mesh, of_mesh) = world.on_root(|| mesh::formats::read(path))?;
                mesh.pool(world);
                checksums.extend(of_mesh);
                let other = format!("mesh.file has {} dimensions; remove this key", mesh.dimension);
                require(config.mesh.dimension.is_none_or(|given| given == mesh.dimension), "mesh.dimension", other)?;
                let site = Site::new(&recording, Some(mesh.dimension))?;
                mesh.locate(&site.positions).map_err(|electrode| outside(&recording, electrode, &mesh))?;
                let boundary = Boundary::of(&mesh);
                (site, Origin::File(mesh, boundary))
            }
            None => {
                let site = Site::new(&recording, config.mesh.dimension)?;
                let (given, checksum) = world.on_root(|| read_surface(config.mesh.surface.as_ref()))?;
                checksums.extend(checksum.map(|checksum| ("mesh.surface".to_owned(), checksum)));
                let terrain = site.terrain(&recording, &given)?;
                config.mesh.refinement.get_or_insert(1.0);
                (site, Origin::Built(terrain))
            }
        };
        let elevation = |point| match &mesh {
            Origin::File(_, boundary) => boundary.elevation(point),
            Origin::Built(terrain) => terrain.elevation(point),
        };
        let depths = site.depths(elevation);
        let ground =
            Region::around(site.layout.core_sites().map(|site| site.position.with_z(elevation(site.position))));

        config.mesh.dimension = Some(site.dimension());
        config.parallel.require_dimension(site.dimension())?;
        let region = config.domain.resolve(site.dimension(), site.layout.core, [ground.low.z, ground.high.z])?;
        config.resolve(region, site.layout.spacing)?;

        let (electrodes, readings) = (depths.len(), recording.survey.readings.len());
        log.line(format!(
            "survey: {}, with {electrodes} electrodes {} m apart and {readings} readings; {}",
            recording.format,
            figure(site.layout.spacing),
            site.describe()
        ));
        log.line(describe_ground(ground, &depths, site.layout.spacing));
        let dropped = recording.filter(&config.survey.filter, &depths)?;
        recording.notes.iter().chain(&dropped).for_each(|line| log.line(line));
        let uses_prior = config.method.has_prior();
        let evidence = match &mut config.prior {
            Some(prior::Settings::Variogram(settings)) if uses_prior => {
                Some(Evidence::gather(context, settings, &Frame { site: &site, region, elevation: &elevation })?)
            }
            _ => None,
        };
        checksums.extend(evidence.iter().flat_map(|evidence| evidence.checksums.clone()));
        Ok(Self { config, recording, site, region, evidence, checksums, depths, mesh })
    }

    pub fn provenance(&self) -> Provenance {
        Provenance { config: self.config.to_toml(), checksums: self.checksums.clone() }
    }

    /// The user's mesh, or else a new one.
    pub fn mesh(&self, Context { world, .. }: Context) -> Result<Mesh> {
        let refinement = self.config.mesh.refinement.unwrap_or(1.0);
        match &self.mesh {
            Origin::File(mesh, _) => Ok(mesh.clone()),
            Origin::Built(terrain) => world
                .on_root(|| build::build(self.site.dimension(), &self.site.layout, terrain, self.region, refinement)),
        }
    }

    /// Places the electrodes in `mesh`, and says what is amiss with it.
    pub fn ground(&self, Context { log, .. }: Context, mesh: Mesh) -> Result<Ground> {
        let core = self.site.layout.core;
        let ground = self.place(&self.recording, &self.site.positions, mesh)?;
        log.line(format!("mesh: {} cells and {} nodes", ground.mesh.cell_count(), ground.mesh.nodes.len()));
        let reach =
            ground.boundary.far.iter().map(|face| core.distance(face.shape.centre())).fold(f64::INFINITY, f64::min);
        if reach < core.size().max_element() {
            log.warning(format!(
                "the mesh ends {} m from the electrodes; extend it to several times the survey's length",
                figure(reach)
            ));
        }
        if ground.boundary.has_walls && ground.mesh.dimension == 3 {
            log.warning(
                "the mesh has a cavity or a cliff, so its error over uniform ground cannot be removed; \
                 keep the cells at the electrodes under a tenth of their spacing",
            );
        }
        Ok(ground)
    }

    /// Places a recording's electrodes, at these `positions`, in `mesh`.
    pub fn place(&self, recording: &Recording, positions: &[DVec3], mesh: Mesh) -> Result<Ground> {
        Ground::new(mesh, &recording.survey.electrodes, positions, self.site.layout.core.centre())
            .map_err(|electrode| recording.electrode_error(electrode, "lies outside the mesh; correct its position"))
    }

    /// The data of a recording whose electrodes lie at these `depths`, and their median apparent resistivity.
    pub fn data_of(&self, recording: &Recording, depths: &[f64]) -> Result<(Data, f64)> {
        let (survey, data) = (&recording.survey, recording.data(depths, self.config.survey.error)?);
        let ground = HalfSpace { electrodes: &survey.electrodes, depths };
        let usual = median(doubts::apparent_resistivities(survey, &ground, &data.observed).into_iter().flatten());
        if usual <= 0.0 {
            let message =
                "most apparent resistivities are negative; check the electrodes' order, and the resistances' sign";
            return Err(Error::setting("survey", message));
        }
        Ok((data, usual))
    }

    /// The data to fit. It warns of those whose errors are smaller than the mesh's.
    pub fn data(&self, Context { log, .. }: Context) -> Result<Data> {
        let (survey, ground) = (&self.recording.survey, self.half_space());
        let (data, usual) = self.data_of(&self.recording, &self.depths)?;
        let fragile = resolution::fragile_readings(survey, &ground, &data, self.site.layout.spacing, usual);
        if let Some(&first) = fragile.first() {
            let count = fragile.len();
            let message = format!(
                "{count} reading(s), from this one on, have smaller errors than a mesh can model; \
                 raise survey.error, and for readings near a null its absolute part"
            );
            log.warning(self.recording.reading_error(first, message).to_string());
        }
        Ok(data)
    }

    /// The config's level set, on the mesh of `ground`.
    pub fn level_set<'a>(&self, ground: &'a Ground) -> LevelSet<'a> {
        let Some(prior::Settings::LevelSet(settings)) = &self.config.prior else {
            unreachable!("the prior was checked")
        };
        let depths: Vec<f64> = ground.mesh.nodes.iter().map(|&node| ground.boundary.depth(node)).collect();
        LevelSet::new(settings, self.region, &ground.mesh, &depths)
    }

    pub fn half_space(&self) -> HalfSpace<'_> {
        HalfSpace { electrodes: &self.recording.survey.electrodes, depths: &self.depths }
    }
}

/// What `surface` says, and the checksum of its file.
pub fn read_surface(surface: Option<&Surface>) -> Result<(Given, Option<String>)> {
    Ok(match surface {
        Some(Surface::File(path)) => {
            survey::formats::read_points(path).map(|(points, checksum)| (Given::Points(points), Some(checksum)))?
        }
        Some(&Surface::Elevation(elevation)) => (Given::Elevation(elevation), None),
        None => (Given::Nothing, None),
    })
}

fn describe_ground(ground: Region, depths: &[f64], spacing: f64) -> String {
    let [low, high] = [ground.low.z, ground.high.z].map(|elevation| format!("{elevation:.2}"));
    let shape = if low == high { format!("level at z = {low} m") } else { format!("from z = {low} to {high} m") };
    match depths.iter().filter(|&&depth| depth > 1e-3 * spacing).count() {
        0 => format!("ground: {shape}, with every electrode on it"),
        buried => format!(
            "ground: {shape}, with {buried} electrode(s) buried, down to {:.2} m",
            depths.iter().copied().fold(0.0, f64::max)
        ),
    }
}

fn outside(recording: &Recording, electrode: usize, mesh: &Mesh) -> Error {
    let Region { low, high } = Region::around(mesh.nodes.iter().copied());
    let message =
        format!("lies outside the mesh, which spans {low} to {high}; correct its position, or the mesh's coordinates");
    recording.electrode_error(electrode, message)
}
