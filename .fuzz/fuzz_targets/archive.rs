//! No part of a workbook and no file in a zip archive makes a reader panic.
//!
//! Checksums would stop nearly every mutation of a whole archive, so the bytes are packed here. They are split at each
//! zero byte into the parts of a workbook.

#![no_main]

use std::fs::File;
use std::io::Write;

use mirw::internals::{Options, for_each_event};
use zip::write::SimpleFileOptions;

const PARTS: [&str; 6] = [
    "xl/worksheets/sheet1.xml",
    "xl/workbook.xml",
    "xl/_rels/workbook.xml.rels",
    "_rels/.rels",
    "xl/sharedStrings.xml",
    "xl/styles.xml",
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = std::env::temp_dir().join(format!("mirw-fuzz-{}", std::process::id()));
    let mut archive = zip::ZipWriter::new(File::create(&path).unwrap());
    for (name, part) in PARTS.iter().zip(bytes.split(|&byte| byte == 0)) {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(part).unwrap();
    }
    archive.finish().unwrap();
    for_each_event(&path.into(), &Options::default(), drop).ok();
});
