//! Reading back what is held about a node, and searching for nodes.

use serde_json::{Value, json};
use tempfile::tempdir;

use super::apps::start;
use crate::harness::{Service, events};

const NOON: &str = "2026-01-05T12:00:00Z";

/// Posts events, all dated at [`NOON`].
fn send_at_noon(service: &Service, events: &[Value]) {
    let mut events = events.to_vec();
    for event in &mut events {
        event["time"] = json!(NOON);
    }
    service.send(&json!(events).to_string());
}

/// The entries of one list over all pages. `route` must have a query string.
fn all_pages(service: &Service, route: &str, list: &str) -> Vec<Value> {
    let mut entries = Vec::new();
    let mut offset = Some(0);
    while let Some(next) = offset {
        let page = service.json(&format!("{route}&offset={next}"));
        entries.extend_from_slice(page[list].as_array().unwrap());
        offset = page["next_offset"].as_u64();
    }
    entries
}

/// The ids that a search finds, in order and joined by spaces.
fn found(service: &Service, query: &str) -> String {
    let reply = service.json(&format!("/v1/nodes?{query}"));
    let nodes = reply["nodes"].as_array().unwrap().iter();
    Vec::from_iter(nodes.map(|entry| entry["node"].as_str().unwrap())).join(" ")
}

#[test]
fn a_node_comes_with_all_that_is_held_about_it_and_each_direction() {
    let state = tempdir().unwrap();
    let flags = "--directed --weight-column weight --layer-column layer --predict-layer follow";
    let service = start(&state, flags);
    send_at_noon(
        &service,
        &[
            json!({"source": "cy", "target": "ana", "layer": "follow", "weight": 1}),
            json!({"source": "bo", "target": "ana", "layer": "follow", "weight": 4}),
            json!({"source": "ana", "target": "bo", "layer": "like", "weight": 0.5}),
            json!({"source": "ana", "target": "bo", "layer": "follow", "weight": 2}),
            json!({"source": "bo", "target": "cy", "layer": "follow", "weight": 1}),
            json!({"op": "set", "source": "ana", "attributes": {"age": 17, "tags": ["jazz"]}}),
            json!({"op": "hide", "source": "ana"}),
            json!({"op": "block", "source": "ana", "target": "eve"}),
            json!({"op": "block", "source": "dee", "target": "ana"}),
            json!({"op": "dismiss", "source": "fay", "target": "ana"}),
            json!({"op": "dismiss", "source": "ana", "target": "fay"}),
            json!({"op": "shown", "source": "ana", "target": "cy"}),
            json!({"op": "shown", "source": "ana", "target": "cy"}),
            json!({"op": "shown", "source": "eve", "target": "ana", "scorer": "srw"}),
        ],
    );
    let expected = json!({
        "node": "ana",
        "degree": 2,
        "hidden": true,
        "attributes": {"age": 17, "tags": ["jazz"]},
        "edges": [
            {"source": "ana", "target": "bo", "direction": "outgoing", "layer": "follow", "weight": 2.0, "time": NOON},
            {"source": "ana", "target": "bo", "direction": "outgoing", "layer": "like", "weight": 0.5, "time": NOON},
            {"source": "bo", "target": "ana", "direction": "incoming", "layer": "follow", "weight": 4.0, "time": NOON},
            {"source": "cy", "target": "ana", "direction": "incoming", "layer": "follow", "weight": 1.0, "time": NOON},
        ],
        "blocks": [
            {"source": "dee", "target": "ana", "direction": "incoming"},
            {"source": "ana", "target": "eve", "direction": "outgoing"},
        ],
        "dismissals": [
            {"source": "ana", "target": "fay", "direction": "outgoing"},
            {"source": "fay", "target": "ana", "direction": "incoming"},
        ],
        "impressions": [
            {"source": "ana", "target": "cy", "direction": "outgoing", "count": 2, "time": NOON, "scorer": "mirw"},
            {"source": "eve", "target": "ana", "direction": "incoming", "count": 1, "time": NOON, "scorer": "srw"},
        ],
        "totals": {"edges": 4, "blocks": 2, "dismissals": 2, "impressions": 2},
    });
    assert_eq!(service.json("/v1/nodes/ana"), expected);
    assert_eq!(service.json("/v1/node?id=ana"), expected);
    for list in ["edges", "blocks", "dismissals", "impressions"] {
        let entries = all_pages(&service, "/v1/nodes/ana?limit=1", list);
        assert_eq!(json!(entries), expected[list]);
    }

    // A node is known by a block alone, until the node that it has blocked is forgotten.
    assert_eq!(service.json("/v1/nodes/dee")["totals"]["blocks"], 1);
    service.send(&events("forget:ana"));
    assert_eq!(service.get("/v1/nodes/ana").0, 404);
    assert_eq!(service.get("/v1/nodes/dee").0, 404);
}

#[test]
fn pages_go_by_id_in_whatever_order_the_graph_was_built() {
    let mut friends = Vec::from_iter((0..300).map(|number| format!("n{number}")));
    friends.sort();
    let edge_to =
        |friend| json!({"source": "hub", "target": friend, "direction": "both", "time": NOON});
    let expected = Vec::from_iter(friends.iter().map(edge_to));
    for seed in [1, 2] {
        let mut log = Vec::from_iter(
            friends
                .iter()
                .map(|friend| json!({"source": friend, "target": "hub"})),
        );
        fastrand::Rng::with_seed(seed).shuffle(&mut log);
        let state = tempdir().unwrap();
        let service = start(&state, "");
        send_at_noon(&service, &log);
        assert_eq!(
            all_pages(&service, "/v1/nodes/hub?limit=70", "edges"),
            expected
        );
        let beyond = service.json(&format!("/v1/nodes/hub?offset={}", u64::MAX));
        assert_eq!(beyond["edges"], json!([]));
        assert_eq!(beyond["totals"]["edges"], 300);
    }
}

#[test]
fn a_hub_is_paged_and_a_large_graph_is_searched_to_its_end() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("follows.txt");
    let follows = (0..70_000).map(|number| format!("fan{number:05} hub\n"));
    std::fs::write(&path, String::from_iter(follows)).unwrap();
    let service = Service::start(&format!(
        "--input {} --directed --hub-cap 100 --stay --output /dev/null",
        path.display()
    ));
    service.await_that(|service| service.metric("mirw_ready") == 1.0);

    let page = service.json("/v1/nodes/hub?offset=54321&limit=1");
    let expected = json!([{"source": "fan54321", "target": "hub", "direction": "incoming"}]);
    assert_eq!(page["edges"], expected);
    assert_eq!(page["totals"]["edges"], 70_000);
    assert_eq!(service.json("/v1/nodes?q=FAN")["total"], 70_000);
    assert_eq!(found(&service, "q=9999&limit=2"), "fan09999 fan19999");
    assert_eq!(found(&service, "q=69999"), "fan69999");
}

#[test]
fn a_user_and_an_item_with_one_id_are_told_apart_by_their_side() {
    let state = tempdir().unwrap();
    let service = start(&state, "--bipartite");
    service.send(&events("7-7 7-8 ana-7 ana-8 bo-7"));
    service.send(r#"{"op":"set","target":"7","attributes":{"title":"Se7en"}}"#);

    let user = service.json("/v1/nodes/7");
    assert_eq!(user["attributes"], json!({}));
    assert_eq!(user["edges"][0]["direction"], "outgoing");
    let item = service.json("/v1/nodes/7?side=target");
    assert_eq!(item["attributes"], json!({"title": "Se7en"}));
    assert_eq!(item["edges"][0]["direction"], "incoming");
    let (status, error) = service.get("/v1/nodes/8");
    assert!(status == 404 && error.contains("side=target"), "{error}");

    let user = json!({"node": "7", "side": "source", "degree": 2});
    let item = json!({"node": "7", "side": "target", "title": "Se7en", "degree": 3});
    assert_eq!(service.json("/v1/nodes?q=7")["nodes"], json!([item, user]));
    assert_eq!(
        service.json("/v1/nodes?q=7&side=source")["nodes"],
        json!([user])
    );
}

#[test]
fn a_search_puts_exact_matches_before_prefixes_and_then_goes_by_degree() {
    let state = tempdir().unwrap();
    let service = start(&state, "");
    service.send(&events(
        "joanna-x joanna-y joanna-z anna-x annie-x annie-y Ann-x",
    ));
    send_at_noon(
        &service,
        &[
            json!({"op": "set", "source": "u1", "attributes": {"name": "ANNE Éluard"}}),
            json!({"op": "set", "source": "f1", "attributes": {"title": 1984}}),
            json!({"op": "set", "source": "u2", "attributes": {"city": "Cannes"}}),
        ],
    );
    assert_eq!(found(&service, "q=ann"), "Ann annie anna u1 joanna");
    assert_eq!(found(&service, "q=ann&limit=2"), "Ann annie");
    assert_eq!(service.json("/v1/nodes?q=ann&limit=2")["total"], 5);
    assert_eq!(found(&service, "q=%C3%A9LU"), "u1");
    assert_eq!(found(&service, "q=198"), "f1");
    service.send(&events("forget:annie"));
    assert_eq!(found(&service, "q=annie"), "");
}

#[test]
fn the_ids_that_a_path_cannot_hold_are_read_by_a_parameter() {
    let state = tempdir().unwrap();
    let service = start(&state, "");
    service.send(&events(".-.."));
    assert_eq!(service.json("/v1/node?id=..")["edges"][0]["target"], ".");
}

#[test]
fn a_bad_request_for_nodes_names_its_parameter() {
    let state = tempdir().unwrap();
    let service = start(&state, "--strict");
    for (route, parameter) in [
        ("/v1/nodes", "`q`"),
        ("/v1/nodes?q=a&limit=1001", "limit"),
        ("/v1/node", "`id`"),
        ("/v1/nodes/ana?limit=0", "limit"),
        ("/v1/nodes/ana?limit=10001", "limit"),
        ("/v1/nodes/ana?offset=-1", "offset"),
        ("/v1/nodes/ana?side=item", "side"),
        ("/v1/nodes/ana?page=2", "page"),
    ] {
        let (status, error) = service.get(route);
        assert!(
            status == 400 && error.contains(parameter),
            "{route}: {error}"
        );
    }
}
