//! `ohmen compare`: inverts a survey less some of its readings with each config, and scores how each predicts those.

use std::rc::Rc;
use std::time::Instant;

use rand::seq::SliceRandom;

use crate::error::{Error, Result, require};
use crate::forward::{Forward, Machine, Team};
use crate::infer::held_out::Predictions;
use crate::infer::{Ensemble, Estimate, Problem, Study};
use crate::log::{Context, Log, Progress};
use crate::random::{Purpose, stream};
use crate::run::config::Origin;
use crate::run::drive::layout;
use crate::run::study::{Electrodes, Inputs, Plan};
use crate::survey::{Data, Reading, reciprocals};
use crate::units::{counted, figure, roughly};

const PARTS: usize = 5;
const FEWEST_SETS: usize = 25;
/// Of the members that predict the held-out readings.
const MOST_MEMBERS: usize = 100;

struct Candidate<'a> {
    origin: &'a Origin,
    plan: Plan,
    electrodes: Rc<Electrodes>,
    data: Data,
}

/// So many `folds` of the readings are held out in turn.
pub fn compare(context: Context, origins: &[Origin], folds: usize) -> Result<()> {
    let (log, started) = (context.log, Instant::now());
    let read = |origin| Candidate::read(context, origin).map_err(|error| origin.explain(error));
    let candidates: Vec<Candidate> = origins.iter().map(read).collect::<Result<_>>()?;
    let first = &candidates[0];
    let readings = &first.electrodes.recording.survey.readings;
    if let Some(other) = candidates
        .iter()
        .find(|other| other.data != first.data || other.electrodes.recording.survey.readings != *readings)
    {
        let message = format!("has other readings or errors than {}; give both the same [survey]", first.name());
        return Err(Error::file(&other.origin.path, message));
    }
    let parts = parts(readings, first.plan.inputs.config.seed).map_err(|error| first.origin.explain(error))?;
    let keeps_phases =
        |held: &Vec<usize>| first.plan.inputs.phases().is_none_or(|all| all.among(held).count() < all.readings.len());
    require(parts.iter().all(keeps_phases), "survey", "has too few phases to hold some out; compare without them")?;
    let held: usize = parts[..folds].iter().map(Vec::len).sum();
    log.line(format!(
        "held out: {held} of {} readings in {}, each with its repeats and reciprocals",
        readings.len(),
        counted(folds, "fold")
    ));

    let mut scored = Vec::new();
    for (index, candidate) in candidates.iter().enumerate() {
        let mut predictions = Predictions::default();
        for (fold, held) in parts[..folds].iter().enumerate() {
            let members = candidate.predict(context, held).map_err(|error| candidate.origin.explain(error))?;
            predictions.add(&candidate.electrodes.data_in(&candidate.data, held), &members);
            let share = (index * folds + fold + 1) as f64 / (candidates.len() * folds) as f64;
            log.progress(Some(Progress::new("inversions", share, started, 1.0)));
        }
        scored.push((candidate.name(), predictions));
    }
    log.progress(None);
    conclude(log, scored);
    Ok(())
}

/// The readings, dealt at random into equal parts. Reciprocals stay together, or one would give the other away.
fn parts(readings: &[Reading], seed: u64) -> Result<Vec<Vec<usize>>> {
    let (mut sets, mut is_alone) = (reciprocals::equivalents(readings), vec![true; readings.len()]);
    sets.iter().flatten().for_each(|&reading| is_alone[reading] = false);
    sets.extend((0..readings.len()).filter(|&reading| is_alone[reading]).map(|reading| vec![reading]));
    let message = format!("has {} distinct readings, and a comparison needs {FEWEST_SETS}", sets.len());
    require(sets.len() >= FEWEST_SETS, "survey", message)?;
    sets.shuffle(&mut stream(seed, Purpose::HeldOut, 0, 0));
    Ok((0..PARTS).map(|part| sets[part..].iter().step_by(PARTS).flatten().copied().collect()).collect())
}

impl<'a> Candidate<'a> {
    fn read(context: Context, origin: &'a Origin) -> Result<Self> {
        let mut config = origin.config()?;
        config.parallel.validate(context.world.size())?;
        let only_dc = || Error::setting("physics.kind", "must be \"dc\" for a comparison");
        config.physics.about().has_electrodes.then_some(()).ok_or_else(only_dc)?;
        let fresh = config.method.start_folder().is_none();
        require(fresh, "method.start", "comes from a run that used the readings to be held out; remove it")?;
        context.log.line(format!("{}:", origin.path.display()));
        let plan = Plan::inversion(context, Inputs::read(context, config)?)?;
        require(plan.series.is_none(), "survey.data", "names a series; compare priors on one of its surveys")?;
        let electrodes = plan.inputs.electrodes.clone().ok_or_else(only_dc)?;
        Ok(Self { origin, data: plan.inputs.data(context.log)?, plan, electrodes })
    }

    fn name(&self) -> String {
        self.origin.path.display().to_string()
    }

    /// Each member's predictions of the `held` readings, after an inversion of all others.
    fn predict(&self, Context { world, log }: Context, held: &[usize]) -> Result<Vec<Vec<f64>>> {
        let (inputs @ Inputs { config, .. }, begun, silent) = (&self.plan.inputs, Instant::now(), &Log::default());
        let kept: Vec<usize> =
            (0..self.electrodes.recording.survey.readings.len()).filter(|reading| !held.contains(reading)).collect();
        let mesh = inputs.experiment.mesh(Context { world, log }, None)?;
        let (forward, unseen) = (self.electrodes.part(mesh.clone(), &kept)?, self.electrodes.part(mesh, held)?);
        let (study, data) = (
            Study { region: inputs.region(), forward, about: config.physics.about() },
            self.electrodes.data_in(&self.data, &kept),
        );
        let inversion = self.plan.on(silent, &study)?;
        let demand = (study.forward.as_ref(), inversion.demand(world.size(), world.size()));
        let layout = layout::choose(Context { world, log: silent }, &config.parallel, demand, world.size())?;
        let machine = &Machine::start(world, layout)?;
        let mut physics = machine.physics(study.forward.as_ref(), inversion.team())?;
        let mut problem = Problem::new(world, machine.ranks_of(inversion.team()), physics.as_mut(), &data, config.seed);
        let mut method = inversion.start(machine, None, &mut problem)?;
        let last = config.method.schedule().run(method.as_mut(), &mut problem)?;
        let unfinished = if last.converged { "" } else { ", without converging" };
        log.line(format!(
            "{} fits the rest to a WRMS of {}{unfinished}  ({})",
            self.name(),
            figure(last.wrms),
            roughly(begun.elapsed())
        ));
        let estimate = method.answer(&mut problem)?.estimate;
        problem.release();
        match estimate {
            Estimate::Ensemble(ensemble) => of_members(machine, &problem, unseen.as_ref(), &ensemble),
            Estimate::Model { model, .. } => {
                Ok(vec![world.agree(machine.physics(unseen.as_ref(), Team::World)?.predict(&model))?])
            }
        }
    }
}

/// Members that were corrected for the mesh's error are solved on meshes of their own.
fn of_members(
    machine: &Machine,
    problem: &Problem,
    forward: &dyn Forward,
    ensemble: &Ensemble,
) -> Result<Vec<Vec<f64>>> {
    let (Machine { world, group, .. }, Ensemble { prior, coordinates, corrections, .. }) = (machine, ensemble);
    let count = coordinates.height.min(MOST_MEMBERS);
    let own: Vec<usize> = problem.group_share(count).map(|member| member * coordinates.height / count).collect();
    let mut physics = machine.physics(forward, Team::Group)?;
    let solve = |coordinates: &Vec<f64>| match corrections.and_then(|_| prior.fitted(coordinates)) {
        Some((split, model)) => {
            forward.split_into(split.mesh, &split.origins).physics(machine, Team::Group)?.predict(&model)
        }
        None => physics.predict(&prior.realise(coordinates).model),
    };
    let found: Vec<Vec<f64>> = world.agree(coordinates.fetch(world, &own).iter().map(solve).collect())?;
    let all = world.concatenate(&if group.is_root() { found.concat() } else { Vec::new() });
    Ok(all.chunks(forward.size().readings).map(<[f64]>::to_vec).collect())
}

fn conclude(log: &Log, mut scored: Vec<(String, Predictions)>) {
    scored.sort_by(|one, other| other.1.score().total_cmp(&one.1.score()));
    let (best, of_best) = &scored[0];
    for (rank, (name, predictions)) in scored.iter().enumerate() {
        let [gap, error] = predictions.shortfall(of_best);
        let verdict = match rank {
            0 => "the best".into(),
            _ if gap > 2.0 * error => format!("worse than {best}, by {gap:.3} ± {error:.3}"),
            _ => format!("as good as {best}, within {gap:.3} ± {error:.3}"),
        };
        log.line(format!(
            "{name}: held-out WRMS {}, score {:.3}; {verdict}",
            figure(predictions.wrms()),
            predictions.score()
        ));
    }
}
