//! Cuts a JSON document into its records as it streams in, without parsing them.

use std::io::{self, BufRead};

use super::wrapper::{NODES_KEY, Wrapper};
use crate::input::error::Location;
use crate::input::format_reader::BATCH;
use crate::input::text::{Source, Stream};
use crate::input::{Error, MAX_RECORD_BYTES, Reject};

/// The JSON of one record or node, which has not been checked.
pub struct Item {
    pub location: Location,
    pub bytes: Vec<u8>,
    /// Whether the item comes from a graph's array of nodes.
    pub is_node: bool,
}

/// Walks through a document's wrapper, and yields the items of the arrays that hold records.
pub struct Splitter {
    stream: Stream,
    wrapper: Wrapper,
    /// How many of the wrapper's objects are open.
    depth: usize,
    /// Whether the stream is inside an array whose items are yielded.
    is_in_array: bool,
    /// Whether there has been an array of records. An array of nodes does not count.
    has_found_records: bool,
    /// Whether to yield a graph's nodes as well as its edges.
    pub yields_nodes: bool,
    /// Whether the current array holds a graph's nodes.
    is_in_nodes: bool,
}

impl Splitter {
    /// Creates a splitter at the start of a JSON document. `wrapper` says which outer object, if
    /// any, surrounds the array of records. A graph's nodes are skipped unless `yields_nodes` is
    /// set.
    pub fn new(stream: Stream, wrapper: Wrapper) -> Self {
        Self {
            stream,
            wrapper,
            depth: 0,
            is_in_array: false,
            has_found_records: false,
            yields_nodes: false,
            is_in_nodes: false,
        }
    }

    /// Whether the buffer holds the end of an object, so that the next item can probably be taken
    /// without waiting for more input.
    pub fn has_buffered_object(&self) -> bool {
        self.stream.buffered().contains(&b'}')
    }

    /// Skips ahead to the next record or node of a JSON document, and returns its unparsed bytes.
    /// Returns `None` at the document's end.
    ///
    /// The wrapper is the JSON around the records, as in `{"edges": [...]}`. Its objects are
    /// entered at any depth. Its arrays are entered only after a key for records or nodes, such as
    /// `"edges"`, and are otherwise skipped whole. A bare document has no outer object: its records
    /// follow each other, or are the items of an array.
    pub fn next_item(&mut self) -> Result<Option<Item>, Error> {
        let is_bare = self.wrapper == Wrapper::Bare;
        let mut is_after_wanted_key = false;
        loop {
            let is_separator = |byte: u8| byte.is_ascii_whitespace() || matches!(byte, b',' | b':');
            self.stream.take_while(is_separator, None)?;
            let location = self.stream.location();
            let Some(&next_byte) = self.stream.fill_buf()?.first() else {
                self.check_complete(location)?;
                return Ok(None);
            };

            match next_byte {
                b']' if self.is_in_array => self.is_in_array = false,
                b'[' if !self.is_in_array && (is_bare || is_after_wanted_key) => {
                    self.is_in_array = true;
                    if !self.is_in_nodes {
                        self.has_found_records = true;
                    }
                }
                _ if self.is_in_array || is_bare => return self.take_item(location).map(Some),
                b'{' => self.depth += 1,
                b'}' => self.depth = self.depth.saturating_sub(1),
                _ => {
                    is_after_wanted_key = self.skip_wrapper_value()?;
                    continue;
                }
            }
            // The byte was a bracket or a brace of the wrapper.
            self.stream.consume(1);
            is_after_wanted_key = false;
        }
    }

    /// Fails if the input, which ends at `location`, was cut short, or if its outer object had no
    /// array of records. A bare document has no outer object, and needs no such array.
    fn check_complete(&self, location: Location) -> Result<(), Error> {
        if self.is_in_array || self.depth > 0 {
            return Err(Reject::new("the JSON is cut short").at(location));
        }
        if self.wrapper != Wrapper::Bare && !self.has_found_records {
            let cause = match self.wrapper {
                Wrapper::Nodes => r#"the JSON has no array of "nodes""#,
                _ => r#"the JSON has no array of "links" or "edges""#,
            };
            return Err(Reject::new(cause).into());
        }
        Ok(())
    }

    /// Consumes the JSON of the record or graph node that starts at `location`, without parsing it.
    fn take_item(&mut self, location: Location) -> Result<Item, Error> {
        // Against hostile input, `count_row` limits the number of rows, and the stream limits the
        // bytes that are read between `begin_piece` and `end_piece`.
        self.stream.count_row()?;
        self.stream.begin_piece();
        let bytes = self
            .take_value()
            .map_err(|error| Error::from(error).into_reject().at(location))?;
        self.stream.end_piece();
        Ok(Item {
            location,
            bytes,
            is_node: self.is_in_nodes,
        })
    }

    /// Skips a key or a value in the JSON that surrounds the records. Returns whether it was a key
    /// whose array is wanted: one such as `"edges"` or `"data"`, or `"nodes"` if nodes are yielded
    /// too. `is_in_nodes` is set to tell these apart.
    fn skip_wrapper_value(&mut self) -> io::Result<bool> {
        let value = self.take_value()?;
        let is_key = |key: &str| matches!(&value[..], [b'"', content @ .., b'"'] if content == key.as_bytes());
        self.is_in_nodes = self.yields_nodes && is_key(NODES_KEY);
        Ok(self.is_in_nodes || self.wrapper.record_keys().iter().any(|key| is_key(key)))
    }

    /// Takes the bytes of one JSON value by matching its brackets and quotes.
    ///
    /// At least one byte is taken, so that invalid JSON cannot stall the caller. Nothing is read past
    /// a closing bracket or quote, so that a live pipe is not waited for. A value that is too long for
    /// a record is cut, but stays long enough for the caller to notice.
    fn take_value(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut depth = 0_usize;
        let mut is_in_string = false;
        let mut is_escaped = false;
        while let Some(byte) = self.stream.next_byte()? {
            if bytes.len() <= MAX_RECORD_BYTES {
                bytes.push(byte);
            }
            match byte {
                _ if is_escaped => is_escaped = false,
                b'\\' if is_in_string => is_escaped = true,
                b'"' => is_in_string = !is_in_string,
                _ if is_in_string => {}
                b'{' | b'[' => depth += 1,
                b'}' | b']' => depth = depth.saturating_sub(1),
                // A number or a word runs up to the next separator.
                _ if depth == 0 => {
                    let is_part = |next: u8| !b",]}\n".contains(&next);
                    self.stream.take_while(is_part, Some(&mut bytes))?;
                }
                _ => {}
            }
            if depth == 0 && !is_in_string {
                break;
            }
        }
        Ok(bytes)
    }
}

/// Cuts up to [`BATCH`] records out of a JSON document's `first_bytes`, as a sample. `wrapper` says
/// which outer object, if any, surrounds the records.
///
/// An error only ends the sample, since `first_bytes` may stop in the middle of the document.
pub fn first_records(first_bytes: &[u8], wrapper: Wrapper) -> Vec<String> {
    let stream = Stream::new(first_bytes.to_vec(), Source::default());
    let mut splitter = Splitter::new(stream, wrapper);
    let mut texts = Vec::new();
    while texts.len() < BATCH
        && let Ok(Some(item)) = splitter.next_item()
        && let Ok(text) = String::from_utf8(item.bytes)
    {
        texts.push(text);
    }
    texts
}
