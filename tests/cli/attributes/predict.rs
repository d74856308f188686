//! `predict`, `score` and `inspect`.

use serde_json::{Value, json};

use super::{FRIENDS, Folder, SAME_TENANT, USERS};
use crate::support::{Run, mirw, run};

/// Runs a command on [`FRIENDS`] and [`USERS`].
fn on_friends(call: &str) -> Run {
    let folder = Folder::new();
    let call = format!("{call} {}", folder.attributes(USERS));
    run(&mut mirw(&call), FRIENDS)
}

/// The suggested nodes of a list, sorted by id.
fn members(list: &Value) -> Vec<&str> {
    let predictions = list["predictions"].as_array().unwrap().iter();
    let mut ids = Vec::from_iter(predictions.map(|entry| entry["node"].as_str().unwrap()));
    ids.sort_unstable();
    ids
}

#[test]
fn rules_and_a_filter_all_narrow_the_suggestions() {
    let call = format!("predict - --node ana {SAME_TENANT}");
    let one_rule = on_friends(&call);
    assert!(one_rule.stderr.contains(r#"6 rows with "age", "tenant""#));
    assert!(!one_rule.stderr.contains("warning"), "{}", one_rule.stderr);
    assert_eq!(members(&one_rule.json()), ["bo", "di"]);
    for flag in ["--rule", "--filter"] {
        let list = on_friends(&format!("{call} {flag} target.age>=18")).json();
        assert_eq!(members(&list), ["di"]);
    }
}

#[test]
fn the_variables_name_a_table_and_a_rule_on_each_line() {
    let folder = Folder::new();
    let mut command = mirw("predict - --node ana");
    command.env("MIRW_ATTRIBUTES", folder.write("users.csv", USERS));
    command.env("MIRW_RULE", "target.age >= 18\ntarget.age < 45");
    assert_eq!(members(&run(&mut command, FRIENDS).json()), ["cy"]);
}

#[test]
fn target_attributes_describe_the_items_of_a_bipartite_graph() {
    let folder = Folder::new();
    let items = folder.write("items.csv", "id,stock\n1,5\n2,0\n3,5\n");
    let call = format!("predict - --target-attributes {items} --rule target.stock>0 --node 1");
    let log = "1 1\n2 1\n2 2\n2 3\n";
    run(&mut mirw(&call), log).failed(2, &["--target-attributes", "--bipartite"]);
    let list = run(&mut mirw(&format!("{call} --bipartite")), log).json();
    assert_eq!(members(&list), ["3"]);
}

#[test]
fn a_bad_expression_is_a_wrong_call_that_points_at_the_place() {
    for command in [
        "predict -",
        "score - x",
        "replay -",
        "evaluate -",
        "inspect -",
        "serve",
    ] {
        on_friends(&format!("{command} --rule target.age>=")).failed(2, &["--rule", "^"]);
    }
    on_friends("predict - --filter target.age>=").failed(2, &["--filter", "^"]);
}

#[test]
fn an_attribute_that_no_node_has_gets_one_warning() {
    for call in ["predict - --rule", "predict - --filter", "inspect - --rule"] {
        let stderr = on_friends(&format!("{call} target.aeg>1"))
            .succeeded()
            .stderr;
        let warnings = stderr.lines().filter(|line| line.starts_with("warning"));
        let about_typo = warnings.filter(|line| line.contains("aeg"));
        assert_eq!(about_typo.count(), 1, "{stderr}");
    }
}

#[test]
fn a_table_that_looks_mistaken_gets_a_warning() {
    for (table, phrase) in [
        (
            "id,age\nu1,3\nu2,4\n",
            "none of its ids is a node with edges",
        ),
        ("ana,Bonn\nbo,Rome\n", "\"ana\" is a node"),
        ("id,tag\nana,x\nana,y\n", "\"ana\" has more than one row"),
        ("id,age\nana,3\nbo,n/a\n", "also text such as \"n/a\""),
        ("id,height\nana,\"1,62\"\n", "with a decimal point"),
        ("id,city\nana,Bonn\nbo,BONN\n", "both \"Bonn\" and \"BONN\""),
        ("id,age\nana,3\nTotal,3\n", "a node called \"Total\""),
    ] {
        let folder = Folder::new();
        let call = format!("predict - {}", folder.attributes(table));
        let stderr = run(&mut mirw(&call), FRIENDS).succeeded().stderr;
        assert!(stderr.contains(phrase), "{stderr}");
    }
}

#[test]
fn more_attributes_than_a_graph_holds_are_an_error() {
    let rows = (0..300).map(|index| format!("{{\"id\":\"ana\",\"a{index}\":1}}\n"));
    let folder = Folder::new();
    let call = format!("predict - {}", folder.attributes(&String::from_iter(rows)));
    run(&mut mirw(&call), FRIENDS).failed(1, &["users.csv", "256"]);
}

#[test]
fn a_node_with_only_attributes_gets_an_empty_list_in_its_place() {
    for flags in ["", "--explain"] {
        let call = format!("predict - --node bo --node new --node ana {flags}");
        let lists = on_friends(&call).json_lines();
        let nodes = Vec::from_iter(lists.iter().map(|list| &list["node"]));
        assert_eq!(nodes, ["bo", "new", "ana"]);
        assert_eq!(lists[1]["predictions"], json!([]));
        assert_eq!(members(&lists[2]), ["bo", "cy", "di", "eve"]);
    }
}

#[test]
fn an_unknown_node_stops_the_batch_unless_it_is_skipped() {
    let call = "predict - --node nobody --node ana";
    on_friends(call).failed(1, &["no node \"nobody\"", "--skip-unknown"]);
    let skipped = on_friends(&format!("{call} --skip-unknown"));
    assert!(skipped.stderr.contains("warning: no node \"nobody\""));
    assert_eq!(skipped.json()["node"], "ana");
    let none_known = on_friends("predict - --node nobody --skip-unknown");
    assert_eq!(none_known.succeeded().stdout, "");
}

#[test]
fn a_fallback_gives_eligible_popular_nodes_to_a_node_without_edges() {
    let call = format!("predict - --fallback popular --top-k 1 --format csv {SAME_TENANT}");
    let rows = on_friends(&call).succeeded().stdout;
    assert!(rows.starts_with("node,rank,prediction,score,fallback\n"));
    assert!(rows.ends_with("\nnew,1,di,0,true\n"), "{rows}");
    let explained = on_friends(&format!("{call} --explain")).succeeded().stdout;
    assert!(explained.ends_with("\nnew,1,di,0,true,,\n"), "{explained}");
}

#[test]
fn a_minimum_score_drops_suggestions_and_fallbacks_take_their_places() {
    // `ana` shares one neighbour with each of `bo`, `cy` and `di`.
    let call = "predict - --node ana --scorer cn --min-score";
    for flags in ["", "--explain", "--filter true"] {
        let kept = on_friends(&format!("{call} 1 {flags}")).json();
        assert_eq!(members(&kept), ["bo", "cy", "di"]);
        let dropped = on_friends(&format!("{call} 1.5 {flags}")).json();
        assert_eq!(dropped["predictions"], json!([]));
    }
    let filled = on_friends(&format!("{call} 1.5 --fallback popular --top-k 1")).json();
    let popular = json!([{"node": "di", "score": 0.0, "fallback": true}]);
    assert_eq!(filled["predictions"], popular);
    let pairs = on_friends(&format!("{call} 1.5 --top-pairs 3"));
    assert_eq!(pairs.succeeded().stdout, "");
}

#[test]
fn seeds_give_a_visitor_a_list_under_the_attributes_of_its_node() {
    let call = "predict - --scorer cn --seed hub";
    assert_eq!(members(&on_friends(call).json()), ["ana", "bo", "cy", "di"]);
    let signed_up = on_friends(&format!("{call} --node new {SAME_TENANT}")).json();
    assert_eq!(members(&signed_up), ["ana", "bo", "di"]);
    on_friends(&format!("{call} --node ana --node bo")).failed(2, &["one --node"]);
    on_friends("predict - --seed nobody").failed(1, &["--skip-unknown"]);
}

#[test]
fn a_removed_edge_is_not_suggested_back_under_dismiss_removed() {
    let log = "source,target,op\nana,hub,add\nbo,hub,add\nana,bo,add\nana,bo,remove\n";
    let list = |flags| run(&mut mirw(&format!("predict - --node ana {flags}")), log).json();
    assert_eq!(members(&list("")), ["bo"]);
    assert_eq!(list("--dismiss-removed")["predictions"], json!([]));
}

#[test]
fn a_pair_that_fails_a_rule_scores_zero() {
    let folder = Folder::new();
    let pairs = folder.write("pairs.txt", "ana bo\nana cy\n");
    let scored = on_friends(&format!("score - {pairs} --scorer cn {SAME_TENANT}")).json_lines();
    let scores = Vec::from_iter(scored.iter().map(|pair| pair["score"].as_f64().unwrap()));
    assert_eq!(scores, [1.0, 0.0]);
}

#[test]
fn inspect_counts_the_values_of_each_attribute_by_type() {
    let report = on_friends("inspect - --json").json();
    let table = &report["attribute_tables"][0];
    assert_eq!(table["rows"], 6);
    assert_eq!(table["attributes"]["age"]["numbers"], 6);
    let text = on_friends("inspect -").succeeded().stdout;
    assert!(text.contains("tenant: 6 texts"), "{text}");
}

#[test]
fn no_output_overwrites_a_table() {
    let folder = Folder::new();
    let table = folder.write("users.csv", USERS);
    for output in [
        "replay examples/friends.jsonl --ranks",
        "evaluate examples/friends.jsonl --report",
        "serve --listen off --input examples/friends.jsonl --output",
    ] {
        let call = format!("{output} {table} --attributes {table}");
        run(&mut mirw(&call), "").failed(2, &["overwrit"]);
        assert_eq!(std::fs::read_to_string(&table).unwrap(), USERS);
    }
}
