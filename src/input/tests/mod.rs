//! Each test gives bytes to the reader or the decoder, and states the events that must come out.

mod columns;
mod declared;
mod feeds;
mod filter;
mod formats;
mod keyed_edges;
mod keys;
mod kinds;
mod pipes;
mod properties;
mod records;
mod registry;
mod text;
mod times;

use clap::Parser;

use super::{Decoder, InputSummary, Options, Record, read_events};
use crate::event::{Event, Op};

/// `flags` is split at spaces.
fn options(flags: &str) -> Options {
    #[derive(Parser)]
    struct Call {
        #[command(flatten)]
        input: Options,
    }
    Call::parse_from(["mirw"].into_iter().chain(flags.split_whitespace())).input
}

fn try_read(bytes: impl AsRef<[u8]>, flags: &str) -> Result<(Vec<Event>, InputSummary), String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read_events(&file.path().into(), &options(flags)).map_err(|error| error.to_string())
}

/// `ana~bo`, `ana~bo@2026-01-05T10:00:00Z` `Remove:ana~bo`, or with a layer and a weight `ana~bo/like*2`.
fn brief(event: &Event) -> String {
    let op = if event.op == Op::Add {
        String::new()
    } else {
        format!("{:?}:", event.op)
    };
    let time = event
        .time
        .map(|time| format!("@{time}"))
        .unwrap_or_default();
    let layer = event
        .layer
        .as_ref()
        .map(|layer| format!("/{layer}"))
        .unwrap_or_default();
    let weight = event
        .weight
        .map(|weight| format!("*{}", weight.get()))
        .unwrap_or_default();
    format!("{op}{}~{}{layer}{weight}{time}", event.source, event.target)
}

/// A file's events in brief, with spaces between them, or else the error.
fn read_with(bytes: impl AsRef<[u8]>, flags: &str) -> String {
    let join =
        |(events, _): (Vec<Event>, _)| events.iter().map(brief).collect::<Vec<_>>().join(" ");
    try_read(bytes, flags).map_or_else(|error| error, join)
}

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

#[track_caller]
fn refused(bytes: impl AsRef<[u8]>, flags: &str, phrases: &[&str]) {
    assert!(
        try_read(&bytes, flags).is_err(),
        "read as {}",
        read_with(&bytes, flags)
    );
    let error = read_with(bytes, flags);
    assert!(
        phrases.iter().all(|phrase| error.contains(phrase)),
        "{phrases:?} are not all in: {error}"
    );
}

/// A log of `count` rows among 50 nodes. `row` gets the row's number and its ends.
fn log(count: usize, mut row: impl FnMut(usize, usize, usize) -> String) -> String {
    let mut random = fastrand::Rng::with_seed(1);
    (0..count)
        .map(|index| row(index, random.usize(100..150), random.usize(100..150)) + "\n")
        .collect()
}

#[track_caller]
fn warnings(bytes: impl AsRef<[u8]>, flags: &str) -> String {
    try_read(bytes, flags).unwrap().1.info.warnings.join("\n")
}

/// The columns that are taken for source, target and time.
#[track_caller]
fn roles(bytes: impl AsRef<[u8]>) -> String {
    let columns = try_read(bytes, "").unwrap().1.info.columns;
    columns
        .named()
        .map(|(_, column)| column.trim_start_matches("column "))
        .collect::<Vec<_>>()
        .join(" ")
}

/// A record's events in brief, or else why it is refused.
fn decode_with(value: impl AsRef<[u8]>, flags: &str) -> String {
    let mut records = Vec::new();
    if let Err(reject) = Decoder::new(&options(flags)).decode(value.as_ref(), &mut records) {
        assert_eq!(records, []);
        return format!("refused: {reject}");
    }
    let show = |record: &Record| {
        if let Record::Event(event) = record {
            brief(event)
        } else {
            format!("{record:?}")
        }
    };
    records.iter().map(show).collect::<Vec<_>>().join(" ")
}

fn decode(value: impl AsRef<[u8]>) -> String {
    decode_with(value, "")
}
