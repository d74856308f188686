//! What every command shares in reading its input.

mod hostile;
mod misread;
mod parts;

use crate::harness::Broker;
use crate::support::{mirw, run};

const PARQUET: &str = "tests/fixtures/input/friends.parquet";

#[test]
fn a_bad_row_stops_a_command_with_its_line_and_a_hint() {
    let log = "u,v,created_at\na,b,2024-01-31\nb,c,31/02/2024\n";
    for command in ["inspect -", "predict -"] {
        let phrases = [
            "standard input, line 3",
            "31/02/2024",
            "\nhint: ",
            "--skip-bad-rows",
        ];
        run(&mut mirw(command), log).failed(1, &phrases);
    }
    let skipped = run(&mut mirw("predict - --skip-bad-rows"), log)
        .succeeded()
        .stderr;
    assert!(
        skipped.contains("CSV") && skipped.contains("1 row, 1 skipped"),
        "{skipped}"
    );
}

#[test]
fn a_streamed_feed_counts_skipped_rows_and_needs_a_good_one() {
    let broker = Broker::mock();
    let feed = |log| {
        run(
            &mut mirw(&format!(
                "feed - --stream --skip-bad-rows --brokers {}",
                broker.address
            )),
            log,
        )
    };
    let said = feed("a,b\nb,c\nd\n").succeeded().stderr;
    assert!(
        said.contains("2 rows, 1 skipped") && said.contains("sent 2 events"),
        "{said}"
    );
    feed("one\ntwo\n").failed(1, &["line 1", "one column"]);
}

#[test]
fn flags_can_come_from_the_environment() {
    let mut command = mirw("inspect - --json");
    command
        .env("MIRW_TIME_COLUMN", "none")
        .env("MIRW_SKIP_BAD_ROWS", "1");
    let report = run(&mut command, "a b 1767607200\nb c 1767607200\nd\n").json();
    assert!(
        report["timed"] == false && report["skipped"] == 1,
        "{report}"
    );
}

#[test]
fn a_flag_with_a_wrong_value_is_a_wrong_call() {
    for flag in [
        "--time-format soon",
        "--delimiter abc",
        "--encoding klingon",
        "--input-format xls",
        "--where status",
        "--where age<",
    ] {
        run(&mut mirw(&format!("inspect - {flag}")), "")
            .failed(2, &[flag.split(' ').next().unwrap()]);
    }
}

#[test]
fn a_path_that_is_no_file_is_named() {
    run(&mut mirw("inspect nowhere.csv"), "").failed(1, &["nowhere.csv"]);
    run(&mut mirw("inspect tests"), "").failed(1, &["tests"]);
}

#[test]
fn parquet_reads_the_same_from_a_file_and_from_a_pipe() {
    let from_file = run(&mut mirw(&format!("predict {PARQUET}")), "").json_lines();
    assert_eq!(from_file.len(), 4);
    assert_eq!(
        run(&mut mirw("predict -"), std::fs::read(PARQUET).unwrap()).json_lines(),
        from_file
    );
}

#[test]
fn an_op_that_first_appears_late_in_plain_text_is_applied() {
    let chain: String = (1..40_000)
        .map(|node| format!("n{node},n{}\n", node + 1))
        .collect();
    run(&mut mirw("predict - --node n1"), chain + "n1,n2,remove\n").failed(1, &["no node \"n1\""]);
}
