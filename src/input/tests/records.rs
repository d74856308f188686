//! Kafka record values.

use super::*;
use crate::input::{MAX_ID_BYTES, MAX_JSON_DEPTH, MAX_RECORD_BYTES};

#[track_caller]
fn assert_refused(value: impl AsRef<[u8]>, cause: &str) {
    let outcome = decode(value);
    assert!(
        outcome.starts_with("refused") && outcome.contains(cause),
        "no {cause:?} in: {outcome}"
    );
}

#[test]
fn an_event_is_json_or_a_plain_row() {
    for value in [
        r#"{"source":"ana","target":"bo","time":"2026-01-05T10:00:00Z","op":"add"}"#,
        r#" { "time" : 1767607200000, "x": {"source": 1}, "target" : "b\u006f", "source" : "ana", "op": null } "#,
        r#"{"from":"ana","to":"bo","timestamp":1767607200,"type":"like"}"#,
        r#"{"schema":{"type":"struct"},"payload":{"source":"ana","target":"bo","time":1767607200}}"#,
        "ana bo 1767607200",
        "ana,bo,2026-01-05 10:00:00\n",
        "ana\tbo\t1767607200",
        "ana bo 2026-01-05 10:00:00",
    ] {
        assert_eq!(decode(value), "ana~bo@2026-01-05T10:00:00Z", "{value}");
    }
    assert_eq!(decode("0 1"), "0~1");
}

#[test]
fn integer_ids_lose_no_digit() {
    assert_eq!(decode(r#"{"source":7,"target":"007"}"#), "7~007");
    assert_eq!(
        decode(r#"{"source":18446744073709551617,"target":-9007199254740993}"#),
        "18446744073709551617~-9007199254740993"
    );
}

#[test]
fn every_op_is_read_and_forget_needs_no_target() {
    for op in ["Remove", "Block", "Unblock"] {
        assert_eq!(
            decode(format!(
                r#"{{"source":"a","target":"b","op":"{}"}}"#,
                op.to_lowercase()
            )),
            format!("{op}:a~b")
        );
    }
    assert_eq!(decode(r#"{"source":"a","op":"forget"}"#), "Forget:a~");
    assert_eq!(
        decode(r#"{"source":"a","target":"b","time":null,"action":"unfollow"}"#),
        "Remove:a~b"
    );
}

#[test]
fn unknown_fields_are_ignored() {
    assert_eq!(
        decode(
            r#"{"source":"a","target":"b","from":"x","to":"y","date":"soon","weight":1.5,"kind":3}"#
        ),
        "a~b"
    );
}

#[test]
fn column_flags_are_paths_into_nested_json() {
    let value = r#"{"actor":{"id":1},"to":[{"a.b":2}],"meta":{"at":5,"verb":"remove"},"source":"web","time":"x"}"#;
    let flags = "--source-column actor.id --target-column to.1.a.b --time-column meta.at --op-column meta.verb";
    assert_eq!(decode_with(value, flags), "Remove:1~2@1970-01-01T00:00:05Z");
    assert_eq!(read_with(value, flags), "Remove:1~2@1970-01-01T00:00:05Z");
    assert!(decode_with(value, "--source-column actor.name").contains("\"actor.name\""));
    assert_eq!(
        decode_with(
            "5,x,a,b",
            "--source-column 3 --target-column 4 --time-column 1"
        ),
        "a~b@1970-01-01T00:00:05Z"
    );
}

#[test]
fn a_plain_record_is_refused_if_any_flag_names_a_column() {
    for flag in [
        "source-column",
        "target-column",
        "time-column",
        "op-column",
        "weight-column",
    ] {
        let outcome = decode_with("a,b", &format!("--{flag} followee"));
        assert!(
            outcome.starts_with("refused") && outcome.contains("\"followee\""),
            "{outcome}"
        );
    }
    assert_eq!(
        decode_with("a,b", "--time-column none --op-column none"),
        "a~b"
    );
}

#[test]
fn a_bad_record_is_refused_with_its_cause() {
    for (value, cause) in [
        (r#"{"source":"a"}"#, "\"target\""),
        (r#"{"source":"","target":"b"}"#, "empty"),
        (r#"{"source":1.5,"target":2}"#, "string or an integer"),
        (r#"{"source":true,"target":2}"#, "string or an integer"),
        (r#"{"source":null,"target":2}"#, "\"source\""),
        (r#"{"source":[1],"target":2}"#, "string or an integer"),
        (r#"{"source":01,"target":2}"#, "invalid JSON"),
        (r#"{"source":1,"target":2}x"#, "invalid JSON"),
        (r#"{"source":1,"target":2"#, "invalid JSON"),
        (r#"{"source":1,"target":2,"op":"merge"}"#, "merge"),
        (r#"{"source":1,"target":2,"op":0}"#, "op"),
        (r#"{"source":1,"target":2,"time":"soon"}"#, "soon"),
        (r#"{"source":1,"target":2,"time":{}}"#, "as a time"),
        (
            r#"{"source":1,"target":2,"time":"01/02/2026"}"#,
            "ambiguous",
        ),
        ("[1,2]", "array"),
        ("", "neither"),
        ("word", "neither"),
        ("this is no event", "neither"),
        ("a b\nc d", "several lines"),
    ] {
        assert_refused(value, cause);
    }
}

#[test]
fn limits_hold_to_the_byte() {
    let with_id = |length| format!(r#"{{"source":"{}","target":"b"}}"#, "a".repeat(length));
    assert!(decode(with_id(MAX_ID_BYTES)).ends_with("a~b"));
    assert_refused(with_id(MAX_ID_BYTES + 1), "1025 bytes");
    let nested = |depth| {
        format!(
            r#"{{"source":1,"target":2,"x":{}{}}}"#,
            "[".repeat(depth),
            "]".repeat(depth)
        )
    };
    assert_eq!(decode(nested(MAX_JSON_DEPTH - 1)), "1~2");
    assert_refused(nested(MAX_JSON_DEPTH), "nested");
    assert_eq!(
        decode("a b".to_owned() + &" ".repeat(MAX_RECORD_BYTES - 3)),
        "a~b"
    );
    assert_refused(
        "a b".to_owned() + &" ".repeat(MAX_RECORD_BYTES - 2),
        "bytes",
    );
}

#[test]
fn binary_records_are_named() {
    assert_refused(
        b"\0\0\0\0\x2a\x06ana\x04bo",
        "Schema Registry framing (schema id 42)",
    );
    assert_refused(b"\x0a\x03ana\x12\x02bo", "looks like Protobuf");
    assert_refused(b"\x08\x96\x01\x10\x07", "looks like Protobuf");
    assert_refused(b"\xc3\x01abcdefgh\x06ana", "Avro");
    assert_refused(b"Obj\x01\x04", "Avro");
    assert_refused(b"\x06ana\x04bo", "Avro");
    assert_refused(b"Jos\xe9 bo", "UTF-8");
}
