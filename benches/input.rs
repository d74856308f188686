//! How fast files and Kafka records are parsed, and in how much memory.

use std::fs::{self, File};
use std::hint::black_box;
use std::io::{BufWriter, Write};

use mirw::internals::{Decoder, Options, Registered, Registry, Schemas, for_each_event};

const ROWS: u32 = 5_000_000;
const RECORDS: u32 = 1_000_000;
const RUNS: usize = 3;

type Row = fn(u32, u32, u32) -> String;

const FORMATS: [(&str, Row); 3] = [
    ("plain text", |source, target, row| {
        format!("{source} {target} {}", 1_700_000_000 + row)
    }),
    ("CSV", |source, target, row| {
        format!("u{source},u{target},2026-01-05 10:00:{:02}", row % 60)
    }),
    ("JSON Lines", event),
];

fn event(source: u32, target: u32, row: u32) -> String {
    let time = format!("2026-01-05T10:00:{:02}Z", row % 60);
    format!(r#"{{"source":"{source}","target":"{target}","time":"{time}","op":"add"}}"#)
}

fn main() -> anyhow::Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut id = || random.u32(..1_000_000);
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("edges");
    for (name, write_row) in FORMATS {
        let mut file = BufWriter::new(File::create(&path)?);
        (0..ROWS).try_for_each(|row| writeln!(file, "{}", write_row(id(), id(), row)))?;
        file.flush()?;
        let seconds = fastest(|| {
            let summary = for_each_event(&path.as_path().into(), &Options::default(), |event| {
                drop(black_box(event))
            })?;
            anyhow::ensure!(summary.rows == u64::from(ROWS), "{summary}");
            Ok(())
        })?;
        let (rate, megabytes) = (
            f64::from(ROWS) / seconds / 1e6,
            fs::metadata(&path)?.len() >> 20,
        );
        println!(
            "{name:<13}{rate:.1}M rows a second; file {megabytes} MiB, peak memory {}",
            peak_memory()
        );
    }

    let events = Vec::from_iter((0..1000).map(|row| (id(), id(), row)));
    let json = each_record(&Vec::from_iter(
        events
            .iter()
            .map(|&(from, to, row)| event(from, to, row).into_bytes()),
    ))?;
    println!("{:<13}{json:.0} ns a Kafka record", "JSON");
    for (name, write_record) in [("Avro", avro as fn(_) -> _), ("Protobuf", protobuf)] {
        let each = each_record(&Vec::from_iter(events.iter().copied().map(write_record)))?;
        println!(
            "{name:<13}{each:.0} ns a Kafka record: {:.2} of the speed of JSON",
            json / each
        );
    }
    Ok(())
}

/// The same event as [`event`], with its time in milliseconds.
fn avro((source, target, row): (u32, u32, u32)) -> Vec<u8> {
    let text = |text: &str| [varint(2 * text.len() as u64), text.into()].concat();
    let fields = [
        text(&source.to_string()),
        text(&target.to_string()),
        varint(2 * millis(row)),
        text("add"),
    ];
    [vec![0, 0, 0, 0, 1], fields.concat()].concat()
}

fn protobuf((source, target, row): (u32, u32, u32)) -> Vec<u8> {
    let text =
        |field: u8, text: &str| [&[field << 3 | 2, text.len() as u8], text.as_bytes()].concat();
    let fields = [
        text(1, &source.to_string()),
        text(2, &target.to_string()),
        vec![3 << 3],
        varint(millis(row)),
        text(4, "add"),
    ];
    [vec![0, 0, 0, 0, 2, 0], fields.concat()].concat()
}

fn millis(row: u32) -> u64 {
    1_767_607_200_000 + 1000 * u64::from(row % 60)
}

fn varint(number: u64) -> Vec<u8> {
    if number < 0x80 {
        vec![number as u8]
    } else {
        [vec![number as u8 | 0x80], varint(number >> 7)].concat()
    }
}

struct TwoSchemas;

impl Registry for TwoSchemas {
    fn get(&mut self, path: &[&str], _subject: Option<&str>) -> anyhow::Result<Option<Registered>> {
        let avro = r#"{"type":"record","name":"Edge","fields":[{"name":"source","type":"string"},
            {"name":"target","type":"string"},{"name":"time","type":{"type":"long","logicalType":"timestamp-millis"}},
            {"name":"op","type":"string"}]}"#;
        let protobuf = "syntax = 'proto3'; message Edge { string source = 1; string target = 2; int64 time = 3; string op = 4; }";
        let (schema, kind) = if path.ends_with(&["1"]) {
            (avro, "AVRO")
        } else {
            (protobuf, "PROTOBUF")
        };
        Ok(serde_json::from_value(
            serde_json::json!({"schema": schema, "schemaType": kind}),
        )?)
    }
}

/// In nanoseconds.
fn each_record(values: &[Vec<u8>]) -> anyhow::Result<f64> {
    let (mut decoder, mut schemas) = (
        Decoder::new(&Options::default()),
        Schemas::new(TwoSchemas, "events"),
    );
    let (mut json, mut records) = (Vec::new(), Vec::new());
    let seconds = fastest(|| {
        for value in values.iter().cycle().take(RECORDS as usize) {
            decoder.decode(schemas.unframe(value, &mut json)??, &mut records)?;
            black_box(&mut records).clear();
        }
        Ok(())
    })?;
    Ok(seconds * 1e9 / f64::from(RECORDS))
}

fn fastest(mut run: impl FnMut() -> anyhow::Result<()>) -> anyhow::Result<f64> {
    (0..RUNS).try_fold(f64::INFINITY, |best, _| {
        let start = cpu_seconds();
        run().map(|()| best.min(cpu_seconds() - start))
    })
}

/// Unlike the wall clock, this does not count other programs' work.
fn cpu_seconds() -> f64 {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: the pointer is to a live `timespec`, which is all that the call writes.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &raw mut time) };
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

fn peak_memory() -> String {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))
        .unwrap_or("unknown")
        .trim()
        .to_owned()
}
