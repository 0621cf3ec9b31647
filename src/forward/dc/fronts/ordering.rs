//! Orders of elimination that end in the terminals.

use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMat;
use faer::sparse::linalg::amd;
use metis_sys as metis;

/// From the number of nodes, the edges, and the terminals in rising order.
pub type Ordering = fn(usize, &[[u32; 2]], &[u32]) -> Vec<u32>;

/// Each node's neighbours, one list after another.
fn adjacency(order: usize, edges: impl Iterator<Item = [u32; 2]>) -> (Vec<u32>, Vec<u32>) {
    let mut arcs: Vec<[u32; 2]> = edges.flat_map(|[a, b]| [[a, b], [b, a]]).collect();
    arcs.sort_unstable();
    arcs.dedup();
    let starts = (0..=order as u32).map(|node| arcs.partition_point(|arc| arc[0] < node) as u32);
    (starts.collect(), arcs.iter().map(|arc| arc[1]).collect())
}

fn ending_in(sequence: Vec<u32>, terminals: &[u32]) -> Vec<u32> {
    let inner = sequence.into_iter().filter(|node| terminals.binary_search(node).is_err());
    inner.chain(terminals.iter().copied()).collect()
}

/// The best for a section. Joining the terminals into a clique tells the heuristic that they stay.
pub fn minimum_degree(order: usize, edges: &[[u32; 2]], terminals: &[u32]) -> Vec<u32> {
    let clique = terminals.iter().flat_map(|&a| terminals.iter().map(move |&b| [a, b]));
    let (starts, neighbours) = adjacency(order, edges.iter().copied().chain(clique));
    let mut buffer = MemBuffer::new(amd::order_scratch::<u32>(order, neighbours.len()));
    let pattern = SymbolicSparseColMat::new_checked(order, order, starts, None, neighbours);
    let (mut sequence, mut steps) = (vec![0; order], vec![0; order]);
    amd::order(&mut sequence, &mut steps, pattern.as_ref(), amd::Control::default(), MemStack::new(&mut buffer))
        .expect("the pattern is sound");
    ending_in(sequence, terminals)
}

/// The best for a volume, by METIS. Should that fail, the other order serves.
pub fn nested_dissection(order: usize, edges: &[[u32; 2]], terminals: &[u32]) -> Vec<u32> {
    // METIS draws from the C library's one random stream.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let is_inner = |edge: &[u32; 2]| edge.iter().all(|node| terminals.binary_search(node).is_err());
    let (mut starts, mut neighbours) = adjacency(order, edges.iter().copied().filter(is_inner));
    let (mut count, mut sequence, mut steps) = (order as i32, vec![0_u32; order], vec![0_u32; order]);
    // SAFETY: the arrays are a symmetric graph of `count` nodes without loops, and two of that length. Every index
    // fits an `i32`, as is checked first.
    let is_ordered = i32::try_from(order + neighbours.len()).is_ok()
        && unsafe {
            let [starts, neighbours, sequence, steps] =
                [&mut starts, &mut neighbours, &mut sequence, &mut steps].map(|array| array.as_mut_ptr().cast());
            metis::METIS_NodeND(&raw mut count, starts, neighbours, null_mut(), null_mut(), sequence, steps)
                == metis::rstatus_et_METIS_OK
        };
    if is_ordered { ending_in(sequence, terminals) } else { minimum_degree(order, edges, terminals) }
}
