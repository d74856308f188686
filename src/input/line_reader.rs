//! Reads the formats that have one record to a line: delimited text and JSON Lines.

use super::delimited::{Delimited, Resampler};
use super::error::Location;
use super::format_reader::{BATCH, FormatReader, RowBuffer};
use super::info::ReadInfo;
use super::json::{self, Json, SampleSize};
use super::text::{Line, Lines};
use super::{Error, Format, Options, Reject};

/// How many records confirm the format of a slow pipe. The pipe's first lines are read as they come, so detection runs
/// again until it has seen this many.
const RECORDS_TO_CONFIRM_FORMAT: usize = 32;

/// The most lines of a sample that are examined to tell JSON from delimited text, and to find the delimiter.
const MAX_EXAMINED_LINES: usize = 500;

/// An input is JSON if more than one in this many lines is a valid JSON event, whatever the other lines hold.
const LINES_PER_VALID_JSON_EVENT: usize = 16;

/// A JSON text sequence (RFC 7464) starts each record with this character.
const RECORD_SEPARATOR: char = '\x1e';

/// How lines begin that hold no record: comments, Markdown's code fences, and the end-of-file mark of DOS.
const NON_RECORD_PREFIXES: [&str; 4] = ["#", "//", "```", "\x1a"];

/// The reader of one input of delimited text or JSON Lines.
pub struct LineReader {
    lines: Lines,
    options: Options,
    format: LineFormat,
    /// The number of the line that gave the first record. A slow pipe's later lines can show that it was a header.
    first_record_line: Option<u64>,
    /// Whether the checks at the end of the input have run.
    is_finished: bool,
}

enum LineFormat {
    Delimited(Box<Delimited>),
    Json(Box<Json>),
    /// The few lines that a slow pipe has sent so far fit no format, for this reason.
    Unknown(Reject),
}

impl LineReader {
    /// Detects from the first lines whether the input is delimited text or JSON Lines, and which columns hold what.
    /// `resample` gives lines from all over a file, in case the first lines leave a doubt.
    pub fn new(mut lines: Lines, options: &Options, resample: Resampler) -> Result<Self, Error> {
        // If the first line is very long, more is buffered, so that detection sees further lines too.
        lines.sample_past_long_line()?;
        let format = LineFormat::detect(&mut lines, options, resample)?;
        Ok(Self {
            lines,
            options: options.clone(),
            format,
            first_record_line: None,
            is_finished: false,
        })
    }

    /// Gives `buffer` the records on one line, or reports the line as a bad row. Blank lines and comments give nothing.
    #[inline]
    fn read_line(&mut self, line: Line, buffer: &mut RowBuffer) -> Result<(), Error> {
        let location = Location::Line(line.number);
        let outcome = match &mut self.format {
            // `table.read` takes further lines if a quoted cell spans them, and gives `None` for a header.
            LineFormat::Delimited(table) => match table.read(&mut self.lines, line)? {
                Some(row) => return buffer.put(location, row),
                None => Ok(()),
            },
            LineFormat::Json(json) => {
                with_record_text(&mut self.lines, &line, |text| json.read(text, buffer.out))
            }
            LineFormat::Unknown(reject) => {
                // No format fits what a pipe has sent so far, so each record is rejected with that reason.
                with_record_text(&mut self.lines, &line, |_text| Err(reject.clone()))
            }
        };
        match outcome {
            Ok(()) => Ok(()),
            Err(reject) => buffer.bad_row(location, reject),
        }
    }

    /// Reports, only once, the faults that cannot be seen before the input has ended: a table with fewer entries than
    /// it declares, or a flag that names a field which no JSON record had.
    fn finish(&mut self, buffer: &mut RowBuffer) -> Result<(), Error> {
        if self.is_finished {
            return Ok(());
        }
        self.is_finished = true;
        match &self.format {
            LineFormat::Delimited(table) => {
                if let Some(fault) = table.fault_at_end() {
                    buffer.bad_row(self.lines.location(), fault)?;
                }
            }
            LineFormat::Json(json) => json.check_at_end()?,
            LineFormat::Unknown(_) => {}
        }
        Ok(())
    }
}

impl FormatReader for LineReader {
    /// Turns up to [`BATCH`] buffered lines into records in `buffer`. Returns false at the end of the input.
    ///
    /// This blocks for more input only if no line is buffered, so that a pipe's records are handed on as they arrive.
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        let mut lines_read = 0;
        while lines_read < BATCH {
            if let Some(line) = self.lines.next_buffered() {
                let line_number = line.number;
                let records_before = buffer.out.len();
                self.read_line(line, buffer)?;
                // The report to the user says so if this line later turns out to have been a header.
                if self.first_record_line.is_none() && buffer.out.len() > records_before {
                    self.first_record_line = Some(line_number);
                }
                lines_read += 1;
                continue;
            }
            if lines_read > 0 {
                break;
            }
            if !self.lines.fill()? {
                self.finish(buffer)?;
                return Ok(false);
            }
            // `keeps_start` is set while a slow pipe has sent too few lines to be sure of its format. The earlier lines
            // are then still buffered, and detection runs again on all of them.
            if self.lines.keeps_start {
                let cannot_resample = || None;
                self.format = LineFormat::detect(&mut self.lines, &self.options, &cannot_resample)?;
            }
        }
        Ok(true)
    }

    /// Reports the detected format, columns, compression and encoding, with the warnings so far.
    fn info(&self) -> ReadInfo {
        let info = match &self.format {
            LineFormat::Delimited(table) => table.info(self.first_record_line),
            LineFormat::Json(json) => json.info(),
            LineFormat::Unknown(_) => ReadInfo::of("lines of a format that is not yet clear"),
        };
        self.lines.describe(info)
    }
}

impl LineFormat {
    /// Detects whether the buffered lines are delimited text or JSON Lines, and which columns hold what, without
    /// consuming them. `resample` gives lines from all over a file, in case these leave a doubt.
    ///
    /// While a slow pipe has sent too few records, the result is provisional. [`Lines::keeps_start`] is then set, which
    /// keeps all lines buffered so that detection can run again. A failure is then not an error, but gives
    /// [`LineFormat::Unknown`]. That also holds if the pipe ends while the result is provisional.
    fn detect(lines: &mut Lines, options: &Options, resample: Resampler) -> Result<Self, Error> {
        let texts = lines.sample().texts();
        let records = record_texts(&texts);
        let was_provisional = lines.keeps_start;
        let is_provisional = lines.is_sample_partial() && records.len() < RECORDS_TO_CONFIRM_FORMAT;
        lines.keeps_start = is_provisional;

        let is_json = match options.format {
            Format::Auto => is_mostly_json(&records, options),
            format => format.is_json(),
        };
        let detected = if is_json {
            Self::detect_json(lines, &records, options, resample)
        } else {
            let examined = &texts[..texts.len().min(MAX_EXAMINED_LINES)];
            Delimited::detect(lines, examined, options, resample)
                .map(|table| Self::Delimited(Box::new(table)))
        };

        let has_ended_unconfirmed = was_provisional && lines.has_ended();
        match detected {
            Err(error) if is_provisional || has_ended_unconfirmed => {
                Ok(Self::Unknown(error.into_reject()))
            }
            detected => detected,
        }
    }

    /// Detects the fields of JSON Lines from the first `records`. If that fails, or if they are all `set` events,
    /// which show nothing of the edges' fields, it goes by lines from all over the file.
    fn detect_json(
        lines: &Lines,
        records: &[&str],
        options: &Options,
        resample: Resampler,
    ) -> Result<Self, Error> {
        // `keeps_start` is set while a slow pipe has sent only a few records. Nothing is then inferred from their
        // values, only from their field names.
        let is_provisional = lines.keeps_start;
        let size = if is_provisional {
            SampleSize::TooSmall
        } else {
            SampleSize::Sufficient
        };
        let detect = |records: &[&str]| Json::detect(records, options, size);
        let probe = Json::new(options);
        if records.iter().all(|record| probe.is_set(record))
            && let Some(second_sample) = resample()
        {
            let json = detect(&record_texts(&second_sample.texts()))?;
            return Ok(Self::Json(Box::new(json)));
        }
        let json = match detect(records) {
            Ok(json) => json,
            Err(reject) => {
                let Some(second_sample) = resample() else {
                    return Err(reject.into());
                };
                detect(&record_texts(&second_sample.texts()))?
            }
        };
        Ok(Self::Json(Box::new(json)))
    }
}

/// Decodes a line, and calls `read` with the record on it. A blank line or a comment is passed over.
#[inline]
fn with_record_text(
    lines: &mut Lines,
    line: &Line,
    read: impl FnOnce(&str) -> Result<(), Reject>,
) -> Result<(), Reject> {
    let text = lines.text(line)?;
    match record_text(&text) {
        Some(record) => read(record),
        None => Ok(()),
    }
}

/// The records on some lines, without the lines that hold none.
fn record_texts(lines: &[String]) -> Vec<&str> {
    lines.iter().filter_map(|line| record_text(line)).collect()
}

/// The JSON record on a line, without a record separator (RFC 7464) before it or a comma after it. Returns `None` for a
/// blank line or a comment.
#[inline]
pub(super) fn record_text(line: &str) -> Option<&str> {
    let text = line.strip_prefix(RECORD_SEPARATOR).unwrap_or(line);
    let text = text.trim_ascii();
    if text.is_empty() {
        return None;
    }
    // Nearly every line starts with a brace, and testing for that first spares it the search.
    let is_comment = !text.starts_with('{')
        && NON_RECORD_PREFIXES
            .iter()
            .any(|prefix| text.starts_with(prefix));
    if is_comment {
        return None;
    }
    Some(text.strip_suffix(',').unwrap_or(text))
}

/// Whether a sample is JSON Lines: either most of its records look like JSON, or a small share are valid JSON events.
///
/// A few valid events thus outweigh many bad lines, while a few lines that merely look like JSON outweigh nothing.
fn is_mostly_json(records: &[&str], options: &Options) -> bool {
    let records = &records[..records.len().min(MAX_EXAMINED_LINES)];
    let mut json = Json::new(options);
    let mut json_like = 0;
    let mut valid_events = 0;
    for record in records {
        let is_object = json::starts_object(record) || json::unescaped_object(record).is_some();
        if !is_object && !is_json_array(record) {
            continue;
        }
        json_like += 1;
        if json.read(record, &mut Vec::new()).is_ok() {
            valid_events += 1;
        }
    }
    json_like * 2 > records.len() || valid_events * LINES_PER_VALID_JSON_EVENT > records.len()
}

fn is_json_array(text: &str) -> bool {
    text.starts_with('[') && serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok()
}
