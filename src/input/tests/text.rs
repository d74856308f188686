//! Separators, quotes, encodings and everything around a table.

use std::io::Write;

use super::*;

#[test]
fn any_usual_separator_is_found() {
    all_read_as(
        "1~2 2~3",
        &[
            "1 2\n2 3\n",
            "1\t2\n2\t3",
            "1,2\n2,3\n",
            "1;2\n2;3\n",
            "1|2\n2|3\n",
            "1::2\n2::3\n",
            "1, 2\n2, 3\n",
            "  1    2 \n  2 \t 3\n",
            "1,\t2\n2,\t3\n",
            "1,2,\n2,3,\n",
            "\"1\",\"2\"\n\"2\",\"3\"\n",
            "'1','2'\n'2','3'\n",
            "sep=;\n1;2\n2;3\n",
            "1;2;0,5\n2;3;1,5\n",
            "1 2 0,5\n2 3 1,5\n",
            "1 2\t1\n2 3\t1\n",
            "1 -> 2\n2 -> 3\n",
            "1 2 {}\n2 3 {'weight': 4, 'kind': 'x'}\n",
            "1 2 {'a': 1, 'b': 2}\n2 3 {'a': 4, 'b': 2}\n",
            "1 2 # first\n2 3\n",
            "1\t\t2\n2\t\t3\n",
            "1\t2\n2 3\n",
        ],
    );
}

#[test]
fn lines_may_end_in_any_way() {
    all_read_as(
        "a~b b~c",
        &[
            "a,b\r\nb,c\r\n",
            "a,b\rb,c\r",
            "a,b\r\r\nb,c",
            "\n\na,b\n \n,\nb,c\n\n\x1a",
        ],
    );
    refused("a,b\r\n\r\nb,c\rd\n", "", &["line 4"]);
}

#[test]
fn titles_comments_and_rules_are_no_edges() {
    all_read_as(
        "1~2 2~3",
        &[
            "# a comment, with \"a quote\n% another\n// and a third\n1 2\n# more\n2 3\n",
            "Friends of the club\n\nsource,target\n1,2\n2,3\n",
            "Friends,,\nExported on,2024-01-05,\n,,\nsource,target,weight\n1,2,1\n2,3,1\n",
            "Messages from Ana to Bo\n1 2\n2 3\n",
            "Report 2024\n\n1 2\n2 3\n",
            "Export\nby Ana\nin May\nof the club\n1,2\n2,3\n",
            " source | target\n--------+-------\n 1 | 2\n 2 | 3\n(2 rows)\n",
            "| source | target |\n|---|---|\n| 1 | 2 |\n| 2 | 3 |\n",
            "+---+---+\n| a | b |\n+---+---+\n| 1 | 2 |\n| 2 | 3 |\n+---+---+\n",
            "```csv\n1,2\n2,3\n```\n",
            "source,target\n1,2\n\u{feff}source,target\n2,3\n",
        ],
    );
}

#[test]
fn a_count_line_that_looks_like_an_edge_is_none() {
    let edges = "1 2\n2 3\n3 4\n4 1\n1 3\n";
    let files =
        ["4 4 5\n", "4 5\n", "4\n", "4\t\n", "4\n5\n"].map(|counts| format!("{counts}{edges}"));
    all_read_as("1~2 2~3 3~4 4~1 1~3", &files.each_ref().map(String::as_str));
    assert_eq!(
        read_with(format!("4 5\n{edges}"), "--header no"),
        "4~5 1~2 2~3 3~4 4~1 1~3"
    );
    assert_eq!(read(format!("4 2\n{edges}")), "4~2 1~2 2~3 3~4 4~1 1~3");
    let long = format!("150 90000\n{}", log(90_000, |_, u, v| format!("{u} {v}")));
    assert_eq!(try_read_events(long, "").unwrap().len(), 90_000);
}

#[test]
fn ids_are_kept_exactly() {
    assert_eq!(read("0 1\n007 7\n"), "0~1 007~7");
    assert_eq!(
        read("18446744073709551615 1700000000000000001\n9 -4\n"),
        "18446744073709551615~1700000000000000001 9~-4"
    );
    assert_eq!(
        read("http://a.org/#x http://b.org/?q=1#y\n"),
        "http://a.org/#x~http://b.org/?q=1#y"
    );
    assert_eq!(
        read("Mary Ann,\"Doe, Jane\"\n\"Doe, Jane\",\"A \"\"B\"\" C\"\n"),
        "Mary Ann~Doe, Jane Doe, Jane~A \"B\" C"
    );
    assert_eq!(
        read("Doe, Jane;Roe, Ann\nRoe, Ann;Poe, Al\n"),
        "Doe, Jane~Roe, Ann Roe, Ann~Poe, Al"
    );
    assert_eq!(
        read("Doe, Jane\tRoe, Ann\n\"Weird\" Al\tRoe, Ann\n"),
        "Doe, Jane~Roe, Ann \"Weird\" Al~Roe, Ann"
    );
    assert_eq!(
        read("\"Mary Ann\" bo\nbo \"Cy D\"\n"),
        "Mary Ann~bo bo~Cy D"
    );
    assert_eq!(read("NA,nan\nnull,None\n"), "NA~nan null~None");
    assert_eq!(
        read("10.0.0.1 10.0.0.2\n1.10 1.1\n"),
        "10.0.0.1~10.0.0.2 1.10~1.1"
    );
}

#[test]
fn ids_may_start_with_a_hash() {
    assert_eq!(read("#rust,#go\n#go,#zig\n"), "#rust~#go #go~#zig");
    assert_eq!(read("# tags\nana #go\n#go bo\n"), "ana~#go #go~bo");
    assert_eq!(
        read("source,target\n#1 fan,ana\nana,bo\n"),
        "#1 fan~ana ana~bo"
    );
}

#[test]
fn ids_that_went_through_a_float_are_restored_or_refused() {
    all_read_as(
        "1~20 20~3",
        &[
            "1,20.0\n20,3.0\n",
            "1.000000e+00 2.000000e+01\n2.000000e+01 3.000000e+00\n",
        ],
    );
    refused(
        "source,target\n1.23457E+18,5\n",
        "",
        &["line 2", "lost digits"],
    );
}

#[test]
fn a_quoted_cell_may_span_lines() {
    let file = "source,target,text\na,b,\"one\n# two, \"\"three\"\"\nfour\"\nb,c,five\n";
    assert_eq!(read(file), "a~b b~c");
    refused(
        format!("{file}c,,six\n"),
        "",
        &["line 6", "target is missing"],
    );
}

#[test]
fn a_quoted_line_end_alone_is_an_empty_row() {
    all_read_as("a~b b~c", &["\"\n\"\na,b\nb,c\n", "a,b\n\"\n\",\nb,c\n"]);
}

#[test]
fn a_stray_quote_swallows_no_rows() {
    assert_eq!(read("a\tb\t\"so\nb\tc\tx\nc\ta\tthen\"\n"), "a~b b~c c~a");
    let file = "a,b\n\"b,c\nc,d\n\"d\",e\n";
    refused(file, "", &["line 2", "never closed"]);
    assert_eq!(read_with(file, "--skip-bad-rows"), "a~b c~d d~e");
}

#[test]
fn encodings_are_told_apart() {
    let text = "source,target\r\nJosé,Zoë\r\n";
    let utf16 = |text: &str, byte_order: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(byte_order).collect::<Vec<_>>()
    };
    for text in [text, &format!("\u{feff}{text}")] {
        for bytes in [
            text.as_bytes().to_vec(),
            utf16(text, u16::to_le_bytes),
            utf16(text, u16::to_be_bytes),
        ] {
            assert_eq!(read(bytes), "José~Zoë");
        }
    }
    assert_eq!(read(b"Jos\xe9,Zo\xeb\n"), "José~Zoë");
    assert_eq!(
        read(b"{\"source\":\"Jos\xe9\",\"target\":\"bo\"}"),
        "José~bo"
    );
    let mut late_accent = log(50_000, |_, u, v| format!("n{u},n{v}")).into_bytes();
    late_accent.extend_from_slice(b"Jos\xe9,bo\n");
    assert!(read(late_accent).ends_with("José~bo"));
}

#[test]
fn an_encoding_that_cannot_be_told_needs_its_flag() {
    let russian = b"\xc8\xe2\xe0\xed,\xce\xeb\xff\n";
    refused(russian, "", &["line 1", "--encoding"]);
    assert_eq!(read_with(russian, "--encoding windows-1251"), "Иван~Оля");
    refused(
        ["José,bo\n".as_bytes(), b"Zo\xeb,bo\n"].concat(),
        "",
        &["line 2", "UTF-8"],
    );
}

#[test]
fn gzip_and_zstd_are_unpacked_and_must_be_whole() {
    let gzip = |text: &str| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    let zstd = |text: &str| zstd::encode_all(text.as_bytes(), 1).unwrap();
    for packed in [
        [gzip("a b\n"), gzip("b c\n")].concat(),
        [zstd("a b\n"), zstd("b c\n")].concat(),
    ] {
        assert_eq!(read(&packed), "a~b b~c");
        refused(
            &packed[..packed.len() - 3],
            "--skip-bad-rows",
            &["cut short"],
        );
    }
}

#[test]
fn a_bad_row_stops_with_its_line_unless_rows_are_skipped() {
    for (row, cause) in [
        ("3", "one column"),
        ("Total,9", "totals"),
        ("3,", "target is missing"),
        ("3,\\N", "missing value"),
        ("3,4,5,x", "4 columns"),
        ("3,\0", "control character"),
        (&format!("3,{}", "4".repeat(1025)), "1025 bytes"),
        (&"4".repeat(3 << 20), "longer than"),
        ("{\"source\":1}", "JSON"),
    ] {
        let file = format!("1,2\n2,3\n{row}\n4,5\n");
        refused(&file, "", &["line 3", cause, "--skip-bad-rows"]);
        let (events, summary) = try_read(&file, "--skip-bad-rows").unwrap();
        assert_eq!(events.len(), 3);
        assert_eq!(summary.rows, 3);
        assert_eq!(summary.skipped, 1);
    }
}

#[test]
fn an_unquoted_separator_in_a_name_is_refused() {
    refused(
        "ana bo\nbo cy\nMary Ann cy\ncy di\n",
        "",
        &["line 3", "3 columns"],
    );
    refused(
        "source,target\nana,bo\nDoe, Jane,bo\n",
        "",
        &["line 3", "3 columns"],
    );
}

#[test]
fn a_file_of_bad_rows_alone_is_an_error_even_when_skipping() {
    refused("one\ntwo\n", "--skip-bad-rows", &["line 1", "--delimiter"]);
    assert_eq!(read_with("a:b\nb:c\n", "--delimiter :"), "a~b b~c");
}

#[test]
fn a_file_without_rows_has_no_events() {
    assert_eq!(read_with("", "--source-column x --time-column 3"), "");
    all_read_as("", &["", "\n", "# nothing\n", "source,target\n", "[]"]);
}
