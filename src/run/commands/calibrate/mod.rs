//! `ohmen calibrate`: inverts known truths, and counts how often the error bars hold.

mod truths;

use std::path::Path;
use std::time::Instant;

use serde_json::json;

use crate::error::{Error, Result, require};
use crate::forward::{Machine, Team};
use crate::infer::calibration::{Calibration, Class, Quantity, Score, largest_gap};
use crate::infer::statistics::Statistics;
use crate::infer::{Estimate, Goal, Problem};
use crate::log::{Context, Progress};
use crate::numeric::{mean, median};
use crate::random::{self, Purpose};
use crate::report::{self, calibration::PAGE};
use crate::run::Config;
use crate::run::drive::layout;
use crate::run::output::{folder, publish};
use crate::run::study::{Inputs, Plan};
use crate::store::{PROGRAM_VERSION, atomic};
use crate::survey::{Data, ErrorModel};
use crate::units::{figure, roughly};
use truths::{Source, Truths};

const REPORT: &str = "calibration.json";

/// The truths are simple `bodies`, or else draws from the prior.
pub fn calibrate(context: Context, mut config: Config, out: &Path, truths: usize, bodies: bool) -> Result<()> {
    let source = if bodies { Source::Bodies } else { Source::Prior };
    let Context { world, log } = context;
    let started = Instant::now();
    world.on_root(|| folder::spare_files(out, &[PAGE, REPORT], &mut config))?;
    let fresh = config.method.start_folder().is_none();
    require(fresh, "method.start", "suits one set of data, and each truth has its own; remove it")?;
    let error = config.survey.error.ok_or_else(|| {
        let cure = "add, for example, error = { relative = 0.03, absolute = 0.001 }";
        Error::setting("survey.error", format!("is needed to give each truth's data their noise; {cure}"))
    })?;
    let plan = Plan::new(context, Inputs::read(context, config)?, Goal::Calibration)?;
    let (config, phases) = (&plan.inputs.config, plan.inputs.phases());
    let (phase_error, cure) = (config.survey.phase_error, "is needed to give each truth's phases their noise; set it");
    require(phases.is_none() || phase_error.is_some(), "survey.phase_error", cure)?;
    let cure = "holds no phases; simulate some with `ohmen forward`, and name that file";
    require(phases.is_none_or(|phases| !phases.readings.is_empty()), "survey.data", cure)?;
    let sigmas = |data: &[f64]| ErrorModel::joint([error, phase_error.unwrap_or_default()], data, phases, 1);
    let study = plan.study(context, None)?;
    let (inversion, schedule) = (plan.on(log, &study)?, config.method.schedule());
    let prior = plan.prior_of(inversion.as_ref())?;
    let (weights, names) = (study.weights(), prior.zone_names());
    let zoneless = "has no zones, and calibration counts how often their intervals hold; use a level set or layers";
    require(!names.is_empty(), "prior.kind", zoneless)?;
    source.require_fitting(&plan, prior)?;
    let demand = (study.forward.as_ref(), inversion.demand(world.size(), world.size()));
    let machine = Machine::start(world, layout::choose(context, &config.parallel, demand, world.size())?)?;
    let mut physics = machine.physics(study.forward.as_ref(), Team::Group)?;
    world.on_root(|| folder::create(out))?;

    let known = Truths { source, plan: &plan, machine: &machine, study: &study, prior };
    log.line(format!("truths: {}", source.describe()));
    let (mut calibration, mut fits) = (Calibration::new(prior, &plan.inputs.known().parts), Vec::new());
    for index in 0..truths {
        let (begun, seed) = (Instant::now(), random::seed_of(config.seed, Purpose::Truth, index));
        let (truth, exact) = known.solve(index, seed)?;
        // As with field data, the inversion knows the errors only from the noisy values.
        let observed = Data::with_noise(&exact, sigmas(&exact), seed).observed;
        let data = Data { sigma: sigmas(&observed), observed };
        let mut problem = Problem::new(world, &machine.group, physics.as_mut(), &data, seed);
        let mut method = inversion.start(&machine, None, &mut problem)?;
        let last = schedule.run(method.as_mut(), &mut problem)?;
        let Estimate::Ensemble(ensemble) = method.answer(&mut problem)?.estimate else {
            return Err(Error::setting("method.kind", "gives one model, and no intervals; set it to \"eki\""));
        };
        let posterior = Statistics::of(world, prior, &weights, ensemble.coordinates.rows());

        let missed = calibration.add(&truth, &posterior, &weights);
        if !last.converged {
            log.warning(format!(
                "truth {} did not converge, and counts as it stands; raise {}",
                index + 1,
                schedule.key()
            ));
        }
        fits.push(last.wrms);
        let missed = if missed.is_empty() { String::new() } else { format!("  missed: {}", missed.join(", ")) };
        log.line(format!(
            "truth {:<3} WRMS {:<9}{missed}  ({})",
            index + 1,
            figure(fits[index]),
            roughly(begun.elapsed())
        ));
        log.progress(Some(Progress::new("truths", (index + 1) as f64 / truths as f64, started, 1.0)));
        // After every truth, so that a job that is cut short leaves what it found.
        world.on_root(|| write(out, config, source, &calibration, &fits))?;
    }
    log.progress(None);
    conclude(context, &calibration.scores, &calibration.classes());
    log.line(format!("{PAGE} and {REPORT} are in {}", out.display()));
    Ok(())
}

fn write(out: &Path, config: &Config, source: Source, calibration: &Calibration, fits: &[f64]) -> Result<()> {
    let (scores, classes) = (&calibration.scores, &calibration.classes());
    let of = |kind: fn(Quantity) -> bool| scores.iter().filter(move |score| kind(score.quantity));
    let entry = |score: &Score| json!({ "name": score.name, "coverage": score.coverage(), "width": score.width() });
    let zones = of(|quantity| matches!(quantity, Quantity::Resistivity(_)));
    let report = json!({
        "program_version": PROGRAM_VERSION,
        "config": config.to_toml(),
        "truths": fits.len(),
        "bodies": source == Source::Bodies,
        "coverage": mean(&zones.clone().map(Score::coverage).collect::<Vec<_>>()),
        "zones": zones.map(entry).collect::<Vec<_>>(),
        "phases": of(|quantity| matches!(quantity, Quantity::Phase(_))).map(entry).collect::<Vec<_>>(),
        "shares": of(|quantity| matches!(quantity, Quantity::Share(_))).map(entry).collect::<Vec<_>>(),
        "parameters": of(|quantity| matches!(quantity, Quantity::Parameter(_))).map(entry).collect::<Vec<_>>(),
        "largest_gap": largest_gap(classes),
        "classes": classes,
        "median_wrms": median(fits.iter().copied()),
        "wrms": fits,
    });
    report::calibration::write(calibration, (source.describe(), fits), &publish::description(config), &out.join(PAGE))?;
    atomic::write(&out.join(REPORT), |out| writeln!(out, "{report:#}"))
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
