//! JSON that is not one record to a line: an array, indented objects, or a graph with its `links`.

use std::io::{self, BufRead};

use serde::de::IgnoredAny;

use super::Json;
use super::node_labels::NodeLabels;
use super::object::Object;
use crate::input::error::Location;
use crate::input::format_reader::{BATCH, FormatReader, RowBuffer};
use crate::input::info::ReadInfo;
use crate::input::text::{Lines, Source, Stream};
use crate::input::{Error, MAX_RECORD_BYTES, Options, Reject};
use crate::kind::Shape;

const GRAPH_KEYS: &[&str] = &["links", "edges"];
const NODES: &[u8] = b"nodes";
const EXPORT_KEYS: &[&str] = &["data", "rows", "records", "results", "items", "events"];

pub struct Document {
    values: Values,
    json: Json,
    labels: Option<NodeLabels>,
    info: ReadInfo,
}

/// The members of a wrapper whose arrays hold the records. With none, they stand at the top.
#[derive(Clone, Copy)]
pub struct Wrapper(&'static [&'static str]);

impl Wrapper {
    /// `None` unless the input's start is that of a document.
    pub fn detect(start: &[u8], options: &Options) -> Option<Self> {
        let text = String::from_utf8_lossy(start);
        let text = text.trim_ascii();
        let first_line = text
            .lines()
            .next()
            .filter(|_| text.starts_with(['{', '[']))?;
        if text.starts_with('[') {
            let first = Self(&[]).sample(start).into_iter().next();
            let is_row = |row: Object| {
                !row.is_array
                    || row
                        .members
                        .iter()
                        .take(2)
                        .filter_map(|(_, id)| id.text())
                        .count()
                        == 2
            };
            let is_empty = text
                .split_ascii_whitespace()
                .flat_map(str::bytes)
                .eq(*b"[]");
            return (is_empty || Object::parse(&first?).ok()?.is_some_and(is_row))
                .then_some(Self(&[]));
        }
        let mut values = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
        let first = match values.next()? {
            Ok(_) => &text[..values.byte_offset()],
            Err(error) if error.is_eof() => text,
            Err(_) => return None,
        };
        let is_record = Json::new(options).read(first, &mut Vec::new()).is_ok();
        let is_alone = first.len() == text.len() && !is_record;
        let has_array = |key: &&str| {
            let after = first
                .split(&format!("\"{key}\""))
                .skip(1)
                .map(str::trim_ascii_start)
                .collect::<Vec<_>>();
            after
                .iter()
                .filter_map(|rest| rest.strip_prefix(':'))
                .any(|rest| rest.trim_ascii_start().starts_with('['))
        };
        if is_alone && GRAPH_KEYS.iter().chain(&["nodes"]).any(has_array) {
            Some(Self(GRAPH_KEYS))
        } else if is_alone && EXPORT_KEYS.iter().any(has_array) {
            Some(Self(EXPORT_KEYS))
        } else {
            (first.len() > first_line.len() && values.byte_offset() > 0).then_some(Self(&[]))
        }
    }

    fn sample(self, start: &[u8]) -> Vec<String> {
        let mut values = Values::new(Stream::new(start.to_vec(), Source::default()), self);
        std::iter::from_fn(|| String::from_utf8(values.next_value().ok()??.1).ok())
            .take(BATCH)
            .collect()
    }
}

impl Document {
    pub fn new(lines: Lines, wrapper: Wrapper, options: &Options) -> Result<Self, Error> {
        let sample = wrapper.sample(lines.start());
        let json = Json::detect(
            &sample,
            options,
            lines.is_sample_partial() || sample.is_empty(),
        )?;
        let mut info = lines.describe(json.info());
        info.format = info.format.replace(" Lines", "");
        let start = String::from_utf8_lossy(&lines.start()[..lines.start().len().min(200)])
            .replace([' ', '\n'], "");
        if start.starts_with(r#"{"directed":true"#) {
            info.evidence
                .declare(Shape::Directed, r#""directed": true"#);
        }
        let labels = (options.node_labels && wrapper.0 == GRAPH_KEYS).then(NodeLabels::default);
        let values = Values {
            wants_nodes: labels.is_some(),
            ..Values::new(lines.into_stream(), wrapper)
        };
        Ok(Self {
            values,
            json,
            labels,
            info,
        })
    }

    /// False at the end of the document.
    fn read_value(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        let Some((location, bytes)) = self.values.next_value()? else {
            return Ok(self.json.check_at_end().map(|()| false)?);
        };
        let outcome = match (
            str::from_utf8(&bytes),
            self.labels.as_mut().filter(|_| self.values.is_in_nodes),
        ) {
            (_, Some(labels)) => {
                labels.note(&bytes);
                Ok(())
            }
            _ if bytes.len() > MAX_RECORD_BYTES => Err(Reject::new(format!(
                "the record is longer than {MAX_RECORD_BYTES} bytes"
            ))),
            (Ok(text), _) => self.json.read(text, buffer.out),
            (Err(_), _) => {
                Err(Reject::new("not valid UTF-8").hint("name the encoding with --encoding"))
            }
        };
        outcome
            .or_else(|reject| buffer.bad_row(location, reject))
            .map(|()| true)
    }
}

impl FormatReader for Document {
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        // The nodes may follow the links, so labels take the whole file.
        if self.labels.is_some() {
            let first = buffer.out.len();
            while self.read_value(buffer)? {}
            self.labels
                .take()
                .unwrap_or_default()
                .rename(&mut buffer.out[first..]);
        }
        for _ in 0..BATCH {
            if !self.read_value(buffer)? {
                return Ok(false);
            }
            if !self.values.stream.buffered().contains(&b'}') {
                break;
            }
        }
        Ok(true)
    }

    fn info(&self) -> ReadInfo {
        ReadInfo {
            warnings: self.json.warnings().collect(),
            ..self.info.clone()
        }
    }
}

/// Cuts a document into its records, without parsing them.
struct Values {
    stream: Stream,
    wrapper: Wrapper,
    /// How many of the wrapper's objects are open.
    depth: usize,
    is_in_array: bool,
    has_found_array: bool,
    /// Whether a graph's nodes are given too, and whether the present array holds them.
    wants_nodes: bool,
    is_in_nodes: bool,
}

impl Values {
    fn new(stream: Stream, wrapper: Wrapper) -> Self {
        Self {
            stream,
            wrapper,
            depth: 0,
            is_in_array: false,
            has_found_array: false,
            wants_nodes: false,
            is_in_nodes: false,
        }
    }

    fn next_value(&mut self) -> Result<Option<(Location, Vec<u8>)>, Error> {
        let is_wrapped = !self.wrapper.0.is_empty();
        let mut is_wanted = !is_wrapped;
        loop {
            self.stream.take_while(
                |byte| byte.is_ascii_whitespace() || matches!(byte, b',' | b':'),
                None,
            )?;
            let location = self.stream.location();
            match self.stream.fill_buf()?.first() {
                None if self.is_in_array || self.depth > 0 => {
                    return Err(Reject::new("the JSON is cut short").at(location));
                }
                None if is_wrapped && !self.has_found_array => {
                    return Err(
                        Reject::new("the JSON has no array of \"links\" or \"edges\"").into(),
                    );
                }
                None => return Ok(None),
                Some(b']') if self.is_in_array => self.is_in_array = false,
                Some(b'[') if is_wanted && !self.is_in_array => {
                    (self.is_in_array, self.has_found_array) =
                        (true, self.has_found_array || !self.is_in_nodes)
                }
                _ if self.is_in_array || !is_wrapped => {
                    self.stream.count_row()?;
                    self.stream.begin_piece();
                    let value = self
                        .take_value()
                        .map_err(|error| Error::from(error).into_reject().at(location))?;
                    self.stream.end_piece();
                    return Ok(Some((location, value)));
                }
                Some(b'{') => self.depth += 1,
                Some(b'}') => self.depth = self.depth.saturating_sub(1),
                _ => {
                    let value = self.take_value()?;
                    let key = value
                        .strip_prefix(b"\"")
                        .and_then(|rest| rest.strip_suffix(b"\""));
                    self.is_in_nodes = self.wants_nodes && key == Some(NODES);
                    is_wanted = self.is_in_nodes
                        || self
                            .wrapper
                            .0
                            .iter()
                            .any(|wanted| key == Some(wanted.as_bytes()));
                    continue;
                }
            }
            is_wanted = !is_wrapped;
            self.stream.consume(1);
        }
    }

    /// One value's bytes, and at least one byte. It does not wait for what follows a closed value.
    fn take_value(&mut self) -> io::Result<Vec<u8>> {
        let (mut bytes, mut depth, mut is_in_string, mut is_escaped) =
            (Vec::new(), 0_usize, false, false);
        while let Some(byte) = self.stream.next_byte()? {
            bytes.extend((bytes.len() <= MAX_RECORD_BYTES).then_some(byte));
            match byte {
                _ if is_escaped => is_escaped = false,
                b'\\' if is_in_string => is_escaped = true,
                b'"' => is_in_string = !is_in_string,
                _ if is_in_string => {}
                b'{' | b'[' => depth += 1,
                b'}' | b']' => depth = depth.saturating_sub(1),
                _ if depth == 0 => self
                    .stream
                    .take_while(|next| !b",]}\n".contains(&next), Some(&mut bytes))?,
                _ => {}
            }
            if depth == 0 && !is_in_string {
                break;
            }
        }
        Ok(bytes)
    }
}
