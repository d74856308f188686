//! `serve`, across restarts.

use serde_json::{Value, json};

use super::{FRIENDS, Folder, SAME_TENANT, USERS};
use crate::harness::{Broker, Service};
use crate::support::{mirw, run};

const BO_MOVES: &str = r#"{"op":"set","source":"bo","attributes":{"tenant":"south"}}"#;
const NEW_LEAVES: &str = r#"{"op":"forget","source":"new"}"#;

/// Starts a service that takes posted events, on [`FRIENDS`] and `table`, with its state in `folder`.
fn start(folder: &Folder, table: &str) -> Service {
    let service = Service::start(&format!(
        "--accept-events --state-dir {} --input {} {} {SAME_TENANT}",
        folder.path("state"),
        folder.write("friends.txt", FRIENDS),
        folder.attributes(table)
    ));
    service.await_settled_with("ana");
    service
}

fn suggested_to_ana(service: &Service) -> Vec<String> {
    let mut members = service.members("ana", "");
    members.sort();
    members
}

fn digest(service: &Service) -> Value {
    service.json("/v1/digest")["digest"].take()
}

fn kill(service: Service) {
    service.signal(libc::SIGKILL);
    service.exit();
}

#[test]
fn an_unchanged_table_undoes_no_later_event_after_a_kill_or_a_stop() {
    let folder = Folder::new();
    let service = start(&folder, USERS);
    assert_eq!(suggested_to_ana(&service), ["bo", "di"]);
    service.send(&format!("{BO_MOVES}\n{NEW_LEAVES}"));
    let before = digest(&service);
    kill(service);

    let service = start(&folder, USERS);
    assert_eq!(digest(&service), before);
    service.stop().succeeded();

    // A failed export leaves an empty file.
    start(&folder, "").stop().succeeded();

    // A new export has the same rows in another order and dialect.
    let mut lines = Vec::from_iter(USERS.lines());
    lines[1..].reverse();
    let service = start(&folder, &lines.join("\n").replace(',', "\t"));
    service.await_log("has not changed");
    assert_eq!(suggested_to_ana(&service), ["di"]);
    assert_eq!(digest(&service), before);
}

#[test]
fn a_changed_table_is_applied_once_over_the_logged_events() {
    let folder = Folder::new();
    let service = start(&folder, USERS);
    service.send(BO_MOVES);
    kill(service);

    let changed = USERS.replace("cy,south", "cy,north");
    let service = start(&folder, &changed);
    service.await_log("has changed, and is applied over the saved state");
    assert_eq!(suggested_to_ana(&service), ["bo", "cy", "di"]);
    service.send(BO_MOVES);
    kill(service);

    assert_eq!(suggested_to_ana(&start(&folder, &changed)), ["cy", "di"]);
}

#[test]
fn a_checkpoint_holds_a_set_that_came_without_any_edge() {
    let folder = Folder::new();
    let flags = format!(
        "--input - --state-dir {} --checkpoint-every 50ms {} {SAME_TENANT}",
        folder.path("state"),
        folder.attributes(USERS)
    );
    run(&mut mirw(&format!("serve --listen off {flags}")), FRIENDS).succeeded();
    let mut service = Service::start(&flags);
    service.write(&format!("{BO_MOVES}\n"));
    service.await_settled_with("ana");
    service.await_that(|service| suggested_to_ana(service) == ["di"]);
    service.await_checkpoint();
    kill(service);

    let lists = run(&mut mirw(&format!("serve --listen off {flags}")), "").json_lines();
    let list = lists.iter().rfind(|list| list["node"] == "ana").unwrap();
    assert_eq!(list["predictions"].as_array().unwrap().len(), 1);
    assert_eq!(list["predictions"][0]["node"], "di");
}

#[test]
fn replicas_with_the_same_files_reach_the_digest_of_predict() {
    let folder = Folder::new();
    let table = folder.attributes(USERS);
    let edges = FRIENDS.lines().filter_map(|line| line.split_once(' '));
    let edges =
        edges.map(|(source, target)| format!("{}\n", json!({"source": source, "target": target})));
    let snapshot = String::from_iter(edges);
    let events = format!("{BO_MOVES}\n{NEW_LEAVES}\n");
    let call = format!("predict - --digest {table}");
    let expected = run(&mut mirw(&call), snapshot.clone() + &events).succeeded();

    let mut broker = Broker::any();
    let flags = format!(
        "{table} --bootstrap {}",
        folder.write("snapshot.jsonl", &snapshot)
    );
    let early = broker.serve(&flags);
    early.await_settled_with("ana");
    broker.feed(&events);
    let late = broker.serve(&flags);
    for replica in [&early, &late] {
        replica.await_settled_with("ana");
        replica.await_that(|replica| digest(replica) == expected.stdout.trim());
    }
}

#[test]
fn a_bad_row_in_a_table_stops_the_start() {
    let folder = Folder::new();
    let table = folder.attributes("id,age\nana,3\nbo,4,5\n");
    let call = format!("serve --input - --listen off {table}");
    run(&mut mirw(&call), FRIENDS).failed(1, &["users.csv, line 3", "--skip-bad-rows"]);
    run(&mut mirw(&format!("{call} --skip-bad-rows")), FRIENDS).succeeded();
}

#[test]
fn a_warning_about_a_rule_is_withdrawn_once_a_node_has_the_attribute() {
    let folder = Folder::new();
    let state = folder.path("state");
    let service = Service::start(&format!(
        "--accept-events --state-dir {state} {SAME_TENANT}"
    ));
    service.await_log("tenant");
    service.send(BO_MOVES);
    service.await_log("no longer true");
}
