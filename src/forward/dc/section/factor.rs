//! The numeric half: L D Lᵀ of eight matrices of one pattern at once.
//!
//! A front is stored as its lower triangle, column after column.

use pulp::Simd;

use super::forms::Potentials;
use crate::forward::dc::fronts::{Front, Kernel, analyse, nested_dissection};
use crate::forward::lanes::{LANES, Lanes, Tile, in_registers, with_simd};
use crate::stopwatch::count;

const KERNEL: Kernel = Kernel { place: |[row, column], size| start(column, size) + row - column, costs: [3, 100] };

/// Where `column` starts, at its diagonal.
#[inline(always)]
pub const fn start(column: usize, size: usize) -> usize {
    column * (2 * size + 1 - column) / 2
}

impl Front {
    #[inline(always)]
    pub(super) fn start(&self, column: usize) -> usize {
        start(column, self.nodes.len())
    }
}

/// For a matrix with these `edges`, and with room for the `chosen` entries of its inverse. Some rows may come `last`.
pub fn fronts_for(order: usize, edges: &[[u32; 2]], chosen: &[[u32; 2]], last: &[u32]) -> Vec<Front> {
    let joined = chosen.iter().filter(|[a, b]| a != b && last.is_empty());
    let edges: Vec<[u32; 2]> = edges.iter().chain(joined).copied().collect();
    analyse(&KERNEL, &nested_dissection(order, &edges, last), &edges, last.len())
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
    /// Of each front's, among those.
    starts: Vec<usize>,
    /// Work space: the front in hand, and the remainders that wait for their parents.
    block: Vec<Lanes>,
    stack: Vec<Lanes>,
}

impl Factor {
    /// Factors the matrices. It stores the columns of the fronts that are `kept`, and [`Self::solve`] needs all.
    pub fn compute(&mut self, fronts: &[Front], matrices: &Matrices, kept: impl Fn(usize) -> bool) {
        self.columns.clear();
        self.starts.clear();
        with_simd!(|simd| for (index, front) in fronts.iter().enumerate() {
            self.assemble(simd, front, matrices);
            eliminate(simd, front, &mut self.block);
            count(LANES * front.products());
            let (columns, remainder) = self.block.split_at(front.start(front.pivots));
            self.stack.extend_from_slice(remainder);
            self.starts.push(self.columns.len());
            if kept(index) {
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
            // The edges beyond the mesh's own only make room.
            if let Some(&link) = links.get(edge as usize) {
                self.block[place as usize] = Lanes::splat(link);
            }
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

    /// The stored columns of a front, and what follows them.
    #[inline(always)]
    pub fn columns(&self, front: usize) -> &[Lanes] {
        &self.columns[self.starts[front]..]
    }

    /// Turns currents into `potentials`. Only the fronts that are `fed` have any, and the others' need not be zeroed.
    /// Only those that are `solved` get their potentials.
    pub fn solve(&self, fronts: &[Front], [fed, solved]: [&[bool]; 2], potentials: &mut Potentials) {
        let Potentials { blocks, tiles } = potentials;
        // One block of a front's potentials stays in the first cache.
        with_simd!(|simd| {
            for (index, front) in fronts.iter().enumerate().filter(|&(index, _)| fed[index]) {
                for block in 0..*blocks {
                    pass_on(simd, front, self.columns(index), &mut tiles[block..], *blocks);
                }
            }
            for (index, front) in fronts.iter().enumerate().rev().filter(|&(index, _)| solved[index]) {
                count((1 + usize::from(fed[index])) * *blocks * LANES * LANES * front.entries_of_factor());
                for block in 0..*blocks {
                    substitute(simd, (front, fed[index]), self.columns(index), &mut tiles[block..], *blocks);
                }
            }
        });
    }
}

/// Passes the currents at a front's pivots on to its later nodes. A node's tile comes at every `stride`.
#[inline(always)]
fn pass_on(simd: impl Simd, front: &Front, columns: &[Lanes], tiles: &mut [Tile], stride: usize) {
    for pivot in 0..front.pivots {
        let column = &columns[front.start(pivot)..front.start(pivot + 1)];
        let mut currents = tiles[front.nodes[pivot] as usize * stride];
        if currents == [Lanes::ZERO; LANES] {
            continue;
        }
        for (current, reciprocal) in currents.iter_mut().zip(column[0].0) {
            *current = Lanes::ZERO.plus_scaled(simd, -reciprocal, *current);
        }
        for (&node, entry) in front.nodes[pivot + 1..].iter().zip(&column[1..]) {
            let later = &mut tiles[node as usize * stride];
            for lane in 0..LANES {
                later[lane] = later[lane].plus_scaled(simd, entry.0[lane], currents[lane]);
            }
        }
    }
}

/// Finds the potentials at a front's pivots, from those at its later nodes, and from their currents if it is fed.
#[inline(always)]
fn substitute<S: Simd>(simd: S, (front, is_fed): (&Front, bool), columns: &[Lanes], tiles: &mut [Tile], stride: usize) {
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
                let excess = if is_fed { sums[lane].plus_scaled(simd, -1.0, found[first + lane]) } else { sums[lane] };
                found[first + lane] = Lanes::ZERO.plus_scaled(simd, -column[0].0[first + lane], excess);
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
    use crate::forward::dc::section::inverse::Selection;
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

            // Each terminal with itself and the next. They are eliminated last, or else among the other nodes.
            let own = terminals.iter().map(|&terminal| [terminal; 2]);
            let mut chosen: Vec<[u32; 2]> = own.chain(terminals.windows(2).map(|pair| [pair[0], pair[1]])).collect();
            chosen.sort_unstable();
            let fronts = fronts_for(order, &edges, &chosen, if seed % 2 == 0 { &terminals } else { &[] });
            let (selection, matrices) = (Selection::new(&fronts, &chosen), Matrices { diagonal, links });
            let (mut factor, fed) = (Factor::default(), &selection.leads_to_terminal);
            factor.compute(&fronts, &matrices, |front| fed[front]);
            let entries = selection.invert(&fronts, &factor);

            let source = terminals[seed % terminals.len()] as usize;
            let mut potentials = Potentials { blocks: 2, tiles: vec![[Lanes::ONE; LANES]; 2 * order] };
            potentials.clear(&fronts, fed);
            potentials.set(source, 11, Lanes::ONE);
            factor.compute(&fronts, &matrices, |_| true);
            factor.solve(&fronts, [fed, &vec![true; fronts.len()]], &mut potentials);

            for lane in 0..LANES {
                let mut dense = Mat::<f64>::zeros(order, order);
                let places = (0..order as u32).map(|node| [node, node]).chain(edges.iter().copied());
                places.zip(&values).for_each(|([a, b], value)| dense[(a as usize, b as usize)] = value.0[lane]);
                let inverse = dense.llt(Side::Lower).unwrap().inverse();
                assert!(
                    (0..order).all(|node| (potentials.at(node)[1][lane].0[3] - inverse[(node, source)]).abs() < 1e-13)
                );
                for (&[a, b], entry) in chosen.iter().zip(&entries) {
                    assert!((entry.0[lane] - inverse[(a as usize, b as usize)]).abs() < 1e-13);
                }
            }
        }
    }
}
