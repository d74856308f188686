//! Records with keys, as Kafka Connect and others write them.

use super::{brief, options};
use crate::event::Event;
use crate::input::{Decoder, KeyMode};
use crate::record::{KeyedEdges, Record, Resolution};

/// Decodes and resolves records that are written as `KEY => VALUE`, where an empty value is a tombstone.
///
/// Returns their events in brief, with `refused` for a record that cannot be read, and `unmatched` for the delete of an
/// unknown row.
fn events_with(mode: KeyMode, flags: &str, records: &[&str]) -> String {
    let options = options(flags);
    let mut decoder = Decoder::new(&options);
    let mut keyed_edges = KeyedEdges::new(&options.graph.kind());
    let mut outcomes = Vec::new();
    for record in records {
        let (key, value) = record.split_once(" =>").unwrap();
        let value = match value.trim() {
            "" => None,
            text => Some(text.as_bytes()),
        };
        let mut decoded = Vec::new();
        let outcome = decoder.decode_keyed(key.as_bytes(), value, mode, &mut decoded);
        if outcome.is_err() {
            outcomes.push("refused".to_owned());
        }
        for record in decoded {
            let resolution = keyed_edges.resolve(record, |event| outcomes.push(brief(&event)));
            if resolution == Resolution::UnmatchedDelete {
                outcomes.push("unmatched".to_owned());
            }
        }
    }
    outcomes.join(" ")
}

/// Calls [`events_with`] with the default mode and no flags.
fn events(records: &[&str]) -> String {
    events_with(KeyMode::Auto, "", records)
}

/// A row of a table of friendships, in JSON.
fn row(id: u32, user: u32, friend: u32) -> String {
    format!(r#"{{"id":{id},"user_id":{user},"friend_id":{friend}}}"#)
}

/// A record whose key is a row's id, and whose value is the row itself.
fn flat(id: u32, user: u32, friend: u32) -> String {
    format!(r#"{{"id":{id}}} => {}"#, row(id, user, friend))
}

/// A record whose key is a row's id, and whose value is a Debezium change.
fn change(id: u32, op: &str, before: &str, after: &str) -> String {
    format!(r#"{{"id":{id}}} => {{"op":"{op}","before":{before},"after":{after}}}"#)
}

#[test]
fn a_tombstone_whose_key_names_both_endpoints_is_a_remove() {
    for record in [
        r#"["1","2"] =>"#,
        r#"{"source":1,"target":"2"} =>"#,
        r#"{"user_id":1,"friend_id":2} =>"#,
        r#"{"user_id":1,"friend_id":2} => null"#,
        r#"{"user_id":1,"friend_id":2} => {"schema":null,"payload":null}"#,
        r#"{"schema":{"type":"struct"},"payload":{"friend_id":2,"user_id":1}} =>"#,
        "Struct{user_id=1,friend_id=2} =>",
        "1,2 =>",
        "1 2 =>",
    ] {
        assert_eq!(events(&[record]), "Remove:1~2", "{record}");
    }
    let flags = "--source-column after.left --target-column after.right";
    assert_eq!(
        events_with(KeyMode::Ignore, flags, &[r#"{"right":2,"left":1} =>"#]),
        "Remove:1~2"
    );
}

#[test]
fn a_row_is_remembered_for_its_tombstone_its_bare_delete_and_its_next_pair() {
    assert_eq!(
        events(&[&flat(5, 1, 2), r#"{"id":5} =>"#]),
        "1~2 Remove:1~2"
    );
    assert_eq!(
        events(&[&flat(5, 1, 2), &flat(5, 3, 4), &flat(5, 3, 6)]),
        "1~2 Remove:1~2 3~4 Remove:3~4 3~6"
    );
    let create = change(5, "c", "null", &row(5, 1, 2));
    let delete = change(5, "d", r#"{"id":5}"#, "null");
    assert_eq!(
        events(&[&create, &delete, r#"{"id":5} =>"#]),
        "1~2 Remove:1~2"
    );
    let rewritten = r#"{"id":5} => {"id":5,"user_id":null,"friend_id":null,"__deleted":"true"}"#;
    assert_eq!(events(&[&flat(5, 1, 2), rewritten]), "1~2 Remove:1~2");
}

#[test]
fn an_edge_lasts_while_any_row_holds_it_in_whatever_order_the_rows_come() {
    let five = change(5, "c", "null", &row(5, 1, 2));
    let six = change(6, "c", "null", &row(6, 1, 2));
    let delete = change(5, "d", &row(5, 1, 2), "null");
    assert_eq!(events(&[&five, &six, &delete]), "1~2 1~2");
    assert_eq!(events(&[&six, &delete]), "1~2");
    assert_eq!(events(&[&five, &delete, &six]), "1~2 Remove:1~2 1~2");
    assert_eq!(events(&[&delete]), "Remove:1~2");
}

#[test]
fn a_key_that_only_groups_records_replaces_no_edge() {
    for key in [r#"{"user_id":1}"#, r#"{"tenant_id":7}"#, r#"{"id":1}"#, "1"] {
        let record =
            |friend| format!(r#"{key} => {{"tenant_id":7,"user_id":1,"friend_id":{friend}}}"#);
        assert_eq!(
            events(&[&record(2), &record(3), &format!("{key} =>")]),
            "1~2 1~3 unmatched",
            "{key}"
        );
    }
    let by_user = |friend| {
        let row = row(friend, 1, friend);
        format!(r#"{{"user_id":1}} => {{"op":"c","after":{row}}}"#)
    };
    assert_eq!(events(&[&by_user(2), &by_user(3)]), "1~2 1~3");
}

#[test]
fn a_row_that_says_remove_ends_the_edge_of_other_rows() {
    let event =
        |id, op| format!(r#"{{"id":{id}}} => {{"id":{id},"source":"a","target":"b","op":"{op}"}}"#);
    assert_eq!(
        events(&[&event(1, "add"), &event(2, "remove")]),
        "a~b Remove:a~b"
    );
}

#[test]
fn under_layers_a_key_names_an_edge_only_with_its_layer() {
    let events =
        |records: &[&str]| events_with(KeyMode::Auto, "--directed --layer-column kind", records);
    assert_eq!(
        events(&[r#"{"user_id":1,"friend_id":2,"kind":"like"} =>"#]),
        "Remove:1~2/like"
    );
    let update_to = |kind| {
        format!(
            r#"{{"user_id":1,"friend_id":2}} => {{"op":"u","after":{{"user_id":1,"friend_id":2,"kind":"{kind}"}}}}"#
        )
    };
    let tombstone = r#"{"user_id":1,"friend_id":2} =>"#;
    assert_eq!(
        events(&[&update_to("like"), &update_to("love"), tombstone]),
        "1~2/like Remove:1~2/like 1~2/love Remove:1~2/love"
    );
    assert_eq!(events(&[tombstone]), "unmatched");
}

#[test]
fn a_keyed_row_that_stops_matching_ends_only_its_own_hold_on_an_edge() {
    let events = |records: &[&str]| events_with(KeyMode::Auto, "--where status=on", records);
    let row_with_status =
        |id, status| row(id, 1, 2).replace('}', &format!(r#","status":"{status}"}}"#));
    let by_id = |id, status| format!(r#"{{"id":{id}}} => {}"#, row_with_status(id, status));
    let on = by_id(5, "on");
    let off = by_id(5, "off");
    let other = by_id(6, "on");
    assert_eq!(events(&[&off, &on, &off]), "1~2 Remove:1~2");
    assert_eq!(events(&[&on, &other, &off]), "1~2 1~2");
    assert_eq!(
        events(&[
            &on,
            &other,
            &change(5, "u", "null", &row_with_status(5, "off"))
        ]),
        "1~2 1~2"
    );
    let by_pair = |status| {
        format!(
            r#"{{"user_id":1,"friend_id":2}} => {}"#,
            row_with_status(5, status)
        )
    };
    assert_eq!(events(&[&by_pair("on"), &by_pair("off")]), "1~2 Remove:1~2");
}

#[test]
fn the_flag_makes_every_key_a_rows_id_or_none() {
    assert_eq!(
        events_with(KeyMode::Rows, "", &["r5 => a b", "r5 =>"]),
        "a~b Remove:a~b"
    );
    assert_eq!(
        events_with(KeyMode::Ignore, "", &[&flat(5, 1, 2), r#"{"id":5} =>"#]),
        "1~2 unmatched"
    );
}

#[test]
fn no_damage_to_a_key_or_its_value_causes_a_panic_or_an_empty_id() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut decoder = Decoder::new(&options(""));
    let keys = [
        r#"{"schema":{},"payload":{"id":5}}"#,
        r#"["1","2"]"#,
        "Struct{user_id=1,friend_id=2}",
        "1,2",
    ];
    let values = [
        row(5, 1, 2),
        format!(r#"{{"op":"d","before":{},"after":null}}"#, row(5, 1, 2)),
        "null".into(),
    ];
    for _ in 0..20_000 {
        let mut key = Vec::from(random.choice(keys).unwrap());
        let mut value = Vec::from(random.choice(&values).unwrap().as_str());
        let damaged = if random.bool() { &mut key } else { &mut value };
        damage_one_byte(damaged, &mut random);

        let is_tombstone = random.bool();
        let sent_value = if is_tombstone {
            None
        } else {
            Some(value.as_slice())
        };
        let mode = random.choice([KeyMode::Auto, KeyMode::Rows]).unwrap();
        let mut records = Vec::new();
        decoder
            .decode_keyed(&key, sent_value, mode, &mut records)
            .ok();

        for record in &records {
            if let Some(nodes) = record.nodes() {
                assert!(
                    nodes.iter().all(|id| !id.is_empty()),
                    "{key:?} => {sent_value:?}"
                );
            }
        }
    }
}

/// Deletes one byte of `text`, or replaces it with a byte that is likely to upset a parser.
fn damage_one_byte(text: &mut Vec<u8>, random: &mut fastrand::Rng) {
    let offset = random.usize(..text.len());
    if random.bool() {
        text[offset] = *random.choice(b"{}[]\",=: \\\xff\0").unwrap();
    } else {
        text.remove(offset);
    }
}

#[test]
fn a_set_or_a_shown_neither_replaces_nor_ends_the_edge_of_its_key() {
    let records = [
        r#"{"id":5} => {"id":5,"source":"a","target":"b"}"#,
        r#"{"id":5} => {"id":5,"source":"a","target":"b","op":"shown"}"#,
        r#"{"id":5} => {"id":5,"source":"a","op":"set","attributes":{"age":17}}"#,
        r#"["a","b","shown"] =>"#,
        r#"{"id":5} =>"#,
    ];
    for mode in [KeyMode::Auto, KeyMode::Rows] {
        assert_eq!(
            events_with(mode, "", &records),
            "a~b Shown:a~b Set:a~ Remove:a~b"
        );
    }
}

#[test]
fn a_shown_that_is_filtered_out_or_deleted_from_its_table_leaves_the_edge() {
    let records = [
        r#"{"source":"a","target":"b"} => {"source":"a","target":"b","app":"web"}"#,
        r#"{"source":"a","target":"b"} => {"source":"a","target":"b","op":"shown","app":"tv"}"#,
        r#"{"id":6} => {"source":"a","target":"b","op":"shown","app":"tv","__deleted":false}"#,
        r#"{"id":7} => {"source":"a","target":"b","op":"shown","app":"web","__deleted":true}"#,
    ];
    assert_eq!(
        events_with(KeyMode::Auto, "--where app=web", &records),
        "a~b"
    );
}

#[test]
fn the_tombstone_of_an_attributes_key_removes_that_attribute() {
    let mut records = Vec::new();
    let key = br#"["","tea","set","price"]"#;
    let mut decoder = Decoder::new(&options("--bipartite"));
    decoder
        .decode_keyed(key, None, KeyMode::Auto, &mut records)
        .unwrap();
    let removal = Event::set_target("tea").without_attribute("price");
    assert_eq!(records, [Record::Event(removal)]);
}

#[test]
fn a_row_that_becomes_a_dismissal_ends_the_edge_that_its_key_held() {
    let rated = |rating: u8| {
        format!(r#"{{"id":1}} => {{"id":1,"user_id":7,"friend_id":8,"rating":{rating}}}"#)
    };
    let outcome = events_with(
        KeyMode::Auto,
        "--dismiss-where rating<3",
        &[&rated(5), &rated(1)],
    );
    let expected = [
        Event::add("7", "8"),
        Event::remove("7", "8"),
        Event::dismiss("7", "8"),
    ];
    assert_eq!(outcome, expected.each_ref().map(brief).join(" "));
}
