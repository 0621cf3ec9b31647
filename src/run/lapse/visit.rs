//! One survey of a series, on the baseline's mesh.

use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::forward::dc::Ground;
use crate::run::inputs::Inputs;
use crate::run::{Config, Context};
use crate::survey::{self, Baseline, Data, Differenced, Series, Survey};
use crate::units::figure;

/// No ground changes throughout by this factor, and a step that is done cannot be undone.
const IMPLAUSIBLE: f64 = 300.0;

pub struct Visit<'a> {
    index: usize,
    survey: Cow<'a, Survey>,
    /// The baseline's, and another where this survey has more electrodes.
    grounds: (&'a Ground, Option<Ground>),
    /// As they were measured.
    pub data: Cow<'a, Data>,
    pub differenced: Option<Differenced>,
    /// Of a later survey's file.
    pub checksum: Option<String>,
}

impl<'a> Visit<'a> {
    pub fn baseline(inputs: &'a Inputs, ground: &'a Ground, data: &'a Data) -> Self {
        let (survey, data) = (Cow::Borrowed(&inputs.recording.survey), Cow::Borrowed(data));
        Self { index: 0, survey, grounds: (ground, None), data, differenced: None, checksum: None }
    }

    /// A later survey, filtered as the baseline was, and with errors of its own.
    pub fn read(
        Context { world, log }: Context,
        inputs: &Inputs,
        ground: &'a Ground,
        series: &Series,
        index: usize,
    ) -> Result<Self> {
        let (path, settings, site) = (&series.files[index], &inputs.config.survey, &inputs.site);
        let read = || {
            let mut recording =
                world.on_root(|| survey::read_later(settings, path, &inputs.recording, site.layout.spacing))?;
            let mut depths = inputs.half_space().depths.to_vec();
            let wider = (recording.survey.electrodes.len() > depths.len())
                .then(|| inputs.place(&recording, &site.positions_of(&recording)?, ground.mesh.clone()))
                .transpose()?;
            depths.extend(wider.iter().flat_map(|wider| &wider.depths[ground.depths.len()..]));
            let dropped = recording.filter(&settings.filter, &depths)?;
            recording.notes.iter().chain(&dropped).for_each(|line| log.line(format!("step {index}: {line}")));
            let (data, usual) = inputs.data_of(&recording, &depths)?;
            let ratio = usual / inputs.data_of(&inputs.recording, inputs.half_space().depths)?.1;
            if ratio.max(ratio.recip()) > IMPLAUSIBLE {
                let message =
                    format!("its apparent resistivities are {} times the baseline's; check its units", figure(ratio));
                return Err(Error::file(path, message));
            }
            let data = Cow::Owned(data);
            let checksum = recording.checksums.remove("survey.data");
            Ok(Self {
                index,
                survey: Cow::Owned(recording.survey),
                grounds: (ground, wider),
                data,
                differenced: None,
                checksum,
            })
        };
        read().map_err(|error| if let Error::Setting { .. } = error { Error::file(path, error) } else { error })
    }

    /// Differenced, unless the config says not to.
    pub fn against(self, Context { log, .. }: Context, config: &Config, baseline: &Baseline) -> Self {
        let differenced =
            (config.survey.difference != Some(false)).then(|| baseline.difference(&self.survey.readings, &self.data));
        if let Some(count @ 1..) = differenced.as_ref().map(|found| self.survey.readings.len() - found.inherited.len())
        {
            log.line(format!(
                "step {}: {count} reading(s) are not in the baseline, and keep their static errors",
                self.index
            ));
        }
        Self { differenced, ..self }
    }

    pub fn survey(&self) -> &Survey {
        &self.survey
    }

    pub fn ground(&self) -> &Ground {
        self.grounds.1.as_ref().unwrap_or(self.grounds.0)
    }

    pub fn to_fit(&self) -> &Data {
        self.differenced.as_ref().map_or(&self.data, |differenced| &differenced.data)
    }
}
