use std::collections::BTreeSet;

use super::*;
use crate::event::Event;

fn network(links: &str) -> EdgeList {
    let events = links
        .split(' ')
        .filter_map(|link| link.split_once('-'))
        .map(|(left, right)| Event::add(left, right));
    EdgeList::new(&Vec::from_iter(events), &Default::default()).unwrap()
}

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

#[test]
fn a_split_holds_out_what_removing_edges_one_by_one_would() {
    let network = EdgeList::new(
        &Vec::from_iter(crate::synthetic::Generator::new(40, 70, 3)),
        &Default::default(),
    )
    .unwrap();
    for (seed, share) in [(0, 0.1), (1, 0.3), (2, 0.9)] {
        let (mut order, mut due) = (network.edges.clone(), Vec::new());
        fastrand::Rng::with_seed(seed).shuffle(&mut order);
        for &edge in &order {
            let rest: Vec<_> = order
                .iter()
                .copied()
                .filter(|other| *other != edge && !due.contains(other))
                .collect();
            if (due.len() as f64) < (70.0_f64 * share).round()
                && reachable(&rest, edge[0]).contains(&edge[1])
            {
                due.push(edge);
            }
        }
        let split = Split::new(
            &network,
            &network.edges,
            share,
            &mut fastrand::Rng::with_seed(seed),
        );
        assert_eq!(
            (split.training.len(), split.held_out),
            (70 - due.len(), due)
        );
    }
}

#[test]
fn a_trial_has_the_figures_worked_by_hand() {
    // Hidden: a–c with 2 common neighbours, and c–e with 1. Absent: b–d 2, a–e 1, b–e 0.
    let network = network("a-b b-c c-d a-d d-e a-c c-e");
    let held_out = vec![[0, 2], [2, 4]];
    let training = network
        .edges
        .iter()
        .copied()
        .filter(|edge| !held_out.contains(edge))
        .collect();
    let settings = Settings {
        scorer: "cn".parse().unwrap(),
        ..Settings::default()
    };
    let trial = Trial::run(&network, &Split { training, held_out }, settings, &drop).unwrap();
    assert_eq!((trial.auc, trial.precision), ((2.5 + 1.5) / 6.0, 0.5));
}

#[test]
fn the_chosen_walk_is_long_enough_to_cross_a_bipartite_network() {
    let mut random = fastrand::Rng::with_seed(0);
    let links = (0..300).map(|index| {
        format!(
            "{0}u{1}-{0}i{2}",
            index % 3,
            random.u32(..14),
            random.u32(..14)
        )
    });
    let network = network(&Vec::from_iter(links).join(" "));
    let settings = Settings {
        scorer: "lrw".parse().unwrap(),
        steps: 2,
        ..Settings::default()
    };
    assert_eq!(
        choose_steps(&network, &network.edges, &settings, &mut random, &drop).unwrap() % 2,
        1
    );
}
