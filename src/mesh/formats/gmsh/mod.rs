//! Gmsh's `.msh` format, versions 2.2 and 4.1: its elements, and its text form.

pub mod binary;

use std::io::{self, Write};

use super::listing::Listing;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::text::{Row, Rows, Source};

/// The element types of lines, triangles and tetrahedra, from the first order to the fifth.
const SIMPLICES: [[usize; 5]; 3] = [[1, 8, 26, 27, 28], [2, 9, 21, 23, 25], [4, 11, 29, 30, 31]];
const POINT: usize = 15;

const OTHER_ELEMENT: &str = "this element is not a tetrahedron or a triangle; mesh again without Recombine";
const OTHER_VERSION: &str = "only versions 2.2 and 4.1 are read; convert it with `gmsh FILE -save -format msh41`";

/// An element lists its corners first.
struct Element {
    corners: usize,
    nodes: usize,
}

impl Element {
    fn of(kind: usize) -> Option<Self> {
        let simplex = |(dimension, kinds): (usize, &[usize; 5])| {
            let order = 1 + kinds.iter().position(|&other| other == kind)?;
            Some(Self {
                corners: dimension + 1,
                nodes: (1..=dimension).fold(1, |nodes, axis| nodes * (order + axis) / axis),
            })
        };
        (1..).zip(&SIMPLICES).find_map(simplex).or((kind == POINT).then_some(Self { corners: 1, nodes: 1 }))
    }

    fn is_cell(&self) -> bool {
        self.corners > 2
    }
}

/// Whether a file of this `version` lists its nodes and elements in blocks. None if it is not read.
fn is_in_blocks(version: f64) -> Option<bool> {
    ((2.0..3.0).contains(&version) || version == 4.1).then_some(version == 4.1)
}

pub fn recognises(source: &Source) -> bool {
    source.rows().take(20).any(|row| row.fields[0].eq_ignore_ascii_case("$MeshFormat"))
}

pub fn parse(source: &Source) -> Result<Mesh> {
    let mut rows = source.rows();
    enter(source, &mut rows, "$MeshFormat")?;
    let format = rows.expect("the version")?;
    let in_blocks = is_in_blocks(format.number(0, "the version")?).ok_or_else(|| format.error(OTHER_VERSION))?;
    if format.whole(1, "the file type")? != 0 {
        return Err(format.error("this says that the file is binary, but it is text; save it again from Gmsh"));
    }
    let mut listing = Listing::of_text(source);
    let mut add_node =
        |row: &Row, number, first| listing.add_node(number, row.point(first)?).map_err(|fault| row.error(fault));

    enter(source, &mut rows, "$Nodes")?;
    let count = rows.expect("the number of nodes")?.whole(0, "the count")?;
    if in_blocks {
        for _ in 0..count {
            let count = rows.expect("a block of nodes")?.whole(3, "the number of nodes")?;
            let mut numbers = rows.take_each(count, "node", |row| row.whole(0, "the node's number"))?.into_iter();
            rows.take_each(count, "node", |row| add_node(row, numbers.next().unwrap_or_default(), 0))?;
        }
    } else {
        rows.take_each(count, "node", |row| add_node(row, row.whole(0, "the node's number")?, 1))?;
    }
    leave(&mut rows, "$EndNodes")?;

    enter(source, &mut rows, "$Elements")?;
    let count = rows.expect("the number of elements")?.whole(0, "the count")?;
    if in_blocks {
        for _ in 0..count {
            let block = rows.expect("a block of elements")?;
            let kind = block.whole(2, "the element type")?;
            rows.take_each(block.whole(3, "the number of elements")?, "element", |row| {
                add(&mut listing, row, kind, 1)
            })?;
        }
    } else {
        rows.take_each(count, "element", |row| {
            add(&mut listing, row, row.whole(1, "the element type")?, 3 + row.whole(2, "the number of tags")?)
        })?;
    }
    leave(&mut rows, "$EndElements")?;
    listing.finish()
}

fn add(listing: &mut Listing, row: &Row, kind: usize, first_node: usize) -> Result<()> {
    let element = Element::of(kind).ok_or_else(|| row.error(OTHER_ELEMENT))?;
    if element.is_cell() { listing.add_row(row, first_node, element.corners) } else { Ok(()) }
}

fn enter(source: &Source, rows: &mut Rows, section: &str) -> Result<()> {
    let missing = || source.error(format!("has no {section} section; save the mesh again, whole"));
    rows.find(|row| row.fields[0].eq_ignore_ascii_case(section)).map(drop).ok_or_else(missing)
}

fn leave(rows: &mut Rows, end: &str) -> Result<()> {
    let row = rows.expect(end)?;
    if row.fields[0].eq_ignore_ascii_case(end) {
        Ok(())
    } else {
        Err(row.error(format!("expected {end}; correct the section's count")))
    }
}

/// Writes version 2.2, which most programs read, without loss.
pub fn write(out: &mut dyn Write, mesh: &Mesh) -> io::Result<()> {
    writeln!(out, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}", mesh.nodes.len())?;
    for (index, node) in mesh.nodes.iter().enumerate() {
        writeln!(out, "{} {} {} {}", index + 1, node.x, node.y, node.z)?;
    }
    writeln!(out, "$EndNodes\n$Elements\n{}", mesh.cell_count())?;
    for (index, cell) in mesh.cells().enumerate() {
        write!(out, "{} {} 2 1 1", index + 1, SIMPLICES[mesh.dimension - 1][0])?;
        cell.iter().try_for_each(|node| write!(out, " {}", node + 1))?;
        writeln!(out)?;
    }
    writeln!(out, "$EndElements")
}
