//! The name that ties an electrode in a reading to a row of a table.

use std::fmt::{self, Display};

use crate::error::Result;
use crate::text::Row;

/// Labels sort by string, then by number, and names come last.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Label {
    /// R3t counts electrodes along strings. A plain number is on string 1.
    Numbered {
        string: u32,
        number: u32,
    },
    Named(String),
    /// −1, which stands for a remote where electrodes count from 0.
    MinusOne,
}

impl Label {
    pub fn plain(number: usize) -> Self {
        Self::Numbered { string: 1, number: number as u32 }
    }

    pub fn in_number(row: &Row, column: usize) -> Result<Self> {
        const WHAT: &str = "the electrode's number";
        if row.number(column, WHAT)? == -1.0 { Ok(Self::MinusOne) } else { row.whole(column, WHAT).map(Self::plain) }
    }

    /// One cell: `7`, `2 7` or `E7`.
    pub fn in_cell(row: &Row, column: usize) -> Result<Self> {
        let cell = row.field(column, "the electrode's label")?;
        if row.is_number(column) {
            return Self::in_number(row, column);
        }
        let parts =
            cell.split_once(' ').and_then(|(string, number)| string.parse().ok().zip(number.trim().parse().ok()));
        Ok(parts.map_or_else(|| Self::Named(cell.to_lowercase()), |(string, number)| Self::Numbered { string, number }))
    }

    /// A string and a number, in two cells.
    pub fn on_string(row: &Row, string: usize, number: usize) -> Result<Self> {
        Ok(match (row.whole(string, "the string")? as u32, row.whole(number, "the electrode's number")? as u32) {
            (0, 0) => Self::plain(0),
            (string, number) => Self::Numbered { string, number },
        })
    }

    pub fn number(&self) -> Option<u32> {
        match *self {
            Self::Numbered { string: 1, number } => Some(number),
            _ => None,
        }
    }
}

impl Display for Label {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Numbered { string: 1, number } => write!(out, "{number}"),
            Self::Numbered { string, number } => write!(out, "{number} of string {string}"),
            Self::MinusOne => write!(out, "-1"),
            Self::Named(name) => write!(out, "`{name:.40}`"),
        }
    }
}
