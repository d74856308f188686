//! Tells UTF-8 from Windows-1252 when nothing marks the encoding.

use std::borrow::Cow;

use encoding_rs::{Encoding, WINDOWS_1252};

use crate::front_end::ENCODING;
use crate::input::Reject;

/// A sample counts as UTF-8 if it has at most this many invalid lines for each valid line that is not plain ASCII.
/// Legacy text is rarely valid UTF-8 by chance, so even a minority of valid lines is strong evidence.
const MAX_INVALID_LINES_PER_UTF8_LINE: usize = 4;

/// The most bytes outside ASCII that Western text has in a row. Other scripts give longer runs.
const MAX_ACCENTS_IN_A_ROW: usize = 3;

/// What is known so far about an input's encoding.
///
/// The input is decoded line by line, since the first byte outside ASCII can come anywhere in a file.
#[derive(Clone, Copy, Default)]
pub struct Charset {
    /// The encoding that a flag or the input's first bytes gave. The bytes are already transcoded from it to UTF-8.
    marked: Option<&'static Encoding>,
    /// Whether the sample showed the input to be UTF-8. A line that is not valid UTF-8 is then a bad row.
    is_utf8: bool,
    /// Whether the sample or a later line showed the input to be Windows-1252.
    is_windows_1252: bool,
}

impl Charset {
    /// Judges the encoding by the lines of `sample` that are not plain ASCII. `marked` is the encoding that a flag or
    /// the input's first bytes gave, if any. It overrides this judgement.
    ///
    /// The input is UTF-8 if enough of these lines are valid UTF-8. Otherwise it is Windows-1252 if most of the invalid
    /// lines look like Western European text, with accents beside plain letters. If neither holds, [`Charset::decode`]
    /// judges each line as it comes.
    pub fn new(marked: Option<&'static Encoding>, sample: &[u8]) -> Self {
        let mut valid_lines = 0;
        let mut invalid_lines = 0;
        let mut western_lines = 0;
        for line in sample.split(|byte| matches!(byte, b'\n' | b'\r')) {
            if line.is_ascii() {
                continue;
            }
            if str::from_utf8(line).is_ok() {
                valid_lines += 1;
                continue;
            }
            invalid_lines += 1;
            if is_western(line) {
                western_lines += 1;
            }
        }
        let is_utf8 =
            valid_lines > 0 && valid_lines * MAX_INVALID_LINES_PER_UTF8_LINE >= invalid_lines;
        let is_mostly_western = western_lines * 2 > invalid_lines;
        Self {
            marked,
            is_utf8,
            is_windows_1252: !is_utf8 && is_mostly_western,
        }
    }

    /// Whether a flag or the input's first bytes gave the encoding.
    pub fn is_marked(&self) -> bool {
        self.marked.is_some()
    }

    /// Decodes one line as UTF-8 or, if it is not valid UTF-8, as Windows-1252 where that is plausible.
    #[inline]
    pub fn decode<'a>(&mut self, line: &'a [u8]) -> Result<Cow<'a, str>, Reject> {
        match str::from_utf8(line) {
            // A byte-order mark starts a line wherever files were joined.
            Ok(text) => Ok(Cow::Borrowed(text.strip_prefix('\u{feff}').unwrap_or(text))),
            Err(_) => self.decode_legacy(line),
        }
    }

    /// Decodes a line that is not valid UTF-8 as Windows-1252, and remembers that the input has that encoding.
    ///
    /// The line is rejected if it holds control characters, if the input is known to have another encoding (from its
    /// first lines, a flag or a byte-order mark), or if neither this line nor the earlier ones look like Western
    /// European text, with accents beside plain letters.
    #[cold]
    fn decode_legacy<'a>(&mut self, line: &'a [u8]) -> Result<Cow<'a, str>, Reject> {
        let is_control = |&byte: &u8| byte < b' ' && !byte.is_ascii_whitespace();
        if line.iter().any(is_control) {
            return Err(Reject::new("binary data, not text"));
        }
        let must_be_utf8 = self.is_utf8 || self.is_marked();
        let may_be_legacy = !must_be_utf8 && (self.is_windows_1252 || is_western(line));
        if !may_be_legacy {
            return Err(
                Reject::new("not valid UTF-8").hint(format!("name the encoding with {ENCODING}"))
            );
        }
        self.is_windows_1252 = true;
        let (text, _had_errors) = WINDOWS_1252.decode_without_bom_handling(line);
        Ok(text)
    }

    /// The name of the encoding, as far as the lines so far show it.
    pub fn name(&self) -> &'static str {
        match self.marked {
            Some(encoding) => encoding.name(),
            None if self.is_windows_1252 => WINDOWS_1252.name(),
            None => "UTF-8",
        }
    }
}

/// Whether a line that is not UTF-8 is plausible as Windows-1252. Its bytes outside ASCII must be placed as accented
/// letters are: few in a row, and beside plain letters.
///
/// The code pages of other scripts give long runs of such bytes, and would be read as nonsense.
fn is_western(line: &[u8]) -> bool {
    let is_accent_beside_letter = |pair: &[u8]| {
        let has_letter = pair.iter().any(u8::is_ascii_alphabetic);
        let has_accent = pair.iter().any(|byte| (0x80..0xfe).contains(byte));
        has_letter && has_accent
    };
    let mut non_ascii_runs = line.split(u8::is_ascii);
    line.windows(2).any(is_accent_beside_letter)
        && non_ascii_runs.all(|run| run.len() <= MAX_ACCENTS_IN_A_ROW)
}
