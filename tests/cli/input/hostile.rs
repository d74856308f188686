//! Small packed files that would unpack to gigabytes are refused, in under 1 GB of memory.

use std::io::Write;
use std::os::unix::process::CommandExt;

use crate::support::{Run, mirw, run};

/// `start`, and then `unit` over and over for two gigabytes.
fn bomb(start: &str, unit: &str, pack: fn(&[u8]) -> Vec<u8>) -> Vec<u8> {
    [
        pack(start.as_bytes()),
        pack(unit.repeat((4 << 20) / unit.len()).as_bytes()).repeat(500),
    ]
    .concat()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

fn inspect(bytes: Vec<u8>) -> Run {
    run_with_memory_cap(mirw("inspect -"), bytes)
}

fn run_with_memory_cap(mut command: std::process::Command, bytes: Vec<u8>) -> Run {
    let cap = libc::rlimit {
        rlim_cur: 1 << 30,
        rlim_max: 1 << 30,
    };
    // SAFETY: `setrlimit` only reads `cap`, and may be called between a fork and an exec.
    unsafe {
        command.pre_exec(move || {
            (libc::setrlimit(libc::RLIMIT_AS, &cap) == 0)
                .then_some(())
                .ok_or_else(std::io::Error::last_os_error)
        })
    };
    run(&mut command, bytes)
}

#[test]
fn a_huge_value_or_deep_nesting_is_refused_in_every_format() {
    for (start, unit, phrase) in [
        ("<graphml><graph><edge source=\"", "a", "longer than"),
        (
            "<graphml><graph><edge source='a' target='b'><data key='d'>",
            "a",
            "longer than",
        ),
        ("<graphml><!--", "a", "longer than"),
        ("<gexf>", "<a>", "nested more than 256"),
        ("graph [ edge [ source \"", "a", "longer than"),
        ("graph [ ", "a [ ", "nested more than 256"),
        (
            "[{\"source\":1,\"target\":2},{\"source\":\"",
            "a",
            "longer than",
        ),
        (
            "{\"source\":1,\"target\":2}\n{\"source\":2,\"target\":3}\n",
            "[",
            "line 3: the line is longer",
        ),
        ("*Vertices 2\n*Edges\n1 ", "2", "times its size"),
        ("a,b\nb,c\nc,", "d", "line 3: the line is longer"),
        ("a,", "b", "line 1: the line is longer"),
    ] {
        inspect(bomb(start, unit, zstd)).failed(1, &[phrase]);
    }
}

#[test]
fn endless_rows_are_refused() {
    inspect(bomb("", "\n", gzip)).failed(1, &["rows for each of its bytes"]);
    inspect(bomb("*Vertices 2\n*Edges\n", "\n", zstd)).failed(1, &["rows for each of its bytes"]);
    inspect(bomb("PAR1", "\0", zstd)).failed(1, &["times its size"]);
    inspect(std::fs::read("tests/fixtures/input/endless.parquet").unwrap())
        .failed(1, &["rows for each"]);
}

#[test]
fn an_endless_line_is_refused_before_its_end() {
    run(&mut mirw("inspect /dev/zero"), "").failed(1, &["line 1", "longer than"]);
}

#[test]
fn an_oversized_archive_or_workbook_is_refused() {
    // tests/fixtures/hostile/README.md says what it unpacks to.
    for (file, phrase) in [
        ("long-file.zip", "300 times its size"),
        ("many-strings.xlsx", "strings and styles"),
        ("long-sheet.xlsx", "300 times its size"),
        ("one-string-often.xlsx", "300 times its size"),
        ("far-cell.xlsx", "cannot read this workbook"),
    ] {
        let bytes = std::fs::read(format!("tests/fixtures/hostile/{file}")).unwrap();
        inspect(bytes).failed(1, &[phrase]);
    }
}

#[test]
fn an_oversized_rule_is_refused() {
    for rule in [
        "(".repeat(100_000),
        "!".repeat(2000) + "true",
        "true && ".repeat(10_000) + "true",
    ] {
        let mut command = mirw("predict - --rule");
        command.arg(rule);
        run_with_memory_cap(command, b"a,b\n".to_vec()).failed(2, &["--rule"]);
    }
}
