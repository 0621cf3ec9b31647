//! From a config to a plain table of data over an even mesh: marine CSEM, regression, seepage, and a custom physics.

use glam::DVec3;

use super::{Config, Context};
use crate::error::{Error, Result, require};
use crate::forward::csem::{Csem, Sounding};
use crate::forward::regression::Regression;
use crate::forward::seepage::{Gauge, Seepage};
use crate::forward::{self, Physics};
use crate::infer::eki::MeshError;
use crate::mesh::{AXES, Mesh, Region, axes, regular};
use crate::parallel::Layout;
use crate::store::Provenance;
use crate::survey::{Sheet, Subject};
use crate::{infer, synthetic};

/// Cells along each axis, in one, two and three dimensions.
const CELLS: [f64; 3] = [100.0, 128.0, 20.0];
/// Those of Shibata et al.
const SEEPAGE_CELLS: [f64; 2] = [40.0, 32.0];
/// A sounding sees to about this share of its longest offset.
const DEPTH: f64 = 0.5;

pub struct Tabular {
    /// With every default filled in.
    pub config: Config,
    pub sheet: Sheet,
    pub region: Region,
}

impl Tabular {
    pub fn read(Context { world, log }: Context, mut config: Config) -> Result<Self> {
        refuse_dc_keys(&config)?;
        let (subject, what, own) = match &config.physics {
            forward::Settings::Csem(_) => (Subject::Fields, "inline electric fields", &[][..]),
            forward::Settings::Seepage(_) => (Subject::Seepage, "heads and flows", &[][..]),
            forward::Settings::Custom(custom) => (Subject::Custom, "values", custom.plugin()?.columns),
            _ => (Subject::Points, "point values", &[][..]),
        };
        let path = || config.survey.data.as_ref().expect("validated").first();
        let sheet = world.on_root(|| Sheet::read(&path()?, subject, own))?;
        let region = if let forward::Settings::Csem(settings) = &mut config.physics {
            settings.resolve()?;
            let reach = soundings(&sheet).iter().map(|sounding| sounding.offset).fold(0.0, f64::max);
            let seabed = -settings.sea_depth * DVec3::Z;
            let region = config.domain.fill(Region { low: seabed - DEPTH * reach * DVec3::Z, high: seabed }, reach)?;
            require(region.high == seabed, "domain.z", format!("must end at the seabed; give [low, {}]", seabed.z))?;
            region
        } else if subject == Subject::Seepage {
            // A sheet without a column x is of a column of ground.
            given_region(&mut config, 1 + usize::from(sheet.place("x").is_some()), "that the water seeps through")?
        } else if subject == Subject::Custom {
            let dimension = if config.domain.y.is_some() { 3 } else { 1 + usize::from(config.domain.x.is_some()) };
            given_region(&mut config, dimension, "that the model fills")?
        } else {
            let points = points(&sheet);
            let seen = Region::around(points.iter().copied());
            for (name, _) in &sheet.places {
                let spread = AXES.iter().zip(seen.size().to_array()).any(|(axis, size)| axis == name && size > 0.0);
                let message = format!("every row has this one's {name}; give a line as z, and a plane as x and z");
                spread.then_some(()).ok_or_else(|| sheet.row_error(0, message))?;
            }
            let region = config.domain.fill(seen, seen.size().max_element())?;
            let outside = points.iter().position(|&point| region.distance(point) > 0.0);
            outside.map_or(Ok(region), |row| Err(sheet.row_error(row, "lies outside the domain; widen [domain]")))?
        };
        let dimension = region.axes().len();
        config.mesh.refinement.get_or_insert(1.0);
        config.resolve(region, region.size().max_element() / cells(&config, region))?;
        log.line(format!("survey: {} {what}; {dimension}D", sheet.rows()));
        if !sheet.unused.is_empty() {
            log.line(format!("these columns are not used: {:.200}", sheet.unused.join(", ")));
        }
        let tabular = Self { config, sheet, region };
        if subject == Subject::Seepage {
            tabular.seepage(&tabular.mesh(None))?;
        }
        Ok(tabular)
    }

    pub fn provenance(&self) -> Provenance {
        Provenance {
            config: self.config.to_toml(),
            checksums: [("survey.data".into(), self.sheet.checksum.clone())].into(),
        }
    }

    /// It follows the bodies of a known `model`, where the physics would feel them.
    pub fn mesh(&self, model: Option<&synthetic::Settings>) -> Mesh {
        let count = cells(&self.config, self.region) as usize;
        if self.sheet.subject == Subject::Fields {
            let interfaces = model.map(synthetic::Settings::levels).unwrap_or_default();
            return regular::layers([self.region.low.z, self.region.high.z], count, &interfaces);
        }
        let mut mesh = regular::grid(self.region, count);
        model.iter().filter(|_| self.sheet.subject == Subject::Seepage).for_each(|model| model.conform(&mut mesh));
        mesh
    }

    pub fn seepage<'a>(&self, mesh: &'a Mesh) -> Result<Seepage<'a>> {
        let forward::Settings::Seepage(settings) = &self.config.physics else {
            unreachable!("the physics was checked")
        };
        let [quantities, sets, widths] = ["quantity", "set", "width"].map(|name| self.sheet.place(name));
        let sides = settings.sides(self.region)?;
        if sets.is_none() && sides[0].heads.len() > 1 {
            return Err(self
                .sheet
                .row_error(0, "physics.heads has several sets; say which each row is of, in a column `set`"));
        }
        let reading = |(row, point)| {
            let [quantity, set, width] = [quantities, sets, widths].map(|column| column.map(|column| column[row]));
            let gauge =
                if quantity == Some(0.0) { Gauge::Head(point) } else { Gauge::Flow(point, width.unwrap_or(0.0)) };
            (gauge, (set.unwrap_or(1.0) as usize).wrapping_sub(1))
        };
        let readings: Vec<_> = points(&self.sheet).into_iter().enumerate().map(reading).collect();
        Seepage::new(mesh, sides, &readings).map_err(|(row, fault)| self.sheet.row_error(row, fault))
    }

    pub fn physics<'a>(&self, mesh: &'a Mesh) -> Result<Box<dyn Physics + 'a>> {
        match &self.config.physics {
            forward::Settings::Csem(settings) => {
                return Ok(Box::new(Csem::new(settings, mesh, &soundings(&self.sheet))));
            }
            forward::Settings::Seepage(_) => return Ok(Box::new(self.seepage(mesh)?)),
            forward::Settings::Custom(custom) => return custom.plugin()?.physics(mesh, &self.sheet),
            _ => {}
        }
        let outside = |row| self.sheet.row_error(row, "lies outside the mesh; widen [domain]");
        Ok(Box::new(Regression::new(mesh, &points(&self.sheet)).map_err(outside)?))
    }
}

/// Along each axis.
fn cells(config: &Config, region: Region) -> f64 {
    let counts = if config.physics.is_seepage() { &SEEPAGE_CELLS[..] } else { &CELLS };
    config.mesh.refinement.expect("resolved") * counts[region.axes().len() - 1]
}

/// Where the domain's sides are the boundary, nothing is guessed. It is the `ground` of this description.
fn given_region(config: &mut Config, dimension: usize, ground: &str) -> Result<Region> {
    let mut region = Region { low: DVec3::ZERO, high: DVec3::ZERO };
    for &axis in axes(dimension) {
        let range = config.domain.ranges()[axis].filter(|[low, high]| low < high && (high - low).is_finite());
        let cure = format!("is the ground {ground}; give it as [low, high], in metres");
        [region.low[axis], region.high[axis]] =
            range.ok_or_else(|| Error::setting(format!("domain.{}", AXES[axis]), cure))?;
    }
    if let infer::Settings::Eki(settings) = &mut config.method {
        require(settings.mesh_error != MeshError::Include, "method.mesh_error", "is measured only for DC; remove it")?;
        settings.mesh_error = MeshError::Ignore;
    }
    config.domain.fill(region, region.size().max_element())
}

fn soundings(sheet: &Sheet) -> Vec<Sounding> {
    let [frequencies, offsets] = ["frequency", "offset"].map(|name| sheet.place(name).expect("it is required"));
    frequencies.iter().zip(offsets).map(|(&frequency, &offset)| Sounding { frequency, offset }).collect()
}

fn points(sheet: &Sheet) -> Vec<DVec3> {
    let columns = AXES.map(|name| sheet.place(name));
    (0..sheet.rows()).map(|row| columns.map(|column| column.map_or(0.0, |column| column[row])).into()).collect()
}

fn refuse_dc_keys(Config { survey, mesh, parallel, .. }: &Config) -> Result<()> {
    let given = [
        ("survey.lines", !survey.lines.is_empty()),
        ("survey.times", survey.times.is_some()),
        ("survey.electrodes", survey.electrodes.is_some()),
        ("survey.filter", !survey.filter.is_idle()),
        ("mesh.file", mesh.file.is_some()),
        ("mesh.dimension", mesh.dimension.is_some()),
        ("mesh.surface", mesh.surface.is_some()),
        ("parallel", !parallel.allows(Layout::ALONE)),
    ];
    given
        .into_iter()
        .try_for_each(|(key, given)| require(!given, key, "applies only to physics.kind = \"dc\"; remove it"))
}
