//! Ties the labels in readings to a list of electrodes, and sees where they count from 0.

use std::collections::HashMap;

use super::formats::{Draft, Label, Naming};
use crate::error::{Error, Result};

const CURE: &str = "set survey.first_electrode = 0, or 1 if 0 stands for a remote";

/// Gives the readings the ranks of their labels in `rows`, and returns any doubt. `first` is `survey.first_electrode`.
///
/// `list` says where the rows stand, unless they are only the labels that are in use.
pub fn resolve(draft: &mut Draft, rows: &[Label], list: Option<&str>, first: Option<u32>) -> Result<Option<Error>> {
    let ranks: HashMap<&Label, u32> = rows.iter().zip(1..).collect();
    let lists_zero = ranks.contains_key(&Label::plain(0));
    let shift = usize::from(first == Some(0) && !lists_zero && list.is_some());
    let rank = |(label, place): &(Label, _)| {
        let listed = label.number().map_or(label.clone(), |number| Label::plain(number as usize + shift));
        let message = match (ranks.get(&listed), label) {
            (Some(&rank), _) => return Ok(rank),
            (None, Label::MinusOne) if first == Some(0) || lists_zero => return Ok(0),
            (None, _) if listed.number() == Some(0) => return Ok(0),
            (None, Label::MinusOne) => "an electrode is -1; write a remote as 0, \
                or set survey.first_electrode = 0 if the electrodes are numbered from 0"
                .into(),
            (None, _)
                if rows.iter().cloned().eq((1..=rows.len()).map(Label::plain)) && draft.naming == Naming::Listed =>
            {
                let [first, last, remote] = [1, rows.len(), 0].map(|number| number as i64 - shift as i64);
                format!("there is no electrode {label}; use {first} to {last}, or {remote} for a remote one")
            }
            (None, _) => {
                format!("electrode {label} is not in {}; add it there, or correct the reading", list.unwrap_or("use"))
            }
        };
        Err(draft.recording.error_at(*place, message))
    };
    let numbers = draft.cited.iter().map(rank).collect::<Result<Vec<u32>>>()?;
    let zero = draft.cited.iter().position(|(label, _)| label.number() == Some(0));
    let zero = zero.filter(|_| first.is_none() && !lists_zero);
    let uses_last = list.is_some() && rows.iter().max().is_some_and(|last| numbers.contains(&ranks[last]));
    let doubt = zero.map(|zero| from_zero(draft, zero, uses_last));
    draft.recording.renumber(&numbers);
    doubt.unwrap_or(Ok(None))
}

/// Whether the label 0, which is cited at this index, is rather the first electrode than a remote.
fn from_zero(draft: &Draft, zero: usize, uses_last: bool) -> Result<Option<Error>> {
    let (recording, number) = (&draft.recording, zero as u32 + 1);
    // A remote serves in more readings than any other electrode.
    let mut uses = recording.survey.uses(draft.cited.len());
    let of_zero = uses.remove(zero);
    let is_suspect = !uses_last && of_zero < recording.entries.len() && uses.iter().any(|&other| other >= of_zero);
    // Only B and N are remote by custom, but files that list their electrodes may hold reciprocals of pole arrays.
    let leads = recording.readings_where(|_, reading| [reading.0[0], reading.0[2]].contains(&number));
    if let Some(&reading) = leads.first().filter(|_| is_suspect || draft.naming == Naming::Labelled) {
        let message = format!("electrode A or M is 0, so the electrodes seem to be numbered from 0; {CURE}");
        return Err(recording.reading_error(reading, message));
    }
    let message = format!("electrode 0 is used like any other, so the electrodes seem to be numbered from 0; {CURE}");
    Ok(is_suspect.then(|| recording.error_at(draft.cited[zero].1, message)))
}
