//! The keys, values and headers of the records that `feed` and `serve` write.

use rdkafka::message::{Headers, Message, OwnedMessage};

use crate::harness::Broker;

fn text(bytes: Option<&[u8]>) -> &str {
    str::from_utf8(bytes.unwrap()).unwrap()
}

fn headers(record: &OwnedMessage) -> Vec<(&str, &str)> {
    record
        .headers()
        .unwrap()
        .iter()
        .map(|header| (header.key, text(header.value)))
        .collect()
}

fn with_key<'a>(records: &'a [OwnedMessage], key: &str) -> &'a OwnedMessage {
    records
        .iter()
        .rfind(|record| text(record.key()) == key)
        .unwrap()
}

#[test]
fn events_lists_and_dead_letters_keep_their_form() {
    let mut broker = Broker::mock();
    broker.feed("hub ana 1767225600\nhub bo 1767225601\n");
    let events = broker.records("edges");
    assert_eq!(
        text(with_key(&events, r#"["ana","hub"]"#).payload()),
        r#"{"source":"hub","target":"ana","time":"2026-01-01T00:00:00Z","op":"add"}"#
    );

    broker.put("edges", Some(1), "bad", Some(b"{}"));
    let service = broker.serve("--dead-letter-topic dead --scorer cn");
    broker.settle(&[&service]);
    let (lists, letters) = (broker.records("predictions"), broker.records("dead"));
    let list = with_key(&lists, "ana");
    assert_eq!(
        text(list.payload()),
        r#"{"node":"ana","predictions":[{"node":"bo","score":1.0}],"scorer":"cn"}"#
    );
    // A replica of another release reads this, to tell whether it must replace the list.
    assert!(matches!(headers(list)[..], [("mirw", mark)] if mark.starts_with("cn/3/10 ")));
    let letter = headers(with_key(&letters, "bad"));
    assert!(matches!(
        letter[..],
        [
            ("reason", _),
            ("topic", "edges"),
            ("partition", "1"),
            ("offset", _)
        ]
    ));
}
