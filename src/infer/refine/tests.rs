use super::*;
use crate::infer::Method;
use crate::infer::eki::{Eki, Family};
use crate::infer::noise::ErrorScale;
use crate::infer::stages::Stages;
use crate::infer::testing::{Identity, Linear, PARAMETERS, finish, problem};
use crate::parallel::Ranks;
use crate::survey::Data;
use crate::testing::on_ranks;

/// EKI with four members collapses, so what follows owes it nothing.
fn settings(refined: usize) -> Settings {
    Settings { members: Some(4), refined_members: Some(refined), reheat_spells: Some(3), ..Settings::default() }
}

/// Says that the mesh errs by 0.3 in every datum.
fn refinement<'a>(settings: &'a Settings, problem: &Problem) -> Refinement<'a> {
    let mesh_check: MeshCheck = Box::new(|members| Ok(vec![0.3; members[0].1.len()]));
    Refinement::new(settings, settings.refined_members(2), &Identity, None, mesh_check, problem)
}

fn method<'a>(settings: &'a Settings, round: Duration, problem: &Problem) -> Stages<'a> {
    Stages::new(Eki::new(settings, &Identity, None, problem))
        .then(Refinement { round, ..refinement(settings, problem) })
}

fn invert(world: &Ranks, settings: &Settings, mut physics: Linear, data: &Data) -> (Vec<f64>, Status) {
    let group = world.split(1);
    let mut problem = problem(world, &group, &mut physics, data);
    let mut refined = method(settings, ROUND, &problem);
    let last = finish(&mut refined, &mut problem).unwrap().pop().unwrap();
    (world.concatenate(&refined.ensemble(world).coordinates.values), last)
}

/// The members' mean variance, over that of the exact posterior for the stated errors.
fn spread(physics: &Linear, members: &[f64]) -> f64 {
    physics.whitened(members).1.diagonal().column_vector().sum() / PARAMETERS as f64
}

#[test]
fn a_collapsed_ensemble_becomes_the_exact_posterior() {
    on_ranks(&[1, 3], |world| {
        // The steps are solved in data space, and in parameter space.
        for (readings, reheat_spells) in [(2, 3), (40, 3), (40, 0)] {
            let (members, last) = invert(
                world,
                &Settings { reheat_spells: Some(reheat_spells), ..settings(1000) },
                Linear::random(readings),
                &Linear::random(readings).data(),
            );
            Linear::random(readings).assert_posterior(&members);
            assert!((last.figures["mesh_error"] - 0.75).abs() < 1e-12);
        }
    });
}

#[test]
fn the_answer_depends_on_neither_ranks_nor_rounds_nor_restoring() {
    on_ranks(&[1, 2, 3, 4], |world| {
        let (settings, data) = (Settings { mesh_error: MeshError::Include, ..settings(3) }, Linear::random(40).data());
        let expected = invert(&world.split(1), &settings, Linear::random(40), &data);
        for group_size in (1..=world.size()).filter(|&size| world.size().is_multiple_of(size)) {
            let (group, mut physics) = (world.split(group_size), Linear::random(40));
            let mut problem = problem(world, &group, &mut physics, &data);
            let (mut refined, mut history) = (method(&settings, Duration::ZERO, &problem), Vec::<Status>::new());
            while !history.last().is_some_and(|status| status.converged) {
                history.push(refined.step(&mut problem, &history).unwrap());
                let State { numbers, arrays } = refined.save();
                let arrays = arrays.into_iter().map(|(name, array)| (name, array.into_owned())).collect();
                refined = method(&settings, Duration::ZERO, &problem);
                refined.restore(State { numbers, arrays }).unwrap();
            }
            let last = history.pop().unwrap();
            assert!(
                last.round.unwrap() > 10
                    && (last.iteration, last.figures) == (expected.1.iteration, expected.1.figures.clone())
            );
            assert_eq!(world.concatenate(&refined.ensemble(world).coordinates.values), expected.0);
        }
    });
}

#[test]
fn the_spread_follows_the_errors_that_are_found_or_added() {
    on_ranks(&[2], |world| {
        let physics = || Linear::random(400);
        let understated = Data { sigma: vec![0.1; 400], ..physics().data() };
        let inferred = Settings { error_scale: ErrorScale::Inferred, ..settings(400) };
        let (members, last) = invert(world, &inferred, physics(), &understated);
        assert!((last.figures["misfit"].sqrt() / 4.0 - 1.0).abs() < 0.1);
        assert!((spread(&physics(), &members) - 1.0).abs() < 0.2);

        let (members, _) =
            invert(world, &Settings { mesh_error: MeshError::Include, ..settings(400) }, physics(), &physics().data());
        assert!((spread(&physics(), &members) / (1.0 + 0.75 * 0.75) - 1.0).abs() < 0.15);
    });
}

#[test]
fn students_t_passes_over_outliers() {
    on_ranks(&[2], |world| {
        let physics = || Linear::random(400);
        let mut data = physics().data();
        data.observed[..20].iter_mut().for_each(|value| *value += 30.0);
        let offset =
            |members: &[f64]| physics().whitened(members).0.iter().fold(0.0, |largest, mean| mean.abs().max(largest));
        let (members, _) = invert(world, &Settings { likelihood: Family::StudentT, ..settings(300) }, physics(), &data);
        assert!(offset(&members) < 1.5 && (0.9..1.7).contains(&spread(&physics(), &members)));
        assert!(offset(&invert(world, &settings(30), physics(), &data).0) > 10.0);
    });
}

#[test]
fn by_default_only_members_that_fit_poorly_are_reheated() {
    on_ranks(&[1], |world| {
        let (fitting, mut poor) = (Linear::random(40).data(), Linear::random(40).data());
        poor.observed[..20].iter_mut().for_each(|value| *value += 30.0);
        for (data, usual, other) in [(fitting, 0, 3), (poor, 3, 0)] {
            let [default, usual, other] = [None, Some(usual), Some(other)].map(|reheat_spells| {
                invert(world, &Settings { reheat_spells, ..settings(4) }, Linear::random(40), &data).0
            });
            let gap = |members: &[f64]| crate::numeric::squared_distance(&default, members);
            assert!(gap(&usual) < 1e-3 * gap(&other), "{} and {}", gap(&usual), gap(&other));
        }
    });
}

#[test]
fn stuck_and_unsolvable_members_go_on_from_sound_ones_places() {
    on_ranks(&[1, 3], |world| {
        let settings = Settings { reheat_spells: Some(0), ..settings(6) };
        let (data, group) = (Linear::random(40).data(), world.split(1));
        let fault =
            |model: &[f64], data| if model[0] > 100.0 { Err(Error::Failed("too far".into())) } else { Ok(data) };
        let mut physics = Linear { fault, ..Linear::random(40) };
        let mut problem = problem(world, &group, &mut physics, &data);
        let mut refined = refinement(&settings, &problem);
        refined.members.normals =
            Shared::from_rows(world, 6, PARAMETERS, |member| [[0.0, 200.0, 0.0, 0.0, 60.0, 0.0][member], 0.0, 0.0]);
        let mut history = vec![Status { round: Some(0), ..Status::default() }];
        // A linear problem has no local minimum, so damping pins the member.
        refined.members.continuations = Shared::from_rows(world, 6, Continuation::WIDTH, |member| {
            let mut continuation = Continuation::begin(0, settings.reheats());
            continuation.damping = if member == 4 { 1e30 } else { continuation.damping };
            continuation.to_row()
        });
        while !history.last().unwrap().converged {
            history.push(refined.step(&mut problem, &history).unwrap());
        }
        let last = history.pop().unwrap();
        assert!(last.figures["restarted"] == 2.0 && last.figures["stuck"] == 0.0 && last.wrms < 2.0, "{last:?}");
        let expected = invert(world, &settings, Linear::random(40), &data).0;
        assert!(
            crate::numeric::squared_distance(
                &world.concatenate(&refined.ensemble(world).coordinates.values),
                &expected
            ) < 1e-3
        );
    });
}
