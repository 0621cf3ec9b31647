//! `ohmen forward`: the data of a known model, once or at each of `survey.times`.

use std::io::{self, Write};
use std::path::Path;

use super::machine::{Machine, Team};
use super::study::{Scene, Study};
use super::{Config, Context, folder, layout};
use crate::error::Result;
use crate::forward::dc::Ground;
use crate::random::{Purpose, normals, seed_of};
use crate::store::{atomic, vtu};
use crate::survey::formats::unified;
use crate::survey::{Data, Survey, Times};

/// The names of one survey's files: its table, itself, and its picture. In a series they bear its `number`.
fn names(config: &Config, number: Option<usize>) -> [String; 3] {
    let number = number.map(|number| format!("-{number:04}")).unwrap_or_default();
    let kind = if config.physics.is_dc() { "ohm" } else { "csv" };
    [format!("predicted{number}.csv"), format!("simulated{number}.{kind}"), format!("model{number}.vtu")]
}

pub fn forward(context: Context, mut config: Config, out: &Path) -> Result<()> {
    let Context { world, log } = context;
    let surveys: Vec<(Option<usize>, f64)> = match &config.survey.times {
        Some(Times::List(times)) => (0..).map(Some).zip(times.clone()).collect(),
        _ => vec![(None, 0.0)],
    };
    let outputs: Vec<String> = surveys.iter().flat_map(|&(number, _)| names(&config, number)).collect();
    world.on_root(|| folder::spare_inputs(out, &outputs, &mut config))?;
    let study = Study::read(context, config.without_evidence())?;
    let mut machine = None;
    for &(number, time) in &surveys {
        let (scene, model) = study.known_model(context, time)?;
        let machine = match &machine {
            Some(machine) => machine,
            None => machine.insert(Machine::start(world, layout::choose(context, &scene, None, world.size())?)?),
        };
        simulate(context, (&study, &scene), machine, (number, &model), out)?;
    }

    let (config, more) = (study.config(), surveys.len() - 1);
    let [_, stale, _] = names(config, Some(surveys.len()));
    if surveys[0].0.is_some() && out.join(&stale).exists() {
        log.warning(format!(
            "{stale} is left from a longer series; remove it and those after it, or a glob will take them"
        ));
    }
    let [table, simulated, picture] = names(config, surveys[0].0);
    log.line(format!(
        "{table}, {simulated} ({} noise) and {picture} are in {}{}",
        if config.model.iter().any(|model| model.noise.is_some()) { "with" } else { "without" },
        out.display(),
        if more > 0 { format!(", and the same for {more} later time(s)") } else { String::new() }
    ));
    Ok(())
}

fn simulate(
    context: Context,
    (study, scene): (&Study, &Scene),
    machine: &Machine,
    (number, model): (Option<usize>, &[f64]),
    out: &Path,
) -> Result<()> {
    let (world, config) = (context.world, study.config());
    let exact = world.agree(scene.physics(machine, Team::World)?.predict(model))?;

    let width = if let Study::Tabular(tabular) = study { tabular.sheet.width() } else { 1 };
    let noise = config.model.as_ref().and_then(|model| model.noise);
    let seed = number.map_or(config.seed, |number| seed_of(config.seed, Purpose::Survey, number));
    let noisy = noise.map(|noise| with_noise(&exact, noise.sigmas(&exact, width), seed));
    let (measured, sigma) = noisy.as_ref().map_or((&exact, None), |data| (&data.observed, Some(&data.sigma[..])));
    let [table, simulated, picture] = names(config, number).map(|name| out.join(name));
    world.on_root(|| {
        folder::create(out)?;
        atomic::write(&table, |out| match scene {
            Scene::Dc(inputs, ground) => write_table(out, &inputs.recording.survey, ground, &exact),
            Scene::Tabular(tabular, _) => tabular.sheet.write(out, &exact, None),
        })?;
        atomic::write(&simulated, |out| match study {
            Study::Dc(inputs) => unified::write(out, &inputs.recording.survey, measured, sigma, &[]),
            Study::Tabular(tabular) => tabular.sheet.write(out, measured, sigma),
        })?;
        vtu::write(&picture, scene.mesh(), &[("log10_resistivity".into(), model)])
    })
}

pub fn with_noise(exact: &[f64], sigma: Vec<f64>, seed: u64) -> Data {
    let noise = sigma.iter().zip(normals(seed, Purpose::SimulatedNoise, 0, 0)).map(|(sigma, normal)| sigma * normal);
    Data { observed: exact.iter().zip(noise).map(|(exact, noise)| exact + noise).collect(), sigma }
}

/// A reading that is null over uniform ground has no apparent resistivity.
fn write_table(out: &mut dyn Write, survey: &Survey, ground: &Ground, resistances: &[f64]) -> io::Result<()> {
    writeln!(out, "a,b,m,n,resistance,apparent_resistivity")?;
    for (&reading, resistance) in survey.readings.iter().zip(resistances) {
        let [a, b, m, n] = reading.0;
        let apparent = ground.half_space().geometric_factor(reading).unwrap_or(f64::NAN) * resistance;
        writeln!(out, "{a},{b},{m},{n},{resistance:e},{apparent:e}")?;
    }
    Ok(())
}
