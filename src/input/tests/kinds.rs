//! Weights, layers and sides, and the hints that name their flags.

use super::*;

const GRAPHML: &str = r#"<graphml><key id="d" attr.name="weight"/><graph edgedefault="directed">
    <edge source="a" target="b"><data key="d">2.5</data></edge></graph></graphml>"#;

/// The hint about a file's kind of graph, which is empty if there is none.
fn hint(file: &str, flags: &str) -> String {
    read_info(file, flags).hint.unwrap_or_default()
}

#[test]
fn every_format_gives_its_weights() {
    for (file, column) in [
        ("a b 2.5\n", "3"),
        ("w;source;target\n2,5;a;b\n", "w"),
        (r#"{"source":"a","target":"b","n":{"w":2.5}}"#, "n.w"),
        (r#"{"source":"a","target":"b","w":"2.5"}"#, "w"),
        (r#"{"op":"c","after":{"src":"a","dst":"b","w":2.5}}"#, "w"),
        ("graph [ edge [ source a target b value 2.5 ] ]", "value"),
        ("*Arcs\na b 2.5\n", "3"),
        ("% asym posweighted\na b 2.5\n", "3"),
        (GRAPHML, "weight"),
    ] {
        assert_eq!(
            read_with(file, &format!("--weight-column {column}")),
            "a~b*2.5",
            "{file}"
        );
    }
}

#[test]
fn a_weight_or_a_layer_is_not_taken_for_a_time_an_op_or_an_endpoint() {
    let climbing = log(40, |row, source, target| {
        format!("{source} {target} {}", row + 1)
    });
    assert!(read(&climbing).contains('@'));
    assert!(!read_with(&climbing, "--weight-column 3").contains('@'));
    for file in [
        "type,u,v\nblock,a,b\n",
        r#"{"type":"block","source":"a","target":"b"}"#,
    ] {
        assert_eq!(read_with(file, "--layer-column type"), "a~b/block");
    }
    assert_eq!(
        decode_with("a b like 2 60", "--layer-column 3 --weight-column 4"),
        "a~b/like*2@1970-01-01T00:01:00Z"
    );
    refused(
        "u,v\n1,2\n",
        "--weight-column v --source-column u --target-column v",
        &["two roles"],
    );
}

#[test]
fn an_add_needs_a_usable_weight_and_every_edge_a_layer() {
    for weight in [
        "0", "-1", "NaN", "inf", "1e300", "1e-300", "heavy", "", "1,000",
    ] {
        refused(
            format!("u;v;w\na;b;1\nc;d;{weight}\n"),
            "--weight-column w",
            &["line 3", "weight"],
        );
    }
    refused(
        "u,v\na,b\n",
        "--weight-column w",
        &["no column \"w\" for --weight-column"],
    );
    refused(
        "u,v,l,op\na,b,,remove\n",
        "--layer-column l",
        &["layer is missing"],
    );
    let others = "u,v,w,l,op\na,b,,x,remove\na,b,,,block\na,b,,spam,add\n";
    assert_eq!(
        read_with(
            others,
            "--weight-column w --layer-column l --layer-weight spam=0"
        ),
        "Remove:a~b/x Block:a~b a~b/spam"
    );
}

#[test]
fn what_feed_writes_is_read_under_the_flags_that_it_was_given() {
    let flags = "--weight-column 4 --layer-column kind";
    let written = serde_json::to_string(&Event::add("a", "b").weight(0.1).layer("like")).unwrap();
    assert_eq!(decode_with(written, flags), "a~b/like*0.1");
}

#[test]
fn a_forget_may_name_only_its_target_in_a_bipartite_graph() {
    for file in [
        r#"{"target":5,"op":"forget"}"#,
        r#"{"user_id":null,"item_id":5,"op":"forget"}"#,
        "u,v,op\n,5,forget\n",
    ] {
        assert_eq!(read_with(file, "--bipartite"), "Forget:~5", "{file}");
        refused(file, "", &["source is missing", "--bipartite"]);
    }
}

#[test]
fn under_bipartite_ids_come_out_as_they_went_in() {
    let file = "% bip unweighted\n1 1\n";
    assert_eq!(read(file), "1~right:1");
    assert_eq!(read_with(file, "--bipartite"), "1~1");
}

#[test]
fn a_file_that_shows_its_kind_gets_a_hint_until_the_flag_is_given() {
    for (file, flag) in [
        ("follower_id,followee_id\n1,2\n", "--directed"),
        (r#"{"sender":"a","recipient":"b"}"#, "--directed"),
        (
            r#"{"op":"c","after":{"follower":1,"followed":2}}"#,
            "--directed",
        ),
        (
            r#"{"directed": true, "nodes": [], "links": [{"source": 1, "target": 2}]}"#,
            "--directed",
        ),
        ("% asym unweighted\n1 2\n", "--directed"),
        ("# Directed graph: web.txt\n1 2\n", "--directed"),
        (
            "graph [ directed 1 edge [ source 1 target 2 ] ]",
            "--directed",
        ),
        ("*Vertices 2\n*Arcs\n1 2\n", "--directed"),
        (GRAPHML, "--directed"),
        (GRAPHML, "--weight-column weight"),
        ("u,v,layer\n1,2,x\n", "--layer-column layer"),
        ("userId,movieId,rating\n1,1,4\n", "--bipartite"),
        ("% bip unweighted\n1 1\n", "--bipartite"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 3\n",
            "--bipartite",
        ),
        ("*Vertices 3 1\n*Edges\n1 2\n", "--bipartite"),
    ] {
        assert!(hint(file, "").contains(flag), "{file}");
        assert!(!hint(file, flag).contains(flag), "{file}");
    }
    for file in [
        "user_id,friend_id\n1,2\n",
        "source,target\n1,2\n",
        "% sym unweighted\n1 2\n",
        "*Arcs\n*Edges\n1 2\n",
    ] {
        assert_eq!(hint(file, ""), "", "{file}");
    }
    assert!(hint("% sym unweighted\n1 2\n", "--directed").contains("one direction only"));
}
