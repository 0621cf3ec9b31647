//! Lists of readings: those that a run finds to be outliers, and those that `survey.filter.exclude` drops.

use std::collections::HashSet;
use std::io::{self, Write};

use super::{Data, Reading, Recording};
use crate::error::Result;
use crate::text::{Row, Source, Table};

const ELECTRODES: [&str; 4] = ["a", "b", "m", "n"];

/// The electrodes' labels in each row of a table.
pub fn read(source: &Source) -> Result<HashSet<[u32; 4]>> {
    let table = Table::find(source, &[], &ELECTRODES)
        .ok_or_else(|| source.error("has no row that names the columns; start it with a,b,m,n"))?;
    let columns =
        ELECTRODES.iter().filter_map(|name| table.header.index(name).transpose()).collect::<Result<Vec<_>>>()?;
    let labels = |row: Row| {
        table.require_fit(&row)?;
        let [a, b, m, n] = [0, 1, 2, 3].map(|electrode| row.whole(columns[electrode], "the electrode's number"));
        Ok([a?, b?, m?, n?].map(|number| number as u32))
    };
    table.rows.clone().map(labels).collect()
}

impl Recording {
    /// The numbers by which the user knows a reading's electrodes.
    pub fn labels(&self, reading: Reading) -> [u32; 4] {
        reading.0.map(|number| number.checked_sub(1).map_or(0, |index| self.label(index as usize)))
    }

    /// Lists the `readings` with these indices, beside the `data` and what was `fitted` to them.
    pub fn write_outliers(
        &self,
        out: &mut dyn Write,
        readings: &[usize],
        data: &Data,
        fitted: &[f64],
    ) -> io::Result<()> {
        writeln!(out, "a,b,m,n,line,resistance,predicted,residual_over_error")?;
        readings.iter().try_for_each(|&index| {
            let ([a, b, m, n], line) = (self.labels(self.survey.readings[index]), self.entries[index].place.line);
            let (observed, fitted) = (data.observed[index], fitted[index]);
            writeln!(
                out,
                "{a},{b},{m},{n},{line},{observed:e},{fitted:.5e},{:.1}",
                (observed - fitted) / data.sigma[index]
            )
        })
    }
}
