//! Telling UTF-8 from Windows-1252 when nothing marks the encoding.

use std::borrow::Cow;

use encoding_rs::{Encoding, WINDOWS_1252};

use crate::input::Reject;

/// Decodes line by line, since the first byte outside ASCII can come anywhere in a file.
#[derive(Clone, Copy, Default)]
pub struct Charset {
    marked: Option<&'static Encoding>,
    has_utf8: bool,
    has_legacy: bool,
}

impl Charset {
    pub fn new(marked: Option<&'static Encoding>, sample: &[u8]) -> Self {
        let mut lines = sample.split(|byte| matches!(byte, b'\n' | b'\r')).filter(|line| !line.is_ascii());
        Self { marked, has_utf8: lines.any(|line| str::from_utf8(line).is_ok()), has_legacy: false }
    }

    pub fn is_marked(&self) -> bool {
        self.marked.is_some()
    }

    /// For formats that allow UTF-8 alone.
    pub fn forbid_legacy(&mut self) {
        self.has_utf8 = true;
    }

    #[inline]
    pub fn decode<'a>(&mut self, line: &'a [u8]) -> Result<Cow<'a, str>, Reject> {
        match str::from_utf8(line) {
            // A byte-order mark starts a line wherever files were joined.
            Ok(text) => Ok(Cow::Borrowed(text.strip_prefix('\u{feff}').unwrap_or(text))),
            Err(_) => self.decode_legacy(line),
        }
    }

    #[cold]
    fn decode_legacy<'a>(&mut self, line: &'a [u8]) -> Result<Cow<'a, str>, Reject> {
        if line.iter().any(|&byte| byte < b' ' && !byte.is_ascii_whitespace()) {
            return Err(Reject::new("binary data, not text"));
        }
        if self.has_utf8 || self.marked.is_some() {
            return Err(Reject::new("not valid UTF-8").hint("name the encoding with --encoding"));
        }
        self.has_legacy = true;
        Ok(WINDOWS_1252.decode_without_bom_handling(line).0)
    }

    pub fn name(&self) -> &'static str {
        self.marked.map_or(if self.has_legacy { WINDOWS_1252.name() } else { "UTF-8" }, Encoding::name)
    }
}
