//! Output folders with odd names and other people's files, and jobs in odd surroundings.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;
use std::thread::sleep;
use std::time::Duration;

use crate::harness::{Outcome, QUICK, Site};

#[test]
fn no_command_replaces_a_file_that_it_did_not_write() {
    let site = Site::new();
    site.ok(1, &format!("{QUICK} --out run"));
    fs::create_dir_all(site.path("out/steps")).unwrap();
    for (command, name) in [
        (QUICK, "answers.csv"),
        (QUICK, "steps/0001.vtu"),
        (QUICK, "ohmen.log"),
        (&format!("{QUICK} --resume"), "series.pvd"),
        ("forward site.toml --set model.resistivity=80", "simulated.ohm"),
        ("mesh site.toml", "mesh.msh"),
        ("prior site.toml", "prior.csv"),
        ("check site.toml", "check.html"),
        ("calibrate site.toml", "calibration.json"),
        ("report run", "report.html"),
    ] {
        site.write(&format!("out/{name}"), "mine");
        site.run(1, &format!("{command} --out out")).assert_error(2, &format!("out/{name}: is not from"));
        assert_eq!(site.read(&format!("out/{name}")), "mine");
        fs::remove_file(site.path(&format!("out/{name}"))).unwrap();
    }
    for command in ["mesh site.toml", "report run"].repeat(2) {
        site.ok(1, &format!("{command} --out out"));
    }
    site.ok(1, &format!("{QUICK} --out out --force"));
}

#[test]
fn resuming_writes_a_damaged_result_again() {
    let site = Site::new();
    site.ok(1, &format!("{QUICK} --out run"));
    let mean = site.dataset("run", "summary/mean");
    fs::File::options().write(true).open(site.path("run/posterior.h5")).unwrap().set_len(20_000).unwrap();
    site.ok(2, &format!("{QUICK} --out run --resume"));
    assert_eq!(site.dataset("run", "summary/mean"), mean);
}

#[test]
fn a_path_may_be_long_or_hold_a_colon_but_must_be_utf8() {
    let site = Site::new();
    site.ok(2, &format!("{QUICK} --out {}run", "a-folder-with-quite-a-long-name/".repeat(9)));
    for arguments in [&format!("{QUICK} --out run-12:00"), "report run-12:00"] {
        // MPICH has only ROMIO, and Open MPI takes it in place of its own.
        let outcome = Outcome::of(site.command(2, arguments).env("OMPI_MCA_io", "^ompio"));
        assert_eq!(outcome.status, 0, "{}", outcome.stderr);
    }
    let latin = site.path("").join(OsStr::from_bytes(b"caf\xe9"));
    Outcome::of(site.command(1, &format!("{QUICK} --out")).arg(&latin)).assert_error(2, "is not UTF-8");
    fs::create_dir(&latin).unwrap();
    fs::copy(site.path("site.toml"), latin.join("site.toml")).unwrap();
    Outcome::of(site.command(1, &format!("{QUICK} --out run")).current_dir(latin)).assert_error(2, "is not UTF-8");
}

#[test]
fn what_is_typed_into_sruns_shell_runs_once() {
    let site = Site::new();
    let step = |arguments: &str, name: &str| {
        Outcome::of(site.command(1, arguments).envs([("SLURM_STEP_NUM_TASKS", "4"), (name, "3")])).status
    };
    assert_eq!(step("mesh site.toml --out mesh", "SLURM_PTY_PORT"), 0);
    // Of separate tasks, only the first converts.
    assert_eq!((step("convert site.ohm --out copy.ohm", "SLURM_PROCID"), site.path("copy.ohm").exists()), (0, false));
}

#[test]
fn gmsh_and_its_folder_go_when_the_job_is_killed() {
    let site = Site::new();
    let report = site.path("started");
    site.write(
        "gmsh",
        &format!("#!/bin/sh\necho \"$$ $GMSH_HOME\" > {0}.part; mv {0}.part {0}\nexec sleep 600\n", report.display()),
    );
    fs::set_permissions(site.path("gmsh"), fs::Permissions::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", site.path("").display(), std::env::var("PATH").unwrap());
    let mut job = site
        .command(1, "mesh site.toml --out mesh --set mesh={}")
        .env("PATH", path)
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let comes_true = |holds: &dyn Fn() -> bool| (0..600).any(|_| (sleep(Duration::from_millis(100)), holds()).1);
    assert!(comes_true(&|| report.exists()));
    job.kill().unwrap();
    job.wait().unwrap();
    let started = site.read("started");
    let (process, folder) = started.trim().split_once(' ').unwrap();
    let has_ended = || fs::read(format!("/proc/{process}/cmdline")).unwrap_or_default().is_empty();
    assert!(comes_true(&|| has_ended() && !fs::exists(folder).unwrap()));
}
