//! Products of the kept potentials, for eight wavenumbers at once.

use faer::MatRef;

use super::factor::Matrices;
use crate::forward::lanes::Lanes;
use crate::numeric::vectorised;

/// The lower triangle, row after row, of Uᵀ A U, for `count` potentials at each node.
pub fn quadratic_form(
    edges: &[[u32; 2]],
    Matrices { diagonal, links }: &Matrices,
    potentials: &[Lanes],
    count: usize,
) -> Vec<Lanes> {
    /// Nodes taken together, so that each sum is loaded and stored less often.
    const BLOCK: usize = 8;
    let mut neighbours: Vec<Vec<(usize, Lanes)>> =
        diagonal.iter().copied().enumerate().map(|entry| vec![entry]).collect();
    for (&[a, b], link) in edges.iter().zip(links.iter().copied().map(Lanes::splat)) {
        neighbours[a as usize].push((b as usize, link));
        neighbours[b as usize].push((a as usize, link));
    }
    let nodes: Vec<usize> =
        (0..diagonal.len()).filter(|&node| neighbours[node].iter().any(|(_, entry)| *entry != Lanes::ZERO)).collect();
    let mut sums = vec![Lanes::ZERO; count * count];
    vectorised(
        #[inline(always)]
        || {
            let mut currents = vec![[Lanes::ZERO; BLOCK]; count];
            for block in nodes.chunks(BLOCK) {
                currents.fill([Lanes::ZERO; BLOCK]);
                for (slot, &node) in block.iter().enumerate() {
                    for &(other, entry) in &neighbours[node] {
                        for (current, &potential) in currents.iter_mut().zip(&potentials[other * count..]) {
                            current[slot] += entry * potential;
                        }
                    }
                }
                for (source, row) in sums.chunks_exact_mut(count).enumerate() {
                    let mut own = [Lanes::ZERO; BLOCK];
                    for (own, &node) in own.iter_mut().zip(block) {
                        *own = potentials[node * count + source];
                    }
                    for (sum, currents) in row[..=source].iter_mut().zip(&currents) {
                        for (&own, &current) in own.iter().zip(currents) {
                            *sum += own * current;
                        }
                    }
                }
            }
        },
    );
    sums
}

/// uᵀ W u, for the `count` potentials u at each node, and for their differences along each edge.
pub fn products(
    edges: &[[u32; 2]],
    potentials: &[Lanes],
    weights: MatRef<f64>,
    count: usize,
) -> (Vec<Lanes>, Vec<Lanes>) {
    let terms = |a: usize| (0..count).map(|b| (b, weights[(a, b)])).filter(|term| term.1 != 0.0).collect();
    let terms: Vec<Vec<(usize, f64)>> = (0..count).map(terms).collect();
    let mut adjoints = vec![Lanes::ZERO; potentials.len()];
    let (mut of_nodes, mut of_edges) = (vec![Lanes::ZERO; potentials.len() / count], vec![Lanes::ZERO; edges.len()]);
    vectorised(
        #[inline(always)]
        || {
            let nodes = potentials.chunks_exact(count).zip(adjoints.chunks_exact_mut(count));
            for ((potentials, adjoints), sum) in nodes.zip(&mut of_nodes) {
                for ((adjoint, terms), &potential) in adjoints.iter_mut().zip(&terms).zip(potentials) {
                    let mut total = Lanes::ZERO;
                    for &(other, weight) in terms {
                        total += Lanes::splat(weight) * potentials[other];
                    }
                    *adjoint = total;
                    *sum += potential * total;
                }
            }
            for (sum, edge) in of_edges.iter_mut().zip(edges) {
                let [from, to] = edge.map(|node| node as usize * count);
                for a in 0..count {
                    *sum += (potentials[to + a] - potentials[from + a]) * (adjoints[to + a] - adjoints[from + a]);
                }
            }
        },
    );
    (of_nodes, of_edges)
}
