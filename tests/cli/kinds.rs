//! Directed, bipartite, weighted and layered graphs, through every command that needs no broker.

use serde_json::json;
use tempfile::tempdir;

use crate::harness::{KINDS, Service, Table, assert_exact, lines, random_log, with_details};
use crate::support::{mirw, run};

const FOLLOWS: &str = "follower,followee\nA,B\nA,C\nD,A\nE,A\nD,E\nB,F\nF,B\n";

fn members(flags: &str, log: &str, node: &str) -> Vec<String> {
    let table: Table = run(&mut mirw(&format!("predict - {flags}")), log)
        .json_lines()
        .into_iter()
        .collect();
    table
        .0
        .get(node)
        .into_iter()
        .flatten()
        .map(|(member, _)| member.clone())
        .collect()
}

#[test]
fn follows_earn_a_hint_and_with_the_flag_a_follower_is_suggested_with_its_reason() {
    let plain = run(&mut mirw("predict -"), FOLLOWS).succeeded();
    assert_eq!(
        plain
            .stderr
            .lines()
            .filter(|line| line.contains("--directed"))
            .count(),
        1
    );
    let directed = run(
        &mut mirw("predict - --directed --node A --explain --format csv"),
        FOLLOWS,
    )
    .succeeded();
    assert!(!directed.stderr.contains("hint"));
    let rows = Vec::from_iter(directed.stdout.lines());
    assert!(
        rows[0].ends_with(",reason")
            && rows[1].starts_with("A,1,E,0.25341")
            && rows[1].contains("follows you")
    );
    assert!(rows[2].ends_with(",followed by B"), "{rows:?}");
}

#[test]
fn one_unfollow_leaves_the_other_half_of_a_mutual_follow() {
    assert_eq!(
        members(
            "--directed",
            "u,v,op\nc,b,add\na,b,add\nb,a,add\na,b,remove\n",
            "a"
        ),
        ["b"]
    );
}

#[test]
fn a_personal_block_is_lifted_only_by_its_sender() {
    let log = "u,v,op\na,b,add\nb,a,add\nb,c,add\nc,b,add\na,c,block\nc,a,block\nc,a,unblock\n";
    for (flags, suggested) in [
        ("", 1),
        ("--directed --blocks mutual", 1),
        ("--directed", 0),
        ("--blocks personal", 0),
    ] {
        assert_eq!(
            [
                members(flags, log, "a").len(),
                members(flags, log, "c").len()
            ],
            [suggested; 2],
            "{flags}"
        );
    }
}

#[test]
fn a_user_and_an_item_with_one_id_are_two_nodes() {
    let log = "user_id,item_id\n1,1\n2,1\n2,2\n";
    let report = run(&mut mirw("inspect - --json --bipartite"), log).json();
    assert_eq!(
        ["nodes", "edges", "sources", "targets"].map(|key| report[key].clone()),
        [4, 3, 2, 2].map(|it| json!(it))
    );
    assert_eq!(members("--bipartite", log, "1"), ["2"]);
    assert_eq!(members("--bipartite --repeats", log, "1"), ["1", "2"]);

    let mut service = Service::start("--input - --bipartite --output /dev/null");
    service.write("1 1\n2 1\n2 2\n2 tea\n");
    service.await_that(|service| service.get("/v1/score?source=1&target=tea").0 == 200);
    assert_eq!(
        service.json("/v1/score?source=1&target=tea")["reason"],
        "chosen by others who chose 1"
    );
    assert_eq!(service.json("/v1/score?source=1&target=1")["linked"], true);
    assert!(
        service
            .get("/v1/nodes/tea/predictions")
            .1
            .contains("no source")
    );
}

#[test]
fn a_call_that_could_find_nothing_is_refused_with_the_way_out() {
    let fails = |call: &str, code, phrases: &[&str]| {
        run(&mut mirw(call), "u,v,l\na,b,like\nb,c,like\n").failed(code, phrases)
    };
    for command in ["predict -", "replay -", "evaluate -", "serve --input -"] {
        fails(
            &format!("{command} --bipartite --scorer ra"),
            2,
            &["ra finds nothing", "choose mirw"],
        );
        fails(
            &format!("{command} --bipartite --steps 2"),
            2,
            &["3 steps or more"],
        );
        fails(
            &format!("{command} --layer-column l"),
            2,
            &["--predict-layer"],
        );
        fails(
            &format!("{command} --layer-column l --predict-layer like --layer-weight like=0"),
            2,
            &["cannot weigh 0"],
        );
    }
    fails(
        "predict - --layer-column l --predict-layer like --layer-weight x=-1",
        2,
        &["must weigh 0, or from"],
    );
    fails(
        "predict - --layer-column l --predict-layer likes",
        1,
        &["\"likes\" has no tie", "\"like\""],
    );
    fails(
        "replay - --layer-column l --predict-layer likes",
        1,
        &["no tie in layer \"likes\""],
    );
}

#[test]
fn what_generate_writes_is_predicted_better_than_by_chance_under_the_same_flags() {
    for kind in KINDS {
        let log = run(
            &mut mirw(&format!("generate --nodes 400 --edges 2000 {kind}")),
            "",
        )
        .succeeded()
        .stdout;
        assert_eq!(
            run(&mut mirw(&format!("inspect - --json {kind}")), &log).json()["edges"],
            2000
        );
        let results = |call: &str| {
            run(&mut mirw(&format!("{call} - --json {kind}")), &log).json()["results"].take()
        };
        let replayed = results("replay --view request --scorer random,mirw,blend");
        let hits = [0, 1, 2].map(|place| replayed[place]["hits_at_k"].as_f64().unwrap());
        assert!(
            hits[1] > 1.5 * hits[0] && hits[2] > 1.5 * hits[0],
            "{hits:?} with {kind}"
        );
        let evaluated = results("evaluate --runs 2 --scorer random,mirw");
        let auc = [0, 1].map(|place| evaluated[place]["auc"].as_f64().unwrap());
        assert!(
            (auc[0] - 0.5).abs() < 0.05 && auc[1] > 0.65,
            "{auc:?} with {kind}"
        );
        assert!(results("evaluate --runs 1").as_array().unwrap().len() >= 4);
    }
}

#[test]
fn a_directed_tie_gives_one_query_and_an_item_ranks_among_items_alone() {
    let replay = |flags: &str, log: &str| {
        let call = format!(
            "replay - --json --view request --scorer pa --test-share 0.1 --time-column 3 {flags}"
        );
        run(&mut mirw(&call), log).json()["results"][0].take()
    };
    // With in-degrees of 3, 2, 1 and 1, z stands behind y and ties with w.
    let log = "a x 1\nb x 1\nc x 1\nb y 1\nc y 1\nc z 1\nc w 1\na z 2\n";
    let result = replay("--bipartite", log);
    assert_eq!(
        (&result["queries"], &result["mrr"]),
        (&json!(1), &json!(1.0 / 2.5))
    );
    let result = replay("--directed", "a b 1\nc b 1\nb c 1\nb a 2\n");
    assert_eq!(
        (&result["queries"], &result["mrr"]),
        (&json!(1), &json!(1.0))
    );
}

#[test]
fn state_keeps_its_kind_and_takes_new_weights_for_its_layers() {
    for (kind, seed) in KINDS.into_iter().zip(1..) {
        let (state, log) = (
            tempdir().unwrap(),
            with_details(random_log(seed, 80, 1200), kind),
        );
        let serve = |flags: &str, log: &[String]| {
            run(
                &mut mirw(&format!(
                    "serve --input - --listen off --state-dir {} {flags}",
                    state.path().display()
                )),
                lines(log),
            )
        };
        serve(kind, &log[..600]).succeeded();
        let saved = std::fs::read(state.path().join("checkpoint")).unwrap();
        for other in ["", "--directed", &format!("{kind} --layer-weight spam=0")] {
            if !other.contains("spam") || kind.contains("layer") {
                serve(other, &log[600..]).failed(1, &["was built with --", "rebuild"]);
            }
        }
        assert_eq!(
            std::fs::read(state.path().join("checkpoint")).unwrap(),
            saved
        );
        let changed = kind
            .replace("follow", "like")
            .replace("like=0.2", "follow=3")
            .replace("--repeats", "");
        assert_exact(
            &serve(&changed, &log[600..])
                .json_lines()
                .into_iter()
                .collect(),
            &lines(&log),
            &changed,
        );
    }
}

#[test]
fn a_window_ends_each_half_of_a_mutual_follow_at_its_own_time_across_a_restart() {
    for first_window in ["", "--window 100s"] {
        let state = tempdir().unwrap();
        let serve = |flags: &str, log: &str| {
            let call = format!(
                "serve --input - --listen off --directed --state-dir {} {flags}",
                state.path().display()
            );
            Table::from_iter(run(&mut mirw(&call), log).json_lines())
        };
        let lists = serve(
            first_window,
            "a b 1700000000.5\nc b 1700000040\nb a 1700000050.5\n",
        );
        assert_eq!(Vec::from_iter(lists.0.keys()), ["c"]);
        let later = serve("--window 100s", "x y 1700000060\ny x 1700000120\n");
        assert_eq!(Vec::from_iter(later.0.keys()), ["a", "c"]);
    }
}
