//! A rough smooth fit of a survey, whose resistivities suggest its zones.

use std::collections::HashSet;

use super::zones::Sample;
use crate::error::{Error, Result};
use crate::forward::{Machine, Team};
use crate::infer::{self, Estimate, Goal, Problem, Study};
use crate::log::{Context, Log};
use crate::parallel::{Layout, Ranks};
use crate::run::Config;
use crate::run::study::{Inputs, Plan};
use crate::survey::doubts;
use crate::units::figure;

/// By dimension, from 2: the most electrodes that are fitted within a minute or so.
const MOST_ELECTRODES: [usize; 2] = [1000, 400];
const MOST_READINGS: usize = 2000;
const REFINEMENT: f64 = 0.5;

/// Each cell counts by its volume, and by how well the readings see it.
pub fn sample(world: &Ranks, mut config: Config) -> Result<Sample> {
    let context = Context { world, log: &Log::default() };
    (config.method, config.mesh.refinement) = (infer::Settings::rough_fit(), Some(REFINEMENT));
    let plan = Plan::new(context, Inputs::read(context, config)?, Goal::OneSurvey)?;
    let (inputs @ Inputs { config, .. }, all) = (&plan.inputs, plan.inputs.data(context.log)?);
    let electrodes =
        inputs.electrodes.as_ref().filter(|all| all.site.positions.len() <= MOST_ELECTRODES[all.site.dimension() - 2]);
    let electrodes = electrodes.ok_or_else(|| Error::Failed("it would take long with so many electrodes".into()))?;

    // A dead electrode would give zones of absurd resistivities.
    let doubts = doubts::find(&electrodes.recording, electrodes.uniform(), &all);
    let spoilt: HashSet<usize> =
        doubts.into_iter().filter(|doubt| doubt.is_dead_electrode).flat_map(|doubt| doubt.readings).collect();
    let sound: Vec<usize> = (0..all.observed.len()).filter(|index| !spoilt.contains(index)).collect();
    let count = sound.len().min(MOST_READINGS);
    let readings: Vec<usize> = (0..count).map(|index| sound[index * sound.len() / count]).collect();
    let forward = electrodes.part(inputs.experiment.mesh(context, None)?, &readings)?;
    let (study, data) =
        (Study { region: inputs.region(), forward, about: config.physics.about() }, all.select(&readings));
    let (inversion, machine) = (plan.on(context.log, &study)?, Machine::start(world, Layout::ALONE)?);
    let mut physics = machine.physics(study.forward.as_ref(), Team::World)?;
    let mut problem = Problem::new(world, world, physics.as_mut(), &data, config.seed);
    let mut method = inversion.start(&machine, None, &mut problem)?;
    let last = config.method.schedule().run(method.as_mut(), &mut problem)?;
    let Estimate::Model { model, .. } = method.answer(&mut problem)?.estimate else { unreachable!("it is smooth") };

    let (seen, held) = (electrodes.seen(study.mesh(), config.survey.error)?, electrodes.known.values_in(study.mesh()));
    let weights = study.weights().into_iter().zip(seen).enumerate();
    let weights = weights.map(|(cell, (share, seen))| if held.has(cell) { 0.0 } else { share * seen });
    let without = if spoilt.is_empty() { "" } else { ", without the electrodes that look dead" };
    let subject = format!("unfaded ground in a quick smooth fit (WRMS {}{without})", figure(last.wrms));
    Sample::new(subject, model.log10_resistivity.into_iter().zip(weights))
        .ok_or_else(|| Error::Failed("the readings see no ground".into()))
}
