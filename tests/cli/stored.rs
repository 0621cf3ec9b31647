//! What earlier releases stored must stay usable. Never regenerate `tests/stored`: add a folder for a new format.

use std::fs;

use crate::harness::{Site, difference, repository};

/// A copy of one stored format: its inputs, and its runs in folders of their own.
fn copy(format: &str) -> Site {
    let site = Site::new();
    let stored = repository(&format!("tests/stored/{format}/."));
    assert!(site.program("cp").arg("-r").arg(stored).arg(".").status().unwrap().success());
    site
}

/// Each run's checkpoint gives its stored result again. Each run comes with the arguments that made it.
fn assert_resumes(format: &str, runs: &[(&str, &str)]) {
    let site = copy(format);
    for (run, arguments) in runs {
        let names = ["summary/mean", "summary/predicted", "data/observed", "mesh/nodes"];
        let stored = names.map(|name| site.dataset(run, name).0);
        fs::remove_file(site.path(&format!("{run}/posterior.h5"))).unwrap();
        site.ok(2, &format!("invert {arguments} --out {run} --resume"));
        assert!(site.summary(run)["resumed_from"].as_u64() > Some(0));
        for (name, stored) in names.iter().zip(stored) {
            assert!(difference(&stored, &site.dataset(run, name).0) < 1e-6, "{run}: {name}");
        }
    }
}

#[test]
fn format_1_checkpoints_resume_to_the_stored_results() {
    let eki = "line.toml --set method.refine=none --set prior.length.varying=true";
    assert_resumes(
        "1",
        &[("eki", eki), ("refined", "line.toml"), ("smooth", "line.toml --set method={kind='smooth'}")],
    );
}

#[test]
fn format_2_checkpoints_resume_to_the_stored_results() {
    let pcn = "line.toml --set method={kind='pcn',steps=16,temperatures=2,start='refined'}";
    assert_resumes("2", &[("refined", "line.toml"), ("trans-d", "log.toml"), ("pcn", pcn)]);
}
