//! `ohmen calibrate`: inverts truths drawn from the prior, and counts how often the error bars hold.

use std::path::Path;
use std::time::Instant;

use serde_json::json;

use crate::error::{Error, Result, require};
use crate::forward::{Machine, Team};
use crate::infer::calibration::{Calibration, Class, Score, largest_gap};
use crate::infer::statistics::Statistics;
use crate::infer::{Estimate, Goal, Problem, Status};
use crate::log::{Context, Progress};
use crate::numeric::{mean, median};
use crate::random::{self, Purpose};
use crate::report::{self, calibration::PAGE};
use crate::run::Config;
use crate::run::drive::layout;
use crate::run::output::{folder, publish};
use crate::run::study::{Inputs, Plan};
use crate::store::{PROGRAM_VERSION, atomic};
use crate::survey::Data;
use crate::units::{figure, roughly};

const REPORT: &str = "calibration.json";

pub fn calibrate(context: Context, mut config: Config, out: &Path, truths: usize) -> Result<()> {
    let Context { world, log } = context;
    let started = Instant::now();
    let fresh = config.method.start_folder().is_none();
    require(fresh, "method.start", "suits one set of data, and each truth has its own; remove it")?;
    let error = config.survey.error.ok_or_else(|| {
        let cure = "add, for example, error = { relative = 0.03, absolute = 0.001 }";
        Error::setting("survey.error", format!("is needed to give each truth's data their noise; {cure}"))
    })?;
    let plan = Plan::new(context, Inputs::read(context, config)?, Goal::Calibration)?;
    let (config, study) = (&plan.inputs.config, plan.study(context, None)?);
    let (inversion, schedule) = (plan.on(log, &study)?, config.method.schedule());
    let prior = plan.prior_of(inversion.as_ref())?;
    let (weights, names) = (study.weights(), prior.zone_names());
    let zoneless = "has no zones, whose intervals are what is counted; calibrate a level set";
    require(!names.is_empty(), "prior.kind", zoneless)?;
    let demand = (study.forward.as_ref(), inversion.demand(world.size(), world.size()));
    let machine = Machine::start(world, layout::choose(context, &config.parallel, demand, world.size())?)?;
    let mut physics = machine.physics(study.forward.as_ref(), Team::Group)?;
    world.on_root(|| folder::create(out))?;

    let (mut calibration, mut fits, mut scores) = (Calibration::new(names.len()), Vec::new(), Vec::new());
    // Of a shape: how many truths each one's interval held.
    let of_shape = prior.parameter_names().into_iter().filter(|_| prior.is_parametric());
    let mut parameters: Vec<(String, usize)> = of_shape.map(|(name, _)| (name, 0)).collect();
    for index in 0..truths {
        let (begun, seed) = (Instant::now(), random::seed_of(config.seed, Purpose::Truth, index));
        let truth = prior.realise(&prior.draw(seed, Purpose::SimulatedGround, 0));
        let exact = world.agree(physics.predict(&truth.model))?;
        // As with field data, the inversion knows the errors only from the noisy values.
        let observed = Data::with_noise(&exact, error.sigmas(&exact, 1), seed).observed;
        let data = Data { sigma: error.sigmas(&observed, 1), observed };
        let mut problem = Problem::new(world, &machine.group, physics.as_mut(), &data, seed);
        let mut method = inversion.start(&machine, None, &mut problem)?;
        let mut history: Vec<Status> = Vec::new();
        while !history.last().is_some_and(|status| schedule.ends_at(status)) {
            history.push(method.step(&mut problem, &history)?);
        }
        let Estimate::Ensemble(ensemble) = method.answer(&mut problem)?.estimate else {
            return Err(Error::setting("method.kind", "gives one model, and no intervals; set it to \"eki\""));
        };
        let posterior = Statistics::of(world, prior, &weights, ensemble.coordinates.rows());

        let holds = calibration.add(&truth, &posterior, &weights);
        for ((_, held), (value, interval)) in
            parameters.iter_mut().zip(truth.parameters.iter().zip(&posterior.parameters))
        {
            *held += usize::from((interval.p05..=interval.p95).contains(value));
        }
        if history.last().is_some_and(|status| !status.converged) {
            log.warning(format!(
                "truth {} did not converge, and counts as it stands; raise {}",
                index + 1,
                schedule.key()
            ));
        }
        fits.extend(history.last().map(|status| status.wrms));
        let missed: String =
            names.iter().zip(holds).filter(|(_, holds)| !holds).map(|(name, _)| format!("  missed {name}")).collect();
        log.line(format!(
            "truth {:<3} WRMS {:<9}{missed}  ({})",
            index + 1,
            figure(fits[index]),
            roughly(begun.elapsed())
        ));
        log.progress(Some(Progress::new("truths", (index + 1) as f64 / truths as f64, started, 1.0)));
        // After every truth, so that a job that is cut short leaves what it found.
        let zones = names.iter().zip(calibration.coverage()).map(|(name, held)| (name, true, held));
        let shape = parameters.iter().map(|(name, held)| (name, false, *held as f64 / fits.len() as f64));
        let score =
            |(name, is_zone, held): (&String, _, _)| Score { name: name.clone(), is_zone, held, truths: fits.len() };
        scores = zones.chain(shape).map(score).collect();
        world.on_root(|| write(out, config, &scores, &calibration.classes(), &fits))?;
    }
    log.progress(None);
    conclude(context, &scores, &calibration.classes());
    log.line(format!("{PAGE} and {REPORT} are in {}", out.display()));
    Ok(())
}

fn write(out: &Path, config: &Config, scores: &[Score], classes: &[Class], fits: &[f64]) -> Result<()> {
    let (zones, parameters): (Vec<&Score>, Vec<&Score>) = scores.iter().partition(|score| score.is_zone);
    let list = |scores: &[&Score]| {
        scores.iter().map(|score| json!({ "name": score.name, "coverage": score.held })).collect::<Vec<_>>()
    };
    let report = json!({
        "program_version": PROGRAM_VERSION,
        "config": config.to_toml(),
        "truths": fits.len(),
        "coverage": mean(&zones.iter().map(|score| score.held).collect::<Vec<_>>()),
        "zones": list(&zones),
        "parameters": list(&parameters),
        "largest_gap": largest_gap(classes),
        "classes": classes,
        "median_wrms": median(fits.iter().copied()),
        "wrms": fits,
    });
    atomic::write(&out.join(REPORT), |out| writeln!(out, "{report:#}"))?;
    report::calibration::write(scores, classes, fits, &publish::description(config), &out.join(PAGE))
}

fn conclude(Context { log, .. }: Context, scores: &[Score], classes: &[Class]) {
    scores.iter().for_each(|score| log.line(score.to_string()));
    for Class { from, to, share, probability, frequency } in classes {
        log.line(format!(
            "zone probabilities of {from:.1} to {to:.1} ({:.0}% of all): \
             {probability:.2} on average, and true in {frequency:.2}",
            100.0 * share
        ));
    }
    log.line(format!("the largest gap between probability and frequency is {:.2}", largest_gap(classes)));
}
