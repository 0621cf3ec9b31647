//! Data that are one plain table: each row says where it was measured, and what.

use std::io::{self, Write};
use std::path::PathBuf;

use glam::DVec3;

use super::{Data, ErrorModel};
use crate::error::{Error, Result};
use crate::mesh::AXES;
use crate::numeric::median;
use crate::text::{Alias, Column, Header, LENGTHS, Row, Source, Table};

/// The columns that a physics reads. Any sheet may have a column `error` too.
#[derive(Debug, Clone)]
pub struct Columns {
    /// Those that say where a row was measured, and those of its values.
    pub places: Vec<Quantity>,
    pub values: Vec<Quantity>,
    /// Rows of titles, for a message.
    pub example: String,
    /// What to say if the errors are thousands of times the values, where that cannot be meant.
    pub if_errors_dwarf: Option<&'static str>,
}

#[derive(Debug, Clone, Copy)]
pub struct Quantity {
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    pub is_required: bool,
    /// As a result stores it.
    pub unit: &'static str,
    /// Those that its title may state, each with its factor. None takes it as written.
    pub units: Option<&'static [(&'static str, f64)]>,
    pub values: Values,
}

/// What a column may hold.
#[derive(Debug, Clone, Copy)]
pub enum Values {
    Any,
    Coordinate,
    /// A coordinate, where a blank is 0.
    Extent,
    Whole,
    /// The range, and the cure for a value beyond it.
    Within([f64; 2], &'static str),
    /// Each is held as its index.
    Words(&'static [&'static str]),
}

impl Quantity {
    /// A required column, whose unit is none of our business.
    pub const fn new(name: &'static str, aliases: &'static [&'static str]) -> Self {
        Self { name, aliases, is_required: true, unit: "as in the data file", units: None, values: Values::Any }
    }

    pub const fn length(name: &'static str, aliases: &'static [&'static str], is_required: bool) -> Self {
        Self { name, aliases, is_required, unit: "m", units: Some(LENGTHS), values: Values::Coordinate }
    }

    fn find(&self, header: &Header) -> Result<Option<Column>> {
        match self.units {
            Some(units) => header.column(self.name, units),
            None => Ok(header.index(self.name)?.map(|index| Column { name: self.name, index, scale: 1.0 })),
        }
    }

    fn read(&self, column: Column, row: &Row) -> Result<f64> {
        let name = self.name;
        match self.values {
            Values::Any => column.number(row),
            Values::Extent if row.is_missing(column.index) => Ok(0.0),
            Values::Coordinate | Values::Extent => column.coordinate(row),
            Values::Whole => row.whole(column.index, &format!("the {name}")).map(|number| number as f64),
            Values::Within([low, high], cure) => match column.number(row)? {
                value if (low..=high).contains(&value) => Ok(value),
                value => Err(row.error(format!("{name} is {value:?}; {cure}"))),
            },
            Values::Words(words) => {
                let word = row.field(column.index, &format!("the {name}"))?;
                let found = words.iter().position(|known| word.eq_ignore_ascii_case(known));
                let unknown = || row.error(format!("the {name} is `{word:.40}`; give {}", words.join(" or ")));
                found.map(|index| index as f64).ok_or_else(unknown)
            }
        }
    }
}

#[derive(Debug)]
pub struct Sheet {
    columns: Columns,
    /// The columns that say where a row was measured.
    pub places: Vec<(Quantity, Vec<f64>)>,
    /// The titles of those that are not used.
    pub unused: Vec<String>,
    path: PathBuf,
    lines: Vec<usize>,
    /// Row after row. A plan of a survey has none.
    values: Vec<f64>,
    /// One standard deviation for each row, or none.
    errors: Vec<f64>,
}

impl Sheet {
    pub fn parse(source: &Source, columns: Columns) -> Result<Self> {
        let Columns { places, values, example, .. } = &columns;
        let error = Quantity { name: "error", aliases: &["err", "sigma", "std"], ..values[0] };
        // A physics of a user's own may have a column by one of those names.
        let error = if error.units.is_none() { Quantity { aliases: &[], ..error } } else { error };
        let aliases: Vec<Alias> =
            places.iter().chain(values).chain([&error]).map(|it| (it.name, "", it.aliases)).collect();
        let mut required: Vec<&str> = places.iter().filter(|place| place.is_required).map(|place| place.name).collect();
        required.extend(required.is_empty().then_some(values[0].name));
        let table = Table::find(source, &aliases, &required)
            .ok_or_else(|| source.error(format!("has no row that names the columns; start it with {example}")))?;
        let header = &table.header;
        let find = |all: &[Quantity]| {
            let found =
                all.iter().filter_map(|&quantity| Some(quantity.find(header).transpose()?.map(|at| (quantity, at))));
            found.collect::<Result<Vec<_>>>()
        };
        let (places, measured, error) = (find(places)?, find(values)?, error.find(header)?);
        if let Some(absent) = values.iter().find(|value| !header.has(value.name)).filter(|_| !measured.is_empty()) {
            return Err(header.error(format!("there is no column {}; name the columns {example}", absent.name)));
        }
        let differs = |&(quantity, value): &(Quantity, Column)| {
            quantity.units.is_none()
                && error.is_some_and(|error| ![header.unit(value), ""].contains(&header.unit(error)))
        };
        if measured.iter().any(differs) {
            return Err(header.error("error and value state different units; give the errors in the values' unit"));
        }

        let mut sheet = Self {
            places: places.iter().map(|&(quantity, _)| (quantity, Vec::new())).collect(),
            unused: header.unknown(&aliases).into_iter().map(str::to_owned).collect(),
            path: source.path.clone(),
            lines: Vec::new(),
            values: Vec::new(),
            errors: Vec::new(),
            columns,
        };
        for row in table.rows.clone() {
            table.require_fit(&row)?;
            sheet.lines.push(row.line);
            for (&(quantity, column), (_, all)) in places.iter().zip(&mut sheet.places) {
                all.push(quantity.read(column, &row)?);
            }
            for &(quantity, column) in &measured {
                sheet.values.push(quantity.read(column, &row)?);
            }
            sheet.errors.extend(error.map(|column| column.number(&row)).transpose()?);
        }
        if sheet.lines.is_empty() {
            return Err(header.error("no rows follow the columns' names; add the data"));
        }
        Ok(sheet)
    }

    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    /// The data in a row.
    pub fn width(&self) -> usize {
        self.columns.values.len()
    }

    pub fn place(&self, name: &str) -> Option<&[f64]> {
        self.places.iter().find(|(known, _)| known.name == name).map(|(_, column)| column.as_slice())
    }

    /// Of each row, with 0 along an axis that has no column.
    pub fn points(&self) -> Vec<DVec3> {
        let columns = AXES.map(|name| self.place(name));
        (0..self.rows()).map(|row| columns.map(|column| column.map_or(0.0, |column| column[row])).into()).collect()
    }

    fn value_names(&self) -> impl Iterator<Item = &str> {
        self.columns.values.iter().map(|value| value.name)
    }

    pub fn row_error(&self, row: usize, message: impl std::fmt::Display) -> Error {
        Error::line(&self.path, self.lines[row], message)
    }

    /// The data to fit. Errors come from the config's `model`, or else from the file.
    pub fn data(&self, model: Option<ErrorModel>) -> Result<Data> {
        if self.values.is_empty() {
            let names = self.value_names().collect::<Vec<_>>().join(" and ");
            return Err(Error::file(
                &self.path,
                format!("holds no measurements; add a column for {names}, or simulate them with `ohmen forward`"),
            ));
        }
        let sigma = match model {
            Some(model) => model.sigmas(&self.values, self.width()),
            None if self.errors.is_empty() => {
                let message =
                    format!("is needed, since {} has no column `error`; add one of them", self.path.display());
                return Err(Error::setting("survey.error", message));
            }
            None => self.errors.iter().flat_map(|&error| vec![error; self.width()]).collect(),
        };
        if let Some(index) = sigma.iter().position(|&sigma| !(sigma > 0.0 && sigma.is_normal())) {
            let message = format!("the error is {}; make it positive, or set survey.error.absolute", sigma[index]);
            return Err(self.row_error(index / self.width(), message));
        }
        let ratios = sigma.iter().zip(&self.values).map(|(sigma, value)| sigma / value.abs());
        if let Some(message) = self.columns.if_errors_dwarf.filter(|_| model.is_none() && median(ratios) > 1e3) {
            return Err(self.row_error(0, message));
        }
        Ok(Data { observed: self.values.clone(), sigma })
    }

    /// Writes its places with these `values`, and with their errors if there are any.
    pub fn write(&self, out: &mut dyn Write, values: &[f64], sigma: Option<&[f64]>) -> io::Result<()> {
        let places = self.places.iter().map(|(quantity, _)| quantity.name);
        let titles: Vec<&str> = places.chain(self.value_names()).chain(sigma.map(|_| "error")).collect();
        writeln!(out, "{}", titles.join(","))?;
        for (row, values) in values.chunks(self.width()).enumerate() {
            let places = self.places.iter().map(|(quantity, column)| match quantity.values {
                Values::Words(words) => words[column[row] as usize].to_owned(),
                _ => column[row].to_string(),
            });
            let measured = values.iter().chain(sigma.map(|sigma| &sigma[row * self.width()]));
            writeln!(
                out,
                "{}",
                places.chain(measured.map(|value| format!("{value:e}"))).collect::<Vec<_>>().join(",")
            )?;
        }
        Ok(())
    }
}
