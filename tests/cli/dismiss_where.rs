//! `--dismiss-where`, which reads low ratings as dismissals.

use crate::harness::{Service, digest_of};
use crate::support::{mirw, run};

const FLAGS: &str = "--bipartite --dismiss-where rating<3";
/// The graph that every form of the ratings stands for. A row without a rating is an edge.
const EXPECTED: &str = r#"{"source":"ana","target":"up"}
{"op":"dismiss","source":"ana","target":"it"}
{"source":"bo","target":"it"}
"#;
const AS_JSON: &str = r#"{"source":"ana","target":"up","rating":5}
{"source":"ana","target":"it","rating":-1}
{"source":"bo","target":"it"}
"#;

#[test]
fn matching_rows_are_dismissals_in_every_format() {
    let expected = digest_of(EXPECTED, "--bipartite");
    let as_csv = "user,film,rating\nana,up,5\nana,it,2.5\nbo,it,\n";
    assert_eq!(digest_of(as_csv, FLAGS), expected);
    assert_eq!(digest_of(AS_JSON, FLAGS), expected);
    let by_position = "--bipartite --dismiss-where 3<3 --time-column none";
    assert_eq!(
        digest_of("ana up 5\nana it 1\nbo it 3\n", by_position),
        expected
    );

    let state = tempfile::tempdir().unwrap();
    let serving = format!(
        "--accept-events --strict --state-dir {}",
        state.path().display()
    );
    let service = Service::start(&format!("{serving} {FLAGS}"));
    service.await_that(|service| service.get("/readyz").0 == 200);
    service.send(AS_JSON);
    assert_eq!(service.json("/v1/digest")["digest"], expected);
}

#[test]
fn a_rating_that_could_be_no_weight_can_still_be_a_dismissal() {
    let flags = "--bipartite --weight-column rating";
    let ratings = "user,film,rating\nana,up,5\nana,it,0\n";
    let expected = "user,film,rating,op\nana,up,5,add\nana,it,,dismiss\n";
    assert_eq!(
        digest_of(ratings, &format!("{flags} --dismiss-where rating<3")),
        digest_of(expected, flags)
    );
}

#[test]
fn an_update_of_a_database_row_to_a_low_rating_ends_its_edge() {
    let row = |rating: u8| format!(r#"{{"user_id":"ana","item_id":"it","rating":{rating}}}"#);
    let change = |op, before: &str, after: &str| {
        format!(
            "{{\"op\":\"{op}\",\"before\":{before},\"after\":{after},\"source\":{{\"ts_ms\":1700000000000}}}}\n"
        )
    };
    let expected = digest_of(
        r#"{"op":"dismiss","source":"ana","target":"it"}"#,
        "--bipartite",
    );
    for before in [row(5), "null".to_owned()] {
        let changes = change("c", "null", &row(5)) + &change("u", &before, &row(1));
        assert_eq!(digest_of(&changes, FLAGS), expected);
    }
}

#[test]
fn an_unknown_column_or_an_unreadable_rating_names_the_flag() {
    let predict = |rows: &str| run(&mut mirw(&format!("predict - {FLAGS}")), rows);
    predict("user,film,stars\nana,up,5\n").failed(1, &["--dismiss-where", "rating"]);
    predict("user,film,rating\nana,up,good\n").failed(1, &["--dismiss-where", "good"]);
}
