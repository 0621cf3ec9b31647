//! The symbolic half of a multifrontal factorisation: all that depends only on the pattern.
//!
//! Some nodes are *terminals*. They are eliminated last, together, in the root front. The inverse between them is then
//! the inverse of that front alone, so data need no sparse solve at all.

mod ordering;

use std::mem::take;
use std::ops::Range;

pub use ordering::nested_dissection;

use crate::buckets::Buckets;
use crate::forward::fem::append_unseen;

/// A dense symmetric block.
pub struct Front {
    /// Its nodes. The first `pivots` of them are eliminated here, which leaves a *remainder* for its parent.
    pub nodes: Vec<u32>,
    pub pivots: usize,
    /// For each edge that enters here: its place in the block, and its index.
    pub entries: Vec<(u32, u32)>,
    /// For each child, last first: the row here of each row of its remainder.
    pub children: Vec<Vec<u32>>,
    /// Below the root.
    pub depth: usize,
}

impl Front {
    /// The entries of its pivots' columns.
    pub fn entries_of_factor(&self) -> usize {
        self.pivots * (2 * self.nodes.len() + 1 - self.pivots) / 2
    }

    /// The products that eliminate its pivots.
    pub fn products(&self) -> usize {
        let whole = |size: usize| (size.pow(3) - size) / 6;
        whole(self.nodes.len()) - whole(self.nodes.len() - self.pivots)
    }
}

/// What a numeric kernel asks of its fronts.
pub struct Kernel {
    /// Where a row and a column lie in a block of some size.
    pub place: fn([usize; 2], usize) -> usize,
    /// In multiplications: the cost of passing on one entry of a remainder, and that of any front at all.
    pub costs: [usize; 2],
}

/// For each front: whether it eliminates a node that is `wanted`, or lies between such a one and the root.
pub fn leading_to(fronts: &[Front], wanted: impl Fn(u32) -> bool) -> Vec<bool> {
    let mut waiting: Vec<bool> = Vec::new();
    let leads = |front: &Front| {
        let first_child = waiting.len() - front.children.len();
        let leads =
            waiting[first_child..].contains(&true) || front.nodes[..front.pivots].iter().any(|&node| wanted(node));
        waiting.truncate(first_child);
        waiting.push(leads);
        leads
    };
    fronts.iter().map(leads).collect()
}

/// A front that may still be joined to its parent. Nodes are known by their steps in the order of elimination.
#[derive(Default)]
struct Draft {
    pivots: Vec<u32>,
    remainder: Vec<u32>,
    children: Vec<usize>,
}

/// The fronts, with each subtree in one run before its parent, so that remainders can wait on a stack.
///
/// The `sequence` of elimination ends with so many `terminals`.
pub fn analyse(kernel: &Kernel, sequence: &[u32], edges: &[[u32; 2]], terminals: usize) -> Vec<Front> {
    let order = sequence.len();
    let mut drafts = drafts(kernel, &later_neighbours(sequence, edges), order - terminals..order);

    let (mut postorder, mut waiting) = (Vec::new(), vec![(drafts.len() - 1, 0)]);
    while let Some((index, depth)) = waiting.pop() {
        waiting.extend(drafts[index].children.iter().map(|&child| (child, depth + 1)));
        postorder.push((index, depth));
    }
    postorder.reverse();
    // Pivots that one subtree meets first stand together, so that its remainder lands in long runs.
    let mut first_met = vec![usize::MAX; order];
    for (turn, &(index, _)) in postorder[..postorder.len() - 1].iter().enumerate() {
        let Draft { pivots, remainder, .. } = &mut drafts[index];
        pivots.sort_by_key(|&step| first_met[step as usize]);
        remainder.iter().for_each(|&step| first_met[step as usize] = first_met[step as usize].min(turn));
    }
    let node = |&step: &u32| sequence[step as usize];
    let sequence: Vec<u32> = postorder.iter().flat_map(|&(index, _)| drafts[index].pivots.iter().map(node)).collect();
    let (later, step_of) = (later_neighbours(&sequence, edges), inverse(&sequence));

    let (mut fronts, mut rows) = (Vec::<Front>::new(), vec![0; order]);
    let mut waiting: Vec<usize> = Vec::new();
    for (index, depth) in postorder {
        let Draft { pivots, remainder, children } = take(&mut drafts[index]);
        let mut nodes: Vec<u32> = pivots.iter().chain(&remainder).map(node).collect();
        nodes[pivots.len()..].sort_unstable_by_key(|&node| step_of[node as usize]);
        nodes.iter().zip(0..).for_each(|(&node, row)| rows[node as usize] = row);
        let mut entries = Vec::new();
        for (column, &pivot) in nodes[..pivots.len()].iter().enumerate() {
            let place =
                |step: u32| (kernel.place)([rows[sequence[step as usize] as usize] as usize, column], nodes.len());
            entries.extend(
                later.of(step_of[pivot as usize] as usize).iter().map(|&(step, edge)| (place(step) as u32, edge)),
            );
        }
        let rows_of = |child: usize| {
            fronts[child].nodes[fronts[child].pivots..].iter().map(|&node| rows[node as usize]).collect()
        };
        let children = waiting.drain(waiting.len() - children.len()..).rev().map(rows_of).collect();
        waiting.push(fronts.len());
        fronts.push(Front { nodes, pivots: pivots.len(), entries, children, depth });
    }
    fronts
}

/// One for each step before the `root`'s, of which those that were joined to another are empty, and then the root.
fn drafts(kernel: &Kernel, later: &Buckets<(u32, u32)>, root: Range<usize>) -> Vec<Draft> {
    let (inner, mut rows) = (root.start, Vec::new());
    let mut drafts: Vec<Draft> = (0..=inner).map(|_| Draft::default()).collect();
    let mut last_seen = vec![u32::MAX; root.end];
    for step in 0..inner {
        let (mut children, mut draft) = (take(&mut drafts[step].children), Draft::default());
        last_seen[step] = step as u32;
        rows.clear();
        for &child in &children {
            append_unseen(&mut rows, drafts[child].remainder.iter().copied(), &mut last_seen, step as u32);
        }
        append_unseen(&mut rows, later.of(step).iter().map(|edge| edge.0), &mut last_seen, step as u32);
        (draft.remainder, draft.pivots) = (rows.clone(), vec![step as u32]);

        children.sort_by_key(|&child| std::cmp::Reverse(drafts[child].remainder.len()));
        for child in children {
            if kernel.should_join(&drafts[child], draft.pivots.len() + draft.remainder.len()) {
                let Draft { pivots, children, .. } = take(&mut drafts[child]);
                draft.pivots.splice(..0, pivots);
                draft.children.extend(children);
            } else {
                draft.children.push(child);
            }
        }
        let parent = rows.iter().fold(inner as u32, |first, &row| first.min(row)) as usize;
        drafts[parent].children.push(step);
        drafts[step] = draft;
    }
    drafts[inner].pivots = (inner as u32..root.end as u32).collect();
    drafts
}

impl Kernel {
    /// Whether the zeros that a `child` would carry through a parent of this `size` cost less than a front of its own.
    fn should_join(&self, child: &Draft, size: usize) -> bool {
        let (pivots, rows) = (child.pivots.len(), child.remainder.len());
        pivots * (size - rows) * (size + rows + pivots) <= self.costs[0] * rows * rows + 2 * self.costs[1]
    }
}

/// Each node's step in a `sequence`.
pub fn inverse(sequence: &[u32]) -> Vec<u32> {
    let mut steps = vec![0; sequence.len()];
    sequence.iter().zip(0..).for_each(|(&node, step)| steps[node as usize] = step);
    steps
}

/// For each step: the later steps that it has an edge to, and those edges.
fn later_neighbours(sequence: &[u32], edges: &[[u32; 2]]) -> Buckets<(u32, u32)> {
    let step_of = inverse(sequence);
    let steps = edges.iter().map(|edge| edge.map(|node| step_of[node as usize]));
    Buckets::new(sequence.len(), steps.zip(0..).map(|([a, b], index)| (a.min(b), (a.max(b), index))))
}
