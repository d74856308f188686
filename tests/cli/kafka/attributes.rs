//! `set` and `shown` events on the input topic: their keys, and what compaction, a `forget` and a snapshot leave of
//! them.

use std::collections::{BTreeMap, BTreeSet};

use rdkafka::Message;
use rdkafka::message::OwnedMessage;
use rdkafka::producer::BaseRecord;
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use super::records::{COMPACTED, await_compaction};
use crate::harness::{Broker, Service, digest_of, events, partition_of, set, unix_millis};

fn key_of(record: &OwnedMessage) -> &str {
    str::from_utf8(record.key().unwrap()).unwrap()
}

/// The records of the input topic, by their keys. Of several with one key, the last counts, as after compaction.
fn last_records(broker: &Broker) -> BTreeMap<String, OwnedMessage> {
    let records = broker.records(&broker.input).into_iter();
    records
        .map(|record| (key_of(&record).to_owned(), record))
        .collect()
}

/// Asserts that a replica comes to hold the graph that `log` gives.
#[track_caller]
fn assert_holds(replica: &Service, log: &str, flags: &str) {
    let expected = digest_of(log, flags);
    replica.await_that(|replica| {
        let (status, body) = replica.get("/v1/digest");
        status == 200 && body.contains(&expected)
    });
}

/// Events that overwrite and remove attributes, and that give one pair an edge, restrictions and impressions.
fn overwriting_events() -> String {
    [
        set("ana", json!({"age": 17, "city": "Bonn", "tags": ["jazz"]})),
        events("ana-hub bo-hub block:ana-hub dismiss:ana-hub hide:ana"),
        set("ana", json!({"age": 18})),
        events("shown:ana-hub shown:ana-bo shown:ana-bo"),
        set("ana", json!({"city": null, "set": true})),
        set("ana", json!({})),
    ]
    .concat()
}

#[test]
fn each_attribute_has_a_record_and_a_key_of_its_own_in_the_partition_of_its_node() {
    let mut broker = Broker::any();
    broker.kind = "--bipartite";
    let service = broker.serve("--accept-events --strict");
    let user = set("ana", json!({"age": 17, "city": null, "tags": ["jazz"]}));
    assert_eq!(
        service.post("/v1/events", &user),
        (200, json!({"accepted": 1}))
    );
    assert_eq!(
        service.json("/v1/digest")["digest"],
        digest_of(&user, broker.kind)
    );

    let item = r#"{"op":"set","target":"ana","attributes":{"age":1,"price":2.5}}"#;
    let fed = broker.feed(&format!("{item}\n{}", events("shown:ana-tea")));
    assert!(fed.stderr.contains("sent 2 events"), "{}", fed.stderr);

    let records = last_records(&broker);
    let attributes_by_key = records.iter().map(|(key, record)| {
        let value: Value = serde_json::from_slice(record.payload().unwrap()).unwrap();
        (key.as_str(), value["attributes"].clone())
    });
    let expected = [
        (r#"["","ana","set","age"]"#, json!({"age": 1})),
        (r#"["","ana","set","price"]"#, json!({"price": 2.5})),
        (r#"["ana","","set","age"]"#, json!({"age": 17})),
        (r#"["ana","","set","city"]"#, json!({"city": null})),
        (r#"["ana","","set","tags"]"#, json!({"tags": ["jazz"]})),
        (r#"["ana","tea","shown"]"#, Value::Null),
    ];
    assert_eq!(Vec::from_iter(attributes_by_key), expected);

    for (key, record) in records.iter().filter(|(key, _)| key.contains("set")) {
        assert_eq!(record.partition(), partition_of(r#"["","ana"]"#), "{key}");
    }
}

#[test]
fn a_split_set_is_read_back_under_the_column_flags_of_the_service() {
    let broker = Broker::any();
    let flags = "--source-column user --target-column friend --op-column action --where app=web";
    let service = broker.serve(&format!("--accept-events {flags}"));
    service.send(r#"{"action":"set","user":"ana","attributes":{"age":17,"city":"Bonn"}}"#);
    let log = set("ana", json!({"age": 17, "city": "Bonn"}));
    assert_eq!(service.json("/v1/digest")["digest"], digest_of(&log, ""));
}

#[test]
fn the_last_record_of_each_key_is_enough_to_rebuild_the_graph() {
    let broker = Broker::any();
    let log = overwriting_events();
    broker.serve("--accept-events").send(&log);
    let kept: String = last_records(&broker)
        .values()
        .map(|record| format!("{}\n", str::from_utf8(record.payload().unwrap()).unwrap()))
        .collect();
    assert_eq!(digest_of(&kept, ""), digest_of(&log, ""));
}

#[test]
#[ignore = "needs a started broker"]
fn compaction_loses_no_attribute() {
    let broker = Broker::started_with(&COMPACTED);
    // When noida-db compacts a batch of several records, it can lose those that it should keep.
    let live = broker.serve("--accept-events -X batch.num.messages=1");
    let mut log = overwriting_events();
    live.send(&log);
    let records = last_records(&broker);
    assert_eq!(
        records[r#"["ana","bo","shown"]"#].partition(),
        partition_of(r#"["ana","bo"]"#)
    );

    let tags = r#"["ana","","set","tags"]"#;
    broker.put(&broker.input, Some(records[tags].partition()), tags, None);
    log += &set("ana", json!({"tags": null}));
    await_compaction(&broker, |_key, value| {
        let value = String::from_utf8_lossy(value.unwrap_or_default());
        ["17", "Bonn", "jazz"].iter().any(|old| value.contains(old))
    });
    assert_holds(&live, &log, "");
    assert_holds(&broker.serve(""), &log, "");
}

#[test]
fn a_forget_erases_the_sets_and_impressions_that_are_stamped_before_it_in_any_partition() {
    let broker = Broker::any();
    let live = broker.serve("");
    let epoch = unix_millis() - 60_000;
    let put = |partition: i32, millis: i64, event: &str| {
        let record = BaseRecord::to(&broker.input).payload(event.as_bytes());
        broker.put_all([record.partition(partition).timestamp(epoch + millis)]);
    };
    let edges = events("bo-hub cy-hub dee-hub");
    for edge in edges.lines() {
        put(0, 0, edge);
    }
    let before = set("ana", json!({"before": 1}));
    let after = set("ana", json!({"after": 1}));
    put(0, 1, &before);
    put(0, 2, &events("shown:bo-ana"));
    put(0, 20, &after);
    assert_holds(&live, &format!("{edges}{before}{after}"), "");

    // The forget arrives after a later record of its node, and before two earlier ones.
    put(1, 10, &events("forget:ana"));
    assert_holds(&live, &format!("{edges}{after}"), "");
    put(2, 5, &set("ana", json!({"held_up": 1})));
    put(2, 6, &events("shown:bo-ana"));
    let last = events("ana-hub");
    put(2, 30, &last);

    for replica in [&live, &broker.serve("")] {
        assert_holds(replica, &format!("{edges}{after}{last}"), "");
        // An impression would put `ana` behind the other two.
        let list = replica.json("/v1/nodes/bo/predictions");
        let scores = list["predictions"].as_array().unwrap().iter();
        let scores = BTreeSet::from_iter(scores.map(|entry| entry["score"].to_string()));
        assert_eq!(scores.len(), 1, "{list}");
        assert_eq!(replica.members("bo", ""), ["ana", "cy", "dee"]);
    }
}

/// Starts a replica on a snapshot of these edges, which stands for all that the topic holds.
fn serve_from_snapshot(broker: &Broker, edges: &str, flags: &str) -> Service {
    let snapshot = NamedTempFile::new().unwrap();
    std::fs::write(&snapshot, edges).unwrap();
    let service = broker.serve(&format!(
        "--bootstrap {} --bootstrap-time {} {flags}",
        snapshot.path().display(),
        unix_millis() + 1
    ));
    service.await_log("carried over");
    service
}

#[test]
#[ignore = "needs a started broker"]
fn attributes_and_impressions_from_before_a_snapshots_time_are_carried_over() {
    let mut broker = Broker::started();
    let edges = events("ana-hub bo-hub cy-hub");
    broker.feed(&edges);
    broker.feed(&set("ana", json!({"age": 17, "city": "Bonn"})));
    broker.feed(&(set("gone", json!({"age": 40})) + &events("forget:gone shown:ana-bo")));
    broker.feed(&set("ana", json!({"city": null})));

    let service = serve_from_snapshot(&broker, &edges, "");
    assert_holds(&service, &(edges + &set("ana", json!({"age": 17}))), "");
    assert_eq!(service.members("ana", ""), ["cy", "bo"]);
}

#[test]
#[ignore = "needs a started broker"]
fn under_dismiss_removed_the_removes_from_before_a_snapshots_time_are_carried_over_as_dismissals() {
    let mut broker = Broker::started();
    let edges = events("ana-hub bo-hub cy-hub dee-hub ana-cy");
    broker.feed(&events(
        "remove:ana-bo remove:cy-ana ana-cy remove:ana-dee undismiss:ana-dee remove:ana-gone forget:gone",
    ));
    broker.feed(&events("dismiss:hub-bo bo-hub"));
    let row = br#"{"id":5,"source":"bo","target":"cy"}"#;
    broker.put(&broker.input, Some(0), r#"{"id":5}"#, Some(row));
    broker.put(&broker.input, Some(0), r#"{"id":5}"#, None);

    let dismissals =
        events("dismiss:ana-bo dismiss:bo-ana dismiss:dee-ana dismiss:bo-cy dismiss:cy-bo");
    let service = serve_from_snapshot(&broker, &edges, "--dismiss-removed");
    assert_holds(&service, &(edges + &dismissals), "");
}
