//! One survey of a series, on the baseline's mesh.

use std::rc::Rc;

use crate::error::{Error, Result};
use crate::forward::dc::Meshed;
use crate::log::{Context, Log};
use crate::mesh::Mesh;
use crate::run::study::electrodes::data_of;
use crate::run::study::{Electrodes, Series};
use crate::survey::{self, Baseline, Data, Differenced, Medium, Recording};
use crate::units::{agreeing, figure};

/// No ground changes throughout by this factor, and a step that is done cannot be undone.
const IMPLAUSIBLE: f64 = 300.0;
/// Of its error, which a reading keeps even if the correction of temperature takes it to a null.
const LEAST_SHARE: f64 = 0.5;

pub struct Visit {
    /// On the baseline's ground, unless this survey has more electrodes.
    pub forward: Meshed,
    pub recording: Recording,
    pub medium: Medium,
    /// As they were measured, less their `temperature_effects`.
    pub data: Data,
    pub temperature_effects: Vec<f64>,
    pub differenced: Option<Differenced>,
    /// Of a later survey's file.
    pub checksum: Option<String>,
}

impl Visit {
    pub fn baseline(
        electrodes @ Electrodes { recording, site, .. }: &Electrodes,
        mesh: &Mesh,
        data: &Data,
    ) -> Result<Self> {
        let ground = Rc::new(electrodes.place(recording, &site.positions, mesh.clone())?);
        let forward = Meshed { ground, survey: recording.survey.clone() };
        Ok(Self {
            forward,
            recording: recording.clone(),
            medium: electrodes.medium.clone(),
            data: data.clone(),
            temperature_effects: Vec::new(),
            differenced: None,
            checksum: None,
        })
    }

    /// The survey with this `index`, filtered as this baseline was, and with errors of its own.
    pub fn later(
        &self,
        Context { world, log }: Context,
        settings: &survey::Settings,
        series: &Series,
        index: usize,
    ) -> Result<Self> {
        let (path, first, ground) = (&series.surveys.files[index], &series.baseline, &self.forward.ground);
        let read = || {
            let baseline = (&first.recording, first.site.layout.spacing);
            let mut recording =
                world.on_root(|| survey::read_later(settings, path, baseline, |at| first.ground_at(at)))?;
            let mut medium = first.medium.clone();
            let wider = (recording.survey.electrodes.len() > medium.depths.len())
                .then(|| first.place(&recording, &first.site.positions_of(&recording)?, ground.mesh.clone()))
                .transpose()?;
            medium.depths.extend(wider.iter().flat_map(|wider| &wider.depths[ground.depths.len()..]));
            recording.edit(settings, &medium)?;
            recording.tell(log, &format!("step {index}: "));
            let (data, usual) = data_of(&recording, &medium, settings.error)?;
            let ratio = usual / data_of(&first.recording, &first.medium, settings.error)?.1;
            if ratio.max(ratio.recip()) > IMPLAUSIBLE {
                let message =
                    format!("its apparent resistivities are {} times the baseline's; check its units", figure(ratio));
                return Err(Error::file(path, message));
            }
            let checksum = recording.checksums.remove("survey.data");
            let forward =
                Meshed { ground: wider.map_or_else(|| ground.clone(), Rc::new), survey: recording.survey.clone() };
            Ok(Self { forward, recording, medium, data, temperature_effects: Vec::new(), differenced: None, checksum })
        };
        read().map_err(|error| if let Error::Setting { .. } = error { Error::file(path, error) } else { error })
    }

    /// Takes out what the temperature does to each reading, given what is `predicted` for the
    /// baseline's model at its own temperature and at this survey's.
    pub fn correct_temperature(&mut self, [then, now]: [Vec<f64>; 2]) {
        let Data { observed, sigma } = &mut self.data;
        let correct = |(index, value): (usize, &mut f64)| {
            // The effect scales with the value, except near a null.
            let slope = (now[index] - then[index]) * now[index] / (now[index].powi(2) + sigma[index].powi(2));
            let effect = now[index] - then[index] + slope * (*value - now[index]);
            (*value, sigma[index]) = (*value - effect, sigma[index] * (1.0 - slope).abs().max(LEAST_SHARE));
            effect
        };
        self.temperature_effects = observed.iter_mut().enumerate().map(correct).collect();
    }

    /// Against the `first` survey, whose fit `predicted` these data.
    pub fn difference(&mut self, log: &Log, index: usize, first: &Self, predicted: &[f64]) {
        let baseline = Baseline { readings: &first.forward.survey.readings, data: &first.data, predicted };
        let readings = &self.forward.survey.readings;
        let differenced = self.differenced.insert(baseline.difference(readings, &self.data));
        if let count @ 1.. = readings.len() - differenced.inherited.len() {
            let readings = agreeing(count, "reading is", "readings are");
            log.line(format!("step {index}: {readings} not in the baseline, and so not differenced"));
        }
    }

    pub fn to_fit(&self) -> &Data {
        self.differenced.as_ref().map_or(&self.data, |differenced| &differenced.data)
    }
}
