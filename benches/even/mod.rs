//! A mesh of any size, for the benchmarks that grow it.

use std::fmt::Write;

use crate::common::Result;

/// About so many even triangles from x = −68 to 130 m and down to 66 m, in Gmsh's format 2.
pub fn mesh(cells: usize) -> Result<String> {
    let rows = (cells as f64 / 6.0).sqrt().round() as usize;
    let (columns, size) = (3 * rows, 66.0 / rows as f64);
    let mut text = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n", (rows + 1) * (columns + 1));
    for node in 0..(rows + 1) * (columns + 1) {
        let (row, column) = ((node / (columns + 1)) as f64, (node % (columns + 1)) as f64);
        writeln!(text, "{} {} 0 {}", node + 1, size * column - 68.0, -size * row)?;
    }
    writeln!(text, "$EndNodes\n$Elements\n{}", 2 * rows * columns)?;
    for square in 0..rows * columns {
        let (first, below) = (square + square / columns + 1, square + square / columns + columns + 2);
        writeln!(text, "{} 2 0 {first} {below} {}", 2 * square + 1, below + 1)?;
        writeln!(text, "{} 2 0 {first} {} {}", 2 * square + 2, below + 1, first + 1)?;
    }
    Ok(text + "$EndElements\n")
}
