//! Measures what a rule adds to the cost of a node's suggestions, and what suggestions for seeds cost.

use std::collections::BTreeMap;
use std::hint::black_box;

use mirw::Event;
use mirw::internals::{Engine, Freshness, GraphKind, NEVER, Settings, Shape, SuggestionQuery};
use serde_json::{Value, json};

use super::{loaded_engine, on_threads, seconds};

/// How many uniformly drawn nodes are asked for.
const SAMPLE_SIZE: usize = 10_000;
/// How many times each measurement is repeated, in turn with the others. The fastest run counts.
const RUNS: usize = 3;
/// How many tenants there are. Nodes get their tenants at random, so a node's neighbours are no guide to its candidates.
const TENANTS: i32 = 1000;

/// The name of each measurement, and its condition. A query's filter takes the same path as a rule.
const CONDITIONS: [(&str, &str); 4] = [
    ("half", "target.percentile >= 50"),
    ("tenth", "target.percentile >= 90"),
    ("tenants", "target.tenant == source.tenant"),
    ("thousandth", "target.tenant == 'tenant 7'"),
];

/// Returns the microseconds that a list takes on one thread: with no condition, under each condition, and for a visitor
/// with one seed or five.
pub fn cost_of_a_list(events: &[Event], scorer: &str, shape: Shape) -> anyhow::Result<Value> {
    let settings = Settings {
        kind: GraphKind {
            shape,
            ..GraphKind::default()
        },
        scorer: scorer.parse().map_err(anyhow::Error::msg)?,
        ..on_threads(1)
    };
    let mut engine = loaded_engine(settings, events)?;
    let mut random = fastrand::Rng::with_seed(1);
    let ids = give_attributes(&mut engine, &mut random);
    engine.prepare(Freshness::Settled, NEVER);

    let sample = random.choose_multiple(ids.iter(), SAMPLE_SIZE);
    let for_node = |id: &&String| SuggestionQuery {
        node: id.as_str().into(),
        ..SuggestionQuery::default()
    };
    let mut queries = BTreeMap::from([("none", Vec::from_iter(sample.iter().map(for_node)))]);
    for (name, condition) in CONDITIONS {
        let filter = Some(condition.parse()?);
        let filtered = sample.iter().map(|id| SuggestionQuery {
            filter: filter.clone(),
            ..for_node(id)
        });
        queries.insert(name, filtered.collect());
    }
    for (name, count) in [("one_seed", 1), ("five_seeds", 5)] {
        let for_seeds = sample.chunks(count).map(|seeds| SuggestionQuery {
            seeds: seeds.iter().map(|id| id.as_str().into()).collect(),
            ..SuggestionQuery::default()
        });
        queries.insert(name, for_seeds.collect());
    }

    let mut microseconds = BTreeMap::new();
    for _ in 0..RUNS {
        for (&name, queries) in &queries {
            let mut prepared = engine.prepared(Freshness::Settled);
            let each = 1e6 / queries.len() as f64
                * seconds(|| drop(black_box(prepared.answer_all(queries, &drop))));
            let fastest = microseconds.entry(name).or_insert(each);
            *fastest = each.min(*fastest);
        }
    }
    Ok(json!(microseconds))
}

/// Gives every node a random tenant and percentile, and returns the nodes' ids.
fn give_attributes(engine: &mut Engine, random: &mut fastrand::Rng) -> Vec<String> {
    let graph = engine.graph();
    let ids = Vec::from_iter(
        graph
            .sources()
            .map(|node| graph.names.name(node).to_string()),
    );
    drop(graph);
    for id in &ids {
        let tenant = format!("tenant {}", random.i32(0..TENANTS));
        let event = Event::set(id)
            .attribute("tenant", tenant)
            .attribute("percentile", random.i32(0..100));
        engine.apply(&event);
    }
    ids
}
