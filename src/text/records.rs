//! A text's lines, joined where a quoted cell holds a line break (RFC 4180).

/// A quote that stays open for more lines than this is a stray one.
const LONGEST_CELL: usize = 50;
const DELIMITERS: [char; 4] = ['\t', ';', ',', '|'];

/// Gives each record's first line, counted from 1, and its text.
#[derive(Clone)]
pub struct Records<'a> {
    rest: &'a str,
    lines_read: usize,
    /// Whether quotes mark cells.
    pub quoted: bool,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, quoted: bool) -> Self {
        Self { rest: text, lines_read: 0, quoted }
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = (usize, &'a str);

    fn next(&mut self) -> Option<Self::Item> {
        let line = self.rest.lines().next()?;
        let length = (self.quoted && line.contains('"')).then(|| quoted_length(self.rest)).flatten();
        let (record, first) = (&self.rest[..length.unwrap_or(line.len())], self.lines_read + 1);
        self.lines_read += 1 + length.map_or(0, |_| record.matches('\n').count());
        self.rest = self.rest.get(record.len() + 1..).unwrap_or_default();
        Some((first, record))
    }
}

/// The delimiter that a header shows.
pub fn delimiter(header: &str) -> Option<char> {
    DELIMITERS.into_iter().find(|&delimiter| header.contains(delimiter))
}

/// Of the record that `text` starts with. None unless all of its quotes enclose whole cells.
fn quoted_length(text: &str) -> Option<usize> {
    // Two quotes in a row stand for one, and close and open the cell as far as this goes.
    let borders = |neighbour: Option<char>| neighbour.is_none_or(|c| "\"\n".contains(c) || DELIMITERS.contains(&c));
    let (mut is_open, mut breaks) = (false, 0);
    for (at, mark) in text.match_indices(['"', '\n']) {
        match (mark, is_open) {
            ("\n", false) => return Some(at),
            ("\n", true) if breaks < LONGEST_CELL => breaks += 1,
            ("\"", false) if borders(text[..at].chars().next_back()) => is_open = true,
            ("\"", true) if borders(text[at + 1..].chars().next()) => is_open = false,
            _ => return None,
        }
    }
    (!is_open).then_some(text.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_quoted_cell_joins_lines() {
        let records = |text| Records::new(text, true).collect::<Vec<_>>();
        assert_eq!(records("1,\"a \"\"b\"\"\nc\",2\n\n3"), [(1, "1,\"a \"\"b\"\"\nc\",2"), (3, ""), (4, "3")]);
        for stray in ["1,5\" pipe\n2,3\"\n", "1,\"open\n2,\"shut\"\n", "1,\"open\n2,3\n"] {
            assert_eq!(records(stray), (1..).zip(stray.lines()).collect::<Vec<_>>());
        }
    }
}
