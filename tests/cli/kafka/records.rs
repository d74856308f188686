//! Tombstones, rows' keys, timestamps and compaction.

use rdkafka::Message;
use rdkafka::producer::BaseRecord;
use tempfile::tempdir;

use crate::harness::{Broker, EMPTIED, Proxy, eventually, unix_millis};

/// Makes a broker compact a topic within a moment.
pub const COMPACTED: [(&str, &str); 3] = [
    ("cleanup.policy", "compact,delete"),
    ("segment.ms", "100"),
    ("min.cleanable.dirty.ratio", "0.01"),
];

fn listed(broker: &Broker) -> Vec<String> {
    broker
        .table()
        .0
        .into_keys()
        .filter(|node| !node.starts_with("mark"))
        .collect()
}

/// Sends other records until compaction has left none of partition 0 that `is_gone`.
pub fn await_compaction(broker: &Broker, is_gone: impl Fn(&[u8], Option<&[u8]>) -> bool) {
    let is_compacted = || {
        (0..3).for_each(|partition| {
            broker.put(&broker.input, Some(partition), "filler", Some(b"x x"))
        });
        broker
            .records(&broker.input)
            .iter()
            .all(|it| !is_gone(it.key().unwrap(), it.payload()))
            .then_some(())
    };
    eventually(|| "the topic was not compacted".to_owned(), is_compacted);
}

#[test]
fn a_tombstone_removes_the_link_of_its_pair_or_its_row_also_after_a_restart() {
    let (mut broker, state) = (Broker::any(), tempdir().unwrap());
    let flags = format!("--state-dir {}", state.path().display());
    let put = |broker: &Broker, partition, key: &str, user: Option<&str>| {
        let row = user.map(|user| format!(r#"{{"id":0,"user_id":"{user}","friend_id":"hub"}}"#));
        broker.put(
            &broker.input,
            Some(partition),
            key,
            row.as_ref().map(String::as_bytes),
        );
    };
    let pair = r#"{"user_id":"ana","friend_id":"hub"}"#;
    for (key, user) in [
        (pair, "ana"),
        (r#"{"id":4}"#, "bo"),
        (r#"{"id":5}"#, "cy"),
        ("odd", "dee"),
    ] {
        put(&broker, 0, key, Some(user));
    }
    let first = broker.serve(&flags);
    broker.settle(&[&first]);
    first.stop();

    put(&broker, 1, r#"{"id":6}"#, Some("cy"));
    [pair, r#"{"id":4}"#, r#"{"id":5}"#]
        .into_iter()
        .for_each(|key| put(&broker, 0, key, None));
    let second = broker.serve(&flags);
    broker.settle(&[&second]);
    assert_eq!(
        (
            listed(&broker),
            second.metric("mirw_deletes_unmatched_total")
        ),
        (vec!["cy".into(), "dee".into()], 0.0)
    );
    put(&broker, 0, "odd", None);
    second.await_log("deletes are being lost");
    assert_eq!(second.metric("mirw_deletes_unmatched_total"), 1.0);
}

#[test]
fn a_rebuild_forgets_what_the_live_run_forgot_whatever_an_unrelated_timestamp_says() {
    let (mut broker, now) = (Broker::any(), unix_millis() - 1000);
    let live = broker.serve("");
    let forget = |node| format!(r#"{{"source":"{node}","op":"forget"}}"#);
    let records = [
        (0, 600_000, "bo hub".to_owned()),
        (0, 1, "private hub".to_owned()),
        (1, 2, forget("private")),
        (2, 3, "back elsewhere".to_owned()),
        (1, 600_004, "cy hub".to_owned()),
        (1, 5, forget("back")),
        (2, 6, "back hub".to_owned()),
    ];
    for (&(partition, millis, ref value), count) in records.iter().zip(1..) {
        let record = BaseRecord::to(&broker.input)
            .partition(partition)
            .timestamp(now + millis);
        broker.put_all([record.payload(value.as_bytes())]);
        live.await_that(|live| live.events("applied") == f64::from(count));
    }
    broker.settle(&[&live]);
    let lists = broker.table();
    assert_eq!(listed(&broker), ["back", "bo", "cy"]);
    live.stop();
    let rebuilt = broker.serve("");
    rebuilt.await_settled_with("marks");
    assert_eq!((broker.table(), rebuilt.metric("mirw_edges")), (lists, 4.0));
}

#[test]
fn a_partition_that_ends_in_an_empty_batch_holds_nothing_up() {
    let mut broker = Broker::mock();
    broker.feed("a hub\nb hub\n");
    broker.put_all([BaseRecord::to(&broker.input)
        .partition(0)
        .payload(EMPTIED.as_bytes())]);
    let proxy = Proxy::before(&broker.address);
    broker.address.clone_from(&proxy.address);
    let service = broker.serve("");
    service.await_settled_with("a");
    assert_eq!(
        (
            service.events("rejected"),
            service.metric("mirw_consumer_lag")
        ),
        (0.0, 0.0)
    );
}

#[test]
#[ignore = "needs a started broker"]
fn compaction_takes_neither_a_link_for_its_block_nor_a_delete_unnoticed() {
    let mut broker =
        Broker::started_with(&[&COMPACTED[..], &[("delete.retention.ms", "100")]].concat());
    let state = tempdir().unwrap();
    let flags = format!("--state-dir {}", state.path().display());
    broker.feed("source,target,op\nana,hub,add\nbo,hub,add\nana,hub,block\nana,hub,unblock\n");
    broker.put(&broker.input, Some(0), "cy,hub", Some(b"cy,hub"));
    let first = broker.serve(&flags);
    first.await_settled_with("cy");
    first.stop();
    broker.put(&broker.input, Some(0), "cy,hub", None);
    await_compaction(&broker, |key, value| {
        key == b"cy,hub" || value.is_some_and(|it| it.ends_with(b"\"block\"}"))
    });

    broker
        .serve(&flags)
        .exit()
        .failed(1, &["delete.retention.ms", "--accept-data-loss"]);
    broker.serve("").await_settled_with("bo");
    assert_eq!(listed(&broker), ["ana", "bo"]);
}

#[test]
fn format_version_3_keeps_rows_forgets_and_history() {
    let (mut broker, state) = (Broker::mock(), tempdir().unwrap());
    let (row, row_key) = (r#"{"id":5,"source":"cy","target":"hub"}"#, r#"{"id":5}"#);
    let record = |partition, key, millis: i64| {
        BaseRecord::to("edges")
            .partition(partition)
            .key(key)
            .timestamp(1_767_225_600_000 + millis)
    };
    let forget = br#"{"source":"private","op":"forget"}"#;
    broker.put_all([
        record(0, row_key, 0).payload(row.as_bytes()),
        record(1, "forget", 2).payload(&forget[..]),
    ]);
    std::fs::copy(
        "tests/fixtures/state-v3/kafka/checkpoint",
        state.path().join("checkpoint"),
    )
    .unwrap();
    broker.put_all([
        record(0, row_key, 3),
        record(2, "late", 1).payload(&b"private hub"[..]),
    ]);
    let service = broker.serve(&format!("--state-dir {}", state.path().display()));
    broker.settle(&[&service]);
    assert_eq!(listed(&broker), ["ana", "bo"]);
    // The graph began with a snapshot, which this replica lacks.
    broker.serve("").await_log("knows less history");
}
