//! Finds two ids, or two values of an attribute, that were probably meant as one but were written differently.
//!
//! Texts are always compared exactly, so nothing here changes a result. It only gives warnings.

use std::borrow::Cow;
use std::collections::HashMap;

use icu_normalizer::ComposingNormalizerBorrowed;

use crate::graph::Graph;

/// The characters that show nothing at all.
const INVISIBLE: [char; 6] = [
    '\u{ad}', '\u{200b}', '\u{200e}', '\u{200f}', '\u{2060}', '\u{feff}',
];
/// A 64-bit float holds every integer below this.
const EXACT_FLOAT_LIMIT: f64 = 9e15;
/// How many ids of each side are remembered. Later ids are still compared with these, and with every plain id.
const REMEMBERED_IDS: usize = 50_000;

/// Remembers a bounded number of texts, to find a later one that is another spelling of one of them.
pub struct Spellings {
    /// Maps each plain spelling to the first text that had it.
    first_texts: HashMap<String, String>,
    capacity: usize,
}

impl Spellings {
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            first_texts: HashMap::new(),
            capacity,
        }
    }

    /// Returns an earlier text that looks like `text` but is not equal to it. Otherwise `text` is remembered.
    pub fn find_or_remember(&mut self, text: &str) -> Option<String> {
        let plain = plain_spelling(text);
        if let Some(first) = self.first_texts.get(&*plain) {
            return (first != text).then(|| first.clone());
        }
        if self.first_texts.len() < self.capacity {
            self.first_texts.insert(plain.into_owned(), text.to_owned());
        }
        None
    }
}

/// Returns a warning about the first id that looks like another id on the same side of the graph.
pub fn lookalike_warning(graph: &Graph) -> Option<String> {
    let mut odd_ids_by_side = HashMap::new();
    for node in graph.named_nodes() {
        let id = graph.names.name(node);
        let plain = plain_spelling(id);
        if plain == id.as_str() {
            continue;
        }
        let side = graph.names.side(node);
        let odd_ids = odd_ids_by_side
            .entry(side)
            .or_insert_with(|| Spellings::with_capacity(REMEMBERED_IDS));
        let other = match graph.find(side, &plain) {
            Some(_) => Some(plain.into_owned()),
            None => odd_ids.find_or_remember(id),
        };
        if let Some(other) = other {
            let advice = match whole_number(id) {
                Some(_) => "export the ids as integers, which in R takes options(scipen = 99)",
                None => "give them the same spaces, letter case and Unicode form",
            };
            return Some(format!(
                "{id:?} and {other:?} are two nodes; if they are one, {advice}"
            ));
        }
    }
    None
}

/// Returns the spelling that all lookalikes of `text` share.
///
/// It is in lower case and in Unicode's form NFKC, without invisible characters, outer spaces or a final full stop. A
/// whole number in the notation of a float becomes an integer.
fn plain_spelling(text: &str) -> Cow<'_, str> {
    let is_plain = |byte: u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_' | b':');
    if text.bytes().all(is_plain) {
        return text.into();
    }
    if let Some(number) = whole_number(text) {
        return number.to_string().into();
    }
    let normalised = ComposingNormalizerBorrowed::new_nfkc().normalize(text);
    let visible = normalised.replace(INVISIBLE, "").replace('\t', " ");
    visible.trim().trim_end_matches('.').to_lowercase().into()
}

/// Reads a text such as `7.0` or `1e+05`.
fn whole_number(text: &str) -> Option<f64> {
    let is_float_notation = text.contains("e+") || text.contains("E+") || text.ends_with(".0");
    if !is_float_notation {
        return None;
    }
    let number = text.parse::<f64>().ok()?;
    (number.fract() == 0.0 && number.abs() < EXACT_FLOAT_LIMIT).then_some(number)
}

#[cfg(test)]
mod tests {
    use super::Spellings;

    fn look_alike(first: &str, second: &str) -> bool {
        let mut spellings = Spellings::with_capacity(1);
        spellings.find_or_remember(first);
        spellings.find_or_remember(second).is_some()
    }

    #[test]
    fn case_spaces_and_unicode_forms_make_lookalikes() {
        for other in ["ZOË B", "Zoe\u{308} B", "Zoë\u{a0}B", "Ｚoë B", "Zoë B."] {
            assert!(look_alike("Zoë B", other), "{other}");
        }
        assert!(look_alike("100000", "1e+05"));
    }

    #[test]
    fn equal_texts_and_different_words_are_no_lookalikes() {
        assert!(!look_alike("Zoë", "Zoë"));
        assert!(!look_alike("Zoë", "Zoe"));
        assert!(!look_alike("1.2", "12"));
    }
}
