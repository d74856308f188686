//! Avro and Protobuf, with bytes written out by hand. tests/ops/registry.py has those of real serializers.

use serde_json::{Value, json};

use super::*;
use crate::input::{Registered, Registry, Schemas};

/// It has one schema, under the id 1.
struct One(Value);

impl Registry for One {
    fn get(&mut self, path: &[&str]) -> anyhow::Result<Option<Registered>> {
        Ok(serde_json::from_value(self.0.take())
            .ok()
            .filter(|_| path.ends_with(&["1"])))
    }
}

fn avro(fields: Value) -> Schemas<One> {
    Schemas::new(One(
        json!({"schema": json!({"type": "record", "name": "Row", "fields": fields}).to_string()}),
    ))
}

fn protobuf(messages: &str) -> Schemas<One> {
    Schemas::new(One(
        json!({"schemaType": "PROTOBUF", "schema": format!("syntax = 'proto3'; {messages}")}),
    ))
}

fn event(schemas: &mut Schemas<One>, body: &[u8]) -> String {
    match schemas
        .unframe(&[&[0, 0, 0, 0, 1], body].concat(), &mut Vec::new())
        .unwrap()
    {
        Ok(json) => decode(json),
        Err(reject) => format!("refused: {reject}"),
    }
}

fn edge() -> Schemas<One> {
    avro(json!([
        {"name": "source", "type": ["null", "string"]},
        {"name": "target", "type": {"type": "bytes", "logicalType": "decimal", "precision": 38, "scale": 1}},
        {"name": "time", "type": {"type": "int", "connect.name": "io.debezium.time.Date"}},
    ]))
}

fn follow() -> Schemas<One> {
    protobuf(
        "message Other {} message Outer { map<string, string> tags = 1; message Follow {
         uint64 source = 1; uint64 target = 2; int64 time = 3; Op op = 4; Follow next = 5; } }
         enum Op { OP_UNSPECIFIED = 0; OP_REMOVE = 1; }",
    )
}

const EDGE: &[u8] = b"\x02\x06a\"b\x02\x46\x02";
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
    let huge = b"\xfe\xff\xff\xff\x0f";
    let nulls = json!({"type": "array", "items": {"type": "array", "items": "null"}});
    let doubling = (0..22).fold(
        json!({"type": "record", "name": "R0", "fields": []}),
        |inner, level| {
            let fields =
                json!([{"name": "a", "type": inner}, {"name": "b", "type": format!("R{level}")}]);
            json!({"type": "record", "name": format!("R{}", level + 1), "fields": fields})
        },
    );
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
    let deep = (0..5000).fold(Vec::new(), |inner: Vec<u8>, _| {
        [
            &[
                5 << 3 | 2,
                inner.len() as u8 | 0x80,
                (inner.len() >> 7) as u8,
            ][..],
            &inner,
        ]
        .concat()
    });
    for body in [&deep[..], &[&[5 << 3 | 2][..], huge].concat()] {
        assert!(
            event(&mut follow(), &[&FOLLOW[..3], body].concat())
                .starts_with("refused: cannot read Protobuf")
        );
    }
    assert!(event(&mut protobuf("message {"), b"\0").contains("schema 1 cannot be used"));
}

#[test]
fn no_damage_to_a_record_causes_a_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    for (mut schemas, sound) in [(edge(), EDGE), (follow(), FOLLOW)] {
        let is_refused = |_: &u32| {
            let (mut body, at) = (sound.to_vec(), random.usize(..sound.len()));
            body.splice(
                at..=at,
                Vec::from_iter((0..random.usize(..4)).map(|_| random.u8(..))),
            );
            event(&mut schemas, &body).starts_with("refused")
        };
        assert!((1000..5000).contains(&(0..5000).filter(is_refused).count()));
    }
}
