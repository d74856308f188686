//! What no input may exceed, so that a hostile one is refused soon and in little memory.

use std::io;

/// In one record or row.
pub const MAX_RECORD_BYTES: usize = 1 << 20;
/// In a node's id.
pub const MAX_ID_BYTES: usize = 1024;
/// In what has to be passed whole before reading can go on: an XML tag or text, or a record that is too long.
pub const MAX_SKIPPED_BYTES: usize = 16 << 20;
/// Of JSON objects and arrays, and of Avro's records.
pub const MAX_JSON_DEPTH: usize = 64;
/// Of XML elements and GML lists.
pub const MAX_GRAPH_DEPTH: usize = 256;

/// What packed data may give in any case, and how many rows for each of its own bytes beyond that. Real logs give
/// less than one.
const FREE_BYTES: u64 = 64 << 20;
const FREE_ROWS: u64 = 2_000_000;
const ROWS_PER_BYTE: u64 = 16;

/// The most bytes for each packed one. Real logs stay far below both, and zstd packs their repeats tighter.
pub const GZIP_RATIO: u64 = 300;
pub const ZSTD_RATIO: u64 = 2000;

pub fn check_unpacked(unpacked: u64, packed: u64, ratio: u64) -> io::Result<()> {
    if unpacked > FREE_BYTES.saturating_add(packed.saturating_mul(ratio)) {
        let cause = format!(
            "the data unpacks to over {ratio} times its size; if that is right, store it unpacked"
        );
        return Err(io::Error::other(cause));
    }
    Ok(())
}

pub fn check_rows(rows: u64, packed: u64) -> io::Result<()> {
    if rows > FREE_ROWS.saturating_add(packed.saturating_mul(ROWS_PER_BYTE)) {
        return Err(io::Error::other(format!(
            "the data holds over {ROWS_PER_BYTE} rows for each of its bytes; if that is right, store it as unpacked text"
        )));
    }
    Ok(())
}

/// Cuts a value that is kept for a while. One that was too long for an id stays so.
pub fn shortened(text: &str) -> &str {
    &text[..text.floor_char_boundary(2 * MAX_ID_BYTES)]
}
