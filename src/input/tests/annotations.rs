//! `set` and `shown` events, in every format that can hold them.

use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use serde_json::{Value, json};

use super::*;
use crate::input::SetTemplate;

const SET: &str =
    r#"{"op":"set","source":"ana","attributes":{"age":17,"city":null,"tags":["jazz","chess"]}}"#;
const SHOWN: &str = r#"{"op":"shown","source":"ana","target":"cy","scorer":"blend"}"#;
/// A `set` whose attributes are all named like the fields of an event or of a change feed.
const MISLEADING_SET: &str = r#"{"op":"set","source":"ana","attributes":{"source":"ads","target":"bo","from":"x","to":"y","time":"2020-01-01T00:00:00Z","created_at":"2021-01-01","op":"remove","weight":3,"layer":"like","status":"gone","after":1,"links":[1]}}"#;

/// The events of a file, in their wire form.
#[track_caller]
fn wire_form(file: impl AsRef<[u8]>, flags: &str) -> Value {
    json!(try_read_events(file, flags).unwrap())
}

/// Parses JSON texts into one array.
fn parsed(texts: &[&str]) -> Value {
    serde_json::from_str(&format!("[{}]", texts.join(","))).unwrap()
}

/// The fields of a posted event that had no effect.
#[track_caller]
fn unused_fields(event: &str) -> Vec<String> {
    let mut decoder = Decoder::strict(&options(""));
    decoder.decode(event.as_bytes(), &mut Vec::new()).unwrap();
    decoder.take_unused_fields()
}

#[test]
fn both_ops_are_read_from_json_lines_and_from_json_documents() {
    let events = [MISLEADING_SET, SET, SHOWN];
    let expected = parsed(&events);
    let indented = serde_json::to_string_pretty(&expected).unwrap();
    let export = json!({"events": expected}).to_string();
    for file in [events.join("\n"), indented, export] {
        assert_eq!(wire_form(&file, ""), expected, "{file}");
    }
}

#[test]
fn a_file_may_hold_nothing_but_sets() {
    for count in [1, 5000] {
        let file = vec![MISLEADING_SET; count];
        assert_eq!(wire_form(file.join("\n"), ""), parsed(&file));
        assert_eq!(warnings(file.join("\n"), ""), "");
    }
}

#[test]
fn edges_after_thousands_of_sets_are_read_as_they_would_be_alone() {
    let sets = format!("{MISLEADING_SET}\n").repeat(3000);
    let edges = log(3000, |index, source, target| {
        let day = 1 + index % 28;
        json!({"from": source, "to": target, "sent": format!("{day:02}/03/2026")}).to_string()
    });
    let flags = "--time-column sent";
    let after_sets = try_read_events(sets + &edges, flags).unwrap();
    assert_eq!(after_sets[3000..], try_read_events(&edges, flags).unwrap());
    assert!(after_sets[..3000].iter().all(|set| set.time.is_none()));
}

#[test]
fn what_the_library_writes_reads_back_in_a_graph_with_sides_weights_and_layers() {
    let time = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_767_225_600);
    let mut random = fastrand::Rng::with_seed(1);
    let fractions = Vec::from_iter((0..200).map(|_| random.f64() * 1e-7));
    let events = [
        Event::set("ana")
            .attribute("weight", 2)
            .attribute("time", 5),
        Event::set_target("tea").attribute("fractions", fractions),
        Event::add("ana", "tea").layer("buy").weight(0.5).at(time),
        Event::shown("ana", "jam").scorer("cn").at(time),
        Event::shown("ana", "jam"),
    ];
    let lines = events.each_ref().map(|event| json!(event).to_string());
    let flags = "--bipartite --weight-column stars --layer-column kind";
    assert_eq!(try_read_events(lines.join("\n"), flags).unwrap(), events);
}

#[test]
fn a_flag_that_points_into_the_attributes_of_edges_does_not_read_those_of_a_set() {
    let edge = r#"{"source":"a","target":"b","attributes":{"time":"2026-01-05T10:00:00Z"}}"#;
    for flags in ["", "--time-column attributes.time"] {
        assert_eq!(
            read_with(format!("{edge}\n{MISLEADING_SET}\n"), flags),
            "a~b@2026-01-05T10:00:00Z Set:ana~"
        );
    }
}

#[test]
fn where_keeps_both_ops_unless_they_have_a_value_that_fails() {
    let file = format!("{MISLEADING_SET}\n{SHOWN}\n");
    for flags in ["--where status=accepted", "--where attributes.status=ok"] {
        assert_eq!(read_with(&file, flags), "Set:ana~ Shown:ana~cy");
    }
    assert_eq!(read_with(&file, "--where op!=shown"), "Set:ana~");
}

#[test]
fn bad_attributes_are_refused_with_their_line_and_their_cause() {
    let long_text = json!({"bio": "x".repeat(1025)}).to_string();
    let long_name = json!({"n".repeat(65): 1}).to_string();
    let long_list = json!({"tags": vec![1; 257]}).to_string();
    let cases = [
        (r#"{"address":{"city":"Bonn"}}"#, "address"),
        (r#"{"tags":[["jazz"]]}"#, "tags"),
        (r#"{"tags":[null]}"#, "tags"),
        (r#"{"size":1e999}"#, "size"),
        (r#"{"":1}"#, "name"),
        (&long_text, "bio"),
        (&long_name, "64"),
        (&long_list, "256"),
        ("[1]", "must be a JSON object"),
        ("17", "must be a JSON object"),
        (r#""{age""#, "invalid JSON"),
        ("null", "a set needs \"attributes\""),
    ];
    for (attributes, phrase) in cases {
        let set = format!(r#"{{"op":"set","source":"ana","attributes":{attributes}}}"#);
        refused(format!("{SHOWN}\n{set}\n"), "", &["line 2", phrase]);
    }
}

#[test]
fn a_set_names_exactly_one_node() {
    let pair = r#"{"op":"set","source":"ana","target":"tea","attributes":{"stars":5}}"#;
    refused(pair, "--bipartite", &["one node, not two"]);
    let item = r#"{"op":"set","target":"tea","attributes":{"stars":5}}"#;
    assert_eq!(read_with(item, "--bipartite"), "Set:~tea");
    refused(item, "", &["--bipartite"]);
    let nameless = r#"{"op":"set","attributes":{"source":"ana","target":"bo"}}"#;
    refused(nameless, "", &["no value for \"source\""]);
    let row = "source,target,op,attributes\nana,tea,set,{}\n";
    refused(row, "", &["line 2", "one node, not two"]);
}

#[test]
fn a_scorer_is_a_string() {
    let shown = r#"{"op":"shown","source":"ana","target":"cy","scorer":["cn"]}"#;
    refused(shown, "", &["the scorer must be a string"]);
}

#[test]
fn attributes_and_scorer_are_known_fields_only_for_their_own_ops() {
    assert!(unused_fields(MISLEADING_SET).is_empty());
    assert!(unused_fields(SHOWN).is_empty());
    let add = r#"{"source":"a","target":"b","scorer":"cn","attributes":{"age":17}}"#;
    assert_eq!(unused_fields(add), ["scorer", "attributes.age"]);
    let set = r#"{"op":"set","source":"a","attributes":{},"age":17}"#;
    assert_eq!(unused_fields(set), ["age"]);
}

#[test]
fn a_table_holds_both_ops_with_columns_for_attributes_and_scorers() {
    let table = r#"source,target,op,attributes,scorer
ana,,set,"{""age"":17,""city"":null,""tags"":[""jazz"",""chess""]}",
ana,cy,shown,,blend
"#;
    assert_eq!(wire_form(table, ""), parsed(&[SET, SHOWN]));
    let wide = "source,target,op,age\nana,bo,add,\nana,,set,17\n";
    refused(wide, "", &["line 3", "--attributes"]);
    for header in ["source,op,attributes", "id,op,attributes"] {
        let without_targets = format!("{header}\n1,set,{{}}\n2,set,{{}}\n");
        refused(without_targets, "", &["add an empty column target"]);
    }
}

#[test]
fn parquet_holds_attributes_that_are_longer_than_any_id() {
    let attributes = json!({"tags": vec!["x".repeat(100); 50]});
    let schema = "message row { required binary source (UTF8); required binary target (UTF8);
        required binary op (UTF8); required binary attributes (UTF8); }";
    let schema = parse_message_type(schema).unwrap().into();
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    for cell in ["ana", "", "set", &attributes.to_string()] {
        let mut column = group.next_column().unwrap().unwrap();
        let writer = column.typed::<ByteArrayType>();
        writer
            .write_batch(&[ByteArray::from(cell)], None, None)
            .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    let expected = json!([{"op": "set", "source": "ana", "attributes": attributes}]);
    assert_eq!(wire_form(file.into_inner().unwrap(), ""), expected);
}

#[test]
fn the_words_set_and_shown_do_not_make_a_column_the_op_but_earn_a_warning() {
    let files = [
        "source,target,type\na,b,set\nb,c,shown\n",
        "source,target,action\na,b,add\nb,c,shown\n",
        "a b shown\nb c shown\n",
        "{\"source\":\"a\",\"target\":\"b\"}\n{\"source\":\"b\",\"target\":\"c\",\"event\":\"shown\"}\n",
    ];
    all_read_as("a~b b~c", &files);
    for file in files {
        assert!(warnings(file, "").contains("read as adds"), "{file}");
        assert!(!warnings(file, "--op-column none").contains("read as adds"));
    }
    assert_eq!(read_with(files[1], "--op-column action"), "a~b Shown:b~c");
    assert_eq!(read_with(files[3], "--op-column event"), "a~b Shown:b~c");

    let other_column = "source,target,visibility\na,b,shown\nb,c,shown\n";
    assert_eq!(read(other_column), "a~b b~c");
    assert_eq!(warnings(other_column, ""), "");
}

#[test]
fn a_set_is_split_into_events_that_keep_the_fields_of_their_sender() {
    let set = r#"{"user":9007199254740993,"action":"set","Attributes":{"a":1,"b\"":null},"at":"2026-01-05"}"#;
    let expected = json!({
        "user": 9007199254740993_u64, "action": "set", "at": "2026-01-05", "attributes": {"b\"": null}
    });
    let wrapped = format!(r#"{{"schema":null,"payload":{set}}}"#);
    for json in [set, &wrapped] {
        let piece = SetTemplate::of(json).unwrap().with_attribute("b\"", None);
        assert_eq!(serde_json::from_str::<Value>(&piece).unwrap(), expected);
    }
}
