//! Splits an input into lines that end in LF, CRLF or CR, with a buffer of bounded size.

use std::borrow::Cow;
use std::io;
use std::ops::Range;
use std::time::{Duration, Instant};

use memchr::{memchr, memchr2, memchr2_iter, memrchr2};

use super::source::Appended;
use super::{Charset, Source, Stream, Wait};
use crate::input::error::Location;
use crate::input::info::ReadInfo;
use crate::input::limits::MAX_SKIPPED_BYTES;
use crate::input::{Error, MAX_RECORD_BYTES, Reject};

/// How many bytes of an input's start detection looks at. A larger sample is surer, but delays the first event.
const SAMPLE_BYTES: usize = 256 << 10;

/// How many bytes of a file are read for a second sample, if the first leaves a doubt. Reading further is surer, but
/// delays the first event.
const RESAMPLED_BYTES: usize = 256 << 20;

/// A second sample is thinned only once it has this many lines, so that it keeps enough of them when lines are long.
const MIN_LINES_TO_THIN: usize = 64;

/// How long a live pipe gets to send the rest of a sample, or the rest of a quoted row.
const PIPE_TIMEOUT: Duration = Duration::from_millis(50);

/// A line in the buffer of [`Lines`]. It is valid until the next [`Lines::fill`].
pub struct Line {
    /// The line's number in the input, counted from 1.
    pub number: u64,
    /// Where the line lies in the buffer, without its line ending.
    bytes: Range<usize>,
}

/// A buffered reader of lines.
///
/// [`Lines::next_buffered`] takes a line without waiting, and [`Lines::fill`] waits for more bytes. A caller can thus
/// hand on what a pipe has delivered before it blocks.
#[derive(Default)]
pub struct Lines {
    source: Source,
    pub charset: Charset,
    /// Whether lines stay in the buffer once they are taken, so that [`Lines::sample`] sees them.
    pub keeps_start: bool,
    buffer: Vec<u8>,
    /// How many bytes the buffer must hold for the sample to be complete.
    sample_bytes: usize,
    /// The offset in the buffer of the first byte that has not been taken.
    position: usize,
    /// The number of the last line that was taken.
    line_number: u64,
    /// Whether the source has no more bytes.
    has_ended: bool,
    /// Whether the last line ended in a CR, so that an LF that comes next belongs to that line.
    is_after_cr: bool,
    /// Whether the last line was too long, and the rest of that line is yet to be skipped.
    is_in_long_line: bool,
    /// How many lines have been reported to [`Source::count_rows`].
    reported_lines: u64,
}

impl Lines {
    /// Starts to read `source`, and buffers the sample: the first [`SAMPLE_BYTES`], from which the format is detected.
    ///
    /// This blocks until the first line is whole, or is too long for a record. After that, a slow pipe gets only a
    /// brief wait, so the sample may be shorter.
    pub fn open(source: Source) -> io::Result<Self> {
        let mut lines = Self {
            source,
            sample_bytes: SAMPLE_BYTES,
            ..Self::default()
        };
        while !lines.has_ended
            && lines.whole_lines().is_empty()
            && lines.buffer.len() <= MAX_RECORD_BYTES
        {
            lines.append(Wait::Forever)?;
        }
        lines.fill_sample()?;
        Ok(lines)
    }

    /// Reads lines from `buffer` alone, with no file or pipe behind it. Detection reads copies of the input in this
    /// way.
    fn in_memory(buffer: Vec<u8>, charset: Charset) -> Self {
        Self {
            buffer,
            charset,
            sample_bytes: SAMPLE_BYTES,
            has_ended: true,
            ..Self::default()
        }
    }

    /// Keeps a long first line from being the whole sample, which is the buffered start of the input that format
    /// detection looks at.
    ///
    /// This reads to the end of the first line. If that line takes up more than half of a sample, a whole further
    /// sample is buffered after it. A first line that goes on beyond [`MAX_SKIPPED_BYTES`] is an error.
    pub fn sample_past_long_line(&mut self) -> Result<(), Error> {
        let mut dropped_bytes = 0;
        let first_line_end = loop {
            if let Some(end) = self.line_end(0) {
                break end;
            }
            // The buffer keeps only enough of the line to prove that it is too long.
            let kept_bytes = self.buffer.len().min(MAX_RECORD_BYTES + 2);
            dropped_bytes += self.buffer.len() - kept_bytes;
            self.buffer.truncate(kept_bytes);
            if dropped_bytes > MAX_SKIPPED_BYTES {
                return Err(line_too_long().at(Location::Line(1)));
            }
            self.append(Wait::Forever)?;
        };
        if first_line_end > SAMPLE_BYTES / 2 {
            self.sample_bytes += first_line_end;
            self.fill_sample()?;
        }
        Ok(())
    }

    /// Buffers the sample, which is the start of the input that format detection looks at, and judges the encoding by
    /// it. A slow pipe gets only [`PIPE_TIMEOUT`] to deliver, so its sample may stay short.
    fn fill_sample(&mut self) -> io::Result<()> {
        let wait = Wait::Until(Instant::now() + PIPE_TIMEOUT);
        while self.is_sample_partial() {
            if self.append(wait)? == Appended::TimedOut {
                break;
            }
        }
        self.charset = Charset::new(self.source.encoding, self.whole_lines());
        Ok(())
    }

    /// Copies the whole lines that are in the buffer, so that they can be read without taking them from `self`.
    pub fn sample(&self) -> Self {
        Self::in_memory(self.whole_lines().to_vec(), self.charset)
    }

    /// Takes a sample of lines at even steps through the input, or through its first [`RESAMPLED_BYTES`]. Format
    /// detection uses this when the input's start leaves a doubt.
    ///
    /// The input's length is not known ahead. So every line is kept at first, and whenever the kept lines outgrow
    /// [`SAMPLE_BYTES`], every other one is dropped and the step doubles.
    pub fn spread(mut self) -> io::Result<Self> {
        let mut kept: Vec<Vec<u8>> = Vec::new();
        let mut kept_bytes = 0;
        let mut seen_bytes = 0;
        let mut step = 1;
        while seen_bytes < RESAMPLED_BYTES
            && let Some(line) = self.next_line()?
        {
            let bytes_with_newline = line.bytes.len() + 1;
            seen_bytes += bytes_with_newline;
            // The step is a power of two, so a mask tests for a multiple of it without a division.
            let is_on_step = line.number & (step - 1) == 0;
            if is_on_step && line.bytes.len() <= SAMPLE_BYTES {
                kept_bytes += bytes_with_newline;
                kept.push(self.buffer[line.bytes].to_vec());
            }
            if kept_bytes > SAMPLE_BYTES && kept.len() >= MIN_LINES_TO_THIN {
                kept = kept.into_iter().skip(1).step_by(2).collect();
                kept_bytes = kept.iter().map(|line| line.len() + 1).sum();
                step *= 2;
            }
        }
        Ok(Self::in_memory(kept.join(&b'\n'), self.charset))
    }

    /// Decodes the buffered lines, without reading more, and leaves out lines that are blank or are not text.
    pub fn texts(mut self) -> Vec<String> {
        let mut texts = Vec::new();
        while let Some(line) = self.next_buffered() {
            if let Ok(text) = self.text(&line)
                && !text.trim().is_empty()
            {
                texts.push(text.into_owned());
            }
        }
        texts
    }

    /// Adds to `info` how the input is compressed and encoded, or which sheet of a workbook it is.
    pub fn describe(&self, mut info: ReadInfo) -> ReadInfo {
        info.compression = self.source.compression;
        info.encoding = Some(self.charset.name());
        if let Some(sheet) = &self.source.sheet {
            info.format = sheet.format_name();
            info.warnings.extend(sheet.warning());
        }
        info
    }

    /// Returns the start of the input: the raw bytes that are buffered so far, from which the format is detected.
    ///
    /// This is only a getter, and reads nothing. Call it before any line is taken, since [`Lines::fill`] drops taken
    /// lines from the buffer.
    pub fn start(&self) -> &[u8] {
        &self.buffer
    }

    /// Whether the source has no more bytes. The buffer may still hold lines.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// Whether a live pipe has so far sent less than a sample.
    pub fn is_sample_partial(&self) -> bool {
        !self.has_ended && self.buffer.len() < self.sample_bytes
    }

    /// Waits until the source gives more bytes or ends. Returns false if the source had already ended.
    ///
    /// The call that meets the end still returns true, because a last line with no line ending can now be taken. Lines
    /// that were taken leave the buffer, unless [`Lines::keeps_start`] is set because format detection may have to run
    /// on them again.
    pub fn fill(&mut self) -> io::Result<bool> {
        if self.has_ended {
            return Ok(false);
        }
        if !self.keeps_start {
            self.buffer.drain(..self.position);
            self.position = 0;
        }
        // The source guards against decompression bombs by limiting the lines for each byte of the file.
        let unreported_lines = self.line_number - self.reported_lines;
        self.reported_lines = self.line_number;
        self.source.count_rows(unreported_lines)?;
        self.append(Wait::Forever)?;
        Ok(true)
    }

    /// Counts further rows toward the guard against decompression bombs, which limits the rows for each byte of the
    /// file. Lines are counted anyway, so this is for a format in which one line can hold several rows.
    pub fn count_rows(&mut self, rows: usize) -> io::Result<()> {
        self.source.count_rows(rows as u64)
    }

    /// The location of the last line that was taken.
    pub fn location(&self) -> Location {
        Location::Line(self.line_number)
    }

    /// Takes the next line if all of it is in the buffer. This never waits.
    ///
    /// A line that is already longer than [`MAX_RECORD_BYTES`] is returned unfinished, so that [`Lines::text`] can
    /// reject it. Later calls skip the rest of that line.
    #[inline]
    pub fn next_buffered(&mut self) -> Option<Line> {
        self.skip_rest_of_last_line();
        let start = self.position;
        let untaken_bytes = self.buffer.len() - start;
        let end = match self.line_end(start) {
            Some(end) if untaken_bytes > 0 => end,
            None if untaken_bytes > MAX_RECORD_BYTES => {
                self.is_in_long_line = true;
                self.buffer.len()
            }
            _ => return None,
        };
        self.advance_past(end);
        self.line_number += 1;
        Some(Line {
            number: self.line_number,
            bytes: start..end,
        })
    }

    /// Skips buffered bytes that still belong to the line that was returned last: the tail of a line that was too long,
    /// and the LF of a CRLF. Either may arrive only in a later read.
    #[inline]
    fn skip_rest_of_last_line(&mut self) {
        if self.is_in_long_line {
            let end = self.line_end(self.position);
            self.advance_past(end.unwrap_or(self.buffer.len()));
            self.is_in_long_line = end.is_none();
        }
        if self.is_after_cr && self.position < self.buffer.len() {
            if self.buffer[self.position] == b'\n' {
                self.position += 1;
            }
            self.is_after_cr = false;
        }
    }

    /// Takes the next line, and waits for it as long as needed. Returns `None` at the end of the input.
    pub fn next_line(&mut self) -> io::Result<Option<Line>> {
        loop {
            if let Some(line) = self.next_buffered() {
                return Ok(Some(line));
            }
            if !self.fill()? {
                return Ok(None);
            }
        }
    }

    /// Decodes a line. A line that is longer than a record may be, or that is not text, is rejected.
    #[inline]
    pub fn text(&mut self, line: &Line) -> Result<Cow<'_, str>, Reject> {
        if line.bytes.len() > MAX_RECORD_BYTES {
            return Err(line_too_long());
        }
        self.charset.decode(&self.buffer[line.bytes.clone()])
    }

    /// Extends a line that ends inside a quoted cell, as CSV allows, through the next line that holds a `quote`.
    ///
    /// Returns `None` if no such line comes before the input ends, the row outgrows [`MAX_RECORD_BYTES`], or a slow
    /// pipe's [`PIPE_TIMEOUT`] is over. This only looks ahead: the added lines are not consumed until
    /// [`Lines::take_through`].
    pub fn extend_to_next_quote(&mut self, line: &Line, quote: u8) -> io::Result<Option<Line>> {
        let wait = Wait::Until(Instant::now() + PIPE_TIMEOUT);
        loop {
            if let Some(quote_offset) = memchr(quote, &self.buffer[line.bytes.end..])
                && let Some(end) = self.line_end(line.bytes.end + quote_offset)
            {
                return Ok(Some(Line {
                    number: line.number,
                    bytes: line.bytes.start..end,
                }));
            }
            let is_too_long = self.buffer.len() - line.bytes.start > MAX_RECORD_BYTES;
            if self.has_ended || is_too_long {
                return Ok(None);
            }
            if self.append(wait)? == Appended::TimedOut {
                return Ok(None);
            }
        }
    }

    /// Consumes a row that spans several lines because a quoted cell holds line breaks, and moves the line number past
    /// them. `line` is that row, as [`Lines::extend_to_next_quote`] returned it.
    pub fn take_through(&mut self, line: &Line) {
        let bytes = &self.buffer[line.bytes.clone()];
        // A CRLF is counted once, at its LF.
        let line_breaks = memchr2_iter(b'\n', b'\r', bytes)
            .filter(|&offset| !bytes[offset..].starts_with(b"\r\n"))
            .count();
        self.line_number = line.number + line_breaks as u64;
        self.advance_past(line.bytes.end);
    }

    /// Turns the whole input into a stream of bytes. No line may have been taken.
    pub fn into_stream(self) -> Stream {
        Stream::new(self.buffer, self.source)
    }

    /// Finds the first CR or LF at or after the offset `from`. The end of the input also ends a line. Returns `None` if
    /// the rest of the line has yet to be read.
    #[inline]
    fn line_end(&self, from: usize) -> Option<usize> {
        match memchr2(b'\n', b'\r', &self.buffer[from..]) {
            Some(offset) => Some(from + offset),
            None if self.has_ended => Some(self.buffer.len()),
            None => None,
        }
    }

    /// Moves the position past the CR or LF at `line_end`, or to the buffer's end if the line ends there.
    #[inline]
    fn advance_past(&mut self, line_end: usize) {
        self.is_after_cr = self.buffer.get(line_end) == Some(&b'\r');
        self.position = self.buffer.len().min(line_end + 1);
    }

    /// The buffered bytes, without a last line that is still unfinished.
    fn whole_lines(&self) -> &[u8] {
        if self.has_ended {
            return &self.buffer;
        }
        match memrchr2(b'\n', b'\r', &self.buffer) {
            Some(last_line_end) => &self.buffer[..=last_line_end],
            None => &[],
        }
    }

    /// Appends the source's next bytes to the buffer, and notes whether the source has ended.
    fn append(&mut self, wait: Wait) -> io::Result<Appended> {
        let appended = self.source.append(&mut self.buffer, wait)?;
        self.has_ended = appended == Appended::EndOfInput;
        Ok(appended)
    }
}

fn line_too_long() -> Reject {
    Reject::new(format!("the line is longer than {MAX_RECORD_BYTES} bytes"))
}
