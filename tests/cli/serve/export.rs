//! `mirw export`, on the state directories that services leave.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

use super::apps::start;
use super::state::{copy_of, files};
use crate::harness::{KINDS, events, lines, random_log, with_details};
use crate::support::{Run, mirw, run};

fn export(state: &TempDir) -> Run {
    run(mirw("export").arg(state.path()), "")
}

/// Runs a service over `log` to its end, which leaves a checkpoint of it all.
fn saved_state(flags: &str, log: &str) -> TempDir {
    let state = tempdir().unwrap();
    let call = format!("serve --input - --listen off {flags} --state-dir");
    run(mirw(&call).arg(state.path()), log).succeeded();
    state
}

fn digest_of(log: &str, flags: &str) -> String {
    let predicted = run(&mut mirw(&format!("predict - --digest {flags}")), log);
    predicted.succeeded().stdout.trim().to_owned()
}

/// The flags that an export's note says to read it back with.
fn noted_flags(export: &Run) -> &str {
    match export.stderr.split_once("read this export back with ") {
        Some((_, rest)) => rest.lines().next().unwrap(),
        None => {
            assert!(
                export.stderr.contains("needs no flags"),
                "{}",
                export.stderr
            );
            ""
        }
    }
}

/// Attributes of every type, and impressions, for the nodes of a random log.
fn attributes_and_impressions(flags: &str) -> String {
    let mut random = fastrand::Rng::with_seed(3);
    let mut log = Vec::new();
    for number in 0..70 {
        let id = format!("n{number}");
        let is_item = flags.contains("--bipartite") && random.bool();
        let side = if is_item { "target" } else { "source" };
        let attributes = json!({
            "age": random.i64(..),
            "price": random.f64() * 1e-7,
            "code": "007",
            "note": " a|b\n\"é\" ",
            "tags": ["17", 17, true],
            "none": [],
        });
        log.push(json!({"op": "set", side: id, "attributes": attributes}).to_string());
        let shown = format!("n{}", random.u8(..9));
        log.push(json!({"op": "shown", "source": id, "target": shown}).to_string());
    }
    lines(&log)
}

#[test]
fn an_export_has_the_digest_of_the_running_service_for_every_kind_of_graph() {
    let plain_kinds = ["", "--directed --blocks mutual", "--bipartite"];
    for flags in plain_kinds.into_iter().chain(KINDS) {
        let log = with_details(random_log(5, 60, 1200), flags);
        let state = saved_state(
            flags,
            &(attributes_and_impressions(flags) + &lines(&log[..600])),
        );
        let service = start(&state, &format!("{flags} --checkpoint-every 1h"));
        service.send(&lines(&log[600..]));
        service.send(&attributes_and_impressions(flags).replace("age", "rank"));

        let exported = export(&state).succeeded();
        let noted = noted_flags(&exported);
        let digest = service.json("/v1/digest");
        assert_eq!(
            digest["digest"],
            digest_of(&exported.stdout, noted),
            "{flags}"
        );
        // The digest leaves out times and impressions, but a second export does not.
        let rebuilt = saved_state(noted, &exported.stdout);
        assert_eq!(export(&rebuilt).stdout, exported.stdout, "{flags}");
    }
}

#[test]
fn an_export_has_attributes_then_edges_by_age_and_then_the_rest() {
    let early = "2026-01-05T10:00:00Z";
    let late = "2026-01-06T10:00:00.000123Z";
    let expected = [
        json!({"op": "set", "source": "ana", "attributes": {"age": 17}}),
        json!({"op": "add", "source": "xi", "target": "yo"}),
        json!({"op": "add", "source": "bo", "target": "cy", "time": early}),
        json!({"op": "add", "source": "ana", "target": "bo", "time": late}),
        json!({"op": "block", "source": "cy", "target": "ana"}),
        json!({"op": "hide", "source": "bo"}),
        json!({"op": "dismiss", "source": "xi", "target": "ana"}),
        json!({"op": "shown", "source": "ana", "target": "yo", "time": late, "scorer": "srw"}),
    ];
    let log = [1, 6, 5, 3, 7, 4, 2, 0].map(|position| expected[position].to_string());
    assert_eq!(
        export(&saved_state("", &lines(&log))).json_lines(),
        expected
    );
}

#[test]
fn an_export_can_be_read_as_a_simpler_kind_of_graph() {
    let edges = [
        json!({"source": "ana", "target": "bo", "layer": "follow", "weight": 2}),
        json!({"source": "bo", "target": "ana", "layer": "follow", "weight": 3}),
        json!({"source": "ana", "target": "bo", "layer": "like", "weight": 4}),
        json!({"source": "cy", "target": "bo", "layer": "like", "weight": 5}),
    ];
    let withheld = events("block:cy-ana dismiss:bo-dee hide:cy");
    let log = lines(&edges.map(|edge| edge.to_string())) + &withheld;
    let exported = export(&saved_state(KINDS[0], &log)).succeeded().stdout;
    for (flags, edges) in [("", "ana-bo bo-cy"), ("--directed", "ana-bo bo-ana cy-bo")] {
        let expected = digest_of(&(events(edges) + &withheld), flags);
        assert_eq!(digest_of(&exported, flags), expected);
    }
}

#[test]
fn every_format_version_is_exported_and_left_as_it_was() {
    let kinds = "--bipartite --weight-column weight --layer-column layer --predict-layer buy";
    let windowed = "--directed --window 100s";
    for (fixture, version_of_log, flags) in [
        ("state-v1/pipe", 1, ""),
        ("state-v2/pipe", 1, ""),
        ("state-v3/pipe", 1, ""),
        ("state-v4/pipe", 1, ""),
        ("state-v4/kinds", 4, kinds),
        ("state-v4/posted", 4, kinds),
        ("state-v5/posted", 5, windowed),
        ("state-v6/posted", 5, windowed),
        ("state-v7/posted", 7, "--directed --dismiss-removed"),
    ] {
        let path = format!("tests/fixtures/state-v{version_of_log}/events.jsonl");
        let expected = digest_of(&fs::read_to_string(path).unwrap(), flags);
        let state = copy_of(fixture);
        let before = files(state.path());
        let exported = export(&state).succeeded();
        assert_eq!(
            digest_of(&exported.stdout, noted_flags(&exported)),
            expected,
            "{fixture}"
        );
        assert!(files(state.path()) == before, "{fixture}");
    }
}

#[test]
fn checkpoints_of_topics_and_of_blend_are_exported_with_the_digest_that_the_library_finds() {
    for fixture in ["v1/kafka", "v1/blend", "v2/blend", "v3/kafka", "v4/blend"] {
        let state = copy_of(&format!("state-{fixture}"));
        let checkpoint = fs::File::open(state.path().join("checkpoint")).unwrap();
        let loaded = mirw::Predictor::load(mirw::Config::default(), checkpoint).unwrap();
        let exported = export(&state).succeeded();
        let digest = digest_of(&exported.stdout, noted_flags(&exported));
        assert_eq!(digest, loaded.digest(), "{fixture}");
    }
}

#[test]
fn an_export_amid_posts_and_checkpoints_has_every_acknowledged_event() {
    const POSTS: usize = 400;
    let state = tempdir().unwrap();
    let service = start(&state, "--checkpoint-every 10ms");
    service.send(&events("a0-b0"));
    let acknowledged = AtomicUsize::new(1);
    std::thread::scope(|scope| {
        let poster = scope.spawn(|| {
            for number in 1..POSTS {
                // A `forget` ends a file of the log, and causes checkpoints.
                service.send(&events(&format!("a{number}-b{number} x-y forget:x")));
                acknowledged.fetch_add(1, Ordering::SeqCst);
            }
        });
        while !poster.is_finished() {
            let due = acknowledged.load(Ordering::SeqCst);
            let exported = export(&state).json_lines();
            let sources = Vec::from_iter(exported.iter().map(|event| &event["source"]));
            for number in 0..due {
                assert!(
                    sources.contains(&&json!(format!("a{number}"))),
                    "{number} of {due}"
                );
            }
        }
    });
    assert_eq!(export(&state).json_lines().len(), POSTS);
}

#[test]
fn a_torn_last_line_is_skipped_but_a_lost_event_fails_the_export() {
    let state = copy_of("state-v6/posted");
    let whole = export(&state).succeeded().stdout;
    let path = state.path().join("events.1");
    let log = fs::read(&path).unwrap();

    let torn = [&log[..], b"0badc0de {\"arr"].concat();
    fs::write(&path, &torn).unwrap();
    assert_eq!(export(&state).succeeded().stdout, whole);
    assert_eq!(fs::read(&path).unwrap(), torn);

    fs::write(&path, &log[..log.len() - 5]).unwrap();
    let failed = export(&state);
    assert_eq!(failed.stdout, "");
    failed.failed(1, &["events.1", "damaged"]);
}

#[test]
fn a_damaged_checkpoint_gives_way_to_the_one_before() {
    let state = saved_state("", &events("ana-bo"));
    let newest = state.path().join("checkpoint");
    let sound = fs::read(&newest).unwrap();
    let previous = state.path().join("checkpoint.previous");
    fs::write(&newest, &sound[..sound.len() - 1]).unwrap();
    fs::write(&previous, "").unwrap();
    export(&state).failed(1, &["checkpoint.previous", "damaged"]);

    fs::write(&previous, sound).unwrap();
    let exported = export(&state);
    assert!(exported.stderr.contains("using the one before"));
    assert_eq!(exported.json_lines().len(), 1);
}

#[test]
fn a_path_without_state_is_an_error_and_is_not_created() {
    let empty = tempdir().unwrap();
    export(&empty).failed(1, &["holds no checkpoint"]);
    run(mirw("export").arg(empty.path().join("typo")), "").failed(1, &["typo"]);
    assert!(files(empty.path()).is_empty());
    run(&mut mirw("export Cargo.toml"), "").failed(1, &["is a file", "--state-dir"]);
}

#[test]
fn a_logged_remove_keeps_the_meaning_that_it_had_when_it_was_posted() {
    let state = tempdir().unwrap();
    let service = start(&state, "--directed --dismiss-removed --checkpoint-every 1h");
    service.send(&events("ana-bo remove:ana-bo"));
    let dismissal = [json!({"op": "dismiss", "source": "ana", "target": "bo"})];
    assert_eq!(export(&state).succeeded().json_lines(), dismissal);

    // Dropping the service kills it, so the next start replays the log.
    drop(service);
    let service = start(&state, "--directed --checkpoint-every 1h");
    service.send(&events("ana-cy remove:ana-cy"));
    assert_eq!(export(&state).succeeded().json_lines(), dismissal);
}

#[test]
fn a_reader_that_stops_early_is_no_error() {
    let pairs = (0..5000).map(|number| format!("a{number} b{number}\n"));
    let state = saved_state("", &String::from_iter(pairs));
    let mut command = mirw("export");
    command.arg(state.path());
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut first_line = String::new();
    BufReader::new(child.stdout.take().unwrap())
        .read_line(&mut first_line)
        .unwrap();
    assert_eq!(
        serde_json::from_str::<Value>(&first_line).unwrap()["source"],
        "a0"
    );
    assert!(child.wait_with_output().unwrap().status.success());
}
