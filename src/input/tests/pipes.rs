//! Reading a live pipe. Each line is read before the next is written, so a reader that waited would hang.

use std::io::Write;
use std::os::fd::AsRawFd;

use super::*;
use crate::input::Reader;

/// What came of writing some lines to a pipe, one at a time.
struct Trickled {
    /// For each line: its event in brief, `bad` for a bad row, or an empty text if it gave nothing.
    outcomes: Vec<String>,
    /// How the input is read in the end.
    info: String,
}

/// Calls [`trickle_with`] with no flags, and returns each line's outcome.
fn trickle(lines: &[&str]) -> Vec<String> {
    trickle_with(lines, "").outcomes
}

/// Writes `lines` to a pipe, and reads from the pipe under `flags` after each line.
fn trickle_with(lines: &[&str], flags: &str) -> Trickled {
    let (read_end, mut write_end) = std::io::pipe().unwrap();
    let path = format!("/dev/fd/{}", read_end.as_raw_fd());
    let (first_line, later_lines) = lines.split_first().unwrap();

    // Opening a reader waits for the first line.
    writeln!(write_end, "{first_line}").unwrap();
    let mut reader = Reader::open(&path.as_str().into(), &options(flags)).unwrap();
    let mut outcomes = vec![read_outcome(&mut reader)];
    for line in later_lines {
        writeln!(write_end, "{line}").unwrap();
        outcomes.push(read_outcome(&mut reader));
    }
    Trickled {
        outcomes,
        info: reader.info().to_string(),
    }
}

/// Reads the one line that a pipe holds. Returns its event in brief, `bad` for a bad row, or else an empty text.
fn read_outcome(reader: &mut Reader) -> String {
    let mut records = Vec::new();
    let mut bad_rows = 0;
    let count_bad_row = |_error| {
        bad_rows += 1;
        Ok(())
    };
    assert!(reader.read(&mut records, count_bad_row).unwrap());
    match records.as_slice() {
        [Record::Event(event)] => brief(event),
        _ => "bad".repeat(bad_rows),
    }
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
    let Trickled { outcomes, info } = trickle_with(&lines, "");
    assert_eq!(outcomes, ["wer~wen", "1~2", "2~3"]);
    assert!(info.contains("line 1 was read as an edge"), "{info}");
    for flags in ["--header yes", "--source-column wer"] {
        let Trickled { outcomes, info } = trickle_with(&lines, flags);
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
