//! A known model, to simulate: a background with bodies in it, or a value for each cell.

mod body;
mod plume;
mod simple;

use std::path::{Path, PathBuf};

use glam::DVec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use body::{Body, Shape};

use crate::error::{Error, Result, require, require_positive};
use crate::field::expansion::{self, Expansion};
use crate::field::{Matern, Scales, Spectrum, require_spread};
use crate::mesh::{self, AXES, Mesh, Region, formats};
use crate::polarisation::require_phase;
use crate::random::{Purpose, normals};
use crate::survey::ErrorModel;
use crate::text::Source;
use plume::Plume;

/// By default, heterogeneity is a Matérn field of this ν, whose lengths are this share of the domain.
const SMOOTHNESS: f64 = 2.0;
const LENGTH: f64 = 0.1;

/// A known model, for `ohmen forward`. `invert` ignores it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The background's resistivity, in Ωm.
    pub resistivity: Option<f64>,
    /// The background's phase, in `survey.phase_unit`. If it or a body has one, [induced polarisation](polarisation.md)
    /// is simulated.
    ///
    /// Default: 0
    pub phase: Option<f64>,
    /// The standard deviation of log10 resistivity in the background. The field follows `seed`.
    pub heterogeneity: f64,
    /// The random field that gives the background and the bodies their heterogeneity.
    ///
    /// Default: ν = 2, with lengths of a tenth of the domain
    field: Option<expansion::Settings>,
    /// Bodies in the background. Where they overlap, the later one counts.
    pub bodies: Vec<Body>,
    /// In place of all these: one resistivity a line for each cell of `mesh.file`, or E4D's `.sig` in S/m.
    pub file: Option<PathBuf>,
    /// A Gaussian pulse, which adds to the conductivity of all the rest.
    plume: Option<Plume>,
    /// Gaussian noise to add to the simulated survey.
    pub noise: Option<ErrorModel>,
    /// Gaussian noise to add to the simulated phases.
    pub phase_noise: Option<ErrorModel>,
}

impl Settings {
    pub fn validate(&self) -> Result<()> {
        match (self.resistivity, &self.file) {
            (Some(resistivity), None) => require_positive(resistivity, "model.resistivity")?,
            (None, Some(_)) => {
                let message = "cannot be laid over model.file; remove one of them";
                require(self.bodies.is_empty(), "model.bodies", message)?;
                require(self.heterogeneity == 0.0, "model.heterogeneity", message)?;
            }
            _ => return Err(needs_one_source()),
        }
        require_spread(self.heterogeneity, "model.heterogeneity")?;
        self.bodies
            .iter()
            .enumerate()
            .try_for_each(|(index, body)| body.validate(&format!("model.bodies[{index}]")))?;
        require_phase(self.phase.unwrap_or(0.0), "model.phase")?;
        require(self.has_phases() || self.phase_noise.is_none(), "model.phase_noise", "needs model.phase; set it")?;
        self.phase_noise.map_or(Ok(()), |noise| noise.validate("model.phase_noise"))?;
        self.noise.map_or(Ok(()), |noise| noise.validate("model.noise"))
    }

    pub fn has_phases(&self) -> bool {
        self.phase.is_some() || self.bodies.iter().any(|body| body.phase.is_some())
    }

    /// Each cell's at `time`, if it has any.
    pub fn phases(&self, mesh: &Mesh, time: f64) -> Vec<f64> {
        let phase = |cell| self.body_at(mesh.simplex(cell).centre(), time).and_then(|body| self.bodies[body].phase);
        mesh.cells().take_while(|_| self.has_phases()).map(|cell| phase(cell).or(self.phase).unwrap_or(0.0)).collect()
    }

    /// The one on top.
    fn body_at(&self, point: DVec3, time: f64) -> Option<usize> {
        self.bodies.iter().rposition(|body| body.from.is_none_or(|from| from <= time) && body.distance(point) == 0.0)
    }

    pub fn resolve(&mut self, region: Region) -> Result<()> {
        self.require_dimension(region.axes().len())?;
        let Some(field) = &mut self.field else { return Ok(()) };
        let varies = self.heterogeneity > 0.0 || self.bodies.iter().any(|body| body.heterogeneity > 0.0);
        require(varies, "model.field", "has nothing to vary; set model.heterogeneity, or remove it")?;
        field.resolve("model.field", region)
    }

    /// Refuses a vector of another length, and a body that is bounded along an axis that the model lacks.
    fn require_dimension(&self, dimension: usize) -> Result<()> {
        self.plume.iter().try_for_each(|plume| plume.validate(dimension))?;
        for (index, body) in self.bodies.iter().enumerate() {
            let key = format!("model.bodies[{index}].velocity");
            body.velocity.iter().try_for_each(|velocity| require_vector(velocity, dimension, &key))?;
            body.require_dimension(dimension, &format!("model.bodies[{index}]"))?;
        }
        Ok(())
    }

    /// With its bodies where they are at `time`.
    pub fn at(&self, time: f64, axes: &[usize]) -> Self {
        Self { bodies: self.bodies.iter().map(|body| body.at(time, axes)).collect(), ..self.clone() }
    }

    /// The elevations of the bodies' tops and bottoms.
    pub fn levels(&self) -> Vec<f64> {
        self.bodies.iter().filter_map(|body| body.z).flatten().collect()
    }

    /// Splits the cells that a body's surface crosses.
    pub fn conform(&self, mesh: &mut Mesh) {
        self.bodies.iter().for_each(|body| body.conform(mesh));
    }

    /// Each cell's log10 resistivity, and the index of each body that should hold a cell at `time` and holds none.
    pub fn on(&self, mesh: &Mesh, region: Region, seed: u64, time: f64) -> Result<(Vec<f64>, Vec<usize>)> {
        let (mut model, unseen) = self.without_plume(mesh, region, seed, time)?;
        if let Some(plume) = &self.plume {
            for (value, cell) in model.iter_mut().zip(mesh.cells()) {
                let added = plume.conductivity(mesh.axes(), mesh.simplex(cell).centre(), time);
                *value = -(10f64.powf(-*value) + added).log10();
            }
        }
        Ok((model, unseen))
    }

    fn field(&self, region: Region, points: &[DVec3], noise: impl Iterator<Item = f64>) -> Vec<f64> {
        if let Some(settings) = &self.field {
            let expansion = Expansion::new(settings, region);
            let draw = expansion.draw(&noise.take(expansion.terms()).collect::<Vec<_>>());
            return points.iter().map(|&point| expansion.at(&draw, point).0).collect();
        }
        let lengths = LENGTH * region.size();
        let matern = Matern::new(region, Spectrum::plain(SMOOTHNESS, [lengths; 2]), points);
        matern.field(Scales { lengths, smoothness: SMOOTHNESS }, &noise.take(matern.dimension()).collect::<Vec<_>>())
    }

    fn without_plume(&self, mesh: &Mesh, region: Region, seed: u64, time: f64) -> Result<(Vec<f64>, Vec<usize>)> {
        let exists = |body: &Body| body.from.is_none_or(|from| from <= time);
        let background = match (self.resistivity, &self.file) {
            (Some(background), None) => background,
            (None, Some(file)) => return Ok((read(file, mesh.cell_count())?, Vec::new())),
            _ => return Err(needs_one_source()),
        };
        let centres: Vec<DVec3> = mesh.cells().map(|cell| mesh.simplex(cell).centre()).collect();
        // The background is part 0, and the bodies follow.
        let top = |&centre: &DVec3| self.body_at(centre, time).map_or(0, |body| body + 1);
        let parts: Vec<usize> = centres.iter().map(top).collect();
        let fills: Vec<(f64, f64)> = [(background, self.heterogeneity)]
            .into_iter()
            .chain(self.bodies.iter().map(|body| (body.resistivity, body.heterogeneity)))
            .collect();
        let mut model: Vec<f64> = parts.iter().map(|&part| fills[part].0.log10()).collect();
        for (part, (_, spread)) in fills.iter().enumerate().filter(|(_, (_, spread))| *spread > 0.0) {
            let field = self.field(region, &centres, normals(seed, Purpose::SimulatedGround, part, 0));
            (0..model.len()).filter(|&cell| parts[cell] == part).for_each(|cell| model[cell] += spread * field[cell]);
        }
        Ok((
            model,
            (0..self.bodies.len()).filter(|&body| exists(&self.bodies[body]) && !parts.contains(&(body + 1))).collect(),
        ))
    }
}

fn needs_one_source() -> Error {
    Error::setting("model", "needs either `resistivity` or `file`; give one of them")
}

fn require_vector(vector: &[f64], dimension: usize, key: &str) -> Result<()> {
    let names: Vec<&str> = mesh::axes(dimension).iter().map(|&axis| AXES[axis]).collect();
    let sound = vector.len() == dimension && vector.iter().all(|value| value.is_finite());
    require(sound, key, format!("give [{}], as finite numbers", names.join(", ")))
}

/// E4D's `.sig` holds a count and conductivities in S/m. Any other file holds only resistivities in Ωm.
fn read(path: &Path, cells: usize) -> Result<Vec<f64>> {
    let source = Source::read(path, formats::LARGEST_FILE)?;
    let is_conductivity = source.has_extension("sig");
    let mut rows = source.rows();
    rows.skip_titles();
    if is_conductivity {
        let header = rows.expect("the number of cells")?;
        let count = header.whole(0, "the number of cells")?;
        if count != cells {
            return Err(header.error(format!(
                "there are {count} values for a mesh of {cells} cells; set mesh.file to the model's own mesh"
            )));
        }
    }
    let model = rows.take_each(cells, "the value of cell", |row| {
        if !is_conductivity {
            row.require_width(1, "the resistivity")?;
        }
        match row.number(0, "the value")? {
            value if value <= 0.0 => Err(row.error(format!("the value is {value}; give a positive one"))),
            value => Ok(if is_conductivity { -value.log10() } else { value.log10() }),
        }
    })?;
    match rows.next().filter(|row| row.is_number(0)) {
        Some(row) => Err(row.error(format!(
            "there are more values than the mesh's {cells} cells; set mesh.file to the model's own mesh"
        ))),
        None => Ok(model),
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::mesh::regular::bricks;
    use crate::testing::assert_close;

    #[test]
    fn bodies_get_their_volumes_and_later_ones_lie_on_top() {
        let settings: Settings = toml::from_str(
            r#"resistivity = 1
            bodies = [
              { shape = "box", z = [2.3, inf], resistivity = 10 },
              { shape = "cylinder", centre = [2, 2], radius = 1.3, z = [0.7, 3.1], resistivity = 100 },
              { shape = "box", x = [8, 9], resistivity = 5 },
            ]"#,
        )
        .unwrap();
        let ticks: Vec<f64> = (0..=16).map(|tick| f64::from(tick) / 4.0).collect();
        let mut mesh = bricks(&ticks, &ticks, &ticks);
        settings.conform(&mut mesh);
        let (model, unseen) = settings.on(&mesh, Region::around(mesh.nodes.iter().copied()), 0, 0.0).unwrap();
        let volume = |value| {
            mesh.cells()
                .zip(&model)
                .filter(|(_, found)| **found == value)
                .map(|(cell, _)| mesh.simplex(cell).volume())
                .sum()
        };
        let disc = PI * 1.3 * 1.3;
        assert_close(&[volume(1.0), volume(2.0)], &[16.0 * 1.7 - disc * 0.8, disc * 2.4], 5e-3);
        assert_eq!(unseen, [2]);
    }

    #[test]
    fn files_hold_resistivities_or_e4ds_conductivities() {
        let folder = tempfile::tempdir().unwrap();
        let read = |name: &str, text: &str| {
            std::fs::write(folder.path().join(name), text).unwrap();
            read(&folder.path().join(name), 2)
        };
        assert_close(&read("a.sig", "2 1\n1.0E-002\n0.1\n").unwrap(), &[2.0, 1.0], 1e-15);
        assert_close(&read("a.txt", "resistivity\n100\n10\n").unwrap(), &[2.0, 1.0], 1e-15);
        assert!(read("a.txt", "2\n100\n10\n").unwrap_err().to_string().contains(":3: there are more values"));
        assert!(read("a.sig", "2 1\n0\n1\n").unwrap_err().to_string().contains(":2: the value is 0"));
    }
}
