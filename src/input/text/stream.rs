//! Reads bytes and counts lines, for formats whose records do not follow lines.

use std::io::{self, BufRead, Read};

use encoding_rs::Encoding;

use super::{Source, Wait};
use crate::input::MAX_RECORD_BYTES;
use crate::input::error::Location;
use crate::input::limits::MAX_SKIPPED_BYTES;

/// A buffered reader of bytes that knows its line number, and can limit the length of what a parser reads at once.
pub struct Stream {
    source: Source,
    buffer: Vec<u8>,
    /// The offset in the buffer of the first byte that has not been consumed.
    position: usize,
    /// The number of the line that holds the next byte, counted from 1.
    line: u64,
    /// How many more bytes may be read from the source for the current piece, which is one value or tag that a parser
    /// reads whole. Outside a piece, this is `usize::MAX`. See [`Stream::begin_piece`].
    bytes_left_for_value: usize,
}

impl Stream {
    /// Makes a stream that gives `start`, the bytes that format detection has already read, and then whatever `source`
    /// has left.
    pub fn new(start: Vec<u8>, source: Source) -> Self {
        Self {
            source,
            buffer: start,
            position: 0,
            line: 1,
            bytes_left_for_value: usize::MAX,
        }
    }

    /// Reads the rest of this stream as text in `encoding`, and gives it as UTF-8.
    pub fn transcoded(self, encoding: &'static Encoding) -> Self {
        let stored_bytes = self.source.stored_bytes_counter();
        let source = Source::transcoding(Box::new(self), encoding, stored_bytes);
        Self::new(Vec::new(), source)
    }

    /// Begins a piece that a parser reads whole, such as a value or a tag. Reading fails if the piece goes on beyond
    /// [`MAX_SKIPPED_BYTES`].
    pub fn begin_piece(&mut self) {
        self.bytes_left_for_value = MAX_SKIPPED_BYTES;
    }

    /// Lifts the limit that [`Stream::begin_piece`] set.
    pub fn end_piece(&mut self) {
        self.bytes_left_for_value = usize::MAX;
    }

    /// Counts one row toward the guard against decompression bombs, which limits the rows for each byte of the file.
    pub fn count_row(&mut self) -> io::Result<()> {
        self.source.count_rows(1)
    }

    /// The line that holds the next byte.
    pub fn location(&self) -> Location {
        Location::Line(self.line)
    }

    /// The bytes that can be taken without waiting.
    pub fn buffered(&self) -> &[u8] {
        &self.buffer[self.position..]
    }

    /// Consumes one byte, or returns `None` at the end of the input.
    pub fn next_byte(&mut self) -> io::Result<Option<u8>> {
        let Some(&byte) = self.fill_buf()?.first() else {
            return Ok(None);
        };
        self.consume(1);
        Ok(Some(byte))
    }

    /// Consumes bytes as long as `accepts` returns true for them, and appends them to `kept` if that is given.
    ///
    /// `kept` stops growing once it is longer than [`MAX_RECORD_BYTES`], which bounds the memory and still lets the
    /// caller see that it is too long. The bytes are consumed all the same.
    pub fn take_while(
        &mut self,
        mut accepts: impl FnMut(u8) -> bool,
        mut kept: Option<&mut Vec<u8>>,
    ) -> io::Result<()> {
        loop {
            let bytes = self.fill_buf()?;
            let count = bytes.iter().take_while(|&&byte| accepts(byte)).count();
            let is_done = count < bytes.len() || bytes.is_empty();
            if let Some(kept) = &mut kept
                && kept.len() <= MAX_RECORD_BYTES
            {
                kept.extend_from_slice(&bytes[..count]);
            }
            self.consume(count);
            if is_done {
                return Ok(());
            }
        }
    }

    /// Replaces the buffer, which must be fully consumed, with the source's next bytes. It stays empty at the end of
    /// the input.
    ///
    /// Before a parser reads one value or tag whole, such as a JSON record or an XML tag, it sets a budget of bytes
    /// with [`Stream::begin_piece`]. The new bytes come out of that budget, so that a value which never ends is an
    /// error instead of filling the memory. At other times the budget is unlimited.
    fn refill(&mut self) -> io::Result<()> {
        self.buffer.clear();
        self.position = 0;
        self.source.append(&mut self.buffer, Wait::Forever)?;
        if self.buffer.len() > self.bytes_left_for_value {
            return Err(io::Error::other(format!(
                "a value, tag or text is longer than {MAX_SKIPPED_BYTES} bytes"
            )));
        }
        self.bytes_left_for_value -= self.buffer.len();
        Ok(())
    }
}

impl BufRead for Stream {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.position == self.buffer.len() {
            self.refill()?;
        }
        Ok(self.buffered())
    }

    fn consume(&mut self, count: usize) {
        let consumed = &self.buffered()[..count];
        let newlines = consumed.iter().filter(|&&byte| byte == b'\n').count();
        self.line += newlines as u64;
        self.position += count;
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}
