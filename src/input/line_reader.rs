//! The formats that have a record to a line: delimited text and JSON Lines.

use super::delimited::{Delimited, Resampler};
use super::error::Location;
use super::format_reader::{BATCH, FormatReader, RowBuffer};
use super::info::ReadInfo;
use super::json::{self, Json};
use super::text::{Line, Lines};
use super::{Error, Format, Options, Reject};

/// A slow pipe's first lines are read as they come, so detection runs again until it has seen this many.
const DETECTION_LINES: usize = 32;

pub struct LineReader {
    lines: Lines,
    options: Options,
    format: LineFormat,
    /// The line of the first record, which a slow pipe's later lines can show to be a header.
    first_record: Option<u64>,
    has_ended: bool,
}

enum LineFormat {
    Delimited(Box<Delimited>),
    Json(Box<Json>),
    /// The few lines so far make no sense, for this reason.
    Unknown(Reject),
}

impl LineReader {
    pub fn new(mut lines: Lines, options: &Options, resample: Resampler) -> Result<Self, Error> {
        lines.sample_past_long_line()?;
        let format = LineFormat::detect(&mut lines, options, resample)?;
        Ok(Self {
            lines,
            options: options.clone(),
            format,
            first_record: None,
            has_ended: false,
        })
    }

    #[inline]
    fn read_line(&mut self, line: Line, buffer: &mut RowBuffer) -> Result<(), Error> {
        let location = Location::Line(line.number);
        let outcome = match &mut self.format {
            LineFormat::Delimited(table) => {
                return table
                    .read(&mut self.lines, line)?
                    .map_or(Ok(()), |row| buffer.put(location, row));
            }
            LineFormat::Json(json) => {
                self.lines
                    .text(&line)
                    .and_then(|text| match record_text(&text) {
                        Some(text) => json.read(text, buffer.out),
                        None => Ok(()),
                    })
            }
            LineFormat::Unknown(reject) => self
                .lines
                .text(&line)
                .and_then(|text| record_text(&text).map_or(Ok(()), |_| Err(reject.clone()))),
        };
        outcome.or_else(|reject| buffer.bad_row(location, reject))
    }

    fn end(&mut self, buffer: &mut RowBuffer) -> Result<(), Error> {
        match &self.format {
            _ if std::mem::replace(&mut self.has_ended, true) => Ok(()),
            LineFormat::Delimited(table) => table
                .fault_at_end()
                .map_or(Ok(()), |fault| buffer.bad_row(self.lines.location(), fault)),
            LineFormat::Json(json) => Ok(json.check_at_end()?),
            LineFormat::Unknown(_) => Ok(()),
        }
    }
}

impl FormatReader for LineReader {
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        let mut count = 0;
        while count < BATCH {
            match self.lines.next_buffered() {
                Some(line) => {
                    let (number, before) = (line.number, buffer.out.len());
                    self.read_line(line, buffer)?;
                    if self.first_record.is_none() && buffer.out.len() > before {
                        self.first_record = Some(number);
                    }
                    count += 1;
                }
                None if count > 0 => break,
                None if !self.lines.fill()? => return self.end(buffer).map(|()| false),
                None if self.lines.keeps_start => {
                    self.format = LineFormat::detect(&mut self.lines, &self.options, &|| None)?;
                }
                None => {}
            }
        }
        Ok(true)
    }

    fn info(&self) -> ReadInfo {
        let info = match &self.format {
            LineFormat::Delimited(table) => table.info(self.first_record),
            LineFormat::Json(json) => json.info(),
            LineFormat::Unknown(_) => ReadInfo::of("lines of a format that is not yet clear"),
        };
        self.lines.describe(info)
    }
}

impl LineFormat {
    fn detect(lines: &mut Lines, options: &Options, resample: Resampler) -> Result<Self, Error> {
        let was_detecting = lines.keeps_start;
        let texts = lines.sample().texts();
        let records: Vec<&str> = texts.iter().filter_map(|text| record_text(text)).collect();
        lines.keeps_start = lines.is_sample_partial() && records.len() < DETECTION_LINES;
        let is_json = match options.format {
            Format::Auto => is_mostly_json(&records, options),
            format => format.is_json(),
        };
        let format = if is_json {
            let detect = |records: &[&str]| Json::detect(records, options, lines.keeps_start);
            let resampled = |reject| {
                let texts = resample().ok_or(reject)?.texts();
                detect(
                    &texts
                        .iter()
                        .filter_map(|text| record_text(text))
                        .collect::<Vec<_>>(),
                )
            };
            detect(&records)
                .or_else(resampled)
                .map(|json| Self::Json(Box::new(json)))
                .map_err(Error::from)
        } else {
            Delimited::detect(lines, &texts[..texts.len().min(500)], options, resample)
                .map(|table| Self::Delimited(Box::new(table)))
        };
        match format {
            Err(error) if lines.keeps_start || (was_detecting && lines.has_ended()) => {
                Ok(Self::Unknown(error.into_reject()))
            }
            format => format,
        }
    }
}

/// A line's record, unless it is empty or a comment. A JSON text sequence starts each with 0x1e.
#[inline]
fn record_text(line: &str) -> Option<&str> {
    let text = line.strip_prefix('\x1e').unwrap_or(line).trim_ascii();
    let is_other = text.is_empty()
        || (!text.starts_with('{')
            && ["#", "//", "```", "\x1a"]
                .iter()
                .any(|mark| text.starts_with(mark)));
    (!is_other).then(|| text.strip_suffix(',').unwrap_or(text))
}

/// A few good JSON records outweigh many bad lines, while a few bad ones outweigh nothing.
fn is_mostly_json(records: &[&str], options: &Options) -> bool {
    let records = &records[..records.len().min(500)];
    let is_array = |text: &str| {
        text.starts_with('[') && serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok()
    };
    let alike: Vec<_> = records
        .iter()
        .filter(|text| json::starts_object(text) || is_array(text))
        .collect();
    let mut json = Json::new(options);
    let good = alike
        .iter()
        .filter(|text| json.read(text, &mut Vec::new()).is_ok())
        .count();
    alike.len() * 2 > records.len() || good * 16 > records.len()
}
