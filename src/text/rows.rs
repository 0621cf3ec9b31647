//! A cursor over a file's rows, whose errors carry the file and the line.

use std::fmt::Display;

use glam::DVec3;

use super::dialect::Dialect;
use super::records::Records;
use super::{Source, coordinate};
use crate::error::{Error, Result};
use crate::units::counted;

/// Skips blank lines, and takes `#` as the start of a comment.
#[derive(Clone)]
pub struct Rows<'a> {
    source: &'a Source,
    dialect: Dialect,
    records: Records<'a>,
}

pub struct Row<'a> {
    source: &'a Source,
    dialect: Dialect,
    /// Counted from 1.
    pub line: usize,
    /// The whole line, with its comment.
    pub text: &'a str,
    pub fields: Vec<&'a str>,
    /// The whole-line comments between the previous row and this one, with their lines.
    pub comments: Vec<(usize, &'a str)>,
}

impl<'a> Iterator for Rows<'a> {
    type Item = Row<'a>;

    fn next(&mut self) -> Option<Row<'a>> {
        let mut comments = Vec::new();
        for (line, text) in self.records.by_ref() {
            let (content, comment) = self.dialect.part(text);
            let fields = self.dialect.split(content);
            if !fields.is_empty() {
                let Self { source, dialect, .. } = *self;
                return Some(Row { source, dialect, line, text, fields, comments });
            }
            if !comment.is_empty() {
                comments.push((line, comment));
            }
        }
        None
    }
}

impl<'a> Rows<'a> {
    pub(super) fn new(source: &'a Source) -> Self {
        Self { source, dialect: Dialect::of(&source.text), records: Records::new(&source.text, false) }
    }

    /// The rows of a table, from the `records` under its header.
    pub(super) fn below(source: &'a Source, mut records: Records<'a>, delimiter: Option<char>) -> Self {
        let dialect = Dialect::of_table(delimiter, records.clone().map(|(_, text)| text));
        records.quoted = dialect.has_cells();
        Self { source, dialect, records }
    }

    /// Splits as Fortran programs do: at blanks and at commas, also within one row.
    pub fn free_format(self) -> Self {
        Self { dialect: self.dialect.free(), ..self }
    }

    /// The next row, if it passes `test`.
    pub fn next_if(&mut self, test: impl FnOnce(&Row) -> bool) -> Option<Row<'a>> {
        self.peek().filter(test).and_then(|_| self.next())
    }

    pub fn peek(&self) -> Option<Row<'a>> {
        self.clone().next()
    }

    /// The next row, which must be there.
    pub fn expect(&mut self, what: impl Display) -> Result<Row<'a>> {
        self.next().ok_or_else(|| {
            let message = format!("the file ends before {what}; restore the missing rows, or correct the count");
            Error::line(&self.source.path, self.source.text.lines().count(), message)
        })
    }

    /// Parses the next `count` rows. Memory follows the rows that are there, never the count.
    pub fn take_each<T>(
        &mut self,
        count: usize,
        what: &str,
        mut parse: impl FnMut(&Row<'a>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut parsed = Vec::new();
        for index in 1..=count {
            parsed.push(parse(&self.expect(format_args!("{what} {index} of {count}"))?)?);
        }
        Ok(parsed)
    }

    /// Refuses further rows of numbers after `count` of `what`. Words may follow.
    pub fn require_end(&mut self, count: usize, what: &str) -> Result<()> {
        let message = format!("more rows follow the {count} {what} that the file announces; correct the count");
        self.find(|row| row.is_number(0)).map_or(Ok(()), |row| Err(row.error(message)))
    }

    /// Passes over title lines: those before the first row that starts with a number.
    pub fn skip_titles(&mut self) {
        while self.next_if(|row| !row.is_number(0)).is_some() {}
    }
}

impl<'a> Row<'a> {
    pub fn error(&self, message: impl Display) -> Error {
        Error::line(&self.source.path, self.line, message)
    }

    pub fn field(&self, index: usize, what: &str) -> Result<&'a str> {
        let field = self.fields.get(index).copied().filter(|field| !field.is_empty());
        field.ok_or_else(|| {
            self.error(format!("{what} is missing from column {}; complete the row, or remove it", index + 1))
        })
    }

    pub fn is_number(&self, index: usize) -> bool {
        self.fields.get(index).is_some_and(|field| self.dialect.number(field).is_ok())
    }

    /// Whether the row is one number, which words may follow.
    pub fn is_lone_number(&self) -> bool {
        self.is_number(0) && !self.is_number(1) && self.figures() < 3
    }

    /// How many numbers, or marks of missing ones, stand before any remark.
    pub fn figures(&self) -> usize {
        (0..self.fields.len()).take_while(|&index| self.is_number(index) || self.is_missing(index)).count()
    }

    /// The share of a number's size that rounding to its written digits may have cost.
    pub fn rounding(&self, index: usize) -> f64 {
        let mantissa = self.fields[index].chars().take_while(|c| !c.is_alphabetic());
        0.5 / mantissa.filter_map(|c| c.to_digit(10)).fold(0.0, |number, digit| 10.0 * number + f64::from(digit))
    }

    /// Parts columns of fixed width that have run together, where a `sound` row of the same length ends its own.
    pub fn part_like(&mut self, sound: &Self) {
        if self.fields.len() >= sound.fields.len() || self.text.trim_end().len() != sound.text.trim_end().len() {
            return;
        }
        let ends = sound.fields.iter().map(|field| field.as_ptr().addr() - sound.text.as_ptr().addr() + field.len());
        let spans = [0].into_iter().chain(ends.clone()).zip(ends);
        let fields: Option<Vec<&str>> = spans.map(|(start, end)| Some(self.text.get(start..end)?.trim())).collect();
        if let Some(fields) = fields.filter(|all| all.iter().all(|field| field.split_whitespace().count() == 1)) {
            self.fields = fields;
        }
    }

    /// Whether the cell is empty, or holds one of the marks that programs write for a missing number.
    pub fn is_missing(&self, index: usize) -> bool {
        const MARKS: [&str; 11] = ["", "-", "*", "na", "n/a", "#n/a", "nan", "-nan", "null", "inf", "-inf"];
        self.fields.get(index).is_none_or(|field| MARKS.iter().any(|mark| field.eq_ignore_ascii_case(mark)))
    }

    /// Whether the line holds `words`, which are given in lower case.
    pub fn mentions(&self, words: &str) -> bool {
        self.text.to_lowercase().contains(words)
    }

    pub fn number(&self, index: usize, what: &str) -> Result<f64> {
        let field = self.field(index, what)?;
        self.dialect.number(field).map_err(|fault| self.error(format!("{what} `{field:.40}` {fault}")))
    }

    /// A count or an index. Some programs write them as `3.0`.
    pub fn whole(&self, index: usize, what: &str) -> Result<usize> {
        let value = self.number(index, what)?;
        if value.fract() == 0.0 && (0.0..=u32::MAX.into()).contains(&value) {
            Ok(value as usize)
        } else {
            Err(self.error(format!("{what} is {:.40}; give a whole number from 0 to {}", self.fields[index], u32::MAX)))
        }
    }

    /// x, y and z, from column `first` on.
    pub fn point(&self, first: usize) -> Result<DVec3> {
        Ok(DVec3::new(self.coordinate(first, "x")?, self.coordinate(first + 1, "y")?, self.coordinate(first + 2, "z")?))
    }

    /// A length in metres that is possible on Earth.
    pub fn coordinate(&self, index: usize, what: &str) -> Result<f64> {
        let value = self.number(index, what)?;
        coordinate(value).ok_or_else(|| self.error(format!("{what} is {value:e}; give it in metres")))
    }

    /// Refuses a row of another width than `columns`, which `layout` names.
    pub fn require_width(&self, columns: usize, layout: impl Display) -> Result<()> {
        match self.fields.len() {
            found if found == columns => Ok(()),
            found => Err(self.error(format!(
                "expected {} ({layout}) and found {found}; correct the row, or the count of rows above it",
                counted(columns, "column")
            ))),
        }
    }
}
