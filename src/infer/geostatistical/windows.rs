//! One iteration's windows, and the similarity within each. It is free of MPI.

use std::collections::HashMap;

use glam::{DVec3, IVec3};
use rand::RngExt;

use crate::mesh::Region;
use crate::random::Stream;
use crate::survey::Data;

/// The readings that a window holds on average lie between these, log-uniformly.
const READINGS: [f64; 2] = [8.0, 120.0];
/// Along each axis, a window is stretched or shrunk by up to this factor.
const STRETCH: f64 = 2.0;

/// Boxes of one random size, at a random offset. Only those that hold a reading count.
pub struct Windows {
    pub count: usize,
    of_reading: Vec<usize>,
    /// A point in a box without readings joins its nearest reading.
    pub of_point: Vec<usize>,
}

impl Windows {
    /// For readings at these `places`, and for `points`, each with its nearest reading.
    pub fn new(places: &[DVec3], points: &[(DVec3, usize)], mut stream: Stream) -> Self {
        let bounds = Region::around(places.iter().copied());
        let spans = bounds.size().cmpgt(DVec3::ZERO);
        let mut between = |[low, high]: [f64; 2]| low * (high / low).powf(stream.random());
        let readings = between(READINGS);
        let share = (readings / places.len() as f64).powf(f64::from(spans.bitmask().count_ones().max(1)).recip());
        let stretch = DVec3::from([(); 3].map(|()| between([STRETCH.recip(), STRETCH])));
        let size = DVec3::select(spans, bounds.size() * share * stretch, DVec3::INFINITY);
        let offset = DVec3::from([(); 3].map(|()| stream.random()));
        let key = |place: DVec3| ((place - bounds.low) / size + offset).floor().as_ivec3();

        let mut numbers: HashMap<IVec3, usize> = HashMap::new();
        let mut number = |&place: &DVec3| {
            let next = numbers.len();
            *numbers.entry(key(place)).or_insert(next)
        };
        let of_reading: Vec<usize> = places.iter().map(&mut number).collect();
        let of_point = points
            .iter()
            .map(|&(point, nearest)| numbers.get(&key(point)).copied().unwrap_or(of_reading[nearest]))
            .collect();
        Self { count: numbers.len(), of_reading, of_point }
    }

    /// Eq. 7 in each, with every reading in units of its error, so that the most resistive ones do not decide alone.
    pub fn similarities(&self, data: &Data, predicted: &[f64]) -> Vec<f64> {
        let mut pairs = vec![Vec::new(); self.count];
        for (reading, &window) in self.of_reading.iter().enumerate() {
            pairs[window].push([data.observed[reading], predicted[reading]].map(|value| value / data.sigma[reading]));
        }
        pairs.into_iter().map(similarity).collect()
    }
}

/// Eq. 7.
pub fn similarity(pairs: impl IntoIterator<Item = [f64; 2]>) -> f64 {
    let add = |(products, squares), [x, y]: [f64; 2]| (products + 2.0 * x * y, squares + x * x + y * y);
    let (products, squares) = pairs.into_iter().fold((0.0, f64::MIN_POSITIVE), add);
    products / squares
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, stream};
    use crate::testing::assert_close;

    #[test]
    fn an_error_lowers_the_similarity_of_its_own_window_alone() {
        let places: Vec<DVec3> =
            (0..2000).map(|index| DVec3::new(f64::from(index % 100), 0.0, f64::from(index / 100))).collect();
        let points = [(places[0], 7), (DVec3::new(900.0, 0.0, 0.0), 99)];
        let (ones, windows) = (vec![1.0; 2000], Windows::new(&places, &points, stream(0, Purpose::Windows, 0, 0)));
        assert_eq!(windows.of_point, [0, windows.of_reading[99]]);
        let wrong: Vec<f64> = windows.of_reading.iter().map(|&window| if window == 0 { 1.2 } else { 1.0 }).collect();
        let found = windows.similarities(&Data { observed: ones.clone(), sigma: ones }, &wrong);
        assert_close(&found[..1], &[2.4 / 2.44], 1e-12);
        assert!(windows.count > 4 && found[1..].iter().all(|&similarity| similarity == 1.0));
    }
}
