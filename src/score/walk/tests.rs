use super::*;
use crate::graph::testing::FollowedGraph;
use crate::kind::{GraphKind, Layering, Shape, Side};
use crate::score::{ALWAYS, Freshness, NEVER, Stop};
use crate::synthetic::{Generator, of_kind};
use crate::thread_pool::ThreadPool;
use crate::tuning::Tuning;

const PARAMETERS: Parameters = Parameters {
    steps: 3,
    hub_cap: None,
    seed: 0,
    may_order_lists: true,
    tuning: Tuning::SCALED_DOWN,
};

/// Updates the walk until it is done or pauses, and sorts what it asks for. Returns whether it is done.
fn update(
    walk: &mut Walk,
    followed: &mut FollowedGraph,
    freshness: Freshness,
    workers: &mut WorkerPool,
    stop: Stop,
) -> bool {
    loop {
        let outcome = walk.update(Update {
            graph: &followed.graph,
            changes: &mut followed.changes,
            freshness,
            workers,
            stop,
        });
        match outcome {
            UpdateOutcome::Done => return true,
            UpdateOutcome::Paused => return false,
            UpdateOutcome::NeedsOrder(order) => followed.graph.put_in_order(order, workers.pool()),
        }
    }
}

/// Prepares as the engine does, in the smallest pieces.
fn prepare(walk: &mut Walk, graph: &mut FollowedGraph, freshness: Freshness) {
    let mut workers = WorkerPool::default();
    loop {
        let is_done = update(walk, graph, freshness, &mut workers, ALWAYS);
        walk.prepare_ahead(graph, &mut workers);
        if is_done {
            return;
        }
    }
}

fn settled(weighting: Weighting, nodes: usize, edges: usize) -> (FollowedGraph, Walk) {
    let mut graph = FollowedGraph::default();
    let mut walk = Walk::superposed(weighting, PARAMETERS);
    graph.add_events(Generator::new(nodes, edges, 1));
    let mut workers = WorkerPool::new(ThreadPool::new(Some(2)).unwrap());
    update(
        &mut walk,
        &mut graph,
        Freshness::Settled,
        &mut workers,
        NEVER,
    );
    (graph, walk)
}

fn lists(graph: &Graph, walk: &Walk, k: usize, exactness: Exactness) -> Vec<Vec<Scored>> {
    let mut scratch = Scratch::default();
    let list = |source| {
        walk.top(
            graph,
            Request {
                exactness,
                ..Request::exact(source, k)
            },
            &mut scratch,
        )
    };
    graph.sources().map(list).collect()
}

fn all_scores(graph: &Graph, walk: &Walk, source: Node) -> Vec<Scored> {
    let mut all = Vec::new();
    walk.score_all(graph, source, &mut Scratch::default(), &mut all);
    all
}

fn is_near(left: f32, right: f32) -> bool {
    (left - right).abs() <= 1e-5 * right
}

#[track_caller]
fn assert_pruning_is_exact(graph: &Graph, walk: &Walk, k: usize) {
    for (source, list) in graph.sources().zip(lists(graph, walk, k, Exactness::Exact)) {
        let all = all_scores(graph, walk, source);
        let whole = TopK::among(graph, source, k, &all);
        assert_eq!(list.len(), whole.len());
        for (place, (found, due)) in list.iter().zip(&whole).enumerate() {
            assert!(is_near(found.score, due.score), "{found:?} for {due:?}");
            assert!(
                all.iter()
                    .any(|it| it.node == found.node && is_near(it.score, found.score))
            );
            assert!(
                graph.eligibility(source).allows(found.node)
                    && list[..place].iter().all(|it| it.node != found.node)
            );
        }
    }
}

/// The share of the exact lists' entries that these hold, ties aside.
fn agreement(graph: &Graph, walk: &Walk, exactness: Exactness) -> f64 {
    let (mut held, mut entries) = (0, 0);
    for (source, list) in graph.sources().zip(lists(graph, walk, 10, exactness)) {
        let all = all_scores(graph, walk, source);
        let exact = TopK::among(graph, source, 10, &all);
        let is_held = |entry: &&Scored| {
            all.iter().any(|it| {
                it.node == entry.node && it.score >= exact[exact.len() - 1].score * (1.0 - 1e-4)
            })
        };
        assert!(
            list.iter()
                .all(|entry| graph.eligibility(source).allows(entry.node)
                    && graph.degree(entry.node) > 0)
        );
        (held, entries) = (
            held + list.iter().filter(is_held).count(),
            entries + exact.len(),
        );
    }
    held as f64 / entries as f64
}

#[test]
fn pruned_and_shared_lists_equal_those_from_all_scores() {
    for (weighting, edges, k) in [
        (Weighting::Received, 2000, 10),
        (Weighting::Received, 9000, 3),
        (Weighting::Received, 6000, 1),
        (Weighting::Received, 3000, 150),
        (Weighting::Given, 5000, 3),
        (Weighting::Uniform, 5000, 3),
    ] {
        let (graph, walk) = settled(weighting, 1000, edges);
        assert!(walk.hubs.numbers() > 20);
        assert_pruning_is_exact(&graph, &walk, k);
    }
}

#[test]
fn under_the_shipped_tuning_a_graph_with_hubs_has_exact_pruned_lists() {
    let tuning = Tuning::SHIPPED;
    let mut graph = FollowedGraph::new(GraphKind::default(), tuning);
    let mut walk = Walk::superposed(
        Weighting::Received,
        Parameters {
            tuning,
            ..PARAMETERS
        },
    );
    let mut random = fastrand::Rng::with_seed(1);
    let nodes = Vec::from_iter((0..4000).map(|number| graph.intern(&number.to_string())));
    for _ in 0..20_000 {
        let popular = nodes[(random.f64().powi(6) * nodes.len() as f64) as usize];
        let anyone = nodes[random.usize(..nodes.len())];
        if popular != anyone {
            graph.add(popular, anyone);
        }
    }
    prepare(&mut walk, &mut graph, Freshness::Settled);

    let has_shortcut = |node| is_worthwhile(&walk, node);
    assert!(graph.nodes_with_edges().any(has_shortcut));
    assert_pruning_is_exact(&graph, &walk, 10);
}

#[test]
fn on_every_kind_of_graph_pruned_lists_are_exact_and_those_in_motion_close() {
    let layering = Some(Layering {
        predicted: "follow".into(),
        ..Layering::default()
    });
    for (shape, is_weighted, layering, has_repeats, edges) in [
        (Shape::Directed, false, None, false, 5000),
        (Shape::Directed, true, layering.clone(), false, 5000),
        (Shape::Directed, true, None, true, 3000),
        (Shape::Bipartite, false, None, false, 5000),
        (Shape::Bipartite, true, layering.clone(), true, 3000),
        (Shape::Undirected, true, layering, false, 3000),
    ] {
        let kind = GraphKind {
            shape,
            is_weighted,
            layering,
            has_repeats,
            ..GraphKind::default()
        };
        let (mut graph, mut walk) = (
            FollowedGraph::new(kind.clone(), Tuning::SCALED_DOWN),
            Walk::superposed(Weighting::Received, PARAMETERS),
        );
        let log = Vec::from_iter(of_kind(kind, 700, edges, 1));
        let (early, late) = log.split_at(log.len() - 100);
        graph.add_events(early.iter().cloned());
        prepare(&mut walk, &mut graph, Freshness::Settled);
        assert!(walk.hubs.numbers() > 10, "{:?}", graph.kind());
        for events in late.chunks(10) {
            graph.add_events(events.iter().cloned());
            prepare(&mut walk, &mut graph, Freshness::Approximate);
        }
        prepare(&mut walk, &mut graph, Freshness::Current);
        let [approximate, rescored] =
            [Exactness::Approximate, Exactness::Rescored].map(|it| agreement(&graph, &walk, it));
        assert!(
            approximate > 0.9 && rescored > 0.99,
            "{approximate} and {rescored} on {:?}",
            graph.kind()
        );
        prepare(&mut walk, &mut graph, Freshness::Settled);
        assert_pruning_is_exact(&graph, &walk, 3);
    }
}

#[test]
fn a_small_catalogue_is_all_in_the_table_and_its_lists_are_exact() {
    let (kind, mut random) = (
        GraphKind {
            shape: Shape::Bipartite,
            ..GraphKind::default()
        },
        fastrand::Rng::with_seed(1),
    );
    let (mut graph, mut walk) = (
        FollowedGraph::new(kind, Tuning::SCALED_DOWN),
        Walk::superposed(Weighting::Received, PARAMETERS),
    );
    let choice = |_| {
        crate::Event::add(
            &random.u32(..400).to_string(),
            &((random.f32().powi(6) * 20.0) as u32).to_string(),
        )
    };
    graph.add_events((0..4000).map(choice));
    prepare(&mut walk, &mut graph, Freshness::Settled);
    assert!(walk.hubs.hold_all(&graph));
    [3, 18]
        .into_iter()
        .for_each(|k| assert_pruning_is_exact(&graph, &walk, k));
}

#[test]
fn a_list_among_a_great_many_ties_takes_the_first_ids() {
    let (mut graph, mut walk) = (
        FollowedGraph::default(),
        Walk::superposed(Weighting::Received, PARAMETERS),
    );
    graph.add_events((0..200_000).map(|leaf| crate::Event::add("hub", &format!("{leaf:06}"))));
    prepare(&mut walk, &mut graph, Freshness::Settled);
    let list = walk.top(
        &graph,
        Request::exact(graph.find(Side::Source, "000001").unwrap(), 2),
        &mut Scratch::default(),
    );
    assert_eq!(
        Vec::from_iter(list.iter().map(|it| graph.names.name(it.node).as_str())),
        ["000000", "000002"]
    );
}

#[test]
fn most_hubs_beside_a_source_are_not_crossed() {
    let ((graph, walk), mut scratch) =
        (settled(Weighting::Received, 1000, 9000), Scratch::default());
    let (mut hubs, mut shortcuts) = (0, 0);
    for source in graph
        .nodes_with_edges()
        .filter(|&source| Twins::key(&graph, source).is_none())
    {
        walk.top(&graph, Request::exact(source, 3), &mut scratch);
        hubs += graph
            .neighbours(source)
            .filter(|&node| walk.hub(node) != 0)
            .count();
        shortcuts += scratch.walk.shortcuts.taken.len();
    }
    assert!(hubs > 1000 && 2 * shortcuts > hubs, "{shortcuts} of {hubs}");
}

#[test]
fn the_table_follows_hubs_that_rise_and_leave() {
    let (mut graph, mut walk) = (
        FollowedGraph::default(),
        Walk::superposed(Weighting::Received, PARAMETERS),
    );
    let (mut log, mut random) = (Generator::new(500, 4000, 2), fastrand::Rng::with_seed(2));
    for round in 1..=200 {
        graph.add_events(log.by_ref().take(20));
        let newcomer = graph.intern(&format!("newcomer {}", round / 50));
        for _ in 0..4 {
            let other = Node::at(random.usize(..graph.slots()));
            (other != newcomer).then(|| graph.add(newcomer, other));
        }
        if round % 60 == 0 {
            let largest = graph
                .nodes_with_edges()
                .max_by_key(|&node| graph.degree(node))
                .unwrap();
            Vec::from_iter(graph.neighbours(largest))
                .into_iter()
                .for_each(|other| graph.remove(largest, other));
        }
        prepare(&mut walk, &mut graph, Freshness::Approximate);
        if round % 45 == 0 || round == 120 {
            prepare(&mut walk, &mut graph, Freshness::Current);
            let [approximate, rescored] = [Exactness::Approximate, Exactness::Rescored]
                .map(|it| agreement(&graph, &walk, it));
            assert!(
                approximate > 0.9 && rescored > 0.99,
                "{approximate} and {rescored} in round {round}"
            );
        }
        if round % 100 == 0 {
            prepare(&mut walk, &mut graph, Freshness::Settled);
            assert_pruning_is_exact(&graph, &walk, 3);
        }
    }
}

#[test]
fn a_rescored_list_has_the_scores_of_the_present_graph() {
    let (mut graph, mut walk) = settled(Weighting::Received, 400, 3000);
    graph.add_events(Generator::new(400, 3000, 3).skip(2940));
    [Freshness::Approximate, Freshness::Current]
        .into_iter()
        .for_each(|it| prepare(&mut walk, &mut graph, it));
    assert!(!walk.is_settled());
    for (source, list) in graph
        .sources()
        .zip(lists(&graph, &walk, 5, Exactness::Rescored))
    {
        let all = all_scores(&graph, &walk, source);
        assert_eq!(list.len(), 5);
        assert!(list.iter().all(|entry| {
            all.iter()
                .any(|it| it.node == entry.node && is_near(it.score, entry.score))
        }));
    }
}

#[test]
fn the_shares_of_a_node_add_up_to_one_under_every_rule() {
    for weighting in [
        Weighting::Received,
        Weighting::Given,
        Weighting::Literal,
        Weighting::Uniform,
    ] {
        let (graph, walk) = settled(weighting, 100, 900);
        let mut totals = vec![0.0; graph.slots()];
        for node in graph.nodes_with_edges() {
            walk.for_each_dependent(&graph, node, &mut |other, share| {
                totals[other.index()] += share.abs()
            });
        }
        assert!(
            totals.iter().all(|total| (total - 1.0).abs() < 1e-4),
            "{weighting:?}"
        );
    }
}

#[test]
fn approximate_lists_miss_little() {
    let (graph, walk) = settled(Weighting::Received, 1200, 9000);
    assert!(agreement(&graph, &walk, Exactness::Approximate) > 0.95);
}

/// Asserts that every row has the present counts and an N within 1%, and adds up to 1.
#[track_caller]
fn assert_current(graph: &Graph, walk: &Walk) {
    for node in graph.nodes_with_edges() {
        let (factors, degree) = (walk.transitions.factors[node], graph.degree(node) as f64);
        let used = f64::from(factors.pmi_scale) * graph.common_sum(node) as f64 * degree;
        assert!(
            (used / graph.nodes() as f64 - 1.0).abs() < 0.01,
            "N is {}, not {used}",
            graph.nodes()
        );
        let weight = |link: &crate::graph::Edge| {
            let common = f64::from(link.common());
            common
                * (common * f64::from(factors.pmi_scale)).ln_1p()
                * graph.degree(link.node) as f64
        };
        let total: f64 = graph.adjacency_list(node).iter().map(weight).sum();
        assert!(
            (total * f64::from(factors.inverse_sum) - 1.0).abs() < 1e-5
                && f64::from(factors.degree) == degree
        );
    }
}

#[test]
fn every_row_in_motion_is_that_of_the_present_counts_and_an_n_within_one_percent() {
    let (mut graph, mut walk) = (
        FollowedGraph::default(),
        Walk::superposed(Weighting::Received, PARAMETERS),
    );
    let (mut log, mut random) = (Generator::new(1500, 10_000, 1), fastrand::Rng::with_seed(1));
    for _ in 0..400 {
        graph.add_events(log.by_ref().take(25));
        let node = Node::at(random.usize(..graph.slots()));
        if let Some(other) = random.choice(Vec::from_iter(graph.neighbours(node))) {
            graph.remove(node, other);
        }
        // Approximate preparation and pauses leave work behind, which a query must pick up.
        update(
            &mut walk,
            &mut graph,
            Freshness::Approximate,
            &mut WorkerPool::default(),
            ALWAYS,
        );
        if random.bool() {
            prepare(&mut walk, &mut graph, Freshness::Current);
            assert_current(&graph, &walk);
        }
    }
}

#[test]
fn a_row_that_nothing_touches_follows_n() {
    let (mut graph, mut walk) = (
        FollowedGraph::default(),
        Walk::superposed(Weighting::Received, PARAMETERS),
    );
    for number in 0..1500 {
        graph.add_events(std::iter::once(crate::Event::add(
            &format!("a{number}"),
            &format!("b{number}"),
        )));
        prepare(&mut walk, &mut graph, Freshness::Current);
        assert_current(&graph, &walk);
    }
}

#[test]
fn a_pair_has_the_score_that_the_whole_walk_gives_it_from_either_end() {
    for steps in [2, 3, 4] {
        let (graph, mut walk) = settled(Weighting::Received, 150, 900);
        walk.steps = steps;
        let mut scratch = Scratch::default();
        for source in graph.nodes_with_edges().step_by(7) {
            for Scored { node, score } in all_scores(&graph, &walk, source) {
                for (from, to) in [(source, node), (node, source)] {
                    assert!(is_near(walk.score(&graph, from, to, &mut scratch), score));
                }
            }
        }
    }
}

#[test]
fn traced_neighbours_contribute_what_a_walk_from_the_target_brings_through_them() {
    let ((graph, walk), mut scratch) =
        (settled(Weighting::Received, 200, 1500), Scratch::default());
    let targets: Vec<_> = graph.nodes_with_edges().step_by(2).collect();
    for source in graph.nodes_with_edges().step_by(9) {
        for (&target, via) in targets
            .iter()
            .zip(walk.via(&graph, source, &targets, &mut scratch))
        {
            let parts = walk
                .arrivals(&graph, target, source, &mut scratch.walk.frontier)
                .into_iter();
            let parts: Vec<_> = parts
                .map(|(node, part)| Scored {
                    node,
                    score: (part * scale(&graph)) as f32,
                })
                .collect();
            let due = TopK::of(&graph, VIA, &parts);
            assert!(
                via.len() == due.len()
                    && via
                        .iter()
                        .zip(&due)
                        .all(|(found, due)| is_near(found.score, due.score))
            );
        }
    }
}

#[test]
fn a_hub_that_is_due_for_renewal_keeps_no_short_row_waiting() {
    let leaves = |range: std::ops::Range<u32>| {
        range.map(|leaf| crate::Event::add("hub", &format!("leaf{leaf}")))
    };
    let (mut graph, mut walk) = (
        FollowedGraph::default(),
        Walk::superposed(Weighting::Received, PARAMETERS),
    );
    graph.add_events(leaves(0..2000));
    prepare(&mut walk, &mut graph, Freshness::Settled);
    graph.add_events(leaves(2000..2100));
    prepare(&mut walk, &mut graph, Freshness::Approximate);
    let others = [
        crate::Event::add("ana", "bo"),
        crate::Event::add("bo", "cy"),
    ];
    graph.add_events(others.into_iter().chain(leaves(2100..2110)));
    prepare(&mut walk, &mut graph, Freshness::Approximate);
    let [ana, cy] = ["ana", "cy"].map(|name| graph.intern(name));
    let request = Request {
        exactness: Exactness::Approximate,
        ..Request::exact(ana, 10)
    };
    let list = walk.top(&graph, request, &mut Scratch::default());
    assert_eq!(Vec::from_iter(list.iter().map(|entry| entry.node)), [cy]);
}
