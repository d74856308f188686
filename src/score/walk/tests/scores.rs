//! Transition probabilities, scores and reasons are those of the present graph, however they are computed.

use super::*;
use crate::Event;
use crate::graph::Edge;
use crate::score::walk::score_scale;
use crate::score::{TopK, VIA};

#[test]
fn rescored_suggestions_have_the_scores_of_the_present_graph() {
    let Settled {
        mut graph,
        mut walk,
    } = settled(Weighting::Received, 400, 3000);
    graph.add_events(Generator::new(400, 3000, 3).skip(2940));
    prepare(&mut walk, &mut graph, Freshness::Approximate);
    prepare(&mut walk, &mut graph, Freshness::Current);
    assert!(!walk.is_settled());

    let rescored = all_suggestions(&graph, &walk, 5, Exactness::Rescored);
    for (source, suggestions) in graph.sources().zip(rescored) {
        let all = all_scores(&graph, &walk, source);
        assert_eq!(suggestions.len(), 5);
        assert!(suggestions.iter().all(|entry| has_near_score(&all, entry)));
    }
}

#[test]
fn the_shares_of_a_node_add_up_to_one_under_every_weighting() {
    for weighting in [
        Weighting::Received,
        Weighting::Given,
        Weighting::Literal,
        Weighting::Uniform,
    ] {
        let Settled { graph, walk } = settled(weighting, 100, 900);
        let mut totals = vec![0.0; graph.slots()];
        for node in graph.nodes_with_edges() {
            walk.for_each_dependent(&graph, node, &mut |neighbour, share| {
                totals[neighbour.index()] += share.abs();
            });
        }
        assert!(
            totals.iter().all(|total| (total - 1.0).abs() < 1e-4),
            "{weighting:?}"
        );
    }
}

/// Asserts that the steps from every node use the present counts and an N within 1%, and that they add up to 1.
#[track_caller]
fn assert_transitions_are_current(graph: &Graph, walk: &Walk) {
    for node in graph.nodes_with_edges() {
        let factors = walk.transitions.factors[node];
        let degree = graph.degree(node) as f64;
        assert_eq!(f64::from(factors.degree), degree);

        let pmi_scale = f64::from(factors.pmi_scale);
        let used_n = pmi_scale * graph.common_sum(node) as f64 * degree;
        let n = graph.nodes() as f64;
        assert!((used_n / n - 1.0).abs() < 0.01, "N is {n}, not {used_n}");

        let weight = |edge: &Edge| {
            let common = f64::from(edge.common());
            common * (common * pmi_scale).ln_1p() * graph.degree(edge.node) as f64
        };
        let total: f64 = graph.adjacency_list(node).iter().map(weight).sum();
        assert!((total * f64::from(factors.inverse_sum) - 1.0).abs() < 1e-5);
    }
}

#[test]
fn while_events_flow_every_step_uses_the_present_counts_and_an_n_within_one_percent() {
    let mut graph = FollowedGraph::default();
    let mut walk = mirw();
    let mut log = Generator::new(1500, 10_000, 1);
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..400 {
        graph.add_events(log.by_ref().take(25));
        let node = Node::at(random.usize(..graph.slots()));
        let neighbours: Vec<_> = graph.neighbours(node).collect();
        if let Some(neighbour) = random.choice(neighbours) {
            graph.remove(node, neighbour);
        }
        // Approximate preparation and pauses leave work behind, which a query must pick up.
        let mut workers = WorkerPool::default();
        update(
            &mut walk,
            &mut graph,
            Freshness::Approximate,
            &mut workers,
            ALWAYS,
        );
        if random.bool() {
            prepare(&mut walk, &mut graph, Freshness::Current);
            assert_transitions_are_current(&graph, &walk);
        }
    }
}

#[test]
fn a_node_that_no_event_touches_follows_n() {
    let mut graph = FollowedGraph::default();
    let mut walk = mirw();
    for number in 0..1500 {
        let isolated_pair = Event::add(&format!("a{number}"), &format!("b{number}"));
        graph.add_events(std::iter::once(isolated_pair));
        prepare(&mut walk, &mut graph, Freshness::Current);
        assert_transitions_are_current(&graph, &walk);
    }
}

#[test]
fn a_pair_has_the_score_that_the_whole_walk_gives_it_from_either_endpoint() {
    for steps in [2, 3, 4] {
        let Settled { graph, mut walk } = settled(Weighting::Received, 150, 900);
        walk.steps = steps;
        let mut scratch = Scratch::default();
        for source in graph.nodes_with_edges().step_by(7) {
            for Scored { node, score } in all_scores(&graph, &walk, source) {
                assert!(is_near(
                    walk.score(&graph, source, node, &mut scratch),
                    score
                ));
                assert!(is_near(
                    walk.score(&graph, node, source, &mut scratch),
                    score
                ));
            }
        }
    }
}

#[test]
fn traced_neighbours_contribute_what_a_walk_from_the_target_brings_through_them() {
    let Settled { graph, walk } = settled(Weighting::Received, 200, 1500);
    let mut scratch = Scratch::default();
    let targets: Vec<_> = graph.nodes_with_edges().step_by(2).collect();
    for source in graph.nodes_with_edges().step_by(9) {
        let reasons = walk
            .via(
                &graph,
                source,
                &targets,
                crate::score::Exactness::Exact,
                &mut scratch,
            )
            .unwrap();
        for (&target, via) in targets.iter().zip(reasons) {
            let arrivals = walk.arrivals(&graph, target, source, &mut scratch.walk.frontier);
            let parts: Vec<_> = arrivals
                .iter()
                .map(|arrival| Scored {
                    node: arrival.neighbour,
                    score: (arrival.part * score_scale(&graph)) as f32,
                })
                .collect();
            let best_parts = TopK::of(&graph, VIA, &parts);
            assert_eq!(via.len(), best_parts.len());
            for (found, expected) in via.iter().zip(&best_parts) {
                assert!(is_near(found.score, expected.score));
            }
        }
    }
}
