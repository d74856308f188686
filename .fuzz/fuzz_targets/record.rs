//! No Kafka record makes the decoder panic, in any input format.

#![no_main]

use mirw::internals::{Decoder, Format, Options};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = |path: &str| Some(path.to_owned());
    let nested = Options {
        source_column: path("a.b"),
        target_column: path("c"),
        ..Options::default()
    };
    let formats = [
        Format::Auto,
        Format::Text,
        Format::Json,
        Format::Debezium,
        Format::Jetstream,
    ];
    for options in formats
        .map(|format| Options {
            format,
            ..Options::default()
        })
        .iter()
        .chain([&nested])
    {
        Decoder::new(options)
            .decode(bytes, &mut Vec::new())
            .map_err(|reject| reject.to_string())
            .ok();
    }
});
