//! What an app does: it posts events, and asks for lists and scores.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;
use tempfile::{NamedTempFile, TempDir, tempdir};

use crate::harness::{Service, events};
use crate::support::{mirw, run};

const EVENTS: &str = "/v1/events";
const STAR: &str = "ana-hub bo-hub cy-hub dee-hub dee-eve";

pub fn start(state: &TempDir, flags: &str) -> Service {
    Service::start(&format!(
        "--accept-events --state-dir {} --output /dev/null {flags}",
        state.path().display()
    ))
}

#[test]
fn an_array_or_json_lines_is_seen_by_the_next_query() {
    let state = tempdir().unwrap();
    let service = start(&state, "");
    assert_eq!(
        service.post(EVENTS, r#"[{"source":1,"target":"hub"}]"#),
        (200, json!({"accepted": 1}))
    );
    assert_eq!(service.post(EVENTS, "[]"), (200, json!({"accepted": 0})));
    for node in 2..40 {
        service.send(&events(&format!("{node}-hub")));
        assert_eq!(service.members("1", "k=100").len(), node - 1);
    }
    assert_eq!(service.events("applied"), 39.0);
}

#[test]
fn one_bad_event_refuses_them_all() {
    let state = tempdir().unwrap();
    let service = start(&state, "");
    for (bad, cause) in [
        (r#"{"source":"a"}"#, "target"),
        (r#"{"source":"a","target":"b","op":"poke"}"#, "poke"),
        (r#"{"source":"a","target":"b","time":"soon"}"#, "soon"),
        (
            r#"{"source":"a","target":"b","op":"hide"}"#,
            "one node, not two",
        ),
        (
            r#"{"source":"a","target":"b","op":"forget","by":{"id":1}}"#,
            "one node, not two",
        ),
        ("7", "JSON object"),
        (r#"{"source":"#, "invalid JSON"),
    ] {
        let (status, answer) = service.post(EVENTS, &(events("ana-bo") + bad));
        assert_eq!((status, &answer["position"]), (400, &json!(2)));
        assert!(
            answer["error"].as_str().unwrap().contains(cause),
            "{answer}"
        );
    }
    assert_eq!(service.post(EVENTS, "").0, 400);
    service.send(&events("x-y"));
    assert_eq!(service.get("/v1/nodes/ana/predictions").0, 404);
}

#[test]
fn a_filter_counts_what_it_leaves_out_and_refuses_an_add_without_its_field() {
    let state = tempdir().unwrap();
    let service = start(&state, "--where status=accepted");
    let (status, answer) = service.post(EVENTS, r#"{"source":"a","target":"b"}"#);
    assert!(
        status == 400 && answer["error"].as_str().unwrap().contains("status"),
        "{answer}"
    );
    let rows = ["accepted", "pending"]
        .map(|status| json!({"source": "a", "target": status, "status": status}));
    assert_eq!(
        service.post(EVENTS, &json!(rows).to_string()),
        (200, json!({"accepted": 2}))
    );
    assert_eq!(
        ["applied", "ignored"].map(|outcome| service.events(outcome)),
        [1.0, 1.0]
    );
    assert_eq!(
        service
            .post(EVENTS, r#"{"source":"a","target":"","op":"hide"}"#)
            .0,
        200
    );
}

#[test]
fn hide_and_dismiss_act_at_once_everywhere_and_survive_a_kill_and_a_stop() {
    for scorer in ["mirw", "blend", "lp", "ra"] {
        let (state, flags) = (tempdir().unwrap(), format!("--scorer {scorer}"));
        let check = |service: &Service| {
            let has = |node, other: &str| {
                service
                    .members(node, "fallback=popular")
                    .iter()
                    .any(|it| it == other)
            };
            assert!(
                !has("ana", "bo") && !has("new", "bo") && !has("ana", "cy"),
                "{scorer}"
            );
            assert!(
                has("bo", "ana") && has("cy", "ana") && has("dee", "cy"),
                "{scorer}"
            );
            let (_, scored) = service.post(
                "/v1/score",
                r#"{"pairs":[["ana","bo"],["cy","ana"],["ana","cy"]]}"#,
            );
            assert_eq!(
                (&scored["withheld"], &scored["scores"][0]),
                (&json!([0, 2]), &json!(0.0))
            );
            assert_eq!(
                service.json("/v1/score?source=ana&target=cy")["dismissed"],
                true
            );
        };
        let first = start(&state, &flags);
        first.send(&events(&format!("hide:bo {STAR} dismiss:ana-cy")));
        check(&first);
        drop(first);
        let second = start(&state, &flags);
        second.await_settled_with("eve");
        check(&second);
        assert!(
            second.log().contains("replayed 7 posted events"),
            "{}",
            second.log()
        );
        second.stop();
        let third = start(&state, &flags);
        third.await_settled_with("eve");
        check(&third);
        third.send(&events("unhide:bo undismiss:ana-cy"));
        assert!(
            ["bo", "cy"]
                .iter()
                .all(|&it| third.members("ana", "").contains(&it.into())),
            "{scorer}"
        );
    }
}

#[test]
fn reasons_count_a_hidden_node_and_do_not_name_it() {
    for flags in ["", "--scorer blend", "--scorer ra", "--directed"] {
        let state = tempdir().unwrap();
        let service = start(&state, flags);
        service.send(&events("ana-private private-bo"));
        let routes = [
            "/v1/nodes/ana/predictions",
            "/v1/score?source=ana&target=bo",
        ];
        assert!(
            routes
                .iter()
                .all(|route| service.get(route).1.contains("private")),
            "{flags}"
        );
        service.send(&events("hide:private"));
        assert!(
            routes
                .iter()
                .all(|route| !service.get(route).1.contains("private")),
            "{flags}"
        );
        let pair = service.json(routes[1]);
        assert_eq!(pair["common"], 1);
        let expected = match flags {
            "--directed" => Some("followed by 1 other"),
            "--scorer blend" => Some("linked to 1 other, as you are"),
            _ => None,
        };
        assert_eq!(pair["reason"].as_str(), expected);
    }
}

#[test]
fn a_list_leaves_out_what_is_excluded_and_is_filled_with_marked_fallbacks() {
    let state = tempdir().unwrap();
    let service = start(&state, "--steps 2");
    assert_eq!(service.members("new", "fallback=popular"), [""; 0]);
    service.send(&events(STAR));
    assert_eq!(
        service.members("ana", "k=2&exclude=bo&exclude=nobody"),
        ["dee", "cy"]
    );
    assert_eq!(
        service.members("ana", "k=1&exclude[]=dee&exclude%5B1%5D=bo"),
        ["cy"]
    );
    assert_eq!(
        service.members("new", "k=3&fallback=popular&exclude=ana"),
        ["hub", "dee", "bo"]
    );
    let list = service.json("/v1/nodes/ana/predictions?fallback=popular&explain=false");
    assert_eq!(
        list["predictions"][3],
        json!({"node": "eve", "score": 0.0, "fallback": true})
    );
    assert_eq!(
        Vec::from_iter(list["predictions"][0].as_object().unwrap().keys()),
        ["node", "score"]
    );
    assert_eq!(
        service.get("/v1/nodes/ana/predictions?fallback=best").0,
        400
    );
}

#[test]
fn posted_pairs_score_as_the_command_scores_them() {
    let (state, pairs) = (tempdir().unwrap(), NamedTempFile::new().unwrap());
    let service = start(&state, "");
    service.send(&events(&format!("{STAR} 7-eve")));
    std::fs::write(
        &pairs,
        "source,target\nbo,eve\n7,hub\nnew,ana\nbo,hub\nana,bo\n",
    )
    .unwrap();
    let due = run(
        &mut mirw(&format!("score - {}", pairs.path().display())),
        events(&format!("{STAR} 7-eve")),
    );
    let body =
        json!({"pairs": [["bo", "eve"], [7, "hub"], ["new", "ana"], ["bo", "hub"], ["ana", "bo"]]});
    let (_, answer) = service.post("/v1/score", &body.to_string());
    assert_eq!(answer["scores"].as_array().unwrap().len(), 5);
    for (place, due) in due.json_lines().iter().enumerate() {
        assert!(
            (answer["scores"][place].as_f64().unwrap() - due["score"].as_f64().unwrap()).abs()
                < 1e-6
        );
    }
    for bad in [
        json!({"pairs": [["a"]]}),
        json!({"pairs": [[1.5, 2]]}),
        json!({"pairs": vec![[1, 2]; 10_001]}),
    ] {
        assert_eq!(service.post("/v1/score", &bad.to_string()).0, 400);
    }
}

#[test]
fn writing_is_off_by_default_and_needs_somewhere_to_keep_events() {
    let (status, answer) = Service::start("--input -").post(EVENTS, &events("a-b"));
    assert!(
        status == 403
            && answer["error"]
                .as_str()
                .unwrap()
                .contains("--accept-events")
    );
    run(&mut mirw("serve --accept-events"), "").failed(2, &["--state-dir"]);
    let state = tempdir().unwrap();
    let call = format!(
        "serve --accept-events --state-dir {}",
        state.path().display()
    );
    run(&mut mirw(&format!("{call} --listen off")), "").failed(2, &["--listen"]);
    // The address is one for documentation, which no machine has.
    run(
        &mut mirw(&format!(
            "{call} --listen 192.0.2.1:1 --allow-unauthenticated"
        )),
        "",
    )
    .failed(2, &["--write-token-file"]);
}

#[test]
fn writing_has_a_token_of_its_own() {
    let (state, tokens) = (tempdir().unwrap(), tempdir().unwrap());
    let [read, write] = ["reader-secret-0123", "writer-secret-0123"].map(|token| {
        std::fs::write(tokens.path().join(&token[..6]), token).unwrap();
        tokens.path().join(&token[..6]).display().to_string()
    });
    let service = start(
        &state,
        &format!("--token-file {read} --write-token-file {write}"),
    );
    let post = |token| {
        service
            .try_post(EVENTS, &[("Authorization", token)], &events("a-b"))
            .unwrap()
            .0
    };
    assert_eq!(
        ["", "Bearer reader-secret-0123", "Bearer writer-secret-0123"].map(post),
        [401, 401, 200]
    );
    assert_eq!(
        service
            .get_with(
                "/v1/status",
                &[("Authorization", "Bearer writer-secret-0123")]
            )
            .0,
        401
    );
    assert!(!service.log().contains("secret"));
}

#[test]
fn a_page_from_another_origin_cannot_write() {
    let state = tempdir().unwrap();
    let service = start(&state, "");
    let post = |header| {
        service
            .try_post(EVENTS, &[header], &events("a-b"))
            .unwrap()
            .0
    };
    for foreign in [
        ("Origin", "http://example.com"),
        ("Origin", "null"),
        ("Sec-Fetch-Site", "same-site"),
        ("Host", "example.com"),
    ] {
        assert_eq!(post(foreign), 403, "{foreign:?}");
    }
    assert_eq!(service.events("applied"), 0.0);
    assert_eq!(post(("Origin", service.address())), 200);
}

#[test]
fn a_body_and_the_waiting_writes_have_limits() {
    let state = tempdir().unwrap();
    let service = start(&state, "");
    let begin = |length: usize| {
        let mut stream =
            TcpStream::connect(service.address().trim_start_matches("http://")).unwrap();
        write!(
            stream,
            "POST {EVENTS} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n"
        )
        .unwrap();
        stream
    };
    let (mut long, mut status) = (begin((2 << 20) + 1), [0; 12]);
    long.write_all(&vec![b' '; (2 << 20) + 1]).unwrap();
    long.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 413");

    let slow = Vec::from_iter((0..256).map(|_| begin(10)));
    service.await_that(|service| service.metric("mirw_writes_waiting") == 256.0);
    assert_eq!(service.post(EVENTS, "").0, 429);
    drop(slow);
    service.await_that(|service| service.metric("mirw_writes_waiting") == 0.0);
    service.send(&events("a-b"));
}
