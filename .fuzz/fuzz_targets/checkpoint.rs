//! No bytes make the checkpoint decoder panic, even under sound checksums.

#![no_main]

use mirw::internals::checkpoint::{open, reseal};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    open(bytes, "mirw").ok();
    open(&reseal(bytes), "mirw").ok();
    open(&reseal(bytes), "blend").ok();
});
