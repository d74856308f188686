//! Posted events outlive the process.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::json;
use tempfile::{TempDir, tempdir};

use super::apps::start;
use crate::harness::{
    KINDS, Table, assert_exact, digest_of, events, eventually, lines, random_log, set, with_details,
};
use crate::support::{Run, mirw, run};

const CLIENTS: u32 = 4;
const NODES: u32 = 120;

/// Posts about pairs that no other client names, so that the order among clients cannot matter.
struct Client {
    number: u32,
    random: fastrand::Rng,
    acknowledged: String,
    /// It is sent again until it is acknowledged, and never after.
    batch: String,
    marks: u32,
}

impl Client {
    fn next_batch(&mut self) {
        self.acknowledged += &std::mem::take(&mut self.batch);
        // No later event can make up for the loss of this one.
        self.marks += 1;
        self.batch += &events(&format!(
            "mark{}x{}-n{}",
            self.number,
            self.marks,
            self.random.u32(..NODES)
        ));
        for _ in 0..self.random.u32(..12) {
            let source = self.random.u32(..NODES / CLIENTS) * CLIENTS + self.number;
            let target = self.random.u32(source..NODES);
            let op = self
                .random
                .choice(["add", "add", "remove", "remove", "remove", "dismiss"])
                .unwrap();
            self.batch += &events(&format!("{op}:n{source}-n{target}"));
        }
    }
}

fn settled(state: &TempDir, flags: &str) -> Run {
    run(
        &mut mirw(&format!(
            "serve --input - --listen off --state-dir {} {flags}",
            state.path().display()
        )),
        "",
    )
}

fn log_files(state: &TempDir) -> Vec<PathBuf> {
    let paths = fs::read_dir(state)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.file_stem().is_some_and(|stem| stem == "events"))
        .collect()
}

#[test]
fn every_acknowledged_event_outlives_kills_at_random_moments() {
    let (state, mut random) = (tempdir().unwrap(), fastrand::Rng::with_seed(5));
    let client = |number| {
        let batch = events(&format!("first{number}-n0"));
        Client {
            number,
            random: random.fork(),
            acknowledged: String::new(),
            batch,
            marks: 0,
        }
    };
    let mut clients = Vec::from_iter((0..CLIENTS).map(client));
    for _ in 0..14 {
        let service = start(
            &state,
            random.choice(["", "--checkpoint-every 20ms"]).unwrap(),
        );
        std::thread::scope(|scope| {
            for client in &mut clients {
                scope.spawn(|| {
                    while let Ok((200, _)) = service.try_post("/v1/events", &[], &client.batch) {
                        client.next_batch();
                    }
                });
            }
            // One kill in four comes while the log is being replayed.
            if random.u8(..4) > 0 {
                service.await_that(|service| service.events("applied") > 0.0);
            }
            std::thread::sleep(Duration::from_millis(random.u64(..120)));
            service.signal(libc::SIGKILL);
        });
    }
    let last = start(&state, "");
    clients.iter().for_each(|client| last.send(&client.batch));
    drop(last);
    assert!(clients.iter().map(|client| client.marks).sum::<u32>() > 20);
    let log = String::from_iter(
        clients
            .iter()
            .flat_map(|client| [client.acknowledged.as_str(), &client.batch]),
    );
    assert_exact(
        &Table::from_iter(settled(&state, "").json_lines()),
        &log,
        "",
    );
}

#[test]
fn a_torn_last_line_is_dropped_and_other_damage_is_refused() {
    let state = tempdir().unwrap();
    let service = start(&state, "");
    ["a-hub", "b-hub", "c-hub"]
        .iter()
        .for_each(|event| service.send(&events(event)));
    drop(service);
    let [file] = &log_files(&state)[..] else {
        panic!("expected one file")
    };
    let whole = fs::read_to_string(file).unwrap();

    let damaged = whole.replace("\"b\"", "\"x\"");
    fs::write(file, &damaged).unwrap();
    settled(&state, "").failed(1, &["events.0", "line 2 is damaged"]);
    assert_eq!(fs::read_to_string(file).unwrap(), damaged);

    // A crash tears a line that follows the acknowledged ones.
    fs::write(file, format!("{whole}{}", &whole[..20])).unwrap();
    let service = start(&state, "");
    service.send(&events("d-hub"));
    assert_eq!(service.members("a", ""), ["b", "c", "d"]);
    drop(service);
    assert_eq!(
        Vec::from_iter(
            Table::from_iter(settled(&state, "").json_lines())
                .0
                .into_keys()
        ),
        ["a", "b", "c", "d"]
    );
}

#[test]
fn the_log_makes_up_for_a_damaged_checkpoint() {
    let state = tempdir().unwrap();
    for event in ["a-hub", "b-hub", "c-hub"] {
        let service = start(&state, "");
        service.send(&events(event));
        service.stop();
    }
    fs::write(state.path().join("checkpoint"), "").unwrap();
    assert_eq!(
        Vec::from_iter(
            Table::from_iter(settled(&state, "").json_lines())
                .0
                .into_keys()
        ),
        ["a", "b", "c"]
    );
}

#[test]
fn a_forgotten_id_leaves_every_file_without_waiting_for_the_next_checkpoint() {
    let state = tempdir().unwrap();
    let holds_id = || {
        let mut files = fs::read_dir(&state)
            .unwrap()
            .filter_map(|entry| fs::read(entry.ok()?.path()).ok());
        files.any(|bytes| bytes.windows(7).any(|window| window == b"private"))
    };
    let service = start(&state, "--checkpoint-every 1h");
    service.send(&events(
        "private-hub a-hub b-hub dismiss:a-private hide:private",
    ));
    assert!(holds_id());
    service.send(&events("forget:private"));
    service.send(&events("c-hub"));
    eventually(|| service.log(), || (!holds_id()).then_some(()));
    drop(service);
    assert_eq!(
        Vec::from_iter(
            Table::from_iter(settled(&state, "").json_lines())
                .0
                .into_keys()
        ),
        ["a", "b", "c"]
    );
}

#[test]
fn a_first_file_is_read_once_and_cannot_undo_later_events() {
    let (state, file) = (tempdir().unwrap(), tempfile::NamedTempFile::new().unwrap());
    fs::write(&file, "a hub\nb hub\nc hub\n").unwrap();
    let flags = format!("--input {}", file.path().display());
    let first = start(&state, &flags);
    first.send(&events("remove:b-hub"));
    assert_eq!(first.members("a", ""), ["c"]);
    drop(first);
    let second = start(&state, &flags);
    assert_eq!(
        second.post("/v1/events", &events("d-hub")),
        (200, json!({"accepted": 1}))
    );
    assert_eq!(second.members("a", ""), ["c", "d"]);
}

#[test]
fn weights_and_layers_come_back_from_the_log() {
    for flags in KINDS {
        let (state, log) = (
            tempdir().unwrap(),
            lines(&with_details(random_log(8, 60, 900), flags)),
        );
        start(&state, flags).send(&log);
        assert_exact(
            &Table::from_iter(settled(&state, flags).json_lines()),
            &log,
            flags,
        );
    }
}

#[test]
fn attributes_and_impressions_come_back_from_the_log() {
    let state = tempdir().unwrap();
    let log = [
        &events("ana-hub bo-hub cy-hub"),
        &set(
            "ana",
            json!({"age": 17, "city": "Bonn", "tags": ["jazz", 0.1]}),
        ),
        &set("ana", json!({"city": null})),
        r#"{"op":"shown","source":"ana","target":"bo","scorer":"mirw"}"#,
    ]
    .concat();
    let first = start(&state, "--strict --checkpoint-every 1h");
    assert_eq!(
        first.post("/v1/events", &log),
        (200, json!({"accepted": 6}))
    );
    drop(first);

    let lines = fs::read_to_string(&log_files(&state)[0]).unwrap();
    let entry: serde_json::Value = serde_json::from_str(&lines[9..]).unwrap();
    let shown = &entry["events"][5];
    assert_eq!(
        *shown,
        json!(["shown", "ana", "bo", shown[3], null, "mirw"])
    );
    assert!(shown[3].as_i64() >= entry["arrival"].as_i64());

    let second = start(&state, "");
    second.await_that(|service| service.get("/queryz").0 == 200);
    assert_eq!(second.json("/v1/digest")["digest"], digest_of(&log, ""));
    assert_eq!(second.members("ana", ""), ["cy", "bo"]);
}

#[test]
fn a_sound_last_line_with_an_unknown_op_is_refused_and_kept() {
    let state = tempdir().unwrap();
    start(&state, "").send(&events("a-hub"));
    let file = &log_files(&state)[0];
    let entry = r#"{"arrival":0,"events":[["merge","a","b",0,null,null]]}"#;
    let checksum = crc32fast::hash(entry.as_bytes());
    let log = fs::read_to_string(file).unwrap() + &format!("{checksum:08x} {entry}\n");
    fs::write(file, &log).unwrap();
    settled(&state, "").failed(1, &["events.0", "a newer release"]);
    assert_eq!(fs::read_to_string(file).unwrap(), log);
}

#[test]
fn a_set_with_one_name_too_many_is_skipped_and_stops_no_start() {
    let state = tempdir().unwrap();
    let names = (0..256).map(|number| (format!("name{number}"), json!(1)));
    let all_names = set("ana", names.collect());
    let first = start(&state, "--checkpoint-every 1h");
    first.send(&all_names);
    first.send(&set("bo", json!({"surplus": 1})));
    first.await_log("256 names of attributes");
    assert_eq!(first.events("rejected"), 1.0);
    drop(first);

    let second = start(&state, "");
    second.send(&events("ana-bo"));
    let expected = digest_of(&(all_names + &events("ana-bo")), "");
    assert_eq!(second.json("/v1/digest")["digest"], expected);
}
