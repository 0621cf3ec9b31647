//! A scratch folder that holds a small survey, and ways to run the command in it.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

pub const OHMEN: &str = env!("CARGO_BIN_EXE_ohmen");
/// An inversion that takes a second.
pub const QUICK: &str = "invert site.toml --set method.members=7 --set method.max_iterations=3";

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Site {
    folder: TempDir,
}

pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Site {
    /// Holds `site.toml`, `site.ohm` and `site.msh`: the example on its coarse mesh.
    pub fn new() -> Self {
        let site = Self { folder: tempfile::tempdir().unwrap() };
        for (from, to) in [
            ("configs/own-mesh.toml", "site.toml"),
            ("configs/data/block.ohm", "site.ohm"),
            ("meshes/block-coarse.msh", "site.msh"),
        ] {
            fs::copy(repository(from), site.path(to)).unwrap();
        }
        site.edit("site.toml", |text| {
            text.replace("data/block.ohm", "site.ohm").replace("../meshes/block-coarse", "site")
        });
        site
    }

    /// Also a copy of one stored `format`: its small inputs, and its runs in folders of their own.
    pub fn stored(format: &str) -> Self {
        let (site, stored) = (Self::new(), repository(&format!("tests/stored/{format}/.")));
        assert!(site.program("cp").arg("-r").arg(stored).arg(".").status().unwrap().success());
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    /// Replaces the folder `to`.
    pub fn copy(&self, from: &str, to: &str) {
        _ = fs::remove_dir_all(self.path(to));
        assert!(self.program("cp").args(["-r", from, to]).status().unwrap().success());
    }

    pub fn edit(&self, name: &str, change: impl FnOnce(&str) -> String) {
        self.write(name, &change(&self.read(name)));
    }

    /// Any program, in this folder, with MPI set up for a small machine.
    pub fn program(&self, name: impl AsRef<Path>) -> Command {
        let mut command = Command::new(name.as_ref());
        command.current_dir(&self.folder).envs(crate::launcher::SMALL_MACHINE).env("TMPDIR", self.folder.path());
        command
    }

    /// One rank runs without a launcher.
    pub fn command(&self, ranks: usize, arguments: &str) -> Command {
        let mut command = self.program(if ranks == 1 { OHMEN } else { "mpirun" });
        if ranks > 1 {
            command.args(["-n", &ranks.to_string(), OHMEN]);
        }
        command.args(arguments.split_whitespace());
        command
    }

    /// Three ranks, on what Open MPI and MPICH take for two nodes. They lie on the loopback.
    pub fn run_on_two_nodes(&self, arguments: &str) -> Outcome {
        // In place of ssh. Each node needs a scratch folder of its own.
        self.write("enter", r#"export TMPDIR="$TMPDIR/$1"; mkdir -p "$TMPDIR"; shift; exec sh -c "$*""#);
        let mut command = self.program("mpirun");
        command.env("OMPI_MCA_plm_rsh_agent", format!("env sh {}", self.path("enter").display()));
        command.envs(["btl", "oob"].map(|layer| (format!("OMPI_MCA_{layer}_tcp_if_include"), "lo")));
        command.env("HYDRA_LAUNCHER", "fork");
        command.args(["--host", "127.0.0.2:2,127.0.0.3:1", "-n", "3", OHMEN]);
        Outcome::of(command.args(arguments.split_whitespace()))
    }

    pub fn run(&self, ranks: usize, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(ranks, arguments))
    }

    /// Runs a command that must succeed, and returns what it printed.
    #[track_caller]
    pub fn ok(&self, ranks: usize, arguments: &str) -> String {
        let outcome = self.run(ranks, arguments);
        assert_eq!(outcome.status, 0, "{arguments}\n{}{}", outcome.stdout, outcome.stderr);
        outcome.stdout
    }

    pub fn summary(&self, out: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(&format!("{out}/summary.json"))).unwrap()
    }

    /// A dataset of the posterior in the folder `out`, and its shape.
    pub fn dataset(&self, out: &str, name: &str) -> (Vec<f64>, Vec<usize>) {
        self.array(&format!("{out}/posterior.h5"), name)
    }

    /// A dataset of any HDF5 file, and its shape.
    pub fn array(&self, file: &str, name: &str) -> (Vec<f64>, Vec<usize>) {
        // Without a lock, which programs that other tests start at this moment would inherit.
        let file = hdf5::File::with_options().with_fapl(|access| access.core()).open(self.path(file)).unwrap();
        let dataset = file.dataset(name).unwrap();
        (dataset.read_raw().unwrap(), dataset.shape())
    }

    /// Every file in the folder `out`.
    pub fn snapshot(&self, out: &str) -> BTreeMap<String, Vec<u8>> {
        let entries = fs::read_dir(self.path(out)).unwrap().map(Result::unwrap);
        entries.map(|entry| (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap())).collect()
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { status: output.status.code().unwrap_or(-1), stdout, stderr }
    }

    /// The command ended with `status` and exactly one message, which holds `words`.
    #[track_caller]
    pub fn assert_error(&self, status: i32, words: &str) {
        let messages: Vec<&str> = self.stderr.lines().filter(|line| line.starts_with("error:")).collect();
        assert!(
            self.status == status && messages.len() == 1 && messages[0].contains(words),
            "no `{words}` with status {status} in ({}):\n{}",
            self.status,
            self.stderr
        );
    }
}

/// The largest gap between two arrays, over their largest value.
pub fn difference(one: &[f64], other: &[f64]) -> f64 {
    assert_eq!(one.len(), other.len());
    let largest = |values: &mut dyn Iterator<Item = f64>| values.map(f64::abs).fold(0.0, f64::max);
    largest(&mut one.iter().zip(other).map(|(a, b)| a - b)) / largest(&mut one.iter().copied())
}
