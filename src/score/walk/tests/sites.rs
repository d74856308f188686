//! Graphs that are shaped like web sites, where the same few hubs are adjacent to every page, and so the suggestions are
//! no hubs.

use super::searches::{assert_pruning_is_exact, assert_unsettled_searches_are_close};
use super::*;

const SITES: usize = 3;
const PAGES: usize = 300;
/// How many pages of a site are in its menu, and are adjacent to all others.
const MENU: usize = 5;

fn page(graph: &mut FollowedGraph, site: usize, number: usize) -> Node {
    graph.intern(&format!("{site}/{number}"))
}

/// Adds an edge between two random pages of each site, `count` times over. Low numbers are drawn far more often.
fn add_cross_references(graph: &mut FollowedGraph, count: usize, random: &mut fastrand::Rng) {
    for site in (0..SITES).cycle().take(SITES * count) {
        let popular = MENU + (random.f64().powi(3) * (PAGES - MENU) as f64) as usize;
        let anyone = random.usize(MENU..PAGES);
        if popular != anyone {
            let [left, right] = [popular, anyone].map(|number| page(graph, site, number));
            graph.add(left, right);
        }
    }
}

fn settled_sites(weighting: Weighting, random: &mut fastrand::Rng) -> Settled {
    let mut graph = FollowedGraph::default();
    for site in 0..SITES {
        for number in MENU..PAGES {
            for entry in 0..MENU {
                let [hub, leaf] = [entry, number].map(|number| page(&mut graph, site, number));
                graph.add(hub, leaf);
            }
        }
    }
    add_cross_references(&mut graph, 2 * PAGES, random);
    let mut walk = Walk::superposed(weighting, PARAMETERS);
    prepare(&mut walk, &mut graph, Freshness::Settled);
    Settled { graph, walk }
}

#[test]
fn the_suggestions_for_pages_are_exact_once_settled_and_close_before() {
    let mut random = fastrand::Rng::with_seed(1);
    for weighting in [Weighting::Received, Weighting::Given, Weighting::Uniform] {
        let Settled {
            mut graph,
            mut walk,
        } = settled_sites(weighting, &mut random);
        for k in [1, 4, 30] {
            assert_pruning_is_exact(&graph, &walk, k);
        }

        add_cross_references(&mut graph, 10, &mut random);
        for &freshness in Exactness::Rescored.needed_freshness() {
            prepare(&mut walk, &mut graph, freshness);
        }
        assert_unsettled_searches_are_close(&graph, &walk, &format!("{weighting:?}"));
    }
}

#[test]
fn most_exact_searches_from_a_page_leave_the_edges_of_the_menu_unread() {
    let Settled { graph, walk } =
        settled_sites(Weighting::Received, &mut fastrand::Rng::with_seed(2));
    let mut scratch = Scratch::default();
    let mut spared = 0;
    for source in graph.sources() {
        walk.top(&graph, Request::exact(source, 2), &mut scratch);
        spared += usize::from(scratch.walk.shortcuts.taken.len() >= MENU);
    }
    assert!(2 * spared > SITES * PAGES, "{spared}");
}
