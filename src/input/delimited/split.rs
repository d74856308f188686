//! Splitting a row of delimited text into cells.
//!
//! The csv crate is as fast, but cannot split at runs of blanks or at `::`, keep `5 Jan 2026` whole
//! between blanks, or read `a, "b, c"` and `"Weird Al" Yankovic` as they are meant.

use std::borrow::Cow;
use std::ops::Range;
use std::str::FromStr;

use crate::input::time;

/// The longest cell, in bytes, that is kept whole as a tuple such as `(0, 1)`.
const MAX_TUPLE_BYTES: usize = 200;
/// The most words that one date may have between blanks.
const MAX_DATE_WORDS: usize = 7;

/// What separates the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    /// Any run of spaces and tabs.
    Blanks,
    /// A single byte, such as a comma or a tab.
    Byte(u8),
    /// A byte that comes twice, as in `1::2`.
    Doubled(u8),
}

impl Delimiter {
    /// Returns what the user is told that a table with this delimiter is, such as "CSV".
    pub(in crate::input) fn format_name(self) -> String {
        match self {
            Self::Blanks => "space-separated text".to_owned(),
            Self::Byte(b',') => "CSV".to_owned(),
            Self::Byte(b'\t') => "TSV".to_owned(),
            Self::Byte(byte) => format!("text separated by '{}'", byte.escape_ascii()),
            Self::Doubled(byte) => format!("text separated by '{0}{0}'", byte.escape_ascii()),
        }
    }
}

impl FromStr for Delimiter {
    type Err = &'static str;

    /// Parses the value of `--delimiter`.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.as_bytes() {
            b"space" | b" " => Ok(Self::Blanks),
            b"tab" | b"\\t" => Ok(Self::Byte(b'\t')),
            [b'"' | b'\n' | b'\r', ..] => Err("quotes and line ends cannot separate columns"),
            &[byte] => Ok(Self::Byte(byte)),
            &[byte, again] if byte == again => Ok(Self::Doubled(byte)),
            _ => Err("expected one ASCII character, tab or space"),
        }
    }
}

/// The rules by which a row is split into cells.
#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    pub delimiter: Delimiter,
    pub quote: u8,
    /// Whether blanks can also stand inside an unquoted date.
    pub joins_dates: bool,
}

/// The error for a row that ends inside a quoted cell.
#[derive(Debug)]
pub struct OpenQuote;

/// The positions of a row's cells in its text. The value is reused from row to row, so that
/// splitting does not allocate.
#[derive(Default)]
pub struct Cells {
    spans: Vec<Span>,
    /// The quote of the dialect that split the row.
    quote: u8,
}

/// Where one cell is in its row.
struct Span {
    /// The cell's bytes, without any quotes around it.
    bytes: Range<usize>,
    has_escaped_quotes: bool,
}

impl Span {
    #[inline]
    fn unquoted(bytes: Range<usize>) -> Self {
        Self {
            bytes,
            has_escaped_quotes: false,
        }
    }
}

/// The quote that closes a quoted cell.
struct ClosingQuote {
    position: usize,
    /// Whether escaped quotes lie between the opening quote and this one.
    has_escaped_quotes: bool,
}

impl Cells {
    /// Returns the number of cells, without empty ones at the end.
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// Returns the text of a cell, or an empty text past the last cell. `self` holds only
    /// positions, so `row` must be the text that was split.
    #[inline]
    pub fn get<'a>(&self, row: &'a str, index: usize) -> Cow<'a, str> {
        let Some(span) = self.spans.get(index) else {
            return Cow::Borrowed("");
        };
        let text = &row[span.bytes.clone()];
        if span.has_escaped_quotes {
            Cow::Owned(self.unescape(text))
        } else {
            Cow::Borrowed(text)
        }
    }

    /// Returns a copy of every cell. `row` must be the row that was split.
    pub fn to_vec(&self, row: &str) -> Vec<String> {
        (0..self.len())
            .map(|index| self.get(row, index).into_owned())
            .collect()
    }

    /// Replaces each escaped quote, written as `\"` or `""`, by a single quote character.
    #[cold]
    fn unescape(&self, cell: &str) -> String {
        let quote = char::from(self.quote).to_string();
        let backslashed = format!("\\{quote}");
        let doubled = quote.repeat(2);
        cell.replace(&backslashed, &doubled)
            .replace(&doubled, &quote)
    }
}

impl Dialect {
    pub fn new(delimiter: Delimiter) -> Self {
        Self {
            delimiter,
            quote: b'"',
            joins_dates: false,
        }
    }

    /// Splits `row`, and replaces the contents of `cells` with the result. Empty cells at the end
    /// of the row are dropped. Fails if the row ends inside a quoted cell, which may then go on in
    /// the next line.
    #[inline]
    pub fn split(&self, row: &str, cells: &mut Cells) -> Result<(), OpenQuote> {
        cells.spans.clear();
        cells.quote = self.quote;
        match self.delimiter {
            Delimiter::Blanks => self.split_at_blanks(row, cells)?,
            Delimiter::Byte(byte) => self.split_at(row, byte, 1, cells)?,
            Delimiter::Doubled(byte) => self.split_at(row, byte, 2, cells)?,
        }
        while cells.spans.last().is_some_and(|span| span.bytes.is_empty()) {
            cells.spans.pop();
        }
        Ok(())
    }

    /// Returns the cells of one line, or no cells if a quote stays open.
    pub fn cells(&self, row: &str) -> Vec<String> {
        let mut cells = Cells::default();
        match self.split(row, &mut cells) {
            Ok(()) => cells.to_vec(row),
            Err(OpenQuote) => Vec::new(),
        }
    }

    /// Splits a row at runs of spaces and tabs, and appends its cells to `cells`.
    ///
    /// Blanks do not split a quoted cell, a tuple such as `(0, 1)`, a `{…}` dictionary after the
    /// two node ids, or, if `joins_dates` is set, a date such as `5 Jan 2026`.
    #[inline]
    fn split_at_blanks(&self, row: &str, cells: &mut Cells) -> Result<(), OpenQuote> {
        let bytes = row.as_bytes();
        let mut start = skip_while(bytes, 0, is_blank);
        while let Some(&first) = bytes.get(start) {
            let word_end = skip_while(bytes, start, |byte| !is_blank(byte));
            if first == self.quote
                && let Some(closing) = self.find_closing_quote(bytes, start, is_blank)?
            {
                cells.spans.push(Span {
                    bytes: start + 1..closing.position,
                    has_escaped_quotes: closing.has_escaped_quotes,
                });
                start = skip_while(bytes, closing.position + 1, is_blank);
                continue;
            }
            let is_after_ids = cells.len() >= 2;
            let end = match first {
                // NetworkX writes a dictionary of attributes, which takes the rest of the row.
                b'{' if is_after_ids => bytes.len(),
                b'(' => tuple_end(bytes, start).unwrap_or(word_end),
                // A `#` by itself starts a trailing comment.
                b'#' if is_after_ids && word_end == start + 1 => break,
                _ if self.joins_dates => date_end(row, start..word_end),
                _ => word_end,
            };
            cells.spans.push(Span::unquoted(start..end));
            start = skip_while(bytes, end, is_blank);
        }
        Ok(())
    }

    /// Splits a row wherever the byte `delimiter` comes `repeats` times, which is once or twice,
    /// and appends its cells to `cells`. Whitespace around a cell is trimmed, inside quotes too.
    /// Fails if a quote is never closed.
    #[inline]
    fn split_at(
        &self,
        row: &str,
        delimiter: u8,
        repeats: usize,
        cells: &mut Cells,
    ) -> Result<(), OpenQuote> {
        let bytes = row.as_bytes();
        let is_delimiter = |byte| byte == delimiter;
        let is_padding = |byte| is_blank(byte) && byte != delimiter;
        // Gives the position of the next delimiter from `at` on, or else the end of the row.
        let next_delimiter = |mut at: usize| loop {
            at = skip_while(bytes, at, |byte| byte != delimiter);
            if at == bytes.len() || bytes.get(at + repeats - 1) == Some(&delimiter) {
                return at;
            }
            at += 1;
        };
        let mut start = 0;
        while start < bytes.len() {
            start = skip_while(bytes, start, is_padding);
            let end;
            if bytes.get(start) == Some(&self.quote)
                && let Some(closing) = self.find_closing_quote(bytes, start, is_delimiter)?
            {
                end = next_delimiter(closing.position);
                cells.spans.push(Span {
                    bytes: trimmed(row, start + 1..closing.position),
                    has_escaped_quotes: closing.has_escaped_quotes,
                });
            } else {
                end = next_delimiter(start);
                cells.spans.push(Span::unquoted(trimmed(row, start..end)));
            }
            start = end + repeats;
        }
        Ok(())
    }

    /// Finds the quote that closes the one at `open`. Only blanks may stand between a closing quote
    /// and the end of the row, or a byte that `ends_cell`.
    ///
    /// Returns `None` if the quotes are part of the cell's text, as in `"Weird Al" Yankovic`. Fails
    /// with [`OpenQuote`] if the cell is still open at the end of `bytes`.
    fn find_closing_quote(
        &self,
        bytes: &[u8],
        open: usize,
        ends_cell: impl Fn(u8) -> bool,
    ) -> Result<Option<ClosingQuote>, OpenQuote> {
        let mut at = open + 1;
        let mut has_escaped_quotes = false;
        loop {
            at += memchr::memchr(self.quote, &bytes[at..]).ok_or(OpenQuote)?;
            let after_padding =
                skip_while(bytes, at + 1, |byte| is_blank(byte) && !ends_cell(byte));
            if bytes.get(after_padding).is_none_or(|&byte| ends_cell(byte)) {
                return Ok(Some(ClosingQuote {
                    position: at,
                    has_escaped_quotes,
                }));
            }
            if bytes[at - 1] == b'\\' {
                // A backslash escapes the quote.
                at += 1;
            } else if bytes[at + 1] == self.quote {
                // Two quotes stand for one.
                at += 2;
            } else if has_line_break(&bytes[open..at]) {
                // Only a properly quoted cell may span lines.
                return Err(OpenQuote);
            } else {
                return Ok(None);
            }
            has_escaped_quotes = true;
        }
    }
}

#[inline]
fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

fn has_line_break(bytes: &[u8]) -> bool {
    bytes.iter().any(|byte| matches!(byte, b'\n' | b'\r'))
}

/// Returns the position of the first byte from `at` on that fails `passes`, or else the end.
#[inline]
fn skip_while(bytes: &[u8], mut at: usize, passes: impl Fn(u8) -> bool) -> usize {
    while at < bytes.len() && passes(bytes[at]) {
        at += 1;
    }
    at
}

/// Narrows a span of `row` so that it neither starts nor ends with Unicode whitespace.
#[inline]
fn trimmed(row: &str, span: Range<usize>) -> Range<usize> {
    // Most cells start and end with a visible ASCII character, and need no decoding.
    if let [b'!'..=b'~', .., b'!'..=b'~'] | [b'!'..=b'~'] = row.as_bytes()[span.clone()] {
        return span;
    }
    let rest = row[span.clone()].trim_start();
    let start = span.end - rest.len();
    start..start + rest.trim_end().len()
}

/// Returns the end of a cell such as `(0, 1)`, which is how NetworkX writes the nodes of a grid.
/// `start` is the position of the opening bracket.
///
/// Returns `None` unless the brackets close, hold a comma, and are followed by a blank or nothing.
fn tuple_end(bytes: &[u8], start: usize) -> Option<usize> {
    let end = closing_bracket(bytes, start)? + 1;
    let has_comma = bytes[start..end].contains(&b',');
    let ends_cell = bytes.get(end).is_none_or(|&byte| is_blank(byte));
    if has_comma && ends_cell {
        Some(end)
    } else {
        None
    }
}

/// Finds the `)` that matches the `(` at `open`, within [`MAX_TUPLE_BYTES`].
fn closing_bracket(bytes: &[u8], open: usize) -> Option<usize> {
    let mut depth = 0;
    for (offset, byte) in bytes[open..].iter().take(MAX_TUPLE_BYTES).enumerate() {
        match byte {
            b'(' => depth += 1,
            b')' => depth -= 1,
            _ => {}
        }
        if depth == 0 {
            return Some(open + offset);
        }
    }
    None
}

/// Returns the end of the longest date that starts with `first_word`, such as `5 Jan 2026 10:00`.
/// If no further word makes a date of it, that is the end of `first_word` itself. This keeps a date
/// in one cell when a row is split at spaces.
fn date_end(row: &str, first_word: Range<usize>) -> usize {
    let bytes = row.as_bytes();
    let mut longest_end = first_word.end;
    let mut word_end = first_word.end;
    for _ in 1..MAX_DATE_WORDS {
        let word_start = skip_while(bytes, word_end, is_blank);
        if word_start == bytes.len() {
            break;
        }
        word_end = skip_while(bytes, word_start, |byte| !is_blank(byte));
        // A word that the date can do without, such as a weight of -1, is a cell of its own.
        let word = &row[word_start..word_end];
        let can_end_date = word.len() > 1 && word != "-1";
        if can_end_date && time::is_date(&row[first_word.start..word_end]) {
            longest_end = word_end;
        }
    }
    longest_end
}
