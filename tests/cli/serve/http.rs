use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::json;

use crate::harness::Service;
use crate::support::{mirw, run};

fn example(flags: &str) -> Service {
    let mut service = Service::start(&format!("--input - --output /dev/null {flags}"));
    service.write("A B\nA C\nA D\nA E\nD E\nB F\nx/y#z B\n");
    service.await_that(|service| {
        service.metric("mirw_edges") == 7.0 && service.metric("mirw_settled") == 1.0
    });
    service
}

#[test]
fn a_list_and_a_pair_come_with_their_reasons() {
    let service = example("");
    let list = service.json("/v1/nodes/F/predictions?k=2");
    assert_eq!(list["predictions"].as_array().unwrap().len(), 2);
    let first = &list["predictions"][0];
    assert_eq!(
        (&first["node"], &first["common"], &first["via"]),
        (&json!("A"), &json!(1), &json!(["B"]))
    );
    let pair = service.json("/v1/score?source=F&target=A");
    assert_eq!(
        (&pair["score"], &pair["linked"]),
        (&first["score"], &json!(false))
    );
    assert_eq!(service.json("/v1/predictions?node=F&k=2"), list);
    assert_eq!(
        service.json("/v1/nodes/x%2Fy%23z/predictions")["node"],
        "x/y#z"
    );
    assert_eq!(
        (service.get("/healthz").0, service.get("/readyz").0),
        (200, 200)
    );
    assert_eq!(service.metric("mirw_agreement_ratio"), 1.0);
}

#[test]
fn explain_false_gives_the_same_list_without_reasons() {
    let service = example("");
    let [full, bare] =
        ["true", "false"].map(|it| service.json(&format!("/v1/nodes/F/predictions?explain={it}")));
    let entries = full["predictions"].as_array().unwrap().iter();
    let expected: Vec<_> = entries
        .map(|it| json!({ "node": it["node"], "score": it["score"] }))
        .collect();
    assert!(expected.len() > 2 && full["predictions"][0]["via"] == json!(["B"]));
    assert_eq!(
        bare,
        json!({ "node": "F", "degree": 1, "predictions": expected, "scorer": "mirw" })
    );
}

#[test]
fn a_bad_query_gets_its_status_and_a_reason() {
    let service = example("");
    for (path, status) in [
        ("/v1/nodes/nobody/predictions", 404),
        ("/v1/score?source=A&target=nobody", 404),
        ("/v1/nodes/A/predictions?k=0", 400),
        ("/v1/nodes/A/predictions?k=1001", 400),
        ("/v1/nodes/A/predictions?k=many", 400),
        ("/v1/nodes/A/predictions?explain=perhaps", 400),
        ("/v1/nodes/%FF/predictions", 400),
        ("/v1/predictions", 400),
        ("/v1/score?source=A", 400),
        ("/v1/score?source=A&target=A", 400),
        ("/v2", 404),
    ] {
        let (code, body) = service.get(path);
        assert!(
            code == status && body.starts_with(r#"{"error":"#),
            "{path}: {code} {body}"
        );
    }
}

#[test]
fn a_token_guards_the_graph_but_not_the_metrics() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "s3cret\n").unwrap();
    let service = example(&format!("--token-file {}", file.path().display()));
    for path in [
        "/v1/nodes/A/predictions",
        "/v1/predictions?node=A",
        "/v1/score?source=A&target=F",
        "/v1/nodes/A",
        "/v1/node?id=A",
        "/v1/nodes?q=A",
        "/v1/status",
    ] {
        let statuses = ["Bearer s3cret", "Bearer s3cre", "s3cret", ""]
            .map(|value| service.get_with(path, &[("Authorization", value)]).0);
        assert_eq!(statuses, [200, 401, 401, 401]);
    }
    assert!(!service.stop().stderr.contains("s3cret"));
}

#[test]
fn without_a_token_only_requests_for_this_machine_are_answered() {
    let status = |service: &Service, host| service.get_with("/v1/status", &[("Host", host)]).0;
    assert_eq!(
        ["localhost:1", "[::1]:1", "rebound.example"].map(|host| status(&example(""), host)),
        [200, 200, 403]
    );
    assert_eq!(
        status(&example("--allow-unauthenticated"), "proxy.example"),
        200
    );
}

#[test]
fn a_flood_of_queries_does_not_starve_ingestion() {
    let log = run(&mut mirw("generate --nodes 1000 --edges 10000"), "")
        .succeeded()
        .stdout;
    let (first, rest) = log.split_at(log.match_indices('\n').nth(2000).unwrap().0 + 1);
    let mut service = Service::start("--input - --output /dev/null");
    service.write(first);
    service.await_settled_with("ana");
    let (mut input, is_done) = (service.take_stdin(), AtomicBool::new(false));
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    assert_eq!(service.get("/v1/nodes/ana/predictions?k=100").0, 200);
                }
            });
        }
        service.await_that(|service| service.metric("mirw_query_duration_seconds_count") > 20.0);
        std::io::Write::write_all(&mut input, rest.as_bytes()).unwrap();
        service.await_that(|service| {
            service.metric("mirw_edges") == 10000.0 && service.metric("mirw_settled") == 1.0
        });
        is_done.store(true, Ordering::Relaxed);
    });
}
