//! VTK's legacy text format (`.vtk`), for unstructured grids.

use glam::DVec3;

use super::listing::Listing;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::text::{Row, Rows, Source};

/// Vertices, lines and their kin.
const BELOW_FACES: std::ops::RangeInclusive<usize> = 1..=4;
/// Linear and quadratic. The corners come first.
const TRIANGLES: [usize; 2] = [5, 22];
const TETRAHEDRA: [usize; 2] = [10, 24];

pub fn recognises(source: &Source) -> bool {
    source.text.lines().take(20).any(|line| line.to_lowercase().contains("vtk datafile"))
}

pub fn parse(source: &Source) -> Result<Mesh> {
    let mut listing = Listing::of_text(source);
    let mut values = Values { source, rows: source.rows(), row: None, column: 0 };

    let count = values.enter("POINTS")?.whole(1, "the number of points")?;
    for number in 0..count {
        let mut position = DVec3::ZERO;
        for axis in 0..3 {
            position[axis] = values.next(|row, column| row.coordinate(column, "a coordinate"))?;
        }
        listing.add_node(number, position).map_err(|fault| values.row().error(fault))?;
    }

    let header = values.enter("CELLS")?;
    let count = header.whole(1, "the number of cells")?;
    let whole = |values: &mut Values| values.next(|row, column| row.whole(column, "an index"));
    // Version 5.1 lists where each cell ends, and the earlier ones start each cell with its size.
    let mut sizes = None;
    if values.rows.peek().is_some_and(|row| row.fields[0].eq_ignore_ascii_case("OFFSETS")) {
        values.enter("OFFSETS")?;
        let offsets = (0..count).map(|_| whole(&mut values)).collect::<Result<Vec<_>>>()?;
        sizes = Some(offsets.windows(2).map(|pair| pair[1].saturating_sub(pair[0])).collect::<Vec<_>>());
        values.enter("CONNECTIVITY")?;
    }
    let mut cells = Vec::new();
    for cell in 0..sizes.as_ref().map_or(count, Vec::len) {
        let size = sizes.as_ref().map_or_else(|| whole(&mut values), |sizes| Ok(sizes[cell]))?;
        let corners = (0..size).map(|_| whole(&mut values)).collect::<Result<Vec<_>>>()?;
        cells.push((values.row.as_ref().map_or(header.line, |row| row.line), corners));
    }

    values.enter("CELL_TYPES")?;
    for (line, nodes) in cells {
        let corners = match whole(&mut values)? {
            kind if BELOW_FACES.contains(&kind) => continue,
            kind if TRIANGLES.contains(&kind) => nodes.get(..3),
            kind if TETRAHEDRA.contains(&kind) => nodes.get(..4),
            _ => None,
        };
        let other = || {
            crate::error::Error::line(
                &source.path,
                line,
                "this cell is no triangle or tetrahedron; divide it (in ParaView: Tetrahedralize)",
            )
        };
        listing.add_cell(line, corners.ok_or_else(other)?)?;
    }
    listing.finish()
}

/// A section's numbers, which may be wrapped into rows in any way.
struct Values<'a> {
    source: &'a Source,
    rows: Rows<'a>,
    row: Option<Row<'a>>,
    column: usize,
}

impl<'a> Values<'a> {
    /// Moves past the row that starts with `keyword`, and returns it.
    fn enter(&mut self, keyword: &str) -> Result<Row<'a>> {
        let surplus =
            self.row.take().map(|row| if self.column < row.fields.len() { Some(row) } else { self.rows.peek() });
        if let Some(row) = surplus.flatten().filter(|row| row.is_number(0)) {
            return Err(row.error("there are more numbers than the section announces; correct its count"));
        }
        let missing =
            || self.source.error(format!("has no {keyword} section; save it whole, as an unstructured grid in ASCII"));
        self.rows.find(|row| row.fields[0].eq_ignore_ascii_case(keyword)).ok_or_else(missing)
    }

    fn next<T>(&mut self, parse: impl FnOnce(&Row, usize) -> Result<T>) -> Result<T> {
        if self.row.as_ref().is_none_or(|row| self.column == row.fields.len()) {
            (self.row, self.column) = (Some(self.rows.expect("the section does")?), 0);
        }
        self.column += 1;
        parse(self.row(), self.column - 1)
    }

    fn row(&self) -> &Row<'a> {
        self.row.as_ref().expect("a value was read")
    }
}
