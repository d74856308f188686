//! A priority queue of nodes in which each change takes constant time.
//!
//! The order is only approximate. There are two buckets for each doubling of the priority, and the nodes of one bucket
//! come out in the order in which they entered it.

use std::collections::VecDeque;

use crate::graph::{Node, PerNode};

/// Bucket 0 stands for a priority of 0. The others cover the priorities from 2⁻²⁴ to 2⁸, which is 32 doublings.
const BUCKETS: usize = 64;

/// The bucket for a priority, on a logarithmic scale with two buckets for each doubling. Bucket 0 means not queued.
///
/// Positive priorities beyond the buckets' range go to the nearest bucket.
fn bucket_of(priority: f32) -> usize {
    /// The exponent of 2⁻²⁴, as an `f32` stores it.
    const LOWEST_EXPONENT: i32 = 127 - 24;

    if priority > 0.0 {
        // The exponent and the first bit of the mantissa make a number that rises by 2 with each doubling.
        let half_doublings = (priority.to_bits() >> 22) as i32;
        let bucket = half_doublings - 2 * LOWEST_EXPONENT;
        bucket.clamp(1, BUCKETS as i32 - 1) as usize
    } else {
        0
    }
}

#[derive(Default)]
pub struct BucketQueue {
    /// The priority of each node, which is 0 if the node is not queued.
    priorities: PerNode<f32>,
    /// A node gets a new entry in each bucket that it rises to. The entries that it leaves behind are obsolete.
    buckets: Vec<VecDeque<Node>>,
    /// How many entries the buckets hold, obsolete ones included.
    entries: usize,
    queued_nodes: usize,
}

impl BucketQueue {
    /// How many nodes are queued.
    pub fn count(&self) -> usize {
        self.queued_nodes
    }

    /// Raises a node's priority by `amount`. A node is queued for as long as its priority is above 0.
    ///
    /// A node that changes bucket gets a new entry. Its old one is deleted lazily, by `pop` or by the compaction here.
    pub fn add(&mut self, node: Node, amount: f32) {
        self.priorities.grow_to(node.index() + 1);
        let old_bucket = bucket_of(self.priorities[node]);
        self.priorities[node] += amount;
        let new_bucket = bucket_of(self.priorities[node]);
        if new_bucket == old_bucket {
            return;
        }

        if old_bucket == 0 {
            self.queued_nodes += 1;
        }
        self.buckets.resize_with(BUCKETS, VecDeque::new);
        self.buckets[new_bucket].push_back(node);
        self.entries += 1;
        // This keeps the queue's memory in proportion to the number of nodes.
        if self.entries > 2 * self.priorities.len() + BUCKETS {
            self.drop_obsolete_entries();
        }
    }

    /// Takes a node out of the queue, by setting its priority to 0. Its entries stay behind, and are obsolete.
    pub fn reset(&mut self, node: Node) {
        let Some(priority) = self.priorities.get_mut(node.index()) else {
            return;
        };
        if *priority > 0.0 {
            self.queued_nodes -= 1;
        }
        *priority = 0.0;
    }

    /// Takes the first node of the highest bucket that has any, and resets its priority.
    ///
    /// Deletion is lazy, so entries whose node has since moved to another bucket or left the queue are dropped on the
    /// way.
    pub fn pop(&mut self) -> Option<Node> {
        for bucket in (1..self.buckets.len()).rev() {
            while let Some(node) = self.buckets[bucket].pop_front() {
                self.entries -= 1;
                let is_obsolete = bucket_of(self.priorities[node]) != bucket;
                if !is_obsolete {
                    self.reset(node);
                    return Some(node);
                }
            }
        }
        None
    }

    /// Compacts the buckets, which keep a node's old entries when its priority changes. Each queued node is left with
    /// exactly one entry: its first in the bucket that its priority belongs to.
    fn drop_obsolete_entries(&mut self) {
        // A node that was reset and then rose again can have several entries in one bucket.
        let mut has_entry = vec![false; self.priorities.len()];
        for (bucket, entries) in self.buckets.iter_mut().enumerate() {
            entries.retain(|&node| {
                if bucket_of(self.priorities[node]) != bucket || has_entry[node.index()] {
                    return false;
                }
                has_entry[node.index()] = true;
                true
            });
            entries.shrink_to_fit();
        }
        self.entries = self.queued_nodes;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_highest_priority_comes_first_and_each_node_comes_once() {
        let mut queue = BucketQueue::default();
        for _ in 0..1000 {
            queue.add(Node(0), 0.001);
            queue.add(Node(1), 0.1);
            queue.add(Node(2), 0.01);
            queue.add(Node(3), 0.05);
            queue.reset(Node(3));
        }
        assert_eq!(queue.count(), 3);
        assert!(queue.entries < 100);

        let popped = Vec::from_iter(std::iter::from_fn(|| queue.pop()));
        assert_eq!(popped, [1, 2, 0].map(Node));
        assert_eq!(queue.count(), 0);
    }
}
