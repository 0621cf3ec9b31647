//! TetGen's `.node` and `.ele` files, with E4D's `.trn` shift.

use std::path::{Path, PathBuf};

use glam::DVec3;

use super::listing::Listing;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::text::Source;

/// E4D names the shift of `site.1.node` `site.trn`.
pub fn shift_file(mesh: &Path) -> Option<PathBuf> {
    [mesh.with_extension("trn"), mesh.with_extension("").with_extension("trn")].into_iter().find(|path| path.exists())
}

pub fn parse(nodes: &Source, cells: &Source, shift: Option<&Source>) -> Result<Mesh> {
    // Mesh coordinates are survey coordinates less the shift.
    let shift = shift.map_or(Ok(DVec3::ZERO), |file| file.rows().expect("the shift")?.point(0))?;
    let mut listing = Listing::of_text(cells);

    let mut rows = nodes.rows();
    rows.skip_titles();
    let header = rows.expect("the number of nodes")?;
    let count = header.whole(0, "the number of nodes")?;
    if header.whole(1, "the dimension")? != 3 {
        return Err(header.error("the dimension is not 3; give a mesh of tetrahedra"));
    }
    let columns = rows.peek().map_or(4, |row| row.fields.len());
    rows.take_each(count, "node", |row| {
        row.require_width(columns, "as in the first node")?;
        listing.add_node(row.whole(0, "the node's number")?, row.point(1)? + shift).map_err(|fault| row.error(fault))
    })?;
    rows.require_end(count, "nodes")?;

    let mut rows = cells.rows();
    rows.skip_titles();
    let count = rows.expect("the number of cells")?.whole(0, "the number of cells")?;
    let columns = rows.peek().map_or(5, |row| row.fields.len());
    rows.take_each(count, "cell", |row| {
        row.require_width(columns, "as in the first cell")?;
        listing.add_row(row, 1, 4)
    })?;
    rows.require_end(count, "cells")?;
    listing.finish()
}
