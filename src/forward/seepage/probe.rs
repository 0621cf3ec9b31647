//! What is measured: the head at a point, or the flow through a part of a side.

use glam::DVec3;

use super::settings::Side;
use crate::mesh::{Mesh, Region};

/// A point lies on a side if it is within this share of the domain's size.
const ON_SIDE: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Gauge {
    Head(DVec3),
    /// Into the ground, through the section of this width around the point. A column's ends have no width.
    Flow(DVec3, f64),
}

/// A gauge as a weighted sum over nodes: of their heads h, or of their reactions K h.
pub struct Probe {
    pub is_flow: bool,
    pub weights: Vec<(usize, f64)>,
    /// The nodes on whose places the weights depend.
    pub pinned: Vec<usize>,
}

impl Side {
    fn holds(&self, point: DVec3, bounds: Region) -> bool {
        (point[self.axis] - self.level).abs() <= ON_SIDE * bounds.size()[self.axis]
    }

    /// In their order along it.
    pub(super) fn nodes(&self, mesh: &Mesh, bounds: Region) -> Vec<usize> {
        let mut nodes: Vec<usize> =
            (0..mesh.nodes.len()).filter(|&node| self.holds(mesh.nodes[node], bounds)).collect();
        nodes.sort_by(|&one, &other| mesh.nodes[one][2 - self.axis].total_cmp(&mesh.nodes[other][2 - self.axis]));
        nodes
    }
}

impl Probe {
    /// Fails with what is wrong with the gauge, and the cure.
    pub fn new(gauge: Gauge, mesh: &Mesh, bounds: Region, sides: &[Side]) -> Result<Self, &'static str> {
        let (point, width) = match gauge {
            Gauge::Flow(point, width) => (point, width),
            Gauge::Head(point) => {
                let location = mesh.locate(&[point]).map_err(|_| "lies outside the domain; widen [domain]")?[0];
                let (weights, pinned) = (location.nodes(mesh).collect(), location.support(mesh).collect());
                return Ok(Self { is_flow: false, weights, pinned });
            }
        };
        let side = sides.iter().find(|side| side.holds(point, bounds));
        let side =
            side.ok_or("a flow is measured on a side that has a head; correct its position, or physics.heads")?;
        let (nodes, along) = (side.nodes(mesh, bounds), 2 - side.axis);
        if mesh.dimension == 1 {
            return Ok(Self { is_flow: true, weights: vec![(nodes[0], 1.0)], pinned: Vec::new() });
        }
        let (ends, slack) = ([-0.5, 0.5].map(|half| point[along] + half * width), 1e-6 * bounds.size()[along]);
        if width <= slack || ends[0] < bounds.low[along] - slack || ends[1] > bounds.high[along] + slack {
            return Err("a flow needs a section within its side; give the section's middle, and its width");
        }
        let shares = shares(&nodes.iter().map(|&node| mesh.nodes[node][along]).collect::<Vec<_>>(), ends);
        let edges = nodes.windows(2).zip(shares.windows(2));
        let pinned = edges.filter(|(_, shares)| (shares[0] - shares[1]).abs() > 1e-9).flat_map(|(nodes, _)| nodes);
        let pinned = pinned.copied().collect();
        Ok(Self { is_flow: true, weights: nodes.into_iter().zip(shares).filter(|node| node.1 > 0.0).collect(), pinned })
    }
}

/// For nodes at these rising `places`: the share of each one's shape function that lies between the `ends`.
fn shares(places: &[f64], ends: [f64; 2]) -> Vec<f64> {
    let (mut inside, mut whole) = (vec![0.0; places.len()], vec![0.0; places.len()]);
    for (node, pair) in places.windows(2).enumerate() {
        let length = pair[1] - pair[0];
        let [from, to] = ends.map(|end| ((end - pair[0]) / length).clamp(0.0, 1.0));
        for (node, height) in [(node, 1.0 - from.midpoint(to)), (node + 1, from.midpoint(to))] {
            inside[node] += length * (to - from) * height;
            whole[node] += length / 2.0;
        }
    }
    inside.iter().zip(whole).map(|(inside, whole)| inside / whole).collect()
}
