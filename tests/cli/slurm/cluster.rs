//! A SLURM of a controller and three nodes, each in namespaces of its own. They share a site's folder and the program.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use super::switch::Switch;
use crate::harness::{OHMEN, Outcome, Site, repository};

pub struct Cluster<'a> {
    site: &'a Site,
    /// The controller is the first.
    hosts: Vec<Child>,
    switch: Switch,
}

impl<'a> Cluster<'a> {
    pub fn start(site: &'a Site) -> Self {
        let host = |number: usize| {
            let mut command = site.program("unshare");
            command.args(["--net", "--uts", "--ipc", "--mount-proc", "--pid", "--fork"]);
            command.arg(repository("tests/slurm/host")).arg(number.to_string());
            command.args([&site.path(""), &repository("jobs"), Path::new(OHMEN).parent().unwrap()]);
            let mut host = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
            let is_up = BufReader::new(host.stdout.take().unwrap()).lines().next().is_some();
            assert!(is_up, "a host did not start; it takes root, to make namespaces");
            host
        };
        let hosts: Vec<Child> = (0..4).map(host).collect();
        let switch = Switch::new(hosts.iter().map(Child::id));
        hosts.iter().for_each(|host| writeln!(host.stdin.as_ref().unwrap()).unwrap());
        let cluster = Self { site, hosts, switch };
        cluster.wait_until(60, "three idle nodes", || cluster.ask("sinfo", "--format=%D-%t") == "3-idle");
        cluster
    }

    /// On the controller.
    pub fn run(&self, program: &str, arguments: &str, variables: &[(&str, &str)]) -> Outcome {
        let (mut command, process) = (self.site.program("nsenter"), self.hosts[0].id());
        command.args(["--net", "--uts", "--ipc", "--mount", &format!("--target={process}")]);
        command.arg(format!("--pid=/proc/{process}/ns/pid_for_children"));
        command.args(["env", "--chdir"]).arg(self.site.path("")).arg(program);
        command.envs([("SLURM_CONF", "/tmp/slurm.conf"), ("TMPDIR", "/tmp"), ("OHMEN", OHMEN)]);
        // A site's own settings are for its own cluster.
        env::vars().filter(|(name, _)| name.starts_with("SBATCH_")).for_each(|(name, _)| _ = command.env_remove(name));
        Outcome::of(command.envs(variables.iter().copied()).args(arguments.split_whitespace()))
    }

    /// The answer of `sinfo` or `squeue`.
    pub fn ask(&self, program: &str, arguments: &str) -> String {
        self.run(program, &format!("--noheader {arguments}"), &[]).stdout.trim().into()
    }

    /// One of `jobs/`, with these `resources`. Its folder is `name`, and its log `name.log`.
    pub fn submit(&self, name: &str, [script, resources, arguments]: [&str; 3], variables: &[(&str, &str)]) {
        let (script, (config, flags)) =
            (repository(&format!("jobs/{script}.slurm")), arguments.split_once(' ').unwrap());
        let arguments = format!("{resources} --output={name}.log {} {config} {name} {flags}", script.display());
        let outcome = self.run("sbatch", &arguments, variables);
        assert_eq!(outcome.status, 0, "{}", outcome.stderr);
    }

    /// For at most so many `seconds`. It returns the time that it took.
    pub fn wait_until(&self, seconds: u64, what: &str, holds: impl Fn() -> bool) -> Duration {
        let begun = Instant::now();
        while !holds() {
            let logs = || Outcome::of(self.site.program("sh").args(["-c", "tail -n 15 *.log"])).stdout;
            assert!(begun.elapsed().as_secs() < seconds, "no {what} in {seconds} s:\n{}", logs());
            thread::sleep(Duration::from_millis(100));
        }
        begun.elapsed()
    }

    pub fn drain(&self) {
        self.wait_until(400, "empty queue", || self.ask("squeue", "").is_empty());
    }

    /// Its processes go on, and can still reach the shared folder.
    pub fn cut_off(&self, node: usize) {
        self.switch.cut(node);
    }

    /// As by a loss of power.
    pub fn kill(&mut self, host: usize) {
        self.switch.cut(host);
        // Waiting closes its input.
        self.hosts[host].wait().unwrap();
    }
}

impl Drop for Cluster<'_> {
    fn drop(&mut self) {
        (0..self.hosts.len()).for_each(|host| self.kill(host));
    }
}
