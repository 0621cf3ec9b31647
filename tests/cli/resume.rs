use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::harness::{QUICK, Site};

fn answer(site: &Site, out: &str) -> Vec<f64> {
    [site.dataset(out, "ensemble/predicted").0, site.dataset(out, "summary/mean").0].concat()
}

#[test]
fn jobs_that_run_out_of_time_add_up_to_the_unbroken_run() {
    let site = Site::new();
    site.ok(1, &format!("{QUICK} --out whole"));
    for ranks in [2, 1, 3] {
        assert_eq!(site.run(ranks, &format!("{QUICK} --out parts --resume --walltime 00:00:00")).status, 75);
    }
    site.ok(2, &format!("{QUICK} --out parts --resume --walltime 00:00:00"));
    assert!(answer(&site, "parts") == answer(&site, "whole"));
    assert_eq!(site.summary("parts")["resumed_from"], 2);
    assert_eq!(site.summary("parts")["model_evaluations"], site.summary("whole")["model_evaluations"]);

    let finished = site.snapshot("parts");
    assert!(site.ok(2, &format!("{QUICK} --out parts --resume")).contains("nothing is left"));
    assert!(site.snapshot("parts") == finished);
}

#[test]
fn a_killed_run_keeps_others_out_while_it_lives_and_resumes_to_the_same_answer() {
    let site = Site::new();
    let run = "invert site.toml --set method.members=40 --set method.max_iterations=6";
    site.ok(2, &format!("{run} --out whole"));
    let mut job = site.command(1, &format!("{run} --out killed")).stdout(Stdio::piped()).spawn().unwrap();
    BufReader::new(job.stdout.as_mut().unwrap()).lines().find(|line| line.as_ref().unwrap().starts_with("iteration 1"));
    // SAFETY: a signal to our own child.
    unsafe { libc::kill(job.id() as i32, libc::SIGSTOP) };
    let intruder = site.run(1, &format!("{run} --out killed --force"));
    job.kill().unwrap();
    job.wait().unwrap();
    intruder.assert_error(2, "is in use by another job");

    site.ok(3, &format!("{run} --out killed --resume"));
    assert!(site.summary("killed")["resumed_from"].as_u64().unwrap() >= 1);
    assert!(answer(&site, "killed") == answer(&site, "whole"));
}

#[test]
fn iterations_may_rise_and_files_may_move_but_nothing_else_may_change() {
    let site = Site::new();
    site.ok(1, &format!("{QUICK} --out whole"));
    site.ok(1, &format!("{QUICK} --out run --set method.max_iterations=1"));
    let before = site.snapshot("run");
    site.write("changed.ohm", &(site.read("site.ohm") + "\n"));
    for (set, words) in [
        ("seed=5", "seed: is 5, but was 1"),
        ("method.max_iterations=0", "method.max_iterations: is 0, but was 1"),
        ("prior.zones[1].resistivity=[5,60]", "prior.zones[1].resistivity[1]: is 60.0, but was 50.0"),
        ("survey.data=changed.ohm", "survey.data: is not the file"),
    ] {
        site.run(1, &format!("{QUICK} --out run --resume --set {set}")).assert_error(2, words);
    }
    site.run(2, &format!("{QUICK} --out run")).assert_error(2, "add --resume to continue it, or --force");
    assert!(site.snapshot("run") == before);

    fs::rename(site.path("site.ohm"), site.path("moved.ohm")).unwrap();
    site.ok(2, &format!("{QUICK} --out run --resume --set survey.data=moved.ohm"));
    assert!(answer(&site, "run") == answer(&site, "whole"));

    site.write("run/notes.txt", "mine");
    site.ok(1, &format!("{QUICK} --out run --force --set survey.data=moved.ohm --set seed=5"));
    assert!(answer(&site, "run") != answer(&site, "whole") && site.read("run/notes.txt") == "mine");
}

#[test]
fn a_damaged_checkpoint_is_refused() {
    let site = Site::new();
    site.ok(1, &format!("{QUICK} --out run --set method.max_iterations=1"));
    let sound = fs::read(site.path("run/checkpoint.h5")).unwrap();
    let mut flipped = sound.clone();
    flipped[sound.len() * 3 / 4] ^= 1;
    for damaged in [&flipped[..], &sound[..sound.len() / 2], &[]] {
        fs::write(site.path("run/checkpoint.h5"), damaged).unwrap();
        site.run(2, &format!("{QUICK} --out run --resume")).assert_error(2, "checkpoint.h5: is damaged");
    }
}
