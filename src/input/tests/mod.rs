//! Each test gives bytes to the reader or the decoder, and states the events that must come out.

mod adjacency;
mod annotations;
mod archives;
mod columns;
mod declared;
mod feeds;
mod filter;
mod formats;
mod keyed_edges;
mod keys;
mod kinds;
mod order;
mod pipes;
mod properties;
mod records;
mod registry;
mod roles;
mod text;
mod times;

use clap::Parser;

use super::{Decoder, InputSummary, Options, ReadInfo, Record, read_events};
use crate::event::{Event, Op};

/// Parses the input flags of a command. `flags` is split at spaces.
fn options(flags: &str) -> Options {
    #[derive(Parser)]
    struct Call {
        #[command(flatten)]
        input: Options,
    }
    Call::parse_from(["mirw"].into_iter().chain(flags.split_whitespace())).input
}

/// Writes `bytes` to a file, and reads its events under `flags`. An error is returned as its message.
fn try_read(bytes: impl AsRef<[u8]>, flags: &str) -> Result<(Vec<Event>, InputSummary), String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read_events(&file.path().into(), &options(flags)).map_err(|error| error.to_string())
}

/// Writes an event in the brief form that tests expect: `ana~bo`, `ana~bo@2026-01-05T10:00:00Z`, `Remove:ana~bo`, or
/// with a layer and a weight `ana~bo/like*2`.
fn brief(event: &Event) -> String {
    let mut text = String::new();
    if event.op != Op::Add {
        text += &format!("{:?}:", event.op);
    }
    text += &format!("{}~{}", event.source, event.target);
    if let Some(layer) = event.layer_name() {
        text += &format!("/{layer}");
    }
    if let Some(weight) = event.weight {
        text += &format!("*{}", weight.get());
    }
    if let Some(time) = event.time {
        text += &format!("@{time}");
    }
    text
}

/// Reads a file's events, or returns the error's message.
fn try_read_events(bytes: impl AsRef<[u8]>, flags: &str) -> Result<Vec<Event>, String> {
    let (events, _summary) = try_read(bytes, flags)?;
    Ok(events)
}

/// Reads a file that must be readable, and returns how it was read.
#[track_caller]
fn read_info(bytes: impl AsRef<[u8]>, flags: &str) -> ReadInfo {
    let (_events, summary) = try_read(bytes, flags).unwrap();
    summary.info
}

/// Reads a file under `flags`. Returns its events in [`brief`] with spaces between them, or else the error's message.
fn read_with(bytes: impl AsRef<[u8]>, flags: &str) -> String {
    match try_read_events(bytes, flags) {
        Ok(events) => events.iter().map(brief).collect::<Vec<_>>().join(" "),
        Err(message) => message,
    }
}

/// Calls [`read_with`] with no flags.
fn read(bytes: impl AsRef<[u8]>) -> String {
    read_with(bytes, "")
}

/// Asserts that each of `files` gives the `expected` events with no flags.
#[track_caller]
fn all_read_as(expected: &str, files: &[&str]) {
    let wrong: Vec<_> = files
        .iter()
        .map(|file| (file, read(file)))
        .filter(|(_, got)| got != expected)
        .collect();
    assert!(wrong.is_empty(), "not {expected}: {wrong:#?}");
}

/// Asserts that reading a file under `flags` fails, with a message that contains each of `phrases`.
#[track_caller]
fn refused(bytes: impl AsRef<[u8]>, flags: &str, phrases: &[&str]) {
    let Err(error) = try_read(&bytes, flags) else {
        panic!("read as {}", read_with(&bytes, flags));
    };
    assert!(
        phrases.iter().all(|phrase| error.contains(phrase)),
        "{phrases:?} are not all in: {error}"
    );
}

/// Makes a log of `count` random edges among the nodes 100 to 149, which are the same on every call.
///
/// `format_row` writes one line from the row's index, its source and its target.
fn log(count: usize, mut format_row: impl FnMut(usize, usize, usize) -> String) -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let mut text = String::new();
    for index in 0..count {
        let source = random.usize(100..150);
        let target = random.usize(100..150);
        text += &format_row(index, source, target);
        text.push('\n');
    }
    text
}

/// The warnings about a file, one to a line.
#[track_caller]
fn warnings(bytes: impl AsRef<[u8]>, flags: &str) -> String {
    read_info(bytes, flags).warnings.join("\n")
}

/// The names or numbers of the columns that are taken for the source, the target and any time, with spaces between
/// them.
#[track_caller]
fn roles(bytes: impl AsRef<[u8]>) -> String {
    let columns = read_info(bytes, "").columns;
    columns
        .named()
        .map(|(_role, column)| column.trim_start_matches("column "))
        .collect::<Vec<_>>()
        .join(" ")
}

/// Decodes a Kafka record's value under `flags`. Returns its events in [`brief`], or else `refused:` and the reason.
///
/// A record that is not a plain event is shown in its `Debug` form.
fn decode_with(value: impl AsRef<[u8]>, flags: &str) -> String {
    let mut records = Vec::new();
    if let Err(reject) = Decoder::new(&options(flags)).decode(value.as_ref(), &mut records) {
        assert_eq!(records, []);
        return format!("refused: {reject}");
    }
    let show = |record: &Record| match record {
        Record::Event(event) => brief(event),
        other => format!("{other:?}"),
    };
    records.iter().map(show).collect::<Vec<_>>().join(" ")
}

/// Calls [`decode_with`] with no flags.
fn decode(value: impl AsRef<[u8]>) -> String {
    decode_with(value, "")
}
