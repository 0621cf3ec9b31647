//! Data that are one plain table: each row says where it was measured, and what.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{Data, ErrorModel, formats};
use crate::error::{Error, Result};
use crate::numeric::median;
use crate::text::{Alias, Column, Header, Row, Source, Table};

/// What a sheet holds.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Subject {
    /// Inline electric fields, by frequency and offset.
    Fields,
    /// Values of the model, by position.
    Points,
    /// Heads and flows, by position and set of boundary conditions.
    Seepage,
    /// Values of a custom physics, by columns of its own.
    Custom,
}

/// The words of the column `quantity`, which is held as an index into them.
const QUANTITIES: [&str; 2] = ["head", "flow"];

const FIELD_NAMES: [Alias; 5] = [
    ("frequency", "", &["f", "freq"]),
    ("offset", "", &["range"]),
    ("real", "", &["re"]),
    ("imaginary", "", &["im", "imag"]),
    ("error", "", &["err", "sigma", "std"]),
];
const POINT_NAMES: [Alias; 5] = [
    ("x", "", &["easting"]),
    ("y", "", &["northing"]),
    ("z", "", &["elevation"]),
    ("value", "", &[]),
    ("error", "", &["err", "sigma", "std"]),
];
const SEEPAGE_NAMES: [Alias; 7] = [
    ("quantity", "", &["kind", "type"]),
    ("set", "", &[]),
    ("x", "", &[]),
    ("z", "", &["elevation"]),
    ("width", "", &[]),
    ("value", "", &[]),
    ("error", "", &["err", "sigma", "std"]),
];

impl Subject {
    fn values(self) -> &'static [&'static str] {
        match self {
            Self::Fields => &["real", "imaginary"],
            Self::Points | Self::Seepage | Self::Custom => &["value"],
        }
    }

    pub fn unit(self) -> &'static str {
        match self {
            Self::Fields => "V/(A m^2)",
            Self::Points => "log10(ohm m)",
            Self::Seepage => "m for a head; m/s for a flow in 1D, and m^2/s in 2D",
            Self::Custom => "as in the data file",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Sheet {
    pub subject: Subject,
    pub checksum: String,
    /// The columns that say where a row was measured, by name.
    pub places: Vec<(String, Vec<f64>)>,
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
    /// A custom physics names its `own` columns.
    pub fn read(path: &Path, subject: Subject, own: &[&'static str]) -> Result<Self> {
        Self::parse(&formats::open(path)?, subject, own)
    }

    fn parse(source: &Source, subject: Subject, own: &[&'static str]) -> Result<Self> {
        let custom = [own, &["value", "error"]].concat();
        let (aliases, required, titles): (&[Alias], &[&str], &str) = match subject {
            Subject::Fields => (&FIELD_NAMES, &["frequency", "offset"], "frequency,offset,real,imaginary"),
            Subject::Points => (&POINT_NAMES, &["z"], "z,value or x,z,value or x,y,z,value"),
            Subject::Seepage => {
                (&SEEPAGE_NAMES, &["quantity", "z"], "quantity,set,z,value or quantity,set,x,z,width,value")
            }
            Subject::Custom => {
                let aliases = custom.iter().map(|&name| (name, "", &[][..]));
                (&aliases.collect::<Vec<_>>(), &custom[..own.len().max(1)], &custom.join(","))
            }
        };
        let table = Table::find(source, aliases, required)
            .ok_or_else(|| source.error(format!("has no row that names the columns; start it with {titles}")))?;
        let header = &table.header;
        let places = place_columns(header, subject, own)?;
        let units = if subject == Subject::Seepage { &[][..] } else { &[(subject.unit(), 1.0)] };
        let measured =
            |name| if subject == Subject::Custom { as_written(header, name) } else { header.column(name, units) };
        let values =
            subject.values().iter().filter_map(|name| measured(name).transpose()).collect::<Result<Vec<_>>>()?;
        if let Some(absent) = subject.values().iter().find(|name| !header.has(name)).filter(|_| !values.is_empty()) {
            return Err(header.error(format!("there is no column {absent}; name the columns {titles}")));
        }
        let error = measured("error")?;
        if let Some(error) = error.filter(|_| subject == Subject::Custom)
            && values.iter().any(|&value| ![header.unit(value), ""].contains(&header.unit(error)))
        {
            return Err(header.error("error and value state different units; give the errors in the values' unit"));
        }

        let mut sheet = Self {
            subject,
            checksum: source.checksum.clone(),
            places: places.iter().map(|column| (column.name.to_owned(), Vec::new())).collect(),
            unused: header.unknown(aliases).into_iter().map(str::to_owned).collect(),
            path: source.path.clone(),
            lines: Vec::new(),
            values: Vec::new(),
            errors: Vec::new(),
        };
        for row in table.rows.clone() {
            table.require_fit(&row)?;
            sheet.lines.push(row.line);
            for (&column, (_, all)) in places.iter().zip(&mut sheet.places) {
                all.push(within_reason(subject, column, &row)?);
            }
            for &column in &values {
                sheet.values.push(within_reason(subject, column, &row)?);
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
        self.subject.values().len()
    }

    pub fn place(&self, name: &str) -> Option<&[f64]> {
        self.places.iter().find(|(known, _)| known == name).map(|(_, column)| column.as_slice())
    }

    pub fn row_error(&self, row: usize, message: impl std::fmt::Display) -> Error {
        Error::line(&self.path, self.lines[row], message)
    }

    /// The data to fit. Errors come from the config's `model`, or else from the file.
    pub fn data(&self, model: Option<ErrorModel>) -> Result<Data> {
        if self.values.is_empty() {
            let names = self.subject.values().join(" and ");
            return Err(Error::file(
                &self.path,
                format!("holds no measurements; add the column(s) {names}, or simulate them with `ohmen forward`"),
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
        if self.subject == Subject::Fields && model.is_none() && median(ratios) > 1e3 {
            return Err(
                self.row_error(0, "the errors dwarf the fields; give them in V/(A m²), or set survey.error.relative")
            );
        }
        Ok(Data { observed: self.values.clone(), sigma })
    }

    /// Writes its places with these `values`, and with their errors if there are any.
    pub fn write(&self, out: &mut dyn Write, values: &[f64], sigma: Option<&[f64]>) -> io::Result<()> {
        let places = self.places.iter().map(|(name, _)| name.as_str());
        let titles: Vec<&str> =
            places.chain(self.subject.values().iter().copied()).chain(sigma.map(|_| "error")).collect();
        writeln!(out, "{}", titles.join(","))?;
        for (row, values) in values.chunks(self.width()).enumerate() {
            let places = self.places.iter().map(|(name, column)| {
                if self.subject == Subject::Seepage && name == "quantity" {
                    QUANTITIES[column[row] as usize].to_owned()
                } else {
                    column[row].to_string()
                }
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

/// A column whose unit is none of our business.
fn as_written(header: &Header, name: &'static str) -> Result<Option<Column>> {
    Ok(header.index(name)?.map(|index| Column { name, index, scale: 1.0 }))
}

fn place_columns(header: &Header, subject: Subject, own: &[&'static str]) -> Result<Vec<Column>> {
    if subject == Subject::Points && header.has("y") && !header.has("x") {
        return Err(header.error("there is a column y but none x; a plane is given by x and z"));
    }
    let columns = match subject {
        Subject::Fields => vec![header.column("frequency", &[("Hz", 1.0), ("kHz", 1e3)])?, header.length("offset")?],
        Subject::Points => vec![header.length("x")?, header.length("y")?, header.length("z")?],
        Subject::Seepage => {
            let [quantity, set] = ["quantity", "set"].map(|name| header.column(name, &[]));
            vec![quantity?, set?, header.length("x")?, header.length("z")?, header.length("width")?]
        }
        Subject::Custom => own.iter().map(|name| as_written(header, name)).collect::<Result<_>>()?,
    };
    Ok(columns.into_iter().flatten().collect())
}

fn within_reason(subject: Subject, column: Column, row: &Row) -> Result<f64> {
    let (range, cure) = match column.name {
        _ if subject == Subject::Custom => return column.number(row),
        "quantity" => {
            let word = row.field(column.index, "the quantity")?;
            let found = QUANTITIES.iter().position(|known| word.eq_ignore_ascii_case(known));
            return found
                .map(|index| index as f64)
                .ok_or_else(|| row.error(format!("the quantity is `{word:.40}`; give head or flow")));
        }
        "set" => return row.whole(column.index, "the set").map(|set| set as f64),
        "width" if row.is_missing(column.index) => return Ok(0.0),
        "value" if subject == Subject::Seepage => (-1e6..=1e6, "give heads in m, and flows in m/s in 1D or m²/s in 2D"),
        "frequency" => (1e-5..=1e5, "give 1e-5 to 1e5 Hz"),
        "offset" => (1.0..=1e6, "give the distance from the transmitter, from 1 m to 1000 km"),
        "real" | "imaginary" => (-1e3..=1e3, "give the field in V/(A m²), and remove the rows that have none"),
        "value" => (-6.0..=9.0, "give log10 resistivity, or scale the values to lie between -6 and 9"),
        _ => return column.coordinate(row),
    };
    let value = column.number(row)?;
    if range.contains(&value) { Ok(value) } else { Err(row.error(format!("{} is {value:?}; {cure}", column.name))) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, source, survives_damage};

    const FIELDS: &str = "Freq (Hz);Offset [km];Re;Im;tow\n0,25;0,5;3e-10;-4e-10;a\n0,75;6;6e-15;8e-15;b\n";

    #[test]
    fn errors_follow_the_amplitude_and_what_is_written_reads_back() {
        let sheet = Sheet::parse(&source("a.csv", FIELDS), Subject::Fields, &[]).unwrap();
        assert_eq!((sheet.place("offset"), &sheet.unused[..]), (Some(&[500.0, 6000.0][..]), &["tow".to_owned()][..]));
        let data = sheet.data(Some(ErrorModel { relative: 0.1, absolute: 0.0 })).unwrap();
        assert_close(&data.sigma, &[5e-11, 5e-11, 1e-15, 1e-15], 1e-12);
        let mut text = Vec::new();
        sheet.write(&mut text, &data.observed, Some(&data.sigma)).unwrap();
        let again = Sheet::parse(&source("b.csv", str::from_utf8(&text).unwrap()), Subject::Fields, &[]).unwrap();
        assert_eq!((again.data(None).unwrap(), again.places), (data, sheet.places));
    }

    #[test]
    fn faults_are_named_with_their_lines() {
        for (subject, text, words) in [
            (Subject::Fields, "frequency,offset,real\n1,500,1e-9\n", ":1: there is no column imaginary"),
            (Subject::Fields, "frequency,offset,real,imaginary\n1,-500,1e-9,0\n", ":2: offset is -500"),
            (Subject::Fields, "f,offset,re,im,error\n1,500,1e-9,1e-9,0.05\n", ":2: the errors dwarf"),
            (Subject::Fields, "frequency,offset\n1,500\n", "holds no measurements"),
            (Subject::Points, "x,y,value\n1,2,3\n", "start it with z,value"),
            (Subject::Points, "z,value,error\n1,2,0.1\n2,250,0.1\n", ":3: value is 250"),
            (Subject::Points, "z,value,error\n1,2,0.1\n2,2,0\n", ":3: the error is 0"),
            (Subject::Points, "z,value,error (%)\n1,2,5\n", ":1: the unit of error"),
            (Subject::Custom, "value (mV),error (%)\n2,5\n", ":1: error and value state different units"),
            (Subject::Seepage, "quantity,z,value\nlevel,1,2\n", ":2: the quantity is `level`"),
            (Subject::Seepage, "quantity,set,z,value\nhead,1.5,1,2\n", ":2: the set"),
            (Subject::Seepage, "quantity,z,value (cm)\nhead,1,2\n", ":1: the unit of value"),
            (Subject::Points, "z,value\n1,2\n", "survey.error: is needed"),
        ] {
            let error =
                Sheet::parse(&source("a.csv", text), subject, &[]).and_then(|sheet| sheet.data(None)).unwrap_err();
            assert!(error.to_string().contains(words), "{error}");
        }
    }

    #[test]
    fn damage_is_survived() {
        survives_damage(FIELDS, |source| Sheet::parse(source, Subject::Fields, &[]));
        let points = "x,z,value,error\n1,2,3,0.1\n4,5,2,0.1\n";
        survives_damage(points, |source| Sheet::parse(source, Subject::Points, &[])?.data(None));
        let gauges = "quantity,set,x,z,width,value,error\nhead,1,2,3,,0.1,0.01\nflow,2,4,0,1,-2e-5,1e-6\n";
        survives_damage(gauges, |source| Sheet::parse(source, Subject::Seepage, &[])?.data(None));
    }
}
