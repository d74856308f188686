//! The types that Kafka Connect's JSON schema declares.

use serde_json::{Value, json};

use super::*;

/// A row whose `user_id` and `at` have these types and values.
fn read_row(id: (Value, Value), time: (&str, i64), flags: &str) -> String {
    let (mut id_type, time_type) = (
        id.0,
        json!({"field": "at", "type": "int64", "name": time.0}),
    );
    id_type["field"] = "user_id".into();
    let after = json!({"field": "after", "type": "struct", "fields": [id_type, time_type]});
    let payload = json!({"op": "c", "before": null, "after": {"user_id": id.1, "friend_id": 7, "at": time.1}});
    let record =
        json!({"schema": {"type": "struct", "fields": [after]}, "payload": payload}).to_string();
    let flags = format!("--time-column at {flags}");
    assert_eq!(decode_with(&record, &flags), read_with(&record, &flags));
    read_with(&record, &flags)
}

#[test]
fn a_time_has_its_declared_unit_whatever_its_size() {
    let plain = || (json!({"type": "int32"}), json!(1));
    for (name, count) in [
        ("io.debezium.time.Date", 516),
        ("org.apache.kafka.connect.data.Timestamp", 44_582_400_000),
        ("io.debezium.time.MicroTimestamp", 44_582_400_000_000),
        ("io.debezium.time.NanoTimestamp", 44_582_400_000_000_000),
    ] {
        assert_eq!(
            read_row(plain(), (name, count), ""),
            "1~7@1971-06-01T00:00:00Z"
        );
    }
    assert_eq!(
        read_row(
            plain(),
            ("io.debezium.time.Date", 516),
            "--time-format days"
        ),
        "1~7@1971-06-01T00:00:00Z"
    );
}

#[test]
fn a_decimal_is_its_number_and_not_its_base64() {
    let decimal = |scale: &str| json!({"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": scale}});
    for (id, number) in [
        ((decimal("0"), json!("MDk=")), "12345"),
        ((decimal("2"), json!("MDk=")), "123.45"),
        ((decimal("2"), json!("AGQ=")), "1"),
        ((decimal("3"), json!("/w==")), "-0.001"),
        ((decimal("0"), json!(12)), "12"),
        (
            (
                json!({"name": "io.debezium.data.VariableScaleDecimal"}),
                json!({"scale": -1, "value": "DA=="}),
            ),
            "120",
        ),
    ] {
        assert!(
            read_row(id, ("", 1_767_607_200), "").starts_with(&format!("{number}~7@")),
            "{number}"
        );
    }
}
