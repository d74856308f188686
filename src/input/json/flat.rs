//! The fast path's scanner: one pass over a flat object, which has no nested values and no escapes.
//!
//! The scanner gives up on anything else, including invalid JSON, and the full parser then decides.
//! With a serde_json visitor in its place, `predict` on a log of JSON Lines took at least 15% longer.

/// A value in a flat object.
#[derive(Clone, Copy)]
pub enum Scalar<'a> {
    /// A string's content, or the digits of an unsigned integer.
    Text(&'a str),
    /// `true`, `false`, `null` or any other number, as it is written.
    Other(&'a str),
}

impl<'a> Scalar<'a> {
    #[inline]
    pub fn as_str(self) -> &'a str {
        match self {
            Self::Text(text) | Self::Other(text) => text,
        }
    }
}

/// Calls `visit` with each key and value of `text`, a flat JSON object: one without nested values or
/// escapes. `visit` returns whether to go on.
///
/// Returns `None` if `text` is not a flat object with at least one member, or if `visit` stopped the
/// scan. Some members may have been visited by then. The caller falls back to the full parser.
#[inline]
pub fn scan<'a>(text: &'a str, mut visit: impl FnMut(&'a str, Scalar<'a>) -> bool) -> Option<()> {
    let mut scanner = Scanner { text, position: 0 };
    scanner.expect(b'{')?;
    loop {
        scanner.expect(b'"')?;
        let key = scanner.rest_of_string()?;
        scanner.expect(b':')?;
        let value = if scanner.next_byte()? == b'"' {
            Scalar::Text(scanner.rest_of_string()?)
        } else {
            scanner.rest_of_literal()?
        };
        if !visit(key, value) {
            return None;
        }
        match scanner.next_byte()? {
            b',' => {}
            b'}' => break,
            _ => return None,
        }
    }
    // Only white space may follow the object.
    match scanner.next_byte() {
        Some(_) => None,
        None => Some(()),
    }
}

/// A cursor in a record's text. Its methods return `None` where the fast path has to give up.
struct Scanner<'a> {
    text: &'a str,
    /// The offset of the next byte to take.
    position: usize,
}

impl<'a> Scanner<'a> {
    /// Takes the next byte that is not white space.
    #[inline]
    fn next_byte(&mut self) -> Option<u8> {
        loop {
            let byte = *self.text.as_bytes().get(self.position)?;
            self.position += 1;
            if !matches!(byte, b' ' | b'\t' | b'\n' | b'\r') {
                return Some(byte);
            }
        }
    }

    /// Takes the next byte that is not white space, which must be `expected`.
    #[inline]
    fn expect(&mut self, expected: u8) -> Option<()> {
        if self.next_byte()? == expected {
            Some(())
        } else {
            None
        }
    }

    /// Consumes the JSON string whose opening quote was just consumed, and returns its content.
    /// Returns `None` if it has an escape or a control character, which only the full parser
    /// handles.
    #[inline]
    fn rest_of_string(&mut self) -> Option<&'a str> {
        let bytes = self.text.as_bytes();
        let start = self.position;
        let end = start + find_special_byte(&bytes[start..])?;
        if bytes[end] != b'"' {
            return None;
        }
        self.position = end + 1;
        self.text.get(start..end)
    }

    /// Consumes the JSON number, `true`, `false` or `null` whose first byte was just consumed.
    ///
    /// An unsigned integer gives `Text`, since it can serve as an id just as a string can. Anything
    /// invalid gives `None`, and the caller falls back to the full parser.
    #[inline]
    fn rest_of_literal(&mut self) -> Option<Scalar<'a>> {
        let start = self.position - 1;
        let rest = self.text.get(start..)?;
        let ends_literal = |byte: u8| matches!(byte, b',' | b'}' | b' ');

        // An unsigned integer is the usual case. JSON allows it no leading zero.
        let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
        let byte_after_digits = rest.as_bytes().get(digits).copied();
        let is_integer = byte_after_digits.is_some_and(ends_literal)
            && (digits == 1 || (digits > 1 && !rest.starts_with('0')));
        if is_integer {
            self.position = start + digits;
            return Some(Scalar::Text(&rest[..digits]));
        }

        let length = rest.bytes().position(ends_literal)?;
        let literal = &rest[..length];
        let is_valid = matches!(literal, "true" | "false" | "null")
            || serde_json::from_str::<f64>(literal).is_ok();
        if !is_valid {
            return None;
        }
        self.position = start + length;
        Some(Scalar::Other(literal))
    }
}

/// The offset of the first quote, backslash or control character in `bytes`. For speed, eight bytes
/// are tested at a time, as one 64-bit word.
#[inline]
fn find_special_byte(bytes: &[u8]) -> Option<usize> {
    let (chunks, tail) = bytes.as_chunks::<8>();
    for (index, chunk) in chunks.iter().enumerate() {
        let word = u64::from_le_bytes(*chunk);
        // `marks` has the top bit set in each matching byte. Its lowest set bit is the first match.
        let marks = mark_equal(word, b'"') | mark_equal(word, b'\\') | mark_below(word, b' ');
        if marks != 0 {
            let offset_in_chunk = marks.trailing_zeros() as usize / 8;
            return Some(index * 8 + offset_in_chunk);
        }
    }
    let offset_in_tail = tail
        .iter()
        .position(|byte| matches!(byte, b'"' | b'\\' | ..b' '))?;
    Some(chunks.len() * 8 + offset_in_tail)
}

/// A word that holds `byte` eight times.
#[inline]
fn repeated(byte: u8) -> u64 {
    0x0101_0101_0101_0101 * u64::from(byte)
}

/// Returns a word with the top bit set in each byte where `word` is less than `limit`, which may be
/// at most 128.
///
/// Subtracting `limit` from such a byte wraps around, and so sets a top bit that was clear before.
/// The borrow can also mark higher bytes wrongly, so only the lowest mark is reliable.
#[inline]
fn mark_below(word: u64, limit: u8) -> u64 {
    word.wrapping_sub(repeated(limit)) & !word & repeated(0x80)
}

/// Returns a word with the top bit set in each byte where `word` equals `byte`. As with
/// [`mark_below`], only the lowest mark is reliable.
#[inline]
fn mark_equal(word: u64, byte: u8) -> u64 {
    // The exclusive or turns exactly the equal bytes into zeros.
    mark_below(word ^ repeated(byte), 1)
}
