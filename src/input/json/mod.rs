//! JSON records: events, Debezium's change events and Bluesky's Jetstream.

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
mod row;

use super::info::ReadInfo;
use super::{Format, Options, Record, Reject};
use connect::ConnectTypes;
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
    /// Those of values and of keys.
    types: [ConnectTypes; 2],
    /// The flags that Debezium's records cannot honour, and those that Jetstream's cannot.
    unhonoured: [Result<(), Reject>; 2],
    /// Whether the last value was a change in Debezium's envelope.
    is_envelope: bool,
    info: ReadInfo,
}

impl Json {
    pub fn new(options: &Options) -> Self {
        let [rows, keys] = [options; 2].map(RowReader::new);
        let unhonoured =
            [Format::Debezium, Format::Jetstream].map(|format| options.check_for(format));
        let (types, info) = (Default::default(), ReadInfo::of("JSON Lines"));
        Self {
            format: options.format,
            rows,
            keys,
            types,
            unhonoured,
            is_envelope: false,
            info,
        }
    }

    pub fn make_strict(&mut self) {
        self.rows.is_strict = true;
    }

    pub fn take_unused_fields(&mut self) -> Vec<String> {
        std::mem::take(&mut self.rows.unused_fields)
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
        let mut payload = None;
        let Some(object) = unwrapped(text, &mut self.types[0], &mut payload)? else {
            out.push(Record::Ignored);
            return Ok(());
        };
        let format = self.format_of(&object);
        self.is_envelope = format == Format::Debezium;
        match format {
            Format::Debezium => self.unhonoured[0]
                .clone()
                .and_then(|()| debezium::read(&object, &mut self.rows, out)),
            Format::Jetstream => self.unhonoured[1]
                .clone()
                .and_then(|()| jetstream::read(&object))
                .map(|record| out.push(record)),
            _ => self.rows.read(&object).map(|record| out.push(record)),
        }
    }

    pub fn is_envelope(&self) -> bool {
        self.is_envelope
    }

    pub fn has_filter(&self) -> bool {
        !self.rows.filter.is_empty()
    }

    pub fn info(&self) -> ReadInfo {
        ReadInfo {
            warnings: self.warnings().collect(),
            ..self.info.clone()
        }
    }

    /// What the records so far have earned.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.rows
            .watch
            .statuses()
            .chain(self.rows.watch.unseen().map(|unseen| unseen + ", so far"))
    }

    /// Fails if a flag's field has been in no record of an input that ends here.
    pub fn check_at_end(&self) -> Result<(), Reject> {
        self.rows.watch.unseen().map_or(Ok(()), |unseen| {
            Err(Reject::new(unseen).hint("check the flag"))
        })
    }

    fn format_of(&self, object: &Object) -> Format {
        match self.format {
            Format::Auto if debezium::is_change(object) => Format::Debezium,
            Format::Auto if jetstream::is_message(object) && !self.rows.has_given_ends() => {
                Format::Jetstream
            }
            format => format,
        }
    }
}

/// A record without Kafka Connect's wrapper, and with the values that it declares written plainly. `None` for `null`.
fn unwrapped<'a>(
    text: &'a str,
    types: &mut ConnectTypes,
    payload: &'a mut Option<String>,
) -> Result<Option<Object<'a>>, Reject> {
    let Some(record) = Object::parse(text)? else {
        return Ok(None);
    };
    *payload = types.payload(&record);
    payload
        .as_deref()
        .map_or_else(|| record.without_schema(), Object::parse)
}

/// Whether a line starts as a JSON object does, and not as `{a GUID}` does.
pub fn starts_object(line: &str) -> bool {
    let inside = line
        .trim_ascii_start()
        .strip_prefix('{')
        .map(str::trim_ascii_start);
    inside.is_some_and(|inside| inside.is_empty() || inside.starts_with(['"', '}']))
}
