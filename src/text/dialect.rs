//! What separates a file's fields, and what marks its decimals.

use std::borrow::Cow;

/// Rows of numbers that decide the dialect. A later row that departs from it is an error, not a misread.
const SAMPLE: usize = 200_000;
/// These follow a `#`, and yet are no comment.
const SPREADSHEET_ERRORS: [&str; 7] = ["DIV/0!", "N/A", "NAME?", "NULL!", "NUM!", "REF!", "VALUE!"];

#[derive(Debug, Clone, Copy)]
pub struct Dialect {
    /// Separates fields where it occurs. Other rows split at white space.
    delimiter: Option<char>,
    decimal_comma: bool,
    style: Style,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Style {
    Plain,
    /// As Fortran reads a list: blanks and commas both separate, also within one row.
    Free,
    /// Cells may hold any text, `#` included.
    Cells,
}

impl Dialect {
    pub fn of(text: &str) -> Self {
        let numeric = |line: &&str| {
            line.trim_start_matches(['"', ' ', '\t', '-', '+', '.']).starts_with(|c: char| c.is_ascii_digit())
        };
        let (mut semicolons, mut separating, mut decimal, mut points) = (0, 0, 0, false);
        for line in text.lines().filter(numeric).take(SAMPLE) {
            let line = line.split('#').next().unwrap_or_default().trim();
            points = points || has_decimal_point(line);
            if line.contains(';') {
                semicolons += 1;
            } else if line.contains(',') {
                // Only a row of several fields, each with one inner comma at most, shows a decimal comma.
                let inner = |field: &str| {
                    (field.matches(',').count() <= 1 && field.trim_matches(',') == field) || is_date(field)
                };
                match (line.split_whitespace().all(inner), line.split_whitespace().count()) {
                    (true, 2..) => decimal += 1,
                    (true, _) if !line.contains('.') => {}
                    _ => separating += 1,
                }
            }
        }
        let delimiter = match () {
            _ if semicolons > separating => Some(';'),
            _ if separating > decimal => Some(','),
            _ => None,
        };
        Self { delimiter, decimal_comma: !points, style: Style::Plain }
    }

    /// The dialect of a table's `lines`, whose header has shown the delimiter.
    pub fn of_table<'a>(delimiter: Option<char>, lines: impl Iterator<Item = &'a str>) -> Self {
        let points = lines.take(SAMPLE).any(|line| !line.starts_with('#') && has_decimal_point(line));
        Self { delimiter, decimal_comma: !points, style: if delimiter.is_some() { Style::Cells } else { Style::Plain } }
    }

    pub fn has_cells(self) -> bool {
        self.style == Style::Cells
    }

    pub fn free(self) -> Self {
        Self { style: Style::Free, ..self }
    }

    /// A line's content, and the comment after it.
    pub fn part(self, line: &str) -> (&str, &str) {
        let Some((content, comment)) = line.split_once('#') else { return (line, "") };
        let in_a_cell = self.style == Style::Cells && !content.trim_matches([' ', '"']).is_empty();
        let failed_formula = SPREADSHEET_ERRORS.iter().any(|error| comment.starts_with(error));
        if in_a_cell || failed_formula { (line, "") } else { (content, comment) }
    }

    /// The fields of a row, trimmed and unquoted. Empty ones at the end, a spreadsheet's padding, are dropped.
    pub fn split(self, line: &str) -> Vec<&str> {
        let mut fields = cells(line, self.delimiter.filter(|&delimiter| line.contains(delimiter)));
        while fields.pop_if(|field| field.is_empty()).is_some() {}
        if self.style == Style::Free {
            let separates = |c: char| c.is_whitespace() || (c == ',' && !self.decimal_comma);
            fields = fields.iter().flat_map(|field| field.split(separates)).filter(|field| !field.is_empty()).collect();
        }
        fields
    }

    /// Reads a finite number, or says what is wrong with it.
    pub fn number(self, field: &str) -> Result<f64, &'static str> {
        if field.contains(',') && !self.decimal_comma {
            return Err("has a comma where the file's other numbers have a point; use one decimal mark, \
                 and no thousands separator");
        }
        // Fortran writes 1.0D+02, and word processors a long minus.
        let plain: Cow<str> = match field.contains([',', 'd', 'D', '−']) {
            true => field.replace(',', ".").replace(['d', 'D'], "e").replace('−', "-").into(),
            false => field.into(),
        };
        plain
            .parse()
            .ok()
            .filter(|value: &f64| value.is_finite())
            .ok_or("is not a finite number; correct it, or remove the row")
    }
}

/// Splits at `delimiter` outside quotes, or else at white space.
pub fn cells(line: &str, delimiter: Option<char>) -> Vec<&str> {
    let mut quoted = false;
    let mut cells: Vec<&str> = match delimiter {
        Some(delimiter) => line
            .split(|c| {
                quoted ^= c == '"';
                c == delimiter && !quoted
            })
            .collect(),
        None => line.split_whitespace().collect(),
    };
    cells.iter_mut().for_each(|cell| *cell = cell.trim().trim_matches('"').trim());
    cells
}

/// As in 2018,11,10, which is what replacing all points by commas leaves.
fn is_date(field: &str) -> bool {
    [[4, 2, 2], [2, 2, 4]].iter().any(|lengths| field.split(',').map(str::len).eq(*lengths)) && !field.contains('.')
}

/// The points in a date or a file's name do not count.
fn has_decimal_point(line: &str) -> bool {
    let is_number = |word: &str| word.replace(['d', 'D'], "e").replace('−', "-").parse::<f64>().is_ok();
    line.split(|c: char| c.is_whitespace() || ",;|\"".contains(c)).any(|word| word.contains('.') && is_number(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(text: &str) -> Result<Vec<f64>, &'static str> {
        let dialect = Dialect::of(text);
        text.lines().flat_map(|line| dialect.split(line)).map(|field| dialect.number(field)).collect()
    }

    #[test]
    fn dialects_agree() {
        for text in [
            "2\n1.5 -2 3e2",
            "2\n1,5\t-2\t3e2",
            "2;;\n1,5;-2;300",
            "2,,\n1.5, -2, 3.0D+02",
            "\"2\"\n\"1.5\",\"−2\",300",
            "2\n\"1,5\",-2,300",
        ] {
            assert_eq!(numbers(text).unwrap(), [2.0, 1.5, -2.0, 300.0], "{text}");
        }
    }

    #[test]
    fn a_free_row_splits_at_blanks_and_at_commas_that_mark_no_decimals() {
        let split = |text| Dialect::of(text).free().split(text);
        assert_eq!(split("0.5,1 2,\t3"), ["0.5", "1", "2", "3"]);
        assert_eq!(split("0,5 1 2,5"), ["0,5", "1", "2,5"]);
    }

    #[test]
    fn a_thousands_separator_is_not_taken_for_a_decimal_mark() {
        assert!(numbers("1 2.5\n2 1,234").unwrap_err().contains("thousands"));
        assert!(numbers("1 2,5\n2 1.234").unwrap_err().contains("thousands"));
        assert!(numbers("1 nan").is_err());
    }
}
