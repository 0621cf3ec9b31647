//! Exact sensitivities, by reciprocity.
//!
//! The matrix is A = Σ σ_c A_c, and G_sr = e_rᵀ A⁻¹ e_s. So ∂G_sr/∂σ_c = −u_rᵀ A_c u_s, where u are the potentials that
//! the forward solve has already found. Electrodes go in *blocks* of eight, one to a lane, and two blocks make a *tile*.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::combination::Combination;
use crate::forward::lanes::{LANES, Lanes, Tile, in_registers, with_simd};
use crate::parallel::Ranks;
use crate::stopwatch::count;

/// Fields that are multiplied at a time.
const DEPTH: usize = 32;

/// The forms u_rᵀ A u_s as sums of field_r × current_s, in just the tiles that hold a pair which the survey uses.
pub struct Forms {
    /// Their two blocks, in order.
    tiles: Vec<[u32; 2]>,
    sums: Vec<Tile>,
    /// Whether the sums are still those of the last form.
    is_stale: bool,
    /// For each block: fields and their currents, of which so many `wait` to be multiplied.
    fields: Vec<[[Lanes; DEPTH]; 2]>,
    wait: usize,
}

/// For each of some readings: its terms' places among the forms, and their weights.
pub struct Terms(Vec<([u32; 4], [f64; 4])>);

/// The blocks of each tile that holds one of these `pairs`, in order.
pub fn tiles(pairs: impl Iterator<Item = [u32; 2]>) -> Vec<[u32; 2]> {
    let mut tiles: Vec<[u32; 2]> = pairs.map(|pair| pair.map(|electrode| electrode / LANES as u32)).collect();
    tiles.sort_unstable();
    tiles.dedup();
    tiles
}

impl Forms {
    pub fn new(pairs: &[Combination], electrodes: usize) -> Self {
        let tiles = tiles(pairs.iter().flat_map(Combination::entries).map(|(pair, _)| pair));
        let fields = vec![[[Lanes::ZERO; DEPTH]; 2]; electrodes.div_ceil(LANES)];
        Self { sums: vec![[Lanes::ZERO; LANES]; tiles.len()], tiles, is_stale: true, fields, wait: 0 }
    }

    /// The `readings` use no other pairs than its own.
    pub fn terms(&self, readings: &[Combination]) -> Terms {
        const SIDE: u32 = LANES as u32;
        let terms_of = |reading: &Combination| {
            let (mut places, mut weights) = ([0; 4], [0.0; 4]);
            for (term, ([a, b], weight)) in reading.entries().enumerate() {
                let tile = self.tiles.partition_point(|tile| *tile < [a / SIDE, b / SIDE]) as u32;
                (places[term], weights[term]) = ((tile * SIDE + a % SIDE) * SIDE + b % SIDE, weight);
            }
            (places, weights)
        };
        Terms(readings.iter().map(terms_of).collect())
    }

    /// For each block: room for `N` more fields, and for their currents. All of it must be filled.
    #[inline(always)]
    pub fn room<const N: usize>(&mut self, simd: impl Simd) -> impl Iterator<Item = [&mut [Lanes; N]; 2]> {
        if self.wait + N > DEPTH {
            self.multiply(simd);
        }
        let first = self.wait;
        self.wait += N;
        self.fields.iter_mut().map(
            #[inline(always)]
            move |[fields, currents]| {
                [fields, currents].map(|all| all[first..].first_chunk_mut().expect("room was just made"))
            },
        )
    }

    #[inline(always)]
    fn multiply<S: Simd>(&mut self, simd: S) {
        let width = in_registers::<S>();
        for (tile, &[a, b]) in self.sums.iter_mut().zip(&self.tiles) {
            let (fields, currents) = (&self.fields[a as usize][0][..self.wait], &self.fields[b as usize][1]);
            for part in 0..LANES / width {
                let (first, mut sums) = (part * width, [Lanes::ZERO; LANES]);
                if !self.is_stale {
                    sums[..width].copy_from_slice(&tile[first..][..width]);
                }
                for (field, &current) in fields.iter().zip(currents) {
                    for (row, sum) in sums[..width].iter_mut().enumerate() {
                        *sum = sum.plus_scaled(simd, field.0[first + row], current);
                    }
                }
                tile[first..][..width].copy_from_slice(&sums[..width]);
            }
        }
        count(self.tiles.len() * self.wait * LANES * LANES);
        (self.wait, self.is_stale) = (0, false);
    }

    /// Adds up the parts of the form that the ranks of a `group` hold.
    pub fn sum_over(&mut self, group: &Ranks) {
        with_simd!(|simd| self.multiply(simd));
        group.sum(cast_slice_mut::<_, f64>(&mut self.sums));
    }

    /// Puts in `values` each reading's sum of forms, times `scale`, and starts afresh.
    pub fn finish(&mut self, terms: &Terms, scale: f64, values: &mut [f64]) {
        with_simd!(|simd| self.multiply(simd));
        let sums: &[f64] = cast_slice(&self.sums);
        for (value, (places, weights)) in values.iter_mut().zip(&terms.0) {
            let term = |term: usize| weights[term] * sums[places[term] as usize];
            *value = scale * ((term(0) + term(1)) + (term(2) + term(3)));
        }
        self.is_stale = true;
    }
}
