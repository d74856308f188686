//! Distinct links, with growth, hubs, triadic closure and bursts of activity.

use hashbrown::HashSet;

use super::names::{item_name, name};
use crate::event::{Event, Time};

/// 2026-01-01T00:00:00Z
const START: i64 = 1_767_225_600;
/// The mean gap between events, in seconds.
const MEAN_GAP: i64 = 30;
/// Of the links between existing nodes, the share that starts at someone who was just active...
const BURST_SHARE: f64 = 0.5;
const BURST_MEMORY: usize = 64;
/// ...and the share that ends at a friend of a friend.
const CLOSURE_SHARE: f64 = 0.7;
/// Of the other choices of a node, the share that goes by degree and so grows hubs.
const POPULARITY_SHARE: f64 = 0.6;
/// After this many draws that hit an existing link, the next free pair is taken.
const TRIES: usize = 32;
/// In a bipartite log, one node in this many is an item.
const NODES_PER_ITEM: usize = 5;

/// An iterator over exactly `edges` distinct links among exactly `nodes` nodes.
pub struct Generator {
    nodes: usize,
    edges: usize,
    is_bipartite: bool,
    random: fastrand::Rng,
    neighbours: Vec<Vec<u32>>,
    links: Vec<[u32; 2]>,
    is_linked: HashSet<[u32; 2]>,
    /// Every pair before this one, in the order (0,1), (0,2), (1,2), (0,3)…, is linked or cannot be.
    first_free: [u32; 2],
    seconds: i64,
}

impl Generator {
    /// The edges that a connected simple graph of `nodes` nodes can have.
    pub fn possible_edges(nodes: usize, is_bipartite: bool) -> std::ops::RangeInclusive<usize> {
        let items = (nodes - 1).div_ceil(NODES_PER_ITEM);
        nodes - 1..=if is_bipartite {
            items * (nodes - items)
        } else {
            nodes.saturating_mul(nodes - 1) / 2
        }
    }

    /// `nodes` is at least 2, and `edges` within [`Generator::possible_edges`].
    pub fn new(nodes: usize, edges: usize, seed: u64) -> Self {
        let (random, neighbours) = (fastrand::Rng::with_seed(seed), vec![Vec::new()]);
        Self {
            nodes,
            edges,
            is_bipartite: false,
            random,
            neighbours,
            links: Vec::new(),
            is_linked: HashSet::new(),
            first_free: [0, 1],
            seconds: START,
        }
    }

    /// Makes every link run from a user to an item.
    pub fn bipartite(self, is_bipartite: bool) -> Self {
        Self {
            is_bipartite,
            ..self
        }
    }

    fn is_item(&self, node: u32) -> bool {
        self.is_bipartite && node as usize % NODES_PER_ITEM == 1
    }

    fn is_free(&self, [left, right]: [u32; 2]) -> bool {
        let may_link = if self.is_bipartite {
            self.is_item(left) != self.is_item(right)
        } else {
            left != right
        };
        may_link && !self.is_linked.contains(&[left.min(right), left.max(right)])
    }

    /// Nodes join at an even pace, and sooner if the graph would otherwise be over half full.
    fn is_newcomer_due(&self) -> bool {
        let (nodes, edges) = (self.neighbours.len(), self.links.len());
        let is_behind =
            (nodes - 1) as u128 * self.edges as u128 <= edges as u128 * (self.nodes - 1) as u128;
        let is_half_full = 2 * edges >= *Self::possible_edges(nodes, self.is_bipartite).end();
        nodes < self.nodes
            && (is_behind || is_half_full || self.nodes - nodes >= self.edges - edges)
    }

    fn anyone(&mut self) -> u32 {
        if !self.links.is_empty() && self.random.f64() < POPULARITY_SHARE {
            return self.links[self.random.usize(..self.links.len())][self.random.usize(..2)];
        }
        self.random.u32(..self.neighbours.len() as u32)
    }

    fn friend_of(&mut self, node: u32) -> u32 {
        let friends = &self.neighbours[node as usize];
        friends[self.random.usize(..friends.len())]
    }

    fn draw_pair(&mut self) -> [u32; 2] {
        let source = if self.random.f64() < BURST_SHARE {
            self.links[self
                .random
                .usize(self.links.len().saturating_sub(BURST_MEMORY)..self.links.len())][0]
        } else {
            self.anyone()
        };
        let mut friend = self.friend_of(source);
        if self.is_bipartite {
            friend = self.friend_of(friend);
        }
        [
            source,
            if self.random.f64() < CLOSURE_SHARE {
                self.friend_of(friend)
            } else {
                self.anyone()
            },
        ]
    }

    fn new_pair(&mut self) -> [u32; 2] {
        if self.is_newcomer_due() {
            let mut pair = [self.neighbours.len() as u32, self.anyone()];
            if !self.is_free(pair) {
                pair[1] = self.friend_of(pair[1]);
            }
            self.neighbours.push(Vec::new());
            return pair;
        }
        for _ in 0..TRIES {
            let pair = self.draw_pair();
            if self.is_free(pair) {
                return pair;
            }
        }
        while !self.is_free(self.first_free) {
            let [low, high] = self.first_free;
            self.first_free = if low + 1 < high {
                [low + 1, high]
            } else {
                [0, high + 1]
            };
        }
        self.first_free
    }
}

impl Iterator for Generator {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        if self.links.len() == self.edges {
            return None;
        }
        let mut pair = self.new_pair();
        if self.is_item(pair[0]) {
            pair.reverse();
        }
        let [source, target] = pair;
        self.links.push([source, target]);
        self.is_linked
            .insert([source.min(target), source.max(target)]);
        self.neighbours[source as usize].push(target);
        self.neighbours[target as usize].push(source);
        self.seconds += self.random.i64(1..2 * MEAN_GAP);
        Some(Event {
            time: Some(Time(self.seconds * Time::SECOND)),
            ..Event::add(
                &name(source),
                &if self.is_bipartite {
                    item_name(target as usize / NODES_PER_ITEM)
                } else {
                    name(target)
                },
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_possible_size_gives_exactly_that_many_nodes_and_distinct_links() {
        for (nodes, is_bipartite) in (2..14).flat_map(|nodes| [(nodes, false), (nodes, true)]) {
            for edges in Generator::possible_edges(nodes, is_bipartite) {
                let pairs: HashSet<_> = Generator::new(nodes, edges, 1)
                    .bipartite(is_bipartite)
                    .inspect(|event| {
                        assert_eq!(
                            [&event.source, &event.target].map(|id| id.starts_with("item")),
                            [false, is_bipartite]
                        )
                    })
                    .filter(|event| event.source != event.target)
                    .map(|event| {
                        [
                            event.source.clone().min(event.target.clone()),
                            event.source.max(event.target),
                        ]
                    })
                    .collect();
                assert_eq!(pairs.len(), edges);
                assert_eq!(pairs.iter().flatten().collect::<HashSet<_>>().len(), nodes);
            }
        }
    }
}
