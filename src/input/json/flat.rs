//! The fast path: one pass over an object whose values are all plain.
//!
//! It gives up on anything else, invalid JSON included, and the full parser then has the last word.
//! With a serde_json visitor in its place, `predict` on a log of JSON Lines took at least 15% longer.

/// Calls `visit` with each key and value: a string's content or an integer's digits, or else as an
/// `Err` any other literal. Gives `None` if the object is not plain, or if `visit` does.
#[inline]
pub fn scan<'a>(
    text: &'a str,
    mut visit: impl FnMut(&'a str, Result<&'a str, &'a str>) -> Option<()>,
) -> Option<()> {
    let mut scanner = Scanner { text, at: 0 };
    (scanner.token()? == b'{').then_some(())?;
    loop {
        (scanner.token()? == b'"').then_some(())?;
        let key = scanner.string()?;
        (scanner.token()? == b':').then_some(())?;
        let value = if scanner.token()? == b'"' {
            Ok(scanner.string()?)
        } else {
            scanner.literal()?
        };
        visit(key, value)?;
        match scanner.token()? {
            b',' => {}
            b'}' => return scanner.token().is_none().then_some(()),
            _ => return None,
        }
    }
}

struct Scanner<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Scanner<'a> {
    /// Takes the next byte that is not white space.
    #[inline]
    fn token(&mut self) -> Option<u8> {
        loop {
            let byte = *self.text.as_bytes().get(self.at)?;
            self.at += 1;
            if !matches!(byte, b' ' | b'\t' | b'\n' | b'\r') {
                return Some(byte);
            }
        }
    }

    /// The rest of a string that has no escapes.
    #[inline]
    fn string(&mut self) -> Option<&'a str> {
        let (bytes, start) = (self.text.as_bytes(), self.at);
        let end = start + first_special(&bytes[start..])?;
        self.at = end + 1;
        self.text.get(start..end).filter(|_| bytes[end] == b'"')
    }

    /// The literal whose first byte was just taken.
    #[inline]
    fn literal(&mut self) -> Option<Result<&'a str, &'a str>> {
        let start = self.at - 1;
        let rest = self.text.get(start..)?;
        let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
        let ends = |byte: u8| matches!(byte, b',' | b'}' | b' ');
        if rest.as_bytes().get(digits).copied().is_some_and(ends)
            && (digits == 1 || digits > 1 && !rest.starts_with('0'))
        {
            self.at = start + digits;
            return Some(Ok(&rest[..digits]));
        }
        let literal = &rest[..rest.bytes().position(ends)?];
        self.at = start + literal.len();
        (matches!(literal, "true" | "false" | "null")
            || serde_json::from_str::<f64>(literal).is_ok())
        .then_some(Err(literal))
    }
}

/// The first quote, backslash or control character, looked for eight bytes at a time.
#[inline]
fn first_special(bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::MAX / 255;
    let below =
        |word: u64, limit: u8| word.wrapping_sub(ONES * u64::from(limit)) & !word & (ONES << 7);
    let (chunks, tail) = bytes.as_chunks::<8>();
    for (index, chunk) in chunks.iter().enumerate() {
        let word = u64::from_le_bytes(*chunk);
        let equals = |byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
        let found = equals(b'"') | equals(b'\\') | below(word, b' ');
        if found != 0 {
            return Some(index * 8 + found.trailing_zeros() as usize / 8);
        }
    }
    tail.iter()
        .position(|byte| matches!(byte, b'"' | b'\\' | ..b' '))
        .map(|offset| chunks.len() * 8 + offset)
}
