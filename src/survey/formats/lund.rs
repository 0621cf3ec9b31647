//! The `.ohm` files of ABEM's Lund system: a header, and then a block of readings for each protocol and station.
//!
//! A block is the protocol's file name, a count, the station's x, a date, and rows of the x of A, B, M and N, the
//! resistance, and the spread of the stack. That spread is not an error, and is not read.

use super::{Draft, MOST_READINGS, Naming, columns};
use crate::error::Result;
use crate::text::{Column, Row, Rows, Source};

const LONGEST_HEADER: usize = 30;
const PROTOCOLS: [&str; 3] = [".org", ".up", ".dwn"];
/// The array whose rows hold numbers of electrodes, on cables whose positions the file lacks.
const TOMOGRAPHY: f64 = 12.0;

pub fn read(source: &Source) -> Option<Result<Draft>> {
    let mut rows = source.rows().free_format();
    let header: Vec<Row> = std::iter::from_fn(|| rows.next_if(|row| !starts_block(row))).take(LONGEST_HEADER).collect();
    let is_marked = header.iter().any(|row| row.mentions("ver.") || row.mentions("take-out"));
    rows.peek().filter(|row| is_marked && starts_block(row)).map(|_| parse(&header, rows))
}

fn starts_block(row: &Row) -> bool {
    PROTOCOLS.iter().any(|extension| row.fields[0].to_lowercase().ends_with(extension))
}

fn parse(header: &[Row], mut rows: Rows) -> Result<Draft> {
    let mut protocols = header.iter().rev().take_while(|row| !row.is_number(0));
    if let Some(row) = protocols.find(|row| row.number(1, "") == Ok(TOMOGRAPHY)) {
        return Err(row.error("array 12 has numbers in place of positions; give a table of a, b, m, n and r instead"));
    }
    let mut draft = Draft::new("ABEM Lund", Naming::Located);
    while rows.next_if(starts_block).is_some() {
        let readings = rows.expect("the number of readings")?.whole(0, "the number of readings")?.min(MOST_READINGS);
        rows.expect("the station's x")?.coordinate(0, "the station's x")?;
        rows.next_if(|row| !row.is_number(1));
        rows.take_each(readings, "reading", |row| {
            let reading = draft.reading(|draft, index| {
                let x = Column { name: "an electrode's x", index, scale: 1.0 };
                columns::locate(draft, row, index, [Some(x), None, None])
            })?;
            row.field(5, "the spread of the stack")?;
            draft.push(row, reading, columns::resistance(row, 4)?)
        })?;
    }
    rows.require_end(draft.recording.entries.len(), "readings").map(|()| draft)
}
