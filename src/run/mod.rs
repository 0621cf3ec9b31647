//! The commands: each turns a config into work, and the work into files.

mod calibrate;
mod check;
mod config;
mod convert;
mod describe;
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
mod priors;
mod publish;
mod results;
mod resume;
mod simulate;
mod site;
mod start;
mod study;
mod tabular;

use std::path::{Path, PathBuf};
use std::time::Instant;

pub use config::{reference, schema};
pub use files::Files;
pub use log::{Observer, Progress};

use crate::error::Result;
use crate::forward::{self, custom::Plugin};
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
    /// The folder of a `run`, the folder for its report, and any thresholds in place of its own.
    Report {
        run: PathBuf,
        out: PathBuf,
        thresholds: Vec<f64>,
    },
}

pub enum Task {
    Invert { out: PathBuf, existing: Existing, deadline: Option<Instant> },
    Forward { out: PathBuf },
    Mesh { out: PathBuf },
    Prior { out: PathBuf },
    Calibrate { out: PathBuf, truths: usize },
    Check { ranks: Option<usize>, out: Option<PathBuf> },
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
pub fn execute(world: &Ranks, command: &Command, plugin: Option<Plugin>, observer: &dyn Observer) -> Result<Ending> {
    let log = Log::new(world.is_root().then_some(observer));
    // A command on files alone is rank 0's work.
    let on_root = |work: &dyn Fn(Context) -> Result<()>| {
        let alone = world.split(1);
        world.on_root(|| work(Context { world: &alone, log: &log })).map(|()| Ending::Finished)
    };
    match command {
        Command::Configured { task, config, overrides } => {
            perform(Context { world, log: &log }, task, config, overrides, plugin)
        }
        Command::Init(files) => on_root(&|context| init::init(context, files).map_err(|error| files.explain(error))),
        Command::Convert(files) => {
            on_root(&|context| convert::convert(context, files).map_err(|error| files.explain(error)))
        }
        Command::Report { run, out, thresholds } => on_root(&|context| publish::redraw(context, run, out, thresholds)),
    }
}

fn perform(
    context: Context,
    task: &Task,
    config: &Path,
    overrides: &[String],
    plugin: Option<Plugin>,
) -> Result<Ending> {
    let Context { world, log } = context;
    let origin = world.on_root(|| Origin::read(config, overrides))?;
    let mut config: Config = origin.config()?;
    if let forward::Settings::Custom(custom) = &mut config.physics {
        custom.plugin = plugin;
    }
    let ranks = match *task {
        Task::Check { ranks: Some(ranks), .. } => ranks,
        _ => world.size(),
    };
    let work = || {
        if !matches!(task, Task::Mesh { .. }) {
            config.parallel.validate(ranks)?;
        }
        match task {
            Task::Invert { out, existing, deadline } => {
                return invert::invert(context, config, out, *existing, *deadline);
            }
            Task::Forward { out } => simulate::forward(context, config, out)?,
            Task::Mesh { out } => export_mesh::export(context, config, out)?,
            Task::Prior { out } => draw::prior(context, config, out)?,
            Task::Calibrate { out, truths } => calibrate::calibrate(context, config, out, *truths)?,
            Task::Check { out, .. } => check::check(context, config, ranks, out.as_deref())?,
        }
        Ok(Ending::Finished)
    };
    work().map_err(|error| origin.explain(error)).inspect_err(|error| log.record(&format!("error: {error}")))
}
