//! Picks the best few of many scored nodes, each packed into one integer so that selecting is fast.

use crate::graph::Node;

/// A sort key that holds a positive `score` above the node's slot. Positive floats sort as their bits do, and inverting
/// the bits puts the best first.
#[inline]
pub fn key_of(score: f32, node: Node) -> u64 {
    !(u64::from(score.to_bits()) << 32 | u64::from(node.0))
}

#[inline]
pub fn node_of(key: u64) -> Node {
    Node(!key as u32)
}

/// Moves the best `count` of `keys` to the front, in order, and returns them.
pub fn sort_best(keys: &mut [u64], count: usize) -> &[u64] {
    let count = count.min(keys.len());
    if count < keys.len() {
        keys.select_nth_unstable(count);
    }
    keys[..count].sort_unstable();
    &keys[..count]
}

/// Appends to `out` the nodes of the best `count` of `keys` that pass `is_allowed`, best first. That test may be slow,
/// so it is made in the order of the keys, and only until there are enough nodes.
pub fn append_best_allowed(
    keys: &mut [u64],
    count: usize,
    mut is_allowed: impl FnMut(Node) -> bool,
    out: &mut Vec<Node>,
) {
    let wanted = out.len() + count;
    let mut sorted = 0;
    while out.len() < wanted && sorted < keys.len() {
        // Each round sorts twice as many keys as all rounds before it.
        let round = sort_best(&mut keys[sorted..], 2 * sorted.max(count));
        sorted += round.len();
        let allowed = round
            .iter()
            .map(|&key| node_of(key))
            .filter(|&node| is_allowed(node));
        out.extend(allowed.take(wanted - out.len()));
    }
}
