//! Replicas of `blend` that have applied the events of several partitions in different orders.

use rdkafka::producer::BaseRecord;
use serde_json::json;

use crate::harness::{Broker, Service, unix_millis};

const NODES: u32 = 200;
const PARTITIONS: i64 = 3;
const ROUNDS: i64 = 40;
const EVENTS_IN_ROUND: i64 = 30;

/// Sends adds whose timestamps take turns among the partitions, but one partition's share of a round at a time.
///
/// The `live` replica applies them as they arrive, whereas a rebuild merges them by their timestamps.
fn send_out_of_order(broker: &Broker, live: &Service) {
    let mut random = fastrand::Rng::with_seed(15);
    let start = unix_millis() - ROUNDS * EVENTS_IN_ROUND;
    let mut sent = 0;
    for round in 0..ROUNDS {
        for partition in 0..PARTITIONS {
            let mut records = Vec::new();
            for place in (partition..EVENTS_IN_ROUND).step_by(PARTITIONS as usize) {
                let source = random.u32(..NODES);
                let target = (source + random.u32(1..20)) % NODES;
                let event = json!({"source": format!("n{source}"), "target": format!("n{target}")});
                records.push((start + round * EVENTS_IN_ROUND + place, event.to_string()));
            }
            broker.put_all(records.iter().map(|(timestamp, event)| {
                let record = BaseRecord::to(&broker.input).partition(partition as i32);
                record.timestamp(*timestamp).payload(event.as_bytes())
            }));
            sent += records.len();
            live.await_that(|live| {
                live.events("applied") + live.events("duplicate") == sent as f64
            });
        }
    }
}

fn all_suggestions(replica: &Service) -> Vec<Vec<String>> {
    (0..NODES)
        .map(|node| replica.members(&format!("n{node}"), ""))
        .collect()
}

#[test]
fn a_new_owner_keeps_the_published_lists_that_are_as_good_as_its_own() {
    let broker = Broker::any();
    let first = broker.serve("--scorer blend");
    send_out_of_order(&broker, &first);
    first.await_settled_with("n0");
    let digest = first.json("/v1/digest");
    let first_suggestions = all_suggestions(&first);
    first.stop();
    let published = broker.records(&broker.output).len();

    let second = broker.serve("--scorer blend");
    second.await_that(|second| second.metric("mirw_owned_partitions") == 6.0);
    second.await_settled_with("n0");
    assert_eq!(second.json("/v1/digest"), digest);
    assert!(
        second
            .log()
            .contains("this scorer's suggestions differ slightly")
    );

    let pairs = first_suggestions.iter().zip(all_suggestions(&second));
    let differing = pairs.filter(|(first, second)| *first != second).count();
    second.stop();
    let republished = broker.records(&broker.output).len() - published;
    println!("{differing} lists differ, and {republished} were republished");
    assert!(
        differing > NODES as usize / 2,
        "only {differing} lists differ"
    );
    assert!(
        republished < differing / 4,
        "{republished} of {differing} differing lists were republished"
    );
}
