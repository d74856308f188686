//! The limits that no input may exceed, so that a hostile input is refused soon and in little memory.

use std::io;

/// The most bytes in one record or row.
pub const MAX_RECORD_BYTES: usize = 1 << 20;

/// The most bytes in a node's id.
pub const MAX_ID_BYTES: usize = 1024;

/// The most bytes of a value that are kept for a while, as in a sample. This exceeds [`MAX_ID_BYTES`], so that a value
/// which is too long for an id is still too long once it is cut.
pub const MAX_KEPT_VALUE_BYTES: usize = 2 * MAX_ID_BYTES;

/// The most bytes in something that has to be passed whole before reading can go on: an XML tag or text, or a record
/// that is too long.
pub const MAX_SKIPPED_BYTES: usize = 16 << 20;

/// How deeply JSON objects and arrays, and Avro's records, may be nested.
pub const MAX_JSON_DEPTH: usize = 64;

/// How deeply XML elements and GML lists may be nested.
pub const MAX_GRAPH_DEPTH: usize = 256;

/// How many bytes compressed data may expand to, however small it is.
const FREE_BYTES: u64 = 64 << 20;

/// How many rows an input may hold, however small it is.
const FREE_ROWS: u64 = 2_000_000;

/// How many rows beyond [`FREE_ROWS`] an input may hold for each of its stored bytes. Real logs hold less than one.
const ROWS_PER_BYTE: u64 = 16;

/// How many bytes beyond [`FREE_BYTES`] each byte of gzip or Parquet may expand to. Real logs stay far below this.
pub const GZIP_RATIO: u64 = 300;

/// How many bytes beyond [`FREE_BYTES`] each byte of zstd may expand to. This exceeds [`GZIP_RATIO`] because zstd packs
/// a log's repeats tighter. Real logs stay far below it.
pub const ZSTD_RATIO: u64 = 2000;

/// Guards against a decompression bomb. Fails if `packed_bytes` of compressed data have expanded to more than a fixed
/// allowance, [`FREE_BYTES`], plus `ratio` times their size.
pub fn check_unpacked(unpacked_bytes: u64, packed_bytes: u64, ratio: u64) -> io::Result<()> {
    let allowed_bytes = FREE_BYTES.saturating_add(packed_bytes.saturating_mul(ratio));
    if unpacked_bytes > allowed_bytes {
        return Err(io::Error::other(format!(
            "the data unpacks to over {ratio} times its size; if that is right, store it unpacked"
        )));
    }
    Ok(())
}

/// Guards against a decompression bomb in data that is held in memory whole, such as a workbook's table of strings.
pub fn check_held(unpacked_bytes: u64, packed_bytes: u64) -> io::Result<()> {
    const FREE_HELD_BYTES: u64 = 8 << 20;
    const HELD_RATIO: u64 = 30;

    if unpacked_bytes > FREE_HELD_BYTES.saturating_add(packed_bytes.saturating_mul(HELD_RATIO)) {
        return Err(io::Error::other(format!(
            "the workbook's strings and styles unpack to over {HELD_RATIO} times its size; if that is right, save it as CSV"
        )));
    }
    Ok(())
}

/// Guards against a decompression bomb of tiny rows. Fails if an input that takes `stored_bytes` before decompression
/// holds more than a fixed allowance, [`FREE_ROWS`], plus [`ROWS_PER_BYTE`] rows for each byte.
pub fn check_rows(rows: u64, stored_bytes: u64) -> io::Result<()> {
    let allowed_rows = FREE_ROWS.saturating_add(stored_bytes.saturating_mul(ROWS_PER_BYTE));
    if rows > allowed_rows {
        return Err(io::Error::other(format!(
            "the data holds over {ROWS_PER_BYTE} rows for each of its bytes; if that is right, store it as unpacked text"
        )));
    }
    Ok(())
}

/// Cuts a value to at most [`MAX_KEPT_VALUE_BYTES`], at the boundary of a character.
pub fn shortened(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_KEPT_VALUE_BYTES)]
}
