//! The numeric half: L D Lᵀ of eight matrices of one pattern at once.
//!
//! A front is stored as its lower triangle, column after column.

use pulp::Simd;

use super::forms::Potentials;
use crate::forward::dc::fronts::{Front, Kernel};
use crate::forward::lanes::{LANES, Lanes, Tile, in_registers, with_simd};

pub const KERNEL: Kernel = Kernel { place: |[row, column], size| start(column, size) + row - column, costs: [3, 100] };

/// Where `column` starts, at its diagonal.
#[inline(always)]
const fn start(column: usize, size: usize) -> usize {
    column * (2 * size + 1 - column) / 2
}

impl Front {
    #[inline(always)]
    fn start(&self, column: usize) -> usize {
        start(column, self.nodes.len())
    }
}

/// The matrices differ only on the diagonal.
pub struct Matrices {
    pub diagonal: Vec<Lanes>,
    pub links: Vec<f64>,
}

#[derive(Default)]
pub struct Factor {
    /// The pivot columns of front after front: 1 / d on the diagonal, and d × L below it.
    columns: Vec<Lanes>,
    /// Work space: the front in hand, and the remainders that wait for their parents.
    block: Vec<Lanes>,
    stack: Vec<Lanes>,
}

impl Factor {
    /// Factors the matrices. Only the root's columns are stored, unless `keep` asks for all, as [`Self::extend`] needs.
    pub fn compute(&mut self, fronts: &[Front], matrices: &Matrices, keep: bool) {
        self.columns.clear();
        with_simd!(|simd| for (index, front) in fronts.iter().enumerate() {
            self.assemble(simd, front, matrices);
            eliminate(simd, front, &mut self.block);
            let (columns, remainder) = self.block.split_at(front.start(front.pivots));
            self.stack.extend_from_slice(remainder);
            if keep || index + 1 == fronts.len() {
                self.columns.extend_from_slice(columns);
            }
        });
    }

    #[inline(always)]
    fn assemble(&mut self, simd: impl Simd, front: &Front, Matrices { diagonal, links }: &Matrices) {
        self.block.clear();
        self.block.resize(front.start(front.nodes.len()), Lanes::ZERO);
        for (pivot, &node) in front.nodes[..front.pivots].iter().enumerate() {
            self.block[front.start(pivot)] = diagonal[node as usize];
        }
        for &(place, edge) in &front.entries {
            self.block[place as usize] = Lanes::splat(links[edge as usize]);
        }
        for rows in &front.children {
            let bottom = self.stack.len() - rows.len() * (rows.len() + 1) / 2;
            let mut remainder = self.stack[bottom..].iter();
            for (index, &column) in rows.iter().enumerate() {
                let column = &mut self.block[front.start(column as usize) - column as usize..];
                for (&row, &value) in rows[index..].iter().zip(&mut remainder) {
                    column[row as usize] = column[row as usize].plus(simd, value);
                }
            }
            self.stack.truncate(bottom);
        }
    }

    /// Turns sources at the terminals into the potentials there.
    pub fn solve_terminals(&self, root: &Front, values: &mut [Lanes]) {
        let columns = &self.columns[self.columns.len() - root.start(root.pivots)..];
        let column = |pivot: usize| &columns[root.start(pivot)..root.start(pivot + 1)];
        with_simd!(|simd| {
            for pivot in values.iter().position(|&value| value != Lanes::ZERO).unwrap_or(0)..root.pivots {
                let scaled = values[pivot] * column(pivot)[0];
                for (value, &entry) in values[pivot + 1..].iter_mut().zip(&column(pivot)[1..]) {
                    *value = value.minus_product(simd, entry, scaled);
                }
            }
            for pivot in (0..root.pivots).rev() {
                let mut rest = values[pivot];
                for (&value, &entry) in values[pivot + 1..].iter().zip(&column(pivot)[1..]) {
                    rest = rest.minus_product(simd, entry, value);
                }
                values[pivot] = rest * column(pivot)[0];
            }
        });
    }

    /// Fills in the `potentials` of the inner nodes, from those of the terminals. Inner nodes have no sources.
    pub fn extend(&self, fronts: &[Front], potentials: &mut Potentials) {
        let (root, inner) = fronts.split_last().expect("there is a root");
        let mut end = self.columns.len() - root.start(root.pivots);
        with_simd!(|simd| for front in inner.iter().rev() {
            end -= front.start(front.pivots);
            // One block of a front's potentials stays in the first cache.
            for block in 0..potentials.blocks {
                substitute(simd, front, &self.columns[end..], &mut potentials.tiles[block..], potentials.blocks);
            }
        });
    }
}

/// Finds the potentials at a front's pivots from those at its other nodes. A node's tile comes at every `stride`.
#[inline(always)]
fn substitute<S: Simd>(simd: S, front: &Front, columns: &[Lanes], tiles: &mut [Tile], stride: usize) {
    let width = in_registers::<S>();
    for pivot in (0..front.pivots).rev() {
        let column = &columns[front.start(pivot)..front.start(pivot + 1)];
        for part in 0..LANES / width {
            let (first, mut sums) = (part * width, [Lanes::ZERO; LANES]);
            // The pivot that was just found comes last, so that nothing waits for it.
            for (&node, entry) in front.nodes[pivot + 1..].iter().zip(&column[1..]).rev() {
                let known = &tiles[node as usize * stride];
                for lane in 0..width {
                    sums[lane] = sums[lane].plus_scaled(simd, entry.0[first + lane], known[first + lane]);
                }
            }
            let found = &mut tiles[front.nodes[pivot] as usize * stride];
            for lane in 0..width {
                found[first + lane] = Lanes::ZERO.plus_scaled(simd, -column[0].0[first + lane], sums[lane]);
            }
        }
    }
}

/// Eliminates a front's pivots in place. Each column takes in the earlier pivots four at a time.
#[inline(always)]
fn eliminate(simd: impl Simd, front: &Front, block: &mut [Lanes]) {
    let size = front.nodes.len();
    for column in 0..size {
        let (done, rest) = block.split_at_mut(front.start(column));
        let target = &mut rest[..size - column];
        let earlier = column.min(front.pivots);
        for pivot in (0..earlier).step_by(4) {
            match earlier - pivot {
                1 => subtract::<1>(simd, front, done, pivot, column, target),
                2 => subtract::<2>(simd, front, done, pivot, column, target),
                3 => subtract::<3>(simd, front, done, pivot, column, target),
                _ => subtract::<4>(simd, front, done, pivot, column, target),
            }
        }
        if column < front.pivots {
            target[0] = Lanes::ONE / target[0];
        }
    }
}

/// Takes the `N` pivots from `first` on out of `column`.
#[inline(always)]
fn subtract<const N: usize>(
    simd: impl Simd,
    front: &Front,
    done: &[Lanes],
    first: usize,
    column: usize,
    target: &mut [Lanes],
) {
    let mut sources = [(&done[..0], Lanes::ZERO); N];
    for (pivot, source) in (first..).zip(&mut sources) {
        let entries = &done[front.start(pivot) + column - pivot..][..target.len()];
        *source = (entries, entries[0] * done[front.start(pivot)]);
    }
    for (row, value) in target.iter_mut().enumerate() {
        let mut sum = *value;
        for (entries, multiplier) in sources {
            sum = sum.minus_product(simd, entries[row], multiplier);
        }
        *value = sum;
    }
}

#[cfg(test)]
mod tests {
    use faer::linalg::solvers::DenseSolveCore;
    use faer::{Mat, Side};

    use super::*;
    use crate::forward::dc::fronts::analyse;
    use crate::numeric::normal_cdf;
    use crate::testing::noise;

    #[test]
    fn each_lane_matches_a_dense_inverse_on_random_graphs() {
        for seed in 0..40 {
            let mut uniform = noise(seed).map(normal_cdf);
            let order = 3 + 2 * seed;
            let pairs = (0..order as u32).flat_map(|a| (0..a).map(move |b| [a, b]));
            let edges: Vec<[u32; 2]> = pairs.filter(|_| uniform.next().unwrap() < 4.0 / order as f64).collect();
            let terminals: Vec<u32> = (0..order as u32).filter(|node| node % 7 == 1).collect();
            let mut diagonal: Vec<Lanes> =
                (0..order).map(|_| Lanes([(); LANES].map(|()| 1.0 + uniform.next().unwrap()))).collect();
            let links: Vec<f64> = uniform.take(edges.len()).map(|conductance| -conductance).collect();
            for (edge, &link) in edges.iter().zip(&links) {
                edge.iter().for_each(|&node| diagonal[node as usize] -= Lanes::splat(link));
            }
            let values: Vec<Lanes> = diagonal.iter().copied().chain(links.iter().copied().map(Lanes::splat)).collect();

            let (fronts, mut factor) = (analyse(&KERNEL, order, &edges, &terminals), Factor::default());
            factor.compute(&fronts, &Matrices { diagonal, links }, true);
            let source = seed % terminals.len();
            let mut at_terminals: Vec<Lanes> =
                (0..terminals.len()).map(|index| Lanes::splat(f64::from(index == source))).collect();
            factor.solve_terminals(fronts.last().unwrap(), &mut at_terminals);
            let mut potentials = Potentials { blocks: 2, tiles: vec![[Lanes::ZERO; LANES]; 2 * order] };
            terminals.iter().zip(at_terminals).for_each(|(&node, value)| potentials.set(node as usize, 11, value));
            factor.extend(&fronts, &mut potentials);

            for lane in 0..LANES {
                let mut dense = Mat::<f64>::zeros(order, order);
                let places = (0..order as u32).map(|node| [node, node]).chain(edges.iter().copied());
                places.zip(&values).for_each(|([a, b], value)| dense[(a as usize, b as usize)] = value.0[lane]);
                let inverse = dense.llt(Side::Lower).unwrap().inverse();
                assert!((0..order).all(|node| {
                    (potentials.at(node)[1][lane].0[3] - inverse[(node, terminals[source] as usize)]).abs() < 1e-13
                }));
            }
        }
    }
}
