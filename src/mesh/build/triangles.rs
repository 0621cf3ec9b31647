//! Triangles for a plan: Delaunay refinement to its sizes, and then smoothing.

use glam::DVec3;
use spade::{DelaunayTriangulation, HasPosition, Point2, Triangulation};

use super::Plan;
use crate::error::{Error, Result};
use crate::mesh::Mesh;

/// A triangle is split if its circumradius is over this share of the size. Edges then come out near the size.
const WIDEST: f64 = 0.72;
const SMOOTHING_PASSES: usize = 4;

#[derive(Clone, Copy)]
struct Node {
    position: DVec3,
    /// An electrode, or on the outline.
    fixed: bool,
}

impl HasPosition for Node {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        spade::mitigate_underflow(Point2::new(self.position.x, self.position.z))
    }
}

fn triangulate(nodes: Vec<Node>) -> Result<DelaunayTriangulation<Node>> {
    let unfit = |cause| Error::setting("mesh", format!("cannot be built: {cause}; check the electrodes' positions"));
    DelaunayTriangulation::bulk_load_stable(nodes).map_err(unfit)
}

pub fn mesh(plan: &Plan) -> Result<Mesh> {
    let buried = plan.electrodes.iter().map(|&(position, _)| position).filter(|position| position.z < 0.0);
    let mut triangulation =
        triangulate(outline(plan).into_iter().chain(buried).map(|position| Node { position, fixed: true }).collect())?;
    refine(plan, &mut triangulation);
    for _ in 0..SMOOTHING_PASSES {
        let smoothed = triangulation.vertices().map(|vertex| {
            let neighbours: Vec<DVec3> = vertex.out_edges().map(|edge| edge.to().data().position).collect();
            let centre = neighbours.iter().sum::<DVec3>() / neighbours.len() as f64;
            if vertex.data().fixed { *vertex.data() } else { Node { position: centre, fixed: false } }
        });
        triangulation = triangulate(smoothed.collect())?;
    }
    Ok(Mesh {
        dimension: 2,
        nodes: triangulation.vertices().map(|vertex| vertex.data().position).collect(),
        corners: triangulation
            .inner_faces()
            .flat_map(|face| face.vertices().map(|vertex| vertex.index() as u32))
            .collect(),
    })
}

/// Nodes around the box, through the electrodes on its top.
fn outline(plan: &Plan) -> Vec<DVec3> {
    let corner = |x: f64, z: f64| DVec3::new(x, 0.0, z) * plan.reach;
    let mut stops: Vec<DVec3> =
        plan.electrodes.iter().map(|&(position, _)| position).filter(|position| position.z == 0.0).collect();
    stops.sort_by(|a, b| a.x.total_cmp(&b.x));
    stops.extend([corner(1.0, 0.0), corner(1.0, -1.0), corner(-1.0, -1.0), corner(-1.0, 0.0)]);
    stops.iter().zip(stops.iter().cycle().skip(1)).flat_map(|(&from, &to)| divide(plan, from, to)).collect()
}

/// `from`, and nodes between it and `to` at equal steps of ∫ ds / size.
fn divide(plan: &Plan, from: DVec3, to: DVec3) -> Vec<DVec3> {
    const SAMPLES_PER_CELL: f64 = 16.0;
    let (length, direction) = (from.distance(to), (to - from).normalize_or_zero());
    let next = |&distance: &f64| {
        Some(distance + plan.size_at(from + direction * distance) / SAMPLES_PER_CELL).filter(|&next| next < length)
    };
    let samples: Vec<f64> = std::iter::successors(Some(0.0), next).collect();
    let cells = (samples.len() as f64 / SAMPLES_PER_CELL).round().max(1.0) as usize;
    (0..cells).map(|cell| from + direction * samples[cell * samples.len() / cells]).collect()
}

/// Inserts the circumcentres of triangles that are too large. No node is nearer to one than its circumradius.
fn refine(plan: &Plan, triangulation: &mut DelaunayTriangulation<Node>) {
    loop {
        let before = triangulation.num_vertices();
        for face in triangulation.fixed_inner_faces().collect::<Vec<_>>() {
            let (centre, radius_squared) = triangulation.face(face).circumcircle();
            let position = DVec3::new(centre.x, 0.0, centre.y);
            let size = plan.size_at(position);
            let clearance = (-position.z).min(plan.reach + position.z).min(plan.reach - position.x.abs());
            if radius_squared.sqrt() > WIDEST * size && clearance > 0.4 * size {
                triangulation.insert(Node { position, fixed: false }).expect("it lies in the box");
            }
        }
        if triangulation.num_vertices() == before {
            return;
        }
    }
}
