//! Cubic B-splines on an even grid. A field then costs a point the same, however many terms made it.

use faer::Mat;
use glam::DVec3;

use crate::mesh::Region;

pub struct Grid {
    region: Region,
    /// Along each axis: the intervals, or 0 where the region is flat, and their number to a metre.
    intervals: [usize; 3],
    density: DVec3,
}

/// The control points that bear on one place.
pub struct Stencil {
    first: usize,
    /// Along each axis.
    strides: [usize; 3],
    counts: [usize; 3],
    weights: [[f64; 4]; 3],
    slopes: [[f64; 4]; 3],
}

impl Grid {
    /// With at least so many `intervals` along each axis that the region spans.
    pub fn new(region: Region, intervals: DVec3) -> Self {
        let spanned = region.size().cmpgt(DVec3::ZERO);
        let intervals = DVec3::select(spanned, intervals.ceil(), DVec3::ZERO);
        let density = DVec3::select(spanned, intervals / region.size(), DVec3::ZERO);
        Self { region, intervals: intervals.to_array().map(|count| count as usize), density }
    }

    /// Of the points along each axis, with a `margin` beyond each end.
    fn counts(&self, margin: usize) -> [usize; 3] {
        self.intervals.map(|intervals| if intervals == 0 { 1 } else { intervals + 1 + 2 * margin })
    }

    /// Where [`Self::controls`] needs a function's values, from the region's low corner.
    pub fn samples(&self) -> Vec<DVec3> {
        let place = |axis: usize, index: usize| {
            if self.intervals[axis] == 0 { 0.0 } else { (index as f64 - 2.0) / self.density[axis] }
        };
        indices(self.counts(2)).map(|index| [0, 1, 2].map(|axis| place(axis, index[axis])).into()).collect()
    }

    /// From a column of `values` for each sample, one for each control point. f − δ²f / 6 is right to fourth order.
    pub fn controls(&self, mut values: Mat<f64>) -> Mat<f64> {
        let mut counts = self.counts(2);
        for &axis in self.region.axes() {
            let strides = strides(counts);
            counts[axis] -= 2;
            let firsts: Vec<usize> = indices(counts).map(|index| offset(index, strides)).collect();
            values = Mat::from_fn(values.nrows(), firsts.len(), |row, control| {
                let [before, here, after] = [0, 1, 2].map(|step| values[(row, firsts[control] + step * strides[axis])]);
                here - (before - 2.0 * here + after) / 6.0
            });
        }
        values
    }

    /// Beyond the region, the field continues outward.
    pub fn stencil(&self, point: DVec3) -> Stencil {
        let (strides, unit) = (strides(self.counts(1)), [1.0, 0.0, 0.0, 0.0]);
        let mut stencil = Stencil { first: 0, strides, counts: [1; 3], weights: [unit; 3], slopes: [[0.0; 4]; 3] };
        for axis in (0..3).filter(|&axis| self.intervals[axis] > 0) {
            let place = (point[axis] - self.region.low[axis]) * self.density[axis];
            let within = place.clamp(0.0, self.intervals[axis] as f64);
            let interval = (within as usize).min(self.intervals[axis] - 1);
            let (t, s) = (within - interval as f64, 1.0 - (within - interval as f64));
            let middle = |t: f64| (2.0 / 3.0 + t * t * (0.5 * t - 1.0), t * (1.5 * t - 2.0));
            let (near, far) = (middle(t), middle(s));
            let density = if within == place { self.density[axis] } else { 0.0 };
            stencil.first += interval * strides[axis];
            stencil.counts[axis] = 4;
            stencil.weights[axis] = [s * s * s / 6.0, near.0, far.0, t * t * t / 6.0];
            stencil.slopes[axis] = [-0.5 * s * s, near.1, -far.1, 0.5 * t * t].map(|slope| density * slope);
        }
        stencil
    }
}

impl Stencil {
    /// Shows `visit` each control point, and its weight and that weight's gradient.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, f64, DVec3)) {
        let ([wx, wy, wz], [sx, sy, sz]) = (&self.weights, &self.slopes);
        for k in 0..self.counts[2] {
            for j in 0..self.counts[1] {
                let (across, first) = (wy[j] * wz[k], self.first + offset([0, j, k], self.strides));
                for i in 0..self.counts[0] {
                    let slope = DVec3::new(sx[i] * across, wx[i] * sy[j] * wz[k], wx[i] * wy[j] * sz[k]);
                    visit(first + i, wx[i] * across, slope);
                }
            }
        }
    }
}

/// With x running fastest.
fn indices([x, y, z]: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..x * y * z).map(move |index| [index % x, index / x % y, index / (x * y)])
}

fn strides(counts: [usize; 3]) -> [usize; 3] {
    [1, counts[0], counts[0] * counts[1]]
}

fn offset(index: [usize; 3], strides: [usize; 3]) -> usize {
    index.iter().zip(strides).map(|(index, stride)| index * stride).sum()
}
