//! The types that Kafka Connect's JSON schema declares.

use serde_json::{Value, json};

use super::*;

/// A field of a table's row: its type in Kafka Connect's schema, and its value.
struct TypedValue {
    schema: Value,
    value: Value,
}

/// An id of a type that needs no conversion.
fn plain_id() -> TypedValue {
    TypedValue {
        schema: json!({"type": "int32"}),
        value: json!(1),
    }
}

/// A time that is a `count` of the unit that the type's name declares.
fn time(type_name: &str, count: i64) -> TypedValue {
    TypedValue {
        schema: json!({"type": "int64", "name": type_name}),
        value: json!(count),
    }
}

/// A decimal whose type declares its `scale`.
fn decimal(scale: &str, value: Value) -> TypedValue {
    TypedValue {
        schema: json!({"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": scale}}),
        value,
    }
}

/// Reads a Debezium change that creates an edge from `user_id` to 7 at the time `at`, and returns its event in brief.
///
/// The change must read the same as a Kafka record and as a file.
fn read_row(mut user_id: TypedValue, mut at: TypedValue, flags: &str) -> String {
    user_id.schema["field"] = "user_id".into();
    at.schema["field"] = "at".into();
    let row_schema =
        json!({"field": "after", "type": "struct", "fields": [user_id.schema, at.schema]});
    let row = json!({"user_id": user_id.value, "friend_id": 7, "at": at.value});
    let payload = json!({"op": "c", "before": null, "after": row});
    let record = json!({"schema": {"type": "struct", "fields": [row_schema]}, "payload": payload})
        .to_string();
    let flags = format!("--time-column at {flags}");
    let from_file = read_with(&record, &flags);
    assert_eq!(decode_with(&record, &flags), from_file);
    from_file
}

#[test]
fn a_time_has_its_declared_unit_whatever_its_size() {
    let expected = "1~7@1971-06-01T00:00:00Z";
    for at in [
        time("io.debezium.time.Date", 516),
        time("org.apache.kafka.connect.data.Timestamp", 44_582_400_000),
        time("io.debezium.time.MicroTimestamp", 44_582_400_000_000),
        time("io.debezium.time.NanoTimestamp", 44_582_400_000_000_000),
    ] {
        assert_eq!(read_row(plain_id(), at, ""), expected);
    }
    let date = time("io.debezium.time.Date", 516);
    assert_eq!(read_row(plain_id(), date, "--time-format days"), expected);
}

#[test]
fn a_decimal_is_its_number_and_not_its_base64() {
    let variable_scale = TypedValue {
        schema: json!({"name": "io.debezium.data.VariableScaleDecimal"}),
        value: json!({"scale": -1, "value": "DA=="}),
    };
    for (user_id, number) in [
        (decimal("0", json!("MDk=")), "12345"),
        (decimal("2", json!("MDk=")), "123.45"),
        (decimal("2", json!("AGQ=")), "1"),
        (decimal("3", json!("/w==")), "-0.001"),
        (decimal("0", json!(12)), "12"),
        (variable_scale, "120"),
    ] {
        let event = read_row(user_id, time("", 1_767_607_200), "");
        assert!(event.starts_with(&format!("{number}~7@")), "{number}");
    }
}
