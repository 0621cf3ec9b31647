//! Tables of resistivities: borehole logs, with their positions, or a bare sample for a histogram.

use std::collections::HashMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::{MOST_POINTS, open, require_room};
use crate::error::{Error, Result};
use crate::text::{Alias, Header, Row, Source, Table};

const NAMES: [Alias; 7] = [
    ("x", "", &["xm", "easting", "east", "distance"]),
    ("y", "", &["ym", "northing", "north"]),
    ("z", "", &["zm", "elevation", "elevationm", "elev", "height", "altitude"]),
    ("depth", "", &["depthm", "dept"]),
    ("resistivity", "", &["rho", "res", "resistivityohmm", "ρ"]),
    ("borehole", "", &["hole", "well", "name", "id"]),
    ("count", "", &["counts", "frequency", "freq", "weight", "probability", "percent", "fraction", "n"]),
];
/// In Ωm. Beyond these, a value marks a gap, or is in other units.
const CREDIBLE: [f64; 2] = [1e-6, 1e9];
/// A table of counts becomes a sample of this size.
const RESAMPLED: usize = 2000;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Logs {
    pub points: Vec<LogPoint>,
    pub checksum: String,
    pub has_y: bool,
    /// Whether z counts up from the ground, as the negative of a column of depths.
    pub from_ground: bool,
    /// The titles of the columns that are not used.
    pub unused: Vec<String>,
    path: PathBuf,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct LogPoint {
    pub position: DVec3,
    pub log10_resistivity: f64,
    line: usize,
}

impl Logs {
    /// For a model of this `dimension`.
    pub fn read(path: &Path, dimension: usize) -> Result<Self> {
        Self::parse(&open(path)?, dimension)
    }

    fn parse(source: &Source, dimension: usize) -> Result<Self> {
        let titles = if dimension == 2 { "x z resistivity" } else { "x y z resistivity" };
        let table = find(source, titles)?;
        let header = &table.header;
        let [x, y, z, depth] = ["x", "y", "z", "depth"].map(|name| header.length(name));
        let (y, z, depth) = (y?, z?, depth?);
        let (Some(x), Some(upright), true) = (x?, z.or(depth), y.is_some() || dimension == 2) else {
            return Err(header.error(format!("a column is missing; give {titles}, or depth in place of z")));
        };
        let (mut points, mut seen) = (Vec::new(), HashMap::new());
        for_each(&table, |row, log10_resistivity| {
            let level = upright.coordinate(row)?;
            let across = y.map_or(Ok(0.0), |y| y.coordinate(row))?;
            let position = DVec3::new(x.coordinate(row)?, across, if z.is_some() { level } else { -level });
            // Adding zero makes −0 and 0 one.
            if let Some(first) = seen.insert((position + 0.0).to_array().map(f64::to_bits), row.line) {
                let cure = if z.and(depth).is_some() {
                    "z is used and depth is not, so remove z if it is the collar's"
                } else {
                    "keep one value for it"
                };
                return Err(row.error(format!("this point repeats that of line {first}; {cure}")));
            }
            points.push(LogPoint { position, log10_resistivity, line: row.line });
            Ok(())
        })?;
        let unused =
            header.unknown(&NAMES).into_iter().chain(z.and(depth).map(|_| "depth")).map(String::from).collect();
        let (checksum, path) = (source.checksum.clone(), source.path.clone());
        Ok(Self { points, checksum, has_y: y.is_some(), from_ground: z.is_none(), unused, path })
    }

    pub fn error(&self, point: usize, message: impl Display) -> Error {
        Error::line(&self.path, self.points[point].line, message)
    }
}

/// The log10 of a table's resistivities, each as often as its `count` asks, and the file's checksum.
pub fn read_sample(path: &Path) -> Result<(Vec<f64>, String)> {
    let source = open(path)?;
    sample(&source).map(|values| (values, source.checksum))
}

fn sample(source: &Source) -> Result<Vec<f64>> {
    let table = find(source, "resistivity")?;
    let count = table.header.column("count", &[("%", 1.0)])?;
    let (mut values, mut sums, mut total) = (Vec::new(), Vec::new(), 0.0);
    for_each(&table, |row, value| {
        match count.map_or(Ok(1.0), |count| count.number(row))? {
            count @ 0.0..=1e100 => total += count,
            count => return Err(row.error(format!("the count is {count:?}; give 0 or more"))),
        }
        values.push(value);
        sums.push(total);
        Ok(())
    })?;
    let draw = |rank: usize| values[sums.partition_point(|&sum| sum < total * (rank as f64 + 0.5) / RESAMPLED as f64)];
    Ok(if count.is_some() { (0..RESAMPLED).map(draw).collect() } else { values })
}

/// The table under its header. Bare numbers are taken to be the columns in `titles`, if they are as many.
fn find<'a>(source: &'a Source, titles: &str) -> Result<Table<'a>> {
    let bare = || {
        let (rows, width) = (source.rows(), titles.split(' ').count());
        let first =
            rows.peek().filter(|row| row.fields.len() == width && (0..width).all(|cell| row.is_number(cell)))?;
        Some(Table::new(Header::new(source, first.line, titles, None, &[]), rows))
    };
    let cure = format!("has no column named resistivity; start it with a line such as `{}`", titles.replace(' ', ","));
    Table::find(source, &NAMES, &["resistivity"]).or_else(bare).ok_or_else(|| source.error(cure))
}

fn for_each(table: &Table, mut add: impl FnMut(&Row, f64) -> Result<()>) -> Result<()> {
    let column = table.header.column("resistivity", &[("ohm m", 1.0), ("ohm cm", 0.01), ("ohm ft", 0.3048)])?;
    let column = column.ok_or_else(|| table.header.error("there is no column resistivity; add one"))?;
    if table.rows.peek().is_none() {
        return Err(table.header.error("no rows follow the columns' names; add the values"));
    }
    table.rows.clone().enumerate().try_for_each(|(index, row)| {
        require_room(&row, index, "points", MOST_POINTS)?;
        table.require_fit(&row)?;
        match column.number(&row)? {
            value if (CREDIBLE[0]..=CREDIBLE[1]).contains(&value) => add(&row, value.log10()),
            value => Err(row.error(format!(
                "the resistivity is {value:?}; give a positive one in Ωm, and remove the rows that mark gaps"
            ))),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{source, survives_damage};

    const LOG: &str = "well,x,z,resistivity\nA,5,-1.5,100\nA,5,-2,10\n";

    #[test]
    fn a_log_is_read_however_it_was_saved() {
        for (text, from_ground) in [
            (LOG, false),
            ("5 -1.5 100\n5 -2 10\n", false),
            ("Hole 3\nRho (Ω·m);Depth [cm];X;gamma\n100;150,0;5;7\n10;200;5;9\n", true),
        ] {
            let logs = Logs::parse(&source("log", text), 2).unwrap();
            let points = logs.points.iter().map(|point| (point.position.to_array(), point.log10_resistivity));
            assert!(
                points.eq([([5.0, 0.0, -1.5], 2.0), ([5.0, 0.0, -2.0], 1.0)]) && logs.from_ground == from_ground,
                "{text}"
            );
        }
    }

    #[test]
    fn a_histogram_may_be_binned() {
        let values = sample(&source("bins", "resistivity,count\n10,1\n50,0\n100,3\n")).unwrap();
        assert_eq!((values.len(), values.iter().sum::<f64>()), (RESAMPLED, 1.75 * RESAMPLED as f64));
        assert_eq!(sample(&source("bare", "10\n100\n")).unwrap(), [1.0, 2.0]);
        survives_damage("rho;weight\n10;1\n100;3\n", sample);
    }

    #[test]
    fn faults_are_named_with_their_lines() {
        for (text, dimension, words) in [
            (format!("{LOG}A,5,-1.50,30\n"), 2, ":4: this point repeats that of line 2"),
            (format!("{LOG}A,5,-3,-999.25\n"), 2, ":4: the resistivity is -999.25"),
            (format!("{LOG}A,5,-3,0\n"), 2, ":4: the resistivity is 0"),
            (LOG.into(), 3, ":1: a column is missing; give x y z"),
            ("x,z,ohms\n1,2,3\n".into(), 2, "has no column named resistivity"),
            ("x,z,resistivity\n".into(), 2, ":1: no rows follow"),
        ] {
            let error = Logs::parse(&source("log", &text), dimension).unwrap_err().to_string();
            assert!(error.contains(words), "{error}");
        }
        survives_damage(LOG, |source| Logs::parse(source, 2));
    }
}
