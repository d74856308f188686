//! Lines that end in LF, CRLF or CR, from a buffer of bounded size.

use std::borrow::Cow;
use std::io;
use std::ops::Range;
use std::time::{Duration, Instant};

use memchr::{memchr, memchr2, memchr2_iter, memrchr2};

use super::{Charset, Source, Stream, Wait};
use crate::input::error::Location;
use crate::input::info::ReadInfo;
use crate::input::limits::MAX_SKIPPED_BYTES;
use crate::input::{Error, MAX_RECORD_BYTES, Reject};

/// How much of an input's start detection looks at, and how far it resamples a file in doubt. More is
/// surer, and delays the first event.
const SAMPLE_BYTES: usize = 256 << 10;
const RESAMPLED_BYTES: usize = 256 << 20;
/// How long a live pipe gets to send what belongs with the bytes that it has sent.
const GRACE: Duration = Duration::from_millis(50);

/// A line in the buffer, valid until the next [`Lines::fill`].
pub struct Line {
    pub number: u64,
    bytes: Range<usize>,
}

#[derive(Default)]
pub struct Lines {
    source: Source,
    pub charset: Charset,
    /// Whether lines stay in the buffer once they are taken, so that [`Lines::sample`] sees them.
    pub keeps_start: bool,
    buffer: Vec<u8>,
    sample_bytes: usize,
    position: usize,
    number: u64,
    has_ended: bool,
    /// The last line ended in a CR, so an LF that comes next belongs to it.
    is_after_cr: bool,
    /// The last line was too long, and the rest of it is yet to be passed.
    is_in_long_line: bool,
    /// The lines that the source knows of.
    counted: u64,
}

impl Lines {
    /// Buffers the input's start: one line at least, and a whole sample unless a live pipe is slow.
    pub fn open(source: Source) -> io::Result<Self> {
        let mut lines = Self {
            source,
            has_ended: false,
            ..Self::of(Vec::new(), Charset::default())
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

    /// Keeps an overlong first line from being the whole sample.
    pub fn sample_past_long_line(&mut self) -> Result<(), Error> {
        let mut dropped = 0;
        while self.line_end(0).is_none() {
            // Only enough to prove it too long is kept.
            dropped += self
                .buffer
                .drain(self.buffer.len().min(MAX_RECORD_BYTES + 2)..)
                .len();
            if dropped > MAX_SKIPPED_BYTES {
                return Err(too_long().at(Location::Line(1)));
            }
            self.append(Wait::Forever)?;
        }
        match self.line_end(0) {
            Some(end) if end > SAMPLE_BYTES / 2 => {
                self.sample_bytes += end;
                Ok(self.fill_sample()?)
            }
            _ => Ok(()),
        }
    }

    fn fill_sample(&mut self) -> io::Result<()> {
        let grace = Wait::Until(Instant::now() + GRACE);
        while self.is_sample_partial() && self.append(grace)? {}
        self.charset = Charset::new(self.source.encoding, self.whole_lines());
        Ok(())
    }

    fn of(buffer: Vec<u8>, charset: Charset) -> Self {
        Self {
            buffer,
            charset,
            sample_bytes: SAMPLE_BYTES,
            has_ended: true,
            ..Self::default()
        }
    }

    /// A copy of the whole lines in the buffer, to be read on its own.
    pub fn sample(&self) -> Self {
        Self::of(self.whole_lines().to_vec(), self.charset)
    }

    /// A sample of lines at even steps through the input, or through its first few hundred megabytes.
    pub fn spread(mut self) -> io::Result<Self> {
        let (mut kept, mut kept_bytes, mut step, mut seen_bytes) = (Vec::<Vec<u8>>::new(), 0, 1, 0);
        while seen_bytes < RESAMPLED_BYTES
            && let Some(line) = self.next_line()?
        {
            seen_bytes += line.bytes.len() + 1;
            if line.number & (step - 1) == 0 && line.bytes.len() <= SAMPLE_BYTES {
                kept_bytes += line.bytes.len() + 1;
                kept.push(self.buffer[line.bytes].to_vec());
            }
            if kept_bytes > SAMPLE_BYTES && kept.len() >= 64 {
                kept = kept.into_iter().skip(1).step_by(2).collect();
                kept_bytes = kept.iter().map(|line| line.len() + 1).sum();
                step *= 2;
            }
        }
        Ok(Self::of(kept.join(&b'\n'), self.charset))
    }

    /// The lines of a sample that are text and not blank.
    pub fn texts(mut self) -> Vec<String> {
        let mut texts = Vec::new();
        while let Some(line) = self.next_buffered() {
            texts.extend(
                self.text(&line)
                    .ok()
                    .filter(|text| !text.trim().is_empty())
                    .map(Cow::into_owned),
            );
        }
        texts
    }

    /// Adds how the bytes are packed and encoded.
    pub fn describe(&self, info: ReadInfo) -> ReadInfo {
        ReadInfo {
            compression: self.source.compression,
            encoding: Some(self.charset.name()),
            ..info
        }
    }

    /// The buffered bytes, which are the input's start until lines are taken.
    pub fn start(&self) -> &[u8] {
        &self.buffer
    }

    /// Whether everything is in the buffer, or has been.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// Whether a live pipe has so far sent less than a sample.
    pub fn is_sample_partial(&self) -> bool {
        !self.has_ended && self.buffer.len() < self.sample_bytes
    }

    /// Waits for more bytes. False at the end of input.
    pub fn fill(&mut self) -> io::Result<bool> {
        if self.has_ended {
            return Ok(false);
        }
        if !self.keeps_start {
            self.buffer.drain(..std::mem::take(&mut self.position));
        }
        self.source
            .count_rows(self.number - std::mem::replace(&mut self.counted, self.number))?;
        self.append(Wait::Forever)
    }

    /// Notes the rows that a line holds beyond one.
    pub fn count_rows(&mut self, rows: usize) -> io::Result<()> {
        self.source.count_rows(rows as u64)
    }

    /// Of the last line.
    pub fn location(&self) -> Location {
        Location::Line(self.number)
    }

    /// The next line that is whole in the buffer, or is already too long.
    #[inline]
    pub fn next_buffered(&mut self) -> Option<Line> {
        if self.is_in_long_line {
            let end = self.line_end(self.position);
            self.pass(end.unwrap_or(self.buffer.len()));
            self.is_in_long_line = end.is_none();
        }
        if self.is_after_cr && self.position < self.buffer.len() {
            self.position += usize::from(self.buffer[self.position] == b'\n');
            self.is_after_cr = false;
        }
        let start = self.position;
        let end = match self.line_end(start) {
            Some(end) if start < self.buffer.len() => end,
            None if self.buffer.len() - start > MAX_RECORD_BYTES => {
                self.is_in_long_line = true;
                self.buffer.len()
            }
            _ => return None,
        };
        self.pass(end);
        self.number += 1;
        Some(Line {
            number: self.number,
            bytes: start..end,
        })
    }

    /// The next line, however long that takes.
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

    #[inline]
    pub fn text(&mut self, line: &Line) -> Result<Cow<'_, str>, Reject> {
        if line.bytes.len() > MAX_RECORD_BYTES {
            return Err(too_long());
        }
        self.charset.decode(&self.buffer[line.bytes.clone()])
    }

    /// Extends a line that ends inside quotes through the next line that holds a `quote`.
    /// The lines stay untaken until [`Lines::take_through`].
    pub fn extended(&mut self, line: &Line, quote: u8) -> io::Result<Option<Line>> {
        let grace = Wait::Until(Instant::now() + GRACE);
        loop {
            let found = memchr(quote, &self.buffer[line.bytes.end..]);
            if let Some(end) = found.and_then(|offset| self.line_end(line.bytes.end + offset)) {
                return Ok(Some(Line {
                    number: line.number,
                    bytes: line.bytes.start..end,
                }));
            }
            let is_too_long = self.buffer.len() - line.bytes.start > MAX_RECORD_BYTES;
            if self.has_ended || is_too_long || !self.append(grace)? {
                return Ok(None);
            }
        }
    }

    pub fn take_through(&mut self, line: &Line) {
        let bytes = &self.buffer[line.bytes.clone()];
        let ends_line = |&at: &usize| !bytes[at..].starts_with(b"\r\n");
        self.number =
            line.number + memchr2_iter(b'\n', b'\r', bytes).filter(ends_line).count() as u64;
        self.pass(line.bytes.end);
    }

    /// The whole input, of which no line may have been taken.
    pub fn into_stream(self) -> Stream {
        Stream::new(self.buffer, self.source)
    }

    #[inline]
    fn line_end(&self, from: usize) -> Option<usize> {
        let found = memchr2(b'\n', b'\r', &self.buffer[from..]).map(|offset| from + offset);
        found.or(self.has_ended.then_some(self.buffer.len()))
    }

    #[inline]
    fn pass(&mut self, end: usize) {
        self.is_after_cr = self.buffer.get(end) == Some(&b'\r');
        self.position = self.buffer.len().min(end + 1);
    }

    fn whole_lines(&self) -> &[u8] {
        let after_last = || memrchr2(b'\n', b'\r', &self.buffer).map_or(0, |end| end + 1);
        &self.buffer[..if self.has_ended {
            self.buffer.len()
        } else {
            after_last()
        }]
    }

    /// False if the wait ran out.
    fn append(&mut self, wait: Wait) -> io::Result<bool> {
        let count = self.source.append(&mut self.buffer, wait)?;
        self.has_ended = count == Some(0);
        Ok(count.is_some())
    }
}

fn too_long() -> Reject {
    Reject::new(format!("the line is longer than {MAX_RECORD_BYTES} bytes"))
}
