//! From a config to a plain table of data over an even mesh: marine CSEM, and regression.

use glam::DVec3;

use super::{Config, Context};
use crate::error::{Result, require};
use crate::forward::csem::{Csem, Sounding};
use crate::forward::regression::Regression;
use crate::forward::{self, Physics};
use crate::mesh::{AXES, Mesh, Region, regular};
use crate::parallel;
use crate::store::Provenance;
use crate::survey::{Sheet, Subject};

/// Cells along each axis, in one, two and three dimensions.
const CELLS: [f64; 3] = [100.0, 128.0, 20.0];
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
        let subject =
            if matches!(config.physics, forward::Settings::Csem(_)) { Subject::Fields } else { Subject::Points };
        let sheet =
            world.on_root(|| Sheet::read(&config.survey.data.as_ref().expect("validated").first()?, subject))?;
        let region = if let forward::Settings::Csem(settings) = &mut config.physics {
            settings.resolve()?;
            let reach = soundings(&sheet).iter().map(|sounding| sounding.offset).fold(0.0, f64::max);
            let seabed = -settings.sea_depth * DVec3::Z;
            let region = config.domain.fill(Region { low: seabed - DEPTH * reach * DVec3::Z, high: seabed }, reach)?;
            require(region.high == seabed, "domain.z", format!("must end at the seabed; give [low, {}]", seabed.z))?;
            region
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
        let refinement = *config.mesh.refinement.get_or_insert(1.0);
        config.resolve(region, region.size().max_element() / (refinement * CELLS[dimension - 1]))?;
        let what = if subject == Subject::Fields { "inline electric fields" } else { "point values" };
        log.line(format!("survey: {} {what}; {dimension}D", sheet.rows()));
        if !sheet.unused.is_empty() {
            log.line(format!("these columns are not used: {:.200}", sheet.unused.join(", ")));
        }
        Ok(Self { config, sheet, region })
    }

    pub fn provenance(&self) -> Provenance {
        Provenance {
            config: self.config.to_toml(),
            checksums: [("survey.data".into(), self.sheet.checksum.clone())].into(),
        }
    }

    /// Layers are also split at the `interfaces`.
    pub fn mesh(&self, interfaces: &[f64]) -> Mesh {
        let count = (self.config.mesh.refinement.expect("resolved") * CELLS[self.region.axes().len() - 1]) as usize;
        match self.sheet.subject {
            Subject::Fields => regular::layers([self.region.low.z, self.region.high.z], count, interfaces),
            Subject::Points => regular::grid(self.region, count),
        }
    }

    pub fn physics(&self, mesh: &Mesh) -> Result<Box<dyn Physics>> {
        if let forward::Settings::Csem(settings) = &self.config.physics {
            return Ok(Box::new(Csem::new(settings, mesh, &soundings(&self.sheet))));
        }
        let outside = |row| self.sheet.row_error(row, "lies outside the mesh; widen [domain]");
        Ok(Box::new(Regression::new(mesh, &points(&self.sheet)).map_err(outside)?))
    }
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
        ("parallel", *parallel != parallel::Settings::default()),
    ];
    given
        .into_iter()
        .try_for_each(|(key, given)| require(!given, key, "applies only to physics.kind = \"dc\"; remove it"))
}
