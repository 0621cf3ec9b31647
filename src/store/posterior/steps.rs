//! Time-lapse: a file for each step, and `/steps` in `posterior.h5`, which is their copy.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::{FORMAT_VERSION, LOG10_RESISTIVITY, MODELS, PosteriorFile, single};
use crate::error::Result;
use crate::mesh::Mesh;
use crate::model::Model;
use crate::parallel::{Ranks, Shared};
use crate::store::checkpoint::damaged;
use crate::store::h5::{Reader, Writer};
use crate::survey::Data;

const TIME: &str = "those of survey.times; days where those are dates";

impl<'a> PosteriorFile<'a> {
    /// It has the groups of a result, but neither the mesh nor the config.
    pub fn for_step(world: &'a Ranks, path: &Path, mesh: &Mesh) -> Result<Self> {
        Ok(Self {
            world,
            file: Writer::create(world, path, "ohmen step", FORMAT_VERSION)?,
            cells: mesh.cell_count(),
            unit: "ohm",
        })
    }

    pub fn write_differenced(&self, data: &Data) -> Result<()> {
        self.file.put("data/differenced", &[data.observed.len()], self.unit, &data.observed)?;
        self.file.put("data/differenced_sigma", &[data.sigma.len()], self.unit, &data.sigma)
    }

    /// Members that all ranks `draw` together, each as its model and its data.
    pub fn write_samples(
        &self,
        count: usize,
        readings: usize,
        mut draw: impl FnMut(usize) -> Result<(Model, Vec<f64>)>,
    ) -> Result<()> {
        let Self { world, file, cells, unit } = self;
        let models = file.array::<f32>(MODELS, &[count, *cells], LOG10_RESISTIVITY)?;
        let predictions = file.array::<f64>("ensemble/predicted", &[count, readings], unit)?;
        (0..count).try_for_each(|member| {
            let (model, predicted) = Some(draw(member)?).filter(|_| world.is_root()).unwrap_or_default();
            file.write_rows(&models, member, &single(&model))?;
            file.write_rows(&predictions, member, &predicted)
        })
    }

    /// From a row for each member, with each zone's volume and then its centre.
    pub fn write_extents(&self, measures: &Shared, dimension: usize) -> Result<()> {
        let (file, zones) = (&self.file, measures.width / (1 + dimension));
        let volumes: Vec<f64> = measures.values.iter().step_by(1 + dimension).copied().collect();
        let centres: Vec<f64> = measures.values.chunks(1 + dimension).flat_map(|zone| &zone[1..]).copied().collect();
        let array = file.array::<f64>("ensemble/zone_volume", &[measures.height, zones], &format!("m^{dimension}"))?;
        file.write_rows(&array, measures.own.start, &volumes)?;
        let array = file.array::<f64>("ensemble/zone_centre", &[measures.height, zones, dimension], "m")?;
        file.write_rows(&array, measures.own.start, &centres)
    }

    /// The `record` is the step's entry in `summary.json`.
    pub fn commit_step(self, time: f64, record: &Value) -> Result<()> {
        self.file.put("time", &[1], TIME, &[time])?;
        self.write_json("record", record)?;
        self.commit()
    }
}

/// Completes a `result` of one rank's own with the steps at these `paths`, and returns their records.
pub fn gather(result: PosteriorFile, paths: &[PathBuf], times: &[f64]) -> Result<Vec<Value>> {
    result.file.put("times", &[times.len()], TIME, times)?;
    let copy = |(index, path): (usize, &PathBuf)| {
        let step = Reader::open(path).map_err(|cause| damaged(path, cause))?;
        let record = step.text("record").map_err(|cause| damaged(path, cause))?;
        result.file.copy(&step, &format!("steps/{index:04}"))?;
        serde_json::from_str(&record).map_err(|cause| damaged(path, cause))
    };
    let records = paths.iter().enumerate().map(copy).collect::<Result<_>>()?;
    result.file.link_to_root(&format!("steps/{:04}", paths.len() - 1))?;
    result.commit().map(|()| records)
}
