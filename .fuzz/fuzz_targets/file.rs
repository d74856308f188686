//! No file makes a reader panic. tests/fixtures/misread is a corpus to start from.

#![no_main]

use mirw::internals::{Format, Options, for_each_event};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = std::env::temp_dir().join(format!("mirw-fuzz-{}", std::process::id()));
    std::fs::write(&path, bytes).unwrap();
    let filter = Vec::from_iter(
        ["status!=off".parse().unwrap()]
            .into_iter()
            .filter(|_| bytes.len() % 8 == 1),
    );
    let format = if bytes.len() % 8 == 3 {
        Format::Adjacency
    } else {
        Format::Auto
    };
    let options = Options {
        format,
        sort: bytes.len() % 3 == 0,
        node_labels: bytes.len() % 2 == 0,
        skip_bad_rows: true,
        filter,
        ..Options::default()
    };
    for_each_event(&path.into(), &options, drop)
        .map(|it| it.to_string())
        .map_err(|it| it.to_string())
        .ok();
});
