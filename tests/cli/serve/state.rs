use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use serde_json::json;
use tempfile::{TempDir, tempdir};

use crate::harness::{Service, Table, assert_exact, lines, random_log};
use crate::support::{Run, mirw, run};

fn serve(state: &TempDir, flags: &str, log: &str) -> Run {
    run(
        &mut mirw(&format!(
            "serve --input - --listen off --state-dir {} {flags}",
            state.path().display()
        )),
        log,
    )
}

fn table(run: Run) -> Table {
    run.json_lines().into_iter().collect()
}

pub fn files(directory: &Path) -> BTreeMap<String, Vec<u8>> {
    let entries = fs::read_dir(directory).unwrap().map(Result::unwrap);
    entries
        .map(|entry| {
            (
                entry.file_name().into_string().unwrap(),
                fs::read(entry.path()).unwrap(),
            )
        })
        .collect()
}

fn damage(state: &TempDir, name: &str) {
    let mut bytes = fs::read(state.path().join(name)).unwrap();
    bytes[30] ^= 4;
    fs::write(state.path().join(name), bytes).unwrap();
}

fn follow(operation: &str, follower: &str, key: &str, followed: &str) -> String {
    let record = json!({"$type": "app.bsky.graph.follow", "subject": followed});
    let mut commit =
        json!({"operation": operation, "collection": "app.bsky.graph.follow", "rkey": key});
    if operation == "create" {
        commit["record"] = record;
    }
    format!(
        "{}\n",
        json!({"did": follower, "time_us": 1_767_225_600_000_000_i64, "kind": "commit", "commit": commit})
    )
}

#[test]
fn later_runs_carry_on_from_the_graph_under_any_model() {
    let (state, log) = (tempdir().unwrap(), random_log(2, 150, 3000));
    for (run, flags) in ["", "--scorer srw", "--steps 2"].into_iter().enumerate() {
        let table = table(serve(&state, flags, &lines(&log[run * 1000..][..1000])));
        assert_exact(&table, &lines(&log[..(run + 1) * 1000]), flags);
    }
}

#[test]
fn a_window_survives_a_restart() {
    let state = tempdir().unwrap();
    serve(
        &state,
        "--window 100s",
        "a hub 1700000000\nb hub 1700000050\nc hub 1700000060\n",
    )
    .succeeded();
    let lists = serve(&state, "--window 100s", "d hub 1700000120\n").json_lines();
    assert!(lists.contains(&json!({"node": "a", "predictions": [], "scorer": "mirw"})));
    assert_eq!(
        lists
            .into_iter()
            .collect::<Table>()
            .0
            .keys()
            .collect::<Vec<_>>(),
        ["b", "c", "d"]
    );
}

#[test]
fn an_unfollow_finds_a_follow_of_an_earlier_run() {
    let (state, flags) = (tempdir().unwrap(), "--input-format jetstream");
    serve(
        &state,
        flags,
        &["a", "b", "c"]
            .map(|follower| follow("create", follower, "k", "hub"))
            .concat(),
    )
    .succeeded();
    assert_eq!(
        table(serve(&state, flags, &follow("delete", "a", "k", "")))
            .0
            .keys()
            .collect::<Vec<_>>(),
        ["b", "c"]
    );
}

#[test]
fn a_forgotten_id_is_in_no_file_after_two_checkpoints() {
    let state = tempdir().unwrap();
    let holds_id = || {
        files(state.path())
            .values()
            .any(|bytes| bytes.windows(7).any(|window| window == b"private"))
    };
    serve(&state, "", "private hub\na hub\nb hub\n").succeeded();
    assert!(holds_id());
    serve(&state, "", "{\"source\":\"private\",\"op\":\"forget\"}\n").succeeded();
    serve(&state, "", "").succeeded();
    assert!(!holds_id());
}

#[test]
fn a_damaged_checkpoint_gives_way_to_the_one_before_which_is_then_kept() {
    let state = tempdir().unwrap();
    serve(&state, "", "a hub\nb hub\n").succeeded();
    serve(&state, "", "c hub\n").succeeded();
    damage(&state, "checkpoint");
    let previous = files(state.path())["checkpoint.previous"].clone();
    let recovery = serve(&state, "", "d hub\n");
    assert!(
        recovery.stderr.contains("damaged") && recovery.stderr.contains("using the one before")
    );
    assert_eq!(
        table(recovery).0.keys().collect::<Vec<_>>(),
        ["a", "b", "d"]
    );
    assert_eq!(files(state.path())["checkpoint.previous"], previous);
}

#[test]
fn state_that_cannot_be_used_is_refused_and_left_untouched() {
    let state = tempdir().unwrap();
    let refuses = |flags: &str, phrases: &[&str]| {
        let before = files(state.path());
        run(
            &mut mirw(&format!(
                "serve --listen off --state-dir {} {flags}",
                state.path().display()
            )),
            "x y\n",
        )
        .failed(1, phrases);
        assert_eq!(files(state.path()), before);
    };
    serve(&state, "", "a b\n").succeeded();
    serve(&state, "", "b c\n").succeeded();
    refuses(
        "--brokers 127.0.0.1:1",
        &["a file or pipe", "topic \"edges\""],
    );
    let sound = files(state.path())["checkpoint"].clone();
    let header = [b"MIRWSTAT".as_slice(), &1000_u32.to_le_bytes()].concat();
    fs::write(
        state.path().join("checkpoint"),
        [
            &header[..],
            &crc32fast::hash(&header).to_le_bytes(),
            &sound[16..],
        ]
        .concat(),
    )
    .unwrap();
    refuses("--input -", &["format version 1000"]);
    fs::write(state.path().join("checkpoint"), "").unwrap();
    damage(&state, "checkpoint.previous");
    refuses("--input -", &["checkpoint.previous", "damaged", "hint"]);
}

#[test]
fn the_directory_is_locked() {
    let state = tempdir().unwrap();
    let first = Service::start(&format!("--input - --state-dir {}", state.path().display()));
    first.await_that(|service| service.get("/readyz").0 == 200);
    serve(&state, "", "").failed(1, &["locked"]);
}

#[test]
fn a_full_disk_shows_in_health_and_costs_no_earlier_checkpoint() {
    let state = tempdir().unwrap();
    serve(&state, "", "a hub\nb hub\n").succeeded();
    let fill_disk =
        || std::os::unix::fs::symlink("/dev/full", state.path().join("checkpoint.tmp")).unwrap();
    fill_disk();
    let service = Service::start(&format!(
        "--input - --checkpoint-every 500ms --state-dir {}",
        state.path().display()
    ));
    service.await_that(|service| service.get("/healthz").1.contains("No space left"));
    assert_eq!(service.metric("mirw_checkpoint_failures_total"), 1.0);
    service.await_that(|service| service.get("/healthz").1 == "ok\n");
    service.stop();
    fill_disk();
    serve(&state, "", "c hub\n").failed(1, &["cannot write a checkpoint", "No space left"]);
    assert_eq!(
        table(serve(&state, "", "")).0.keys().collect::<Vec<_>>(),
        ["a", "b"]
    );
}

pub fn copy_of(fixture: &str) -> TempDir {
    let state = tempdir().unwrap();
    let is_state = |name: &String| {
        name == "checkpoint" || name == "acknowledged" || name.starts_with("events.")
    };
    for (name, bytes) in files(&Path::new("tests/fixtures").join(fixture))
        .iter()
        .filter(|(name, _)| is_state(name))
    {
        fs::write(state.path().join(name), bytes).unwrap();
    }
    state
}

#[test]
fn every_format_version_opens_whole() {
    let log = fs::read_to_string("tests/fixtures/state-v1/events.jsonl").unwrap();
    for state in [
        "state-v1/pipe",
        "state-v2/pipe",
        "state-v3/pipe",
        "state-v4/pipe",
    ]
    .map(copy_of)
    {
        serve(&state, "--directed", "").failed(1, &["no flag for its kind", "--directed"]);
        assert_exact(&table(serve(&state, "", "")), &log, "");
        let unfollowed = table(serve(
            &state,
            "--input-format jetstream",
            &follow("delete", "did:plc:a", "k1", ""),
        ));
        assert!(!unfollowed.0.contains_key("did:plc:a") && unfollowed.0.contains_key("did:plc:b"));
        let late = table(serve(&state, "--window 1h", ""));
        assert!(!late.0.contains_key("did:plc:b") && !late.0.is_empty());
    }
}

#[test]
fn format_version_4_opens_with_its_sides_weights_layers_and_blocks() {
    let flags = "--bipartite --weight-column weight --layer-column layer --predict-layer buy";
    let (state, log) = (
        copy_of("state-v4/kinds"),
        fs::read_to_string("tests/fixtures/state-v4/events.jsonl").unwrap(),
    );
    assert_exact(&table(serve(&state, flags, "")), &log, flags);
    // Half of those events are in its checkpoint, and half in its log.
    assert_exact(
        &table(serve(&copy_of("state-v4/posted"), flags, "")),
        &log,
        flags,
    );
}

#[test]
fn format_version_4_gives_blend_the_lists_that_it_had() {
    let had = fs::read_to_string("tests/fixtures/state-v4/blend/lists.jsonl").unwrap();
    let had: Table = had
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let opened = table(serve(
        &copy_of("state-v4/blend"),
        "--scorer blend --directed --repeats",
        "",
    ));
    assert_eq!(members(&opened), members(&had));
}

#[test]
fn format_version_5_opens_with_its_window_its_log_and_the_batch_that_blend_was_in() {
    assert_opens_with_window_log_and_batch("state-v5");
}

#[test]
fn format_version_6_opens_with_its_window_its_log_and_the_section_of_blend() {
    assert_opens_with_window_log_and_batch("state-v6");
}

#[test]
fn format_version_7_opens_with_its_attributes_its_impressions_and_its_table() {
    let saved = copy_of("state-v7/posted");
    let flags = "--scorer blend --directed --attributes tests/fixtures/state-v7/people.csv";
    let service = super::apps::start(&saved, flags);
    let ana = service.json("/v1/nodes/ana");
    // The table says 16, and is not applied again over the later `set`.
    let attributes = json!({"age": 17, "height": 1.62, "school": "north", "clubs": ["chess", 7], "verified": true});
    assert_eq!(ana["attributes"], attributes);
    let impression = json!({
        "source": "ana", "target": "cy", "direction": "outgoing",
        "count": 2, "time": "2026-01-05T11:00:00Z", "scorer": "srw",
    });
    assert_eq!(ana["impressions"][0], impression);
    // The rest was only in the log, and is replayed under the saved --dismiss-removed and scorer.
    assert_eq!(ana["impressions"][1]["scorer"], "blend");
    assert_eq!(ana["dismissals"][0]["target"], "eli");
    assert_eq!(
        service.json("/v1/nodes/dara")["attributes"],
        json!({"school": "south"})
    );
}

#[test]
fn format_version_8_opens_and_goes_on_adding_up_weights() {
    let checkpoint = fs::File::open("tests/fixtures/state-v8/sums/checkpoint").unwrap();
    let config = mirw::Config::default().bipartite();
    let mut restored = mirw::Predictor::load(config.clone().sum_weights(), checkpoint).unwrap();
    // The checkpoint holds two rows of 6.
    let purchase = |quantity| mirw::Event::add("ana", "tea").weight(quantity);
    restored.apply(&purchase(1.0)).unwrap();

    let mut expected = mirw::Predictor::new(config.weighted()).unwrap();
    expected.apply(&purchase(13.0)).unwrap();
    assert_eq!(restored.digest(), expected.digest());
}

#[test]
fn version_2_of_the_section_of_blend_opens_with_its_choices_and_its_trial() {
    let checkpoint = fs::File::open("tests/fixtures/state-v7/choices/checkpoint").unwrap();
    let mut predictor = mirw::Predictor::load(mirw::Config::default(), checkpoint).unwrap();
    // The model from the import still serves, and knows nothing of order.
    let explain = |predictor: &mut mirw::Predictor| {
        predictor
            .explain(&mirw::Query::from_seeds(["tea"]))
            .unwrap()
    };
    assert_eq!(
        explain(&mut predictor)[0].reason(),
        Some("chosen by others who chose tea")
    );

    // Fashions, which the import's model cannot follow, end the trial. None of them is about tea or cake.
    for step in 0..600 {
        let event = mirw::Event::add(
            &format!("fan {}", step % 97),
            &format!("fashion {}", step / 8),
        );
        let time = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_800_000_000 + step);
        predictor.apply(&event.at(time)).unwrap();
    }
    let explanations = predictor
        .explain(&mirw::Query::from_seeds(["tea"]).top_k(100))
        .unwrap();
    let cake = explanations
        .iter()
        .find(|entry| entry.prediction().node() == "cake")
        .unwrap();
    assert_eq!(cake.reason(), Some("often chosen after tea"));
}

#[test]
fn a_start_without_a_saved_rule_says_so() {
    let dropped = "--rule `has(target.school)`, which this start lacks";
    let stderr_under = |flags| {
        serve(&copy_of("state-v7/posted"), flags, "")
            .succeeded()
            .stderr
    };
    assert!(stderr_under("--directed").contains(dropped));
    assert!(!stderr_under("--directed --rule has(target.school)").contains(dropped));
}

/// Both fixtures hold the same events. Their checkpoints were taken within a batch, and the rest are in their logs.
fn assert_opens_with_window_log_and_batch(fixture: &str) {
    let flags = "--scorer blend --window 100s --directed";
    let log = fs::read_to_string("tests/fixtures/state-v5/events.jsonl").unwrap();
    let saved = copy_of(&format!("{fixture}/posted"));
    serve(&saved, "--scorer blend --window 1s --directed", "")
        .failed(1, &["saved with a window of 1m 40s"]);
    // The lists are those of the checkpoint alone, since what is learned from the log may improve between releases.
    let had = fs::read_to_string(format!("tests/fixtures/{fixture}/lists.jsonl")).unwrap();
    let mut had: Table = had
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let without_log = tempfile::tempdir().unwrap();
    fs::copy(
        saved.path().join("checkpoint"),
        without_log.path().join("checkpoint"),
    )
    .unwrap();
    let mut has = table(serve(&without_log, flags, ""));
    // The writers of these fixtures did not yet hold back the nodes that are like a source's dismissals.
    for line in log.lines().filter(|line| line.contains("dismiss")) {
        let event: serde_json::Value = serde_json::from_str(line).unwrap();
        had.0.remove(event["source"].as_str().unwrap());
        has.0.remove(event["source"].as_str().unwrap());
    }
    assert!(had.0.len() >= 5);
    assert_eq!(members(&has), members(&had));
    let digest = run(&mut mirw(&format!("predict - --digest {flags}")), log)
        .succeeded()
        .stdout;
    assert_eq!(
        super::apps::start(&saved, flags).json("/v1/digest")["digest"],
        digest.trim()
    );
}

fn members(table: &Table) -> Vec<String> {
    table
        .0
        .values()
        .flatten()
        .map(|(node, _)| node.clone())
        .collect()
}

#[test]
fn every_format_version_gives_blend_the_lists_that_it_had() {
    let had = fs::read_to_string("tests/fixtures/state-v1/blend/lists.jsonl").unwrap();
    let had: Table = had
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    for state in ["state-v1/blend", "state-v2/blend"].map(copy_of) {
        let [whole, again] = [(); 2].map(|()| table(serve(&state, "--scorer blend", "")));
        assert_eq!((members(&whole), &whole), (members(&had), &again));
        // A run under another scorer keeps the model, unless it is told to discard it.
        serve(&state, "", "").succeeded();
        assert_eq!(
            members(&table(serve(&state, "--scorer blend", ""))),
            members(&had)
        );
        serve(&state, "--discard-model", "").succeeded();
        assert_ne!(
            members(&table(serve(&state, "--scorer blend", ""))),
            members(&had)
        );
    }
}

#[test]
fn the_releases_blend_goes_on_learning_and_is_saved_again() {
    let (state, fresh) = (copy_of("state-v1/blend"), tempfile::tempdir().unwrap());
    let log = crate::replay::social_log(60, 300);
    let [upgraded, new] = [&state, &fresh].map(|state| table(serve(state, "--scorer blend", &log)));
    assert!(upgraded.0.len() >= 60 && upgraded != new);
    assert_eq!(
        table(serve(&state, "--scorer blend", "")).0.len(),
        upgraded.0.len()
    );
}

#[test]
fn a_checkpoint_whose_weights_do_not_read_back_is_refused() {
    let state = copy_of("state-v1/unknown-layout");
    serve(&state, "--scorer blend", "").failed(1, &["checkpoint", "damaged"]);
}
