//! What a cluster does to a job, for every method.

use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStdout, Stdio};
use std::time::{Duration, Instant};
use std::{fs, ptr, thread};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha12Rng;

use crate::harness::{Outcome, Site, difference};

const SERIES: &str = "--set survey.data=['line.ohm','wet.ohm','line.ohm','wet.ohm']";

/// Each takes some tenths of a second, and several checkpoints.
fn runs() -> [String; 9] {
    [
        "site.toml --set method={members=6,refine='none',max_iterations=4} --set parallel.ranks_per_solve=2".into(),
        "line.toml --set method.members=12".into(),
        "line.toml --set method={kind='smooth'} --set survey.error.relative=0.005".into(),
        "log.toml --set method.steps=3000".into(),
        "line.toml --set method={kind='pcn',steps=200,temperatures=3}".into(),
        "logged.toml --set method={kind='geostatistical',members=6,max_iterations=8}".into(),
        "shaped.toml --set method.steps=30".into(),
        format!("line.toml --set method={{kind='kalman'}} {SERIES}"),
        format!("line.toml --set method.refine=none --set method.members=12 --set method.max_iterations=2 {SERIES}"),
    ]
    .map(|run| format!("invert {run} --resume"))
}

/// Two ranks at work.
struct Job {
    launcher: Child,
    said: Lines<BufReader<ChildStdout>>,
}

impl Job {
    /// It returns once the set-up is over.
    fn start(site: &Site, arguments: &str) -> Self {
        let mut launcher = site.command(2, arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut said = BufReader::new(launcher.stdout.take().unwrap()).lines();
        said.find(|line| line.as_ref().unwrap().starts_with("layout:"));
        Self { launcher, said }
    }

    /// The process of one of its ranks, unless they have ended.
    fn rank(&self, index: usize) -> Option<i32> {
        let is_rank =
            |process: &i32| fs::read_link(format!("/proc/{process}/exe")).is_ok_and(|path| path.ends_with("ohmen"));
        // MPICH puts a proxy between the launcher and the ranks.
        let below = |child: i32| if is_rank(&child) { vec![child] } else { children(child) };
        children(self.launcher.id() as i32).into_iter().flat_map(below).filter(is_rank).nth(index)
    }

    fn wait_until(&mut self, holds: impl Fn() -> bool) {
        while !holds() && self.launcher.try_wait().unwrap().is_none() {
            thread::sleep(Duration::from_micros(200));
        }
    }

    fn end(self) -> Outcome {
        let stdout = self.said.map(Result::unwrap).collect();
        let output = self.launcher.wait_with_output().unwrap();
        Outcome {
            status: output.status.code().unwrap_or(-1),
            stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }
}

fn children(process: i32) -> Vec<i32> {
    let list = fs::read_to_string(format!("/proc/{process}/task/{process}/children")).unwrap_or_default();
    list.split_whitespace().flat_map(str::parse).collect()
}

/// To the last bit, but for MUMPS, whose sums follow the order of its messages.
fn assert_same(site: &Site, run: &str, [one, other]: [&str; 2]) {
    let most = if run.contains("ranks_per_solve") { 1e-9 } else { 0.0 };
    for name in ["summary/mean", "summary/predicted"] {
        assert!(difference(&site.dataset(one, name).0, &site.dataset(other, name).0) <= most, "{run}");
    }
}

#[test]
fn ranks_that_are_killed_at_any_moment_lose_nothing_of_the_answer() {
    const KILLS: usize = 6;
    let (site, mut random, mut in_checkpoints) = (Site::stored("2"), ChaCha12Rng::seed_from_u64(1), 0);
    for (index, run) in runs().iter().enumerate() {
        let whole = format!("whole-{index}");
        site.ok(2, &format!("{run} --out {whole}"));
        let span = Duration::from_secs_f64(site.summary(&whole)["seconds"].as_f64().unwrap() / 3.0);
        let mut kills = 0;
        for attempt in 0..5 * KILLS {
            let out = format!("killed-{index}-{attempt}");
            let (draft, summary) =
                (site.path(&format!("{out}/checkpoint.h5.part")), site.path(&format!("{out}/summary.json")));
            while kills < KILLS {
                let mut job = Job::start(&site, &format!("{run} --out {out}"));
                let moment = Instant::now() + span.mul_f64(random.random());
                job.wait_until(|| Instant::now() > moment && (kills % 2 == 0 || draft.exists()));
                // SAFETY: a signal to a rank of our own launcher.
                job.rank(random.random_range(0..2)).inspect(|&rank| _ = unsafe { libc::kill(rank, libc::SIGKILL) });
                let Outcome { status, stderr, .. } = job.end();
                assert!(!stderr.contains("error:"), "{run}: {stderr}");
                let is_finished = status == 0 || (summary.exists() && !run.contains(SERIES));
                if is_finished {
                    break;
                }
                (kills, in_checkpoints) = (kills + 1, in_checkpoints + usize::from(draft.exists()));
            }
            site.ok(2, &format!("{run} --out {out}"));
            assert_same(&site, run, [&out, &whole]);
            if kills == KILLS {
                break;
            }
        }
        assert_eq!(kills, KILLS, "{run}");
    }
    assert!(in_checkpoints > 0);
}

#[test]
fn a_write_that_fails_on_one_rank_ends_the_job_and_keeps_the_last_checkpoint() {
    let site = Site::stored("2");
    for (index, run) in runs().iter().enumerate() {
        let (out, whole) = (format!("full-{index}"), format!("whole-{index}"));
        assert_eq!(site.run(2, &format!("{run} --out {out} --walltime 00:00:00")).status, 75);
        let stamp = || fs::metadata(site.path(&format!("{out}/checkpoint.h5"))).unwrap().modified().unwrap();
        let (before, mut job) = (stamp(), Job::start(&site, &format!("{run} --out {out}")));
        // To this rank, the disk is now full: between two checkpoints, or inside one, where even HDF5's header may fail.
        let (rank, bytes) = (job.rank(index % 2).unwrap(), [8192, 2000, 100][index % 3]);
        job.wait_until(|| {
            index % 3 == 0 || site.path(&format!("{out}/checkpoint.h5.part")).exists() || stamp() != before
        });
        let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
        // SAFETY: it limits a rank of our own launcher, and reads only `limit`.
        assert_eq!(unsafe { libc::prlimit(rank, libc::RLIMIT_FSIZE, &raw const limit, ptr::null_mut()) }, 0);
        let begun = Instant::now();
        job.wait_until(|| begun.elapsed() > Duration::from_secs(100));
        job.end().assert_error(1, "cannot write");

        site.ok(2, &format!("{run} --out {out}"));
        site.ok(2, &format!("{run} --out {whole}"));
        assert_same(&site, run, [&out, &whole]);
        assert!(!site.summary(&out)["resumed_from"].is_null(), "{run}");
    }
}

#[test]
fn a_second_job_a_closed_folder_and_a_damaged_checkpoint_each_end_the_job_with_their_cause() {
    let site = Site::stored("2");
    for (index, run) in runs().iter().enumerate() {
        let (run, path) = (format!("{run} --out {index}"), |name| site.path(&format!("{index}/{name}")));
        assert_eq!(site.run(2, &format!("{run} --walltime 00:00:00")).status, 75);
        let sound = fs::read(path("checkpoint.h5")).unwrap();

        // This is how a job holds its folder.
        let log = fs::File::options().append(true).open(path("ohmen.log")).unwrap();
        log.lock().unwrap();
        site.run(2, &run).assert_error(2, "is in use by another job");
        log.unlock().unwrap();

        // Permissions would not stop root.
        fs::create_dir(path("checkpoint.h5.part")).unwrap();
        site.run(2, &run).assert_error(1, "checkpoint.h5: cannot write");
        assert!(fs::read(path("checkpoint.h5")).unwrap() == sound, "{run}");

        fs::write(path("checkpoint.h5"), &sound[..sound.len() / 2]).unwrap();
        site.run(2, &run).assert_error(2, "checkpoint.h5: is damaged");
    }
}
