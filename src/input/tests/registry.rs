//! Avro and Protobuf, with the bytes spelled out. tests/ops/registry.py tests the output of real serializers.

use serde_json::{Value, json};

use super::*;
use crate::input::{Registered, Registry, Schemas};

/// A registry that holds one schema, under the id 1. It gives the schema out only once.
struct OneSchema(Value);

impl Registry for OneSchema {
    fn get(&mut self, path: &[&str]) -> anyhow::Result<Option<Registered>> {
        let response = self.0.take();
        if !path.ends_with(&["1"]) {
            return Ok(None);
        }
        Ok(serde_json::from_value(response).ok())
    }
}

/// Registers an Avro record with these fields.
fn avro(fields: Value) -> Schemas<OneSchema> {
    let schema = json!({"type": "record", "name": "Row", "fields": fields});
    Schemas::new(OneSchema(json!({"schema": schema.to_string()})))
}

/// Registers a Protobuf file with these messages.
fn protobuf(messages: &str) -> Schemas<OneSchema> {
    let schema = format!("syntax = 'proto3'; {messages}");
    Schemas::new(OneSchema(
        json!({"schemaType": "PROTOBUF", "schema": schema}),
    ))
}

/// Decodes `body` as a record of schema 1. Returns its event in brief, or else `refused:` and the reason.
fn event(schemas: &mut Schemas<OneSchema>, body: &[u8]) -> String {
    // Confluent's framing is a zero byte, and then the schema's id in four bytes.
    let framed = [&[0, 0, 0, 0, 1], body].concat();
    match schemas.unframe(&framed, &mut Vec::new()).unwrap() {
        Ok(json) => decode(json),
        Err(reject) => format!("refused: {reject}"),
    }
}

/// An Avro schema with a union, a decimal and a date. [`EDGE`] is a record of it.
fn edge() -> Schemas<OneSchema> {
    avro(json!([
        {"name": "source", "type": ["null", "string"]},
        {"name": "target", "type": {"type": "bytes", "logicalType": "decimal", "precision": 38, "scale": 1}},
        {"name": "time", "type": {"type": "int", "connect.name": "io.debezium.time.Date"}},
    ]))
}

/// A Protobuf schema whose event is a nested message that can contain itself. [`FOLLOW`] is a record of it.
fn follow() -> Schemas<OneSchema> {
    protobuf(
        "message Other {} message Outer { map<string, string> tags = 1; message Follow {
         uint64 source = 1; uint64 target = 2; int64 time = 3; Op op = 4; Follow next = 5; } }
         enum Op { OP_UNSPECIFIED = 0; OP_REMOVE = 1; }",
    )
}

/// The source `a"b`, the target 7.0, and day 1 after 1970.
const EDGE: &[u8] = b"\x02\x06a\"b\x02\x46\x02";
/// Three bytes that select the message `Outer.Follow`, then the target 7, and then the op `OP_REMOVE`.
const FOLLOW: &[u8] = b"\x04\x02\x00\x10\x07\x20\x01";

#[test]
fn avro_has_its_unions_and_declared_types() {
    assert_eq!(event(&mut edge(), EDGE), "a\"b~7@1970-01-02T00:00:00Z");
    assert!(event(&mut edge(), &[EDGE, b"\0"].concat()).contains("left over"));
}

#[test]
fn in_protobuf_an_id_that_is_not_sent_is_0_and_a_time_is_none() {
    assert_eq!(event(&mut follow(), FOLLOW), "Remove:0~7");
    assert_eq!(event(&mut follow(), &FOLLOW[..5]), "0~7");
    assert!(event(&mut follow(), b"\x02\x12").contains("no message"));
}

#[test]
fn a_few_bytes_that_claim_a_huge_or_deep_record_are_refused() {
    // This varint is a length or a count in the billions.
    let huge = b"\xfe\xff\xff\xff\x0f";
    let nulls = json!({"type": "array", "items": {"type": "array", "items": "null"}});
    // Each level holds the level below twice, so a record of no bytes at all has millions of fields.
    let mut doubling = json!({"type": "record", "name": "R0", "fields": []});
    for level in 0..22 {
        let fields =
            json!([{"name": "a", "type": doubling}, {"name": "b", "type": format!("R{level}")}]);
        doubling = json!({"type": "record", "name": format!("R{}", level + 1), "fields": fields});
    }
    for (kind, body) in [
        (json!("string"), huge.to_vec()),
        (nulls.clone(), huge.to_vec()),
        (
            nulls,
            [&b"\xfe\x7f"[..], &b"\xfe\xff\x7f\0".repeat(8191)].concat(),
        ),
        (json!(["null", "Row"]), vec![2; 100_000]),
        (doubling, Vec::new()),
    ] {
        let outcome = event(&mut avro(json!([{"name": "source", "type": kind}])), &body);
        assert!(
            outcome.starts_with("refused: cannot read Avro"),
            "{outcome}"
        );
    }

    // This is the tag of `Follow.next`: field 5, with a length before its value.
    const NEXT_TAG: u8 = 5 << 3 | 2;
    let mut deep = Vec::new();
    for _ in 0..5000 {
        let header = [NEXT_TAG, deep.len() as u8 | 0x80, (deep.len() >> 7) as u8];
        deep.splice(..0, header);
    }
    let too_long = [&[NEXT_TAG][..], huge].concat();
    for body in [deep, too_long] {
        let outcome = event(&mut follow(), &[&FOLLOW[..3], &body].concat());
        assert!(outcome.starts_with("refused: cannot read Protobuf"));
    }
    assert!(event(&mut protobuf("message {"), b"\0").contains("schema 1 cannot be used"));
}

#[test]
fn no_damage_to_a_record_causes_a_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    for (mut schemas, intact) in [(edge(), EDGE), (follow(), FOLLOW)] {
        let mut refusals = 0;
        for _ in 0..5000 {
            // A single byte is replaced with up to three random bytes.
            let offset = random.usize(..intact.len());
            let replacement_length = random.usize(..4);
            let replacement: Vec<u8> = (0..replacement_length).map(|_| random.u8(..)).collect();
            let mut body = intact.to_vec();
            body.splice(offset..=offset, replacement);
            if event(&mut schemas, &body).starts_with("refused") {
                refusals += 1;
            }
        }
        assert!((1000..5000).contains(&refusals));
    }
}

#[test]
fn avro_and_protobuf_carry_sets_and_impressions() {
    let mut sets = avro(json!([
        {"name": "op", "type": "string"},
        {"name": "source", "type": "string"},
        {"name": "attributes", "type": {"type": "map", "values": ["null", "long", "string"]}},
    ]));
    // The map has one block with one entry, whose value is the long 17.
    let framed = b"\0\0\0\0\x01\x06set\x06ana\x02\x08time\x02\x22\0";
    let mut buffer = Vec::new();
    let json = sets.unframe(framed, &mut buffer).unwrap().unwrap();
    let mut records = Vec::new();
    Decoder::new(&options(""))
        .decode(json, &mut records)
        .unwrap();
    let expected = Event::set("ana").attribute("time", 17);
    assert_eq!(records, [Record::Event(expected)]);

    let mut impressions = protobuf(
        "message Shown { uint64 source = 1; uint64 target = 2; Op op = 3; string scorer = 4; }
         enum Op { OP_UNSPECIFIED = 0; OP_SHOWN = 1; }",
    );
    assert_eq!(event(&mut impressions, b"\0\x10\x07\x18\x01"), "Shown:0~7");
}
