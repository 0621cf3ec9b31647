//! One layout on trial: its sequences, and the forecast for each.

use std::rc::Rc;

use glam::DVec3;
use rand::seq::SliceRandom;

use super::pool::Candidates;
use super::questions::Questions;
use crate::design::Settings;
use crate::design::linear::Member;
use crate::design::sequence::{self, Injection};
use crate::error::{Result, require};
use crate::forward::dc::Meshed;
use crate::infer::Study;
use crate::log::Context;
use crate::random::{Purpose, stream};
use crate::report::design::{Forecast, Outlook};
use crate::report::reach::Reach;
use crate::run::drive::start;
use crate::run::study::{Electrodes, Inputs};
use crate::survey::{Data, ErrorModel, Reading, Survey};

/// Of its readings, at which a sequence's widths are forecast.
const STAGES: [f64; 6] = [0.04, 0.1, 0.2, 0.4, 0.7, 1.0];
pub const CHOSEN: &str = "design";

/// The chosen sequence comes first, and then the usual arrays.
pub struct Tried {
    pub sequences: Vec<(&'static str, Vec<Injection>)>,
    pub outlook: Outlook,
}

pub fn try_layout(context: Context, inputs: &mut Inputs, settings: &Settings, error: ErrorModel) -> Result<Tried> {
    let (Context { world, log }, recipe) = (context, inputs.recipe(context)?);
    let (config, electrodes) = (&inputs.config, inputs.electrodes.as_deref().expect("the physics is DC"));
    let all = Candidates::new(electrodes, settings, &config.survey.filter.dead_electrodes, config.seed)?;
    let ground =
        electrodes.place(&electrodes.recording, &electrodes.site.positions, inputs.experiment.mesh(context, None)?)?;
    let survey = Survey { readings: all.readings.clone(), ..electrodes.recording.survey.clone() };
    let forward = Box::new(Meshed { ground: Rc::new(ground), survey });
    let study = Study { region: inputs.region(), forward, about: config.physics.about() };
    let prior = recipe.on(log, study.region, study.forward.as_ref())?;
    let zones = config.prior.as_ref().map_or(0, |prior| prior.zones().len());
    let questions = Questions::new(&settings.target, &study, (prior.as_ref(), zones), recipe.has_interfaces())?;

    let stored =
        settings.start.as_ref().map(|folder| start::read(world, ("design.start", folder), inputs, prior.dimension()));
    let stored = stored.transpose()?;
    // One half chooses, and the other judges. A choice suits its own members better than any other ground.
    let half = stored.as_ref().map_or(settings.members, |stored| settings.members.min(stored.height)) / 2;
    let own: Vec<usize> = world.share(half).chain(world.share(half).map(|index| half + index)).collect();
    let normals = match &stored {
        Some(stored) => {
            stored.fetch(world, &own.iter().map(|index| index * stored.height / (2 * half)).collect::<Vec<_>>())
        }
        None => own.iter().map(|index| prior.draw(config.seed, Purpose::Design, index + 1)).collect(),
    };
    let mut linearised =
        all.linearise(context, (&study, prior.as_ref(), &questions), &normals, (electrodes, settings, error))?;
    let judges = linearised.members.split_off(own.len() / 2);
    let answering = |members: &[Member]| world.total(members.iter().filter(|member| member.answers(0)).count());
    let ([choosing, judging], target) =
        ([&linearised.members, &judges].map(|it| answering(it)), questions.describe(questions.all[0]).0);
    let message = format!(
        "asks for {target}, which {} of {} members have; move it, or raise design.members",
        choosing + judging,
        2 * half
    );
    require(choosing > 0 && judging > 0, "design.target", message)?;
    if let Some(limit) = config.survey.filter.max_geometric_factor {
        let passes =
            |&reading: &Reading| electrodes.uniform().geometric_factor(reading).is_some_and(|it| it.abs() <= limit);
        linearised.is_usable.iter_mut().zip(&all.readings).for_each(|(is, reading)| *is &= passes(reading));
    }
    let usable = linearised.is_usable.iter().filter(|&&is| is).count();
    log.line(format!(
        "candidates: {usable} of {} readings give enough voltage; {choosing} models of the prior choose among \
        them, and {judging} others give the forecast",
        all.readings.len()
    ));

    let kept = |readings: &Vec<usize>| readings.iter().copied().filter(|&index| linearised.is_usable[index]).collect();
    let mut lists: Vec<(_, Vec<usize>)> = all.arrays.iter().map(|(name, readings)| (*name, kept(readings))).collect();
    lists.retain(|(_, readings)| !readings.is_empty());
    let cure = "is needed, since this layout has none of the usual arrays to go by; set it";
    require(settings.readings.is_some() || !all.arrays.is_empty(), "design.readings", cure)?;
    let wanted =
        settings.readings.unwrap_or(lists.first().map_or(0, |(_, readings)| readings.len()).div_ceil(2).max(1));
    let (chosen, injections) = all.choose(context, &linearised, (electrodes, settings), wanted)?;
    let mut sequences = vec![(CHOSEN, sequence::arrange(injections, settings))];
    for (name, readings) in &mut lists {
        let packed = sequence::pack(readings.iter().map(|&index| all.readings[index]), settings);
        sequences.push((*name, sequence::arrange(packed, settings)));
        // So that a part of an array covers the whole line.
        readings.shuffle(&mut stream(config.seed, Purpose::Design, 0, 2));
    }
    lists.insert(0, (CHOSEN, chosen));

    let forecast = |((name, readings), (_, sequence)): (&(&'static str, Vec<usize>), &(_, Vec<Injection>))| {
        let mut counts = STAGES.map(|share| (share * readings.len() as f64).ceil() as usize).to_vec();
        counts.dedup();
        let widths = all.widths(context, &judges, (readings, &counts), questions.all.len());
        let depth = depth_of_investigation(electrodes, &all, (&linearised.resistances, error), readings);
        let (injections, waits) = (sequence.len(), sequence.iter().map(|injection| injection.wait).sum());
        Forecast { name, readings: counts, widths, injections, waits, depth_of_investigation: depth }
    };
    let outlook = Outlook {
        spacing: electrodes.site.layout.spacing,
        answers: questions.all.iter().map(|&question| questions.describe(question)).collect(),
        designs: lists.iter().zip(&sequences).map(forecast).collect(),
    };
    Ok(Tried { sequences, outlook })
}

/// Below the middle of the layout: where the report would fade the ground by half.
fn depth_of_investigation(
    electrodes: &Electrodes,
    all: &Candidates,
    (resistances, error): (&[f64], ErrorModel),
    readings: &[usize],
) -> f64 {
    const STEPS: u32 = 200;
    let (readings, observed): (Vec<Reading>, Vec<f64>) = (0..all.measured)
        .chain(readings.iter().copied())
        .map(|index| (all.readings[index], resistances[index]))
        .unzip();
    let (core, data) = (electrodes.site.layout.core, Data { sigma: error.sigmas(&observed, 1), observed });
    let ground = electrodes.medium.around(&electrodes.site.positions).half_space();
    let (top, reach) = (core.centre().with_z(electrodes.region.high.z), 2.0 * core.size().max_element());
    let depths = || (1..=STEPS).map(|step| reach * (f64::from(step) / f64::from(STEPS)).powi(2));
    let (sight, dimension) = (Reach::new(&ground, &readings, &data), electrodes.site.dimension());
    depths().rfind(|depth| sight.seen(top - depth * DVec3::Z, dimension) >= 0.5).unwrap_or(0.0)
}
