//! Zip archives and Excel workbooks. The workbooks' XML is spelled out here.

use std::io::{Cursor, Write};

use super::*;
use crate::input::{AttributeTable, Error, Options};
use crate::kind::Side;

fn zip_of(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive
            .start_file(*name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A workbook with the sheets `Notes` and `Edges`, whose rows are given as XML. Style 1 is that of a date, and the shared
/// strings are `user` and `item`.
fn workbook(notes: &str, edges: &str) -> Vec<u8> {
    const TYPES: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let relation = |id, kind, target| {
        format!(r#"<Relationship Id="{id}" Type="{TYPES}/{kind}" Target="{target}"/>"#)
    };
    let relations = |all: &[String]| format!("<Relationships>{}</Relationships>", all.concat());
    let sheet = |rows| format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
    let root = relations(&[relation("r0", "officeDocument", "xl/workbook.xml")]);
    let parts = relations(&[
        relation("r1", "worksheet", "worksheets/sheet1.xml"),
        relation("r2", "worksheet", "worksheets/sheet2.xml"),
        relation("r3", "styles", "styles.xml"),
        relation("r4", "sharedStrings", "sharedStrings.xml"),
    ]);
    let index = format!(
        r#"<workbook xmlns:r="{TYPES}"><sheets><sheet name="Notes" r:id="r1"/><sheet name="Edges" r:id="r2"/></sheets></workbook>"#
    );
    zip_of(&[
        ("_rels/.rels", root.as_bytes()),
        ("xl/workbook.xml", index.as_bytes()),
        ("xl/_rels/workbook.xml.rels", parts.as_bytes()),
        (
            "xl/styles.xml",
            br#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#,
        ),
        (
            "xl/sharedStrings.xml",
            b"<sst><si><t>user</t></si><si><t>item</t></si></sst>",
        ),
        ("xl/worksheets/sheet1.xml", sheet(notes).as_bytes()),
        ("xl/worksheets/sheet2.xml", sheet(edges).as_bytes()),
    ])
}

const TITLE: &str =
    r#"<row r="1"><c r="A1" t="inlineStr"><is><t>Orders of January</t></is></c></row>"#;

/// A table that begins in cell B3, below a title. Its second user has the id `second_user`.
fn orders(second_user: &str) -> String {
    format!(
        r#"{TITLE}
        <row r="3"><c r="B3" t="s"><v>0</v></c><c r="C3" t="s"><v>1</v></c><c r="D3" t="str"><v>time</v></c></row>
        <row r="4"><c r="B4"><v>12345678901234</v></c><c r="C4" t="str"><v>tea, "green"</v></c><c r="D4" s="1"><v>46027.5</v></c></row>
        <row r="5"><c r="B5"><v>{second_user}</v></c><c r="C5" t="str"><v>007</v></c><c r="D5" s="1"><v>46028</v></c></row>"#
    )
}

const ORDERS: &str =
    "12345678901234~tea, \"green\"@2026-01-05T12:00:00Z 7~007@2026-01-06T00:00:00Z";

#[test]
fn a_workbook_gives_its_ids_and_dates_in_full() {
    let file = workbook("", &orders("7"));
    assert_eq!(read(&file), ORDERS);
    assert_eq!(
        read_info(&file, "").format,
        "Excel workbook, sheet \"Edges\""
    );
    assert_eq!(read(zip_of(&[("orders.xlsx", &file)])), ORDERS);
}

#[test]
fn an_id_that_excel_has_rounded_is_refused_with_its_row() {
    refused(
        workbook("", &orders("1.23456789012346E+18")),
        "",
        &["line 5", "lost digits"],
    );
}

#[test]
fn a_sheet_of_notes_is_passed_over() {
    assert_eq!(read(workbook(TITLE, &orders("7"))), ORDERS);
}

#[test]
fn a_row_of_attributes_may_end_in_empty_cells() {
    let rows = r#"<row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c></row>
        <row r="2"><c r="A2"><v>7</v></c></row><row r="3"><c r="A3"><v>8</v></c><c r="B3"><v>1</v></c></row>"#;
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&workbook("", rows)).unwrap();
    let table = AttributeTable::new(file.path().into(), Side::Source, &Options::default());
    let summary = table.for_each_batch(|_| Ok::<_, Error>(())).unwrap();
    assert_eq!(summary.rows, 2);
}

#[test]
fn of_several_sheets_the_first_is_read_unless_a_flag_names_another() {
    let file = workbook(&orders("8"), &orders("7"));
    assert!(warnings(&file, "").contains("not \"Edges\"; --sheet"));
    assert_eq!(read_with(&file, "--sheet edges"), ORDERS);
    assert_eq!(warnings(&file, "--sheet edges"), "");
    refused(
        &file,
        "--sheet Links",
        &["no sheet \"Links\"", "\"Notes\", \"Edges\""],
    );
}

#[test]
fn a_zip_archive_is_read_if_it_holds_one_data_file() {
    let edges: (&str, &[u8]) = ("data/edges.csv", b"from,to\nana,bo\n");
    let file = zip_of(&[
        ("README.txt", b"Edges."),
        ("__MACOSX/data/._edges.csv", b"\0"),
        edges,
    ]);
    assert_eq!(read(&file), "ana~bo");
    refused(
        zip_of(&[edges, ("users.csv", b"id\n")]),
        "",
        &["several files", "\"users.csv\""],
    );
    refused(
        &file[..file.len() / 2],
        "",
        &["cannot read this zip archive"],
    );
    refused(
        zip_of(&[("mimetype", b""), ("content.xml", b"")]),
        "",
        &["save it as .xlsx"],
    );
}

#[test]
fn no_damage_to_a_sheet_causes_a_panic() {
    const PIECES: [&str; 10] = [
        "",
        "9999999999",
        "-1",
        "1e308",
        "ZZZZZZZZ",
        "\"",
        "<",
        "0",
        "XFD1048576",
        "é",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut readable = 0;
    for _ in 0..300 {
        let mut rows = orders("7");
        for _ in 0..2 {
            let start = rows.floor_char_boundary(random.usize(..rows.len()));
            let end = rows.floor_char_boundary(start + random.usize(..3));
            rows.replace_range(start..end, PIECES[random.usize(..PIECES.len())]);
        }
        readable += usize::from(try_read(workbook("", &rows), "").is_ok());
    }
    assert!((10..290).contains(&readable), "{readable}");
}
