//! Each reading as a person reviews it: where it stands in the file, and what speaks against it.

use super::doubts::Doubt;
use super::recording::{Entry, Value};
use super::{Reading, Recording, UniformGround};

pub struct Reviewed {
    pub reading: Reading,
    /// With its file's name, if there are several.
    pub line: String,
    /// Of A, B, M and N.
    pub labels: String,
    /// In Ω. NaN where there is none.
    pub resistance: f64,
    pub is_dropped: bool,
    pub remarks: Vec<String>,
}

/// The readings that are kept, in order and with their `doubts`; and then those that were dropped.
pub fn review(recording: &Recording, ground: UniformGround, doubts: &[Doubt]) -> Vec<Reviewed> {
    let one_file = recording.entries.iter().all(|entry| entry.place.file == 0);
    let reviewed = |reading: Reading, entry: &Entry, dropped: Option<&String>| Reviewed {
        reading,
        line: recording.line_of(entry.place, one_file),
        labels: recording.labels(reading).map(|label| label.to_string()).join(" "),
        resistance: if let Value::Resistance(ohms) = entry.value.over(ground, reading) { ohms } else { f64::NAN },
        is_dropped: dropped.is_some(),
        remarks: dropped.map(|reason| format!("Dropped, for {reason}")).into_iter().collect(),
    };
    let kept = recording.survey.readings.iter().zip(&recording.entries);
    let mut all: Vec<Reviewed> = kept.map(|(&reading, entry)| reviewed(reading, entry, None)).collect();
    for Doubt { readings, reason, .. } in doubts {
        readings.iter().for_each(|&index| all[index].remarks.push(format!("A reading {reason}")));
    }
    for dropped in &recording.dropped {
        all.extend(dropped.readings.iter().map(|(reading, entry)| reviewed(*reading, entry, Some(&dropped.reason))));
    }
    all
}
