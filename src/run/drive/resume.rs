//! Decides whether a config continues a stored run, or describes another.

use std::collections::BTreeMap;
use std::path::Path;

use crate::error::{Error, Result, require};
use crate::run::config::{Config, Origin};
use crate::store::Provenance;
use crate::store::checkpoint::Journal;
use crate::survey::{Series, formats, series, temperature};
use crate::units::counted;

const CURE: &str = "restore it to resume, or use --force or another --out to start afresh";
/// These say how or what else to compute, and leave the answer as it is.
const FREE_TABLES: [&str; 4] = ["parallel.", "model.", "report.", "design."];
/// A series may grow. [`later_surveys`] checks the part that was read.
const GROWING: [&str; 2] = ["survey.data", "survey.times"];

/// Reading it anew gives it the defaults of keys that were added since.
pub fn stored_config(checkpoint: &Path, stored: &Provenance) -> Result<Config> {
    let mut config = Origin::new(checkpoint, stored.config.clone(), &[]).config()?;
    config.method.migrate();
    config.prior.iter_mut().for_each(|prior| prior.migrate());
    Ok(config)
}

/// Where the config leaves them open, a run keeps what it fitted, and the defaults that have changed since it began.
pub fn inherit(config: &mut Config, stored: &Config) {
    config.method.inherit(&stored.method);
    inherit_ground(config, stored);
}

/// The same, for what gives a member's coordinates their meaning.
pub fn inherit_ground(config: &mut Config, stored: &Config) {
    config.domain.z = config.domain.z.or(stored.domain.z);
    config.prior.iter_mut().zip(&stored.prior).for_each(|(now, before)| now.inherit(before));
}

/// Forgets a later survey that was only begun, if the `series` no longer has it. Nothing rests on it yet.
pub fn without_replaced(mut stored: Journal, series: &Series) -> Journal {
    let (index, key) = (stored.step(), series::key(stored.step()));
    let checksum = series.files.get(index).and_then(|file| formats::open(file).ok()).map(|source| source.checksum);
    let is_same =
        checksum.as_ref() == stored.provenance.checksums.get(&key) && series.times.get(index) == stored.times.last();
    let (profile, profile_key) =
        (series.temperatures.get(index).map(|profile| profile.checksum()), temperature::key(index));
    let is_same = is_same && profile.as_ref() == stored.provenance.checksums.get(&profile_key);
    if index > 0 && !stored.history.is_empty() && !is_same {
        stored.provenance.checksums.remove(&profile_key);
        stored.history.clear();
        stored.times.pop();
        stored.provenance.checksums.remove(&key);
    }
    stored
}

/// The checksums of those files of the `series` that stand where the `stored` run had its later surveys.
pub fn later_surveys(stored: &Journal, series: Option<&Series>) -> Result<BTreeMap<String, String>> {
    let (begun, listed) = (stored.times.len(), series.map_or(0, |series| series.files.len()));
    let message = format!("must list the stored run's {} first; {CURE}", counted(begun, "survey"));
    require(listed >= begun, "survey.data", message)?;
    let Some(Series { files, times, temperatures }) = series else { return Ok(BTreeMap::new()) };
    let mut checksums = BTreeMap::new();
    for (index, (file, (&now, &then))) in files.iter().zip(times.iter().zip(&stored.times)).enumerate() {
        if index > 0 {
            let (key, checksum) = (series::key(index), formats::open(file)?.checksum);
            let other = format!("{} is not the file that the stored run read as step {index}; {CURE}", file.display());
            require(stored.provenance.checksums.get(&key) == Some(&checksum), &key, other)?;
            checksums.insert(key, checksum);
        }
        if let Some(profile) = temperatures.get(index) {
            let (key, checksum) = (temperature::key(index), profile.checksum());
            let other = format!("gives step {index} other temperatures than the stored run had; {CURE}");
            require(stored.provenance.checksums.get(&key) == Some(&checksum), "survey.temperature", other)?;
            checksums.insert(key, checksum);
        }
        require(now == then, "survey.times", format!("puts step {index} at {now}, but it was at {then}; {CURE}"))?;
    }
    Ok(checksums)
}

/// Refuses, by name, the first file or setting that differs from the stored run's.
pub fn require_same_run(checkpoint: &Path, journal: &Journal, now: &Provenance, config: &Config) -> Result<()> {
    let (stored, reached) = (&journal.provenance, journal.history.last().map_or(0, |status| status.iteration));
    if let Some(role) = stored
        .checksums
        .keys()
        .chain(now.checksums.keys())
        .find(|&role| stored.checksums.get(role) != now.checksums.get(role))
    {
        return Err(Error::setting(role, format!("is not the file that the stored run read; {CURE}")));
    }
    let mut before = stored_config(checkpoint, stored)?;
    let (old, new) = (before.values(), config.values());
    // Files count by their content, so that they may move.
    let paths: Vec<String> = before.paths().into_iter().map(|(key, _)| key).collect();
    let was_open = before.method.schedule().stops_early;
    let allowed = |key: &str| {
        let risen = || {
            key == config.method.schedule().key()
                && old.get(key).zip(new.get(key)).is_some_and(|(old, new)| old.as_integer() <= new.as_integer())
        };
        // The way out where the finer mesh does not fit in memory.
        let skips_check = || {
            key == "method.mesh_error" && [old.get(key), new.get(key)] == [Some(&"warn".into()), Some(&"ignore".into())]
        };
        // Chains that have converged may go on for more samples.
        let goes_on = || key == "method.until_converged" && new.get(key) == Some(&false.into());
        let is_other_cap = || key == "method.steps" && was_open && config.method.schedule().limit >= reached;
        old.get(key) == new.get(key)
            || paths.iter().any(|path| path == key)
            || FREE_TABLES.iter().chain(&GROWING).any(|start| key.starts_with(start))
            || risen()
            || skips_check()
            || goes_on()
            || is_other_cap()
    };
    // Keys follow their table's kind, and default thresholds follow the zones. The cause is named first.
    let changed = old
        .keys()
        .chain(new.keys())
        .filter(|key| !allowed(key))
        .min_by_key(|key| (!key.ends_with(".kind"), key.starts_with("prior.thresholds")));
    changed.map_or(Ok(()), |key| {
        let [old, new] = [&old, &new].map(|values| values.get(key).map_or("not set".into(), ToString::to_string));
        Err(Error::setting(key, format!("is {new}, but was {old} in the stored run; {CURE}")))
    })
}
