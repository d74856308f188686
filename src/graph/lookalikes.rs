//! Finds two ids that were almost surely meant as one node, but were written differently.

use super::Graph;

/// The spaces that look like an ordinary one.
const ODD_SPACES: [char; 4] = ['\u{a0}', '\u{2007}', '\u{202f}', '\t'];
/// The characters that show nothing at all.
const INVISIBLE: [char; 6] = [
    '\u{ad}', '\u{200b}', '\u{200e}', '\u{200f}', '\u{2060}', '\u{feff}',
];
/// A 64-bit float holds every integer below this.
const EXACT_FLOAT_LIMIT: f64 = 9e15;

/// The usual way to write an id that is written oddly.
struct PlainSpelling {
    id: String,
    /// How the odd spelling comes about, and what to do about it.
    advice: &'static str,
}

impl Graph {
    /// Returns a warning about the first id that is an odd spelling of another node's id.
    pub fn lookalike_warning(&self) -> Option<String> {
        self.named_nodes().find_map(|node| {
            let odd = self.names.name(node);
            let PlainSpelling { id, advice } = plain_spelling(odd)?;
            self.find(self.names.side(node), &id)?;
            Some(format!("{odd:?} and {id:?} are two nodes; {advice}"))
        })
    }
}

/// Returns the plain spelling of an id that has odd spaces, or is a whole number in the notation of a float.
fn plain_spelling(id: &str) -> Option<PlainSpelling> {
    if id.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return None;
    }
    if id.contains(ODD_SPACES) || id.contains(INVISIBLE) || id.trim() != id {
        return Some(PlainSpelling {
            id: id
                .replace(ODD_SPACES, " ")
                .replace(INVISIBLE, "")
                .trim()
                .to_owned(),
            advice: "they differ only in spaces or invisible characters, so clean the ids if they are one",
        });
    }
    let is_float_notation = id.contains("e+") || id.contains("E+") || id.ends_with(".0");
    let number = id.parse::<f64>().ok().filter(|_| is_float_notation)?;
    if number.fract() != 0.0 || number.abs() >= EXACT_FLOAT_LIMIT {
        return None;
    }
    Some(PlainSpelling {
        id: number.to_string(),
        advice: "if they are one, export the ids as integers, which in R takes options(scipen = 99)",
    })
}
