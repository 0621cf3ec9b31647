use super::*;
use crate::infer::testing::{Identity, Linear, problem};
use crate::testing::{assert_close, on_ranks, random_matrix};

/// Two parameters that the data tell apart only weakly: their posterior correlation is beyond −0.99.
fn correlated() -> Linear {
    let random = random_matrix(0, 30, 3);
    Linear::new(faer::Mat::from_fn(30, 3, |row, column| {
        random[(row, column)] * [0.0, 0.05, 1.0][column] + 5.0 * random[(row, 0)] * f64::from(column < 2)
    }))
}

/// Runs to the last step, and starts anew from its own state after each round if it is to `resume`.
fn sample(ranks: [&Ranks; 2], keys: &str, resume: bool) -> (Vec<f64>, Record) {
    let (settings, mut physics): (Settings, _) = (toml::from_str(keys).unwrap(), correlated());
    let data = physics.data();
    let mut problem = problem(ranks[0], ranks[1], &mut physics, &data);
    let (mut nuts, mut history) =
        (Nuts::new(&settings, &Identity, None, &[0.4, 0.3, 0.3], &problem).unwrap(), Vec::new());
    while history.last().is_none_or(|status: &Status| status.iteration < settings.steps) {
        history.push(nuts.step(&mut problem, &history).unwrap());
        if resume {
            let State { numbers, arrays } = nuts.save();
            let arrays = arrays.into_iter().map(|(name, array)| (name, array.into_owned())).collect();
            nuts = Nuts::new(&settings, &Identity, None, &[0.4, 0.3, 0.3], &problem).unwrap();
            nuts.restore(State { numbers, arrays }).unwrap();
        }
    }
    (ranks[0].concatenate(&nuts.samples.arrays[0].values), nuts.record())
}

#[test]
fn a_correlated_normal_posterior_is_recovered_in_few_steps() {
    on_ranks(&[2], |world| {
        let (samples, record) = sample([world, &world.split(1)], "steps = 8400\nburn_in = 400\nsamples = 8000", false);
        correlated().assert_posterior(&samples);
        let nuts = record.nuts.as_ref().unwrap();
        assert!(record.worst().unwrap().is_reached() && nuts.divergences == 0 && nuts.leaps_per_step < 6.0, "{nuts:?}");
        assert!(nuts.multivariate_ess.unwrap() > 0.6 * nuts.trajectories as f64, "{nuts:?}");
        assert_close(&[record.acceptance["trajectory"]], &[0.85], 0.1);
    });
}

#[test]
fn the_samples_have_the_same_bits_on_any_layout_and_after_any_checkpoint() {
    on_ranks(&[1, 2, 3], |world| {
        let alone = world.split(1);
        for keys in ["steps = 300\nburn_in = 170\nchains = 5", "steps = 40\nchains = 2"] {
            let expected = sample([&alone, &alone], keys, false);
            for group in [&alone, world] {
                let found = sample([world, group], keys, true);
                assert_eq!(
                    (&found.0, &found.1.traces, &found.1.acceptance),
                    (&expected.0, &expected.1.traces, &expected.1.acceptance)
                );
            }
        }
    });
}
