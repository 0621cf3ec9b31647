//! The commands: each turns a config into work, and the work into files.

mod calibrate;
mod check;
mod config;
mod convert;
mod diagnose;
mod draw;
mod driver;
mod evidence;
mod export_mesh;
mod files;
mod folder;
mod footprint;
mod init;
mod inputs;
mod invert;
mod lapse;
mod layout;
mod log;
mod machine;
mod mesh_error;
mod methods;
mod pace;
mod results;
mod resume;
mod simulate;
mod site;
mod start;
mod study;
mod tabular;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use files::Files;
pub use log::{Observer, Progress};

use crate::error::Result;
use crate::parallel::Ranks;
use config::{Config, Origin};
use log::Log;

pub enum Command {
    /// A task, its config file, and `--set` overrides of that.
    Configured {
        task: Task,
        config: PathBuf,
        overrides: Vec<String>,
    },
    Init(Files),
    Convert(Files),
}

pub enum Task {
    Invert { out: PathBuf, existing: Existing, deadline: Option<Instant> },
    Forward { out: PathBuf },
    Mesh { out: PathBuf },
    Prior { out: PathBuf },
    Calibrate { out: PathBuf, truths: usize },
    Check { ranks: Option<usize> },
}

/// What to do about a run that the folder already holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Existing {
    Refuse,
    Resume,
    Replace,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ending {
    Finished,
    /// Stopped at a checkpoint, before the wall time ran out.
    OutOfTime,
}

/// What every command works with.
#[derive(Clone, Copy)]
struct Context<'a> {
    world: &'a Ranks,
    log: &'a Log<'a>,
}

/// Runs `command` on all ranks. Only rank 0's observer hears of it.
pub fn execute(world: &Ranks, command: &Command, observer: &dyn Observer) -> Result<Ending> {
    let log = Log::new(world.is_root().then_some(observer));
    // A command on files alone is rank 0's work.
    let on_files = |work: fn(Context, &Files) -> Result<()>, files: &Files| {
        let alone = world.split(1);
        world.on_root(|| work(Context { world: &alone, log: &log }, files).map_err(|error| files.explain(error)))
    };
    match command {
        Command::Configured { task, config, overrides } => {
            perform(Context { world, log: &log }, task, config, overrides)
        }
        Command::Init(files) => on_files(init::init, files).map(|()| Ending::Finished),
        Command::Convert(files) => on_files(convert::convert, files).map(|()| Ending::Finished),
    }
}

fn perform(context: Context, task: &Task, config: &Path, overrides: &[String]) -> Result<Ending> {
    let Context { world, log } = context;
    let origin = world.on_root(|| Origin::read(config, overrides))?;
    let config: Config = origin.config()?;
    let outcome = match task {
        Task::Invert { out, existing, deadline } => invert::invert(context, config, out, *existing, *deadline),
        Task::Forward { out } => simulate::forward(context, config, out).map(|()| Ending::Finished),
        Task::Mesh { out } => export_mesh::export(context, config, out).map(|()| Ending::Finished),
        Task::Prior { out } => draw::prior(context, config, out).map(|()| Ending::Finished),
        Task::Calibrate { out, truths } => {
            calibrate::calibrate(context, config, out, *truths).map(|()| Ending::Finished)
        }
        Task::Check { ranks } => {
            check::check(context, config, ranks.unwrap_or(world.size())).map(|()| Ending::Finished)
        }
    };
    outcome.map_err(|error| origin.explain(error)).inspect_err(|error| log.record(&format!("error: {error}")))
}

/// A duration to the precision that a person plans with.
pub fn roughly(duration: Duration) -> String {
    match duration.as_secs_f64() {
        seconds if seconds < 1.0 => format!("{:.0} ms", 1e3 * seconds),
        seconds if seconds < 10.0 => format!("{seconds:.1} s"),
        seconds if seconds < 120.0 => format!("{seconds:.0} s"),
        seconds if seconds < 7200.0 => format!("{:.0} min", seconds / 60.0),
        seconds => format!("{:.1} h", seconds / 3600.0),
    }
}

/// Four significant digits, with an exponent only where they need one.
fn figure(value: f64) -> String {
    match value.abs() {
        size if value.fract() == 0.0 && size < 1e6 => format!("{value}"),
        // A similarity says all in its last digits.
        size if (0.999..1.0).contains(&size) => format!("{value:.5}"),
        size if (1e-3..1e6).contains(&size) => format!("{value:.*}", (3.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{value:.3e}"),
    }
}
