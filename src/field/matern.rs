//! A Whittle–Matérn random field of unit variance (Tso et al. 2021, eqs. 14–17).
//!
//! In a box with no-flux walls, cosines diagonalise the operator of eq. 17, so the field is a cosine series whose
//! coefficients are white noise times (1 + |Lk|²)^−(ν + d/2)/2. The walls raise the variance near them: they stand
//! one length scale outside the region, and the field is divided by its exact local standard deviation.

use std::cell::RefCell;
use std::f64::consts::PI;
use std::rc::Rc;

use faer::linalg::matmul::matmul;
use faer::reborrow::ReborrowMut;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use glam::DVec3;
use statrs::function::beta::beta_reg;

use super::series::{Series, lerp};
use crate::mesh::Region;
use crate::numeric::dot;

/// The series reaches at least this |Lk| at the shortest lengths.
const CUTOFF: f64 = 4.0;
/// Bounds memory and time for rough or short fields, which then drop more.
const MOST_MODES: f64 = 150_000.0;
/// The series is summed on a grid with this many points per half wave of its last mode, and then interpolated.
const POINTS_PER_HALF_WAVE: f64 = 3.0;
/// Sensitivities are pulled back in blocks of readings whose work space has at most this many numbers.
const WORK_SPACE: usize = 1 << 24;

#[derive(Clone, Copy)]
pub struct Spectrum {
    /// ν.
    pub smoothness: f64,
    /// The shortest and the longest that are likely.
    pub lengths: [DVec3; 2],
    /// The series goes on to half waves this short. They hold little variance, but data can demand them.
    pub resolution: f64,
}

impl Spectrum {
    /// With no more modes than its variance needs.
    pub fn plain(smoothness: f64, lengths: [DVec3; 2]) -> Self {
        Self { smoothness, lengths, resolution: f64::INFINITY }
    }
}

/// What one field draws, beside its noise.
#[derive(Clone, Copy, PartialEq)]
pub struct Scales {
    pub lengths: DVec3,
    /// ν.
    pub smoothness: f64,
}

pub struct Matern {
    /// Along each axis.
    wavenumbers: [Vec<f64>; 3],
    /// The modes that are kept: their indices along each axis, with z the fastest. The noise has one number for each.
    pub(super) modes: Vec<[u16; 3]>,
    half_dimension: f64,
    /// The share of the variance that the series keeps at the shortest lengths.
    pub kept_variance: f64,
    /// Each has a mean square of 1.
    cosines: Series,
    /// Their squares give the variance. That is symmetric about the region's centre, so one octant's grid holds it.
    squares: Series,
    /// A step needs those of one member several times.
    last: RefCell<Option<(Scales, Rc<Spread>)>>,
}

/// For one set of scales.
struct Spread {
    /// Of each mode's coefficient.
    deviations: Vec<f64>,
    /// Of the series, at each point.
    variances: Vec<f64>,
}

impl Matern {
    /// A field at `points`. Beyond `region` it continues outward, and it is constant along an axis that this lacks.
    pub fn new(region: Region, spectrum: Spectrum, points: &[DVec3]) -> Self {
        let Spectrum { smoothness, lengths: [shortest, longest], resolution } = spectrum;
        let spans = region.size().cmpgt(DVec3::ZERO);
        let dimension = f64::from(spans.bitmask().count_ones());
        let half_dimension = dimension / 2.0;
        let region = Region { high: DVec3::select(spans, region.high, region.low + 1.0), ..region };
        let width = region.size() + 2.0 * longest;
        let modes_per_cutoff = DVec3::select(spans, width / (PI * shortest), DVec3::ONE);
        let wanted = DVec3::select(spans, (CUTOFF * modes_per_cutoff).max(width / resolution), DVec3::ONE);
        // The kept modes fill a quarter of a disc, or an eighth of a ball.
        let count = wanted.element_product() * PI / (2.0 * dimension);
        let last =
            (wanted * (MOST_MODES / count).powf(dimension.recip()).min(1.0)).clamp(DVec3::ONE, DVec3::splat(1000.0));
        let cutoff = DVec3::select(spans, last / modes_per_cutoff, DVec3::INFINITY).min_element();
        let last = DVec3::select(spans, last, DVec3::splat(0.1));

        let steps = (POINTS_PER_HALF_WAVE * last * region.size() / width).ceil();
        let wavenumbers: [Vec<f64>; 3] =
            [0, 1, 2].map(|axis| (0..=last[axis] as usize).map(|mode| PI * mode as f64 / width[axis]).collect());
        let cosines = [0, 1, 2].map(|axis| {
            Mat::from_fn(steps[axis] as usize + 1, wavenumbers[axis].len(), |point, mode| {
                let from_wall = longest[axis] + region.size()[axis] * point as f64 / steps[axis];
                if mode == 0 { 1.0 } else { 2f64.sqrt() * (wavenumbers[axis][mode] * from_wall).cos() }
            })
        });
        let squares = cosines.each_ref().map(|cosines| {
            Mat::from_fn(cosines.nrows() / 2 + 1, cosines.ncols(), |point, mode| cosines[(point, mode)].powi(2))
        });
        let places =
            points.iter().map(|&point| ((point - region.low) / region.size()).clamp(DVec3::ZERO, DVec3::ONE) * steps);
        let along = |axis: usize| 0..=last[axis] as u16;
        let modes = along(0).flat_map(|i| along(1).flat_map(move |j| along(2).map(move |k| [i, j, k])));
        Self {
            wavenumbers,
            modes: modes.filter(|mode| (DVec3::from(mode.map(f64::from)) / last).length_squared() <= 1.0).collect(),
            half_dimension,
            // 1 / (1 + |Lk|²) has a beta distribution under the spectrum.
            kept_variance: 1.0 - beta_reg(smoothness, half_dimension, 1.0 / (1.0 + cutoff * cutoff)),
            cosines: Series::new(cosines, places.clone()),
            squares: Series::new(squares, places.map(|place| place.min(steps - place))),
            last: RefCell::default(),
        }
    }

    /// How many normals the noise has.
    pub fn dimension(&self) -> usize {
        self.modes.len()
    }

    /// The field at each point.
    pub fn field(&self, scales: Scales, noise: &[f64]) -> Vec<f64> {
        let Spread { deviations, variances } = &*self.spread(scales);
        let coefficients = deviations.iter().zip(noise).map(|(deviation, noise)| deviation * noise);
        let field = self.cosines.sum(&self.modes, coefficients);
        field.into_iter().zip(variances).map(|(value, variance)| value / variance.sqrt()).collect()
    }

    /// The field's derivatives at each point, along some `changes` of the scales' logarithms.
    pub(super) fn slopes(&self, scales: Scales, noise: &[f64], changes: &[Scales]) -> Vec<Vec<f64>> {
        let Spread { deviations, variances } = &*self.spread(scales);
        let coefficients: Vec<f64> = deviations.iter().zip(noise).map(|(deviation, noise)| deviation * noise).collect();
        let sums = self.cosines.sum(&self.modes, coefficients.iter().copied());
        let exponent = scales.smoothness + self.half_dimension;
        let along = |change: &Scales| {
            // Of each deviation's logarithm.
            let rate = |mode: &[u16; 3]| {
                let squares = (scales.lengths * self.wavenumber(mode)).map(|part| part * part);
                let base = 1.0 + squares.element_sum();
                let by_smoothness = if change.smoothness == 0.0 { 0.0 } else { change.smoothness * base.ln() };
                -exponent * squares.dot(change.lengths) / base - 0.5 * scales.smoothness * by_smoothness
            };
            let rates: Vec<f64> = self.modes.iter().map(rate).collect();
            let of_sums =
                self.cosines.sum(&self.modes, rates.iter().zip(&coefficients).map(|(rate, term)| rate * term));
            let squares = rates.iter().zip(deviations).map(|(rate, deviation)| rate * deviation * deviation);
            let of_points =
                of_sums.into_iter().zip(self.squares.sum(&self.modes, squares)).zip(sums.iter().zip(variances));
            of_points
                .map(|((slope, half), (sum, variance))| (slope - sum * half / variance) / variance.sqrt())
                .collect()
        };
        changes.iter().map(along).collect()
    }

    /// Between the fields that one noise gives for two sets of lengths, away from the walls.
    pub(super) fn correlation(&self, one: Scales, other: Scales) -> f64 {
        let (one, other) = (self.deviations(one), self.deviations(other));
        dot(&one, &other) / (dot(&one, &one) * dot(&other, &other)).sqrt()
    }

    /// Adds to `target` the product of `columns`, each with its point and a weight, and ∂ field / ∂ noise.
    ///
    /// Two matrix products do it: from the points beside each plane of the grid to the horizontal modes, and then
    /// from the planes to the vertical ones.
    pub(super) fn pull_back(&self, scales: Scales, columns: &[(usize, &[f32], f64)], mut target: MatMut<f32>) {
        let Spread { deviations, variances } = &*self.spread(scales);
        let [x, y, z] = self.cosines.bases.each_ref().map(Mat::as_ref);
        let mut planes = vec![Vec::new(); z.nrows()];
        for &(point, column, weight) in columns {
            let (first, beyond) = self.cosines.points[point];
            let scale = weight / variances[point].sqrt();
            let plane = first / (x.nrows() * y.nrows());
            planes[plane].push((point, column, scale * (1.0 - beyond.z)));
            planes[plane + 1].push((point, column, scale * beyond.z));
        }
        let planes: Vec<_> = planes.into_iter().enumerate().filter(|(_, points)| !points.is_empty()).collect();
        let stacks: Vec<&[[u16; 3]]> = self.modes.chunk_by(|a, b| a[..2] == b[..2]).collect();
        let block = (WORK_SPACE / (stacks.len() * planes.len()).max(1)).max(1);
        // For each mode along x. The kept ones fill an ellipsoid, so they are the first so many.
        let modes_along_y: Vec<usize> = stacks.chunk_by(|a, b| a[0][0] == b[0][0]).map(<[_]>::len).collect();
        let (mut gathered, mut basis, mut along_y, mut vertical) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let along_z = Mat::from_fn(planes.len(), z.ncols(), |plane, mode| z[(planes[plane].0, mode)]);

        for start in (0..target.nrows()).step_by(block) {
            let height = block.min(target.nrows() - start);
            // Column `stack × planes + plane`.
            let mut partial = vec![0.0_f32; height * stacks.len() * planes.len()];
            for (index, (_, points)) in planes.iter().enumerate() {
                gathered.clear();
                basis.clear();
                for &(point, column, scale) in points {
                    gathered.extend_from_slice(&column[start..][..height]);
                    let (first, beyond) = self.cosines.points[point];
                    let (i, j) = (first % x.nrows(), first / x.nrows() % y.nrows());
                    along_y.clear();
                    along_y.extend((0..y.ncols()).map(|mode| lerp(y[(j, mode)], y[(j + 1, mode)], beyond.y) as f32));
                    for (mode, &count) in modes_along_y.iter().enumerate() {
                        let along_x = (scale * lerp(x[(i, mode)], x[(i + 1, mode)], beyond.x)) as f32;
                        basis.extend(along_y[..count].iter().map(|along_y| along_x * along_y));
                    }
                }
                let part = MatMut::from_column_major_slice_with_stride_mut(
                    &mut partial[index * height..],
                    height,
                    stacks.len(),
                    height * planes.len(),
                );
                let gathered = MatRef::from_column_major_slice(&gathered, height, points.len());
                matmul(
                    part,
                    Accum::Replace,
                    gathered,
                    MatRef::from_row_major_slice(&basis, points.len(), stacks.len()),
                    1.0,
                    Par::Seq,
                );
            }
            let mut mode = 0;
            for (stack, partial) in stacks.iter().zip(partial.chunks(height * planes.len().max(1))) {
                vertical.clear();
                for (k, deviation) in deviations[mode..][..stack.len()].iter().enumerate() {
                    vertical.extend(along_z.col_as_slice(k).iter().map(|cosine| (cosine * deviation) as f32));
                }
                let part = target.rb_mut().submatrix_mut(start, mode, height, stack.len());
                matmul(
                    part,
                    Accum::Add,
                    MatRef::from_column_major_slice(partial, height, planes.len()),
                    MatRef::from_column_major_slice(&vertical, planes.len(), stack.len()),
                    1.0,
                    Par::Seq,
                );
                mode += stack.len();
            }
        }
    }

    fn wavenumber(&self, mode: &[u16; 3]) -> DVec3 {
        DVec3::from([0, 1, 2].map(|axis| self.wavenumbers[axis][usize::from(mode[axis])]))
    }

    fn spread(&self, scales: Scales) -> Rc<Spread> {
        let anew = || {
            let deviations = self.deviations(scales);
            let variances = self.squares.sum(&self.modes, deviations.iter().map(|deviation| deviation * deviation));
            (scales, Rc::new(Spread { deviations, variances }))
        };
        let mut last = self.last.borrow_mut();
        last.take_if(|last| last.0 != scales);
        last.get_or_insert_with(anew).1.clone()
    }

    fn deviations(&self, Scales { lengths, smoothness }: Scales) -> Vec<f64> {
        // Some smoothnesses need only roots, which are many times as fast.
        let quarters = 2.0 * (smoothness + self.half_dimension);
        let is_whole = quarters.fract() == 0.0;
        let power = |base: f64| {
            if is_whole { base.sqrt().sqrt().powi(-quarters as i32) } else { base.powf(-quarters / 4.0) }
        };
        self.modes.iter().map(|mode| power(1.0 + (lengths * self.wavenumber(mode)).length_squared())).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    /// Eq. 14 has closed forms at half-integer smoothness.
    fn correlation(smoothness: f64, distance: f64) -> f64 {
        let polynomial = if smoothness == 1.5 { 1.0 + distance } else { 1.0 + distance + distance * distance / 3.0 };
        polynomial * (-distance).exp()
    }

    #[test]
    fn the_covariance_is_materns() {
        let region = Region { low: DVec3::new(-10.0, 0.0, -5.0), high: DVec3::new(10.0, 30.0, 0.0) };
        let lengths = DVec3::new(3.0, 4.0, 0.7);
        let lags = [DVec3::ZERO, DVec3::X * 0.5, DVec3::Y, DVec3::Z * 2.0, DVec3::ONE, DVec3::X * -3.0];
        let mut points = lags.map(|lag| region.centre() + lag * lengths).to_vec();
        points.extend([region.high, region.high + 50.0]);
        let section = Region { low: region.low.with_y(15.0), high: region.high.with_y(15.0) };
        for (smoothness, region) in [(1.5, region), (2.5, region), (1.5, section)] {
            let lags = lags.map(|lag| lag * region.size().min(DVec3::ONE));
            let matern = Matern::new(region, Spectrum::plain(smoothness, [lengths, 1.2 * lengths]), &points);
            // The field is linear in the noise, so unit vectors give its covariance exactly.
            let mut covariance = Mat::<f64>::zeros(points.len(), points.len());
            for mode in 0..matern.dimension() {
                let field = matern.field(
                    Scales { lengths, smoothness },
                    &(0..matern.dimension()).map(|other| f64::from(other == mode)).collect::<Vec<_>>(),
                );
                covariance += Mat::from_fn(points.len(), points.len(), |i, j| field[i] * field[j]);
            }
            for (index, lag) in lags.iter().enumerate() {
                let (found, expected) = (covariance[(0, index)], correlation(smoothness, lag.length()));
                assert!((found - expected).abs() < 0.035, "ν = {smoothness}, lag {lag}: {found} for {expected}");
            }
            assert!((0..points.len()).all(|index| (covariance[(index, index)] - 1.0).abs() < 0.025), "{covariance:?}");
            assert_eq!(covariance[(6, 7)], covariance[(6, 6)], "the field continues outward");
        }
    }

    #[test]
    fn one_octant_gives_the_variance_of_the_whole_grid() {
        for size in [DVec3::new(0.1, 0.4, 0.7), DVec3::new(5.0, 0.0, 5.3)] {
            let shares = |index: i32| (f64::from(index) * DVec3::new(0.13, 0.29, 0.47)).fract() * 1.2 - 0.1;
            let points: Vec<DVec3> = (0..200).map(|index| shares(index) * size).collect();
            let region = Region { low: DVec3::ZERO, high: size };
            let matern = Matern::new(region, Spectrum::plain(1.5, [DVec3::ONE; 2]), &points);
            let squared = |basis: &Mat<f64>| Mat::from_fn(basis.nrows(), basis.ncols(), |i, j| basis[(i, j)].powi(2));
            let whole =
                Series { bases: matern.cosines.bases.each_ref().map(squared), points: matern.cosines.points.clone() };
            let Spread { deviations, variances } = &*matern.spread(Scales { lengths: DVec3::ONE, smoothness: 1.5 });
            let expected = whole.sum(&matern.modes, deviations.iter().map(|deviation| deviation * deviation));
            assert_close(variances, &expected, 1e-12);
        }
    }
}
