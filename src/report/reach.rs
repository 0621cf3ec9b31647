//! Where a DC survey sees: where a body would change its data by more than their errors.
//!
//! That is judged over uniform ground, and not from the result. A few members can agree about ground that no reading
//! sees, and differ most about the very body that the readings found.

use std::collections::HashMap;
use std::f64::consts::PI;

use glam::DVec3;

use super::chart::range;
use super::grid::Grid;
use super::spaced;
use crate::numeric::median;
use crate::survey::half_space::HalfSpace;
use crate::survey::{Data, Reading};

/// Ground is unseen if the body's signal is under the first number of errors, and seen if it is over the second.
const SIGNAL: [f64; 2] = [2.0, 8.0];
/// The signal is smooth, so a sample of the readings and of the ground will do.
const MOST_READINGS: usize = 1000;
const BLOCKS: f64 = 4000.0;
/// Of the quadrature across a section.
const NODES: usize = 6;

/// From 0 to 1, in the grid's cells. The `ground` is in the mesh's coordinates.
pub fn seen(grid: &Grid, dimension: usize, ground: &HalfSpace, readings: &[Reading], data: &Data) -> Vec<f64> {
    let sample = spaced(readings.len(), MOST_READINGS);
    let apparent = |index: usize| (data.observed[index] / ground.resistance(readings[index])).abs();
    // A reading near a null has a wild one.
    let [low, high] = range(&sample.clone().map(apparent).collect::<Vec<_>>(), 0.05);
    let weight = |index: usize| apparent(index).max(low).min(high) / data.sigma[index];
    let (sampled, weights): (Vec<_>, Vec<_>) = sample.map(|index| (readings[index], weight(index))).unzip();
    let pairs = sampled.iter().flat_map(|reading| reading.pairs());
    let usual = median(pairs.map(|pair| ground.electrodes[pair.source].distance(ground.electrodes[pair.receiver])));

    let judge = |point: DVec3| {
        let distance = ground.electrodes.iter().map(|at| at.distance(point)).fold(f64::INFINITY, f64::min);
        let changes = sensitivities(ground, &sampled, point, (dimension == 2).then_some(distance));
        let squares: f64 = changes.iter().zip(&weights).map(|(change, weight)| (change * weight).powi(2)).sum();
        // The body's resistivity differs by a factor of e. Without a least width, it would vanish beside an electrode.
        let volume = (distance / 2.0).max(usual / 4.0).powi(dimension as i32);
        let signal = volume * (squares * readings.len() as f64 / sampled.len() as f64).sqrt();
        (signal / SIGNAL[0]).log(SIGNAL[1] / SIGNAL[0]).clamp(0.0, 1.0)
    };
    let ([_, _, levels], step) = (grid.counts, grid.step());
    let side = step * (grid.slots.len() as f64 / BLOCKS).powf(1.0 / dimension as f64);
    let (mut blocks, mut seen) = (HashMap::new(), vec![1.0; grid.cells.len()]);
    for (index, &slot) in grid.slots.iter().enumerate().filter(|&(_, &slot)| slot > 0) {
        let (column, level) = (index / levels, index % levels);
        let point = grid.place(column).extend(grid.region.low.z + (level as f64 + 0.5) * step.z);
        let block = ((point - grid.region.low) / side).as_ivec3();
        seen[slot as usize - 1] = *blocks.entry(block).or_insert_with(|| judge(point));
    }
    seen
}

/// Each reading's derivative by ln resistivity at a `point`, per volume: ∇u_AB · ∇u_MN.
///
/// In a section it is per area, and summed along y, over which it fades in about the distance `across`.
fn sensitivities(ground: &HalfSpace, readings: &[Reading], point: DVec3, across: Option<f64>) -> Vec<f64> {
    let node = |across: f64, index: usize| {
        let (sine, cosine) = ((index as f64 + 0.5) * PI / (2 * NODES) as f64).sin_cos();
        (across * sine / cosine, across * PI / NODES as f64 / cosine.powi(2))
    };
    let nodes = across.map_or(vec![(0.0, 1.0)], |across| (0..NODES).map(|index| node(across, index)).collect());
    let mut sums = vec![0.0; readings.len()];
    for (y, weight) in nodes {
        let radial = |source: DVec3| {
            let offset = point + y * DVec3::Y - source;
            offset / (4.0 * PI * offset.length().max(1e-6).powi(3))
        };
        let field = |(&at, depth): (&DVec3, &f64)| radial(at) + radial(at + 2.0 * depth * DVec3::Z);
        // Number 0 is at infinity.
        let fields: Vec<DVec3> =
            [DVec3::ZERO].into_iter().chain(ground.electrodes.iter().zip(ground.depths).map(field)).collect();
        for (sum, reading) in sums.iter_mut().zip(readings) {
            let [a, b, m, n] = reading.0.map(|number| fields[number as usize]);
            *sum += weight * (a - b).dot(m - n);
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For two poles r apart, a layer at the depth z gives 2z / (π (r² + 4z²)^1.5).
    #[test]
    fn a_layer_has_the_sensitivity_of_the_closed_form() {
        let ground = HalfSpace { electrodes: &[DVec3::ZERO, 3.0 * DVec3::X], depths: &[0.0; 2] };
        for depth in [2.0_f64, 6.0] {
            let at = |x: f64| {
                sensitivities(&ground, &[Reading([1, 0, 2, 0])], DVec3::new(x, 0.0, -depth), Some(x.hypot(depth)))[0]
            };
            let layer: f64 = (-2000..2000).map(|index| 0.1 * at(0.1 * f64::from(index))).sum();
            let exact = 2.0 * depth / (PI * (9.0 + 4.0 * depth * depth).powf(1.5));
            assert!((layer / exact - 1.0).abs() < 0.01, "{layer}, {exact}");
        }
    }
}
