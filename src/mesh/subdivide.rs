//! A finer mesh whose cells nest in the given ones.

use std::collections::HashMap;

use super::{Mesh, Split};

impl Mesh {
    /// Each triangle as four like it. Eight to a tetrahedron would cost too much, so those are halved.
    pub fn subdivided(&self) -> Self {
        if self.dimension == 2 {
            return self.quartered();
        }
        let mut split = Split::new(self);
        split.bisect(|_| true);
        split.mesh
    }

    fn quartered(&self) -> Self {
        let (mut nodes, mut middles) = (self.nodes.to_vec(), HashMap::new());
        let mut middle = |a: u32, b: u32| {
            *middles.entry([a.min(b), a.max(b)]).or_insert_with(|| {
                nodes.push(nodes[a as usize].midpoint(nodes[b as usize]));
                nodes.len() as u32 - 1
            })
        };
        let quarters = |&[a, b, c]: &[u32; 3]| {
            let (ab, bc, ca) = (middle(a, b), middle(b, c), middle(c, a));
            [a, ab, ca, ab, b, bc, ca, bc, c, ab, bc, ca]
        };
        let corners = self.corners.as_chunks().0.iter().flat_map(quarters).collect();
        Self { dimension: 2, nodes: nodes.into(), corners }
    }
}

#[cfg(test)]
mod tests {
    use crate::mesh::Boundary;
    use crate::mesh::regular::bricks;
    use crate::testing::assert_close;

    #[test]
    fn halved_tetrahedra_fill_the_same_ground_without_gaps() {
        let coarse = bricks(&[0.0, 1.0, 3.0], &[0.0, 2.0, 2.5], &[0.0, 1.0, 4.0]).subdivided();
        let fine = coarse.subdivided();
        let volumes: Vec<f64> = fine.cells().map(|cell| fine.simplex(cell).volume()).collect();
        assert!(volumes.len() >= 2 * coarse.cell_count() && volumes.iter().all(|&volume| volume > 0.0));
        assert_close(&[volumes.iter().sum()], &[30.0], 1e-12);
        assert!(!Boundary::of(&fine).has_walls);
    }
}
