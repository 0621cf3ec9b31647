//! VTK's XML unstructured grid, which ParaView opens.

use std::io::{self, Write};
use std::path::Path;

use base64::prelude::BASE64_STANDARD;
use base64::write::EncoderWriter;
use bytemuck::Pod;

use super::atomic;
use crate::error::Result;
use crate::mesh::Mesh;

/// VTK's numbers for a line, a triangle and a tetrahedron.
const CELL_TYPES: [u8; 3] = [3, 5, 10];

/// Writes a mesh with named values for each cell. ParaView colours by the first.
pub fn write(path: &Path, mesh: &Mesh, fields: &[(String, &[f64])]) -> Result<()> {
    atomic::write(path, |out| {
        let order = if cfg!(target_endian = "little") { "LittleEndian" } else { "BigEndian" };
        writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(out, r#"<VTKFile type="UnstructuredGrid" version="1.0" byte_order="{order}" header_type="UInt64">"#)?;
        writeln!(
            out,
            r#"<UnstructuredGrid><Piece NumberOfPoints="{}" NumberOfCells="{}">"#,
            mesh.nodes.len(),
            mesh.cell_count()
        )?;
        writeln!(out, "<Points>")?;
        array(out, r#"type="Float64" NumberOfComponents="3""#, mesh.nodes.iter().map(|node| node.to_array()))?;
        writeln!(out, "</Points><Cells>")?;
        array(out, r#"type="Int64" Name="connectivity""#, mesh.corners.iter().map(|&node| i64::from(node)))?;
        array(
            out,
            r#"type="Int64" Name="offsets""#,
            (1..mesh.cell_count() + 1).map(|cell| (cell * (mesh.dimension + 1)) as i64),
        )?;
        array(out, r#"type="UInt8" Name="types""#, mesh.cells().map(|_| CELL_TYPES[mesh.dimension - 1]))?;
        writeln!(out, r#"</Cells><CellData Scalars="{}">"#, escape(&fields[0].0))?;
        for (name, values) in fields {
            array(
                out,
                &format!(r#"type="Float32" Name="{}""#, escape(name)),
                values.iter().map(|&value| value as f32),
            )?;
        }
        writeln!(out, "</CellData></Piece></UnstructuredGrid></VTKFile>")
    })
}

/// Writes a collection that ParaView animates, from each frame's time and its file, relative to `path`.
pub fn write_series(path: &Path, mut frames: impl Iterator<Item = (f64, String)>) -> Result<()> {
    atomic::write(path, |out| {
        writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(out, r#"<VTKFile type="Collection" version="1.0"><Collection>"#)?;
        frames.try_for_each(|(time, file)| {
            writeln!(out, r#"<DataSet timestep="{time}" part="0" file="{}"/>"#, escape(&file))
        })?;
        writeln!(out, "</Collection></VTKFile>")
    })
}

/// The length in bytes and then the bytes, in Base64.
fn array<T: Pod>(
    out: &mut dyn Write,
    attributes: &str,
    mut values: impl ExactSizeIterator<Item = T>,
) -> io::Result<()> {
    write!(out, r#"<DataArray {attributes} format="binary">"#)?;
    let mut encoder = EncoderWriter::new(out, &BASE64_STANDARD);
    encoder.write_all(&((values.len() * size_of::<T>()) as u64).to_ne_bytes())?;
    while values.len() > 0 {
        encoder.write_all(bytemuck::cast_slice(&values.by_ref().take(1 << 12).collect::<Vec<T>>()))?;
    }
    writeln!(encoder.finish()?, "</DataArray>")
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
