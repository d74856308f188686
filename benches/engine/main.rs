//! Measurements that need the engine's insides. `benches/run.py` calls them; each prints JSON.

mod freshness;
mod kernel;
mod rules;

use std::time::{Duration, Instant};

use anyhow::Context;
use mirw::Event;
use mirw::internals::{Engine, Options, Settings, Shape, read_events};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::mocking::MockCluster;
use rdkafka::{ClientConfig, Offset, TopicPartitionList};
use serde_json::{Value, json};

#[cfg(not(feature = "python"))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> anyhow::Result<()> {
    let arguments: Vec<_> = std::env::args()
        .skip(1)
        .filter(|argument| argument != "--bench")
        .collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let events =
        |path: &str| read_events(&path.into(), &Options::default()).map(|(events, _)| events);
    let figures = match arguments[..] {
        ["lists", path] => kernel::all_lists(&events(path)?)?,
        ["exact", path] => kernel::beside_unpruned(&events(path)?, Shape::Undirected)?,
        ["exact-directed", path] => kernel::beside_unpruned(&events(path)?, Shape::Directed)?,
        ["blend", path] => kernel::blend_beside_mirw(&events(path)?)?,
        ["directed", path] => kernel::beside_undirected(&events(path)?, Shape::Directed)?,
        ["bipartite", path] => kernel::beside_undirected(&events(path)?, Shape::Bipartite)?,
        ["rules", path, scorer] => {
            rules::cost_of_a_list(&events(path)?, scorer, Shape::Undirected)?
        }
        ["rules-directed", path, scorer] => {
            rules::cost_of_a_list(&events(path)?, scorer, Shape::Directed)?
        }
        ["visit", path] => kernel::visit_beside_scatter(&events(path)?)?,
        ["padding", path] => kernel::cost_with_padding(&events(path)?)?,
        ["timer", path, sweeps] => freshness::by_timer(&events(path)?, sweeps.parse()?)?,
        ["staleness", path, refreshes] => {
            freshness::by_staleness(&events(path)?, refreshes.parse()?)?
        }
        ["mock"] => return run_mock_broker(),
        ["consume", broker, topic, records] => consume(broker, topic, records.parse()?)?,
        _ => anyhow::bail!("run benches/run.py"),
    };
    println!("{figures}");
    Ok(())
}

/// An engine that has been backfilled with `events`, and has not refreshed anything.
fn loaded_engine(settings: Settings, events: &[Event]) -> anyhow::Result<Engine> {
    let mut engine = Engine::new(settings)?;
    engine.begin_backfill();
    engine.apply_all(events, drop);
    engine.end_backfill(&mut drop);
    Ok(engine)
}

/// The default settings, with this many threads.
fn on_threads(threads: usize) -> Settings {
    Settings {
        threads: Some(threads),
        ..Settings::default()
    }
}

/// Does `work`, and returns how many seconds it took.
fn seconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64()
}

/// Runs librdkafka's mock broker until standard input closes. It keeps 5 MiB of each partition.
fn run_mock_broker() -> anyhow::Result<()> {
    let cluster = MockCluster::new(1)?;
    for (topic, partitions) in [
        ("edges", 20),
        ("live", 4),
        ("predictions", 12),
        ("of1", 12),
        ("of2", 12),
    ] {
        cluster.create_topic(topic, partitions, 1)?;
    }
    println!("{}", cluster.bootstrap_servers());
    std::io::read_to_string(std::io::stdin())?;
    Ok(())
}

/// Reads `records` records from the start of a topic and does nothing with them, under settings that favour speed.
fn consume(broker: &str, topic: &str, records: usize) -> anyhow::Result<Value> {
    let timeout = Duration::from_secs(30);
    let consumer: BaseConsumer = ClientConfig::new()
        .set("bootstrap.servers", broker)
        .set("group.id", "bench")
        .set("enable.auto.commit", "false")
        .set("fetch.queue.backoff.ms", "5")
        .set("fetch.wait.max.ms", "25")
        .create()?;
    let mut starts = TopicPartitionList::new();
    let metadata = consumer.fetch_metadata(Some(topic), timeout)?;
    for partition in metadata.topics()[0].partitions() {
        starts.add_partition_offset(topic, partition.id(), Offset::Offset(0))?;
    }
    consumer.assign(&starts)?;
    for _ in 0..records {
        consumer.poll(timeout).context("the topic ended early")??;
    }
    // Closing would add a wait that the service is not charged for.
    std::mem::forget(consumer);
    Ok(json!({ "records": records }))
}
