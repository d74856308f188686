use std::io::BufRead;

use serde_json::json;

use crate::harness::{Service, Table, assert_exact, lines, random_log};
use crate::support::{mirw, run};

fn serve(flags: &str, log: &str) -> Table {
    run(
        &mut mirw(&format!("serve --input - --listen off {flags}")),
        log,
    )
    .json_lines()
    .into_iter()
    .collect()
}

#[test]
fn the_last_lists_of_a_pipe_are_exact() {
    let log = lines(&random_log(1, 300, 6000));
    for flags in ["", "--scorer srw --steps 4", "--scorer lrw"] {
        assert_exact(&serve(flags, &log), &log, flags);
    }
}

#[test]
fn a_file_is_read_whole_before_any_list_is_published() {
    let lists = run(
        &mut mirw("serve --input examples/friends.jsonl --listen off"),
        "",
    )
    .json_lines();
    let count = lists.len();
    let table: Table = lists.into_iter().collect();
    assert_eq!(count, table.0.len());
    assert_exact(
        &table,
        &std::fs::read_to_string("examples/friends.jsonl").unwrap(),
        "",
    );
}

#[test]
fn on_a_slow_pipe_lists_appear_as_events_arrive() {
    let mut service = Service::start("--input -");
    let mut output = service.take_stdout().lines().map(Result::unwrap);
    service.write("ana bo\nbo cy\n");
    assert!(output.any(|line| line.starts_with(r#"{"node":"ana","predictions":[{"node":"cy""#)));
    service.write("ana cy\n");
    assert!(output.any(|line| line == r#"{"node":"ana","predictions":[],"scorer":"mirw"}"#));
    service.await_that(|service| service.metric("mirw_new_links_predicted_total") == 1.0);
    assert_eq!(service.metric("mirw_new_links_total"), 3.0);
    service.await_that(|service| service.metric("mirw_publish_delay_seconds_count") == 3.0);
    service.stop();
}

#[test]
fn each_event_is_counted_by_its_outcome_and_a_malformed_one_is_skipped() {
    let mut service = Service::start("--input -");
    let event =
        |op, source, target| json!({"op": op, "source": source, "target": target}).to_string();
    let broken = vec!["{\"source\":".to_owned(); 30];
    service.write(&lines(&[
        event("add", "a", "b"),
        event("add", "b", "a"),
        event("add", "a", "a"),
        event("remove", "a", "z"),
    ]));
    service.write(&(lines(&broken) + &lines(&[event("add", "b", "c")])));
    service.await_settled_with("c");
    let outcomes = ["applied", "duplicate", "self_loop", "absent", "rejected"]
        .map(|outcome| service.events(outcome));
    assert_eq!(outcomes, [2.0, 1.0, 1.0, 1.0, 30.0]);
    assert!(service.log().contains("line 5"));
    assert_eq!(service.log().matches("skipped").count(), 10);
}

#[test]
fn links_leave_the_window_but_not_for_one_absurd_time() {
    let day = |day: i64| 1_700_000_000 + day * 86_400;
    let event = |source, target, time: i64| {
        json!({"source": source, "target": target, "time": time}).to_string()
    };
    let log = [
        ("a", "hub", day(0)),
        ("b", "hub", day(1)),
        ("x", "y", day(90_000)),
        ("c", "hub", day(8)),
        ("b", "hub", day(9)),
        ("d", "hub", day(12)),
    ];
    let table = serve(
        "--window 10d",
        &lines(&log.map(|(source, target, time)| event(source, target, time))),
    );
    assert_eq!(table.0.keys().collect::<Vec<_>>(), ["b", "c", "d"]);
}

#[test]
fn a_slow_reader_holds_lists_back_while_events_flow_and_then_gets_them_all() {
    let log = run(&mut mirw("generate --nodes 3000 --edges 9000"), "")
        .succeeded()
        .stdout;
    let mut service = Service::start("--input - --stay");
    service.write(&log);
    service.await_that(|service| {
        service.metric("mirw_edges") == 9000.0
            && service
                .get("/readyz")
                .1
                .contains("the output has taken none")
    });
    assert!(service.metric("mirw_output_pending") > 0.0);
    assert_eq!(service.metric("mirw_settled"), 0.0);
    let output = service.take_stdout();
    let reader = std::thread::spawn(|| {
        output
            .lines()
            .map(|line| serde_json::from_str(&line.unwrap()).unwrap())
            .collect()
    });
    service.await_that(|service| service.metric("mirw_settled") == 1.0);
    service.stop();
    assert_exact(&reader.join().unwrap(), &log, "");
}

#[test]
fn a_reader_that_goes_away_is_success_and_a_full_disk_is_not() {
    let mut service = Service::start("--input -");
    drop(service.take_stdout());
    service.write("a b\nb c\n");
    service.exit().succeeded();
    run(
        &mut mirw("serve --input - --listen off --output /dev/full"),
        "a b\nb c\n",
    )
    .failed(1, &["/dev/full", "No space left"]);
}

#[test]
fn the_limit_on_edges_stops_the_service() {
    run(
        &mut mirw("serve --input - --listen off --max-edges 2"),
        "a b\nb c\na b\n",
    )
    .succeeded();
    run(
        &mut mirw("serve --input - --listen off --max-edges 2"),
        "a b\nb c\nc d\n",
    )
    .failed(1, &["limit of 2", "--max-edges"]);
}

#[test]
fn flags_can_come_from_the_environment() {
    let variables = [
        ("MIRW_INPUT", "-"),
        ("MIRW_LISTEN", "off"),
        ("MIRW_SCORER", "srw"),
        ("MIRW_STAY", "0"),
        ("MIRW_WINDOW", ""),
    ];
    assert_eq!(
        run(mirw("serve").envs(variables), "a b\nb c\n").json_lines()[0]["scorer"],
        "srw"
    );
    let help = run(&mut mirw("serve --help"), "").succeeded().stdout;
    let flags = help
        .lines()
        .filter(|line| line.starts_with("      --") || line.starts_with("  -X"))
        .count();
    assert_eq!(help.matches("[env: MIRW_").count(), flags);
}

#[test]
fn the_short_help_fits_a_screen_and_begins_with_examples() {
    let help = run(&mut mirw("serve -h"), "").succeeded().stdout;
    assert!(help.lines().count() <= 60, "{help}");
    assert_eq!(help.lines().nth(2), Some("Examples:"));
    assert!(help.contains("\n      --accept-events"), "{help}");
}

#[test]
fn the_version_names_the_newest_format_that_has_a_fixture() {
    let version = run(&mut mirw("--version"), "").succeeded().stdout;
    let (_, format) = version.split_once("(checkpoint format ").unwrap();
    let format: u32 = format.trim_end().trim_end_matches(')').parse().unwrap();
    let has_fixture = |format| std::fs::exists(format!("tests/fixtures/state-v{format}")).unwrap();
    assert!(has_fixture(format) && !has_fixture(format + 1), "{version}");
}

#[test]
fn the_help_lists_only_the_scorers_that_a_command_takes() {
    let [serve, predict] =
        ["serve --help", "predict --help"].map(|line| run(&mut mirw(line), "").succeeded().stdout);
    assert!(serve.contains("cclp") && !serve.contains("rwr"), "{serve}");
    assert!(predict.contains("rwr"), "{predict}");
}

#[test]
fn the_first_of_several_scorers_is_published() {
    let mut by_flag = mirw("serve --input - --listen off --scorer srw,ra");
    let mut by_variable = mirw("serve --input - --listen off");
    by_variable.env("MIRW_SCORER", "srw,ra");
    for command in [&mut by_flag, &mut by_variable] {
        let published = run(command, "a b\nb c\n").json_lines();
        assert!(!published.is_empty());
        assert!(published.iter().all(|line| line["scorer"] == "srw"));
    }
}

#[test]
fn each_of_several_scorers_is_checked() {
    for (flags, phrase) in [
        ("--scorer mirw,ra,mirw", "--scorer names mirw twice"),
        ("--scorer mirw,pa", "pa is for predict"),
        ("--scorer mirw,ra --bipartite", "ra finds nothing new"),
        ("--scorer mirw,best", "'best'"),
    ] {
        let call = format!("serve --input - --listen off {flags}");
        run(&mut mirw(&call), "").failed(2, &[phrase]);
    }
}

#[test]
fn predict_and_score_take_only_one_scorer() {
    for call in [
        "predict - --scorer mirw,ra",
        "predict - --scorer mirw --scorer ra",
        "score - pairs.csv --scorer mirw,ra",
    ] {
        run(&mut mirw(call), "").failed(2, &["--scorer"]);
    }
}

#[test]
fn wrong_calls_say_what_to_change() {
    for (flags, phrase) in [
        ("", "--input FILE or --brokers"),
        (
            "--input - --scorer mirw-literal",
            "serve takes --scorer mirw",
        ),
        ("--input - --listen 0.0.0.0:0", "--token-file"),
        ("--input - --window soon", "90d"),
        ("--brokers 127.0.0.1:1 --input-format parquet", "mirw feed"),
        ("--brokers 127.0.0.1:1 --output-topic edges", "must differ"),
        (
            "--brokers 127.0.0.1:1 -X auto.offset.reset=latest",
            "auto.offset.reset",
        ),
    ] {
        run(&mut mirw(&format!("serve {flags}")), "").failed(2, &[phrase]);
    }
}

#[test]
fn an_input_with_no_good_row_is_a_failure() {
    let mut command =
        mirw("serve --input examples/friends.jsonl --listen off --source-column nope");
    run(&mut command, "").failed(1, &["error: ", "nope"]);
}

#[test]
fn the_output_cannot_be_the_file_on_standard_input() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "a b\n").unwrap();
    let mut command = mirw(&format!(
        "serve --input - --listen off --output {}",
        file.path().display()
    ));
    assert_eq!(
        command
            .stdin(file.reopen().unwrap())
            .output()
            .unwrap()
            .status
            .code(),
        Some(2)
    );
    assert_eq!(std::fs::read_to_string(&file).unwrap(), "a b\n");
}
