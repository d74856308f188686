//! One mistake, in an event's time or in a start's flags, does not destroy the only copy of the graph.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

use super::apps::start;
use super::state::{copy_of, files};
use crate::harness::{Service, events, unix_millis};
use crate::support::{Run, mirw, run};

const DAY_MILLIS: i64 = 86_400_000;

/// Adds for pairs such as `ana-bo`, dated this many days from now.
fn dated(pairs: &str, days: i64) -> String {
    let time = unix_millis() + days * DAY_MILLIS;
    let event = |pair: &str| {
        let (source, target) = pair.split_once('-').unwrap();
        format!(
            "{}\n",
            json!({"source": source, "target": target, "time": time})
        )
    };
    pairs.split_whitespace().map(event).collect()
}

fn graph(service: &Service) -> Value {
    service.json("/v1/digest")
}

fn run_once(state: &Path, flags: &str, log: &str) -> Run {
    run(
        &mut mirw(&format!(
            "serve --input - --listen off --state-dir {} {flags}",
            state.display()
        )),
        log,
    )
}

#[test]
fn events_dated_far_ahead_expire_nothing_and_a_replay_decides_the_same() {
    let state = tempdir().unwrap();
    let service = start(&state, "--window 30d");
    service.send(&events("a-hub b-hub c-hub"));
    let (_, reply) = service.post("/v1/events", &dated("x-y y-z", 60));
    assert!(
        reply["warnings"][0]
            .as_str()
            .unwrap()
            .contains("2 of the events are dated in the future"),
        "{reply}"
    );
    service.await_log("2 events were dated in the future");
    service.send(&events("d-hub"));
    assert_eq!(service.members("a", ""), ["b", "c", "d"]);
    let before = graph(&service);
    drop(service);
    assert_eq!(graph(&start(&state, "--window 30d")), before);
}

#[test]
fn an_event_that_is_too_old_is_named_in_the_reply_and_in_the_log() {
    let state = tempdir().unwrap();
    let service = start(&state, "--window 30d");
    assert_eq!(
        service.post("/v1/events", &events("a-hub b-hub")).1,
        json!({"accepted": 2})
    );
    let (_, reply) = service.post("/v1/events", &dated("c-hub", -31));
    assert!(
        reply["warnings"][0]
            .as_str()
            .unwrap()
            .contains("1 of the events lie before the window"),
        "{reply}"
    );
    service.await_log("1 event was dropped as too old");
}

#[test]
fn predict_warns_of_a_jump_that_expires_most_edges_and_of_the_events_that_it_drops() {
    let log = dated("a-hub b-hub c-hub d-hub", 0);
    let predict = |log: &str| run(&mut mirw("predict - --window 30d"), log).succeeded();
    assert!(!predict(&log).stderr.contains("warning"));
    let log = log + &dated("x-y y-z", 60) + &dated("e-hub", 0);
    predict(&log).failed(
        0,
        &["expired 4 of 6 edges", "1 event was dropped as too old"],
    );
}

#[test]
fn a_start_heals_a_watermark_that_lies_in_the_future() {
    let state = tempdir().unwrap();
    // A pipe may hold a log from any time, so this leaves the state that a release was left with by posted events.
    run_once(state.path(), "--window 30d", &dated("x-y y-z", 60)).succeeded();
    let service = start(&state, "--window 30d");
    service.send(&events("a-hub b-hub"));
    assert_eq!(service.members("a", ""), ["b"]);
    assert!(service.log().contains("lies in the future"));
}

/// A state with a window of 90 days, of whose six edges four are older than a day.
fn state_with_old_edges(is_killed: bool) -> (TempDir, Value) {
    let state = tempdir().unwrap();
    let service = start(&state, "--window 90d");
    service.send(&(dated("a-hub b-hub c-hub d-hub", -50) + &dated("e-hub f-hub", 0)));
    let saved = graph(&service);
    if !is_killed {
        service.stop();
    }
    (state, saved)
}

#[test]
fn a_window_that_would_expire_most_edges_is_refused_until_it_is_confirmed() {
    // After a kill, the edges are only in the log.
    for is_killed in [false, true] {
        let (state, saved) = state_with_old_edges(is_killed);
        let before = files(state.path());
        let phrases = [
            "a window of 1h 30m",
            "4 of the 6 saved edges",
            "--confirm-window 1h30m",
        ];
        start(&state, "--window 90m").exit().failed(1, &phrases);
        start(&state, "--window 90m --confirm-window 30d")
            .exit()
            .failed(1, &phrases);
        assert_eq!(files(state.path()), before);
        assert_eq!(graph(&start(&state, "--window 90d")), saved);

        assert_eq!(
            graph(&start(&state, "--window 90m --confirm-window 1h30m"))["edges"],
            2
        );
        assert_eq!(graph(&start(&state, "--window 90m"))["edges"], 2);
    }
}

#[test]
fn a_change_of_window_that_keeps_most_edges_is_only_a_warning() {
    let (state, saved) = state_with_old_edges(false);
    let service = start(&state, "--window 60d");
    assert_eq!(graph(&service), saved);
    service.await_log("0 of 6 saved edges expire now");
}

#[test]
fn a_model_that_is_kept_under_another_scorer_obeys_forget() {
    let log = crate::replay::social_log(60, 300);
    let forgotten =
        serde_json::from_str::<Value>(log.lines().nth(290).unwrap()).unwrap()["source"].take();
    let forget = format!("{}\n", json!({"op": "forget", "source": forgotten}));
    // The newcomer takes the forgotten node's slot, and must not inherit its history.
    let newcomer = events("newcomer-stranger");
    let [with_model, without_model] = ["", "--discard-model"].map(|flags| {
        let state = tempdir().unwrap();
        run_once(state.path(), "--scorer blend", &log).succeeded();
        run_once(state.path(), flags, &(forget.clone() + &newcomer))
            .failed(0, &["what blend has learned"]);
        let lists = run_once(state.path(), "--scorer blend", "")
            .succeeded()
            .stdout;
        assert!(!lists.contains(&forgotten.to_string()));
        lists
    });
    assert_ne!(with_model, without_model);
}

/// A killed service's directory, whose log holds 200 acknowledged requests of one edge each.
fn state_with_log() -> TempDir {
    let state = tempdir().unwrap();
    let service = start(&state, "--checkpoint-every 1h");
    for leaf in 0..200 {
        service.send(&events(&format!("leaf{leaf}-hub")));
    }
    state
}

#[test]
fn damage_that_reaches_the_end_of_the_log_is_refused_until_the_loss_is_accepted() {
    let original = files(state_with_log().path());
    let log = &original["events.0"];
    let line_ends = Vec::from_iter((1..=log.len()).filter(|&end| log[end - 1] == b'\n'));
    let zeroed = [&log[..4096], &vec![0; log.len() - 4096]].concat();
    let damaged_logs = [
        &zeroed[..],
        &log[..line_ends[99]],
        &log[..log.len() - 9],
        &[],
    ];
    for damaged in damaged_logs {
        let state = tempdir().unwrap();
        for (name, bytes) in &original {
            fs::write(
                state.path().join(name),
                if name == "events.0" { damaged } else { bytes },
            )
            .unwrap();
        }
        start(&state, "").exit().failed(1, &["--accept-data-loss"]);
        let readable = damaged.iter().filter(|&&byte| byte == b'\n').count();
        assert_eq!(
            graph(&start(&state, "--accept-data-loss"))["edges"],
            readable
        );
        start(&state, "").send(&events("later-hub"));
        assert_eq!(graph(&start(&state, ""))["edges"], readable + 1);
    }
}

#[test]
fn zeros_at_the_end_of_an_earlier_releases_log_are_refused() {
    let state = copy_of("state-v4/posted");
    let path = state.path().join("events.0");
    let mut log = fs::read(&path).unwrap();
    let middle = log.len() / 2;
    log[middle..].fill(0);
    fs::write(path, log).unwrap();
    let flags = "--bipartite --weight-column weight --layer-column layer --predict-layer buy";
    run_once(state.path(), flags, "").failed(1, &["events.0", "is damaged"]);
}
