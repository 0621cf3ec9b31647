//! Mesh files, one module a format.

pub mod gmsh;
mod listing;
mod tetgen;
mod vtk;

use std::collections::BTreeMap;
use std::path::Path;

use super::Mesh;
use crate::error::Result;
use crate::text::{self, Source, has_extension};
use crate::units::MEBIBYTE;

pub const LARGEST_FILE: u64 = 8192 * MEBIBYTE as u64;

/// A mesh, and the checksum of each file that it came from, by that file's role.
pub fn read(path: &Path) -> Result<(Mesh, BTreeMap<String, String>)> {
    let read = |path: &Path| Source::read(path, LARGEST_FILE);
    if has_extension(path, "node") || has_extension(path, "ele") {
        let (nodes, cells) = (read(&path.with_extension("node"))?, read(&path.with_extension("ele"))?);
        let shift = tetgen::shift_file(path).map(|path| read(&path)).transpose()?;
        let mesh = tetgen::parse(&nodes, &cells, shift.as_ref())?;
        let files = [("mesh.file", Some(nodes)), ("mesh.file (.ele)", Some(cells)), ("mesh.file (.trn)", shift)];
        return Ok((mesh, files.into_iter().filter_map(|(role, file)| Some((role.into(), file?.checksum))).collect()));
    }
    let bytes = text::read(path, LARGEST_FILE)?;
    if gmsh::binary::recognises(&bytes) {
        let checksums = [("mesh.file".into(), text::checksum(&bytes))].into();
        return Ok((gmsh::binary::parse(path, bytes)?, checksums));
    }
    let source = Source::from_bytes(path, &bytes)?;
    drop(bytes);
    let mesh = match () {
        _ if gmsh::recognises(&source) => gmsh::parse(&source)?,
        _ if vtk::recognises(&source) => vtk::parse(&source)?,
        _ => {
            return Err(
                source.error("is in no known mesh format; give a Gmsh .msh, a legacy ASCII .vtk, or a TetGen .node")
            );
        }
    };
    Ok((mesh, [("mesh.file".into(), source.checksum)].into()))
}

#[cfg(test)]
mod tests;
