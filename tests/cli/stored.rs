//! What earlier releases stored must stay usable. Never regenerate `tests/stored`: add a folder for a new format.

use std::fs;

use crate::harness::{Site, difference};

/// Each run's checkpoint gives its stored result again. Each run comes with the arguments that made it.
fn assert_resumes(format: &str, runs: &[(&str, &str)]) {
    let site = Site::stored(format);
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

#[test]
fn format_2_runs_with_logs_resume_to_the_stored_results() {
    let search = "logged.toml --set method={kind='geostatistical',members=3,max_iterations=1}";
    assert_resumes("2", &[("logged", "logged.toml"), ("geostatistical", search)]);
}

#[test]
fn format_2_runs_with_a_shape_resume_to_the_stored_results() {
    assert_resumes("2", &[("nuts", "shaped.toml")]);
}

/// A survey that is measured again must find the stored state where it was.
#[test]
fn format_2_series_go_on_from_their_stored_state() {
    let site = Site::stored("2");
    let filter = "--set method={kind='kalman',covariance='laplacian',max_rank=20}";
    for (run, method) in [("kalman", filter), ("zones", "")] {
        let stored = site.dataset(run, "steps/0001/summary/change").0;
        site.ok(
            2,
            &format!(
                "invert line.toml {method} --out {run} --resume --set survey.data=['line.ohm','wet.ohm','wet.ohm']"
            ),
        );
        assert_eq!(site.dataset(run, "steps/0001/summary/change").0, stored);
        let steps = &site.summary(run)["steps"];
        assert!(steps[2]["misfit"].as_f64().unwrap() < 2.0 * steps[1]["misfit"].as_f64().unwrap() + 0.5, "{steps}");
    }
    let [before, after] = [1, 2].map(|step| site.dataset("kalman", &format!("steps/000{step}/summary/change")).0);
    // A second look strengthens a weak change by a fifth. A state that was misread would be off by all of it.
    assert!(difference(&before, &after) < 0.35);
}
