//! `ohmen forward`: the data of a known model, once or at each of `survey.times`.

use std::path::Path;

use crate::error::Result;
use crate::forward::{Forward, Machine, Team};
use crate::infer::Demand;
use crate::log::Context;
use crate::model::Model;
use crate::random::{Purpose, seed_of};
use crate::run::Config;
use crate::run::drive::layout;
use crate::run::output::folder;
use crate::run::study::Inputs;
use crate::store::{atomic, vtu};
use crate::survey::{Data, ErrorModel, Times};
use crate::units::counted;

/// The names of one survey's files: its picture, its table, and itself. In a series they bear its `number`.
fn names(config: &Config, number: Option<usize>) -> [String; 3] {
    let number = number.map(|number| format!("-{number:04}")).unwrap_or_default();
    let kind = if config.physics.about().has_electrodes { "ohm" } else { "csv" };
    [format!("model{number}.vtu"), format!("predicted{number}.csv"), format!("simulated{number}.{kind}")]
}

pub fn forward(context: Context, mut config: Config, out: &Path) -> Result<()> {
    let Context { world, log } = context;
    let surveys: Vec<(Option<usize>, f64)> = match &config.survey.times {
        Some(Times::List(times)) => (0..).map(Some).zip(times.clone()).collect(),
        _ => vec![(None, 0.0)],
    };
    world.on_root(|| {
        surveys.iter().try_for_each(|&(number, _)| folder::spare_files(out, &names(&config, number), &mut config))
    })?;
    if config.survey.temperature.is_some() {
        log.warning(
            "survey.temperature is not simulated, but `invert` would correct for it; remove it to invert these data",
        );
    }
    let inputs = Inputs::read(context, config.without_prior_files())?;
    let (config, mut machine) = (&inputs.config, None);
    for &(number, time) in &surveys {
        let (forward, model) = inputs.known_model(context, time)?;
        let demand = (forward.as_ref(), Demand::default());
        let machine = match &machine {
            Some(machine) => machine,
            None => {
                machine.insert(Machine::start(world, layout::choose(context, &config.parallel, demand, world.size())?)?)
            }
        };
        simulate(&inputs, (forward.as_ref(), machine), (number, &model), out)?;
    }

    let more = surveys.len() - 1;
    let [.., stale] = names(config, Some(surveys.len()));
    if surveys[0].0.is_some() && out.join(&stale).exists() {
        log.warning(format!(
            "{stale} is left from a longer series; remove it and those after it, or a glob will take them"
        ));
    }
    let [picture, table, simulated] = names(config, surveys[0].0);
    log.line(format!(
        "{table}, {simulated} ({} noise) and {picture} are in {}{}",
        if config.model.iter().any(|model| model.noise.is_some()) { "with" } else { "without" },
        out.display(),
        if more > 0 { format!(", and the same for {}", counted(more, "later time")) } else { String::new() }
    ));
    Ok(())
}

fn simulate(
    Inputs { config, experiment, .. }: &Inputs,
    (forward, machine): (&dyn Forward, &Machine),
    (number, model): (Option<usize>, &Model),
    out: &Path,
) -> Result<()> {
    let exact = machine.world.agree(machine.physics(forward, Team::World)?.predict(model))?;
    let noises = config.model.as_ref().map_or([None; 2], |model| [model.noise, model.phase_noise]);
    let seed = number.map_or(config.seed, |number| seed_of(config.seed, Purpose::Survey, number));
    let sigma = ErrorModel::joint(noises.map(Option::unwrap_or_default), &exact, forward.phases(), experiment.width());
    let noisy = noises.iter().any(Option::is_some).then(|| Data::with_noise(&exact, sigma, seed));
    let (measured, sigma) = noisy.as_ref().map_or((&exact, None), |data| (&data.observed, Some(&data.sigma[..])));
    let [picture, table, simulated] = names(config, number).map(|name| out.join(name));
    machine.world.on_root(|| {
        folder::create(out)?;
        let phase = forward.phases().map(|_| ("phase".into(), &model.phase[..]));
        let maps: Vec<_> =
            [("log10_resistivity".into(), &model.log10_resistivity[..])].into_iter().chain(phase).collect();
        vtu::write(&picture, forward.mesh(), &maps)?;
        atomic::write(&table, |out| experiment.write_predicted(out, &exact))?;
        atomic::write(&simulated, |out| experiment.write_survey(out, measured, sigma))
    })
}
