//! The keys of every JSON document with their types, and the columns of every CSV.

use serde_json::Value;

use super::assert_pinned;
use crate::harness::Service;
use crate::support::{mirw, run};

const LOG: &str = "examples/friends.jsonl";
const TIES: &str = "tests/fixtures/state-v4/events.jsonl";
const KIND: &str = "--directed --weight-column weight --layer-column layer";

fn keys(path: String, value: &Value) -> Vec<String> {
    match value {
        Value::Object(members) => members
            .iter()
            .flat_map(|(key, value)| keys(format!("{path}.{key}"), value))
            .collect(),
        Value::Array(items) => items
            .iter()
            .flat_map(|item| keys(format!("{path}[]"), item))
            .collect(),
        Value::String(_) => vec![path + ": string"],
        Value::Number(_) => vec![path + ": number"],
        Value::Bool(_) => vec![path + ": boolean"],
        Value::Null => vec![path + ": null"],
    }
}

#[test]
fn every_command_keeps_its_json_keys() {
    let messy = "u,v,time,op\nAna,ana,1767225600,add\nana,bo,1767225601,remove\nbo,cy,soon,add\n";
    let calls = [
        ("generate", "--nodes 5".to_owned()),
        ("inspect", "- --json --skip-bad-rows".to_owned()),
        (
            "inspect",
            "tests/fixtures/misread/status.csv --json".to_owned(),
        ),
        (
            "inspect",
            format!("{LOG} --json --attributes tests/fixtures/input/ages.csv"),
        ),
        ("predict", LOG.to_owned()),
        ("score", format!("{LOG} {LOG}")),
        ("predict", format!("{LOG} --explain --scorer blend")),
        (
            "predict",
            format!("{TIES} --skip-bad-rows --explain {KIND} --predict-layer buy"),
        ),
        ("inspect", format!("{TIES} --skip-bad-rows --json {KIND}")),
        ("inspect", format!("{TIES} --json --bipartite")),
        ("generate", format!("--nodes 5 {KIND}")),
        ("predict", format!("{LOG} --top-pairs 1")),
        ("serve", format!("--input {LOG} --listen off")),
        ("replay", format!("{LOG} --json --scorer blend")),
        (
            "evaluate",
            format!("{LOG} --json --scorer mirw --runs 2 --sweep --curves"),
        ),
    ];
    let keys_of = |(command, flags): (&str, String)| {
        let documents = run(&mut mirw(&format!("{command} {flags}")), messy).json_lines();
        Vec::from_iter(
            documents
                .iter()
                .flat_map(|document| keys(format!("{command} "), document)),
        )
    };
    assert_pinned("json.txt", calls.into_iter().flat_map(keys_of));
}

#[test]
fn every_route_keeps_its_status_and_keys() {
    let service = Service::start(&format!(
        "--input {LOG} --output /dev/null --stay --scorer blend"
    ));
    service.await_settled_with("ana");
    let state = tempfile::tempdir().unwrap();
    let writable = Service::start(&format!(
        "--accept-events --state-dir {}",
        state.path().display()
    ));
    let answer = |route: &str| {
        let (status, body) = service.get(route);
        let head = format!("{route} {status}");
        serde_json::from_str(&body).map_or(vec![head.clone()], |body| keys(head + " ", &body))
    };
    let routes = "/ /healthz /readyz /queryz /metrics /v1/digest /v1/digest?typo=1 /v1/status /v1/nodes/ana/predictions?k=3 /v1/predictions?node=ana \
                  /v1/score?source=ana&target=bo /v1/nodes/nobody/predictions /v1/score \
                  /v1/nodes/nobody/predictions?fallback=popular /v1/nodes/ana/predictions?explain=false&exclude=bo";
    let posted = |(route, body): (&str, &str)| {
        let (status, answer) = writable.post(route, body);
        keys(format!("POST {route} {status} "), &answer)
    };
    let posts = [
        ("/v1/events", r#"{"source":"a","op":"hide"}"#),
        ("/v1/events", "{}"),
        ("/v1/score", r#"{"pairs":[["b","a"]]}"#),
    ];
    let document = format!("/openapi.json {}", service.get("/openapi.json").0);
    let lines = routes
        .split(' ')
        .flat_map(answer)
        .chain(posts.into_iter().flat_map(posted));
    let lines = lines.chain([document]).chain(keys_of_a_shop());
    assert_pinned("routes.txt", lines);
}

/// The keys of the replies that need a graph with sides, weights, layers, attributes and rules.
fn keys_of_a_shop() -> Vec<String> {
    let state = tempfile::tempdir().unwrap();
    let shop = Service::start(&format!(
        "--accept-events --state-dir {} --output /dev/null --bipartite --weight-column weight \
         --layer-column layer --predict-layer buy --rule true",
        state.path().display()
    ));
    shop.send(
        r#"{"source":"ana","target":"tea","layer":"buy","weight":1}
           {"source":"bo","target":"tea","layer":"buy","weight":1}
           {"source":"bo","target":"jam","layer":"buy","weight":1}
           {"op":"set","target":"tea","attributes":{"name":"Tea","title":"Tea"}}
           {"op":"hide","target":"tea"}
           {"op":"block","source":"cy","target":"tea"}
           {"op":"dismiss","source":"dee","target":"tea"}
           {"op":"shown","source":"eve","target":"tea"}"#,
    );
    let mut lines = Vec::new();
    for route in [
        "/v1/nodes/tea?side=target&limit=1&offset=0",
        "/v1/node?id=nobody",
        "/v1/nodes?q=tea",
        "/v1/predictions?seed=tea&seed=nothing&as=ana&filter=false&offset=0&explain=false",
    ] {
        let (status, body) = shop.get(route);
        let reply = serde_json::from_str(&body).unwrap();
        lines.extend(keys(format!("{route} {status} "), &reply));
    }
    let rules = &shop.json("/v1/status")["rules"];
    lines.extend(keys("/v1/status 200 .rules".to_owned(), rules));
    let (status, scores) = shop.post("/v1/score", r#"{"pairs":[["bo","jam"]]}"#);
    lines.extend(keys(format!("POST /v1/score {status} "), &scores));
    lines
}

#[test]
fn every_csv_keeps_its_columns_in_their_places() {
    let calls = [
        format!("predict {LOG} --format csv --explain"),
        format!("replay {LOG} --csv --scorer ra"),
        format!("replay {LOG} --json --scorer ra --ranks /dev/stdout"),
        format!("evaluate {LOG} --csv --scorer ra --runs 1"),
    ];
    let columns =
        |call: String| {
            let output = run(&mut mirw(&call), "").succeeded().stdout;
            let header = output.lines().next().unwrap().split(',').zip(1..);
            Vec::from_iter(header.map(|(name, place)| {
                format!("{}: column {place} {name}", call.replace(LOG, "LOG"))
            }))
        };
    assert_pinned("csv.txt", calls.into_iter().flat_map(columns));
}
