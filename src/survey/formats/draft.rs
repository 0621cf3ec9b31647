//! A recording as a reader builds it, row by row.

use std::collections::HashMap;

use glam::DVec3;

use super::{Label, MOST_ELECTRODES, MOST_READINGS, require_room};
use crate::error::Result;
use crate::survey::recording::{Deviation, Entry, Phase, Place, Station, TOUCHING, Value};
use crate::survey::stated::Factor;
use crate::survey::{Reading, Recording};
use crate::text::Row;
use crate::units::agreeing;

/// Coordinates that operators type for a remote electrode whose position they do not know.
const PLACEHOLDERS: [f64; 5] = [999.0, 9999.0, 99_999.0, 999_999.0, 9_999_999.0];
/// Such an electrode is a remote only if it is this many times the others' extent away from them.
const PLACEHOLDER_DISTANCE: f64 = 2.0;

pub struct Draft {
    pub recording: Recording,
    pub naming: Naming,
    /// How many of the last electrodes the file calls remote, while it states their positions.
    pub remotes: usize,
    /// The labels of the electrodes that the file lists.
    pub listed: Vec<Label>,
    /// The labels that readings use, each with its first line. Until they are placed, readings hold ranks in this.
    pub cited: Vec<(Label, Place)>,
    /// One for each reading.
    pub factors: Vec<Option<Factor>>,
    numbers: HashMap<Key, u32>,
}

/// What a row gives beside its electrodes.
#[derive(Clone, Copy)]
pub struct Measured {
    pub value: Value,
    pub deviation: Option<Deviation>,
    /// The geometric factor that it states or implies.
    pub factor: Option<Factor>,
    pub phase: Option<Phase>,
}

impl From<Value> for Measured {
    fn from(value: Value) -> Self {
        Self { value, deviation: None, factor: None, phase: None }
    }
}

/// How a file's readings name their electrodes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Naming {
    /// By their labels in the file's list of positions.
    Listed,
    /// By their coordinates.
    Located,
    /// By labels for which the file has no positions.
    Labelled,
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Position([i64; 3]),
    Label(Label),
}

impl Draft {
    pub fn new(format: &str, naming: Naming) -> Self {
        let recording = Recording { format: format.to_owned(), ..Recording::default() };
        let (listed, cited, factors) = Default::default();
        Self { recording, naming, remotes: 0, listed, cited, factors, numbers: HashMap::new() }
    }

    pub fn note(&mut self, note: impl Into<String>) {
        self.recording.notes.push(note.into());
    }

    /// Lists an electrode that readings name by `label`.
    pub fn list(&mut self, row: &Row, label: Label, position: DVec3) -> Result<()> {
        self.listed.push(label);
        self.add(row, position).map(drop)
    }

    /// The label of the next electrode, in a list that counts from 1.
    pub fn next_label(&self) -> Label {
        Label::plain(self.listed.len() + 1)
    }

    /// Gives the electrode's number.
    fn add(&mut self, row: &Row, position: DVec3) -> Result<u32> {
        require_room(row, self.recording.stations.len(), "electrodes", MOST_ELECTRODES)?;
        self.recording.survey.electrodes.push(position);
        self.recording.stations.push(Station { place: Place { file: 0, line: row.line }, label: None });
        Ok(self.recording.stations.len() as u32)
    }

    /// The number of the electrode at `position`, which is added if it is new.
    pub fn locate(&mut self, row: &Row, position: DVec3) -> Result<u32> {
        if !position.abs().cmple(DVec3::splat(1e9)).all() {
            return Err(row.error(format!("an electrode would be at x = {:e}; give lengths in metres", position.x)));
        }
        let key = Key::Position((position / TOUCHING).round().as_i64vec3().to_array());
        if let Some(&number) = self.numbers.get(&key) {
            return Ok(number);
        }
        let number = self.add(row, position)?;
        self.numbers.insert(key, number);
        Ok(number)
    }

    /// The rank of `label` among those that are cited.
    pub fn cite(&mut self, row: &Row, label: Label) -> Result<u32> {
        let next = self.cited.len() as u32 + 1;
        let rank = *self.numbers.entry(Key::Label(label.clone())).or_insert(next);
        if rank == next {
            // A remote is one more.
            require_room(row, self.cited.len().saturating_sub(1), "electrodes", MOST_ELECTRODES)?;
            self.cited.push((label, Place { file: 0, line: row.line }));
        }
        Ok(rank)
    }

    /// The reading whose electrodes A, B, M and N are the numbers that `electrode` gives for 0 to 3.
    pub fn reading(&mut self, mut electrode: impl FnMut(&mut Self, usize) -> Result<u32>) -> Result<Reading> {
        Ok(Reading([electrode(self, 0)?, electrode(self, 1)?, electrode(self, 2)?, electrode(self, 3)?]))
    }

    pub fn push(&mut self, row: &Row, reading: Reading, measured: impl Into<Measured>) -> Result<()> {
        require_room(row, self.recording.entries.len(), "readings", MOST_READINGS)?;
        self.recording.survey.readings.push(reading);
        let (Measured { value, deviation, factor, phase }, place) =
            (measured.into(), Place { file: 0, line: row.line });
        self.recording.entries.push(Entry { place, value, deviation, phase });
        self.factors.push(factor);
        Ok(())
    }

    /// Numbers located electrodes by y, then x, then z, and after them the `remotes` whose positions are stated.
    pub fn sort(&mut self, remotes: &[u32]) {
        let electrodes = &self.recording.survey.electrodes;
        let is_remote = |index: usize| remotes.contains(&(index as u32 + 1));
        let mut order: Vec<usize> = (0..electrodes.len()).collect();
        order.sort_by_key(|&index| {
            let at = (electrodes[index] / TOUCHING).round().as_i64vec3();
            (is_remote(index), at.y, at.x, at.z)
        });
        self.remotes = order.iter().filter(|&&index| is_remote(index)).count();
        self.recording.select_electrodes(&order);
        self.numbers.clear();
    }

    /// Settles what shows only once every row is read.
    pub(super) fn finish(&mut self) {
        // Programs write a column of zeros for errors that they do not know.
        let entries = &mut self.recording.entries;
        if entries.iter().all(|entry| entry.deviation.is_none_or(|deviation| deviation.ohms(1.0) == 0.0)) {
            entries.iter_mut().for_each(|entry| entry.deviation = None);
        }
        self.recording.settle_phases();
        if self.naming == Naming::Located {
            if !self.numbers.is_empty() {
                self.sort(&[]);
            }
            self.banish_placeholders();
        }
    }

    /// Takes electrodes at coordinates such as 9999999, far from the rest, to be at infinity.
    pub fn banish_placeholders(&mut self) {
        let electrodes = &self.recording.survey.electrodes;
        let suspect = |at: DVec3| [at.x, at.y].iter().any(|value| PLACEHOLDERS.contains(&value.abs().floor()));
        let sound = electrodes.iter().copied().filter(|&at| !suspect(at));
        let (Some(low), Some(high)) = (sound.clone().reduce(DVec3::min), sound.reduce(DVec3::max)) else { return };
        let reach = PLACEHOLDER_DISTANCE * low.distance(high);
        let stays = |at: DVec3| !suspect(at) || at.distance(at.clamp(low, high)) <= reach;
        let (kept, banished): (Vec<usize>, _) = (0..electrodes.len()).partition(|&index| stays(electrodes[index]));
        if let Some(&first) = banished.first() {
            let (count, example) = (banished.len(), electrodes[first]);
            self.remotes -= banished.iter().filter(|&&index| index + self.remotes >= electrodes.len()).count();
            let electrodes = agreeing(count, "electrode is", "electrodes are");
            self.note(format!("{electrodes} at a placeholder, such as {example}, and taken to be at infinity"));
            self.recording.select_electrodes(&kept);
        }
    }
}
