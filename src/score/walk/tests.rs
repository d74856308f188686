use super::*;
use crate::score::NEVER;
use crate::synthetic::Generator;

const PARAMETERS: Parameters = Parameters { steps: 3, hub_cap: None, seed: 0 };

fn grow(graph: &mut Graph, events: impl Iterator<Item = crate::Event>) {
    for event in events {
        let (source, target) = (graph.intern(&event.source), graph.intern(&event.target));
        graph.add(source, target, 0);
    }
}

fn settled(weighting: Weighting, nodes: usize, edges: usize) -> (Graph, Walk) {
    let (mut graph, mut walk) = (Graph::default(), Walk::superposed(weighting, PARAMETERS));
    grow(&mut graph, Generator::new(nodes, edges, 1));
    walk.prepare(&mut graph, Freshness::Settled, NEVER);
    (graph, walk)
}

fn lists(graph: &Graph, walk: &Walk, exactness: Exactness) -> Vec<Vec<Scored>> {
    let mut scratch = Scratch::default();
    graph
        .linked_nodes()
        .map(|source| walk.top(graph, Request { exactness, ..Request::exact(source, 10) }, &mut scratch))
        .collect()
}

#[test]
fn pruned_and_shared_lists_equal_those_from_all_scores() {
    for (weighting, edges) in [
        (Weighting::Received, 2000),
        (Weighting::Received, 9000),
        (Weighting::Given, 5000),
        (Weighting::Uniform, 5000),
    ] {
        let ((graph, walk), mut scratch) = (settled(weighting, 1200, edges), Scratch::default());
        for (source, list) in graph.linked_nodes().zip(lists(&graph, &walk, Exactness::Exact)) {
            let mut all = Vec::new();
            walk.score_all(&graph, source, &mut scratch, &mut all);
            let whole = TopK::among(&graph, source, 10, &all);
            assert_eq!(list.len(), whole.len());
            assert!(
                list.iter()
                    .zip(&whole)
                    .all(|(left, right)| (left.score - right.score).abs() <= 1e-6 * right.score)
            );
        }
    }
}

#[test]
fn the_portable_instructions_give_the_same_bits_as_the_widest() {
    let (graph, mut walk) = settled(Weighting::Received, 500, 5000);
    let [portable, widest] = [Simd::Portable, Simd::widest()].map(|simd| {
        walk.simd = simd;
        lists(&graph, &walk, Exactness::Exact)
    });
    assert!(portable == widest);
}

#[test]
fn the_shares_of_a_node_add_up_to_one_under_every_rule() {
    for weighting in [Weighting::Received, Weighting::Given, Weighting::Literal, Weighting::Uniform] {
        let (graph, walk) = settled(weighting, 100, 900);
        let mut totals = vec![0.0; graph.slots()];
        for node in graph.linked_nodes() {
            walk.for_each_dependent(&graph, node, &mut |other, share| totals[other.index()] += share.abs());
        }
        assert!(totals.iter().all(|total| (total - 1.0).abs() < 1e-4), "{weighting:?}");
    }
}

#[test]
fn approximate_lists_miss_little() {
    let (graph, walk) = settled(Weighting::Received, 1200, 9000);
    let [approximate, exact] =
        [Exactness::Approximate, Exactness::Exact].map(|exactness| lists(&graph, &walk, exactness));
    let held = approximate
        .iter()
        .zip(&exact)
        .map(|(list, exact)| list.iter().filter(|entry| exact.contains(entry)).count());
    assert!(held.sum::<usize>() * 100 > 90 * exact.iter().map(Vec::len).sum::<usize>());
}

#[test]
fn every_row_in_motion_is_that_of_the_present_counts_and_an_n_within_one_percent() {
    let (mut graph, mut walk) = (Graph::default(), Walk::superposed(Weighting::Received, PARAMETERS));
    let (mut log, mut random) = (Generator::new(1500, 20_000, 1), fastrand::Rng::with_seed(1));
    for _ in 0..400 {
        grow(&mut graph, log.by_ref().take(50));
        let node = Node::at(random.usize(..graph.slots()));
        random.choice(graph.neighbours(node).collect::<Vec<_>>()).map(|other| graph.remove(node, other));
        // Approximate preparation and pauses leave work behind, which a query must pick up.
        walk.prepare(&mut graph, Freshness::Approximate, &|| true);
        if random.bool() {
            continue;
        }
        while !walk.prepare(&mut graph, Freshness::Current, &|| true) {}
        for node in graph.linked_nodes() {
            let (spread, mut total) = (graph.common_sum(node) as f64 * graph.degree(node) as f64, 0.0);
            for (link, common) in graph.links(node).iter().zip(graph.commons(node).map(f64::from)) {
                let used = (f64::from(link.weights[0]) / common).exp_m1() * spread / common;
                assert!(
                    (used / graph.nodes() as f64 - 1.0).abs() < 0.01,
                    "N is {}, not {used}",
                    graph.nodes()
                );
                total += link.weights[0] * graph.degree(link.node) as f32;
            }
            assert!((total * walk.transitions.factors[node].inverse_sum - 1.0).abs() < 1e-4);
        }
    }
}

#[test]
fn a_row_that_nothing_touches_follows_n() {
    let (mut graph, mut walk) = (Graph::default(), Walk::superposed(Weighting::Received, PARAMETERS));
    // A pair's one weight is 2·ln(1 + N).
    let pair = |number: usize| crate::Event::add(&format!("a{number}"), &format!("b{number}"));
    for number in 0..1500 {
        grow(&mut graph, std::iter::once(pair(number)));
        while !walk.prepare(&mut graph, Freshness::Current, &|| true) {}
        for node in graph.linked_nodes() {
            let used = (f64::from(graph.links(node)[0].weights[0]) / 2.0).exp_m1();
            assert!((used / graph.nodes() as f64 - 1.0).abs() < 0.01, "N is {}, not {used}", graph.nodes());
        }
    }
}

#[test]
fn a_pair_has_the_score_that_the_whole_walk_gives_it_from_either_end() {
    for steps in [2, 3, 4] {
        let (graph, mut walk) = settled(Weighting::Received, 150, 600);
        walk.steps = steps;
        let mut scratch = Scratch::default();
        for source in graph.linked_nodes().step_by(7) {
            let mut all = Vec::new();
            walk.score_all(&graph, source, &mut scratch, &mut all);
            for Scored { node, score } in all {
                for (from, to) in [(source, node), (node, source)] {
                    assert!((walk.score(&graph, from, to, &mut scratch) - score).abs() <= 1e-5 * score);
                }
            }
        }
    }
}
