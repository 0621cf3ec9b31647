//! Nodes and cells as a file lists them, and the checks that make them a mesh.

use std::collections::HashMap;
use std::fmt::Display;
use std::mem::take;
use std::path::Path;

use glam::DVec3;

use crate::error::{Error, Result};
use crate::mesh::boundary::for_each_face;
use crate::mesh::{Mesh, Region};
use crate::text::{Row, Source};

pub struct Listing<'a> {
    /// The file that lists the cells.
    path: &'a Path,
    /// Such a file has no lines, so a cell's place is its number.
    is_binary: bool,
    nodes: Vec<DVec3>,
    /// From the file's node numbers to indices.
    indices: HashMap<usize, u32>,
    triangles: Cells,
    tetrahedra: Cells,
}

#[derive(Default)]
struct Cells {
    corners: Vec<u32>,
    places: Vec<usize>,
}

impl<'a> Listing<'a> {
    pub fn of_text(cells: &'a Source) -> Self {
        Self { is_binary: false, ..Self::of_binary(&cells.path) }
    }

    pub fn of_binary(path: &'a Path) -> Self {
        let (triangles, tetrahedra) = Default::default();
        Self { path, is_binary: true, nodes: Vec::new(), indices: HashMap::new(), triangles, tetrahedra }
    }

    /// Of the cell at this `place`.
    pub fn error(&self, place: usize, message: impl Display) -> Error {
        match self.is_binary {
            true => Error::file(self.path, format!("element {place}: {message}")),
            false => Error::line(self.path, place, message),
        }
    }

    /// The caller says where the fault is, since nodes may have a file of their own.
    pub fn add_node(&mut self, number: usize, position: DVec3) -> Result<(), String> {
        if self.indices.insert(number, self.nodes.len() as u32).is_some() {
            return Err(format!("node {number} is listed twice; give each node its own number"));
        }
        self.nodes.push(position);
        Ok(())
    }

    /// Adds the triangle or the tetrahedron with these node numbers.
    pub fn add_cell(&mut self, place: usize, numbers: &[usize]) -> Result<()> {
        let mut corners = [0; 4];
        for (corner, number) in corners.iter_mut().zip(numbers) {
            let unknown = || format!("there is no node {number}; check that nodes and cells are of one mesh");
            *corner = *self.indices.get(number).ok_or_else(|| self.error(place, unknown()))?;
        }
        let cells = if numbers.len() == 3 { &mut self.triangles } else { &mut self.tetrahedra };
        cells.corners.extend(&corners[..numbers.len()]);
        cells.places.push(place);
        Ok(())
    }

    /// Adds the cell whose `corners` start in column `first` of a row.
    pub fn add_row(&mut self, row: &Row, first: usize, corners: usize) -> Result<()> {
        let numbers =
            (first..first + corners).map(|column| row.whole(column, "a corner")).collect::<Result<Vec<_>>>()?;
        self.add_cell(row.line, &numbers)
    }

    /// The cells keep their order. Beside tetrahedra, triangles are mere faces.
    pub fn finish(mut self) -> Result<Mesh> {
        let (dimension, cells) =
            if self.tetrahedra.places.is_empty() { (2, &mut self.triangles) } else { (3, &mut self.tetrahedra) };
        let Cells { corners, places } = take(cells);
        self.indices = HashMap::new();
        let mut mesh = without_unused_nodes(dimension, &take(&mut self.nodes), corners);
        if mesh.nodes.is_empty() || (dimension == 2 && !stand_upright(&mut mesh.nodes)) {
            let fault = "holds no tetrahedra, nor triangles in one plane; mesh the volume, and save all elements";
            return Err(Error::file(self.path, fault));
        }
        orient(&mut mesh)
            .and_then(|()| require_one_piece(&mesh))
            .map_err(|(cell, fault)| self.error(places[cell], format!("this cell {fault}")))?;
        Ok(mesh)
    }
}

/// Puts a section into the plane y = 0. Meshers draw it in x and y as often as in x and z.
fn stand_upright(nodes: &mut [DVec3]) -> bool {
    let size = Region::around(nodes.iter().copied()).size();
    let Some(up) = [(1, 2), (2, 1)].into_iter().find(|&(across, _)| size[across] <= 1e-9 * size.x).map(|(_, up)| up)
    else {
        return false;
    };
    nodes.iter_mut().for_each(|node| *node = DVec3::new(node.x, 0.0, node[up]));
    true
}

/// A cell's index, and what is wrong with it.
type Fault = (usize, &'static str);

fn without_unused_nodes(dimension: usize, nodes: &[DVec3], mut corners: Vec<u32>) -> Mesh {
    let mut used = vec![false; nodes.len()];
    corners.iter().for_each(|&node| used[node as usize] = true);
    let before: Vec<u32> =
        used.iter().scan(0, |count, &used| Some(std::mem::replace(count, *count + u32::from(used)))).collect();
    corners.iter_mut().for_each(|node| *node = before[*node as usize]);
    Mesh {
        dimension,
        nodes: nodes.iter().zip(used).filter(|(_, used)| *used).map(|(&node, _)| node).collect(),
        corners: corners.into(),
    }
}

/// Accepts either order of corners, so long as all tetrahedra share it. Gmsh turns triangles surface by surface.
fn orient(mesh: &mut Mesh) -> Result<(), Fault> {
    let negative: Vec<bool> = mesh.cells().map(|cell| mesh.simplex(cell).volume() < 0.0).collect();
    let mostly_negative = 2 * negative.iter().filter(|&&negative| negative).count() > negative.len();
    for (cell, negative) in mesh.corners.chunks_exact_mut(mesh.dimension + 1).zip(negative) {
        let turn = if mesh.dimension == 2 { negative } else { mostly_negative };
        if turn {
            cell.swap(0, 1);
        }
    }
    for (index, cell) in mesh.cells().enumerate() {
        let simplex = mesh.simplex(cell);
        let radius = simplex.corners().iter().map(|corner| corner.distance(simplex.centre())).fold(0.0, f64::max);
        if simplex.volume().abs() <= 1e-13 * radius.powi(mesh.dimension as i32) {
            return Err((index, "is flat; mesh again, with the mesher's optimisation on"));
        }
        if simplex.volume() < 0.0 {
            return Err((
                index,
                "is inverted; swap two of its corners if only their order is wrong, or else mesh again",
            ));
        }
    }
    Ok(())
}

/// Current cannot reach a piece that shares no face with the rest.
fn require_one_piece(mesh: &Mesh) -> Result<(), Fault> {
    let mut parents: Vec<usize> = (0..mesh.cell_count()).collect();
    fn root(parents: &mut [usize], mut cell: usize) -> usize {
        while parents[cell] != cell {
            parents[cell] = parents[parents[cell]];
            cell = parents[cell];
        }
        cell
    }
    let mut fault = None;
    for_each_face(
        mesh,
        |_| true,
        |same| match *same {
            [(_, a, corner), (_, b, other)] => {
                // Neighbours lie on either side of their face, unless the mesh is folded over there.
                let beyond = mesh.nodes[mesh.cell(b as usize)[usize::from(other)] as usize];
                if mesh.simplex(mesh.cell(a as usize)).barycentric(beyond)[usize::from(corner)] > 0.0 {
                    fault.get_or_insert((b as usize, "is inverted, or overlaps its neighbour; mesh again"));
                }
                let (a, b) = (root(&mut parents, a as usize), root(&mut parents, b as usize));
                parents[a.max(b)] = a.min(b);
            }
            [_, _, .., (_, last, _)] => {
                fault = fault.or(Some((last as usize, "overlaps another; list each cell once")))
            }
            _ => {}
        },
    );
    fault.map_or(Ok(()), Err)?;
    let apart = (0..parents.len()).find(|&cell| root(&mut parents, cell) != 0);
    apart.map_or(Ok(()), |cell| {
        Err((cell, "is not joined to the first one; merge the mesh's coincident nodes (in Gmsh: Coherence)"))
    })
}
