//! The order of elimination: nested dissection, by METIS.

use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

use metis_sys::{METIS_NodeND, rstatus_et_METIS_OK};

/// Of so many nodes, with the `terminals` last. Those are given in rising order.
pub fn nested_dissection(order: usize, edges: &[[u32; 2]], terminals: &[u32]) -> Vec<u32> {
    // METIS draws from the C library's one random stream.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);

    let is_inner = |node: &u32| terminals.binary_search(node).is_err();
    let inner = edges.iter().filter(|edge| edge.iter().all(is_inner));
    let mut arcs: Vec<[u32; 2]> = inner.flat_map(|&[a, b]| [[a, b], [b, a]]).collect();
    arcs.sort_unstable();
    arcs.dedup();
    let mut starts: Vec<u32> =
        (0..=order as u32).map(|node| arcs.partition_point(|arc| arc[0] < node) as u32).collect();
    let mut neighbours: Vec<u32> = arcs.into_iter().map(|arc| arc[1]).collect();
    assert!(i32::try_from(order + neighbours.len()).is_ok(), "one rank factors fewer than 2³⁰ edges");

    let (mut count, mut sequence, mut steps) = (order as i32, vec![0_u32; order], vec![0_u32; order]);
    // SAFETY: the arrays are a symmetric graph of `count` nodes without loops, and two of that length. Every index
    // fits an `i32`.
    let status = unsafe {
        let [starts, neighbours, sequence, steps] =
            [&mut starts, &mut neighbours, &mut sequence, &mut steps].map(|array| array.as_mut_ptr().cast());
        METIS_NodeND(&raw mut count, starts, neighbours, null_mut(), null_mut(), sequence, steps)
    };
    assert_eq!(status, rstatus_et_METIS_OK, "METIS ran out of memory, or was told to stop");
    sequence.into_iter().filter(is_inner).chain(terminals.iter().copied()).collect()
}
