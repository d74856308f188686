//! Records with keys, as Kafka Connect and others write them.

use super::{brief, options};
use crate::input::{Decoder, KeyMode};
use crate::record::{KeyedEdges, Resolution};

/// The events of `KEY => VALUE` records in brief. An empty value is a tombstone.
fn events_with(mode: KeyMode, flags: &str, records: &[&str]) -> String {
    let (mut decoder, mut links, mut shown) = (
        Decoder::new(&options(flags)),
        KeyedEdges::new(&options(flags).graph.kind()),
        Vec::new(),
    );
    for (key, value) in records
        .iter()
        .map(|record| record.split_once(" =>").unwrap())
    {
        let (value, mut decoded) = (
            Some(value.trim().as_bytes()).filter(|it| !it.is_empty()),
            Vec::new(),
        );
        if decoder
            .decode_keyed(key.as_bytes(), value, mode, &mut decoded)
            .is_err()
        {
            shown.push("refused".to_owned());
        }
        for record in decoded {
            if links.resolve(record, |event| shown.push(brief(&event)))
                == Resolution::UnmatchedDelete
            {
                shown.push("unmatched".to_owned());
            }
        }
    }
    shown.join(" ")
}

fn events(records: &[&str]) -> String {
    events_with(KeyMode::Auto, "", records)
}

fn row(id: u32, user: u32, friend: u32) -> String {
    format!(r#"{{"id":{id},"user_id":{user},"friend_id":{friend}}}"#)
}

fn flat(id: u32, user: u32, friend: u32) -> String {
    format!(r#"{{"id":{id}}} => {}"#, row(id, user, friend))
}

fn change(id: u32, op: &str, before: &str, after: &str) -> String {
    format!(r#"{{"id":{id}}} => {{"op":"{op}","before":{before},"after":{after}}}"#)
}

#[test]
fn a_tombstone_whose_key_names_both_ends_is_a_remove() {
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
    let (create, delete) = (
        change(5, "c", "null", &row(5, 1, 2)),
        change(5, "d", r#"{"id":5}"#, "null"),
    );
    assert_eq!(
        events(&[&create, &delete, r#"{"id":5} =>"#]),
        "1~2 Remove:1~2"
    );
    let rewritten = r#"{"id":5} => {"id":5,"user_id":null,"friend_id":null,"__deleted":"true"}"#;
    assert_eq!(events(&[&flat(5, 1, 2), rewritten]), "1~2 Remove:1~2");
}

#[test]
fn a_link_lasts_while_any_row_holds_it_in_whatever_order_the_rows_come() {
    let [five, six] = [5, 6].map(|id| change(id, "c", "null", &row(id, 1, 2)));
    let delete = change(5, "d", &row(5, 1, 2), "null");
    assert_eq!(events(&[&five, &six, &delete]), "1~2 1~2");
    assert_eq!(events(&[&six, &delete]), "1~2");
    assert_eq!(events(&[&five, &delete, &six]), "1~2 Remove:1~2 1~2");
    assert_eq!(events(&[&delete]), "Remove:1~2");
}

#[test]
fn a_key_that_only_groups_records_replaces_no_link() {
    for key in [r#"{"user_id":1}"#, r#"{"tenant_id":7}"#, r#"{"id":1}"#, "1"] {
        let [first, second] = [2, 3].map(|friend| {
            format!(r#"{key} => {{"tenant_id":7,"user_id":1,"friend_id":{friend}}}"#)
        });
        assert_eq!(
            events(&[&first, &second, &format!("{key} =>")]),
            "1~2 1~3 unmatched",
            "{key}"
        );
    }
    let by_user = [2, 3].map(|friend| {
        format!(
            r#"{{"user_id":1}} => {{"op":"c","after":{}}}"#,
            row(friend, 1, friend)
        )
    });
    assert_eq!(events(&[&by_user[0], &by_user[1]]), "1~2 1~3");
}

#[test]
fn a_row_that_says_remove_ends_the_link_of_other_rows() {
    let event =
        |id, op| format!(r#"{{"id":{id}}} => {{"id":{id},"source":"a","target":"b","op":"{op}"}}"#);
    assert_eq!(
        events(&[&event(1, "add"), &event(2, "remove")]),
        "a~b Remove:a~b"
    );
}

#[test]
fn under_layers_a_key_names_a_tie_only_with_its_layer() {
    let events =
        |records: &[&str]| events_with(KeyMode::Auto, "--directed --layer-column kind", records);
    assert_eq!(
        events(&[r#"{"user_id":1,"friend_id":2,"kind":"like"} =>"#]),
        "Remove:1~2/like"
    );
    let [like, love] = ["like", "love"].map(|kind| {
        format!(r#"{{"user_id":1,"friend_id":2}} => {{"op":"u","after":{{"user_id":1,"friend_id":2,"kind":"{kind}"}}}}"#)
    });
    let tombstone = r#"{"user_id":1,"friend_id":2} =>"#;
    assert_eq!(
        events(&[&like, &love, tombstone]),
        "1~2/like Remove:1~2/like 1~2/love Remove:1~2/love"
    );
    assert_eq!(events(&[tombstone]), "unmatched");
}

#[test]
fn a_keyed_row_that_stops_matching_ends_only_its_own_hold_on_a_link() {
    let events = |records: &[&str]| events_with(KeyMode::Auto, "--where status=on", records);
    let with = |id, status| row(id, 1, 2).replace('}', &format!(r#","status":"{status}"}}"#));
    let [on, off, other] = [(5, "on"), (5, "off"), (6, "on")]
        .map(|(id, it)| format!(r#"{{"id":{id}}} => {}"#, with(id, it)));
    assert_eq!(events(&[&off, &on, &off]), "1~2 Remove:1~2");
    assert_eq!(events(&[&on, &other, &off]), "1~2 1~2");
    assert_eq!(
        events(&[&on, &other, &change(5, "u", "null", &with(5, "off"))]),
        "1~2 1~2"
    );
    let by_pair =
        ["on", "off"].map(|it| format!(r#"{{"user_id":1,"friend_id":2}} => {}"#, with(5, it)));
    assert_eq!(events(&[&by_pair[0], &by_pair[1]]), "1~2 Remove:1~2");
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
    let (mut random, mut decoder) = (fastrand::Rng::with_seed(1), Decoder::new(&options("")));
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
        let mut texts = [
            random.choice(keys).unwrap(),
            random.choice(&values).unwrap(),
        ]
        .map(Vec::from);
        let text = &mut texts[random.usize(..2)];
        let (at, byte) = (
            random.usize(..text.len()),
            random.choice(b"{}[]\",=: \\\xff\0").copied(),
        );
        text.splice(at..=at, byte.filter(|_| random.bool()));
        let (value, mut records) = (random.bool().then_some(&texts[1][..]), Vec::new());
        let mode = random.choice([KeyMode::Auto, KeyMode::Rows]).unwrap();
        decoder
            .decode_keyed(&texts[0], value, mode, &mut records)
            .ok();
        assert!(
            records
                .iter()
                .filter_map(|it| it.nodes())
                .flatten()
                .all(|id| !id.is_empty()),
            "{texts:?}"
        );
    }
}
