use std::io::Write;
use std::path::Path;

use serde_json::{Value, json};
use tempfile::{NamedTempFile, tempdir};

use super::AttributeTable;
use crate::input::memory_table::{CellType, MemoryTable, NamedColumn, TextColumn};
use crate::input::{Error, Input, Options};
use crate::kind::Side;

/// Reads a table, and returns a JSON object with the attributes of each node.
fn read_input(input: Input, options: &Options) -> Result<Value, String> {
    let mut nodes = serde_json::Map::new();
    let table = AttributeTable::new(input, Side::Source, options);
    let outcome = table.for_each_batch(|events| {
        for event in events {
            let mut event = serde_json::to_value(event).unwrap();
            let id = event["source"].as_str().unwrap().to_owned();
            nodes.insert(id, event["attributes"].take());
        }
        Ok::<_, Error>(())
    });
    outcome.map_err(|error| error.to_string())?;
    Ok(nodes.into())
}

fn read_with(bytes: impl AsRef<[u8]>, options: &Options) -> Result<Value, String> {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    read_input(file.path().into(), options)
}

#[track_caller]
fn read(bytes: impl AsRef<[u8]>) -> Value {
    read_with(bytes, &Options::default()).unwrap()
}

#[track_caller]
fn assert_refused(text: &str, phrase: &str) {
    let error = read_with(text, &Options::default()).unwrap_err();
    assert!(error.contains(phrase), "no {phrase:?} in: {error}");
}

fn two_users() -> Value {
    json!({"ana": {"age": 17, "tags": ["jazz", "chess"]}, "bo": {"tags": ["go", "rock"]}})
}

#[test]
fn every_spelling_of_a_table_gives_the_same_attributes() {
    for text in [
        "id,age,tags\nana,17,jazz|chess\nbo,,go|rock\n",
        "user,age,tags\nana,17.0,jazz|chess\nbo,NULL,go|rock",
        "tags\tID\tage\r\njazz|chess\tana\t17\r\ngo|rock\tbo\t\r\n",
        "sep=;\n\"id\";\"tags\";\"age\"\n\"ana\";\"jazz|chess\";\"17\"\n\"bo\";\"go|rock\";\"\"\n",
        "Our users, by name\n\nuser;age;tags\nana;17;jazz|chess\n\nbo;;go|rock\n",
        ",id,age,tags\n0,ana,17,jazz|chess\n1,bo,,go|rock\n",
        "\u{feff}id,age,tags\nana,17,jazz|chess\nid,age,tags\nbo,,go|rock\n",
        "id age tags\nana 17 jazz|chess\nbo \\N go|rock\n",
        "user age tags\nana 17 jazz|chess\nbo NULL go|rock\n",
        "# id,age,tags\nana,17,jazz|chess\nbo,,go|rock\n",
        r#"{"age":17,"id":"ana","tags":["jazz","chess"]}
           {"id":"bo","age":null,"tags":["go","rock"]}"#,
        r#"[{"user":"ana","age":17,"tags":["jazz","chess"]},{"tags":["go","rock"],"user":"bo"}]"#,
        r#"{"nodes":[{"id":"ana","age":17,"tags":["jazz","chess"]},{"id":"bo","tags":["go","rock"]}],
            "links":[{"source":"ana","target":"bo"}]}"#,
    ] {
        assert_eq!(read(text), two_users(), "{text}");
    }
}

#[test]
fn a_compressed_table_in_utf_16_is_read() {
    let text = "\u{feff}id,city\nzoë,Köln\n";
    let bytes = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let packed = zstd::encode_all(&bytes[..], 0).unwrap();
    assert_eq!(read(packed), json!({"zoë": {"city": "Köln"}}));
}

#[test]
fn cells_of_text_get_types_and_strings_of_json_stay_text() {
    assert_eq!(
        read("id,a,b,c,d,e\nana,007,1.5,true,NA,\"x, y\"\n"),
        json!({"ana": {"a": "007", "b": 1.5, "c": true, "d": "NA", "e": "x, y"}})
    );
    assert_eq!(
        read("id;price\nana;-1,5\n"),
        json!({"ana": {"price": -1.5}})
    );
    assert_eq!(
        read(r#"{"id":"ana","a":"17","b":"x|y","c":"","items":[1]}"#),
        json!({"ana": {"a": "17", "b": "x|y", "items": [1]}})
    );
}

#[test]
fn ids_that_went_through_a_float_are_integers_again() {
    let expected = json!({"7": {"a": "x"}, "8": {"a": "y"}});
    assert_eq!(read("id,a\n7.0,x\n8.0,y\n"), expected);
    let objects = "{\"id\":7.0,\"a\":\"x\"}\n{\"id\":8,\"a\":\"y\"}";
    assert_eq!(read(objects), expected);
    assert_eq!(read("id,a\n007,x\n"), json!({"007": {"a": "x"}}));
}

#[test]
fn words_after_a_node_without_a_header_are_its_tags() {
    assert_eq!(
        read("0 Rap/Hip_Hop Rock\n1 Pop\n2\ni3 4 5 6\n"),
        json!({"0": {"tags": ["Rap/Hip_Hop", "Rock"]}, "1": {"tags": ["Pop"]}, "i3": {"tags": [4, 5, 6]}})
    );
}

#[test]
fn a_row_whose_value_is_id_is_no_header() {
    assert_eq!(
        read("user,language\nbudi,id\n"),
        json!({"budi": {"language": "id"}})
    );
}

#[test]
fn parquet_keeps_the_types_of_its_columns() {
    let path = Path::new("tests/fixtures/input/attributes.parquet");
    let first = json!({
        "zip": "10115", "age": 17, "rating": 0.1, "price": 2.5, "active": true, "tags": ["jazz", "chess"],
        "sizes": [1, 2], "joined": "2026-01-05",
    });
    assert_eq!(
        read_input(path.into(), &Options::default()).unwrap(),
        json!({"7": first, "8": {"active": false, "tags": []}})
    );
}

#[test]
fn a_later_part_may_lack_the_header_or_order_it_differently() {
    let folder = tempdir().unwrap();
    for (name, text) in [
        ("part-0.csv", ""),
        ("part-1.csv", "id,city\nana,Bonn\n"),
        ("part-2.csv", "bo,Rome\n"),
        ("part-3.csv", "city,id\nOslo,cy\n"),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    assert_eq!(
        read_input(folder.path().into(), &Options::default()).unwrap(),
        json!({"ana": {"city": "Bonn"}, "bo": {"city": "Rome"}, "cy": {"city": "Oslo"}})
    );
}

#[test]
fn a_table_in_memory_keeps_the_types_of_its_columns() {
    let column = |name: &str, cell_type, texts: [&str; 2]| {
        let mut cells = TextColumn::default();
        texts.into_iter().for_each(|text| cells.push(text));
        let name = name.to_owned();
        NamedColumn {
            name,
            cells,
            cell_type,
            id_fault: None,
        }
    };
    let columns = vec![
        column("age", CellType::Json, ["17", ""]),
        column("id", CellType::Text, ["ana", "bo"]),
        column(
            "tags",
            CellType::Json,
            [r#"["jazz","chess"]"#, r#"["go","rock"]"#],
        ),
    ];
    let name = "the frame".to_owned();
    let mut input = Input::of(Vec::new());
    input.table = Some(MemoryTable { name, columns }.into());
    assert_eq!(read_input(input, &Options::default()).unwrap(), two_users());
}

#[test]
fn a_fault_is_named_with_its_line() {
    assert_refused("ana,17\nbo,18\n", "line 1: the table has no header");
    assert_refused("ana,de\nbo,fr\ncy,de\n", "line 1: the table has no header");
    assert_refused("id,a,a\nx,1,2\n", "line 1: two columns are called \"a\"");
    assert_refused("id\nana\n", "no column of attributes");
    assert_refused("id,a\nx,1\ny,1,2\n", "line 3: the row has 3 cells");
    assert_refused("id,a,b\nx,1,2\ny,1\n", "line 3: the row has 2 cells");
    assert_refused("id,a\nx,1\n,2\n", "line 3: the id is missing");
    assert_refused(
        "id,,b\nx,1,2\n",
        "line 2: column 2 has a value, but no name",
    );
    assert_refused(&format!("id,bio\nx,{}\n", "a".repeat(1025)), "line 2: ");
    assert_refused(
        "{\"id\":1}\n{\"id\":2,\"a\":{}}",
        "line 2: the attribute \"a\"",
    );
    assert_refused("{\"id\":1}\n{\"a\":2}", "line 2: the object has no \"id\"");
    assert_refused("<graphml></graphml>", "this is a graph file");
}

#[test]
fn skipping_bad_rows_keeps_the_good_ones_unless_there_are_none() {
    let options = Options {
        skip_bad_rows: true,
        ..Options::default()
    };
    let nodes = read_with("id,a\nx,1,2\ny,3\n", &options);
    assert_eq!(nodes.unwrap(), json!({"y": {"a": 3}}));
    let error = read_with("id,a\nx,1,2\n", &options).unwrap_err();
    assert!(error.contains("line 2") && !error.contains("skip-bad-rows"));
}
