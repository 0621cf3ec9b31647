use super::*;
use crate::infer::stages::Stages;
use crate::infer::testing::{Identity, Linear, PARAMETERS, finish, problem};
use crate::parallel::Ranks;
use crate::survey::Data;
use crate::testing::on_ranks;

fn plain(members: usize) -> Settings {
    Settings { members: Some(members), refine: Refine::None, ..Settings::default() }
}

/// Runs to convergence, and returns all members and the history.
fn run(
    world: &Ranks,
    group_size: usize,
    settings: &Settings,
    mut physics: Linear,
    data: &Data,
) -> Result<(Vec<f64>, Vec<Status>)> {
    let group = world.split(group_size);
    let mut problem = problem(world, &group, &mut physics, data);
    let mut eki = Stages::new(Eki::new(settings, &Identity, None, &problem));
    let history = finish(&mut eki, &mut problem)?;
    assert_eq!(problem.evaluations(), settings.members() * history.len());
    Ok((world.concatenate(&eki.ensemble(world).coordinates.values), history))
}

fn invert(world: &Ranks, group_size: usize, members: usize, physics: Linear) -> Result<(Vec<f64>, Vec<Status>)> {
    let data = physics.data();
    run(world, group_size, &plain(members), physics, &data)
}

#[test]
fn a_linear_problem_gives_its_exact_posterior() {
    on_ranks(&[1, 3], |world| {
        let (members, history) = invert(world, 1, 1500, Linear::random(5)).unwrap();
        assert!(history.len() > 2, "the test must pass through tempering");
        Linear::random(5).assert_posterior(&members);
    });
}

#[test]
fn the_answer_has_the_same_bits_on_any_layout() {
    on_ranks(&[2, 3, 4], |world| {
        for members in [3, 101] {
            let physics = || if members == 3 { Linear::random(5) } else { Linear::random(5).brittle() };
            let alone = invert(&world.split(1), 1, members, physics()).unwrap();
            for group_size in (1..=world.size()).filter(|&size| world.size().is_multiple_of(size)) {
                assert_eq!(invert(world, group_size, members, physics()).unwrap(), alone);
            }
        }
    });
}

#[test]
fn a_few_failures_are_redrawn_and_many_stop_the_run() {
    on_ranks(&[1, 3], |world| {
        let (members, history) = invert(world, 1, 200, Linear::random(5).brittle()).unwrap();
        assert!(history.last().unwrap().figures["redrawn"] >= 5.0);
        assert!(members.chunks(PARAMETERS).all(|member| member[0] <= 1.5));

        let broken = Linear { fault: |_, _| Err(Error::Failed("singular".into())), ..Linear::random(5) };
        let error = invert(world, 1, 200, broken).unwrap_err();
        assert!(error.exit_status() == 1 && error.to_string().contains("singular"), "{error}");
    });
}

#[test]
fn wild_members_do_not_stall_the_tempering() {
    on_ranks(&[2], |world| {
        // One member in fifty, wherever the ensemble goes.
        let fault = |model: &[f64], data: Vec<f64>| {
            Ok(if model[0].to_bits().is_multiple_of(50) { vec![1e6; data.len()] } else { data })
        };
        let (members, history) = invert(world, 1, 500, Linear { fault, ..Linear::random(5) }).unwrap();
        assert!(history.len() < 10 && history.iter().all(|status| status.wrms > 1e9), "{history:?}");
        assert!(Linear::random(5).whitened(&members).0.iter().all(|mean| mean.abs() < 0.5));
    });
}

#[test]
fn outliers_sway_normal_errors_but_not_students_and_lie_outside_the_prior() {
    on_ranks(&[2], |world| {
        let mut data = Linear::random(60).data();
        data.observed[..6].iter_mut().for_each(|value| *value += 30.0);
        let offset = |likelihood| {
            let (members, history) = run(
                world,
                1,
                &Settings { likelihood, members: Some(200), ..Settings::default() },
                Linear::random(60),
                &data,
            )
            .unwrap();
            assert_eq!(history[0].figures["outside_prior"], 0.1);
            Linear::random(60).whitened(&members).0.iter().fold(0.0, |largest, mean| mean.abs().max(largest))
        };
        assert!(offset(Family::StudentT) < 2.0 && offset(Family::Gaussian) > 10.0);
    });
}
