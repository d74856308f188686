//! Splitting a row of delimited text into cells.
//!
//! The csv crate is as fast, but cannot split at runs of blanks or at `::`, keep `5 Jan 2026` whole
//! between blanks, or read `a, "b, c"` and `"Weird Al" Yankovic` as they are meant.

use std::borrow::Cow;
use std::ops::Range;
use std::str::FromStr;

use crate::input::time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    /// Any run of spaces and tabs.
    Blanks,
    Byte(u8),
    /// One byte twice, as in `1::2`.
    Doubled(u8),
}

impl Delimiter {
    pub(super) fn format_name(self) -> String {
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

#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    pub delimiter: Delimiter,
    pub quote: u8,
    /// Whether blanks can also stand inside an unquoted date.
    pub joins_dates: bool,
}

/// A row ends inside a quoted cell.
#[derive(Debug)]
pub struct OpenQuote;

/// Where a row's cells are. Reused from row to row.
#[derive(Default)]
pub struct Cells {
    /// Each cell's bytes, and whether they hold escaped quotes.
    spans: Vec<(Range<usize>, bool)>,
    quote: u8,
}

impl Cells {
    /// The number of cells, without empty ones at the end.
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// A cell of the row that was split; empty past the last one.
    #[inline]
    pub fn get<'a>(&self, row: &'a str, index: usize) -> Cow<'a, str> {
        match self.spans.get(index) {
            None => Cow::Borrowed(""),
            Some((span, false)) => Cow::Borrowed(&row[span.clone()]),
            Some((span, true)) => Cow::Owned(self.unescape(&row[span.clone()])),
        }
    }

    pub fn to_vec(&self, row: &str) -> Vec<String> {
        (0..self.len())
            .map(|index| self.get(row, index).into_owned())
            .collect()
    }

    #[cold]
    fn unescape(&self, cell: &str) -> String {
        let quote = char::from(self.quote).to_string();
        cell.replace(&format!("\\{quote}"), &quote.repeat(2))
            .replace(&quote.repeat(2), &quote)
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

    #[inline]
    pub fn split(&self, row: &str, cells: &mut Cells) -> Result<(), OpenQuote> {
        cells.spans.clear();
        cells.quote = self.quote;
        match self.delimiter {
            Delimiter::Blanks => self.split_at_blanks(row, cells)?,
            Delimiter::Byte(byte) => self.split_at(row, byte, 1, cells)?,
            Delimiter::Doubled(byte) => self.split_at(row, byte, 2, cells)?,
        }
        while cells
            .spans
            .pop_if(|(span, _)| span.start == span.end)
            .is_some()
        {}
        Ok(())
    }

    /// The cells of one line, or none if a quote stays open.
    pub fn cells(&self, row: &str) -> Vec<String> {
        let mut cells = Cells::default();
        self.split(row, &mut cells)
            .map(|()| cells.to_vec(row))
            .unwrap_or_default()
    }

    #[inline]
    fn split_at_blanks(&self, row: &str, cells: &mut Cells) -> Result<(), OpenQuote> {
        let bytes = row.as_bytes();
        let mut start = skip(bytes, 0, is_blank);
        while let Some(&first) = bytes.get(start) {
            let mut end = skip(bytes, start, |byte| !is_blank(byte));
            if first == self.quote
                && let Some((close, is_escaped)) = self.closing(bytes, start, is_blank)?
            {
                cells.spans.push((start + 1..close, is_escaped));
                start = skip(bytes, close + 1, is_blank);
                continue;
            }
            // After the ids, NetworkX writes a dictionary and people write remarks.
            match first {
                b'{' if cells.len() >= 2 => end = bytes.len(),
                b'(' => end = tuple_end(bytes, start).unwrap_or(end),
                b'#' if cells.len() >= 2 && end == start + 1 => break,
                _ if self.joins_dates => end = date_end(row, start, end),
                _ => {}
            }
            cells.spans.push((start..end, false));
            start = skip(bytes, end, is_blank);
        }
        Ok(())
    }

    #[inline]
    fn split_at(
        &self,
        row: &str,
        delimiter: u8,
        length: usize,
        cells: &mut Cells,
    ) -> Result<(), OpenQuote> {
        let bytes = row.as_bytes();
        let is_padding = |byte| is_blank(byte) && byte != delimiter;
        let next_delimiter = |mut at: usize| loop {
            at = skip(bytes, at, |byte| byte != delimiter);
            if at == bytes.len() || bytes.get(at + length - 1) == Some(&delimiter) {
                return at;
            }
            at += 1;
        };
        let mut start = 0;
        while start < bytes.len() {
            start = skip(bytes, start, is_padding);
            let end = if bytes.get(start) == Some(&self.quote)
                && let Some((close, is_escaped)) =
                    self.closing(bytes, start, |byte| byte == delimiter)?
            {
                cells
                    .spans
                    .push((trimmed(row, start + 1..close), is_escaped));
                next_delimiter(close)
            } else {
                let end = next_delimiter(start);
                cells.spans.push((trimmed(row, start..end), false));
                end
            };
            start = end + length;
        }
        Ok(())
    }

    /// Finds the quote that closes the one at `open`, and tells whether escaped ones lie between.
    /// `None` means that the quotes are part of the cell, as in `"Weird Al" Yankovic`.
    fn closing(
        &self,
        bytes: &[u8],
        open: usize,
        ends_cell: impl Fn(u8) -> bool,
    ) -> Result<Option<(usize, bool)>, OpenQuote> {
        let (mut at, mut is_escaped) = (open + 1, false);
        loop {
            at += memchr::memchr(self.quote, &bytes[at..]).ok_or(OpenQuote)?;
            let after = skip(bytes, at + 1, |byte| is_blank(byte) && !ends_cell(byte));
            if bytes.get(after).is_none_or(|&byte| ends_cell(byte)) {
                return Ok(Some((at, is_escaped)));
            }
            at += match (bytes[at - 1], bytes[at + 1]) {
                (b'\\', _) => 1,
                (_, next) if next == self.quote => 2,
                _ if bytes[open..at]
                    .iter()
                    .any(|byte| matches!(byte, b'\n' | b'\r')) =>
                {
                    return Err(OpenQuote);
                }
                _ => return Ok(None),
            };
            is_escaped = true;
        }
    }
}

#[inline]
fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

#[inline]
fn skip(bytes: &[u8], mut at: usize, passes: impl Fn(u8) -> bool) -> usize {
    while at < bytes.len() && passes(bytes[at]) {
        at += 1;
    }
    at
}

#[inline]
fn trimmed(row: &str, span: Range<usize>) -> Range<usize> {
    if let [b'!'..=b'~', .., b'!'..=b'~'] | [b'!'..=b'~'] = row.as_bytes()[span.clone()] {
        return span;
    }
    let rest = row[span.clone()].trim_start();
    let start = span.end - rest.len();
    start..start + rest.trim_end().len()
}

/// Where a cell such as `(0, 1)` ends, as NetworkX writes the nodes of a grid.
fn tuple_end(bytes: &[u8], start: usize) -> Option<usize> {
    const LONGEST: usize = 200;
    let mut depth = 0;
    let closes = |&byte: &u8| {
        depth += i32::from(byte == b'(') - i32::from(byte == b')');
        depth == 0
    };
    let end = start + 1 + bytes[start..].iter().take(LONGEST).position(closes)?;
    (bytes[start..end].contains(&b',') && bytes.get(end).is_none_or(|&byte| is_blank(byte)))
        .then_some(end)
}

/// Where the cell at `start..end` ends if it begins a date of several words.
fn date_end(row: &str, start: usize, end: usize) -> usize {
    const MOST_WORDS: usize = 7;
    let bytes = row.as_bytes();
    let next_end = |&end: &usize| {
        let next = skip(bytes, end, is_blank);
        (next < bytes.len()).then(|| skip(bytes, next, |byte| !is_blank(byte)))
    };
    let ends = std::iter::successors(Some(end), next_end)
        .take(MOST_WORDS)
        .skip(1);
    // A word that the date can do without, such as a weight of -1, is a cell of its own.
    let is_part = |end: usize| {
        row[..end]
            .rsplit([' ', '\t'])
            .next()
            .is_some_and(|word| word.len() > 1 && word != "-1")
    };
    ends.filter(|&end| is_part(end) && time::is_date(&row[start..end]))
        .last()
        .unwrap_or(end)
}
