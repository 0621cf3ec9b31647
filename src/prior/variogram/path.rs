//! The path of a sequential simulation, and the simple kriging at each point from those before it.
//!
//! All realisations share the path, so the search and the solves are done once, and each costs a sparse sum.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};
use glam::DVec3;
use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::settings::Shape;

/// The logs have a quota of their own, or one dense log would hide all the points that were simulated.
const LOGGED_NEIGHBOURS: usize = 12;
const SIMULATED_NEIGHBOURS: usize = 20;
/// The least nugget, which keeps a Gaussian model's systems solvable.
const JITTER: f64 = 1e-5;

/// Points are known by their place on the path, which starts with those that are `known`.
pub struct Path {
    pub known: usize,
    /// For each later point: its neighbours with their weights, and the kriging's standard deviation.
    neighbours: Vec<(u32, f32)>,
    spans: Vec<(usize, u8)>,
    pub deviations: Vec<f64>,
}

type Tree = RTree<GeomWithData<[f64; 3], u32>>;

impl Path {
    /// Through `points`, whose coordinates are in ranges, for a variogram whose sill is 1.
    pub fn new(points: &[DVec3], known: usize, model: Shape, nugget: f64) -> Self {
        let tree = |start: usize, end: usize| -> Tree {
            RTree::bulk_load(
                (start..end).map(|index| GeomWithData::new(points[index].to_array(), index as u32)).collect(),
            )
        };
        let share = 1.0 - nugget.max(JITTER);
        let covariance = |one: u32, other: u32| {
            if one == other {
                1.0
            } else {
                share * model.correlation(points[one as usize].distance(points[other as usize]))
            }
        };
        let (logged, count) = (tree(0, known), points.len() - known);
        let mut path = Self { known, neighbours: Vec::new(), spans: vec![(0, 0); count], deviations: vec![0.0; count] };
        // In a tree of twice as many points as come before a stretch, at least every other neighbour comes earlier.
        let mut start = known;
        while start < points.len() {
            let end = points.len().min(2 * start - known + 1);
            let simulated = tree(known, end);
            // The tree's own order keeps neighbours together in memory.
            for point in simulated.iter().filter(|point| point.data as usize >= start) {
                let nearest = |tree: &'_ Tree, quota: usize| -> Vec<u32> {
                    let all = tree.nearest_neighbor_iter(*point.geom()).map(|other| other.data);
                    all.filter(|&other| other < point.data).take(quota).collect()
                };
                let near = [nearest(&logged, LOGGED_NEIGHBOURS), nearest(&simulated, SIMULATED_NEIGHBOURS)].concat();
                let among =
                    Mat::from_fn(
                        near.len(),
                        near.len(),
                        |i, j| if i >= j { covariance(near[i], near[j]) } else { 0.0 },
                    );
                let towards = Col::from_fn(near.len(), |i| covariance(near[i], point.data));
                let weights = among.llt(Side::Lower).expect("the nugget makes it definite").solve(&towards);
                let index = point.data as usize - known;
                path.spans[index] = (path.neighbours.len(), near.len() as u8);
                path.deviations[index] = (1.0 - weights.transpose() * &towards).max(0.0).sqrt();
                path.neighbours.extend(near.into_iter().zip(weights.iter().map(|&weight| weight as f32)));
            }
            start = end;
        }
        // A realisation reads them in the path's order.
        let mut ordered = Vec::with_capacity(path.neighbours.len());
        for (start, count) in &mut path.spans {
            let neighbours = &path.neighbours[*start..][..usize::from(*count)];
            *start = ordered.len();
            ordered.extend_from_slice(neighbours);
        }
        Self { neighbours: ordered, ..path }
    }

    /// Of the later point `index`, counted from the first that is not known.
    pub fn neighbours(&self, index: usize) -> &[(u32, f32)] {
        let (start, count) = self.spans[index];
        &self.neighbours[start..][..usize::from(count)]
    }

    /// Extends the `known` values along the path. `draw` gets a point's place, its kriged mean and standard deviation.
    pub fn simulate(&self, known: &[f64], mut draw: impl FnMut(usize, f64, f64) -> f64) -> Vec<f64> {
        let mut values = known.to_vec();
        for (index, &deviation) in self.deviations.iter().enumerate() {
            let mean =
                self.neighbours(index).iter().map(|&(other, weight)| f64::from(weight) * values[other as usize]).sum();
            values.push(draw(values.len(), mean, deviation));
        }
        values
    }
}
