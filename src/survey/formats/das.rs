//! The `.Data` files of MPT's DAS-1, in ERTLab's layout: electrodes and readings, in columns that `#` lines give.
//!
//! An electrode is a cable and a number on it. `Std.` is the spread of a stack, not an error, and is not read.

use std::collections::HashSet;

use glam::DVec3;

use super::{Draft, Label, Measured, Naming, columns};
use crate::error::{Error, Result};
use crate::polarisation::PhaseUnit;
use crate::survey::recording::Phase;
use crate::survey::stated::Factor;
use crate::text::{Row, Source};
use crate::units::counted;

/// The `#` lines: each one's number, and its name and value in lower case.
struct Directives<'a> {
    source: &'a Source,
    all: Vec<(usize, String, String)>,
}

pub fn read(source: &Source) -> Option<Result<Draft>> {
    let directive = |(text, line): (&str, usize)| {
        let text = text.trim_start_matches([' ', '"']).strip_prefix('#')?.to_lowercase();
        let mut words = text.split('!').next()?.split([' ', '\t', '=', ',', ';', '"']).filter(|word| !word.is_empty());
        Some((line, words.next()?.to_owned(), words.next().unwrap_or_default().to_owned()))
    };
    let directives = Directives { source, all: source.text.lines().zip(1..).filter_map(directive).collect() };
    directives.line("elec_start").and(directives.line("data_start")).map(|_| parse(&directives))
}

impl<'a> Directives<'a> {
    fn line(&self, name: &str) -> Option<usize> {
        self.all.iter().find(|(_, known, _)| known == name).map(|&(line, ..)| line)
    }

    /// The positive number that `name` gives, or else its `default`.
    fn number(&self, name: &str, default: f64) -> Result<f64> {
        let given = self.all.iter().find(|(_, known, value)| known == name && !value.is_empty());
        given.map_or(Ok(default), |(line, _, value)| {
            let fault =
                || Error::line(&self.source.path, *line, format!("#{name} is `{value:.40}`; give a positive number"));
            value.parse().ok().filter(|&number: &f64| number > 0.0 && number < 1e6).ok_or_else(fault)
        })
    }

    /// The index of a column. The file counts them from 1.
    fn column(&self, name: &str, default: usize) -> Result<usize> {
        Ok(self.number(&format!("{name}_col"), default as f64)?.ceil() as usize - 1)
    }

    /// The rows between the start and the end of a `part`.
    fn rows(&self, part: &str) -> impl Iterator<Item = Row<'a>> {
        let [start, end] = ["start", "end"].map(|edge| self.line(&format!("{part}_{edge}")).unwrap_or(usize::MAX));
        let inside = move |row: &Row| (start..end).contains(&row.line) && !row.fields[0].starts_with('!');
        // Where decimals have commas too, those of a cable and its electrode are the ones without a sign.
        let parts = |field: &'a str| field.split(move |c| c == ',' && field.starts_with(|c: char| c.is_ascii_digit()));
        self.source.rows().free_format().filter(inside).map(move |mut row| {
            row.fields = row.fields.into_iter().flat_map(parts).collect();
            row
        })
    }
}

fn parse(file: &Directives) -> Result<Draft> {
    if file.number("data_appres", 1.0)? != 1.0 {
        return Err(file.source.error("#data_appres is not 1, so its values are no resistances; export it with V/I"));
    }
    let mut draft = Draft::new("MPT DAS-1", Naming::Listed);
    let mut places = Vec::new();
    for (index, name) in columns::ELECTRODES.iter().enumerate() {
        let column = |part: &str, default| file.column(&format!("data_{name}_{part}"), default + 2 * index);
        places.push((column("cable", 2)?, column("elec", 3)?));
    }
    // An apparent resistivity may stand between the electrodes and the resistance.
    let (resistance, after) = (file.column("data_res", 10)?, places[3].1 + 1);
    // Without induced polarisation, its column is −1. Its scale is 1000 for mV/V.
    let (window, scale) = (
        file.line("data_ip_wind_col")
            .and_then(|_| file.number("data_ip_wind_col", 0.0).ok())
            .filter(|&column| column >= 1.0),
        file.number("data_ip_scale", 1e3).ok(),
    );
    let window = window.zip(scale);
    if window.is_some() {
        draft.recording.polarisation = Some("the first window's chargeability, mV/V".into());
        draft.recording.phase_unit = Some(PhaseUnit::Chargeability);
    }
    for row in file.rows("data") {
        let reading = draft.reading(|draft, electrode| {
            draft.cite(&row, Label::on_string(&row, places[electrode].0, places[electrode].1)?)
        })?;
        // A reading that failed has stars and a message in place of its numbers.
        let value = columns::resistance(&row, if row.fields.get(after) == Some(&"*") { after } else { resistance })?;
        let factor = Factor::implied(&row, after, (resistance, value)).filter(|_| resistance == after + 1);
        let phase =
            window.and_then(|(column, scale)| Phase::new(row.number(column as usize - 1, "").ok(), None, 1e3 / scale));
        draft.push(&row, reading, Measured { factor, phase, ..value.into() })?;
    }
    if file.line("data_end").is_none() {
        draft
            .recording
            .warnings
            .push("the file has no #data_end, so it may have been cut short; check its last row".into());
    }
    list_electrodes(file, &mut draft).map(|()| draft)
}

/// Only those that readings use, since a file lists all cables of a site, also where they take turns in one place.
fn list_electrodes(file: &Directives, draft: &mut Draft) -> Result<()> {
    let [cable, number, x, y, z] = [("cable", 1), ("id", 2), ("x", 3), ("y", 4), ("z", 5)]
        .map(|(name, default)| file.column(&format!("elec_{name}"), default));
    let (cable, number, axes, scale) = (cable?, number?, [x?, y?, z?], file.number("sxcale", 1.0)?);
    let (cited, mut idle): (HashSet<Label>, _) = (draft.cited.iter().map(|(label, _)| label.clone()).collect(), 0);
    for row in file.rows("elec") {
        let label = Label::on_string(&row, cable, number)?;
        if cited.contains(&label) {
            let [x, y, z] = axes.map(|column| row.coordinate(column, "a coordinate"));
            draft.list(&row, label, scale * DVec3::new(x?, y?, z?))?;
        } else {
            idle += 1;
        }
    }
    if idle > 0 {
        draft.note(format!("left out: {} that no reading uses", counted(idle, "listed electrode")));
    }
    Ok(())
}
