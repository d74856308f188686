//! The formats that graph tools and collections use.

use super::*;

const FRIENDS: &[u8] = include_bytes!("../../../tests/fixtures/input/friends.parquet");
const NESTED: &[u8] = include_bytes!("../../../tests/fixtures/input/nested.parquet");

#[test]
fn snap_names_its_columns_in_a_comment() {
    assert_eq!(
        roles("# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n"),
        "FromNodeId ToNodeId"
    );
}

#[test]
fn konect_has_a_weight_before_its_time() {
    assert_eq!(
        read("% asym positive\n% 1 2 2\n1 2  1 5\n"),
        "1~2@1970-01-01T00:00:05Z"
    );
    assert_eq!(
        roles("% sym positive\n".to_owned() + &log(99, |row, u, v| format!("{u} {v}\t{row}"))),
        "1 2"
    );
    assert_eq!(
        read_with("% sym dynamic\n1 2 +1 5\n1 2 -1 6\n", "--time-column none"),
        "1~2 Remove:1~2"
    );
    assert_eq!(
        read_with("% sym signed\n1 2 -1 6\n", "--time-column none"),
        "1~2"
    );
}

#[test]
fn two_kinds_of_node_with_the_same_numbers_stay_apart() {
    all_read_as(
        "1~right:1 1~right:2",
        &[
            "% bip unweighted\n1 1\n1 2\n",
            "%%MatrixMarket matrix coordinate real general\n1 2 2\n1 1 .5\n1 2 .5\n",
        ],
    );
}

#[test]
fn the_size_line_of_matrix_market_is_no_edge() {
    all_read_as(
        "2~1 3~1",
        &[
            "%%MatrixMarket matrix coordinate pattern symmetric\n% note\n62 62 2\n2 1\n3 1\n",
            "%MatrixMarket matrix coordinate integer general\n3 3 2\n2 1 1700000000\n3 1 1700000001\n",
        ],
    );
    refused(
        "%%MatrixMarket matrix array real general\n2 2\n1\n0\n0\n1\n",
        "",
        &["dense"],
    );
}

#[test]
fn two_pajek_vertices_with_one_label_are_two_nodes() {
    let file = "% note\n*Vertices 3\n1 \"SMALL H\" 0.1 0.2\n2 \"SMALL H\"\n3 Bo\n*Arcs\n1 2 1.0\n*Edges\n2 3\n";
    assert_eq!(read(file), "1~2 2~3");
    assert_eq!(
        read_with(file, "--node-labels"),
        "SMALL H (1)~SMALL H (2) SMALL H (2)~Bo"
    );
}

#[test]
fn pajek_lists_and_matrices_are_edges_and_partitions_are_not() {
    all_read_as(
        "1~2 1~3",
        &[
            "*Network x\n*vertices 3\n*Edgeslist\n1 2 3\n2\n*Partition p\n*Vertices 3\n1\n1\n2\n",
            "*Vertices 3\n*Matrix\n0 1 2.5\n0 0 0\n0 0 0\n",
        ],
    );
}

#[test]
fn gml_is_read_however_it_is_laid_out() {
    let file = "Creator \"x [y]\"\ngraph\n[\n # note ]\n node [ id 0 label \"Jos&#233;\" graphics [ id 9 ] ]\n \
                node [id 1 label \"edge [\"] edge [ target 1 source 0 graphics [ source 5 ] time 1767607200 ] ]";
    assert_eq!(read(file), "0~1@2026-01-05T10:00:00Z");
    assert!(read_with(file, "--node-labels").starts_with("José~edge ["));
    refused(&file[..file.len() - 3], "", &["cut short"]);
    refused(
        "graph [\nedge [ source 1 ]\n]",
        "",
        &["line 2", "target is missing"],
    );
}

#[test]
fn graphml_and_gexf_give_endpoints_times_and_labels() {
    let file = r#"<?xml version="1.0"?><!-- note --><graphml><key id="d0" attr.name="name"/>
        <key id="d1" attr.name="timestamp"/><graph>
        <edge source="n0" target="a&amp;b"><data key="d1"> 1767607200 </data></edge>
        <node id="n0"><data key="d0">Tom &amp; Jo</data></node><node id="a&amp;b"/></graph></graphml>"#;
    assert_eq!(read(file), "n0~a&b@2026-01-05T10:00:00Z");
    assert!(read_with(file, "--node-labels").starts_with("Tom & Jo~a&b"));
    refused(file.replace("</graphml>", ""), "", &["line 4", "cut short"]);
    let latin = b"<?xml version='1.0' encoding='ISO-8859-1'?>\n<gexf><edges><edge source='\xe9' target='b'/></edges></gexf>";
    assert_eq!(read(latin), "é~b");
}

#[test]
fn json_is_read_as_lines_arrays_or_a_graph() {
    all_read_as(
        "a~b b~7",
        &[
            "{\"source\":\"a\",\"target\":\"b\"}\n\n{\"target\":7,\"source\":\"b\",\"x\":[{}]}",
            r#"[{"source":"a","target":"b"},{"source":"b","target":7}]"#,
            "[\n {\n  \"from\": \"a\",\n  \"to\": \"b\"\n },\n {\"from\": \"b\", \"to\": 7, \"x\": \"}\\\"\"}\n]\n",
            "{\n \"source\": \"a\",\n \"target\": \"b\"\n}\n{\n \"source\": \"b\",\n \"target\": 7\n}\n",
            r#"{"directed":false,"graph":{},"nodes":[{"id":"a","links":[1]}],"links":[{"source":"a","target":"b"},{"source":"b","target":7}]}"#,
            r#"{"elements":{"edges":[{"data":{"source":"a","target":"b"}},{"data":{"source":"b","target":7}}]}}"#,
            r#"{"count":2,"data":[{"wer":"a","wen":"b"},{"wer":"b","wen":7}]}"#,
            r#"[["a","b"],["b",7]]"#,
            "[\"a\",\"b\"]\n[\"b\",7]\n",
        ],
    );
    refused(r#"[{"source":"a","target":"b"},"#, "", &["cut short"]);
    refused(r#"{"nodes":[{"id":"a"}]}"#, "", &["links"]);
    refused(
        "{\"source\":1,\"target\":2}\nnot json\n",
        "",
        &["line 2", "not a JSON object"],
    );
}

#[test]
fn parquet_keeps_every_digit_and_reads_its_time_types() {
    assert_eq!(
        read(FRIENDS),
        "0~7@2026-01-05T10:00:00Z 18446744073709551615~7@2026-01-06T11:30:00Z 7~9"
    );
    assert_eq!(read(zstd::encode_all(FRIENDS, 1).unwrap()), read(FRIENDS));
    assert_eq!(
        read_with(NESTED, "--skip-bad-rows"),
        "ana~bo@2026-01-05T00:00:00Z bo~cy@2026-01-06T00:00:00Z"
    );
    refused(NESTED, "", &["row 3", "source is missing"]);
    refused(&FRIENDS[..200], "", &["Parquet"]);
}

#[test]
fn damage_to_any_byte_of_parquet_gives_rows_or_an_error() {
    let mut errors = 0;
    for offset in 0..FRIENDS.len() {
        let mut damaged = FRIENDS.to_vec();
        damaged[offset] = !damaged[offset];
        if try_read(damaged, "").is_err() {
            errors += 1;
        }
    }
    assert!(errors > 100);
}

#[test]
fn formats_that_are_not_read_are_named() {
    refused(b"PK\x03\x04\x14\0", "", &["zip archive"]);
    refused(b"Obj\x01\x04\x14avro", "", &["Avro"]);
    refused("digraph G {\n a -> b;\n}\n", "", &["DOT"]);
    refused("<!DOCTYPE html>\n<html lang=\"en\">\n", "", &["web page"]);
    refused(
        "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 5\n",
        "",
        &["LFS"],
    );
    refused("a b\n", "--input-format gml", &["--input-format"]);
}

#[test]
fn lists_of_nodes_that_would_pass_for_edges_are_refused() {
    let trivial = "1 ana\n2 bo\n3 cy\n#\n1 2\n2 3\n";
    for file in [
        trivial,
        "1 1\r\n2 2\r\n#\r\n1 2\r\n",
        "1 Ana Li\n2\n#\n2 1 knows\n",
    ] {
        refused(file, "", &["Trivial Graph Format"]);
    }
    assert_eq!(
        read_with(trivial, "--input-format text").split(' ').count(),
        5
    );
    for file in [
        "# GMT\n1 2\n2 {}\n3 {}\n2 0\n3 0\n",
        "cy 0\nana 1\nbo {'weight': 2}\nbo 0\n",
    ] {
        refused(file, "--skip-bad-rows", &["multiline adjacency list"]);
    }
}

#[test]
fn an_empty_comment_among_edges_is_passed_over() {
    all_read_as(
        "1~2 2~3 1~3",
        &[
            "1 2\n2 3\n#\n1 3\n",
            "#\n1 2\n2 3\n1 3\n",
            "# log #\n#\n#     #\n1 2\n2 3\n1 3\n",
            "# log\n#\n1 2\n2 3\n1 3\n#\n",
            "1\n2\n3\n#\n1 2\n2 3\n1 3\n",
        ],
    );
}

#[test]
fn a_default_stands_in_for_an_attribute_that_an_element_lacks() {
    let graphml = "<graphml><key id='w' for='edge' attr.name='weight'><default>2</default></key>
        <key id='n' for='node' attr.name='weight'><default>9</default></key><graph>
        <edge source='a' target='b'/><edge source='b' target='c'><data key='w'>3</data></edge></graph></graphml>";
    let gexf = "<gexf><graph><attributes class='node'><attribute id='0' title='age'/></attributes>
        <attributes class='edge'><attribute id='0' title='weight'><default>2</default></attribute></attributes><edges>
        <edge source='a' target='b'/><edge source='b' target='c'><attvalues><attvalue for='0' value='3'/></attvalues>
        </edge></edges></graph></gexf>";
    for file in [graphml, gexf] {
        assert_eq!(read_with(file, "--weight-column weight"), "a~b*2 b~c*3");
    }
}

#[test]
fn a_second_network_is_refused() {
    refused(
        "graph [ edge [ source 1 target 2 ] ]\ngraph [ edge [ source 1 target 3 ] ]",
        "",
        &["line 2", "second network"],
    );
    refused(
        "<graphml><graph><edge source='1' target='2'/></graph><graph/></graphml>",
        "",
        &["second network"],
    );
}

#[test]
fn a_json_graph_names_its_nodes_by_id_or_by_place() {
    for file in [
        r#"{"links":[{"source":1,"target":0}],"nodes":[{"id":1,"name":"ana"},{"id":0,"name":"bo"}]}"#,
        r#"{"nodes":[{"id":"ana"},{"id":"bo"}],"links":[{"source":0,"target":1}]}"#,
        r#"{"nodes":[{"data":{"id":"n","label":"ana"}},{"data":{"id":"bo"}}],"edges":[{"data":{"source":"n","target":"bo"}}]}"#,
    ] {
        assert_eq!(read_with(file, "--node-labels"), "ana~bo");
    }
}

#[test]
fn sif_with_tabs_has_spaces_in_its_names() {
    assert_eq!(
        read_with("Ana Lee\tpp\tBo\tCy\nDee\n", "--input-format sif"),
        "Ana Lee~Bo Ana Lee~Cy"
    );
    refused(
        "a pp b\nb pp\n",
        "--input-format sif",
        &["line 2", "no partner"],
    );
}

#[test]
fn parquet_with_a_codec_that_is_not_built_in_says_so() {
    refused(
        include_bytes!("../../../tests/fixtures/input/brotli.parquet"),
        "",
        &["Brotli", "Snappy"],
    );
}

#[test]
fn an_overlong_row_is_read_only_while_its_time_stands_in_place() {
    let log = log(20, |row, u, v| {
        format!("{u},{v},{},tea", 1_767_607_200 + row)
    });
    assert!(
        read(log.clone() + "1,2,1767607200,tea,jam,block\n").ends_with(" 1~2@2026-01-05T10:00:00Z")
    );
    refused(
        log + "1,2,5,1767607200,tea,jam\n",
        "",
        &["line 21", "6 columns"],
    );
}

#[test]
fn sorted_small_numbers_before_two_columns_of_ids_get_a_warning() {
    let log = log(99, |row, u, v| format!("{} {u} {v}", row / 10));
    assert!(warnings(&log, "").contains("could be 1 and 2"));
    assert_eq!(warnings(&log, "--source-column 2 --target-column 3"), "");
}
