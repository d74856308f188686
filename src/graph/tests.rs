//! Tests of the graph's counts, its record of changes, and its slots.

use std::collections::BTreeMap;

use super::*;
use crate::thread_pool::ThreadPool;

/// How many nodes the graph of the randomised test has.
const NODES: u32 = 18;

fn all_nodes() -> impl Iterator<Item = Node> {
    (0..NODES).map(Node)
}

/// A simple graph that works every count out from scratch.
#[derive(Default)]
struct NaiveGraph {
    /// When each edge was last seen, by its endpoints with the lower slot first.
    times: BTreeMap<[Node; 2], i64>,
}

impl NaiveGraph {
    /// Adds an edge or gives it a later time, and returns the time that it had.
    fn add(&mut self, left: Node, right: Node, seen: i64) -> Option<i64> {
        let before = self.time(left, right);
        let latest = before.unwrap_or(seen).max(seen);
        self.times.insert(lower_first([left, right]), latest);
        before
    }

    /// Removes an edge, and returns the time that it had.
    fn remove(&mut self, left: Node, right: Node) -> Option<i64> {
        self.times.remove(&lower_first([left, right]))
    }

    fn time(&self, left: Node, right: Node) -> Option<i64> {
        self.times.get(&lower_first([left, right])).copied()
    }

    fn neighbours(&self, node: Node) -> impl Iterator<Item = Node> {
        all_nodes().filter(move |&other| self.time(node, other).is_some())
    }

    /// The count c: the common neighbours of two nodes, plus 2.
    fn common(&self, left: Node, right: Node) -> u32 {
        let is_next_to_right = |&third: &Node| self.time(right, third).is_some();
        2 + self.neighbours(left).filter(is_next_to_right).count() as u32
    }
}

/// Checks every adjacency list, count and time of `graph` against the naive graph.
fn assert_matches(graph: &Graph, naive: &NaiveGraph) {
    let mut nodes_with_edges = 0;
    for node in all_nodes() {
        let with_common = |other| (other, naive.common(node, other));
        let expected = Vec::from_iter(naive.neighbours(node).map(with_common));
        let mut actual = Vec::from_iter(graph.neighbours(node).zip(graph.commons(node)));
        actual.sort();
        assert_eq!(actual, expected, "the adjacency list of {node:?}");

        let expected_sum: u64 = expected.iter().map(|&(_, common)| u64::from(common)).sum();
        assert_eq!(graph.common_sum(node), expected_sum);

        for other in all_nodes() {
            let edges = graph.typed_edges_between(node, other);
            let seen = edges.first().map(|edge| edge.seen);
            assert_eq!(seen, naive.time(node, other));
        }
        if !expected.is_empty() {
            nodes_with_edges += 1;
        }
    }
    assert_eq!(graph.nodes(), nodes_with_edges);
    assert_eq!(graph.edges(), naive.times.len());
}

/// Sorts one node's adjacency list by random ranks.
fn shuffle_adjacency_list(graph: &mut Graph, node: Node, random: &mut fastrand::Rng) {
    let mut ranks = PerNode::<u8>::default();
    ranks.grow_to(graph.slots());
    ranks.fill_with(|| random.u8(..));
    let slots = node.index()..node.index() + 1;
    let order = ListOrder {
        slots: &[slots],
        ranks: &ranks,
    };
    graph.put_in_order(order, &ThreadPool::default());
}

#[test]
fn counts_are_exact_after_every_add_remove_and_reordering() {
    const STEPS_PER_PHASE: usize = 225;

    for seed in 0..6 {
        let mut random = fastrand::Rng::with_seed(seed);
        let tuning = Tuning::TESTED[seed as usize % 2];
        let mut graph = Graph::new(GraphKind::default(), tuning.graph);
        let mut naive = NaiveGraph::default();
        for node in 0..NODES {
            graph.intern(&node.to_string());
        }
        for step in 0..4 * STEPS_PER_PHASE {
            // The lower of two draws favours the low slots.
            let left = Node(random.u32(..NODES).min(random.u32(..NODES)));
            let right = Node(random.u32(..NODES));
            // The graph fills and drains in turn, so that nodes become hubs and stop being hubs.
            let phase = step / STEPS_PER_PHASE;
            let add_share = if phase.is_multiple_of(2) { 0.9 } else { 0.05 };
            if left == right {
                shuffle_adjacency_list(&mut graph, left, &mut random);
            } else if random.f64() < add_share {
                let seen = random.i64(..);
                assert_eq!(graph.add(left, right, seen), naive.add(left, right, seen));
            } else {
                assert_eq!(graph.remove(left, right), naive.remove(left, right));
            }
            assert_matches(&graph, &naive);
        }
    }
}

#[test]
fn an_edge_marks_its_endpoints_and_their_common_neighbours_as_changed() {
    let mut graph = Graph::default();
    let [ana, bo, cy, di] = ["ana", "bo", "cy", "di"].map(|name| graph.intern(name));
    for (left, right) in [(ana, cy), (bo, cy), (ana, di)] {
        graph.add(left, right, 0);
    }
    let mut changes = PendingChanges::default();

    graph.add(ana, bo, 0);
    changes.note_last_edit(&graph);

    let mut changed: Vec<_> = std::iter::from_fn(|| changes.pop_node()).collect();
    changed.sort();
    assert_eq!(changed, [ana, bo, cy]);
}

/// Every pair of the graph's slots, with the lower slot first.
fn all_pairs(graph: &Graph) -> Vec<[Node; 2]> {
    let mut pairs = Vec::new();
    for high in 0..graph.slots() {
        for low in 0..high {
            pairs.push([Node::at(low), Node::at(high)]);
        }
    }
    pairs
}

/// The count c of every pair of slots, which is 0 for a pair that is not adjacent.
fn all_counts(graph: &Graph) -> BTreeMap<[Node; 2], u32> {
    let mut counts = BTreeMap::new();
    for [low, high] in all_pairs(graph) {
        let common = match graph.position(low, high) {
            Some(position) => graph.adjacency_list(low)[position].common(),
            None => 0,
        };
        counts.insert([low, high], common);
    }
    counts
}

#[test]
fn the_journal_replays_every_count_or_says_that_it_cannot() {
    let mut graph = Graph::new(GraphKind::default(), Tuning::SCALED_DOWN.graph);
    let mut changes = PendingChanges::default();
    let mut random = fastrand::Rng::with_seed(1);
    for node in 0..14 {
        graph.intern(&node.to_string());
    }
    let pairs = all_pairs(&graph);
    let mut replayed = all_counts(&graph);
    let mut overflows = 0;
    assert_eq!(changes.take_journal(), None);

    for _ in 0..100 {
        for _ in 0..random.usize(..80) {
            let &[low, high] = random.choice(&pairs).unwrap();
            let was_there = graph.add(low, high, 0).is_some();
            changes.note_last_edit(&graph);
            if was_there {
                graph.remove(high, low);
                changes.note_last_edit(&graph);
            }
        }
        let Some(journal) = changes.take_journal() else {
            replayed = all_counts(&graph);
            overflows += 1;
            continue;
        };
        for change in journal {
            let replaced = replayed.insert(lower_first(change.endpoints), change.after);
            assert_eq!(replaced, Some(change.before));
        }
        assert_eq!(replayed, all_counts(&graph));
    }
    // Both outcomes must have been tested: some journals overflowed, and some were replayed.
    assert!((1..90).contains(&overflows));
}

#[test]
fn a_new_node_takes_the_lowest_vacant_slot() {
    let mut graph = Graph::default();
    let [ana, bo, cy] = ["ana", "bo", "cy"].map(|name| graph.intern(name));
    graph.names.erase(ana);
    graph.names.erase(cy);
    assert_eq!(graph.find(Side::Source, "ana"), None);
    assert_eq!(
        ["bo", "di", "eva", "fay"].map(|name| graph.intern(name)),
        [bo, ana, cy, Node(3)]
    );
    assert_eq!(graph.names.name(ana), "di");
}

#[test]
fn the_exclusions_and_the_filter_together_give_exactly_the_allowed_nodes() {
    let mut graph = Graph::default();
    let names = ["ana", "friend", "blocked", "dismissed", "hidden", "open"];
    let [ana, friend, blocked, dismissed, hidden, open] = names.map(|name| graph.intern(name));
    for node in [ana, blocked, dismissed, hidden, open] {
        graph.add(friend, node, 0);
    }
    graph.blocks.insert(blocked, ana);
    graph.withheld.set_dismissed([ana, dismissed], true);
    graph.withheld.set_hidden(hidden, true);

    let eligibility = graph.eligibility(ana);
    let exclusions = Vec::from_iter(eligibility.exclusions());
    for node in graph.nodes_with_edges() {
        assert_eq!(eligibility.allows(node), node == open);
        let gets_past = eligibility.passes_filter(node) && !exclusions.contains(&node);
        assert_eq!(gets_past, node == open);
    }
}
