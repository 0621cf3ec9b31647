//! Simple bodies at random, which no prior draws: they have corners, flat tops and straight steps.

use glam::DVec3;
use rand::RngExt;

use super::Settings;
use super::body::{Body, Shape};
use crate::mesh::Region;
use crate::random::Stream;

impl Settings {
    /// By turns a box, a round body, and a stepped basement, under the middle of a `region`. Their sizes follow its depth.
    pub fn simple(
        turn: usize,
        [host, fill]: [f64; 2],
        region: Region,
        ground: &dyn Fn(DVec3) -> f64,
        stream: &mut Stream,
    ) -> Self {
        let mut between = |low: f64, high: f64| stream.random_range(low..high);
        let middle = region.centre() + region.size() * DVec3::new(between(-0.15, 0.15), between(-0.1, 0.1), 0.0);
        let surface = ground(middle).min(region.high.z);
        let (depth, is_volume) = ((surface - region.low.z).min(region.size().x / 2.0), region.axes().len() == 3);
        let top = surface - depth * between(0.1, 0.25);
        let bodies = match turn % 3 {
            0 => {
                let mut around = |at: f64| Some(depth * between(0.2, 0.4)).map(|half| [at - half, at + half]);
                let (x, y) = (around(middle.x), around(middle.y).filter(|_| is_volume));
                vec![Body { x, y, z: Some([top - depth * between(0.2, 0.4), top]), ..Body::new(Shape::Box, fill) }]
            }
            1 => {
                let radius = depth * between(0.15, 0.27);
                let centre = region.axes().iter().map(|&axis| middle.with_z(top - radius)[axis]).collect();
                let shape = if is_volume { Shape::Sphere } else { Shape::Circle };
                vec![Body { centre: Some(centre), radius: Some(radius), ..Body::new(shape, fill) }]
            }
            _ => {
                let below = |z: f64| Body { z: Some([f64::NEG_INFINITY, z]), ..Body::new(Shape::Box, fill) };
                vec![below(top - depth * between(0.1, 0.25)), Body { x: Some([middle.x, f64::INFINITY]), ..below(top) }]
            }
        };
        Self { resistivity: Some(host), bodies, ..Self::default() }
    }
}
