//! What the program says of itself: its libraries, completions, manual page and config schema.

use std::io::{self, ErrorKind, Write};

use clap::{Command, Subcommand};
use clap_complete::Shell;
use clap_mangen::Man;

use crate::error::{Error, Result};
use crate::{petsc, run};

pub const EXIT_STATUS: &str = "0 finished, 1 failed, 2 bad input, 75 stopped for the wall time.";

#[derive(Subcommand)]
pub enum About {
    /// Print the completions for a shell
    Completions {
        /// The shell
        shell: Shell,
    },
    /// Print the manual page, as roff
    Man,
    /// Print the config's JSON Schema, for editors
    Schema {
        /// Print the config reference instead
        #[arg(long)]
        markdown: bool,
    },
}

impl About {
    pub fn print(&self, mut ohmen: Command) -> Result<()> {
        let mut text = Vec::new();
        match *self {
            Self::Completions { shell } => clap_complete::generate(shell, &mut ohmen, "ohmen", &mut text),
            Self::Man => manual(ohmen, &mut text).expect("memory takes any bytes"),
            Self::Schema { markdown: true } => text = run::reference().into(),
            Self::Schema { markdown: false } => text = format!("{:#}\n", run::schema()).into(),
        }
        match io::stdout().write_all(&text) {
            Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(Error::writing("stdout".as_ref(), cause)),
            _ => Ok(()),
        }
    }
}

/// One page, with a section for each command.
fn manual(ohmen: Command, out: &mut dyn Write) -> io::Result<()> {
    let mut ohmen = ohmen.disable_help_subcommand(true);
    ohmen.build();
    let page = Man::new(ohmen.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_description_section(out)?;
    page.render_options_section(out)?;
    for command in ohmen.get_subcommands() {
        let (page, mut part) = (Man::new(command.clone()), Vec::new());
        page.render_synopsis_section(&mut part)?;
        page.render_description_section(&mut part)?;
        page.render_options_section(&mut part)?;
        writeln!(out, ".SH \"OHMEN {}\"", command.get_name().to_uppercase())?;
        for line in String::from_utf8_lossy(&part).lines() {
            writeln!(out, "{}", if line.starts_with(".SH") { ".PP" } else { line })?;
        }
    }
    writeln!(out, ".SH \"EXIT STATUS\"\n{EXIT_STATUS}")
}

/// A line for each of the libraries that were loaded, which need not be those of the build.
pub fn libraries() -> String {
    let mpi = mpi::environment::library_version().unwrap_or_default();
    let mpi = mpi.split([',', '\n', '\0']).next().unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ");
    let (major, minor, release) = hdf5::library_version();
    format!("MPI: {mpi}\nPETSc: {}\nHDF5: {major}.{minor}.{release}, parallel", petsc::version())
}
