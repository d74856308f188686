use std::collections::BTreeSet;

use super::*;
use crate::event::Event;
use crate::kind::GraphKind;
use crate::synthetic::Generator;

/// Builds a simple undirected network from edges written like `a-b b-c`.
fn network(edges: &str) -> EdgeList {
    let events: Vec<_> = edges
        .split(' ')
        .filter_map(|edge| edge.split_once('-'))
        .map(|(source, target)| Event::add(source, target))
        .collect();
    EdgeList::new(&events, &GraphKind::default()).unwrap()
}

/// Returns the nodes that `edges` connect to the node `from`.
fn reachable(edges: &[Edge], from: u32) -> BTreeSet<u32> {
    let mut reached = BTreeSet::from([from]);
    while let Some(edge) = edges
        .iter()
        .find(|[left, right]| reached.contains(left) != reached.contains(right))
    {
        reached.extend(edge);
    }
    reached
}

/// Holds out up to `wanted` of `edges` in their order, with a full search for each edge to see that its endpoints stay
/// connected without it.
fn hold_out_naively(edges: &[Edge], wanted: usize) -> Vec<Edge> {
    let mut held_out = Vec::new();
    for &edge in edges {
        let mut remaining = edges.to_vec();
        remaining.retain(|other| *other != edge && !held_out.contains(other));
        let [source, target] = edge;
        if held_out.len() < wanted && reachable(&remaining, source).contains(&target) {
            held_out.push(edge);
        }
    }
    held_out
}

#[test]
fn a_split_holds_out_what_removing_edges_one_by_one_would() {
    const EDGES: usize = 70;
    let events: Vec<_> = Generator::new(40, EDGES, 3).collect();
    let network = EdgeList::new(&events, &GraphKind::default()).unwrap();
    for (seed, share) in [(0, 0.1), (1, 0.3), (2, 0.9)] {
        let mut shuffled = network.edges.clone();
        fastrand::Rng::with_seed(seed).shuffle(&mut shuffled);
        let wanted = (EDGES as f64 * share).round() as usize;
        let expected = hold_out_naively(&shuffled, wanted);

        let mut random = fastrand::Rng::with_seed(seed);
        let split = Split::new(&network, &network.edges, share, &mut random);
        assert_eq!(split.held_out, expected);
        assert_eq!(split.training.len(), EDGES - expected.len());
    }
}

#[test]
fn a_trial_has_the_figures_worked_by_hand() {
    // The held-out edges are a–c, with 2 common neighbours, and c–e, with 1. The absent edges are b–d with 2, a–e with
    // 1, and b–e with none.
    let network = network("a-b b-c c-d a-d d-e a-c c-e");
    let held_out = vec![[0, 2], [2, 4]];
    let mut training = network.edges.clone();
    training.retain(|edge| !held_out.contains(edge));
    let settings = Settings {
        scorer: "cn".parse().unwrap(),
        ..Settings::default()
    };
    let trial = Trial::run(&network, &Split { training, held_out }, settings, &drop).unwrap();
    assert_eq!(trial.auc, (2.5 + 1.5) / 6.0);
    assert_eq!(trial.precision, 0.5);
}

#[test]
fn the_chosen_walk_is_long_enough_to_cross_a_bipartite_network() {
    let mut random = fastrand::Rng::with_seed(0);
    let mut edges = Vec::new();
    for index in 0..300 {
        let community = index % 3;
        let user = random.u32(..14);
        let item = random.u32(..14);
        edges.push(format!("{community}u{user}-{community}i{item}"));
    }
    let network = network(&edges.join(" "));
    let settings = Settings {
        scorer: "lrw".parse().unwrap(),
        steps: 2,
        ..Settings::default()
    };
    let steps = choose_steps(&network, &network.edges, &settings, &mut random, &drop).unwrap();
    // Only a walk of odd length leads from a user to an item.
    assert_eq!(steps % 2, 1);
}
