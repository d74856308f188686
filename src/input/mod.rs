//! Turns bytes of any supported format into events.
//!
//! A [`Decoder`] reads one Kafka record on its own. [`Schemas`] first turns Avro and Protobuf records
//! into JSON for the decoder.
//!
//! A [`Reader`] reads files or a pipe. It unpacks the bytes (`text`), detects the format from their start
//! (`detect`), infers which columns hold what (`columns`), and then streams the records. Whatever the
//! reader cannot infer is an error that names the flag to pass.

mod adjacency;
mod attribute_table;
mod binary_record;
mod columns;
mod declared;
mod decoder;
mod delimited;
mod detect;
mod error;
mod fields;
mod files;
mod filter;
mod format_reader;
mod graph_files;
mod info;
mod json;
mod keys;
mod kind_flags;
mod kind_hint;
mod limits;
mod line_reader;
mod lookalikes;
#[cfg_attr(not(feature = "python"), allow(dead_code))]
mod memory_table;
mod options;
mod parquet;
mod precedent;
mod read_all;
mod reader;
mod registry;
mod status_watch;
#[cfg(test)]
mod tests;
mod text;
mod time;
mod time_order;
mod unsupported;

pub use attribute_table::{AttributeTable, TableSummary};
pub use decoder::Decoder;
pub use delimited::Delimiter;
pub use error::{Error, Reject};
pub use fields::op_names;
#[cfg(feature = "python")]
pub use fields::{EventFields, event_of};
pub use files::Input;
pub use info::ReadInfo;
pub use json::SetTemplate;
pub use keys::KeyMode;
pub use kind_flags::KindFlags;
pub use lookalikes::lookalike_warning;
#[cfg(feature = "python")]
pub use memory_table::{CellType, MemoryTable, NamedColumn, TextColumn};
pub use options::{Format, Options};
pub use read_all::{InputSummary, for_each_batch, for_each_event, read_events, stream_events};
pub use reader::Reader;
pub use registry::{Registered, Registry, Schemas};
pub use time::TimeFormat;
pub use time_order::sorted_by_time;

use crate::record::{KeyedEdges, Record};
use limits::{MAX_ID_BYTES, MAX_JSON_DEPTH, MAX_RECORD_BYTES};
