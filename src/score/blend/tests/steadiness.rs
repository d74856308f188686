//! Suggestions that stay sensible after an import, beside new nodes, and under a bot.

use super::{Snapshot, engine, engine_of_kind, feed, suggestions, without_time};
use crate::engine::Engine;
use crate::event::{Event, Time};
use crate::graph::Node;
use crate::kind::{GraphKind, Shape, Side};
use crate::score::blend::history::SortedRun;

const USERS: u32 = 400;

fn timed(source: &str, target: &str, time: i64) -> Event {
    Event {
        time: Some(Time(time * Time::SECOND)),
        ..Event::add(source, target)
    }
}

/// A log in which the target of one event is usually that of the next few too, so that a model learns to suggest
/// whichever node was chosen last.
fn fashions(events: i64) -> impl Iterator<Item = Event> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut target = 0;
    (0..events).map(move |time| {
        if random.u8(..4) == 0 {
            target = random.u32(..USERS);
        }
        timed(&random.u32(..USERS).to_string(), &target.to_string(), time)
    })
}

fn engine_after_fashions(shape: Shape) -> Engine {
    let kind = GraphKind {
        shape,
        ..GraphKind::default()
    };
    let mut engine = engine_of_kind("blend", kind);
    feed(&mut engine, fashions(3000));
    engine
}

/// The share of all sources whose query gives the node `id`.
fn share_of_lists_with(engine: &mut Engine, id: &str) -> f32 {
    let node = engine.graph().find(Side::Target, id).unwrap();
    let lists = suggestions(engine).for_queries;
    let with_node = lists
        .iter()
        .filter(|list| list.iter().any(|entry| entry.node == node));
    with_node.count() as f32 / lists.len() as f32
}

#[test]
fn a_new_node_reaches_strangers_only_once_several_established_nodes_have_chosen_it() {
    for shape in [Shape::Undirected, Shape::Directed, Shape::Bipartite] {
        let mut engine = engine_after_fashions(shape);
        feed(&mut engine, [timed("1", "new", 3000)]);
        let after_one = share_of_lists_with(&mut engine, "new");
        assert!(after_one <= 0.07, "{shape:?}: {after_one}");

        feed(
            &mut engine,
            [timed("2", "new", 3001), timed("3", "new", 3002)],
        );
        let after_three = share_of_lists_with(&mut engine, "new");
        assert!(after_three > 0.8, "{shape:?}: {after_three}");
    }
}

#[test]
fn accounts_without_other_edges_give_no_support() {
    let mut engine = engine_after_fashions(Shape::Bipartite);
    feed(
        &mut engine,
        (0..20).map(|fake| timed(&format!("fake {fake}"), "spam", 3000 + fake)),
    );
    let share = share_of_lists_with(&mut engine, "spam");
    assert!(share <= 0.05, "{share}");
}

#[test]
fn a_bot_that_links_to_half_of_all_users_is_suggested_to_few() {
    let mut imported = engine("blend");
    feed(&mut imported, fashions(1500).map(without_time));
    let live = [Shape::Undirected, Shape::Directed].map(engine_after_fashions);
    for (case, mut engine) in live.into_iter().chain([imported]).enumerate() {
        feed(
            &mut engine,
            (0..200).map(|user| timed("bot", &user.to_string(), 3000 + user)),
        );
        let share = share_of_lists_with(&mut engine, "bot");
        assert!(share <= 0.05, "case {case}: {share}");
    }
}

#[test]
fn an_import_without_times_keeps_its_suggestions_until_live_events_have_taught_better_ones() {
    let mut engine = engine("blend");
    let import = crate::synthetic::Generator::new(USERS as usize, 1200, 0);
    feed(&mut engine, import.map(without_time));
    let before = suggestions(&mut engine);

    let mut live = fashions(1000);
    feed(&mut engine, live.next());
    let after = suggestions(&mut engine);
    for (before, after) in [
        (before.for_queries, after.for_queries),
        (before.for_publishing, after.for_publishing),
    ] {
        let mut kept = 0;
        for (old, new) in before.iter().zip(&after) {
            kept += old
                .iter()
                .filter(|entry| new.iter().any(|other| other.node == entry.node))
                .count();
        }
        assert!(kept * 100 >= 95 * before.concat().len(), "{kept}");
    }

    feed(&mut engine, live);
    feed(&mut engine, [timed("1", "7", 1000), timed("2", "7", 1001)]);
    let share = share_of_lists_with(&mut engine, "7");
    assert!(share > 0.8, "{share}");
}

#[test]
fn learning_starts_afresh_when_an_import_that_was_sorted_by_id_ends() {
    let examples_offered =
        |engine: &mut Engine| Snapshot::of(engine).head().state.learned.examples_offered;
    let mut import = Vec::from_iter(fashions(1500));
    import.sort_by(|left, right| left.source.cmp(&right.source));
    let mut engine = engine("blend");
    feed(&mut engine, import);
    assert!(examples_offered(&mut engine) > 1400);

    feed(&mut engine, [timed("1", "new", 2000)]);
    assert_eq!(examples_offered(&mut engine), 1);
}

#[test]
fn neither_one_busy_node_nor_a_run_of_new_nodes_counts_as_a_sorted_import() {
    let ends_import = |groups: u32, events_per_group: u32| {
        let mut run = SortedRun::default();
        for event in 0..groups * events_per_group {
            let has_had_role = !event.is_multiple_of(events_per_group);
            assert!(!run.note(Node(event / events_per_group), has_had_role));
        }
        run.note(Node(0), true)
    };
    assert!(ends_import(500, 4));
    assert!(!ends_import(2, 1000));
    assert!(!ends_import(2000, 1));
    assert!(!ends_import(100, 4));
}
