//! Bytes with a line count, for formats whose records do not follow lines.

use std::io::{self, BufRead, Read};

use encoding_rs::Encoding;

use super::{Source, Wait};
use crate::input::MAX_RECORD_BYTES;
use crate::input::error::Location;
use crate::input::limits::MAX_SKIPPED_BYTES;

pub struct Stream {
    source: Source,
    buffer: Vec<u8>,
    position: usize,
    line: u64,
    /// The bytes that the present piece may still take.
    allowance: usize,
}

impl Stream {
    /// `start`, then whatever `source` has left.
    pub fn new(start: Vec<u8>, source: Source) -> Self {
        Self {
            source,
            buffer: start,
            position: 0,
            line: 1,
            allowance: usize::MAX,
        }
    }

    pub fn transcoded(self, encoding: &'static Encoding) -> Self {
        let transcoding = self.source.transcoding();
        Self::new(Vec::new(), transcoding(Box::new(self), encoding))
    }

    /// Begins a piece that is read whole, and so may not be of any length.
    pub fn begin_piece(&mut self) {
        self.allowance = MAX_SKIPPED_BYTES;
    }

    /// Lets the next piece be of any length.
    pub fn end_piece(&mut self) {
        self.allowance = usize::MAX;
    }

    pub fn count_row(&mut self) -> io::Result<()> {
        self.source.count_rows(1)
    }

    pub fn location(&self) -> Location {
        Location::Line(self.line)
    }

    /// The bytes that can be taken without waiting.
    pub fn buffered(&self) -> &[u8] {
        &self.buffer[self.position..]
    }

    pub fn next_byte(&mut self) -> io::Result<Option<u8>> {
        let byte = self.fill_buf()?.first().copied();
        self.consume(usize::from(byte.is_some()));
        Ok(byte)
    }

    /// Takes bytes while they pass. `kept` stops growing once it is longer than a record may be.
    pub fn take_while(
        &mut self,
        mut passes: impl FnMut(u8) -> bool,
        mut kept: Option<&mut Vec<u8>>,
    ) -> io::Result<()> {
        loop {
            let bytes = self.fill_buf()?;
            let count = bytes.iter().take_while(|&&byte| passes(byte)).count();
            let is_done = count < bytes.len() || bytes.is_empty();
            if let Some(kept) = kept.as_mut().filter(|kept| kept.len() <= MAX_RECORD_BYTES) {
                kept.extend_from_slice(&bytes[..count]);
            }
            self.consume(count);
            if is_done {
                return Ok(());
            }
        }
    }
}

impl BufRead for Stream {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.position == self.buffer.len() {
            self.buffer.clear();
            self.position = 0;
            self.source.append(&mut self.buffer, Wait::Forever)?;
            let too_long = || {
                io::Error::other(format!(
                    "a value, tag or text is longer than {MAX_SKIPPED_BYTES} bytes"
                ))
            };
            self.allowance = self
                .allowance
                .checked_sub(self.buffer.len())
                .ok_or_else(too_long)?;
        }
        Ok(self.buffered())
    }

    fn consume(&mut self, count: usize) {
        self.line += self.buffered()[..count]
            .iter()
            .filter(|&&byte| byte == b'\n')
            .count() as u64;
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
