//! A dense front, and its partial Cholesky factorisation.
//!
//! The lower triangle is stored in *strips* of eight rows, each column by column up to the end of its diagonal *tile*.
//! Both factors of every product then lie in order, so nothing is packed, which is what small fronts cannot afford.

use std::array::from_fn;
use std::ops::Range;

use bytemuck::{Pod, Zeroable, cast, cast_mut, cast_slice};
use pulp::{Arch, Simd, WithSimd};

const SIDE: usize = 8;
/// Pivots at a time, so that a strip's share of them stays in the first cache.
const PASS: usize = 128;
/// Strips at a time, which stay in the second.
const BAND: usize = 24;

/// One column of a strip, on one cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Column([f64; SIDE]);

type Tile = [Column; SIDE];

/// The columns before a `strip`.
#[inline(always)]
const fn start(strip: usize) -> usize {
    SIDE * strip * (strip + 1) / 2
}

/// The columns of a front of this `size`, and one more for [`extend_add`] to read past the last.
pub const fn length(size: usize) -> usize {
    start(size.div_ceil(SIDE)) + 1
}

/// Where an entry lies among a front's numbers.
#[inline(always)]
pub const fn place(row: usize, column: usize) -> usize {
    SIDE * (start(row / SIDE) + column) + row % SIDE
}

/// Appends L's columns in full, from a front whose `pivots` are eliminated.
pub fn unpack(front: &[Column], size: usize, pivots: usize, panel: &mut Vec<f64>) {
    for column in 0..pivots {
        let top = panel.len();
        panel.resize(top + column / SIDE * SIDE, 0.0);
        (column / SIDE..size.div_ceil(SIDE)).for_each(|strip| panel.extend(front[start(strip) + column].0));
        panel.truncate(top + size);
        panel[top + column / SIDE * SIDE..top + column].fill(0.0);
        panel[top + column] = panel[top + column].recip();
    }
}

/// Zeroes the tiles that hold a front's `pivots`, and returns how many columns they span.
pub fn clear(front: &mut [Column], size: usize, pivots: usize) -> usize {
    let width = pivots.next_multiple_of(SIDE);
    for strip in 0..size.div_ceil(SIDE) {
        front[start(strip)..][..width.min(SIDE * (strip + 1))].fill(Column::zeroed());
    }
    width
}

/// Adds the remainder that follows a `child`'s `pivots` to these `rows` of its `parent`, `within` some columns there.
///
/// What it leaves above the parent's diagonal means nothing.
pub fn extend_add(child: &[Column], pivots: usize, rows: &[u32], parent: &mut [Column], within: Range<usize>) {
    Arch::new().dispatch(Addition { child, pivots, rows, parent, within });
}

struct Addition<'a> {
    child: &'a [Column],
    pivots: usize,
    rows: &'a [u32],
    parent: &'a mut [Column],
    within: Range<usize>,
}

impl WithSimd for Addition<'_> {
    type Output = ();

    /// Rows that are neighbours in a strip of both fronts make a *run*. A window on the child, shifted to the parent's
    /// lanes and masked, moves it at once. Most strips of the parent take two runs.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { child, pivots, rows, parent, within } = self;
        let [left, right] = [within.start, within.end].map(|limit| rows.partition_point(|&row| (row as usize) < limit));
        let (child, mut row): (&[f64], _) = (cast_slice(child), if left < right { left } else { rows.len() });
        while let Some(strip) = rows.get(row).map(|&target| target as usize / SIDE) {
            let mut runs = [(None, [0_u64; SIDE]); 2];
            for (window, mask) in &mut runs {
                while let Some(lane) = rows.get(row).map(|&target| target as usize - SIDE * strip) {
                    let shifted = || place(pivots + row, pivots + left) - lane;
                    if lane >= SIDE || *window.get_or_insert(shifted()) != shifted() {
                        break;
                    }
                    (mask[lane], row) = (u64::MAX, row + 1);
                }
            }
            let (targets, strip) = (&rows[left..right.min(row)], &mut parent[start(strip)..]);
            let [one, other] = runs.map(|(window, _)| &child[window.unwrap_or(0)..].as_chunks().0[..targets.len()]);
            let masks: [[f64; SIDE]; 2] = runs.map(|(_, mask)| cast(mask));
            for ((&column, one), other) in targets.iter().zip(one).zip(other) {
                let [one, other, of_one, of_other] =
                    [one, other, &masks[0], &masks[1]].map(|lanes| S::as_simd_f64s(lanes).0);
                for (part, sum) in S::as_mut_simd_f64s(&mut strip[column as usize].0).0.iter_mut().enumerate() {
                    let both = simd
                        .or_f64s(simd.and_f64s(one[part], of_one[part]), simd.and_f64s(other[part], of_other[part]));
                    *sum = simd.add_f64s(*sum, both);
                }
            }
        }
    }
}

/// Leaves L in the first `pivots` columns, with reciprocals on its diagonal, and takes L Lᵀ from the others.
///
/// The tiles that [`clear`] spares count as zero. None if a pivot is not positive.
pub fn eliminate(front: &mut [Column], size: usize, pivots: usize) -> Option<()> {
    Arch::new().dispatch(Elimination { front, strips: size.div_ceil(SIDE), pivots })
}

struct Elimination<'a> {
    front: &'a mut [Column],
    strips: usize,
    pivots: usize,
}

impl WithSimd for Elimination<'_> {
    type Output = Option<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Option<()> {
        match S::F64_LANES {
            8 => self.run::<S, 1, 8>(simd),
            4 => self.run::<S, 2, 4>(simd),
            2 => self.run::<S, 4, 4>(simd),
            _ => self.run::<S, 8, 1>(simd),
        }
    }
}

impl Elimination<'_> {
    /// A column is `V` vectors, and the registers hold the sums of `W` columns.
    #[inline(always)]
    fn run<S: Simd, const V: usize, const W: usize>(self, simd: S) -> Option<()> {
        for first in (0..self.pivots).step_by(PASS) {
            let end = self.pivots.min(first + PASS);
            for band in (first / SIDE..self.strips).step_by(BAND) {
                let band_end = self.strips.min(band + BAND);
                for across in first / SIDE..band_end {
                    let left = SIDE * across;
                    let (earlier, own_pivots) = (first..end.min(left), end.saturating_sub(left).min(SIDE));
                    for down in across.max(band)..band_end {
                        let (above, strip) = self.front.split_at_mut(start(down));
                        let (done, rest) = strip.split_at_mut(left);
                        let tile = rest.first_chunk_mut().expect("a strip ends with its diagonal tile");
                        let mirror = if down == across { &*done } else { &above[start(across)..] };
                        let is_fresh = first == 0 && left >= self.pivots;
                        subtract::<S, V, W>(simd, tile, is_fresh, &done[earlier.clone()], &mirror[earlier.clone()]);
                        if down == across {
                            factor_diagonal::<S, V>(simd, tile, own_pivots)?;
                        } else if own_pivots > 0 {
                            let diagonal = mirror[left..].first_chunk().expect("a strip ends with its diagonal tile");
                            solve_below::<S, V>(simd, tile, own_pivots, diagonal);
                        }
                    }
                }
            }
        }
        Some(())
    }
}

/// `tile` −= `rows` × `columns`ᵀ.
#[inline(always)]
fn subtract<S: Simd, const V: usize, const W: usize>(
    simd: S,
    tile: &mut Tile,
    is_fresh: bool,
    rows: &[Column],
    columns: &[Column],
) {
    for part in 0..SIDE / W {
        let mut sums = [[simd.splat_f64s(0.0); V]; W];
        for (&row, column) in rows.iter().zip(columns) {
            let row: [S::f64s; V] = cast(row);
            for (sum, &weight) in sums.iter_mut().zip(&column.0[W * part..]) {
                for (sum, row) in sum.iter_mut().zip(row) {
                    *sum = simd.mul_add_e_f64s(row, simd.splat_f64s(weight), *sum);
                }
            }
        }
        for (target, sum) in tile[W * part..].iter_mut().zip(sums) {
            let mut values: [S::f64s; V] = cast(if is_fresh { Column::zeroed() } else { *target });
            for (value, sum) in values.iter_mut().zip(sum) {
                *value = simd.sub_f64s(*value, sum);
            }
            *target = cast(values);
        }
    }
}

/// Eliminates the first `pivots` of a diagonal `tile`.
#[inline(always)]
fn factor_diagonal<S: Simd, const V: usize>(simd: S, tile: &mut Tile, pivots: usize) -> Option<()> {
    for pivot in 0..pivots {
        let scale = Some(tile[pivot].0[pivot].sqrt().recip()).filter(|scale| *scale > 0.0 && scale.is_finite())?;
        let mut factor = Column(tile[pivot].0.map(|value| value * scale));
        for (target, &weight) in tile.iter_mut().zip(&factor.0).skip(pivot + 1) {
            let mut values: [S::f64s; V] = cast(*target);
            for (value, scaled) in values.iter_mut().zip(cast::<_, [S::f64s; V]>(factor)) {
                *value = simd.mul_add_e_f64s(scaled, simd.splat_f64s(-weight), *value);
            }
            *target = cast(values);
        }
        factor.0[pivot] = scale;
        tile[pivot] = factor;
    }
    Some(())
}

/// Eliminates the first `pivots` of a `tile` below the `diagonal` one.
#[inline(always)]
fn solve_below<S: Simd, const V: usize>(simd: S, tile: &mut Tile, pivots: usize, diagonal: &Tile) {
    let columns: &mut [[S::f64s; V]; SIDE] = cast_mut(tile);
    for part in 0..V {
        // Loops of a fixed length are unrolled, so these stay in registers.
        let mut values: [S::f64s; SIDE] = from_fn(|column| columns[column][part]);
        for (pivot, Column(factor)) in diagonal.iter().enumerate() {
            if pivot < pivots {
                values[pivot] = simd.mul_f64s(values[pivot], simd.splat_f64s(factor[pivot]));
                let scaled = simd.neg_f64s(values[pivot]);
                for column in 0..SIDE {
                    if column > pivot {
                        values[column] = simd.mul_add_e_f64s(scaled, simd.splat_f64s(factor[column]), values[column]);
                    }
                }
            }
        }
        for (column, value) in columns.iter_mut().zip(values) {
            column[part] = value;
        }
    }
}

#[cfg(test)]
mod tests {
    use bytemuck::cast_slice_mut;
    use faer::{Mat, MatRef, Side};

    use super::*;
    use crate::testing::noise;

    fn packed(matrix: &Mat<f64>) -> Vec<Column> {
        let mut front = vec![Column::zeroed(); length(matrix.nrows())];
        for row in 0..matrix.nrows() {
            (0..=row).for_each(|column| cast_slice_mut(&mut front)[place(row, column)] = matrix[(row, column)]);
        }
        front
    }

    fn at_width<Job: WithSimd>(width: usize, job: Job) -> Job::Output {
        match width {
            1 => pulp::Scalar.vectorize(job),
            2 => pulp::Scalar128b.vectorize(job),
            4 => Arch::new().dispatch(job),
            _ => pulp::Scalar512b.vectorize(job),
        }
    }

    #[test]
    fn every_width_of_vector_gives_the_dense_factor_and_passes_on_the_schur_complement() {
        for (size, pivots) in [(1, 1), (8, 8), (9, 3), (30, 16), (43, 21), (SIDE * BAND + 37, PASS + 11)] {
            let mut noise = noise(size);
            let root = Mat::from_fn(size, 2 * size, |_, _| noise.next().unwrap());
            let matrix = &root * root.transpose();
            let factor = matrix.llt(Side::Lower).unwrap().L().to_owned();
            let mut complement = factor.get(pivots.., pivots..) * factor.get(pivots.., pivots..).transpose();
            // What lies beyond the pivots' tiles counts as zero.
            let spared = pivots.next_multiple_of(SIDE).min(size);
            let mut beyond = complement.get_mut(spared - pivots.., spared - pivots..);
            beyond -= matrix.get(spared.., spared..);
            // Single rows, short runs and long ones, and gaps that skip a strip.
            let gaps = |row: u32| row.min(5) + row.min(20) / 3 + 17 * (row / 45);
            let rows: Vec<u32> = (0..(size - pivots) as u32).map(|row| 1 + row + gaps(row)).collect();

            for width in [1, 2, 4, 8] {
                let mut front = packed(&matrix);
                at_width(width, Elimination { front: &mut front, strips: size.div_ceil(SIDE), pivots }).unwrap();
                let (mut panel, mut parent) = (Vec::new(), vec![Column::zeroed(); length(2 * size)]);
                unpack(&front, size, pivots, &mut panel);
                assert!(
                    (MatRef::from_column_major_slice(&panel, size, pivots) - factor.get(.., ..pivots)).norm_max()
                        < 1e-11
                );

                let mut expected = Mat::zeros(2 * size, 2 * size);
                for (one, other) in (0..rows.len()).flat_map(|one| (0..=one).map(move |other| (one, other))) {
                    expected[(rows[one] as usize, rows[other] as usize)] = complement[(one, other)];
                }
                for within in [0..size / 2, size / 2..2 * size] {
                    at_width(width, Addition { child: &front, pivots, rows: &rows, parent: &mut parent, within });
                }
                let found = Mat::from_fn(2 * size, 2 * size, |row, column| {
                    if column <= row { cast_slice(&parent)[place(row, column)] } else { 0.0 }
                });
                assert!((found - expected).norm_max() < 1e-10, "{size}, {width}");
            }
        }
    }

    #[test]
    fn a_matrix_that_is_not_positive_definite_is_refused() {
        for corner in [1.0, 0.5, f64::NAN, f64::INFINITY] {
            assert!(eliminate(&mut packed(&faer::mat![[1.0, 1.0], [1.0, corner]]), 2, 2).is_none());
        }
    }
}
