//! Avro and Protobuf, with the bytes spelled out. tests/ops/registry.py tests the output of real serializers.

use serde_json::{Value, json};

use super::*;
use crate::input::{Registered, Registry, Schemas};

/// A registry that holds one schema, under the id 1. It gives the schema out only once.
struct OneSchema(Value);

impl Registry for OneSchema {
    fn get(&mut self, path: &[&str], _subject: Option<&str>) -> anyhow::Result<Option<Registered>> {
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
    Schemas::new(OneSchema(json!({"schema": schema.to_string()})), "events")
}

/// Registers a Protobuf file with these messages.
fn protobuf(messages: &str) -> Schemas<OneSchema> {
    protobuf_file(&format!("syntax = 'proto3'; {messages}"))
}

fn protobuf_file(schema: &str) -> Schemas<OneSchema> {
    let registered = json!({"schemaType": "PROTOBUF", "schema": schema});
    Schemas::new(OneSchema(registered), "events")
}

/// Decodes `body` as a record of schema 1. Returns its event in brief, or else `refused:` and the reason.
fn event(schemas: &mut Schemas<OneSchema>, body: &[u8]) -> String {
    event_with(schemas, body, "")
}

/// Does what [`event`] does, under `flags`.
fn event_with(schemas: &mut Schemas<impl Registry>, body: &[u8], flags: &str) -> String {
    // Confluent's framing is a zero byte, and then the schema's id in four bytes.
    let framed = [&[0, 0, 0, 0, 1], body].concat();
    match schemas.unframe(&framed, &mut Vec::new()).unwrap() {
        Ok(json) => decode_with(json, flags),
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

#[test]
fn an_op_about_one_node_does_not_take_an_unset_endpoint_for_the_id_0() {
    let mut schemas =
        protobuf("message Event { uint64 source = 1; uint64 target = 2; string op = 3; }");
    let mut forget = |endpoint: &[u8]| {
        let body = [b"\0", endpoint, b"\x1a\x06forget"].concat();
        event_with(&mut schemas, &body, "--bipartite")
    };
    assert_eq!(forget(b"\x10\x07"), "Forget:~7");
    assert_eq!(forget(b"\x08\x07"), "Forget:7~");
    assert_eq!(forget(b""), "Forget:0~");
}

#[test]
fn every_import_that_the_registry_has_built_in_compiles() {
    let imports = [
        ("calendar_period", "CalendarPeriod"),
        ("color", "Color"),
        ("date", "Date"),
        ("datetime", "TimeZone"),
        ("dayofweek", "DayOfWeek"),
        ("decimal", "Decimal"),
        ("expr", "Expr"),
        ("fraction", "Fraction"),
        ("interval", "Interval"),
        ("latlng", "LatLng"),
        ("money", "Money"),
        ("month", "Month"),
        ("phone_number", "PhoneNumber"),
        ("postal_address", "PostalAddress"),
        ("quaternion", "Quaternion"),
        ("timeofday", "TimeOfDay"),
    ];
    for (file, type_name) in imports {
        let mut schemas = protobuf(&format!(
            "import 'google/type/{file}.proto';
             message Event {{ uint64 source = 1; uint64 target = 2; google.type.{type_name} extra = 3; }}"
        ));
        assert_eq!(event(&mut schemas, b"\0\x08\x01\x10\x02"), "1~2", "{file}");
    }
}

#[test]
fn a_date_time_of_google_is_read_with_its_offset() {
    let mut schemas = protobuf(
        "import 'google/type/datetime.proto';
         message Event { uint64 source = 1; uint64 target = 2; google.type.DateTime time = 3; }",
    );
    // This is 10:00 on 5 January 2026, at 3,600 seconds ahead of UTC.
    let time = b"\x1a\x0e\x08\xea\x0f\x10\x01\x18\x05\x20\x0a\x42\x03\x08\x90\x1c";
    let body = [b"\0\x08\x01\x10\x02", &time[..]].concat();
    assert_eq!(event(&mut schemas, &body), "1~2@2026-01-05T09:00:00Z");
}

#[test]
fn the_fields_of_an_edition_track_their_presence_unless_a_feature_says_otherwise() {
    let edition = |file_option: &str, field_option: &str| {
        protobuf_file(&format!(
            "// An edition.\nedition = \"2023\";\n{file_option}
             message Event {{ uint64 source = 1 {field_option}; uint64 target = 2; map<string, string> tags = 3; }}"
        ))
    };
    let only_a_target = b"\0\x10\x02";
    assert_eq!(event(&mut edition("", ""), b"\0\x08\x00\x10\x02"), "0~2");
    assert!(
        event(&mut edition("", ""), only_a_target).starts_with("refused: no value for \"source\"")
    );
    let mut in_file = edition("option features.field_presence = IMPLICIT;", "");
    assert_eq!(event(&mut in_file, only_a_target), "0~2");
    let mut in_field = edition("", "[features.field_presence = IMPLICIT]");
    assert_eq!(event(&mut in_field, only_a_target), "0~2");
}

#[test]
fn message_indexes_count_a_map_entry_that_the_schema_spells_out() {
    let mut schemas = protobuf(
        "message Outer { repeated TagsEntry tags = 1;
           message TagsEntry { option map_entry = true; string key = 1; string value = 2; }
           message Follow { uint64 source = 1; uint64 target = 2; }
           message Reversed { uint64 target = 1; uint64 source = 2; } }",
    );
    // The indexes 0 and 1 select `Outer.Follow`.
    assert_eq!(event(&mut schemas, b"\x04\x00\x02\x08\x01\x10\x02"), "1~2");
}

/// A registry that answers with a function of the path and the subject.
struct Answering<F>(F);

impl<F: FnMut(&str, Option<&str>) -> Value> Registry for Answering<F> {
    fn get(&mut self, path: &[&str], subject: Option<&str>) -> anyhow::Result<Option<Registered>> {
        Ok(serde_json::from_value(self.0(&path.join("/"), subject)).ok())
    }
}

#[test]
fn a_schema_and_its_references_are_looked_up_in_the_context_of_the_topics_subject() {
    let registry = Answering(|path: &str, subject: Option<&str>| match (path, subject) {
        ("schemas/ids/1", Some("events-value")) => json!({
            "subject": ":.staging:events-value",
            "schemaType": "PROTOBUF",
            "schema": "syntax = 'proto3'; import 'user.proto'; message Event { User source = 1; User target = 2; }",
            "references": [{"name": "user.proto", "subject": "user", "version": 3}],
        }),
        ("subjects/:.staging:user/versions/3", _) => {
            json!({"schema": "syntax = 'proto3'; message User { uint64 id = 1; }"})
        }
        _ => json!({"schema": "\"string\""}),
    });
    let mut schemas = Schemas::new(registry, "events");
    assert_eq!(
        event_with(&mut schemas, b"\0\x0a\x02\x08\x01\x12\x02\x08\x02", ""),
        "1~2"
    );
}

#[test]
fn keys_that_are_plain_numbers_do_not_cost_a_request_each() {
    let mut requests = 0;
    let registry = Answering(|_: &str, _: Option<&str>| {
        requests += 1;
        Value::Null
    });
    let mut schemas = Schemas::new(registry, "events");
    for number in 1..=1000_u64 {
        let key = (number << 24).to_be_bytes();
        assert_eq!(schemas.unframe_key(&key, &mut Vec::new()).unwrap(), key);
    }
    drop(schemas);
    assert_eq!(requests, 2);
}
