//! A sparse symmetric pattern, row by row.

/// For each row of a matrix: the other rows that it has an edge to, and those edges.
pub struct Neighbours {
    starts: Vec<usize>,
    arcs: Vec<[u32; 2]>,
}

impl Neighbours {
    pub fn new(rows: usize, edges: &[[u32; 2]]) -> Self {
        let mut starts = vec![0; rows + 1];
        edges.as_flattened().iter().for_each(|&row| starts[row as usize] += 1);
        (1..=rows).for_each(|row| starts[row] += starts[row - 1]);
        let mut arcs = vec![[0; 2]; 2 * edges.len()];
        for (&[a, b], edge) in edges.iter().zip(0..) {
            for [from, to] in [[a, b], [b, a]] {
                starts[from as usize] -= 1;
                arcs[starts[from as usize]] = [to, edge];
            }
        }
        Self { starts, arcs }
    }

    #[inline(always)]
    pub fn of(&self, row: usize) -> &[[u32; 2]] {
        &self.arcs[self.starts[row]..self.starts[row + 1]]
    }
}
