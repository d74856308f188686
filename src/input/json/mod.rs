//! Reads JSON records: plain events, Debezium's change events and Bluesky's Jetstream messages.
//!
//! [`Json`] reads one record's text at a time, and hands it to `row`, `debezium` or `jetstream`.
//! [`Document`] first cuts a larger JSON file into such records.

mod connect;
mod debezium;
mod document;
mod field_watch;
mod flat;
mod infer;
mod jetstream;
mod key;
mod node_labels;
mod object;
mod paths;
mod row;
mod set_event;
mod splitter;
mod wrapper;
mod wrapper_detection;

use super::info::ReadInfo;
use super::{Format, Options, Record, Reject};
use connect::ConnectTypes;
pub use document::{Document, record_text_of};
pub use infer::SampleSize;
pub use key::{Key, RowChange};
pub use object::{Member, Object};
use row::RowReader;
pub use set_event::{SetTemplate, parse_attributes};
pub use splitter::Splitter;
pub use wrapper::Wrapper;
pub use wrapper_detection::detect_wrapper;

/// Turns JSON values into records, one value at a time.
pub struct Json {
    format: Format,
    /// The reader of record values.
    rows: RowReader,
    /// The reader of Kafka keys. Keys have other fields than values, so they need their own reader.
    keys: RowReader,
    /// The types that the last value's Kafka Connect schema declared.
    value_types: ConnectTypes,
    /// The types that the last key's Kafka Connect schema declared.
    key_types: ConnectTypes,
    /// The error for every Debezium record, if a flag was given that such records cannot honour.
    debezium_flag_check: Result<(), Reject>,
    /// The error for every Jetstream record, if a flag was given that such records cannot honour.
    jetstream_flag_check: Result<(), Reject>,
    /// Whether the last value was a change in Debezium's envelope.
    is_envelope: bool,
    info: ReadInfo,
}

impl Json {
    /// Creates a reader that goes by the flags and by each record's own field names.
    /// [`Json::detect`] also learns from a sample of records.
    pub fn new(options: &Options) -> Self {
        Self {
            format: options.format,
            rows: RowReader::new(options),
            keys: RowReader::new(options),
            value_types: ConnectTypes::default(),
            key_types: ConnectTypes::default(),
            // A flag that does not suit one of these formats is an error only once such a record
            // comes.
            debezium_flag_check: options.check_for(Format::Debezium),
            jetstream_flag_check: options.check_for(Format::Jetstream),
            is_envelope: false,
            info: ReadInfo::of("JSON Lines"),
        }
    }

    /// Makes the reader reject doubtful records and note unused fields, for a sender who waits for
    /// the answer and so can be told.
    pub fn make_strict(&mut self) {
        self.rows.is_strict = true;
    }

    /// Takes the names of the last event's fields that had no effect. Only a strict reader notes them.
    pub fn take_unused_fields(&mut self) -> Vec<String> {
        std::mem::take(&mut self.rows.unused_fields)
    }

    /// Parses the JSON value `text`, and appends the records that it holds to `out`. Nothing is
    /// appended if it is rejected.
    ///
    /// The fast path for objects without nesting is tried first. Any other value is parsed in full,
    /// and read as a Debezium change, a message of Bluesky's Jetstream, or a plain event. `null`
    /// gives [`Record::Ignored`].
    #[inline]
    pub fn read(&mut self, text: &str, out: &mut Vec<Record>) -> Result<(), Reject> {
        self.rows.has_left_out_annotation = false;
        if !matches!(self.format, Format::Debezium | Format::Jetstream)
            && let Some(record) = self.rows.read_flat(text)
        {
            out.push(record);
            return Ok(());
        }

        let mut payload = None;
        // This takes off any Kafka Connect wrapper. `payload` owns the text if it had to be
        // rewritten.
        let Some(object) = parse_unwrapped(text, &mut self.value_types, &mut payload)? else {
            out.push(Record::Ignored);
            return Ok(());
        };
        let format = self.format_of(&object);
        self.is_envelope = format == Format::Debezium;
        match format {
            Format::Debezium => {
                // This fails if the user gave a flag that cannot apply to the format.
                self.debezium_flag_check.clone()?;
                debezium::read(&object, &mut self.rows, out)?;
            }
            Format::Jetstream => {
                self.jetstream_flag_check.clone()?;
                out.push(jetstream::read(&object)?);
            }
            _ => out.push(self.rows.read(&object)?),
        }
        Ok(())
    }

    /// Whether the last value was a change in Debezium's envelope.
    pub fn is_envelope(&self) -> bool {
        self.is_envelope
    }

    /// Whether the last value was a `set` or a `shown` event that `--where` left out.
    pub fn has_left_out_annotation(&self) -> bool {
        self.rows.has_left_out_annotation
    }

    /// Whether `text` is a `set` event.
    pub fn is_set(&self, text: &str) -> bool {
        match parse_unwrapped(text, &mut ConnectTypes::default(), &mut None) {
            Ok(Some(object)) => self.rows.is_set(&object),
            Ok(None) | Err(_) => false,
        }
    }

    /// Whether `--where` was given.
    pub fn has_filter(&self) -> bool {
        !self.rows.filter.is_empty()
    }

    /// Describes how the input is read, with the warnings so far.
    pub fn info(&self) -> ReadInfo {
        ReadInfo {
            warnings: self.warnings(),
            ..self.info.clone()
        }
    }

    /// The warnings about the records read so far: a field such as `status` or `deleted_at` which
    /// suggests that some records are not edges, a field that may hold ops but is not read, and a
    /// field that a flag names but no record has had.
    pub fn warnings(&self) -> Vec<String> {
        let watch = &self.rows.watch;
        let mut warnings: Vec<String> = watch.status_warnings().collect();
        warnings.extend(watch.unread_op_warning.clone());
        if let Some(message) = watch.unseen_field_message() {
            warnings.push(message + ", so far");
        }
        warnings
    }

    /// Fails if a flag names a field that no record had. Call this at the end of the input.
    pub fn check_at_end(&self) -> Result<(), Reject> {
        match self.rows.watch.unseen_field_message() {
            Some(message) => Err(Reject::new(message).hint("check the flag")),
            None => Ok(()),
        }
    }

    /// The format to read `object` in: the one that `--input-format` names, or else the one that
    /// the object's fields show. A plain event leaves it at [`Format::Auto`].
    ///
    /// If a flag names the source or target field, a message of Bluesky's Jetstream is read as a
    /// plain event.
    fn format_of(&self, object: &Object) -> Format {
        if self.format != Format::Auto {
            self.format
        } else if debezium::is_change(object) {
            Format::Debezium
        } else if jetstream::is_message(object) && !self.rows.has_endpoint_flags() {
            Format::Jetstream
        } else {
            Format::Auto
        }
    }
}

/// Parses a record, and takes off Kafka Connect's `schema` and `payload` wrapper if there is one.
/// Returns `None` for `null`. `types` caches what the last record's schema declared.
///
/// If the schema declares dates or decimals, the payload is rewritten with those as plain text. A
/// payload that is escaped as a string is unescaped. The rewritten JSON is stored in `payload`, so that the returned object can borrow from it.
fn parse_unwrapped<'a>(
    text: &'a str,
    types: &mut ConnectTypes,
    payload: &'a mut Option<String>,
) -> Result<Option<Object<'a>>, Reject> {
    *payload = unescaped_object(text);
    if payload.is_none() {
        let Some(record) = Object::parse(text)? else {
            return Ok(None);
        };
        *payload = types.rewrite_payload(&record).or_else(|| {
            let wrapped = record.connect_payload()?;
            unescaped_object(wrapped.raw)
        });
        if payload.is_none() {
            return record.without_schema();
        }
    }
    Object::parse(payload.as_deref().unwrap_or_default())
}

/// If `text` is a JSON string that holds a JSON object, returns the object's text. Debezium's outbox
/// router sends its payloads in that form.
pub fn unescaped_object(text: &str) -> Option<String> {
    if !text.starts_with("\"{") {
        return None;
    }
    let inner: String = serde_json::from_str(text).ok()?;
    starts_object(&inner).then_some(inner)
}

/// Whether a line starts as a JSON object does, and not as a GUID in braces does.
pub fn starts_object(line: &str) -> bool {
    let Some(inside) = line.trim_ascii_start().strip_prefix('{') else {
        return false;
    };
    let inside = inside.trim_ascii_start();
    inside.is_empty() || inside.starts_with(['"', '}'])
}
