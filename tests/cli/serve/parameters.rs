//! Filters, seeds and paging in a query, and what the service reports of rules and impressions.

use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

use super::apps::start;
use crate::harness::{Service, events};

/// Starts a service in which ana's candidates are bo and dee, who are adults, and cy, who is not.
fn school(state: &TempDir, flags: &str) -> Service {
    let service = start(state, flags);
    service.send(&events("ana-hub bo-hub cy-hub dee-hub"));
    for (node, age) in [("ana", 30), ("bo", 40), ("cy", 12), ("dee", 50)] {
        service.send(&json!({"op": "set", "source": node, "attributes": {"age": age}}).to_string());
    }
    service
}

/// The ids in a reply's suggestions, in the order of the alphabet.
fn sorted_ids(reply: &Value) -> Vec<&str> {
    let suggestions = reply["predictions"].as_array().unwrap().iter();
    let mut ids = Vec::from_iter(suggestions.map(|entry| entry["node"].as_str().unwrap()));
    ids.sort_unstable();
    ids
}

#[test]
fn both_routes_take_a_filter_and_an_offset() {
    let state = tempdir().unwrap();
    let service = school(&state, "--strict");
    for route in ["/v1/nodes/ana/predictions?", "/v1/predictions?node=ana&"] {
        let adults = service.json(&format!("{route}filter=target.age%3E%3D18"));
        assert_eq!(sorted_ids(&adults), ["bo", "dee"]);
        let all = service.json(&format!("{route}k=3"));
        let second = service.json(&format!("{route}k=1&offset=1"));
        assert_eq!(second["predictions"], json!([all["predictions"][1]]));
    }
}

#[test]
fn an_approximate_answer_obeys_the_events_that_were_just_posted() {
    for scorer in ["mirw", "aa", "blend"] {
        let state = tempdir().unwrap();
        let flags = format!("--strict --scorer {scorer} --rule target.age>=18");
        let service = school(&state, &flags);
        let ask = || service.json("/v1/nodes/ana/predictions?exact=false");
        assert_eq!(sorted_ids(&ask()), ["bo", "dee"]);
        service.send(&events("ana-bo"));
        assert_eq!(sorted_ids(&ask()), ["dee"]);
        service.send(&json!({"op": "block", "source": "dee", "target": "ana"}).to_string());
        assert!(sorted_ids(&ask()).is_empty());
        assert_eq!(service.get("/v1/nodes/ana/predictions?exact=maybe").0, 400);
    }
}

#[test]
fn a_bad_filter_is_shown_with_a_mark_at_its_fault() {
    let state = tempdir().unwrap();
    let service = school(&state, "");
    let (status, body) = service.get("/v1/nodes/ana/predictions?filter=target.age+%3E+%29");
    assert_eq!(status, 400);
    for part in ["filter", "column 14", "target.age > )", "^"] {
        assert!(body.contains(part), "{body}");
    }
}

#[test]
fn a_request_that_could_be_misread_is_refused_with_a_hint() {
    let state = tempdir().unwrap();
    let service = school(&state, "");
    let too_many_seeds = "seed=a&".repeat(1001);
    for (query, hint) in [
        ("node=ana&filter=true&filter=false", "&&"),
        ("node=ana&filter[]=false", "&&"),
        ("node=ana&filter=", "filter"),
        ("node=ana&offset=1001", "from 0 to 1000"),
        ("node=ana&seed=bo", "as=ID"),
        ("k=3", "seed=ID"),
        ("as=ana", "node=ID"),
        ("node=ana&as=bo", "seed"),
        ("seed=bo&as=", "leave it out"),
        (&too_many_seeds, "at most 1000"),
    ] {
        let (status, body) = service.get(&format!("/v1/predictions?{query}"));
        assert!(status == 400 && body.contains(hint), "{query}: {body}");
    }
}

#[test]
fn seeds_may_be_spelt_as_an_array_and_are_not_suggested() {
    let state = tempdir().unwrap();
    let service = school(&state, "--strict");
    let reply = service.json("/v1/predictions?seed=hub&seed=bo");
    assert_eq!(sorted_ids(&reply), ["ana", "cy", "dee"]);
    assert_eq!(reply["seeds"], json!(["hub", "bo"]));
    for query in ["seed[]=hub&seed[]=bo", "seed[0]=hub&seed[1]=bo"] {
        assert_eq!(service.json(&format!("/v1/predictions?{query}")), reply);
    }
    assert_eq!(service.get("/v1/predictions?seed=nobody").0, 404);
}

#[test]
fn a_visitor_takes_on_the_attributes_and_blocks_of_the_node_in_as() {
    let state = tempdir().unwrap();
    let service = school(&state, "");
    service.send(r#"{"op":"set","source":"new","attributes":{"age":35}}"#);
    service.send(&events("block:bo-new"));
    let reply = service.json("/v1/predictions?seed=hub&as=new&filter=target.age%3Esource.age");
    assert_eq!(sorted_ids(&reply), ["dee"]);
}

#[test]
fn a_strict_service_warns_of_an_unknown_seed_or_attribute_and_still_answers() {
    let state = tempdir().unwrap();
    let service = school(&state, "--strict");
    for (query, unknown) in [
        ("node=ana&filter=target.aeg%3E1", "aeg"),
        ("seed=hub&seed=nobody", "nobody"),
    ] {
        let reply = service.json(&format!("/v1/predictions?{query}"));
        let warning = reply["warnings"][0].as_str().unwrap();
        assert!(warning.contains(unknown), "{reply}");
    }
}

#[test]
fn scored_pairs_say_which_have_their_edge_already() {
    let state = tempdir().unwrap();
    let service = start(&state, "--directed");
    service.send(&events("bo-cy ana-bo block:ana-bo"));
    let pairs = r#"{"pairs":[["bo","cy"],["cy","bo"],["ana","bo"],["ana","nobody"]]}"#;
    let (_, reply) = service.post("/v1/score", pairs);
    assert_eq!(reply["linked"], json!([0, 2]));
    assert_eq!(reply["withheld"], json!([2]));
}

#[test]
fn the_status_lists_the_rules_and_a_pair_that_fails_one_is_withheld() {
    let state = tempdir().unwrap();
    let service = school(&state, "--rule target.age>=18 --rule has(source.age)");
    let rules = json!(["target.age>=18", "has(source.age)"]);
    assert_eq!(service.json("/v1/status")["rules"], rules);
    let (_, reply) = service.post("/v1/score", r#"{"pairs":[["ana","bo"],["ana","cy"]]}"#);
    assert_eq!(reply["withheld"], json!([1]));
}

#[test]
fn impressions_and_their_conversions_are_counted_for_each_scorer() {
    let state = tempdir().unwrap();
    let service = school(&state, "--scorer mirw,srw");
    let count = |metric: &str, scorer: &str| {
        service.metric(&format!("mirw_{metric}_total{{scorer=\"{scorer}\"}}"))
    };
    assert_eq!(count("impressions", "srw"), 0.0);
    assert_eq!(count("impressions_converted", "srw"), 0.0);

    service.send(&events("shown:ana-bo shown:ana-cy"));
    service.send(r#"{"op":"shown","source":"ana","target":"dee","scorer":"srw"}"#);
    service.send(&events("ana-dee bo-cy"));
    service.await_that(|service| service.metric("mirw_edges") == 6.0);
    service.await_that(|service| service.metric("mirw_impressions_held") == 2.0);
    assert_eq!(count("impressions", "mirw"), 2.0);
    assert_eq!(count("impressions_converted", "mirw"), 0.0);
    assert_eq!(count("impressions", "srw"), 1.0);
    assert_eq!(count("impressions_converted", "srw"), 1.0);
    assert_eq!(service.metric("mirw_nodes_with_attributes"), 4.0);
}
