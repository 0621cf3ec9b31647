//! `ohmen prior`: draws from the prior, and whether their predictions cover the data.

use std::io::{self, Write};
use std::path::Path;

use super::machine::{Machine, Team};
use super::study::Study;
use super::{Config, Context, Progress, describe, diagnose, folder, layout, priors, publish, results};
use crate::error::Result;
use crate::infer::{Ensemble, Problem, Settings};
use crate::random::Purpose;
use crate::report;
use crate::store::{atomic, vtu};
use crate::survey::Data;
use crate::units::figure;

const ENSEMBLE: &str = "prior.h5";
const PICTURE: &str = "prior.vtu";
const PAGE: &str = "prior.html";
const TABLE: &str = "prior.csv";
/// Draws in the picture.
const SHOWN: usize = 8;
/// For a method that has no members.
const DRAWS: usize = 300;

pub fn prior(context: Context, mut config: Config, out: &Path) -> Result<()> {
    let Context { world, log } = context;
    let started = std::time::Instant::now();
    priors::required(&config)?;
    world.on_root(|| folder::spare_inputs(out, &[PAGE, ENSEMBLE, PICTURE, TABLE], &mut config))?;
    let study = Study::read(context, config)?;
    let (config, data) = (study.config(), study.data(context)?);
    let scene = study.scene(context, None)?;
    let machine = Machine::start(world, layout::choose(context, &scene, None, world.size())?)?;
    let any_prior = priors::build(context, &study, &scene)?.expect("it was required");
    let (prior, mut physics) = (any_prior.as_prior(), scene.physics(&machine, Team::Group)?);
    world.on_root(|| folder::create(out))?;

    let progress = |share| log.progress(Some(Progress::new("draws", share, started, 1)));
    let mut problem =
        Problem { progress: &progress, ..Problem::new(world, &machine.group, physics.as_mut(), &data, config.seed) };
    // These are the members that an inversion starts from.
    let count = match &config.method {
        Settings::Eki(settings) => settings.members,
        Settings::Geostatistical(settings) => settings.members,
        _ => DRAWS,
    };
    let draw = |member, attempt| prior.draw(config.seed, Purpose::PriorDraw, member + attempt * count);
    let [coordinates, predicted] = &problem.solved_draws(prior, count, draw)?;
    log.progress(None);

    let file = scene.result(world, &out.join(ENSEMBLE), &data)?;
    let ensemble = Ensemble { prior, coordinates, predicted, mesh_error: None };
    let weights = scene.mesh().shares_of(study.region());
    let (maps, members) = results::write_ensemble(context, &file, (scene.mesh(), &weights), &any_prior, &ensemble)?;
    file.write_summary(&maps, &results::predict_mean(context, &mut problem, &maps.mean))?;
    file.commit()?;
    let mut below = vec![0_u32; data.observed.len()];
    for member in predicted.rows() {
        below.iter_mut().zip(data.residuals(member)).for_each(|(count, residual)| *count += u32::from(residual > 0.0));
    }
    world.sum(&mut below);
    let below: Vec<f64> = below.into_iter().map(|below| f64::from(below) / count as f64).collect();
    world.on_root(|| {
        let models: Vec<Vec<f64>> = (0..SHOWN).map(|member| prior.realise(&draw(member, 0)).model).collect();
        let mut fields = maps.named();
        fields.extend(models.iter().enumerate().map(|(member, model)| (format!("draw_{member}"), model.as_slice())));
        vtu::write(&out.join(PICTURE), scene.mesh(), &fields)?;
        atomic::write(&out.join(TABLE), |out| write_table(out, &study, &data, &below))
    })?;

    describe::members(context, config, &members);
    let central = below.iter().filter(|share| (0.05..=0.95).contains(*share)).count() as f64 / below.len() as f64;
    let cover = format!(
        "{:.0}% of the readings lie within the middle 90% of the {} draws' predictions, whose WRMS is {}",
        100.0 * central,
        count,
        figure(problem.wrms(predicted))
    );
    log.line(&cover);
    let warning = diagnose::outside_prior(config, problem.unreached(predicted)).map(|finding| finding.text);
    match &warning {
        Some(warning) => log.warning(warning),
        None => log.line("the prior's predictions cover the data"),
    }
    publish::with_result(world, &out.join(ENSEMBLE), |ranks, stored| {
        let description = publish::description(config);
        report::result::prior(ranks, stored, &description, (&cover, &below), warning.as_ref(), &out.join(PAGE))
    })?;
    log.line(format!("{PAGE}, {ENSEMBLE}, {PICTURE} and {TABLE} are in {}", out.display()));
    Ok(())
}

fn write_table(out: &mut dyn Write, study: &Study, data: &Data, below: &[f64]) -> io::Result<()> {
    let titles = if matches!(study, Study::Dc(_)) { "a,b,m,n,resistance" } else { "row,observed" };
    writeln!(out, "{titles},share_of_draws_below")?;
    for (datum, (observed, below)) in data.observed.iter().zip(below).enumerate() {
        let place = match study {
            Study::Dc(inputs) => inputs.recording.survey.readings[datum].0.map(|number| number.to_string()).join(","),
            Study::Tabular(tabular) => (datum / tabular.sheet.width() + 1).to_string(),
        };
        writeln!(out, "{place},{observed:e},{below:.4}")?;
    }
    Ok(())
}
