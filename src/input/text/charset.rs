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
        let lines = sample
            .split(|byte| matches!(byte, b'\n' | b'\r'))
            .filter(|line| !line.is_ascii());
        let (valid, invalid): (Vec<_>, Vec<_>) =
            lines.partition(|line| str::from_utf8(line).is_ok());
        let has_utf8 = !valid.is_empty() && valid.len() * 4 >= invalid.len();
        let western = invalid.iter().filter(|line| is_western(line)).count();
        Self {
            marked,
            has_utf8,
            has_legacy: !has_utf8 && western * 2 > invalid.len(),
        }
    }

    pub fn is_marked(&self) -> bool {
        self.marked.is_some()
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
        if line
            .iter()
            .any(|&byte| byte < b' ' && !byte.is_ascii_whitespace())
        {
            return Err(Reject::new("binary data, not text"));
        }
        if self.has_utf8 || self.marked.is_some() || !(self.has_legacy || is_western(line)) {
            return Err(Reject::new("not valid UTF-8").hint("name the encoding with --encoding"));
        }
        self.has_legacy = true;
        Ok(WINDOWS_1252.decode_without_bom_handling(line).0)
    }

    pub fn name(&self) -> &'static str {
        self.marked.map_or(
            if self.has_legacy {
                WINDOWS_1252.name()
            } else {
                "UTF-8"
            },
            Encoding::name,
        )
    }
}

/// Whether the bytes outside ASCII stand as accents do: few in a row, and beside plain letters.
/// Other scripts' code pages give long runs, and would be read as nonsense.
fn is_western(line: &[u8]) -> bool {
    let is_accent = |pair: &[u8]| {
        pair.iter().any(u8::is_ascii_alphabetic)
            && pair.iter().any(|byte| (0x80..0xfe).contains(byte))
    };
    line.windows(2).any(is_accent) && line.split(u8::is_ascii).all(|run| run.len() <= 3)
}
