//! `ohmen forward`: the data of a known model.

use std::io::{self, Write};
use std::path::Path;

use super::machine::{Machine, Team};
use super::study::{Scene, Study};
use super::{Config, Context, folder};
use crate::error::Result;
use crate::forward::dc::Ground;
use crate::random::{Purpose, normals};
use crate::store::{atomic, vtu};
use crate::survey::formats::unified;
use crate::survey::{Data, Survey};

const TABLE: &str = "predicted.csv";
const SURVEY: &str = "simulated.ohm";
const SHEET: &str = "simulated.csv";
const PICTURE: &str = "model.vtu";

pub fn forward(context: Context, mut config: Config, out: &Path) -> Result<()> {
    let Context { world, log } = context;
    config.parallel.groups(world.size())?;
    let simulated = if config.physics.is_dc() { SURVEY } else { SHEET };
    world.on_root(|| folder::spare_inputs(out, &[TABLE, simulated, PICTURE], &mut config))?;
    let study = Study::read(context, config)?;
    let (config, (scene, model)) = (study.config(), study.known_model(context)?);

    let machine = Machine::start(world, &config.parallel)?;
    let exact = world.agree(scene.physics(&machine, Team::World)?.predict(&model))?;

    let width = if let Study::Tabular(tabular) = &study { tabular.sheet.width() } else { 1 };
    let noise = config.model.as_ref().and_then(|model| model.noise);
    let noisy = noise.map(|noise| with_noise(&exact, noise.sigmas(&exact, width), config.seed));
    let (measured, sigma) = noisy.as_ref().map_or((&exact, None), |data| (&data.observed, Some(&data.sigma[..])));
    world.on_root(|| {
        folder::create(out)?;
        atomic::write(&out.join(TABLE), |out| match &scene {
            Scene::Dc(inputs, ground) => write_table(out, &inputs.recording.survey, ground, &exact),
            Scene::Tabular(tabular, _) => tabular.sheet.write(out, &exact, None),
        })?;
        atomic::write(&out.join(simulated), |out| match &study {
            Study::Dc(inputs) => unified::write(out, &inputs.recording.survey, measured, sigma, &[]),
            Study::Tabular(tabular) => tabular.sheet.write(out, measured, sigma),
        })?;
        vtu::write(&out.join(PICTURE), scene.mesh(), &[("log10_resistivity".into(), &model)])
    })?;
    log.line(format!(
        "{TABLE}, {simulated} ({} noise) and {PICTURE} are in {}",
        if noise.is_some() { "with" } else { "without" },
        out.display()
    ));
    Ok(())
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
