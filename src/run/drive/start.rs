//! The members of an EKI run, for chains to start from.

use std::path::Path;

use super::resume;
use crate::error::{Error, Result};
use crate::parallel::{Ranks, Shared};
use crate::prior::Prior;
use crate::run::Config;
use crate::run::output::folder::CHECKPOINT;
use crate::run::study::Inputs;
use crate::store::{Provenance, checkpoint};

const KEY: &str = "method.start";

/// Their normals under the `prior`, if the config names such a run.
pub fn members(world: &Ranks, inputs: &Inputs, prior: Option<&dyn Prior>) -> Result<Option<Shared>> {
    let folder = inputs.config.method.clone().start_folder().cloned();
    folder.zip(prior).map(|(folder, prior)| read(world, (KEY, &folder), inputs, prior.dimension())).transpose()
}

/// Gives a `config` that names such a run that run's defaults, where those have changed since.
pub fn inherit(world: &Ranks, config: &mut Config) -> Result<()> {
    config.method.start_folder().cloned().map_or(Ok(()), |folder| inherit_from(world, config, &folder))
}

/// The same for the run in any `folder`.
pub fn inherit_from(world: &Ranks, config: &mut Config, folder: &Path) -> Result<()> {
    let path = folder.join(CHECKPOINT);
    // A folder without a run is refused later, by its key.
    let journal = world.on_root(|| path.exists().then(|| Ok(checkpoint::read_journal(&path)?.0)).transpose())?;
    if let Some(journal) = journal {
        resume::inherit_ground(config, &resume::stored_config(&path, &journal.provenance)?);
    }
    Ok(())
}

/// From the `folder` that a `setting` names.
pub fn read(world: &Ranks, (setting, folder): (&str, &Path), inputs: &Inputs, dimension: usize) -> Result<Shared> {
    let path = folder.join(CHECKPOINT);
    let unfit =
        || Error::setting(setting, format!("{} holds no EKI run; name the --out folder of one", folder.display()));
    let journal =
        world.on_root(|| if path.exists() { Ok(checkpoint::read_journal(&path)?.0) } else { Err(unfit()) })?;
    // Files count by their content.
    let contents = |config: &Config, provenance: Provenance| {
        let mut values = config.values();
        values.extend(provenance.checksums.into_iter().map(|(key, checksum)| (key, checksum.into())));
        values
    };
    let theirs = contents(&resume::stored_config(&path, &journal.provenance)?, journal.provenance);
    let ours = contents(&inputs.config, inputs.provenance());
    let mut arrays = checkpoint::read_state(world, &path)?.arrays;
    let members = arrays.remove("refined").or_else(|| arrays.remove("members")).ok_or_else(unfit)?;

    let tables = ["prior.", "domain.", "known[", "horizons["];
    let differs =
        |key: &&String| tables.iter().any(|table| key.starts_with(table)) && theirs.get(*key) != ours.get(*key);
    if let Some(key) = theirs.keys().chain(ours.keys()).find(differs) {
        let message = format!(
            "that run has another {key}, so its members mean other models; use its [prior], [domain], [[known]] and [[horizons]]"
        );
        return Err(Error::setting(setting, message));
    }
    (members.width == dimension).then_some(members).ok_or_else(unfit)
}
