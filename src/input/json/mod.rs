//! JSON records: events, Debezium's change events and Bluesky's Jetstream.

mod debezium;
mod document;
mod flat;
mod infer;
mod jetstream;
mod key;
mod object;
mod row;

use super::info::ReadInfo;
use super::{Format, Options, Record, Reject};
pub use document::{Document, Wrapper};
pub use key::{Key, RowChange};
use object::Object;
use row::RowReader;

/// Reads one JSON value at a time.
pub struct Json {
    format: Format,
    rows: RowReader,
    /// Keys have other fields than values, so they have a reader of their own.
    keys: RowReader,
    info: ReadInfo,
}

impl Json {
    pub fn new(options: &Options) -> Self {
        let [rows, keys] = [options; 2].map(RowReader::new);
        Self { format: options.format, rows, keys, info: ReadInfo::of("JSON Lines") }
    }

    /// Appends the records that `text` holds, or nothing if it is refused.
    #[inline]
    pub fn read(&mut self, text: &str, out: &mut Vec<Record>) -> Result<(), Reject> {
        if !matches!(self.format, Format::Debezium | Format::Jetstream)
            && let Some(record) = self.rows.read_flat(text)
        {
            out.push(record);
            return Ok(());
        }
        let Some(object) = Object::parse(text)?.map(Object::without_schema).transpose()?.flatten() else {
            out.push(Record::Ignored);
            return Ok(());
        };
        match self.format_of(&object) {
            Format::Debezium => debezium::read(&object, &mut self.rows, out),
            Format::Jetstream => jetstream::read(&object).map(|record| out.push(record)),
            _ => self.rows.read(&object).map(|record| out.push(record)),
        }
    }

    pub fn info(&self) -> ReadInfo {
        self.info.clone()
    }

    fn format_of(&self, object: &Object) -> Format {
        match self.format {
            Format::Auto if debezium::is_change(object) => Format::Debezium,
            Format::Auto if jetstream::is_message(object) && !self.rows.has_given_ends() => Format::Jetstream,
            format => format,
        }
    }
}

/// Whether a line starts as a JSON object does, and not as `{a GUID}` does.
pub fn starts_object(line: &str) -> bool {
    let inside = line.trim_ascii_start().strip_prefix('{').map(str::trim_ascii_start);
    inside.is_some_and(|inside| inside.is_empty() || inside.starts_with(['"', '}']))
}
