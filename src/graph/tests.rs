use std::collections::BTreeMap;

use super::*;

/// Checks every count against sets intersected from scratch.
fn assert_matches(graph: &Graph, edges: &BTreeMap<(u32, u32), i64>, size: u32) {
    let linked = |left: u32, right: u32| edges.contains_key(&(left.min(right), left.max(right)));
    let mut nodes = 0;
    for node in 0..size {
        let common = |other| {
            2 + (0..size)
                .filter(|&third| linked(node, third) && linked(other, third))
                .count() as u32
        };
        let expected: Vec<_> = (0..size)
            .filter(|&other| linked(node, other))
            .map(|other| (Node(other), common(other)))
            .collect();
        let mut actual: Vec<_> = graph
            .neighbours(Node(node))
            .zip(graph.commons(Node(node)))
            .collect();
        actual.sort();
        assert_eq!(actual, expected, "row {node}");
        assert_eq!(
            graph.common_sum(Node(node)),
            expected.iter().map(|entry| u64::from(entry.1)).sum::<u64>()
        );
        for other in 0..size {
            let timestamp = edges.get(&(node.min(other), node.max(other))).copied();
            assert_eq!(
                graph
                    .typed_edges_between(Node(node), Node(other))
                    .first()
                    .map(|tie| tie.seen),
                timestamp
            );
        }
        nodes += usize::from(!expected.is_empty());
    }
    assert_eq!((graph.nodes(), graph.edges()), (nodes, edges.len()));
}

#[test]
fn counts_are_exact_after_every_add_remove_and_reordering() {
    const SIZE: u32 = 18;
    for seed in 0..6 {
        let mut random = fastrand::Rng::with_seed(seed);
        let tuning = Tuning::TESTED[seed as usize % 2];
        let mut graph = Graph::new(GraphKind::default(), tuning.graph);
        let mut edges = BTreeMap::new();
        for node in 0..SIZE {
            graph.intern(&node.to_string());
        }
        for step in 0..900 {
            let (left, right) = (
                random.u32(..SIZE).min(random.u32(..SIZE)),
                random.u32(..SIZE),
            );
            let pair = (left.min(right), left.max(right));
            // Fills and drains in turn, so that nodes become hubs and stop being hubs.
            let add_share = if step / 225 % 2 == 0 { 0.9 } else { 0.05 };
            if left == right {
                let mut ranks = PerNode::<u8>::default();
                ranks.grow_to(graph.slots());
                ranks.fill_with(|| random.u8(..));
                let slots = left as usize..left as usize + 1;
                let order = ListOrder {
                    slots: &[slots],
                    ranks: &ranks,
                };
                graph.put_in_order(order, &ThreadPool::default());
            } else if random.f64() < add_share {
                let (timestamp, before) = (random.i64(..), edges.get(&pair).copied());
                assert_eq!(graph.add(Node(left), Node(right), timestamp), before);
                edges.insert(
                    pair,
                    before.map_or(timestamp, |before: i64| before.max(timestamp)),
                );
            } else {
                assert_eq!(graph.remove(Node(left), Node(right)), edges.remove(&pair));
            }
            assert_matches(&graph, &edges, SIZE);
        }
    }
}

#[test]
fn an_edge_marks_its_ends_and_their_common_neighbours_as_changed() {
    let mut graph = Graph::default();
    let [ana, bo, cy, di] = ["ana", "bo", "cy", "di"].map(|name| graph.intern(name));
    for (left, right) in [(ana, cy), (bo, cy), (ana, di)] {
        graph.add(left, right, 0);
    }
    let mut changes = PendingChanges::default();

    graph.add(ana, bo, 0);
    changes.note_last_edit(&graph);

    let mut dirty: Vec<_> = std::iter::from_fn(|| changes.pop_node()).collect();
    dirty.sort();
    assert_eq!(dirty, [ana, bo, cy]);
}

#[test]
fn the_journal_replays_every_count_or_says_that_it_cannot() {
    let mut graph = Graph::new(GraphKind::default(), Tuning::SCALED_DOWN.graph);
    let mut changes = PendingChanges::default();
    let mut random = fastrand::Rng::with_seed(1);
    let nodes: Vec<_> = (0..14)
        .map(|node| graph.intern(&node.to_string()))
        .collect();
    let pairs = || {
        nodes
            .iter()
            .flat_map(|&high| nodes[..high.index()].iter().map(move |&low| [low, high]))
    };
    let common = |graph: &Graph, [low, high]: [Node; 2]| {
        graph
            .position(low, high)
            .map_or(0, |at| graph.adjacency_list(low)[at].common())
    };
    let counts =
        |graph: &Graph| BTreeMap::from_iter(pairs().map(|pair| (pair, common(graph, pair))));
    let (mut replayed, mut overflows) = (counts(&graph), 0);
    assert_eq!(changes.take_journal(), None);
    for _ in 0..100 {
        for _ in 0..random.usize(..80) {
            let [low, high] = random.choice(Vec::from_iter(pairs())).unwrap();
            let was_there = graph.add(low, high, 0).is_some();
            changes.note_last_edit(&graph);
            if was_there {
                graph.remove(high, low);
                changes.note_last_edit(&graph);
            }
        }
        let Some(journal) = changes.take_journal() else {
            (replayed, overflows) = (counts(&graph), overflows + 1);
            continue;
        };
        for CountChange {
            endpoints: [left, right],
            before,
            after,
            ..
        } in journal
        {
            assert_eq!(
                replayed.insert([left.min(right), left.max(right)], after),
                Some(before)
            );
        }
        assert_eq!(replayed, counts(&graph));
    }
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
