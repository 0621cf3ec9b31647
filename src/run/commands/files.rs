//! A survey named on the command line, for the commands that have no config.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::mesh::Surface;
use crate::run::Config;
use crate::run::output::folder;
use crate::survey::Paths;

/// Each flag, and the config key that it stands for.
const FLAGS: [(&str, &str); 3] = [
    ("survey.electrodes", "--electrodes"),
    ("mesh.surface", "--surface"),
    ("set survey.filter.drop_unusable = true", "add --drop-unusable"),
];

pub struct Files {
    pub data: PathBuf,
    pub electrodes: Option<PathBuf>,
    /// An elevation, or a topography file.
    pub surface: Option<String>,
    pub drop_unusable: bool,
    pub out: PathBuf,
    pub force: bool,
}

impl Files {
    pub(super) fn config(&self) -> Result<Config> {
        let mut config = Config::default();
        config.survey.data = Some(Paths::One(self.data.clone()));
        if config.survey.data.iter().any(|data| data.expand() != Ok(None)) {
            return Err(Error::file(&self.data, "no such file; name one survey, not a glob"));
        }
        config.survey.electrodes = self.electrodes.clone();
        config.survey.filter.drop_unusable = self.drop_unusable;
        config.mesh.surface = self
            .surface
            .as_ref()
            .map(|text| text.parse().map_or_else(|_| Surface::File(text.into()), Surface::Elevation));
        config.validate().map(|()| config)
    }

    /// Makes way for the output. A file that is there must be `disposable`, or forced, and never an input.
    pub(super) fn prepare_output(&self, config: &mut Config, disposable: impl Fn(&[u8]) -> bool) -> Result<()> {
        let name = self.out.file_name().filter(|_| !self.out.is_dir());
        let name = name.ok_or_else(|| Error::file(&self.out, "is a folder; give --out the name of a file"))?;
        folder::spare_inputs(self.folder(), &[name], config)?;
        if !self.force && std::fs::read(&self.out).is_ok_and(|bytes| !disposable(&bytes)) {
            return Err(Error::file(&self.out, "exists; add --force to replace it"));
        }
        folder::create(self.folder())
    }

    pub(super) fn folder(&self) -> &Path {
        self.out.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
    }

    /// Words an error in terms of the flags.
    pub(in crate::run) fn explain(&self, error: Error) -> Error {
        let message = match error {
            Error::Failed(_) => return error,
            Error::Setting { .. } => Error::file(&self.data, error).to_string(),
            Error::Input(message) => message,
        };
        Error::Input(FLAGS.iter().fold(message, |message, (key, flag)| message.replace(key, flag)))
    }
}
