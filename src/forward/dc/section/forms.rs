//! Products of one batch's kept potentials.

use faer::MatRef;
use pulp::Simd;

use super::factor::Matrices;
use crate::forward::dc::fronts::Front;
use crate::forward::dc::sensitivity::{Forms, tiles};
use crate::forward::fem::Neighbours;
use crate::forward::lanes::{LANES, Lanes, Tile, in_registers, with_simd};
use crate::stopwatch;

/// For each row and each block of electrodes: their potentials at one wavenumber after another.
#[derive(Clone, Default)]
pub struct Potentials {
    pub blocks: usize,
    pub tiles: Vec<Tile>,
}

impl Potentials {
    /// What it held is then in no order.
    pub fn make_room(&mut self, rows: usize, electrodes: usize) {
        self.blocks = electrodes.div_ceil(LANES);
        self.tiles.resize(self.tiles.len().max(rows * self.blocks), [Lanes::ZERO; LANES]);
    }

    #[inline(always)]
    pub fn at(&self, row: usize) -> &[Tile] {
        &self.tiles[row * self.blocks..][..self.blocks]
    }

    /// Zeroes those at the pivots of the `fronts` that are `fed`.
    pub fn clear(&mut self, fronts: &[Front], fed: &[bool]) {
        let fed = fronts.iter().zip(fed).filter(|&(_, &is_fed)| is_fed);
        for &row in fed.flat_map(|(front, _)| &front.nodes[..front.pivots]) {
            self.tiles[row as usize * self.blocks..][..self.blocks].fill([Lanes::ZERO; LANES]);
        }
    }

    /// Of one electrode, at each wavenumber.
    pub fn set(&mut self, row: usize, electrode: usize, values: Lanes) {
        let tile = &mut self.tiles[row * self.blocks + electrode / LANES];
        tile.iter_mut().zip(values.0).for_each(|(block, value)| block.0[electrode % LANES] = value);
    }

    /// Adds to `forms` those of a cell with these `rows`. Its `matrix` has the wavenumbers' weights in it.
    pub fn add_cell(&self, rows: [usize; 3], matrix: &[[Lanes; 3]; 3], forms: &mut Forms) {
        let corners = rows.map(|row| self.at(row));
        stopwatch::count(9 * LANES * LANES * self.blocks);
        with_simd!(|simd| for (block, [fields, currents]) in forms.room::<{ 3 * LANES }>(simd).enumerate() {
            for lane in 0..LANES {
                let values = [corners[0][block][lane], corners[1][block][lane], corners[2][block][lane]];
                for (corner, entries) in matrix.iter().enumerate() {
                    let mut current = Lanes::ZERO;
                    for (entry, &value) in entries.iter().zip(&values) {
                        current = current.plus_scaled(simd, entry.0[lane], value);
                    }
                    (fields[3 * lane + corner], currents[3 * lane + corner]) = (values[corner], current);
                }
            }
        });
    }

    /// Adds to `forms` Uᵀ A U, with a weight for each wavenumber. A is zero beyond these `rows`.
    pub fn add_matrices(
        &self,
        matrices: &Matrices,
        (rows, neighbours): (&[usize], &Neighbours),
        weights: Lanes,
        forms: &mut Forms,
    ) {
        let Matrices { diagonal, links } = matrices;
        with_simd!(|simd| for &row in rows {
            let (own, arcs) = (&diagonal[row], neighbours.of(row));
            if *own == Lanes::ZERO && arcs.iter().all(|&[_, edge]| links[edge as usize] == 0.0) {
                continue;
            }
            for (block, [fields, currents]) in forms.room::<LANES>(simd).enumerate() {
                let (here, mut sums) = (&self.at(row)[block], [Lanes::ZERO; LANES]);
                for &[other, edge] in arcs {
                    let (link, there) = (links[edge as usize], &self.tiles[other as usize * self.blocks + block]);
                    for lane in 0..LANES {
                        sums[lane] = sums[lane].plus_scaled(simd, link, there[lane]);
                    }
                }
                for lane in 0..LANES {
                    currents[lane] = sums[lane].plus_scaled(simd, own.0[lane], here[lane]);
                    fields[lane] = Lanes::ZERO.plus_scaled(simd, weights.0[lane], here[lane]);
                }
            }
        });
    }

    /// uᵀ W u at each wavenumber, for the potentials u in each row, and for their differences along each edge.
    ///
    /// The edges' are summed over the wavenumbers, with these `weights`.
    pub fn products(&self, edges: &[[u32; 2]], of_pairs: MatRef<f64>, weights: Lanes) -> (Vec<Lanes>, Vec<f64>) {
        let count = of_pairs.nrows();
        let pairs = (0..count as u32).flat_map(|b| (0..count as u32).map(move |a| [a, b]));
        let tile = |blocks: [u32; 2]| {
            let [a, b] = blocks.map(|block| block as usize);
            let entry = |a: usize, b: usize| if a.max(b) < count { of_pairs[(a, b)] } else { 0.0 };
            let row = |row: usize| Lanes(std::array::from_fn(|lane| entry(LANES * a + row, LANES * b + lane)));
            (a, b, std::array::from_fn(row))
        };
        let used = tiles(pairs.filter(|&[a, b]| of_pairs[(a as usize, b as usize)] != 0.0));
        let used: Vec<(usize, usize, Tile)> = used.into_iter().map(tile).collect();

        let rows = self.tiles.len() / self.blocks;
        stopwatch::count(LANES * LANES * (rows * (LANES * used.len() + self.blocks) + 2 * edges.len() * self.blocks));
        let mut adjoints = Self { tiles: vec![[Lanes::ZERO; LANES]; self.tiles.len()], ..*self };
        let (mut of_rows, mut of_edges) = (vec![Lanes::ZERO; rows], vec![0.0; edges.len()]);
        with_simd!(|simd| {
            for ((row, adjoints), product) in adjoints.tiles.chunks_exact_mut(self.blocks).enumerate().zip(&mut of_rows)
            {
                let potentials = self.at(row);
                for (a, b, of_pairs) in &used {
                    add_product(simd, &mut adjoints[*b], &potentials[*a], of_pairs);
                }
                for lane in 0..LANES {
                    let mut sum = Lanes::ZERO;
                    for (potential, adjoint) in potentials.iter().zip(&*adjoints) {
                        sum = sum.plus_product(simd, potential[lane], adjoint[lane]);
                    }
                    product.0[lane] = sum.sum();
                }
            }
            for (product, &[from, to]) in of_edges.iter_mut().zip(edges) {
                let (from, to, mut sums) = (from as usize, to as usize, [Lanes::ZERO; LANES]);
                let ends = self.at(from).iter().zip(self.at(to)).zip(adjoints.at(from).iter().zip(adjoints.at(to)));
                for (potentials, adjoints) in ends {
                    for (lane, sum) in sums.iter_mut().enumerate() {
                        let drop = potentials.0[lane].plus_scaled(simd, -1.0, potentials.1[lane]);
                        *sum = sum.plus_product(simd, drop, adjoints.0[lane].plus_scaled(simd, -1.0, adjoints.1[lane]));
                    }
                }
                let mut total = Lanes::ZERO;
                for (&weight, sum) in weights.0.iter().zip(sums) {
                    total = total.plus_scaled(simd, weight, sum);
                }
                *product = total.sum();
            }
        });
        (of_rows, of_edges)
    }
}

/// `target` += `left` × `right`, where a tile is eight rows.
#[inline(always)]
fn add_product<S: Simd>(simd: S, target: &mut Tile, left: &Tile, right: &Tile) {
    let width = in_registers::<S>();
    for part in 0..LANES / width {
        let (first, mut sums) = (part * width, [Lanes::ZERO; LANES]);
        sums[..width].copy_from_slice(&target[first..][..width]);
        for (inner, &right) in right.iter().enumerate() {
            for row in 0..width {
                sums[row] = sums[row].plus_scaled(simd, left[first + row].0[inner], right);
            }
        }
        target[first..][..width].copy_from_slice(&sums[..width]);
    }
}
