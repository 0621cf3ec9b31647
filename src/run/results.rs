//! The results of a finished inversion: `posterior.h5`, `posterior.vtu` and `summary.json`.

use std::path::Path;
use std::time::Instant;

use super::folder::{PICTURE, POSTERIOR, SUMMARY};
use super::methods::AnyPrior;
use super::study::{Scene, Study};
use super::{Context, diagnose, figure, roughly};
use crate::error::Result;
use crate::infer::chains::Record;
use crate::infer::statistics::{Interval, Statistics, Tally};
use crate::infer::{Answer, Ensemble, Problem};
use crate::mesh::Mesh;
use crate::numeric::quantile;
use crate::parallel::peak_memory;
use crate::prior::Prior;
use crate::random::Purpose;
use crate::stopwatch::{self, Phase, time};
use crate::store::checkpoint::Journal;
use crate::store::posterior::{Maps, PosteriorFile};
use crate::store::summary::{self, Members, Step, Summary, Zone};
use crate::store::{PROGRAM_VERSION, vtu};

/// Draws from which the prior's spread is found.
const PRIOR_DRAWS: usize = 200;

pub struct Run<'a> {
    pub study: &'a Study,
    pub scene: &'a Scene<'a>,
    pub prior: Option<&'a AnyPrior<'a>>,
    pub journal: &'a Journal,
    pub resumed_from: Option<usize>,
    pub started: Instant,
}

pub fn write(context: Context, out: &Path, run: &Run, problem: &mut Problem, answer: Answer) -> Result<()> {
    let Context { world, log } = context;
    let Run { study, scene, prior, journal, .. } = *run;
    let last = journal.history.last().expect("a step was taken");

    let (file, mesh) = (scene.result(world, &out.join(POSTERIOR), problem.data)?, scene.mesh());
    let weights = mesh.shares_of(study.region());
    let (maps, predicted, members, chains) = match answer {
        Answer::Ensemble(ensemble, chains) => {
            let prior = prior.expect("an ensemble has a prior");
            let (mut maps, members) =
                time(Phase::Output, || write_ensemble(context, &file, (mesh, &weights), prior, &ensemble))?;
            chains.iter().try_for_each(|record| time(Phase::Output, || file.write_chains(record)))?;
            maps.narrowing =
                maps.std.as_ref().map(|std| time(Phase::Output, || narrowing(problem, ensemble.prior, &weights, std)));
            let predicted = problem.predict(&maps.mean)?;
            (maps, predicted, Some(members), chains)
        }
        Answer::Model { model, predicted, sensitivity } => (
            Maps { mean: model, coverage: Some(coverage(mesh, &sensitivity)), ..Maps::default() },
            predicted,
            None,
            None,
        ),
    };
    time(Phase::Output, || {
        file.write_summary(&maps, &predicted)?;
        file.commit()?;
        world.on_root(|| vtu::write(&out.join(PICTURE), mesh, &maps.named()))
    })?;

    let diagnostics = diagnose::diagnose(study.config(), &journal.history, members.as_ref(), chains.as_deref());
    chains.iter().for_each(|record| describe_chains(context, record));
    members.iter().for_each(|members| describe_zones(context, members));
    diagnostics.iter().for_each(|finding| log.warning(&finding.text));
    if diagnostics.is_empty() && !study.config().method.is_prior_only() {
        log.line("fitted: the result explains the data to their errors");
    }
    let summary = Summary {
        program_version: PROGRAM_VERSION,
        wrms: last.wrms,
        mean_model_wrms: problem.data.wrms(&predicted),
        iterations: last.iteration,
        converged: last.converged,
        stalled: last.stalled,
        model_evaluations: problem.evaluations,
        resumed_from: run.resumed_from,
        readings: predicted.len(),
        cells: mesh.cell_count(),
        figures: &last.figures,
        members,
        chains: chains.as_deref(),
        diagnostics,
        warnings: log.warnings(),
        history: journal.history.iter().map(Step::from).collect(),
        ranks: world.size(),
        peak_memory_bytes: world.max(peak_memory()) as u64,
        seconds: run.started.elapsed().as_secs_f64(),
        seconds_by_phase: stopwatch::take(),
    };
    world.on_root(|| summary::write(&out.join(SUMMARY), &summary))?;
    log.line(format!(
        "finished in {}: {POSTERIOR}, {PICTURE} and {SUMMARY} are in {}",
        roughly(run.started.elapsed()),
        out.display()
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
        Zone { name: name.clone(), resistivity, share, placed: likely.fold(0.0, |sum, (_, weight)| sum + weight) }
    };
    let parameters = ensemble.prior.parameter_names().into_iter().map(|(name, _)| name);
    let members = Members {
        members: ensemble.coordinates.height,
        zones: names.iter().enumerate().map(zone).collect(),
        parameters: parameters.zip(statistics.parameters).collect(),
        variance_kept: matches!(prior, AnyPrior::LevelSet(_)).then(|| ensemble.variance_kept(world)),
    };
    let mut nuclei_density = None;
    if let AnyPrior::Nuclei(nuclei) = prior {
        file.write_nuclei(nuclei, ensemble.coordinates)?;
        nuclei_density = Some(nuclei.density(world, ensemble.coordinates, mesh));
    }
    let zones = names.into_iter().zip(statistics.zone_probability).collect();
    Ok((Maps { mean: statistics.mean, std: Some(statistics.std), zones, nuclei_density, ..Maps::default() }, members))
}

/// The share of the prior's spread that the data took away: the depth of investigation.
fn narrowing(Problem { world, seed, .. }: &Problem, prior: &dyn Prior, weights: &[f64], std: &[f64]) -> Vec<f64> {
    let draw = |index| prior.draw(*seed, Purpose::Reference, index);
    let before = Statistics::of(world, prior, weights, world.share(PRIOR_DRAWS).map(draw)).std;
    std.iter()
        .zip(before)
        .map(|(after, before)| if before > after + 1e-6 { 1.0 - after / before } else { 0.0 })
        .collect()
}

/// log10 of the sensitivity per volume, so that it does not depend on the cells' sizes.
fn coverage(mesh: &Mesh, sensitivity: &[f64]) -> Vec<f64> {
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

pub fn describe_zones(Context { log, .. }: Context, members: &Members) {
    // The range of n members would hold a further one with a chance of (n − 1) / (n + 1).
    let level = (100 * (members.members - 1) / (members.members + 1)).min(90);
    let ends = |interval: &Interval| [interval.p05, interval.median, interval.p95];
    for Zone { name, resistivity, share, .. } in &members.zones {
        let ([p05, median, p95], [least, _, most]) =
            (ends(resistivity).map(figure), ends(share).map(|share| 100.0 * share));
        log.line(format!(
            "zone {name}: {median} Ωm ({level}%: {p05} to {p95}), in {least:.1} to {most:.1}% of the domain"
        ));
    }
}
