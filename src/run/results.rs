//! The results of a finished inversion: `posterior.h5`, `posterior.vtu` and `summary.json`.

use serde::Serialize;
use serde_json::json;

use super::driver::Job;
use super::folder::{PICTURE, POSTERIOR, SUMMARY};
use super::machine::Machine;
use super::priors::AnyPrior;
use super::study::{Scene, Study};
use super::{Config, Context, diagnose, publish};
use crate::error::Result;
use crate::infer::chains::{Record, Trajectories};
use crate::infer::geostatistical::Search;
use crate::infer::statistics::{Interval, Statistics, Tally};
use crate::infer::{Answer, Ensemble, Problem, Status};
use crate::mesh::Mesh;
use crate::numeric::quantile;
use crate::parallel::{Traffic, peak_memory};
use crate::prior;
use crate::random::Purpose;
use crate::report::result::REPORT;
use crate::stopwatch::{self, Phase, time};
use crate::store::posterior::{LOG10_RESISTIVITY, Map, Maps, PosteriorFile, Stored};
use crate::store::summary::{self, Fit, Members, Step, Summary, Zone};
use crate::store::{PROGRAM_VERSION, vtu};
use crate::survey::Data;
use crate::units::{figure, roughly};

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
    // Chains give the WRMS of their own draws, of which the stored ones are a part.
    let fit = Fit { wrms: history.last().expect("a step was taken").wrms, ..fit(run, history, data, &outcome) };
    time(Phase::Output, || {
        file.write_summary(&outcome.maps, &outcome.predicted)?;
        file.write_json("record", &fit)?;
        file.write_json("warnings", &log.warnings())?;
        file.commit()?;
        world.on_root(|| vtu::write(&out.join(PICTURE), scene.mesh(), &outcome.maps.named()))
    })?;

    outcome.chains.iter().for_each(|record| describe_chains(context, record));
    outcome.members.iter().for_each(|members| describe_members(context, study.config(), members));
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
    Ok(Outcome { predicted: problem.predict(&maps.mean)?, maps, wrms, fitted, members: Some(members), chains })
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
    let publish = || {
        let mut answered = json!(fit);
        publish::report(&Stored::open(&job.out.join(POSTERIOR))?, study.config(), Some(&mut answered), job.out)?;
        Ok(answered)
    };
    let fit = time(Phase::Output, || world.agree(world.is_root().then(publish).transpose()))?;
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

/// The share of the prior's spread that the data took away: the depth of investigation.
fn narrowing(before: &[f64], after: &[f64]) -> Vec<f64> {
    before
        .iter()
        .zip(after)
        .map(|(before, after)| if *before > after + 1e-6 { 1.0 - after / before } else { 0.0 })
        .collect()
}

/// log10 of the sensitivity per volume, so that it does not depend on the cells' sizes.
pub fn coverage(mesh: &Mesh, sensitivity: &[f64]) -> Vec<f64> {
    mesh.cells().zip(sensitivity).map(|(cell, sum)| (sum / mesh.simplex(cell).volume()).max(1e-30).log10()).collect()
}

fn describe_chains(Context { log, .. }: Context, record: &Record) {
    let Record { cold_chains, burn_in, draws, steps_per_draw, acceptance, .. } = record;
    let rates: Vec<String> = acceptance.iter().map(|(name, rate)| format!("{name} {:.0}%", 100.0 * rate)).collect();
    log.line(format!(
        "samples: {draws} of each of {cold_chains} cold chain(s), {steps_per_draw} step(s) apart, \
         after a burn-in of {burn_in}; accepted: {}",
        rates.join(", ")
    ));
    if let Some(nuts) = &record.nuts {
        let Trajectories { leaps_per_step, divergences, inversions, normals, minimum_ess, .. } = nuts;
        let mesh = if nuts.moving_mesh {
            format!("moving mesh, of which {inversions} inverted a cell")
        } else {
            "fixed mesh".into()
        };
        log.line(format!("trajectories: {leaps_per_step:.1} leaps each, on a {mesh}; {divergences} diverged"));
        let size = nuts.multivariate_ess.map_or("unknown, from so few draws,".into(), |size| format!("{size:.0}"));
        log.line(format!(
            "multivariate ESS: {size} for {normals} unknowns, where {minimum_ess:.0} give their mean to 5% of their spread"
        ));
    }
    let scales = (0..).map_while(|group| record.trace(&format!("error_scale_{group}")));
    let scales: Vec<String> = scales.map(|trace| format!("{:.2}", quantile(trace.iter().copied(), 0.5))).collect();
    if !scales.is_empty() {
        log.line(format!("errors: {} times the stated ones", scales.join(", ")));
    }
    if let Some(counts) = record.trace("nuclei") {
        let [p05, median, p95] = [0.05, 0.5, 0.95].map(|level| quantile(counts.iter().copied(), level).round());
        log.line(format!("nuclei: {median} (90%: {p05} to {p95})"));
    }
}

pub fn describe_members(Context { log, .. }: Context, config: &Config, members: &Members) {
    // The range of n members would hold a further one with a chance of (n − 1) / (n + 1).
    let level = (100 * (members.members - 1) / (members.members + 1)).min(90);
    for Zone { name, resistivity, share, .. } in &members.zones {
        let ([p05, median, p95], [least, _, most]) =
            (resistivity.ends().map(figure), share.ends().map(|share| 100.0 * share));
        log.line(format!(
            "zone {name}: {median} {} ({level}%: {p05} to {p95}), in {least:.1} to {most:.1}% of the domain",
            config.physics.unit()
        ));
    }
    if matches!(config.prior, Some(prior::Settings::Geometry(_))) {
        for (name, Interval { p05, median, p95 }) in &members.parameters {
            // Survey coordinates are large, and their intervals small.
            let places = (2.0 - (p95 - p05).log10().floor()).clamp(0.0, 6.0) as usize;
            log.line(format!("shape {name}: {median:.places$} ({level}%: {p05:.places$} to {p95:.places$})"));
        }
    }
}
