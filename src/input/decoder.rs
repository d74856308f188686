//! One Kafka record's value.

use super::delimited::{Delimiter, Dialect};
use super::error::quoted;
use super::fields::{EventRules, Parts};
use super::filter;
use super::json::Json;
use super::options::is_off;
use super::{Format, MAX_RECORD_BYTES, Options, Record, Reject, fields, unsupported};
use crate::kind::GraphKind;

/// Reads records one by one. No record changes how a later one is read.
pub struct Decoder {
    pub(super) json: Json,
    pub(super) rules: EventRules,
    options: Options,
}

impl Decoder {
    pub fn new(options: &Options) -> Self {
        Self {
            json: Json::new(options),
            rules: EventRules::new(options),
            options: options.clone(),
        }
    }

    /// For a sender who waits for the verdict. It also refuses an op for one node that names two, and an add that
    /// `--where` leaves out for want of a field.
    pub fn strict(options: &Options) -> Self {
        let mut decoder = Self::new(options);
        decoder.json.make_strict();
        decoder
    }

    /// The fields of the last JSON event that had no effect. Only a [strict](Decoder::strict) decoder notes them.
    pub fn take_unused_fields(&mut self) -> Vec<String> {
        self.json.take_unused_fields()
    }

    pub fn kind(&self) -> &GraphKind {
        &self.rules.kind
    }

    /// What the records so far have earned.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.json.warnings()
    }

    /// Appends what `value` says: one [`Record`], or two for a change of pair. A refusal appends nothing.
    pub fn decode(&mut self, value: &[u8], out: &mut Vec<Record>) -> Result<(), Reject> {
        if value.len() > MAX_RECORD_BYTES {
            let size = value.len();
            return Err(Reject::new(format!(
                "the record has {size} bytes, and may have {MAX_RECORD_BYTES}"
            )));
        }
        let text = str::from_utf8(value).map_err(|_| not_text(value))?;
        let text = text.strip_prefix('\u{feff}').unwrap_or(text).trim_ascii();
        let is_json = match self.options.format {
            Format::Auto => text.starts_with(['{', '[']) || text == "null",
            format => format.is_json(),
        };
        let is_binary = || {
            value.starts_with(b"\n") && text.len() > 1 && is_protobuf(value)
                || text.contains(is_control)
        };
        if is_json {
            return self
                .json
                .read(text, out)
                .map_err(|reject| if is_binary() { not_text(value) } else { reject });
        }
        if is_binary() {
            return Err(not_text(value));
        }
        self.plain(text).map(|record| out.push(record))
    }

    /// `u v [time]`, or the columns that flags give by position.
    fn plain(&self, text: &str) -> Result<Record, Reject> {
        if text.contains(['\n', '\r']) {
            return Err(Reject::new(
                "several lines in one record; send each event as a record of its own",
            ));
        }
        let cells = self.split(text);
        let position = |column: &str| column.parse::<usize>().ok()?.checked_sub(1);
        if let Some(name) = self
            .options
            .named_columns()
            .find(|column| position(column).is_none())
        {
            let cause = format!(
                "a flag names the column {}, and a plain record's columns have no names",
                quoted(name)
            );
            return Err(Reject::new(cause).hint("give its position, counted from 1, or send JSON"));
        }
        let positions = self.options.columns().map(|column| position(column?));
        let [source_at, target_at, time_at, op_at, weight_at, layer_at] = positions;
        let cell = |column: Option<usize>| {
            column
                .and_then(|column| cells.get(column))
                .map_or("", String::as_str)
        };
        let ends = [source_at.or(Some(0)), target_at.or(Some(1))];
        let is_placed = positions.iter().any(Option::is_some) || !self.options.filter.is_empty();
        let op = fields::op(cell(op_at));
        if !filter::judge(
            self.options
                .filter
                .iter()
                .map(|it| (it, cell(position(&it.column)))),
        )?
        .keeps(&op)
        {
            return Ok(Record::UNMATCHED);
        }
        let op = op?;
        if cells.len() < 2 || (cells.len() > 3 && !is_placed) {
            return Err(Reject::new(format!(
                "{} is neither JSON nor \"source target [time]\"",
                quoted(text)
            )));
        }
        let next = (2..)
            .map(Some)
            .find(|&column| column != weight_at && column != layer_at)
            .flatten();
        let next = next.filter(|_| {
            !is_off(self.options.time_column.as_deref()) && !ends.contains(&next) && op_at != next
        });
        let time = self.options.time_format.read(cell(time_at.or(next)))?;
        let parts = Parts {
            ends: ends.map(cell),
            weight: cell(weight_at),
            layer: cell(layer_at),
        };
        self.rules.event(op, parts, time).map(Record::Event)
    }

    pub(super) fn split(&self, text: &str) -> Vec<String> {
        let present = || {
            b"\t,;"
                .iter()
                .find(|byte| text.as_bytes().contains(byte))
                .map(|&byte| Delimiter::Byte(byte))
        };
        let dialect = Dialect::new(
            self.options
                .delimiter
                .or_else(present)
                .unwrap_or(Delimiter::Blanks),
        );
        let cells = dialect.cells(text);
        let is_misread = cells.len() < 2 && self.options.delimiter.is_none();
        if is_misread || (cells.len() > 3 && dialect.delimiter == Delimiter::Blanks) {
            return Dialect {
                joins_dates: true,
                ..Dialect::new(Delimiter::Blanks)
            }
            .cells(text);
        }
        cells
    }
}

fn is_control(letter: char) -> bool {
    letter < ' ' && !matches!(letter, '\t' | '\n' | '\r')
}

#[cold]
fn not_text(value: &[u8]) -> Reject {
    let what = match *value {
        [0, a, b, c, d, _, ..] => {
            let schema = u32::from_be_bytes([a, b, c, d]);
            return Reject::new(format!(
                "the record is Avro, Protobuf or JSON in Confluent's Schema Registry framing (schema id {schema}); name \
                 the registry with --schema-registry"
            ));
        }
        [0xc3, 0x01, ..] => "Avro in single-object encoding".to_owned(),
        [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] => "compressed on its own".to_owned(),
        _ if let Some(name) = unsupported::binary(value) => name.to_owned(),
        _ if is_protobuf(value) => "binary, and looks like Protobuf".to_owned(),
        _ if value.iter().any(|&byte| is_control(byte.into())) => {
            "binary, perhaps Avro or Protobuf".to_owned()
        }
        _ => return Reject::new("the record is not valid UTF-8"),
    };
    Reject::new(format!(
        "the record is {what}; use a JSON serializer, or those of a schema registry"
    ))
}

/// Whether the bytes are a run of Protobuf fields, to the last one.
fn is_protobuf(mut bytes: &[u8]) -> bool {
    fn varint(bytes: &mut &[u8]) -> Option<u64> {
        let length = bytes.iter().take(10).position(|byte| byte & 0x80 == 0)? + 1;
        Some(
            bytes
                .split_off(..length)?
                .iter()
                .rev()
                .fold(0, |sum, byte| sum << 7 | u64::from(byte & 0x7f)),
        )
    }
    let mut skip_field = || {
        let tag = varint(&mut bytes).filter(|tag| tag >> 3 > 0)?;
        let length = match tag & 7 {
            0 => varint(&mut bytes).map(|_| 0)?,
            1 => 8,
            2 => varint(&mut bytes)?,
            5 => 4,
            _ => return None,
        };
        bytes
            .split_off(..usize::try_from(length).ok()?)
            .map(|_| bytes.is_empty())
    };
    std::iter::from_fn(&mut skip_field).any(|is_last| is_last)
}
