//! Debezium and Jetstream.

use serde_json::{Value, json};

use super::*;

/// The time of every change and message here, as [`brief`] writes it.
const AT: &str = "@2026-01-05T10:00:00Z";

/// A Debezium change to a table of friendships.
fn change(op: &str, before: Value, after: Value) -> Value {
    let source =
        json!({"connector": "postgresql", "table": "friendships", "ts_ms": 1_767_607_200_000_i64});
    json!({"before": before, "after": after, "source": source, "op": op, "ts_ms": 1_767_607_299_000_i64})
}

fn row(user: u32, friend: u32) -> Value {
    json!({"id": 9, "user_id": user, "friend_id": friend, "created_at": 1_000_000_000_000_000_i64})
}

/// Decodes a change with and without the schema wrapper and the flag, which must all agree.
#[track_caller]
fn debezium(change: &Value) -> String {
    let outcome = decode_with(change.to_string(), "--input-format debezium");
    let wrapped =
        json!({"schema": {"type": "struct", "fields": []}, "payload": change}).to_string();
    assert_eq!(decode_with(&wrapped, "--input-format debezium"), outcome);
    assert_eq!(decode(wrapped), outcome);
    outcome.replace(AT, "")
}

#[test]
fn debezium_creates_and_snapshot_reads_add_and_deletes_remove() {
    assert_eq!(debezium(&change("c", Value::Null, row(1, 2))), "1~2");
    assert_eq!(debezium(&change("r", Value::Null, row(1, 2))), "1~2");
    assert_eq!(debezium(&change("d", row(1, 2), Value::Null)), "Remove:1~2");
}

#[test]
fn a_debezium_update_moves_the_edge_only_if_the_pair_changed() {
    assert_eq!(
        debezium(&change("u", row(1, 2), row(1, 3))),
        "Remove:1~2 1~3"
    );
    assert_eq!(debezium(&change("u", row(2, 1), row(1, 2))), "1~2");
    assert_eq!(debezium(&change("u", Value::Null, row(1, 2))), "1~2");
}

#[test]
fn a_debezium_delete_without_the_old_row_says_what_to_set() {
    for before in [
        Value::Null,
        json!({"id": 9}),
        json!({"id": 9, "user_id": null, "friend_id": null}),
        row(0, 0),
    ] {
        assert!(debezium(&change("d", before, Value::Null)).contains("REPLICA IDENTITY FULL"));
    }
    assert!(debezium(&change("t", Value::Null, Value::Null)).contains("truncated"));
}

#[test]
fn debezium_housekeeping_is_no_error() {
    assert_eq!(debezium(&Value::Null), "Ignored");
    assert_eq!(debezium(&change("m", Value::Null, Value::Null)), "Ignored");
    for value in [r#"{"ts_ms":5}"#, r#"{"status":"BEGIN","id":"571:53"}"#] {
        assert_eq!(decode_with(value, "--input-format debezium"), "Ignored");
    }
}

#[test]
fn flags_name_the_columns_of_a_debezium_row() {
    let before = json!({"p": 1, "q": 2});
    let after = json!({"p": 1, "q": 3, "since": 1_000_000_000});
    let value = change("u", before, after).to_string();
    for flags in [
        "--source-column p --target-column q",
        "--source-column after.p --target-column payload.after.q",
    ] {
        let flags = format!("{flags} --time-column since");
        assert_eq!(
            decode_with(&value, &flags),
            format!("Remove:1~2{AT} 1~3@2001-09-09T01:46:40Z")
        );
        assert_eq!(read_with(&value, &flags), decode_with(&value, &flags));
    }
    assert!(read(&value).contains("--source-column"));
}

#[test]
fn a_flattened_debezium_delete_removes() {
    assert_eq!(
        decode(r#"{"source":1,"target":2,"time":5,"__deleted":"true"}"#),
        "Remove:1~2@1970-01-01T00:00:05Z"
    );
}

/// A line of Jetstream in which the account `did` creates or deletes the record `key`. A created record is about the
/// account `subject`.
fn commit(
    did: &str,
    operation: &str,
    collection: &str,
    key: &str,
    subject: Option<&str>,
) -> String {
    let mut commit =
        json!({"rev": "r", "operation": operation, "collection": collection, "rkey": key});
    if let Some(subject) = subject {
        commit["record"] =
            json!({"$type": collection, "createdAt": "1999-01-01T00:00:00Z", "subject": subject});
    }
    json!({"did": did, "time_us": 1_767_607_200_000_000_i64, "kind": "commit", "commit": commit})
        .to_string()
        + "\n"
}

fn follow(did: &str, key: &str, subject: &str) -> String {
    commit(did, "create", "app.bsky.graph.follow", key, Some(subject))
}

fn unfollow(did: &str, key: &str) -> String {
    commit(did, "delete", "app.bsky.graph.follow", key, None)
}

#[test]
fn a_jetstream_edge_lasts_while_either_follow_does() {
    let log = [
        follow("a", "k", "b"),
        follow("b", "k", "a"),
        unfollow("a", "k"),
        unfollow("c", "k"),
        unfollow("b", "k"),
    ];
    for flags in ["", "--input-format jetstream"] {
        assert_eq!(
            read_with(log.concat(), flags),
            format!("a~b{AT} b~a{AT} Remove:b~a{AT}")
        );
    }
}

#[test]
fn under_directed_each_jetstream_follow_and_each_debezium_row_is_an_edge_of_its_own() {
    let log = [
        follow("a", "k", "b"),
        follow("b", "k", "a"),
        unfollow("a", "k"),
    ];
    assert_eq!(
        read_with(log.concat(), "--directed").replace(AT, ""),
        "a~b b~a Remove:a~b"
    );
    assert_eq!(
        decode_with(change("u", row(2, 1), row(1, 2)).to_string(), "--directed").replace(AT, ""),
        "Remove:2~1 1~2"
    );
    refused(log.concat(), "--weight-column w", &["no weights"]);
}

#[test]
fn a_jetstream_block_stands_until_its_record_is_deleted() {
    let block = |did, subject| commit(did, "create", "app.bsky.graph.block", "k", Some(subject));
    let unblock = |did| commit(did, "delete", "app.bsky.graph.block", "k", None);
    let log = [
        follow("a", "k", "b"),
        block("a", "c"),
        block("c", "a"),
        unblock("a"),
        unblock("c"),
    ]
    .concat();
    assert_eq!(
        read(&log).replace(AT, ""),
        "a~b Block:a~c Block:c~a Unblock:c~a"
    );
    assert_eq!(
        read_with(&log, "--directed").replace(AT, ""),
        "a~b Block:a~c Block:c~a Unblock:a~c Unblock:c~a"
    );
}

#[test]
fn other_jetstream_messages_carry_no_edge_but_an_account_is_hidden_or_forgotten() {
    let account = |account| {
        json!({"did": "a", "time_us": 0, "kind": "account", "account": account}).to_string()
    };
    assert_eq!(
        decode(commit("a", "create", "app.bsky.feed.like", "k", Some("b"))),
        "Ignored"
    );
    assert_eq!(
        decode(r#"{"did":"a","time_us":1,"kind":"identity","identity":{}}"#),
        "Ignored"
    );
    assert!(
        decode(account(json!({"active": false, "status": "deactivated"}))).starts_with("Hide:a")
    );
    assert!(decode(account(json!({"active": true}))).starts_with("Unhide:a"));
    assert!(decode(account(json!({"active": false, "status": "deleted"}))).starts_with("Forget:a"));
    assert!(
        decode(commit("a", "create", "app.bsky.graph.follow", "k", None)).contains("\"record\"")
    );
    assert!(
        decode_with(r#"{"source":1,"target":2}"#, "--input-format jetstream")
            .contains("not a Jetstream")
    );
}

#[test]
fn the_second_version_of_jetstream_reads_as_the_first() {
    let frame = |kind: &str, mut payload: Value| {
        payload["$type"] = format!("network.bsky.jetstream.subscribeEvents#{kind}").into();
        payload["did"] = "a".into();
        payload["time"] = "2026-01-05T10:00:00.000000Z".into();
        json!({"$type": "message", "payload": payload}).to_string() + "\n"
    };
    let commit = |operation| {
        let record = json!({"subject": "b"});
        frame(
            "commit",
            json!({"operation": operation, "collection": "app.bsky.graph.follow", "rkey": "k", "record": record}),
        )
    };
    let deleted = frame(
        "account",
        json!({"account": {"active": false, "status": "deleted"}}),
    );
    let log = [
        frame("identity", json!({})),
        commit("create"),
        commit("delete"),
        deleted,
    ]
    .concat();
    assert_eq!(read(log), format!("a~b{AT} Remove:a~b{AT} Forget:a~{AT}"));
}

#[test]
fn a_form_or_a_flag_that_a_feed_cannot_honour_is_refused_by_name() {
    let mongo = json!({"op": "c", "after": "{\"user_id\": 1, \"friend_id\": 2}", "source": {"connector": "mongodb"}});
    assert!(debezium(&mongo).contains("MongoDB"));
    assert!(
        decode_with(
            change("c", Value::Null, row(1, 2)).to_string(),
            "--op-column id"
        )
        .contains("--op-column")
    );
    for flags in [
        "--op-column kind",
        "--where kind=commit",
        "--time-column createdAt",
    ] {
        refused(follow("a", "k", "b"), flags, &["no columns"]);
    }
}

#[test]
fn a_payload_that_the_outbox_router_has_escaped_is_read_as_json() {
    let escaped = r#""{\"source\":\"ana\",\"target\":\"bo\",\"op\":\"remove\"}""#;
    let with_schema = format!(r#"{{"schema":{{"type":"string"}},"payload":{escaped}}}"#);
    for value in [escaped, &with_schema] {
        assert_eq!(decode(value), "Remove:ana~bo");
        assert_eq!(
            read(format!("{value}\n{value}\n")),
            "Remove:ana~bo Remove:ana~bo"
        );
    }
    assert_eq!(decode(r#""{1}","{2}""#), "{1}~{2}");
}

#[test]
fn the_defaults_in_a_deleted_row_of_postgresql_do_not_hide_the_delete_from_a_filter() {
    let delete = |connector: &str, id_column: &str| {
        let change = format!(
            r#"{{"op":"d","before":{{{id_column}"user_id":1,"friend_id":2,"status":"pending"}},"source":{{"connector":"{connector}"}}}}"#
        );
        decode_with(change, "--where status=accepted")
    };
    assert_eq!(delete("postgresql", ""), "Remove:1~2");
    // These two rows are whole, and so were pending indeed.
    assert!(delete("postgresql", r#""id":5,"#).starts_with("Unmatched"));
    assert!(delete("mysql", "").starts_with("Unmatched"));

    let flattened = r#"{"user_id":1,"friend_id":2,"status":"pending","__deleted":"true"}"#;
    assert_eq!(
        decode_with(flattened, "--where status=accepted"),
        "Remove:1~2"
    );
}

#[test]
fn a_tombstone_deletes_a_flattened_mongodb_document() {
    let mut decoder = Decoder::new(&options(""));
    let mut keyed_edges = crate::record::KeyedEdges::new(decoder.kind());
    let key = br#"{"id":"{\"$oid\": \"65a1\"}"}"#;
    let document: &[u8] = br#"{"_id":"65a1","user_id":1,"friend_id":2}"#;
    let mut events = Vec::new();
    for value in [Some(document), None] {
        let mut records = Vec::new();
        decoder
            .decode_keyed(key, value, crate::input::KeyMode::Auto, &mut records)
            .unwrap();
        for record in records {
            keyed_edges.resolve(record, |event| events.push(brief(&event)));
        }
    }
    assert_eq!(events, ["1~2", "Remove:1~2"]);
}
