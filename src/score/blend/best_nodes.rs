//! Picks the best few of many scored nodes.

use crate::graph::Node;

/// Collects the nodes with the highest scores above 0. A tie goes to the higher slot, so the result does not depend on
/// the order in which the nodes are offered.
#[derive(Default)]
pub struct BestNodes {
    /// The nodes that may still be among the best. Each is packed with its score into one integer, which sorts fast.
    keys: Vec<u64>,
}

impl BestNodes {
    /// Appends to `out` the best `count` of the `scored` nodes that pass `is_allowed`, best first.
    ///
    /// That test may be slow, so it is made only for a node whose score is among the best so far.
    #[inline]
    pub fn pick(
        &mut self,
        count: usize,
        scored: impl Iterator<Item = (Node, f32)>,
        is_allowed: impl Fn(Node) -> bool,
        out: &mut Vec<Node>,
    ) {
        if count == 0 {
            return;
        }
        self.keys.clear();
        let mut floor = f32::MIN_POSITIVE;
        for (node, score) in scored {
            if score >= floor && is_allowed(node) {
                self.keys.push(key_of(score, node));
                if self.keys.len() == 2 * count {
                    self.keep_best(count);
                    floor = score_of(self.keys[count - 1]);
                }
            }
        }
        self.keep_best(count);
        self.keys.sort_unstable();
        out.extend(self.keys.iter().map(|&key| node_of(key)));
    }

    /// Drops all but the best `count` keys. If any is dropped, the worst of the others comes last.
    fn keep_best(&mut self, count: usize) {
        if count < self.keys.len() {
            self.keys.select_nth_unstable(count - 1);
            self.keys.truncate(count);
        }
    }
}

/// A sort key that holds a positive `score` above the node's slot. Positive floats sort as their bits do, and inverting
/// the bits puts the best first.
#[inline]
fn key_of(score: f32, node: Node) -> u64 {
    !(u64::from(score.to_bits()) << 32 | u64::from(node.0))
}

#[inline]
fn score_of(key: u64) -> f32 {
    f32::from_bits((!key >> 32) as u32)
}

#[inline]
fn node_of(key: u64) -> Node {
    Node(!key as u32)
}

#[test]
fn the_picked_nodes_are_those_that_a_full_sort_puts_first() {
    let mut random = fastrand::Rng::with_seed(1);
    for count in [0, 1, 7, 100, 1000] {
        // Few different scores make many ties, and some scores are 0.
        let scored = (0..500).map(|slot| (Node(slot), random.u8(..20).into()));
        let mut scored: Vec<(Node, f32)> = scored.collect();
        random.shuffle(&mut scored);
        let is_allowed = |node: Node| !node.0.is_multiple_of(3);

        let mut picked = Vec::new();
        BestNodes::default().pick(count, scored.iter().copied(), is_allowed, &mut picked);

        scored.retain(|&(node, score)| score > 0.0 && is_allowed(node));
        scored.sort_by_key(|&(node, score)| std::cmp::Reverse((score as u8, node)));
        let expected = scored.iter().take(count).map(|&(node, _)| node);
        assert_eq!(picked, Vec::from_iter(expected));
    }
}
