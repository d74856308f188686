//! Pruned searches find what a walk along every edge finds: exactly once settled, and nearly while events flow.

use std::ops::Range;

use super::*;
use crate::Event;
use crate::event::AttributeValue;
use crate::graph::{Condition, Eligibility, Visitor};
use crate::kind::{GraphKind, Layering, Shape, Side};
use crate::score::TopK;
use crate::score::VisitorRequest;
use crate::score::walk::shortcuts::is_worthwhile;
use crate::score::walk::twins::Twins;
use crate::synthetic::of_kind;

/// Asserts that every source's exact suggestions are distinct candidates, with the best `k` scores of an unpruned walk.
#[track_caller]
pub fn assert_pruning_is_exact(graph: &Graph, walk: &Walk, k: usize) {
    for (source, suggestions) in
        graph
            .sources()
            .zip(all_suggestions(graph, walk, k, Exactness::Exact))
    {
        let all = all_scores(graph, walk, source);
        let unpruned = TopK::among(graph, graph.eligibility(source), k, &all);
        assert_eq!(suggestions.len(), unpruned.len());
        for (place, (found, expected)) in suggestions.iter().zip(&unpruned).enumerate() {
            assert!(
                is_near(found.score, expected.score),
                "{found:?} for {expected:?}"
            );
            assert!(has_near_score(&all, found));
            assert!(graph.eligibility(source).allows(found.node));
            assert!(
                suggestions[..place]
                    .iter()
                    .all(|earlier| earlier.node != found.node)
            );
        }
    }
}

/// Returns the share of all exact top-10 entries that a search with this `exactness` finds. A node that ties with the
/// last exact entry counts as found.
fn agreement(graph: &Graph, walk: &Walk, exactness: Exactness) -> f64 {
    let mut found = 0;
    let mut entries = 0;
    for (source, suggestions) in graph
        .sources()
        .zip(all_suggestions(graph, walk, 10, exactness))
    {
        let all = all_scores(graph, walk, source);
        let exact = TopK::among(graph, graph.eligibility(source), 10, &all);
        for entry in &suggestions {
            assert!(graph.eligibility(source).allows(entry.node));
            assert!(graph.degree(entry.node) > 0);
            let belongs = all.iter().any(|other| {
                other.node == entry.node
                    && other.score >= exact[exact.len() - 1].score * (1.0 - 1e-4)
            });
            found += usize::from(belongs);
        }
        entries += exact.len();
    }
    found as f64 / entries as f64
}

/// Asserts that approximate and rescored suggestions are close to the exact ones. `case` is named if they are not.
#[track_caller]
pub fn assert_unsettled_searches_are_close(graph: &Graph, walk: &Walk, case: &str) {
    let approximate = agreement(graph, walk, Exactness::Approximate);
    let rescored = agreement(graph, walk, Exactness::Rescored);
    assert!(
        approximate > 0.9 && rescored > 0.99,
        "{approximate} and {rescored} in {case}"
    );
}

#[test]
fn pruned_and_shared_suggestions_equal_those_from_all_scores() {
    for (weighting, edges, k) in [
        (Weighting::Received, 2000, 10),
        (Weighting::Received, 9000, 3),
        (Weighting::Received, 6000, 1),
        (Weighting::Received, 3000, 150),
        (Weighting::Given, 5000, 3),
        (Weighting::Uniform, 5000, 3),
    ] {
        let Settled { graph, walk } = settled(weighting, 1000, edges);
        assert!(walk.hubs.number_limit() > 20);
        assert_pruning_is_exact(&graph, &walk, k);
    }
}

#[test]
fn under_the_shipped_tuning_a_graph_with_hubs_has_exact_pruned_suggestions() {
    let tuning = Tuning::SHIPPED;
    let mut graph = FollowedGraph::new(GraphKind::default(), tuning);
    let parameters = Parameters {
        tuning,
        ..PARAMETERS
    };
    let mut walk = Walk::superposed(Weighting::Received, parameters);
    let mut random = fastrand::Rng::with_seed(1);
    let nodes: Vec<_> = (0..4000)
        .map(|number| graph.intern(&number.to_string()))
        .collect();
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
fn on_every_kind_of_graph_settled_suggestions_are_exact_and_unsettled_ones_are_close() {
    let plain = |shape| GraphKind {
        shape,
        is_weighted: false,
        layering: None,
        has_repeats: false,
        ..GraphKind::default()
    };
    let weighted = |kind| GraphKind {
        is_weighted: true,
        ..kind
    };
    let with_repeats = |kind| GraphKind {
        has_repeats: true,
        ..kind
    };
    let layered = |kind| GraphKind {
        layering: Some(Layering {
            predicted: "follow".into(),
            ..Layering::default()
        }),
        ..kind
    };
    for (kind, edges) in [
        (plain(Shape::Directed), 5000),
        (layered(weighted(plain(Shape::Directed))), 5000),
        (with_repeats(weighted(plain(Shape::Directed))), 3000),
        (plain(Shape::Bipartite), 5000),
        (
            with_repeats(layered(weighted(plain(Shape::Bipartite)))),
            3000,
        ),
        (layered(weighted(plain(Shape::Undirected))), 3000),
    ] {
        let case = format!("{kind:?}");
        let mut graph = FollowedGraph::new(kind.clone(), Tuning::SCALED_DOWN);
        let mut walk = mirw();
        let log: Vec<_> = of_kind(kind, 700, edges, 1).collect();
        let (early, late) = log.split_at(log.len() - 100);
        graph.add_events(early.iter().cloned());
        prepare(&mut walk, &mut graph, Freshness::Settled);
        assert!(walk.hubs.number_limit() > 10, "{case}");

        for events in late.chunks(10) {
            graph.add_events(events.iter().cloned());
            prepare(&mut walk, &mut graph, Freshness::Approximate);
        }
        prepare(&mut walk, &mut graph, Freshness::Current);
        assert_unsettled_searches_are_close(&graph, &walk, &case);

        prepare(&mut walk, &mut graph, Freshness::Settled);
        assert_pruning_is_exact(&graph, &walk, 3);
    }
}

#[test]
fn a_small_catalogue_is_all_in_the_table_and_its_suggestions_are_exact() {
    let kind = GraphKind {
        shape: Shape::Bipartite,
        ..GraphKind::default()
    };
    let mut graph = FollowedGraph::new(kind, Tuning::SCALED_DOWN);
    let mut walk = mirw();
    let mut random = fastrand::Rng::with_seed(1);
    let random_choice = |_| {
        let user = random.u32(..400);
        let item = (random.f32().powi(6) * 20.0) as u32;
        Event::add(&user.to_string(), &item.to_string())
    };
    graph.add_events((0..4000).map(random_choice));
    prepare(&mut walk, &mut graph, Freshness::Settled);

    assert!(walk.hubs.include_all_offered(&graph));
    assert_pruning_is_exact(&graph, &walk, 3);
    assert_pruning_is_exact(&graph, &walk, 18);
}

#[test]
fn among_a_great_many_tied_scores_the_first_ids_are_suggested() {
    let mut graph = FollowedGraph::default();
    let mut walk = mirw();
    graph.add_events((0..200_000).map(|leaf| Event::add("hub", &format!("{leaf:06}"))));
    prepare(&mut walk, &mut graph, Freshness::Settled);

    let source = graph.find(Side::Source, "000001").unwrap();
    let suggestions = walk.top(&graph, Request::exact(source, 2), &mut Scratch::default());
    let ids: Vec<_> = suggestions
        .iter()
        .map(|entry| graph.names.name(entry.node).as_str())
        .collect();
    assert_eq!(ids, ["000000", "000002"]);
}

#[test]
fn most_hubs_beside_a_source_are_shortcuts() {
    let Settled { graph, walk } = settled(Weighting::Received, 1000, 9000);
    let mut scratch = Scratch::default();
    let mut hubs = 0;
    let mut shortcuts = 0;
    let has_own_search = |&source: &Node| {
        Twins::key(&graph, source, graph.eligibility(source), &walk.tuning).is_none()
    };
    for source in graph.nodes_with_edges().filter(has_own_search) {
        walk.top(&graph, Request::exact(source, 3), &mut scratch);
        hubs += graph
            .neighbours(source)
            .filter(|&node| walk.is_hub(node))
            .count();
        shortcuts += scratch.walk.shortcuts.taken.len();
    }
    assert!(hubs > 1000 && 2 * shortcuts > hubs, "{shortcuts} of {hubs}");
}

/// Removes every edge of the node that has the highest degree.
fn isolate_largest_node(graph: &mut FollowedGraph) {
    let largest = graph
        .nodes_with_edges()
        .max_by_key(|&node| graph.degree(node))
        .unwrap();
    let neighbours: Vec<_> = graph.neighbours(largest).collect();
    for neighbour in neighbours {
        graph.remove(largest, neighbour);
    }
}

#[test]
fn the_table_follows_hubs_that_rise_and_leave() {
    let mut graph = FollowedGraph::default();
    let mut walk = mirw();
    let mut log = Generator::new(500, 4000, 2);
    let mut random = fastrand::Rng::with_seed(2);
    for round in 1..=200 {
        graph.add_events(log.by_ref().take(20));
        let newcomer = graph.intern(&format!("newcomer {}", round / 50));
        for _ in 0..4 {
            let other = Node::at(random.usize(..graph.slots()));
            if other != newcomer {
                graph.add(newcomer, other);
            }
        }
        if round % 60 == 0 {
            isolate_largest_node(&mut graph);
        }
        prepare(&mut walk, &mut graph, Freshness::Approximate);
        if round % 45 == 0 || round == 120 {
            prepare(&mut walk, &mut graph, Freshness::Current);
            assert_unsettled_searches_are_close(&graph, &walk, &format!("round {round}"));
        }
        if round % 100 == 0 {
            prepare(&mut walk, &mut graph, Freshness::Settled);
            assert_pruning_is_exact(&graph, &walk, 3);
        }
    }
}

#[test]
fn approximate_suggestions_miss_little() {
    let Settled { graph, walk } = settled(Weighting::Received, 1200, 9000);
    assert!(agreement(&graph, &walk, Exactness::Approximate) > 0.95);
}

#[test]
fn a_hub_that_is_due_for_renewal_keeps_no_short_adjacency_list_waiting() {
    let leaves = |range: Range<u32>| range.map(|leaf| Event::add("hub", &format!("leaf{leaf}")));
    let mut graph = FollowedGraph::default();
    let mut walk = mirw();
    graph.add_events(leaves(0..2000));
    prepare(&mut walk, &mut graph, Freshness::Settled);
    graph.add_events(leaves(2000..2100));
    prepare(&mut walk, &mut graph, Freshness::Approximate);
    let others = [Event::add("ana", "bo"), Event::add("bo", "cy")];
    graph.add_events(others.into_iter().chain(leaves(2100..2110)));
    prepare(&mut walk, &mut graph, Freshness::Approximate);

    let ana = graph.intern("ana");
    let cy = graph.intern("cy");
    let request = Request {
        exactness: Exactness::Approximate,
        ..Request::exact(ana, 10)
    };
    let suggestions = walk.top(&graph, request, &mut Scratch::default());
    let suggested: Vec<_> = suggestions.iter().map(|entry| entry.node).collect();
    assert_eq!(suggested, [cy]);
}

/// A settled walk on a large graph whose nodes have a `group` from 0 to 199, which has nothing to do with their edges.
fn settled_with_groups(weighting: Weighting) -> Settled {
    let mut settled = settled(weighting, 1500, 9000);
    let mut random = fastrand::Rng::with_seed(5);
    for node in Vec::from_iter(settled.graph.nodes_with_edges()) {
        let group = AttributeValue::from(random.i32(0..200));
        settled
            .graph
            .graph
            .set_attribute(node, "group", Some(&group.0));
    }
    settled
}

/// Conditions that pass half of the nodes, a tenth of them with no help from an index, and very few.
const CONDITIONS: [&str; 3] = [
    "target.group >= 100",
    "!(target.group >= 20)",
    "target.group == source.group || target.group == 7",
];

/// Asserts that `found` has the scores of `expected`, for nodes that have those scores in `all`.
#[track_caller]
fn assert_same_suggestions(found: &[Scored], expected: &[Scored], all: &[Scored]) {
    assert_eq!(found.len(), expected.len());
    for (entry, due) in found.iter().zip(expected) {
        assert!(is_near(entry.score, due.score) && has_near_score(all, entry));
    }
}

#[test]
fn a_filtered_search_finds_the_best_of_the_nodes_that_pass() {
    let Settled { graph, walk } = settled_with_groups(Weighting::Received);
    let mut scratch = Scratch::default();
    for text in CONDITIONS {
        let condition = Condition::new(text.parse().unwrap(), &graph.attributes);
        for source in graph.sources().step_by(5) {
            let request = Request {
                condition: Some(&condition),
                ..Request::exact(source, 5)
            };
            let all = all_scores(&graph, &walk, source);
            let expected = TopK::among(&graph, request.eligibility(&graph), 5, &all);
            assert_same_suggestions(&walk.top(&graph, request, &mut scratch), &expected, &all);
        }
    }
}

#[test]
fn a_visitors_search_finds_the_best_of_a_walk_along_every_edge() {
    for weighting in [Weighting::Received, Weighting::Given, Weighting::Uniform] {
        let Settled { graph, walk } = settled_with_groups(weighting);
        let mut scratch = Scratch::default();
        let mut random = fastrand::Rng::with_seed(2);
        let conditions =
            CONDITIONS.map(|text| Condition::new(text.parse().unwrap(), &graph.attributes));
        for round in 0..120 {
            let mut seeds = random.choose_multiple(graph.sources(), 1 + round % 7);
            seeds.sort_unstable();
            let visitor = Visitor::new(&graph, &seeds);
            let eligibility = Eligibility::new(graph.view(), None)
                .without_seeds(&seeds)
                .with_condition(conditions.get(round % 5));
            let request = VisitorRequest {
                novelty: None,
                visitor: &visitor,
                k: 5,
                eligibility,
            };

            let mut all = Vec::new();
            walk.score_all_for_visitor(&graph, &visitor, &mut scratch, &mut all);
            let expected = TopK::among(&graph, eligibility, 5, &all);
            assert_same_suggestions(
                &walk.top_for_visitor(&graph, request, &mut scratch),
                &expected,
                &all,
            );
        }
    }
}
