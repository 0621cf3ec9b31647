//! A table under a row of names, wherever in a file that row is.

use super::records::{Records, delimiter};
use super::{Alias, Header, Row, Rows, Source};
use crate::error::Result;

/// Instruments write their settings above the table, but not more lines than this.
const LONGEST_PREAMBLE: usize = 2000;
/// In bytes. A longer line is not a header.
const LONGEST_HEADER: usize = 20_000;
const SUMMARIES: [&str; 7] = ["total", "totals", "grand total", "subtotal", "sum", "mean", "average"];

pub struct Table<'a> {
    pub header: Header<'a>,
    pub rows: Rows<'a>,
    /// Otherwise blanks separate its fields.
    pub delimited: bool,
}

impl<'a> Table<'a> {
    /// The `rows` of a file that has no header of its own.
    pub fn new(header: Header<'a>, rows: Rows<'a>) -> Self {
        Self { header, rows, delimited: false }
    }

    /// The table under the first line that names all the `required` columns. That line shows the delimiter.
    pub fn find(source: &'a Source, aliases: &[Alias], required: &[&str]) -> Option<Self> {
        let mut records = Records::new(&source.text, true);
        (0..LONGEST_PREAMBLE).find_map(|_| {
            let (line, text) = records.next()?;
            (text.len() <= LONGEST_HEADER && text.contains(char::is_alphabetic)).then_some(())?;
            let text = &text.trim_start_matches(['#', ' ']).replace('\n', " ");
            let delimiter = delimiter(text);
            let mut header = Header::new(source, line, text, delimiter, aliases);
            required.iter().all(|name| header.has(name)).then_some(())?;

            let mut rows = Rows::below(source, records.clone(), delimiter);
            if let Some(units) = rows.next_if(|row| delimiter.is_some() && !has_figures(row)) {
                header.add_units(&units.fields);
            }
            // A title may mention the names too, but has no figures under it.
            let is_header = rows.peek().is_none_or(|row| has_figures(&row));
            is_header.then_some(Self { header, rows, delimited: delimiter.is_some() })
        })
    }

    /// Refuses a row that is not one of the table's: a spreadsheet's summary, or one that does not line up.
    pub fn require_fit(&self, row: &Row) -> Result<()> {
        let is_summary =
            |cell: &&&str| SUMMARIES.iter().any(|word| cell.trim_end_matches(':').eq_ignore_ascii_case(word));
        if let Some(word) = row.fields.iter().find(|cell| !cell.is_empty()).filter(is_summary) {
            return Err(row.error(format!("the row `{word}` sums up the others; remove it")));
        }
        // Only delimiters can show that the last cells are empty.
        let fits = self.delimited && (2..=self.header.width()).contains(&row.fields.len());
        if fits { Ok(()) } else { self.header.require_width(row) }
    }
}

fn has_figures(row: &Row) -> bool {
    row.fields
        .iter()
        .any(|cell| cell.trim_start_matches(['-', '−', '+', '.']).starts_with(|c: char| c.is_ascii_digit()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::source;

    #[test]
    fn a_table_is_found_however_it_was_saved() {
        for text in [
            "name,Current (mA)\nline #1,1.5\n",
            "Survey of 1.2.2024\n\nNAME;current_mA;;\n;;\n\"a;b\";1,5;;\n",
            "name,current,\n-,[mA],\na,1.5,0\n",
            "name,\"Current\n(mA)\"\n\"dry,\n\n# grass\",1.5\n",
            "# name  I/mA\n  a  1.5 # first\n",
            "the name and current\nof a line\n\tname\tI [A]\n0\t\t0,0015\n",
        ] {
            let source = source("table", text);
            let mut table = Table::find(&source, &[("i", "", &["current"])], &["name", "i"]).unwrap();
            let current = table.header.column("i", &[("A", 1.0), ("mA", 1e-3)]).unwrap().unwrap();
            let row = table.rows.next().unwrap();
            table.require_fit(&row).unwrap();
            assert_eq!(current.number(&row), Ok(0.0015), "{text}");
        }
    }
}
