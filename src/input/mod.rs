//! Bytes of any supported format, turned into events.
//!
//! A [`Decoder`] reads one Kafka record on its own. A [`Reader`] reads a file or a pipe: it unpacks the
//! bytes (`text`), tells the format from their start (`detect`), infers which columns hold what
//! (`columns`), and then streams. What it cannot tell is an error that names the flag to pass.

mod columns;
mod decoder;
mod delimited;
mod detect;
mod error;
mod fields;
mod format_reader;
mod graph_files;
mod info;
mod json;
mod keyed_links;
mod keys;
mod line_reader;
mod options;
mod parquet;
mod read_all;
mod reader;
mod record;
#[cfg(test)]
mod tests;
mod text;
mod time;
mod unsupported;

pub use decoder::Decoder;
pub use delimited::Delimiter;
pub use error::{Error, Reject};
pub use keyed_links::{KeyedLinks, Resolution};
pub use keys::KeyMode;
pub use options::{Format, Options};
pub use read_all::{InputSummary, for_each_batch, for_each_event, read_events, stream_events};
pub use reader::Reader;
pub use record::Record;
pub use time::TimeFormat;

/// The most bytes in one record or row.
const MAX_RECORD_BYTES: usize = 1 << 20;
/// The deepest nesting of JSON objects and arrays.
const MAX_JSON_DEPTH: usize = 64;
/// The most bytes in a node's id.
const MAX_ID_BYTES: usize = 1024;
