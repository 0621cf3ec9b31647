//! The part of a section in which potentials are wanted: all of it, or one stretch of a long line.

use std::ops::Range;

use super::Section;
use crate::forward::dc::fronts::leading_to;

pub struct Scope {
    pub electrodes: Vec<usize>,
    /// Its cells, also as the stiffness's runs, and their rows.
    pub cells: Vec<usize>,
    pub runs: Vec<Range<usize>>,
    pub rows: Vec<usize>,
    /// For each front: whether these electrodes' currents pass through it, and whether these rows need its potentials.
    pub fed: Vec<bool>,
    pub solved: Vec<bool>,
}

impl Scope {
    pub fn new(section: &Section, electrodes: Vec<usize>, mut cells: Vec<usize>) -> Self {
        let mesh = &section.ground.mesh;
        let (mut has_cell, mut has_row) = (vec![false; mesh.cell_count()], vec![false; mesh.nodes.len()]);
        let mut is_fed = has_row.clone();
        cells.sort_unstable();
        for &cell in &cells {
            has_cell[cell] = true;
            mesh.cell(cell).iter().for_each(|&node| has_row[section.row(node)] = true);
        }
        electrodes.iter().flat_map(|&index| &section.electrodes[index]).for_each(|&(row, _)| is_fed[row] = true);
        Self {
            runs: section.stiffness.runs(|cell| has_cell[cell]),
            rows: (0..has_row.len()).filter(|&row| has_row[row]).collect(),
            fed: leading_to(&section.fronts, |row| is_fed[row as usize]),
            solved: leading_to(&section.fronts, |row| has_row[row as usize]),
            electrodes,
            cells,
        }
    }
}
