//! Decodes the value of one Kafka record, which is JSON or a plain line of text.

use super::delimited::{Delimiter, Dialect};
use super::error::quoted;
use super::fields::{EventRules, Parts};
use super::filter::{self, Condition};
use super::json::{Json, unescaped_object};
use super::options::is_off;
use super::{Format, MAX_RECORD_BYTES, Options, Record, Reject, binary_record, fields};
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

    /// Makes a decoder for events that are posted over HTTP, whose sender sees the error and so can correct a mistake.
    ///
    /// This decoder also rejects an event whose op is about one node (hide, unhide or forget) but which names two, and
    /// an add that lacks a field that `--where` tests.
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

    /// The warnings about the records that have been decoded so far.
    pub fn warnings(&self) -> Vec<String> {
        self.json.warnings()
    }

    /// Decodes a Kafka record's `value`, which is JSON or a line of delimited text, and appends the result to `out`.
    /// That is one [`Record`], or a remove and an add for a database update that changes a row's endpoints.
    ///
    /// If the value is rejected, nothing is appended. A binary value is rejected with a guess at its format.
    pub fn decode(&mut self, value: &[u8], out: &mut Vec<Record>) -> Result<(), Reject> {
        if value.len() > MAX_RECORD_BYTES {
            let size = value.len();
            return Err(Reject::new(format!(
                "the record has {size} bytes, and may have {MAX_RECORD_BYTES}"
            )));
        }
        let text = str::from_utf8(value).map_err(|_| binary_record::reject(value))?;
        let text = text.strip_prefix('\u{feff}').unwrap_or(text).trim_ascii();
        let is_json = match self.options.format {
            Format::Auto => {
                text.starts_with(['{', '[']) || text == "null" || unescaped_object(text).is_some()
            }
            format => format.is_json(),
        };
        if is_json {
            // Valid JSON is never binary, so only a record that fails is searched for signs of that.
            let outcome = self.json.read(text, out);
            if outcome.is_err() && binary_record::is_binary(value, text) {
                return Err(binary_record::reject(value));
            }
            return outcome;
        }
        if binary_record::is_binary(value, text) {
            return Err(binary_record::reject(value));
        }
        out.push(self.decode_plain(text)?);
        Ok(())
    }

    /// Decodes a Kafka value that is one line of delimited text: `source target [time]`, or the columns that flags give
    /// by position. A row that the `--where` filter leaves out gives `Record::UNMATCHED`.
    fn decode_plain<'a>(&'a self, text: &str) -> Result<Record, Reject> {
        if text.contains(['\n', '\r']) {
            return Err(Reject::new(
                "several lines in one record; send each event as a record of its own",
            ));
        }
        let layout = PlainLayout::of(&self.options)?;
        let cells = self.split(text);
        let cell = |position: Option<usize>| match position {
            Some(position) if position < cells.len() => cells[position].as_str(),
            _ => "",
        };

        // A row that `--where` leaves out is no error, even if its op or its width is wrong.
        let op = fields::op_or_action(cell(layout.op));
        let with_cell =
            |condition: &'a Condition| (condition, cell(column_position(&condition.column)));
        if !filter::judge(self.options.filter.iter().map(with_cell))?.keeps(&op) {
            return Ok(Record::UNMATCHED);
        }
        let op = filter::dismissing(op?, self.options.dismissals.iter().map(with_cell))?;

        if cells.len() < 2 || (cells.len() > 3 && !layout.allows_extra_columns) {
            return Err(Reject::new(format!(
                "{} is neither JSON nor \"source target [time]\"",
                quoted(text)
            )));
        }
        let time = self.options.time_format.read(cell(layout.time))?;
        let parts = Parts {
            source: cell(Some(layout.source)),
            target: cell(Some(layout.target)),
            weight: cell(layout.weight),
            layer: cell(layout.layer),
            ..Parts::default()
        };
        self.rules.event(op, parts, time).map(Record::Event)
    }

    /// Whether `--dismiss-where` was given.
    pub(super) fn has_dismissals(&self) -> bool {
        !self.options.dismissals.is_empty()
    }

    /// Splits a Kafka value or key that is one line of delimited text into cells.
    ///
    /// Without `--delimiter`, the delimiter is a tab, a comma or a semicolon, in that order of preference, or else
    /// blanks. The text is split again at blanks, with a date and its time of day kept in one cell, if a guessed
    /// delimiter gives only one cell or if blanks give more than the three of `source target time`.
    pub(super) fn split(&self, text: &str) -> Vec<String> {
        let delimiter = self
            .options
            .delimiter
            .unwrap_or_else(|| guess_delimiter(text));
        let cells = Dialect::new(delimiter).cells(text);
        let is_wrong_guess = cells.len() < 2 && self.options.delimiter.is_none();
        let may_have_split_a_date = cells.len() > 3 && delimiter == Delimiter::Blanks;
        if is_wrong_guess || may_have_split_a_date {
            let dialect = Dialect {
                joins_dates: true,
                ..Dialect::new(Delimiter::Blanks)
            };
            return dialect.cells(text);
        }
        cells
    }
}

/// Where each part of an event stands in a plain record. Positions are counted from 0.
struct PlainLayout {
    source: usize,
    target: usize,
    time: Option<usize>,
    op: Option<usize>,
    weight: Option<usize>,
    layer: Option<usize>,
    /// Whether a record may have more than three columns, which it may once any flag gives a position.
    allows_extra_columns: bool,
}

impl PlainLayout {
    /// Works out from the column flags where each part of an event stands in a Kafka value of delimited text. By
    /// default the columns are the source, the target and the time. `--time-column none` turns the time off.
    ///
    /// A flag that gives a column's name is an error, because such a value has no header.
    fn of(options: &Options) -> Result<Self, Reject> {
        let mut named_columns = options.named_columns();
        if let Some(name) = named_columns.find(|column| column_position(column).is_none()) {
            let cause = format!(
                "a flag names the column {}, and a plain record's columns have no names",
                quoted(name)
            );
            return Err(Reject::new(cause).hint("give its position, counted from 1, or send JSON"));
        }
        let flags = options.columns();
        let has_any_position = flags
            .given()
            .any(|column| column_position(column).is_some());
        let mut layout = Self {
            source: flags.source.and_then(column_position).unwrap_or(0),
            target: flags.target.and_then(column_position).unwrap_or(1),
            time: flags.time.and_then(column_position),
            op: flags.op.and_then(column_position),
            weight: flags.weight.and_then(column_position),
            layer: flags.layer.and_then(column_position),
            allows_extra_columns: has_any_position || options.has_conditions(),
        };
        if layout.time.is_none() && !is_off(flags.time) {
            layout.time = layout.default_time_position();
        }
        Ok(layout)
    }

    /// The time's column, counted from 0, if no flag gives it: the third column, or the next one that holds neither the
    /// weight nor the layer. Returns `None`, for no time, if that column holds an endpoint or the op.
    fn default_time_position(&self) -> Option<usize> {
        let mut position = 2;
        while self.weight == Some(position) || self.layer == Some(position) {
            position += 1;
        }
        if position == self.source || position == self.target || self.op == Some(position) {
            return None;
        }
        Some(position)
    }
}

/// Turns a flag's column number, counted from 1, into a position counted from 0. A column's name gives `None`.
fn column_position(column: &str) -> Option<usize> {
    let number: usize = column.parse().ok()?;
    number.checked_sub(1)
}

/// Picks a tab, a comma or a semicolon, in that order of preference, if `text` has one, and blanks otherwise.
fn guess_delimiter(text: &str) -> Delimiter {
    for byte in [b'\t', b',', b';'] {
        if text.as_bytes().contains(&byte) {
            return Delimiter::Byte(byte);
        }
    }
    Delimiter::Blanks
}
