//! `serve --scorer A,B`, against services that run only one of the two.

use std::fs;

use tempfile::{TempDir, tempdir};

use crate::harness::Service;
use crate::replay::social_log;

/// Serves a generated log with `scorers` until it has settled. The published lists go to a file named `scorers`.
fn settled(folder: &TempDir, scorers: &str) -> Service {
    let log = folder.path().join("log");
    fs::write(&log, social_log(80, 400)).unwrap();
    let service = Service::start(&format!(
        "--input {} --output {} --stay --strict --scorer {scorers}",
        log.display(),
        folder.path().join(scorers).display()
    ));
    service.await_settled_with("ana");
    service
}

#[test]
fn each_scorer_answers_as_it_would_alone_and_only_the_first_is_published() {
    let folder = tempdir().unwrap();
    let both = settled(&folder, "blend,srw");
    assert_eq!(
        both.json("/v1/status")["scorers"],
        serde_json::json!(["blend", "srw"])
    );

    for (scorer, parameter) in [
        ("blend", ""),
        ("blend", "&scorer=blend"),
        ("srw", "&scorer=srw"),
    ] {
        let alone = settled(&folder, scorer);
        for route in [
            "/v1/predictions?node=ana",
            "/v1/nodes/bo/predictions?k=30",
            "/v1/score?source=ana&target=cy",
        ] {
            let answer = both.json(&format!("{route}{parameter}"));
            assert_eq!(answer["scorer"], scorer);
            assert_eq!(answer, alone.json(route));
        }
        let pairs = r#"{"pairs":[["ana","cy"],["ana","bo"]]}"#;
        let scores = both.post(&format!("/v1/score?scorer={scorer}"), pairs);
        assert_eq!(scores.0, 200);
        assert_eq!(scores, alone.post("/v1/score", pairs));
    }

    let published = fs::read_to_string(folder.path().join("blend,srw")).unwrap();
    assert!(published.lines().count() >= 80);
    assert!(
        published
            .lines()
            .all(|line| line.ends_with(r#""scorer":"blend"}"#))
    );
}

#[test]
fn a_query_for_a_scorer_that_is_not_running_is_told_which_are() {
    let folder = tempdir().unwrap();
    let (status, body) = settled(&folder, "srw,ra").get("/v1/predictions?node=ana&scorer=blend");
    assert_eq!(status, 400);
    assert!(body.contains("choose from srw, ra"), "{body}");
}
