//! A priority queue of nodes, ordered to the nearest half octave, at a constant cost for each change.

use std::collections::VecDeque;

use crate::graph::{Node, PerNode};

const BUCKETS: usize = 64;

/// Bucket 0 is for a priority of 0; the others cover 2⁻²⁴ to 2⁸.
fn bucket(staleness: f32) -> usize {
    if staleness > 0.0 {
        ((staleness.to_bits() >> 22) as i32 - 2 * (127 - 24)).clamp(1, BUCKETS as i32 - 1) as usize
    } else {
        0
    }
}

#[derive(Default)]
pub struct BucketQueue {
    priorities: PerNode<f32>,
    /// A node is entered again at each bucket that it rises to. Entries left below are skipped.
    buckets: Vec<VecDeque<Node>>,
    entries: usize,
    queued: usize,
}

impl BucketQueue {
    /// How many nodes are queued.
    pub fn count(&self) -> usize {
        self.queued
    }

    pub fn add(&mut self, node: Node, amount: f32) {
        self.priorities.grow_to(node.index() + 1);
        let before = bucket(self.priorities[node]);
        self.priorities[node] += amount;
        let after = bucket(self.priorities[node]);
        if after != before {
            self.queued += usize::from(before == 0);
            self.buckets.resize_with(BUCKETS, VecDeque::new);
            self.buckets[after].push_back(node);
            self.entries += 1;
            if self.entries > 2 * self.priorities.len() + BUCKETS {
                self.drop_stale_entries();
            }
        }
    }

    pub fn reset(&mut self, node: Node) {
        if let Some(staleness) = self.priorities.get_mut(node.index()) {
            self.queued -= usize::from(std::mem::take(staleness) > 0.0);
        }
    }

    /// Takes a node of the highest bucket, and resets it.
    pub fn pop(&mut self) -> Option<Node> {
        for index in (1..self.buckets.len()).rev() {
            while let Some(node) = self.buckets[index].pop_front() {
                self.entries -= 1;
                if bucket(self.priorities[node]) == index {
                    self.reset(node);
                    return Some(node);
                }
            }
        }
        None
    }

    fn drop_stale_entries(&mut self) {
        let mut is_kept = vec![false; self.priorities.len()];
        for (index, entries) in self.buckets.iter_mut().enumerate() {
            entries.retain(|&node| {
                bucket(self.priorities[node]) == index
                    && !std::mem::replace(&mut is_kept[node.index()], true)
            });
            entries.shrink_to_fit();
        }
        self.entries = self.queued;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_highest_priority_comes_first_and_each_node_comes_once() {
        let mut staleness = BucketQueue::default();
        for _ in 0..1000 {
            for (node, amount) in [(0, 0.001), (1, 0.1), (2, 0.01), (3, 0.05)] {
                staleness.add(Node(node), amount);
            }
            staleness.reset(Node(3));
        }
        assert_eq!(staleness.count(), 3);
        assert!(staleness.entries < 100);
        assert_eq!(
            std::iter::from_fn(|| staleness.pop()).collect::<Vec<_>>(),
            [1, 2, 0].map(Node)
        );
        assert_eq!(staleness.count(), 0);
    }
}
