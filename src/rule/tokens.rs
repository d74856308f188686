//! Cuts the text of an expression into tokens.

use super::Comparison;
use super::error::Fault;
use crate::event::attribute::Scalar;

#[derive(Clone, Debug, PartialEq)]
pub enum TokenKind<'a> {
    /// A keyword or a name, such as `in`, `target` or `age`.
    Word(&'a str),
    /// A number or a quoted text.
    Literal(Scalar),
    Comparison(Comparison),
    /// Any other operator, or a punctuation mark.
    Symbol(&'static str),
    /// The end of the expression.
    End,
}

pub struct Token<'a> {
    pub kind: TokenKind<'a>,
    /// Where the token begins, in bytes from the start of the expression.
    pub offset: usize,
}

/// A token, and how many bytes of the text it has taken.
struct Scanned<'a> {
    kind: TokenKind<'a>,
    length: usize,
}

/// Every operator and punctuation mark. One that begins with another stands before it.
const OPERATORS: &[(&str, Option<Comparison>)] = &[
    ("==", Some(Comparison::Equal)),
    ("!=", Some(Comparison::NotEqual)),
    ("<=", Some(Comparison::AtMost)),
    (">=", Some(Comparison::AtLeast)),
    ("<", Some(Comparison::Less)),
    (">", Some(Comparison::Greater)),
    ("&&", None),
    ("||", None),
    ("!", None),
    ("(", None),
    (")", None),
    ("[", None),
    ("]", None),
    (",", None),
    (".", None),
];

/// Returns all tokens of `text`, followed by [`TokenKind::End`].
pub fn split(text: &str) -> Result<Vec<Token<'_>>, Fault> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    loop {
        let offset = text.len() - rest.len();
        let Some(first) = rest.chars().next() else {
            let kind = TokenKind::End;
            tokens.push(Token { kind, offset });
            return Ok(tokens);
        };
        let Scanned { kind, length } =
            scan(first, rest).map_err(|cause| Fault::new(offset, cause))?;
        tokens.push(Token { kind, offset });
        rest = rest[length..].trim_start();
    }
}

/// Reads the token at the start of `text`, whose first character is `first`.
fn scan(first: char, text: &str) -> Result<Scanned<'_>, String> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    if unsigned.starts_with(|character: char| character.is_ascii_digit()) {
        return scan_number(text);
    }
    if first == '"' || first == '\'' {
        return scan_text(first, text);
    }
    if first.is_alphabetic() || first == '_' {
        let is_past_word = |character: char| !character.is_alphanumeric() && character != '_';
        let length = text.find(is_past_word).unwrap_or(text.len());
        let kind = TokenKind::Word(&text[..length]);
        return Ok(Scanned { kind, length });
    }
    for &(spelling, comparison) in OPERATORS {
        if text.starts_with(spelling) {
            let kind = match comparison {
                Some(comparison) => TokenKind::Comparison(comparison),
                None => TokenKind::Symbol(spelling),
            };
            let length = spelling.len();
            return Ok(Scanned { kind, length });
        }
    }
    Err(match first {
        '=' => "`=` is not an operator; write `==` to compare".to_owned(),
        '&' => "`&` is not an operator; write `&&` for \"and\"".to_owned(),
        '|' => "`|` is not an operator; write `||` for \"or\"".to_owned(),
        '+' | '-' | '*' | '/' | '%' => format!("`{first}` is arithmetic, which rules do not have"),
        _ => format!("the character {first:?} has no meaning here"),
    })
}

/// Reads a number such as `18`, `-0.5` or `1e-3`.
fn scan_number(text: &str) -> Result<Scanned<'_>, String> {
    let bytes = text.as_bytes();
    let continues_number = |position: usize| match bytes[position] {
        b'+' | b'-' => matches!(bytes[position - 1], b'e' | b'E'),
        byte => byte.is_ascii_alphanumeric() || byte == b'.',
    };
    let length = (1..bytes.len())
        .find(|&position| !continues_number(position))
        .unwrap_or(bytes.len());
    let spelling = &text[..length];

    // An integer that is too long is refused, since as a float it would equal its neighbours.
    let number = if spelling.contains(['.', 'e', 'E']) {
        let float = spelling.parse::<f64>().ok();
        float.filter(|float| float.is_finite()).map(Scalar::number)
    } else {
        spelling.parse().ok().map(Scalar::Integer)
    };
    match number {
        Some(number) => Ok(Scanned {
            kind: TokenKind::Literal(number),
            length,
        }),
        None => Err("this is not a number that fits in 64 bits; a text needs quotes".to_owned()),
    }
}

/// Reads a text that begins with `quote`, up to the next such quote that no backslash escapes.
fn scan_text(quote: char, text: &str) -> Result<Scanned<'_>, String> {
    let mut content = String::new();
    let mut characters = text[1..].chars();
    while let Some(character) = characters.next() {
        if character == quote {
            return Ok(Scanned {
                kind: TokenKind::Literal(Scalar::Text(content.into())),
                length: text.len() - characters.as_str().len(),
            });
        }
        if character == '\\' {
            let escaped = scan_escape(&mut characters);
            content.push(
                escaped.ok_or("this text has an unknown escape; write `\\\\` for a backslash")?,
            );
        } else {
            content.push(character);
        }
    }
    Err("this text has no closing quote".to_owned())
}

/// Reads what follows a backslash in a quoted text, and returns the character that it stands for.
fn scan_escape(characters: &mut std::str::Chars) -> Option<char> {
    match characters.next()? {
        'n' => Some('\n'),
        'r' => Some('\r'),
        't' => Some('\t'),
        'u' => {
            let mut code = 0;
            for _ in 0..4 {
                code = 16 * code + characters.next()?.to_digit(16)?;
            }
            char::from_u32(code)
        }
        character @ ('\\' | '"' | '\'') => Some(character),
        _ => None,
    }
}
