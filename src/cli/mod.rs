//! The command line: arguments in; lines, a progress bar and an exit status out.

mod about;
mod arguments;
mod terminal;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Instant;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};

use crate::error::{Error, Result};
use crate::forward::custom::{CustomPhysics, Plugin};
use crate::parallel::Launch;
use crate::run::{self, Ending};
use arguments::Arguments;
use terminal::Terminal;

/// `EX_TEMPFAIL`: try again later.
const OUT_OF_TIME: u8 = 75;

/// Runs the `ohmen` command on the process's arguments, alone or as one rank of an MPI job.
///
/// It starts and ends MPI, so a process can call it once. The status is 0 when the work is finished, 1 when it failed,
/// 2 for bad input, and 75 when it stopped for the wall time with a checkpoint.
pub fn main() -> ExitCode {
    start(std::env::args_os(), None)
}

/// Like [`main`], but on these `arguments`, and with `P` as the physics of `physics.kind = "custom"`.
///
/// The first argument is the program's name. Pass [`std::env::args_os`] for a command that has all of ohmen's verbs.
pub fn main_with<P: CustomPhysics>(arguments: impl IntoIterator<Item: Into<OsString>>) -> ExitCode {
    start(arguments.into_iter().map(Into::into), Some(Plugin::of::<P>()))
}

fn start(arguments: impl Iterator<Item = OsString>, plugin: Option<Plugin>) -> ExitCode {
    let started = Instant::now();
    let arguments = Arguments::try_parse_from(arguments);
    let launch = Launch::start();
    let outcome = match arguments {
        Ok(Arguments::About(about)) => launch.world.on_root(|| about.print(Arguments::command())).map(|()| 0),
        Ok(Arguments::Work(work)) => execute(&launch, &work.into_command(started), plugin),
        Err(usage) => {
            if launch.world.is_root() {
                let _ = usage.print();
                if usage.kind() == ErrorKind::DisplayVersion {
                    let _ = writeln!(io::stdout(), "{}", about::libraries());
                }
            }
            Ok(usage.exit_code() as u8)
        }
    };
    launch.conclude(outcome, |error: &Error| eprintln!("error: {error}")).into()
}

fn execute(launch: &Launch, command: &run::Command, plugin: Option<Plugin>) -> Result<u8> {
    if !launch.takes_part(!matches!(command, run::Command::Configured { .. }))? {
        return Ok(0);
    }
    Ok(match run::execute(&launch.world, command, plugin, &Terminal::new())? {
        Ending::Finished => 0,
        Ending::OutOfTime => OUT_OF_TIME,
    })
}
