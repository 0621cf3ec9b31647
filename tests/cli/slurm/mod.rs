//! The scripts of `jobs/`, under a real SLURM of three nodes. `scripts/test-slurm` installs it, and runs this.

mod cluster;
mod switch;

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::harness::{OHMEN, Site, difference};
use cluster::Cluster;

#[test]
#[ignore = "needs SLURM"]
fn jobs_that_run_out_of_time_requeue_themselves_and_give_the_unbroken_answer() {
    let site = Site::stored("2");
    let cluster = Cluster::start(&site);
    // What a rank leaves on its node if it is killed while Open MPI opens a file.
    let taken = "--nodes=3 truncate --size=32 /dev/shm/sem.OMPIO_checkpoint.h5.part";
    assert_eq!(cluster.run("srun", taken, &[]).status, 0);
    let few = "--set method.members=6 --set method.refine=none --set method.max_iterations=1";
    // A margin of the whole minute leaves each job time for one step.
    let jobs = [
        ("invert", format!("line.toml {few}"), "60"),
        ("chains", "log.toml --set method.steps=300".into(), "10"),
        ("large-mesh", format!("site.toml {few} --set parallel.ranks_per_solve=2"), "60"),
        ("series", "line.toml --set method={kind='kalman'} --set survey.data=['line.ohm','wet.ohm']".into(), "10"),
    ];
    // Its first job hangs after a step, and must be cut off.
    site.write(
        "stall",
        &format!("#!/bin/sh\n'{OHMEN}' \"$@\"\nstatus=$?\n[ \"$SLURM_RESTART_COUNT\" ] || sleep 99\nexit $status\n"),
    );
    fs::set_permissions(site.path("stall"), PermissionsExt::from_mode(0o755)).unwrap();
    let (array, node) = ("--time=1 --ntasks=2 --array=3", "--time=1 --nodes=1 --ntasks-per-node=2");
    cluster.submit("stalled", ["invert", array, &jobs[0].1], &[("OHMEN_MARGIN", "60"), ("OHMEN", "./stall")]);
    for (script, arguments, margin) in &jobs {
        let resources = if *script == "large-mesh" { node } else { array };
        cluster.submit(&format!("job-{script}"), [script, resources, arguments], &[("OHMEN_MARGIN", margin)]);
    }
    cluster.drain();
    for (script, arguments, margin) in &jobs {
        let (out, log) = (format!("job-{script}"), site.read(&format!("job-{script}.log")));
        assert!(log.contains("finished in") && log.contains("stopped for the wall time") == (*margin == "60"), "{log}");
        assert_eq!(site.summary(&out)["ranks"], 2);
        site.ok(1, &format!("invert {arguments} --out whole --force --set parallel.ranks_per_solve=1"));
        assert!(difference(&site.dataset("whole", "summary/mean").0, &site.dataset(&out, "summary/mean").0) < 1e-6);
    }
    assert_eq!(site.dataset("stalled", "summary/mean"), site.dataset("job-invert", "summary/mean"));

    let outcome = cluster.run("srun", &format!("--mpi=none --ntasks=2 {OHMEN} invert line.toml --out lost"), &[]);
    assert!(outcome.status != 0 && outcome.stderr.contains("srun --mpi=pmix"), "{}", outcome.stderr);
    assert!(fs::metadata(site.path("lost")).is_err());

    // In the shell of `srun --pty`, only the first task has a terminal, and a command runs once.
    site.write("typed", &format!("[ -t 0 ] && '{OHMEN}' mesh line.toml --out typed-mesh\ntrue\n"));
    for pmi in ["none", "pmix"] {
        site.write("login", &format!("exec script -qec 'srun --mpi={pmi} --ntasks=2 --pty sh typed' /dev/null\n"));
        let outcome = cluster.run("sh", "login", &[]);
        assert!(fs::remove_dir_all(site.path("typed-mesh")).is_ok(), "{pmi}: {}", outcome.stdout);
    }
}

/// EKI and its refinement.
const REFINED: &str = "line.toml --set method.members=12 --set method.refined_members=6";

#[test]
#[ignore = "needs SLURM"]
fn three_nodes_give_the_answer_of_one() {
    let site = Site::stored("2");
    let cluster = Cluster::start(&site);
    let grouped = "site.toml --set method={members=6,refine='none',max_iterations=2} --set parallel.ranks_per_solve=3";
    // The group's ranks lie on two nodes, and MUMPS sums in the order of its messages.
    let jobs = [
        ("invert", "--nodes=3 --ntasks=4", REFINED, 0.0),
        ("chains", "--nodes=3 --ntasks=3", "log.toml --set method.steps=300", 0.0),
        ("large-mesh", "--nodes=2 --ntasks=3 --ntasks-per-node=2", grouped, 1e-8),
    ];
    for (script, resources, arguments, most) in jobs {
        cluster.submit(script, [script, resources, arguments], &[]);
        cluster.drain();
        assert!(site.read(&format!("{script}.log")).contains("finished in"), "{}", site.read(&format!("{script}.log")));
        assert!(site.summary(script)["ranks"].as_u64() > Some(2));
        site.ok(1, &format!("invert {arguments} --out alone --force --set parallel.ranks_per_solve=1"));
        let [alone, spread] = ["alone", script].map(|out| site.dataset(out, "ensemble/log10_resistivity").0);
        assert!(difference(&alone, &spread) <= most, "{script}");
    }
}

#[test]
#[ignore = "needs SLURM"]
fn a_job_that_loses_a_node_ends_within_a_minute_and_gives_the_same_answer_once_requeued() {
    let site = Site::stored("2");
    let mut cluster = Cluster::start(&site);
    site.ok(1, &format!("invert {REFINED} --out alone"));
    // First the last node is cut off. Then the one that runs the script and rank 0 is killed.
    for (name, nodes, lost) in [("cut", "--nodes=2-3", 3), ("killed", "--nodes=1-2", 1)] {
        cluster.submit(name, ["invert", &format!("--ntasks=3 {nodes}"), REFINED], &[]);
        cluster.wait_until(60, "checkpoint", || site.path(&format!("{name}/checkpoint.h5")).exists());
        if lost == 1 {
            cluster.kill(lost)
        } else {
            cluster.cut_off(lost)
        }
        let is_requeued = || cluster.ask("squeue", "--Format=RestartCnt") == "1";
        println!("{name}: requeued after {:.0?}", cluster.wait_until(60, "requeued job", is_requeued));
        cluster.drain();
        cluster.kill(lost);
        assert!(site.summary(name)["resumed_from"].is_u64(), "{}", site.read(&format!("{name}.log")));
        let [alone, resumed] = ["alone", name].map(|out| site.dataset(out, "ensemble/log10_resistivity"));
        assert!(alone == resumed, "{name}");
    }
}
