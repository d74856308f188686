//! Seeded random inputs: nothing panics, and what is written is read back.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::*;
use crate::event::Time;

/// Pieces that steer random input into every format's corners.
const PIECES: &[&str] = &[
    "\n",
    "\n",
    "\n",
    "\r",
    " ",
    " ",
    "\t",
    ",",
    ",",
    ";",
    "::",
    "|",
    "\"",
    "'",
    "\\",
    "#",
    "%",
    "{",
    "}",
    "[",
    "]",
    ":",
    "0",
    "1",
    "2",
    "-",
    ".",
    "e",
    "a",
    "b",
    "é",
    "年",
    "\u{feff}",
    "\0",
    "null",
    "\\N",
    "1767607200",
    "99999999999999999999",
    "2026-01-05",
    "T",
    "10:00",
    "01/02/26",
    "Jan",
    "pm",
    "+01",
    "source",
    "target",
    "time",
    "op",
    "forget",
    "\"source\":",
    "\"target\":",
    "\"time\":",
    "\"links\":",
    "\"op\":\"u\",\"after\":",
    "sep=",
    "*Vertices",
    "*Edges",
    "*Matrix",
    "graph [",
    "edge [",
    "<graphml>",
    "<edge source='a' target='b'>",
    "</edge>",
    "<data key='t'>",
    "&",
    "%%MatrixMarket",
    "% bip dynamic",
];

/// The flags under which random input is read.
const FLAGS: &[&str] = &[
    "",
    "",
    "--header yes",
    "--header no",
    "--input-format json",
    "--input-format debezium",
    "--input-format jetstream",
    "--input-format mtx",
    "--node-labels",
    "--time-column 3 --time-format %Y",
    "--source-column 2",
    "--delimiter ::",
    "--time-format excel",
    "--time-format days",
];

/// Random input: mostly a run of [`PIECES`], and sometimes arbitrary bytes.
fn noise() -> impl Strategy<Value = Vec<u8>> {
    let pieces = vec(select(PIECES), 0..40).prop_map(|pieces| pieces.concat().into_bytes());
    prop_oneof![8 => pieces, 1 => vec(any::<u8>(), 0..60)]
}

/// A random event, whose ids match the regular expression `ids`.
fn event(ids: &'static str) -> impl Strategy<Value = Event> {
    let ops = select(
        &[
            Op::Add,
            Op::Add,
            Op::Remove,
            Op::Block,
            Op::Unblock,
            Op::Forget,
        ][..],
    );
    let times = proptest::option::of(-2_000_000_000_000_000..4_000_000_000_000_000_i64);
    (ops, ids, ids, times).prop_map(|(op, source, mut target, time)| {
        if op == Op::Forget {
            target.clear();
        }
        Event {
            time: time.map(Time),
            ..Event::new(op, source, target)
        }
    })
}

/// Whether an event has a source, and has a target unless it is a forget.
fn has_its_endpoints(event: &Event) -> bool {
    let needs_target = event.op != Op::Forget;
    let has_target = !event.target.is_empty();
    !event.source.is_empty() && has_target == needs_target
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_bytes_give_valid_events_or_an_error(inputs in vec((noise(), select(FLAGS)), 4)) {
        for (bytes, flags) in inputs {
            prop_assert!(!decode_with(&bytes, flags).is_empty());
            if let Ok(events) = try_read_events(&bytes, &format!("{flags} --skip-bad-rows")) {
                prop_assert!(events.iter().all(has_its_endpoints));
            }
        }
    }

    #[test]
    fn events_written_as_json_are_read_back(events in vec(event("(?s).{1,12}|[a-z0-9]{1,30}"), 1..10)) {
        let lines: Vec<String> = events.iter().map(|event| serde_json::to_string(event).unwrap()).collect();
        let mut decoder = Decoder::new(&Options::default());
        let mut records = Vec::new();
        for line in &lines {
            decoder.decode(line.as_bytes(), &mut records).unwrap();
        }
        prop_assert_eq!(records, events.iter().cloned().map(Record::Event).collect::<Vec<_>>());
        prop_assert_eq!(try_read_events(lines.join("\n"), ""), Ok(events));
    }

    #[test]
    fn events_written_by_the_csv_crate_are_read_back(
        events in vec(event("[a-cé][a-c0-9 ,;|\"'#%é]{0,8}[a-c]"), 1..10),
        delimiter in select(&b",;\t|"[..]),
    ) {
        let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
        writer.write_record(["time", "source", "target", "op"]).unwrap();
        for event in &events {
            let time = event.time.map(|time| time.to_string()).unwrap_or_default();
            writer.write_record([time.as_str(), &event.source, &event.target, &format!("{:?}", event.op)]).unwrap();
        }
        prop_assert_eq!(try_read_events(writer.into_inner().unwrap(), ""), Ok(events));
    }

    #[test]
    fn a_headerless_edge_list_loses_no_row(
        pairs in vec((0..40_u8, 0..40_u8), 1..30),
        prefix in select(&["", "n", "user"][..]),
        separator in select(&[" ", ",", "\t"][..]),
        extra in select(&["", "1", "0.5", "1767607200"][..]),
    ) {
        let rows = pairs.iter().map(|(u, v)| format!("{prefix}{u}{separator}{prefix}{v}{separator}{extra}\n"));
        let events = try_read_events(rows.collect::<String>(), "").unwrap();
        let endpoints = events.iter().map(|event| format!("{} {}", event.source, event.target));
        let expected = pairs.iter().map(|(u, v)| format!("{prefix}{u} {prefix}{v}"));
        prop_assert!(endpoints.eq(expected));
    }

    #[test]
    fn the_fast_path_accepts_only_json_and_agrees_with_the_full_parser(
        piece in select(PIECES),
        at in 0..70_usize,
        cut in 0..3_usize,
    ) {
        let mut value = r#"{"source":"ana","target":17,"w":1.5,"time":"2026-01-05T10:00:00Z","op":"add"}"#.to_owned();
        value.replace_range(at + 1..at + 1 + cut, piece);
        let outcome = decode(&value);
        if serde_json::from_str::<serde::de::IgnoredAny>(&value).is_ok() {
            // The fast path reads no arrays, so adding one forces the full parser.
            let full = decode(value.replacen('{', r#"{"_":[],"#, 1));
            prop_assert!(outcome == full || (outcome.starts_with("refused") && full.starts_with("refused")));
        } else {
            prop_assert!(outcome.starts_with("refused"));
        }
    }
}
