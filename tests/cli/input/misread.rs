//! Small inputs after public bug reports, real files and the formats' own docs. Each stands for a kind of fault.

use crate::harness::digest_of;
use crate::support::{Run, mirw, run};

fn call(command: &str, file_and_flags: &str) -> Run {
    run(
        &mut mirw(&format!(
            "{command} tests/fixtures/misread/{file_and_flags}"
        )),
        "",
    )
}

/// The nodes and the links after the last row, and the first event.
#[track_caller]
fn read(file_and_flags: &str) -> (String, String) {
    let report = call("inspect --json", file_and_flags).json();
    assert!(report["warnings"].is_null(), "{report}");
    (
        format!("{} {}", report["graph"]["nodes"], report["graph"]["edges"]),
        report["first_events"][0].to_string(),
    )
}

#[track_caller]
fn assert_named(file: &str, phrases: &[&str]) {
    call("predict", file).failed(0, phrases);
}

fn suggested(log: &str, flags: &str) -> Vec<String> {
    let lists = run(&mut mirw(&format!("predict - {flags}")), log).json_lines();
    let entries = lists.iter().flat_map(|list| {
        list["predictions"]
            .as_array()
            .unwrap()
            .iter()
            .map(move |it| (list, it))
    });
    entries
        .map(|(list, entry)| format!("{}>{}", list["node"], entry["node"]).replace('"', ""))
        .collect()
}

fn text(file: &str) -> String {
    std::fs::read_to_string(format!("tests/fixtures/misread/{file}")).unwrap()
}

#[test]
fn each_file_gives_its_nodes_and_links() {
    for (file, counts) in [
        ("user-item-ids.csv --bipartite", "4 3"),
        ("tuple-nodes.txt", "4 4"),
        ("url-with-comma.txt", "4 3"),
        ("ragged.tsv", "4 3"),
        ("several-targets.sif", "5 5"),
        ("status.csv --where status=accepted", "2 1"),
        ("deleted-at.csv --where deleted_at=", "2 1"),
        ("label-0.csv --where label=1", "3 2"),
        (
            "debezium-soft-delete.jsonl --where status=accepted --where deleted_at=",
            "0 0",
        ),
    ] {
        assert_eq!(read(file).0, counts, "{file}");
    }
}

#[test]
fn each_file_gives_its_ids_and_times() {
    for (file, shown) in [
        ("user-item-count.txt", r#""source":"1","target":"21""#),
        ("tuple-nodes.txt", r#""source":"(0, 0)","target":"(0, 1)""#),
        ("ragged.tsv", "2023-11-14T22:13:20Z"),
        (
            "d3-indices.json --node-labels",
            r#""source":"ana","target":"bo""#,
        ),
        ("entities.gml --node-labels", "Müller & Co"),
        ("attvalue-times.gexf", "2026-01-05T10:00:00Z"),
        ("decimal-ids.parquet", r#""source":"1""#),
        ("uuid-ids.parquet", "4f3f2898-69e3-5a0d-820a-c4e87987dbce"),
        (
            "debezium-date.jsonl --time-column created_at",
            "2026-01-05T00:00:00Z",
        ),
    ] {
        assert!(read(file).1.contains(shown), "{file}: {}", read(file).1);
    }
    assert!(
        call("inspect", "nanoseconds-1971.parquet")
            .stdout
            .contains("1971-06-01T00:00:00Z")
    );
    assert_eq!(
        suggested(&text("d3-indices.json"), "--node-labels"),
        ["ana>cy", "cy>ana"]
    );
}

#[test]
fn a_doubtful_reading_is_named_with_its_flag() {
    assert_named("user-item-ids.csv", &["--bipartite"]);
    assert_named(
        "names-with-spaces.txt",
        &["warning: 2 more columns of words go unused", "--delimiter"],
    );
    assert_named(
        "status.csv",
        &["warning: column \"status\"", "--where status="],
    );
    assert_named(
        "deleted-at.csv",
        &["warning: column \"deleted_at\"", "--where deleted_at= "],
    );
    assert_named(
        "label-0.csv",
        &["warning: column \"label\"", "--where label=1"],
    );
    assert_named(
        "debezium-soft-delete.jsonl",
        &[
            "warning: column \"status\"",
            "warning: column \"deleted_at\"",
        ],
    );
    let served = call("serve --listen off --input", "status.csv")
        .succeeded()
        .stderr;
    assert_eq!(served.matches("column \"status\"").count(), 1, "{served}");
}

#[test]
fn what_cannot_be_read_rightly_is_an_error() {
    call("predict", "cut-short.mtx").failed(1, &["line 4", "cut short", "4 of the entries"]);
    call("predict", "two-networks.paj").failed(1, &["line 18", "second network"]);
    call("predict", "debezium-flat-placeholder.jsonl")
        .failed(1, &["line 3", "REPLICA IDENTITY FULL"]);
    call("predict", "debezium-soft-delete.jsonl --op-column status")
        .failed(1, &["--op-column", "--where"]);
    call(
        "serve --input-format debezium --op-column status --input",
        "status.csv",
    )
    .failed(2, &["--op-column"]);
}

#[test]
fn a_blocked_pair_is_not_suggested_while_a_block_stands() {
    let log = text("jetstream-block.jsonl");
    assert_eq!(suggested(&log, ""), [""; 0]);
    let delete = log.lines().last().unwrap().replace("create", "delete");
    assert_eq!(
        suggested(&(log + &delete), ""),
        ["did:plc:a>did:plc:c", "did:plc:c>did:plc:a"]
    );
    for flags in ["--directed", "--blocks personal"] {
        assert!(
            !suggested(&text("two-blocks.csv"), flags)
                .iter()
                .any(|it| it == "ana>cy" || it == "cy>ana")
        );
    }
}

#[test]
fn an_inactive_account_is_hidden_until_it_is_active_again() {
    let log = text("jetstream-takedown.jsonl");
    assert_eq!(suggested(&log, ""), ["did:plc:c>did:plc:a"]);
    let back = log
        .lines()
        .last()
        .unwrap()
        .replace("false", "true")
        .replace(r#", "status": "takendown""#, "");
    assert_eq!(
        suggested(&(log + &back), ""),
        ["did:plc:a>did:plc:c", "did:plc:c>did:plc:a"]
    );
}

#[test]
fn shop_logs_and_feeds_give_their_nodes_and_edges() {
    for (file, counts) in [
        ("asin-parent.csv --bipartite", "5 4"),
        ("shop-events.csv --bipartite", "5 4"),
        ("newest-first.csv --directed --sort", "2 1"),
        ("unlike.csv --bipartite --op-column action", "3 2"),
        (
            "adjacency.txt --bipartite --input-format adjacency",
            "13 14",
        ),
        ("jetstream-sync.jsonl --directed", "2 1"),
        (
            "debezium-unlogged-default.jsonl --where status=accepted",
            "2 1",
        ),
    ] {
        assert_eq!(read(file).0, counts, "{file}");
    }
    for (file, first_event) in [
        (
            "item-first.csv --bipartite",
            r#""source":"1","target":"10""#,
        ),
        (
            "user-follower.csv --directed",
            r#""source":"ana","target":"bo""#,
        ),
        (
            "shop-events-60.csv --bipartite",
            r#""source":"2002","target":"50008""#,
        ),
        ("jetstream-sync.jsonl --directed", "did:plc:a"),
    ] {
        assert!(read(file).1.contains(first_event), "{file}");
    }
}

#[test]
fn a_doubtful_shop_log_is_named_with_what_settles_it() {
    for (file, phrases) in [
        ("order-product.csv", ["hint:", "--bipartite"]),
        (
            "newest-first.csv --directed",
            ["outlive its removal", "--sort"],
        ),
        (
            "rerate.csv --bipartite --weight-column rating",
            ["older weight", "--sort"],
        ),
        (
            "unlike.csv --bipartite",
            ["\"unlike\"", "--op-column action"],
        ),
        (
            "signed.csv --directed",
            ["\"-10\"", "--dismiss-where 'rating<0'"],
        ),
        ("r-scientific.csv", ["\"1e+05\" and \"100000\"", "scipen"]),
        ("nbsp.csv --bipartite", ["\\u{a0}", "are two nodes"]),
        (
            "contacts.csv",
            ["parts of one person's name", "--source-column"],
        ),
    ] {
        assert_named(file, &phrases);
    }
    call("predict", "adjacency.txt --bipartite").failed(1, &["--input-format adjacency"]);
    call("predict", "dump.sql").failed(1, &["SQL dump"]);
}

#[test]
fn sorting_lets_the_newest_rating_win() {
    let for_ana = |flags: &str| {
        let flags = format!("--bipartite --weight-column rating --node ana {flags}");
        suggested(&text("rerate.csv"), &flags)
    };
    assert_eq!(for_ana(""), ["ana>fig", "ana>oil"]);
    assert_eq!(for_ana("--sort"), ["ana>oil", "ana>fig"]);
}

#[test]
fn summed_weights_give_the_graph_of_their_totals_across_a_restart() {
    let flags = "--bipartite --weight-column quantity";
    let purchases = text("repeat-purchases.csv");
    let totals = purchases.replace("ana,tea,6\nana,tea,6\nana,tea,1\n", "ana,tea,13\n");
    let expected = digest_of(&totals, flags);
    assert_ne!(digest_of(&purchases, flags), expected);
    assert_eq!(
        digest_of(&purchases, &format!("{flags} --weights sum")),
        expected
    );

    let state = tempfile::tempdir().unwrap();
    let state = state.path().display();
    let serve = |rows: &str, weights: &str| {
        let line = format!("serve --input - --state-dir {state} {flags} --weights {weights}");
        run(&mut mirw(&line), format!("user,item,quantity\n{rows}"))
    };
    serve("ana,tea,6\nana,tea,6\n", "sum").succeeded();
    serve("ana,tea,1\n", "sum").succeeded();
    serve("", "last").failed(1, &["--weights sum"]);
    let export = run(&mut mirw(&format!("export {state}")), "").json();
    assert_eq!(export["weight"], 13.0);

    run(&mut mirw("predict - --weights sum"), "a,b\n").failed(2, &["--weight-column"]);
}
