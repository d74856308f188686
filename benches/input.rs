//! How fast files and Kafka records are parsed, and in how much memory.

use std::fs::{self, File};
use std::hint::black_box;
use std::io::{BufWriter, Write};

use mirw::internals::{Decoder, Options, for_each_event};

const ROWS: u32 = 5_000_000;
const RECORDS: u32 = 1_000_000;
const RUNS: usize = 3;

type Row = fn(u32, u32, u32) -> String;

const FORMATS: [(&str, Row); 3] = [
    ("plain text", |source, target, row| format!("{source} {target} {}", 1_700_000_000 + row)),
    ("CSV", |source, target, row| format!("u{source},u{target},2026-01-05 10:00:{:02}", row % 60)),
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
            let summary = for_each_event(&path, &Options::default(), |event| drop(black_box(event)))?;
            anyhow::ensure!(summary.rows == u64::from(ROWS), "{summary}");
            Ok(())
        })?;
        let (rate, megabytes) = (f64::from(ROWS) / seconds / 1e6, fs::metadata(&path)?.len() >> 20);
        println!("{name:<13}{rate:.1}M rows a second; file {megabytes} MiB, peak memory {}", peak_memory());
    }

    let values: Vec<String> = (0..1000).map(|row| event(id(), id(), row)).collect();
    let (mut decoder, mut records) = (Decoder::new(&Options::default()), Vec::new());
    let seconds = fastest(|| {
        for value in values.iter().cycle().take(RECORDS as usize) {
            decoder.decode(value.as_bytes(), &mut records)?;
            black_box(&mut records).clear();
        }
        Ok(())
    })?;
    println!("{:<13}{:.0} ns each", "Kafka record", seconds * 1e9 / f64::from(RECORDS));
    Ok(())
}

fn fastest(mut run: impl FnMut() -> anyhow::Result<()>) -> anyhow::Result<f64> {
    (0..RUNS).try_fold(f64::INFINITY, |best, _| {
        let start = cpu_seconds();
        run().map(|()| best.min(cpu_seconds() - start))
    })
}

/// Unlike the wall clock, this does not count other programs' work.
fn cpu_seconds() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`, which is all that the call writes.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &raw mut time) };
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

fn peak_memory() -> String {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or("unknown").trim().to_owned()
}
