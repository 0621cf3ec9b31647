//! Helpers for the unit tests.

mod launcher;

use std::path::Path;
use std::process::{Command, Output};
use std::{env, thread};

use faer::Mat;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, TestRng, TestRunner};

use crate::error::Result;
use crate::mesh::{Mesh, regular};
use crate::parallel::{Launch, Ranks};
use crate::random::{Purpose, normals};
use crate::text::Source;

/// Runs `body` under `mpirun` on each number of ranks, by starting the calling test again in every rank.
pub fn on_ranks(sizes: &[usize], body: impl FnOnce(&Ranks)) {
    launch(
        sizes,
        |launch| body(&launch.world),
        |size, run| {
            let (out, errors) = (String::from_utf8_lossy(&run.stdout), String::from_utf8_lossy(&run.stderr));
            assert!(run.status.success() && out.matches("1 passed").count() == size, "on {size} ranks:\n{out}{errors}");
        },
    );
}

/// The same, for a test that will `judge` how each job ended.
pub fn launch(sizes: &[usize], body: impl FnOnce(&Launch), judge: impl Fn(usize, Output)) {
    const INSIDE: &str = "OHMEN_TEST_INSIDE_MPIRUN";
    if env::var_os(INSIDE).is_some() {
        return body(&Launch::start());
    }
    let test = thread::current().name().expect("the harness names the thread after the test").to_owned();
    for size in sizes {
        // Two launchers that start at once can trip over a shared session folder.
        let session = tempfile::tempdir().unwrap();
        let run = Command::new("mpirun")
            .args(["-n", &size.to_string()])
            .arg(env::current_exe().unwrap())
            .args([&test, "--exact", "--nocapture"])
            .envs(launcher::SMALL_MACHINE)
            .env(INSIDE, "1")
            .env("TMPDIR", session.path())
            .output()
            .expect("mpirun is installed");
        judge(*size, run);
    }
}

/// A seeded stream of standard normals.
pub fn noise(stream: usize) -> impl Iterator<Item = f64> {
    normals(2021, Purpose::SimulatedNoise, stream, 0)
}

pub fn random_matrix(stream: usize, height: usize, width: usize) -> Mat<f64> {
    let mut noise = noise(stream);
    Mat::from_fn(height, width, |_, _| noise.next().unwrap())
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], relative: f64) {
    assert_eq!(found.len(), expected.len());
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!((found - expected).abs() <= relative * expected.abs(), "entry {index} is {found}, not {expected}");
    }
}

pub fn source(name: &str, text: &str) -> Source {
    Source::from_bytes(Path::new(name), text.as_bytes()).unwrap()
}

/// Feeds `parse` seeded damage to a sound `text`. It may accept or refuse, but a refusal is one of bad input.
pub fn survives_damage<T>(text: &str, parse: impl Fn(&Source) -> Result<T>) {
    assert!(parse(&source("sound", text)).is_ok());
    let inserts = select(vec![
        "",
        "",
        "\n",
        " ",
        "#",
        "-",
        ",",
        ";",
        "\"",
        "0",
        "7",
        "x",
        "é",
        "4000000000",
        "1e308",
        "1e-308",
        "nan",
    ]);
    let edits = prop::collection::vec((any::<Index>(), prop_oneof![8 => 0..3usize, 1 => 0..400usize], inserts), 1..4);
    let config = Config { cases: 2000, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config.clone(), TestRng::deterministic_rng(config.rng_algorithm));
    let survives = |edits: Vec<(Index, usize, &str)>| {
        let mut bytes = text.as_bytes().to_vec();
        for (place, removed, inserted) in edits {
            let start = place.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + removed), inserted.bytes());
        }
        if let Err(error) = Source::from_bytes(Path::new("damaged"), &bytes).and_then(|source| parse(&source)) {
            prop_assert_eq!(error.exit_status(), 2);
        }
        Ok(())
    };
    runner.run(&edits, survives).unwrap();
}

/// A square of unit squares, each two triangles, from x = 0 and z = `bottom`.
pub fn square_mesh(side: u32, bottom: f64) -> Mesh {
    let ticks = |first: f64| (0..=side).map(|tick| first + f64::from(tick)).collect::<Vec<_>>();
    regular::rectangles(&ticks(0.0), &ticks(bottom))
}
