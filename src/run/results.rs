//! The results of a finished inversion: `posterior.h5`, `posterior.vtu` and `summary.json`.

use serde::Serialize;
use serde_json::json;

use super::driver::Job;
use super::folder::{PICTURE, POSTERIOR, SUMMARY};
use super::machine::Machine;
use super::priors::AnyPrior;
use super::study::{Scene, Study};
use super::{Context, describe, diagnose, publish};
use crate::error::{Error, Result};
use crate::infer::chains::Record;
use crate::infer::geostatistical::Search;
use crate::infer::statistics::{Statistics, Tally, narrowing};
use crate::infer::{Answer, Ensemble, Problem, Status};
use crate::mesh::Mesh;
use crate::parallel::{Ranks, Traffic, peak_memory};
use crate::random::Purpose;
use crate::report::result::REPORT;
use crate::stopwatch::{self, Phase, time};
use crate::store::posterior::{LOG10_RESISTIVITY, Map, Maps, PosteriorFile, Stored};
use crate::store::summary::{self, Fit, Members, Step, Summary, Zone};
use crate::store::{PROGRAM_VERSION, vtu};
use crate::survey::Data;
use crate::units::roughly;

/// Draws from which the prior's spread is found.
const PRIOR_DRAWS: usize = 200;

/// An inversion that is ready to go.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub job: Job<'a>,
    pub study: &'a Study,
    pub scene: &'a Scene<'a>,
    pub prior: Option<&'a AnyPrior<'a>>,
    pub machine: &'a Machine<'a>,
}

/// What an answer comes to.
pub struct Outcome {
    pub maps: Maps,
    /// Against the data as they were measured.
    pub wrms: f64,
    /// The data of the mean model, and the mean of the members' data.
    pub predicted: Vec<f64>,
    pub fitted: Vec<f64>,
    pub members: Option<Members>,
    pub chains: Option<Box<Record>>,
}

pub fn write(run: Run, history: &[Status], problem: &mut Problem, answer: Answer) -> Result<()> {
    let (Run { job: Job { context, out, .. }, study, scene, .. }, data) = (run, problem.data);
    let Context { world, log } = context;
    let file = scene.result(world, &out.join(POSTERIOR), data)?;
    let outcome = write_answer(run, &file, data, problem, answer)?;
    let fit = fit(run, history, data, &outcome);
    time(Phase::Output, || {
        file.write_summary(&outcome.maps, &outcome.predicted)?;
        file.write_json("record", &fit)?;
        file.write_json("warnings", &log.doubts())?;
        file.commit()?;
        world.on_root(|| vtu::write(&out.join(PICTURE), scene.mesh(), &outcome.maps.named()))
    })?;

    outcome.chains.iter().for_each(|record| describe::chains(context, record));
    outcome.members.iter().for_each(|members| describe::members(context, study.config(), members));
    fit.diagnostics.iter().for_each(|finding| log.warning(&finding.text));
    if fit.diagnostics.is_empty() && !study.config().method.is_prior_only() {
        log.line("fitted: the result explains the data to their errors");
    }
    finish(run, fit, problem.evaluations, &format!("{POSTERIOR}, {PICTURE}"))
}

/// Stores the members and the chains, if the answer has any. Its maps are left to the caller.
pub fn write_answer(
    run: Run,
    file: &PosteriorFile,
    measured: &Data,
    problem: &mut Problem,
    answer: Answer,
) -> Result<Outcome> {
    let (context, mesh) = (run.job.context, run.scene.mesh());
    let (ensemble, chains, search) = match answer {
        Answer::Ensemble(ensemble, chains) => (ensemble, chains, None),
        Answer::Search(ensemble, search) => (ensemble, None, Some(search)),
        Answer::Model { model, predicted, sensitivity } => {
            let maps = Maps { mean: model, coverage: Some(coverage(mesh, &sensitivity)), ..Maps::default() };
            let (wrms, fitted) = (measured.wrms(&predicted), predicted.clone());
            return Ok(Outcome { maps, wrms, predicted, fitted, members: None, chains: None });
        }
    };
    let (prior, weights) = (run.prior.expect("an ensemble has a prior"), mesh.shares_of(run.study.region()));
    let (mut maps, members) =
        time(Phase::Output, || write_ensemble(context, file, (mesh, &weights), prior, &ensemble))?;
    chains.iter().try_for_each(|record| time(Phase::Output, || file.write_chains(record)))?;
    if let Some(Search { best, local_similarity, places }) = search {
        file.write_search(&places, mesh.axes())?;
        maps.is_search = true;
        maps.more = vec![
            Map { name: "best".into(), units: LOG10_RESISTIVITY, values: best },
            Map { name: "local_similarity".into(), units: "similarity of the best model", values: local_similarity },
        ];
    } else {
        let draw = |index| ensemble.prior.draw(problem.seed, Purpose::Reference, index);
        let own = context.world.share(PRIOR_DRAWS).map(draw);
        let before = time(Phase::Output, || Statistics::of(context.world, ensemble.prior, &weights, own));
        file.write_prior(ensemble.prior, &before)?;
        maps.narrowing = maps.std.as_ref().map(|std| narrowing(&before.std, std));
    }
    let (wrms, fitted) = (problem.wrms_of(measured, ensemble.predicted), ensemble.predicted.mean(context.world));
    let predicted = predict_mean(context, problem, &maps.mean);
    Ok(Outcome { predicted, maps, wrms, fitted, members: Some(members), chains })
}

/// The mean is a blend that no member has. If it cannot be solved, that must not cost the members.
pub fn predict_mean(Context { log, .. }: Context, problem: &mut Problem, mean: &[f64]) -> Vec<f64> {
    problem.predict(mean).unwrap_or_else(|cause| {
        log.warning(format!("the mean model could not be solved ({cause}); use the members' predictions"));
        vec![f64::NAN; problem.data.observed.len()]
    })
}

pub fn fit<'a>(run: Run, history: &'a [Status], measured: &Data, outcome: &'a Outcome) -> Fit<'a> {
    let (last, members, chains) =
        (history.last().expect("a step was taken"), outcome.members.as_ref(), outcome.chains.as_deref());
    Fit {
        wrms: outcome.wrms,
        mean_model_wrms: measured.wrms(&outcome.predicted),
        iterations: last.iteration,
        converged: last.converged,
        stalled: last.stalled,
        readings: outcome.predicted.len(),
        figures: &last.figures,
        members,
        chains,
        diagnostics: diagnose::diagnose(run.study.config(), history, members, chains),
        history: history.iter().map(Step::from).collect(),
    }
}

/// Writes the report, and then the summary, which marks the run as finished, and names it after the `others` of its files.
pub fn finish(
    Run { job, study, scene, machine, .. }: Run,
    fit: impl Serialize,
    model_evaluations: usize,
    others: &str,
) -> Result<()> {
    let Context { world, log } = job.context;
    let mut fit = json!(fit);
    let report =
        |ranks: &Ranks, stored: &Stored| publish::report(ranks, stored, study.config(), Some(&mut fit), job.out);
    match time(Phase::Output, || publish::with_result(world, &job.out.join(POSTERIOR), report)) {
        // A write may succeed on resuming. A result that the report cannot read would only fail again.
        Err(cause @ Error::Failed(_)) => return Err(cause),
        Err(cause) => log.warning(format!("there is no report: {cause}")),
        Ok(()) => {}
    }
    let summary = Summary {
        program_version: PROGRAM_VERSION,
        model_evaluations,
        resumed_from: job.resumed_from,
        cells: scene.mesh().cell_count(),
        warnings: log.warnings(),
        ranks: world.size(),
        layout: machine.layout,
        traffic: Traffic::so_far(),
        peak_memory_bytes: world.max(peak_memory()) as u64,
        seconds: job.started.elapsed().as_secs_f64(),
        seconds_by_phase: stopwatch::take(),
        fit,
    };
    world.on_root(|| summary::write(&job.out.join(SUMMARY), &summary))?;
    log.line(format!(
        "finished in {}: {REPORT}, {others} and {SUMMARY} are in {}",
        roughly(job.started.elapsed()),
        job.out.display()
    ));
    Ok(())
}

/// Stores the members, and sums them up. `weights` are the cells' shares of the domain.
pub fn write_ensemble(
    Context { world, .. }: Context,
    file: &PosteriorFile,
    (mesh, weights): (&Mesh, &[f64]),
    prior: &AnyPrior,
    ensemble: &Ensemble,
) -> Result<(Maps, Members)> {
    let mut tally = Tally::new(weights, ensemble.prior);
    file.write_ensemble(ensemble, |member| tally.add(member))?;
    let (statistics, names) = (tally.finish(world), ensemble.prior.zone_names());
    let zone = |(index, name): (usize, &String)| {
        let likely = statistics.zone_probability[index].iter().zip(weights).filter(|&(&chance, _)| chance >= 0.75);
        let (resistivity, share) = (statistics.zone_resistivity[index], statistics.zone_share[index]);
        let placed = likely.fold(0.0, |sum, (_, weight)| sum + weight);
        Zone { name: name.clone(), resistivity, share, placed, extent: None }
    };
    let parameters = ensemble.prior.parameter_names().into_iter().map(|(name, _)| name);
    let members = Members {
        members: ensemble.coordinates.height,
        zones: names.iter().enumerate().map(zone).collect(),
        parameters: parameters.zip(statistics.parameters).collect(),
        variance_kept: prior.whitened().map(|_| ensemble.variance_kept(world)),
    };
    let mut nuclei_density = None;
    if let AnyPrior::Nuclei(nuclei) = prior {
        file.write_nuclei(nuclei, ensemble.coordinates)?;
        nuclei_density = Some(nuclei.density(world, ensemble.coordinates, mesh));
    }
    let mut more = Vec::new();
    if let AnyPrior::Geometry(geometry) = prior
        && geometry.has_shape()
    {
        let values = geometry.interface_probability(world, ensemble.coordinates);
        more.push(Map { name: "interface_probability".into(), units: "probability that one crosses the cell", values });
    }
    let zones = names.into_iter().zip(statistics.zone_probability).collect();
    Ok((
        Maps { mean: statistics.mean, std: Some(statistics.std), zones, nuclei_density, more, ..Maps::default() },
        members,
    ))
}

/// log10 of the sensitivity per volume, so that it does not depend on the cells' sizes.
pub fn coverage(mesh: &Mesh, sensitivity: &[f64]) -> Vec<f64> {
    mesh.cells().zip(sensitivity).map(|(cell, sum)| (sum / mesh.simplex(cell).volume()).max(1e-30).log10()).collect()
}
