//! Moves nodes up or down, into or out of topography, without inverting a cell.

use glam::DVec3;

use super::Mesh;

/// The share of its volume that a cell must keep, and the share that a repair restores.
const LEAST: f64 = 0.1;
const RESTORED: f64 = 0.25;
const MOST_SWEEPS: usize = 2000;

impl Mesh {
    /// The nodes at the given `elevations`, bar those that must give way to keep a cell whole. `pinned` ones never do.
    ///
    /// A kink in the ground can turn a thin cell inside out. A volume is linear in its corners' elevations, so
    /// projecting onto each violated bound in turn converges to a sound mesh wherever there is one.
    pub fn shifted(&self, elevations: &[f64], pinned: &[bool]) -> Option<Vec<DVec3>> {
        let mut nodes: Vec<DVec3> = self.nodes.iter().zip(elevations).map(|(node, &z)| node.with_z(z)).collect();
        let mut moved = vec![true; nodes.len()];
        for _ in 0..MOST_SWEEPS {
            let suspect = std::mem::replace(&mut moved, vec![false; nodes.len()]);
            for cell in self.cells().filter(|cell| cell.iter().any(|&node| suspect[node as usize])) {
                let before = self.simplex(cell);
                let kept = Mesh::simplex_at(&nodes, cell).volume() / before.volume();
                if kept < LEAST {
                    // The share that is kept rises by ∂φ/∂z for each metre that a corner does.
                    let free = || {
                        cell.iter()
                            .map(|&node| node as usize)
                            .zip(before.gradients())
                            .filter(|&(node, _)| !pinned[node])
                    };
                    let norm: f64 = free().map(|(_, gradient)| gradient.z * gradient.z).sum();
                    if norm == 0.0 {
                        return None;
                    }
                    for (node, gradient) in free() {
                        nodes[node].z += (RESTORED - kept) * gradient.z / norm;
                        moved[node] = true;
                    }
                }
            }
            if !moved.contains(&true) {
                return Some(nodes);
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use crate::mesh::regular::bricks;
    use crate::testing::noise;

    #[test]
    fn rough_elevations_are_repaired_around_the_pinned_nodes() {
        let ticks = [0.0, 1.0, 2.0, 3.0, 4.0];
        let mut mesh = bricks(&ticks, &ticks, &ticks);
        let elevations: Vec<f64> = mesh.nodes.iter().zip(noise(0)).map(|(node, noise)| node.z + noise).collect();
        let on_top: Vec<bool> = mesh.nodes.iter().map(|node| node.z == 4.0).collect();
        assert_eq!(mesh.shifted(&elevations, &vec![true; on_top.len()]), None);
        mesh.nodes = mesh.shifted(&elevations, &on_top).unwrap().into();
        assert!(mesh.cells().all(|cell| mesh.simplex(cell).volume() >= 0.1 / 6.0));
        assert!((0..on_top.len()).all(|node| !on_top[node] || mesh.nodes[node].z == elevations[node]));
    }
}
