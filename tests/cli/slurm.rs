//! The scripts of `jobs/`, under a real SLURM. `scripts/test-slurm` installs it, and runs this.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use crate::harness::{OHMEN, Outcome, Site, difference, repository};

struct Cluster<'a> {
    site: &'a Site,
    daemons: Child,
}

impl<'a> Cluster<'a> {
    fn start(site: &'a Site) -> Self {
        let free = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let ports = free.map(|listener| listener.local_addr().unwrap().port().to_string());
        let mut command = site.program(repository("tests/slurm/cluster"));
        let mut daemons =
            command.arg(site.path("slurm")).args(ports).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        assert!(BufReader::new(daemons.stdout.take().unwrap()).lines().next().is_some(), "SLURM did not start");
        Self { site, daemons }
    }

    fn run(&self, program: &str, arguments: &str, variables: &[(&str, &str)]) -> Outcome {
        let mut command = self.site.program(program);
        command
            .env("SLURM_CONF", self.site.path("slurm/slurm.conf"))
            .env("OHMEN", OHMEN)
            .envs(variables.iter().copied());
        // A site's own settings are for its own cluster.
        env::vars().filter(|(name, _)| name.starts_with("SBATCH_")).for_each(|(name, _)| _ = command.env_remove(name));
        Outcome::of(command.args(arguments.split_whitespace()))
    }

    /// For one minute, on two tasks. The job's log is `NAME.log`.
    fn submit(&self, name: &str, script: &str, arguments: &str, variables: &[(&str, &str)]) {
        let tasks = if script == "large-mesh" { "--nodes=1 --ntasks-per-node=2" } else { "--ntasks=2 --array=3" };
        let (script, (config, flags)) =
            (repository(&format!("jobs/{script}.slurm")), arguments.split_once(' ').unwrap());
        let arguments = format!("--time=1 {tasks} --output={name}.log {} {config} {name} {flags}", script.display());
        let outcome = self.run("sbatch", &arguments, variables);
        assert_eq!(outcome.status, 0, "{}", outcome.stderr);
    }

    fn drain(&self) {
        let begun = Instant::now();
        while !self.run("squeue", "--noheader", &[]).stdout.is_empty() {
            assert!(begun.elapsed() < Duration::from_secs(300), "the queue does not empty");
            thread::sleep(Duration::from_millis(300));
        }
    }
}

impl Drop for Cluster<'_> {
    fn drop(&mut self) {
        drop(self.daemons.stdin.take());
        self.daemons.wait().unwrap();
    }
}

#[test]
#[ignore = "needs SLURM"]
fn jobs_that_run_out_of_time_requeue_themselves_and_give_the_unbroken_answer() {
    let site = Site::stored("2");
    let cluster = Cluster::start(&site);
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
    cluster.submit("stalled", "invert", &jobs[0].1, &[("OHMEN_MARGIN", "60"), ("OHMEN", "./stall")]);
    for (script, arguments, margin) in &jobs {
        cluster.submit(&format!("job-{script}"), script, arguments, &[("OHMEN_MARGIN", margin)]);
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
