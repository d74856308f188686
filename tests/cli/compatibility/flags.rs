//! Commands, flags, variables, defaults and values.

use super::assert_pinned;
use crate::support::{mirw, run};

fn help(command: &str) -> String {
    run(&mut mirw(&format!("{command} --help")), "")
        .succeeded()
        .stdout
}

/// A line for each flag in a command's help, and for each of its variable, default and values.
fn flags_of(command: &str) -> Vec<String> {
    let help = help(command).replace("\n      --", "\n  --");
    let mut lines = Vec::new();
    for entry in help.split("\n  -").skip(1) {
        // Values that have a description stand on lines of their own, as in `- mutual: Either …`.
        let described_values = entry
            .lines()
            .filter_map(|line| Some(line.trim().strip_prefix("- ")?.split_once(':')?.0));
        let described_values = Vec::from_iter(described_values);
        let entry = Vec::from_iter(entry.split_whitespace()).join(" ");
        let names = entry
            .split(' ')
            .take(if entry.starts_with('-') { 1 } else { 2 });
        let flag = format!("{command} -{}", Vec::from_iter(names).join(" "));
        for (kind, values) in entry
            .split('[')
            .filter_map(|note| note.split_once(']')?.0.split_once(": "))
        {
            let values = values.trim_end_matches('=').split(", ");
            // A default that is given in words is no value.
            lines.extend(
                values
                    .filter(|value| !value.contains(' '))
                    .map(|value| format!("{flag} {kind}: {value}")),
            );
        }
        for value in described_values {
            lines.push(format!("{flag} possible values: {value}"));
        }
        lines.push(flag);
    }
    lines
}

#[test]
fn every_flag_keeps_its_variable_default_and_values() {
    let overview = help("");
    let commands = overview
        .lines()
        .skip_while(|&line| line != "Commands:")
        .skip(1);
    let commands = commands
        .take_while(|line| !line.is_empty())
        .filter(|line| !line.starts_with("   "));
    let commands = commands
        .filter_map(|line| line.split_whitespace().next())
        .filter(|&name| name != "help");
    assert_pinned("flags.txt", commands.flat_map(flags_of));
}

#[test]
fn values_that_the_help_does_not_list_are_still_taken() {
    for (flag, values) in [
        ("--format", "json"),
        (
            "--input-format",
            "csv tsv edgelist snap konect jsonl ndjson mtx gexf CSV",
        ),
        ("--delimiter", "tab space \\t ; ::"),
        ("--header", "yes no true false 1 0"),
        ("--encoding", "utf-8 utf-16le windows-1252 shift_jis"),
        ("--window", "500ms 30s 5m 12h 90d"),
        (
            "--time-format",
            "auto rfc3339 iso8601 s seconds unix ms milliseconds unix-ms us microseconds ns",
        ),
        (
            "--time-format",
            "nanoseconds days dmy mdy ymd digits excel %Y",
        ),
    ] {
        for value in values.split(' ') {
            // The file is opened only once the flags are accepted.
            run(
                &mut mirw(&format!("predict missing.csv {flag} {value}")),
                "",
            )
            .failed(1, &["missing.csv"]);
        }
    }
}
