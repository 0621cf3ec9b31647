//! Readings in named columns, which several formats share. Each gives its own names for them.

use glam::DVec3;

use super::{Draft, Label, Measured, Naming};
use crate::error::Result;
use crate::polarisation::PhaseUnit;
use crate::survey::Reading;
use crate::survey::recording::{Deviation, Flaw, Phase, Value};
use crate::survey::stated::Factor;
use crate::text::{Column, Header, Row, Table};
use crate::units::counted;

pub const ELECTRODES: [&str; 4] = ["a", "b", "m", "n"];
const COORDINATES: [[&str; 3]; 4] = [["xa", "ya", "za"], ["xb", "yb", "zb"], ["xm", "ym", "zm"], ["xn", "yn", "zn"]];

const OHMS: [(&str, f64); 4] = [("Ohm", 1.0), ("Ohms", 1.0), ("O", 1.0), ("kOhm", 1e3)];
const OHM_METRES: [(&str, f64); 2] = [("Ohmm", 1.0), ("Om", 1.0)];
const VOLTS: [(&str, f64); 3] = [("V", 1.0), ("mV", 1e-3), ("uV", 1e-6)];
const AMPERES: [(&str, f64); 3] = [("A", 1.0), ("mA", 1e-3), ("uA", 1e-6)];
const ERRORS: [(&str, f64); 4] = [("%", 0.01), ("pct", 0.01), ("percent", 0.01), ("Ohm", 1.0)];

const ANGLES: [(&str, f64); 4] = [("mrad", 1.0), ("rad", 1e3), ("deg", MRAD_PER_DEGREE), ("degrees", MRAD_PER_DEGREE)];
const CHARGEABILITIES: [(&str, f64); 3] = [("mV/V", 1.0), ("V/V", 1e3), ("%", 10.0)];
const MRAD_PER_DEGREE: f64 = 1e3 * std::f64::consts::PI / 180.0;

/// The columns that give a reading's value and error.
pub struct Quantities {
    value: Recipe,
    current: Option<Column>,
    valid: Option<Column>,
    error: Option<(Column, ErrorKind)>,
    /// They check the geometry, whether or not they give the value.
    resistivity: Option<Column>,
    factor: Option<Column>,
    /// A phase or a chargeability, and its error.
    phase: Option<(Column, Option<Column>)>,
}

type ErrorKind = fn(f64) -> Deviation;

enum Recipe {
    Planned,
    Resistance(Column),
    /// One column over another, and the flaw of a row where that is zero.
    Ratio(Column, Column, Flaw),
    ApparentResistivity(Column),
}

impl Quantities {
    /// Chooses the columns that assume the least: r, or else u and i, or else rhoa and k, or else rhoa.
    pub fn choose<'a>(header: &Header, rows: impl Iterator<Item = Row<'a>> + Clone, draft: &mut Draft) -> Result<Self> {
        // pyGIMLi writes a column of zeros for what it does not know.
        let filled = |name, units| {
            let holds = |row: &Row, column: Column| !row.is_missing(column.index) && column.number(row) != Ok(0.0);
            Ok(header.column(name, units)?.filter(|&column| rows.clone().any(|row| holds(&row, column))))
        };
        let current = filled("i", &AMPERES)?;
        let (resistivity, factor) = (filled("rhoa", &OHM_METRES), filled("k", &[("m", 1.0)]));
        let value = if let Some(resistance) = filled("r", &OHMS)? {
            Recipe::Resistance(resistance)
        } else if let Some((voltage, current)) = filled("u", &VOLTS)?.zip(current) {
            Recipe::Ratio(voltage, current, Flaw::NoCurrent)
        } else {
            match (resistivity.clone()?, factor.clone()?) {
                (Some(resistivity), Some(factor)) => Recipe::Ratio(resistivity, factor, Flaw::NoFactor),
                (resistivity, _) => resistivity.map_or(Recipe::Planned, Recipe::ApparentResistivity),
            }
        };
        let kind = |column| -> fn(f64) -> Deviation {
            if header.unit(column) == "ohm" { Deviation::Absolute } else { Deviation::Relative }
        };
        let error = filled("err", &ERRORS)?.map(|column| (column, kind(column)));
        let [resistivity, factor] = [resistivity, factor].map(|column| column.unwrap_or(None));
        let phase = phase_columns(header, draft);
        let faults = |(column, _): (Column, _)| {
            let unread = rows.clone().filter(move |row| !row.is_missing(column.index));
            unread.filter_map(move |row| column.number(&row).err())
        };
        if let Some(first) = phase.into_iter().flat_map(faults).next() {
            let count = phase.into_iter().flat_map(faults).count();
            draft
                .recording
                .warnings
                .push(format!("left out: {} that cannot be read; the first: {first}", counted(count, "phase")));
        }
        Ok(Self { value, current, valid: header.column("valid", &[])?, error, resistivity, factor, phase })
    }

    pub fn read(&self, row: &Row) -> Result<Measured> {
        let value = self.value(row)?;
        let error = self.error.filter(|_| !matches!(value, Value::Unusable(_)));
        let deviation = error.map(|(column, kind)| column.number(row).map(kind)).transpose()?;
        let number = |column: Column| column.number(row).ok();
        let phase = self.phase.and_then(|(phase, error)| Phase::new(number(phase), error.and_then(number), 1.0));
        Ok(Measured { value, deviation, factor: self.stated_factor(row, value), phase })
    }

    /// That of the apparent resistivity comes first, since it checks the units of the value too.
    fn stated_factor(&self, row: &Row, value: Value) -> Option<Factor> {
        let implied = match self.value {
            Recipe::Resistance(measured) | Recipe::Ratio(measured, _, Flaw::NoCurrent) => {
                self.resistivity.and_then(|column| Factor::implied(row, column.index, (measured.index, value)))
            }
            _ => None,
        };
        implied.or_else(|| Factor::stated(row, self.factor?.index))
    }

    fn value(&self, row: &Row) -> Result<Value> {
        if self.valid.map(|column| flag(row, column)).transpose()? == Some(false) {
            return Ok(Value::Unusable(Flaw::MarkedInvalid));
        }
        if self.current.is_some_and(|column| column.number(row) == Ok(0.0)) {
            return Ok(Value::Unusable(Flaw::NoCurrent));
        }
        match self.value {
            Recipe::Planned => Ok(Value::Planned),
            Recipe::Resistance(column) => measured(row, column, Value::Resistance),
            Recipe::ApparentResistivity(column) => measured(row, column, Value::ApparentResistivity),
            Recipe::Ratio(_, below, _) if row.is_missing(below.index) => Ok(Value::Unusable(Flaw::NoValue)),
            Recipe::Ratio(above, below, flaw) => {
                let below = below.number(row)?;
                measured(row, above, |above| Value::ratio(above, below, flaw))
            }
        }
    }
}

/// The columns `ip` and `iperr`. A fault in them must not cost the resistances.
fn phase_columns(header: &Header, draft: &mut Draft) -> Option<(Column, Option<Column>)> {
    let kinds = [(PhaseUnit::Angle, &ANGLES[..]), (PhaseUnit::Chargeability, &CHARGEABILITIES)];
    let found = kinds.into_iter().find_map(|(unit, units)| Some((unit, units, header.column("ip", units).ok()??)));
    let Some((unit, units, phase)) = found else {
        let note = "induced polarisation is not read; give it as one column, in mrad, rad, deg or mV/V";
        draft.recording.polarisation = header.has_numbered("ip").then(|| "a decay curve".into());
        draft.recording.notes.extend(header.has("ip").then(|| note.into()));
        return None;
    };
    draft.recording.phase_unit = Some(unit).filter(|_| !header.unit(phase).is_empty());
    let error = header.column("iperr", units).unwrap_or_else(|_| {
        draft.note("the errors of induced polarisation are not read; give them in its own unit");
        None
    });
    let inherit =
        |error: Column| if header.unit(error).is_empty() { Column { scale: phase.scale, ..error } } else { error };
    Some((phase, error.map(inherit)))
}

/// The value in `column`, where an instrument may have marked that it got none.
pub fn measured(row: &Row, column: Column, kind: impl FnOnce(f64) -> Value) -> Result<Value> {
    if row.is_missing(column.index) {
        return Ok(Value::Unusable(Flaw::NoValue));
    }
    column.number(row).map(|value| if value.is_finite() { kind(value) } else { Value::Unusable(Flaw::NoValue) })
}

/// The resistance in a column that has no header.
pub fn resistance(row: &Row, index: usize) -> Result<Value> {
    measured(row, Column { name: "the resistance", index, scale: 1.0 }, Value::Resistance)
}

/// A yes or a no.
pub fn flag(row: &Row, column: Column) -> Result<bool> {
    match row.field(column.index, column.name)?.to_lowercase().as_str() {
        "true" | "yes" => Ok(true),
        "false" | "no" => Ok(false),
        _ => Ok(column.number(row)? != 0.0),
    }
}

/// The point in the columns for x, y and z. An absent column is zero.
pub fn point(row: &Row, axes: [Option<Column>; 3]) -> Result<DVec3> {
    let [x, y, z] = axes.map(|axis| axis.map_or(Ok(0.0), |column| column.coordinate(row)));
    Ok(DVec3::new(x?, y?, z?))
}

/// The columns of lengths with these `names`.
pub fn axes(header: &Header, names: [&'static str; 3]) -> Result<[Option<Column>; 3]> {
    let [x, y, z] = names.map(|name| header.length(name));
    Ok([x?, y?, z?])
}

/// The number of the `electrode`, 0 for A to 3 for N, whose coordinates are in `axes`.
///
/// B and N are remote without an x, or with one of infinity.
pub fn locate(draft: &mut Draft, row: &Row, electrode: usize, axes: [Option<Column>; 3]) -> Result<u32> {
    let infinite = |x: Column| {
        let cell = row.fields.get(x.index).map_or("", |cell| cell.trim_start_matches(['-', '+']));
        ["*", "inf", "infinity"].iter().any(|mark| cell.eq_ignore_ascii_case(mark))
            || x.number(row).is_ok_and(|x| x.abs() >= 1e9)
    };
    if electrode % 2 == 1 && axes[0].is_none_or(infinite) { Ok(0) } else { draft.locate(row, point(row, axes)?) }
}

/// Reads `table` down to its end, or to a line of dashes.
pub fn read(format: &str, table: &Table) -> Result<Draft> {
    read_rows(format, table, table.rows.clone())
}

/// The same, from these `rows`. Electrodes are given by coordinates, or else by labels.
pub fn read_rows<'a>(format: &str, table: &Table, rows: impl Iterator<Item = Row<'a>> + Clone) -> Result<Draft> {
    let header = &table.header;
    let located = header.has("xa") && header.has("xm");
    let mut draft = Draft::new(format, if located { Naming::Located } else { Naming::Labelled });
    let coordinates = COORDINATES.iter().map(|&names| axes(header, names)).collect::<Result<Vec<_>>>()?;
    let labels = if located { [None; 4] } else { labels(header)? };
    require_same_axes(header, &coordinates)?;
    let rows = rows.take_while(|row| !row.text.trim_start().starts_with("---"));
    let quantities = Quantities::choose(header, rows.clone(), &mut draft)?;
    for row in rows {
        table.require_fit(&row)?;
        let reading = match located {
            true => draft.reading(|draft, electrode| locate(draft, &row, electrode, coordinates[electrode])),
            false => cite(&mut draft, &row, labels, Label::in_cell),
        };
        draft.push(&row, reading?, quantities.read(&row)?)?;
    }
    Ok(draft)
}

/// The columns that name A, B, M and N.
pub fn labels(header: &Header) -> Result<[Option<usize>; 4]> {
    let [a, b, m, n] = ELECTRODES.map(|name| header.index(name));
    Ok([a?, b?, m?, n?])
}

/// The reading that has a `label` in each of these `columns`. Without a column, an electrode is remote.
pub fn cite(
    draft: &mut Draft,
    row: &Row,
    columns: [Option<usize>; 4],
    label: impl Fn(&Row, usize) -> Result<Label>,
) -> Result<Reading> {
    draft.reading(|draft, electrode| columns[electrode].map_or(Ok(0), |column| draft.cite(row, label(row, column)?)))
}

/// An axis that one electrode lacks would silently be zero.
fn require_same_axes(header: &Header, coordinates: &[[Option<Column>; 3]]) -> Result<()> {
    for (own, names) in coordinates.iter().zip(COORDINATES).filter(|(own, _)| own.iter().any(Option::is_some)) {
        let lacks = |&axis: &usize| own[axis].is_none() && coordinates.iter().any(|other| other[axis].is_some());
        if let Some(axis) = (0..3).find(lacks) {
            return Err(
                header.error(format!("the column {} is missing; give every electrode the same axes", names[axis]))
            );
        }
    }
    Ok(())
}

/// Refuses an instrument's export that was made without one of the columns in `names`.
pub fn require_all(header: &Header, names: [&str; 4]) -> Result<()> {
    match names.iter().zip(ELECTRODES).find(|(name, _)| !header.has(name)) {
        Some((_, electrode)) => {
            Err(header.error(format!("no column gives electrode {}; export all four", electrode.to_uppercase())))
        }
        None => Ok(()),
    }
}
