//! A live pipe: each line is read before the next is written, so a reader that waited would hang.

use std::io::Write;
use std::os::fd::AsRawFd;

use super::*;
use crate::input::Reader;

fn trickle(lines: &[&str]) -> Vec<String> {
    trickle_with(lines, "").0
}

/// What each line gives: its event, `bad`, or nothing. Then how the input is read in the end.
fn trickle_with(lines: &[&str], flags: &str) -> (Vec<String>, String) {
    let (output, mut input) = std::io::pipe().unwrap();
    let path = format!("/dev/fd/{}", output.as_raw_fd());
    let mut reader = None;
    let mut step = |line: &&str| {
        writeln!(input, "{line}").unwrap();
        let reader = reader
            .get_or_insert_with(|| Reader::open(&path.as_str().into(), &options(flags)).unwrap());
        let (mut records, mut outcome) = (Vec::new(), String::new());
        let note = |_| {
            outcome.push_str("bad");
            Ok(())
        };
        assert!(reader.read(&mut records, note).unwrap());
        if let [Record::Event(event)] = &records[..] {
            brief(event)
        } else {
            outcome
        }
    };
    let outcomes = lines.iter().map(&mut step).collect();
    (outcomes, reader.unwrap().info().to_string())
}

#[test]
fn each_line_is_read_as_it_arrives() {
    assert_eq!(
        trickle(&["a b", "b c 1767607200", "c d"]),
        ["a~b", "b~c@2026-01-05T10:00:00Z", "c~d"]
    );
    assert_eq!(
        trickle(&["# log", "target,source", "1,2", "2,3"]),
        ["", "", "2~1", "3~2"]
    );
    assert_eq!(
        trickle(&[
            r#"{"source":1,"target":2}"#,
            "not json",
            r#"{"source":1,"op":"forget"}"#
        ]),
        ["1~2", "bad", "Forget:1~"]
    );
    assert_eq!(trickle(&["a,b", "\"b,c", "c,d"]), ["a~b", "bad", "c~d"]);
    assert_eq!(trickle(&["a,b,knows", "b,c,knows"]), ["a~b", "b~c"]);
}

#[test]
fn an_unusual_header_that_arrives_alone_is_an_edge_with_a_note_unless_a_flag_names_it() {
    let lines = ["wer,wen", "1,2", "2,3"];
    let (outcomes, info) = trickle_with(&lines, "");
    assert_eq!(outcomes, ["wer~wen", "1~2", "2~3"]);
    assert!(info.contains("line 1 was read as an edge"), "{info}");
    for flags in ["--header yes", "--source-column wer"] {
        let (outcomes, info) = trickle_with(&lines, flags);
        assert_eq!(outcomes, ["", "1~2", "2~3"]);
        assert!(!info.contains("read as an edge"), "{info}");
    }
}

#[test]
fn a_bad_first_line_does_not_derail_detection() {
    for first in [
        "garbage",
        "this is not json",
        "{\"source\":",
        "{oops",
        "{  ",
        "[1,2,3]",
        "[[[[",
        "<html>",
        "\0\0\0\0\x07x",
        "{\"x\":1,\"y\":2}",
    ] {
        assert_eq!(
            trickle(&[
                first,
                r#"{"source":1,"target":2}"#,
                r#"{"source":2,"target":3}"#
            ]),
            ["bad", "1~2", "2~3"],
            "{first}"
        );
        assert_eq!(
            trickle(&[first, "1,2", "2,3"]),
            ["bad", "1~2", "2~3"],
            "{first}"
        );
    }
}

#[test]
fn an_overlong_first_line_does_not_derail_detection() {
    let file = format!(
        "{{\"source\":\"{}\"}}\n{{\"source\":1,\"target\":2}}\n",
        "a".repeat(3 << 20)
    );
    assert_eq!(read_with(file, "--skip-bad-rows"), "1~2");
}

#[test]
fn detection_settles_and_reading_goes_on() {
    let lines: Vec<String> = (0..100).map(|row| format!("{row} {}", row + 1)).collect();
    let expected: Vec<String> = lines.iter().map(|line| line.replace(' ', "~")).collect();
    assert_eq!(
        trickle(&lines.iter().map(String::as_str).collect::<Vec<_>>()),
        expected
    );
}
