//! What the service ignores in a request, it names.

use serde_json::json;
use tempfile::tempdir;

use super::apps::start;
use crate::harness::events;

const TYPO: &str = r#"[{"source":"a","target":"c"},{"source":"a","target":"b","opp":"block"}]"#;
const PAIRS_WITH_TYPO: &str = r#"{"pairs":[["a","b"]],"explain":true}"#;

#[test]
fn an_unknown_parameter_or_field_is_named_in_the_warnings() {
    let state = tempdir().unwrap();
    let service = start(&state, "");
    let expected = json!({"accepted": 2, "warnings": [
        r#"the query parameter "dry_run" is unknown, and was ignored"#,
        r#"event 2: the field "opp" is unknown, and was ignored"#,
    ]});
    assert_eq!(service.post("/v1/events?dry_run=1", TYPO), (200, expected));
    for route in [
        "nodes/b/predictions?",
        "predictions?node=b&",
        "score?source=b&target=c&",
        "status?",
        "digest?",
    ] {
        let reply = service.json(&format!("/v1/{route}top_k=3&top_k=4"));
        assert_eq!(
            reply["warnings"],
            json!([r#"the query parameter "top_k" is unknown, and was ignored"#])
        );
    }
    let (_, reply) = service.post("/v1/score", PAIRS_WITH_TYPO);
    assert_eq!(
        reply["warnings"],
        json!([r#"the field "explain" is unknown, and was ignored"#])
    );
    let (status, failure) = service.get("/v1/predictions?nod=b");
    assert!(
        status == 400 && failure.contains(r#"\"nod\" is unknown"#),
        "{failure}"
    );
}

#[test]
fn under_strict_they_are_refused_and_nothing_is_stored() {
    let state = tempdir().unwrap();
    let service = start(&state, "--strict");
    let expected = json!({"error": r#"event 2: the field "opp" is unknown"#, "position": 2});
    assert_eq!(service.post("/v1/events", TYPO), (400, expected));
    assert_eq!(service.post("/v1/events?dry_run=1", &events("a-b")).0, 400);
    assert_eq!(
        service
            .post("/v1/events", r#"{"source":"a","target":"b","weight":2}"#)
            .0,
        400
    );
    assert_eq!(service.json("/v1/status")["edges"], 0);
    assert_eq!(service.post("/v1/score", PAIRS_WITH_TYPO).0, 400);
    assert_eq!(
        service
            .get("/v1/predictions?node=a&fallback=popular&top_k=3")
            .0,
        400
    );
}

#[test]
fn strict_takes_every_parameter_and_field_that_has_an_effect() {
    let cases = [
        (
            "",
            json!({"source": "a", "target": "b", "time": null, "op": "add"}),
        ),
        ("", json!({"source": "a", "target": null, "op": "hide"})),
        (
            "",
            json!({"from": "a", "to": "b", "timestamp": "2026-01-05T10:00:00Z", "action": "follow"}),
        ),
        (
            "--source-column user.id --target-column item --where paid=true",
            json!({"user": {"id": 1}, "item": 2, "paid": true}),
        ),
        (
            "--weight-column stars --layer-column kind --predict-layer buy",
            json!({"source": 1, "target": 2, "stars": 3, "kind": "buy"}),
        ),
    ];
    for (flags, event) in cases {
        let state = tempdir().unwrap();
        let service = start(&state, &format!("--strict {flags}"));
        assert_eq!(
            service.post("/v1/events", &event.to_string()),
            (200, json!({"accepted": 1})),
            "{event}"
        );
        let query =
            "node=a&k=2&explain=false&fallback=popular&exclude=x&exclude[]=y&exclude%5B0%5D=z";
        assert!(service.json(&format!("/v1/predictions?{query}"))["warnings"].is_null());
    }
}
