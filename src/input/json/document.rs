//! Reads JSON that does not have one record on each line: an array of records, indented objects, or
//! an object that holds a graph's edges.

use super::Json;
use super::infer::SampleSize;
use super::node_labels::NodeLabels;
use super::splitter::{Splitter, first_records};
use super::wrapper::Wrapper;
use crate::front_end::ENCODING;
use crate::input::format_reader::{BATCH, FormatReader, RowBuffer};
use crate::input::info::ReadInfo;
use crate::input::text::Lines;
use crate::input::{Error, MAX_RECORD_BYTES, Options, Record, Reject};
use crate::kind::Shape;

/// How many bytes at a document's start are searched for `"directed": true`. Only the first member
/// counts, so this just has to leave room for white space.
const DIRECTED_SEARCH_BYTES: usize = 200;

/// The reader of a JSON document.
pub struct Document {
    splitter: Splitter,
    json: Json,
    /// The graph's nodes so far, under `--node-labels`. They are dropped once they have been applied.
    labels: Option<NodeLabels>,
    info: ReadInfo,
}

impl Document {
    /// Prepares to read a JSON document, and infers from its first records which fields hold the
    /// source, the target and the time. Those records are cut from the bytes that `lines` has
    /// buffered so far, which are not consumed.
    ///
    /// `wrapper` says which outer object surrounds the records: a graph's `{"nodes": [...],
    /// "edges": [...]}`, an export's `{"data": [...]}`, or none.
    pub fn new(lines: Lines, wrapper: Wrapper, options: &Options) -> Result<Self, Error> {
        let first_bytes = lines.start();
        let sample = first_records(first_bytes, wrapper);
        // A slow pipe may have sent too little to infer from values. Only field names count then.
        let size = if lines.is_sample_partial() || sample.is_empty() {
            SampleSize::TooSmall
        } else {
            SampleSize::Sufficient
        };
        let json = Json::detect(&sample, options, size)?;

        // `info` is the report to the user on how the input is read.
        let mut info = lines.describe(json.info());
        // The format is reported as "JSON" instead of "JSON Lines".
        info.format = info.format.replace(" Lines", "");
        // This only leads to a hint that suggests `--directed`.
        if declares_directed(first_bytes) {
            info.evidence
                .declare(Shape::Directed, r#""directed": true"#);
        }

        let mut splitter = Splitter::new(lines.into_stream(), wrapper);
        let mut labels = None;
        // `--node-labels` replaces ids with labels, so the graph's nodes must be read as well.
        if options.node_labels && wrapper == Wrapper::Graph {
            splitter.yields_nodes = true;
            labels = Some(NodeLabels::default());
        }
        Ok(Self {
            splitter,
            json,
            labels,
            info,
        })
    }

    /// Takes the next item from the document's arrays. An edge's record goes into `buffer`, or is
    /// reported there as a bad row. A node, which comes only under `--node-labels`, has its label
    /// noted. Returns false at the end of the document.
    fn read_item(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        let Some(item) = self.splitter.next_item()? else {
            // This fails if a flag names a field that no record had.
            self.json.check_at_end()?;
            return Ok(false);
        };
        if item.is_node
            && let Some(labels) = &mut self.labels
        {
            labels.note(&item.bytes);
        } else if let Err(reject) = self.read_record(&item.bytes, buffer.out) {
            buffer.bad_row(item.location, reject)?;
        }
        Ok(true)
    }

    /// Checks the length and the encoding of one record's JSON, and appends what it says to `out`.
    fn read_record(&mut self, bytes: &[u8], out: &mut Vec<Record>) -> Result<(), Reject> {
        self.json.read(record_text_of(bytes)?, out)
    }
}

/// Returns the text of one record of a document, or rejects a record that is too long or is not UTF-8.
pub fn record_text_of(bytes: &[u8]) -> Result<&str, Reject> {
    if bytes.len() > MAX_RECORD_BYTES {
        return Err(Reject::new(format!(
            "the record is longer than {MAX_RECORD_BYTES} bytes"
        )));
    }
    str::from_utf8(bytes).map_err(|_| {
        Reject::new("not valid UTF-8").hint(format!("name the encoding with {ENCODING}"))
    })
}

impl FormatReader for Document {
    /// Reads up to [`BATCH`] records into `buffer`, and stops early rather than block for more
    /// input. Returns false at the end of the document.
    ///
    /// Under `--node-labels`, the endpoints' ids are replaced with their nodes' labels. The whole
    /// document is then read at once, because the nodes may follow the edges.
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        if self.labels.is_some() {
            let first_record = buffer.out.len();
            while self.read_item(buffer)? {}
            if let Some(labels) = self.labels.take() {
                labels.rename(&mut buffer.out[first_record..]);
            }
        }
        for _ in 0..BATCH {
            if !self.read_item(buffer)? {
                return Ok(false);
            }
            if !self.splitter.has_buffered_object() {
                break;
            }
        }
        Ok(true)
    }

    fn info(&self) -> ReadInfo {
        ReadInfo {
            warnings: self.json.warnings(),
            ..self.info.clone()
        }
    }
}

/// Whether a document's first member is `"directed": true`, as in a node-link graph.
fn declares_directed(start: &[u8]) -> bool {
    let searched = &start[..start.len().min(DIRECTED_SEARCH_BYTES)];
    let compact = String::from_utf8_lossy(searched).replace([' ', '\n'], "");
    compact.starts_with(r#"{"directed":true"#)
}
