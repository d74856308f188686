//! Telling a column's role from its name.

use super::vocabulary::{
    ATTRIBUTES, CLASS_WORDS, DIRECTED_PAIRS, DURATION_WORDS, FILLERS, ID_WORDS, MEASURES,
    NOT_EVENT_TIMES, NOUNS, PAIRS, ROW_NUMBER_WORDS, STEP_WORDS, SURE_TIME_NAMES, TIME_WORDS,
    WEAK_PAIRS, Words,
};
use crate::input::fields::is_digits;

/// How many columns are searched for a name that gives them a role.
pub(super) const MAX_SEARCHED_COLUMNS: usize = 512;
/// How many characters of a name are looked at. Any cell may be tried as a name, however long it is.
const MAX_NAME_CHARS: usize = 200;

/// Splits a column's name into lower-case words. `FromNodeId`, `from_node_id` and `fromnodeid` all
/// give `from`, `node` and `id`. A run of digits is a word of its own.
pub(super) fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for letter in name.chars().take(MAX_NAME_CHARS) {
        let starts_camel_case_word = letter.is_uppercase() && previous.is_lowercase();
        let starts_or_ends_number = letter.is_numeric() != previous.is_numeric();
        if starts_camel_case_word || starts_or_ends_number {
            spaced.push(' ');
        }
        if letter.is_alphanumeric() {
            spaced.extend(letter.to_lowercase());
        } else {
            spaced.push(' ');
        }
        previous = letter;
    }
    spaced
        .split_whitespace()
        .flat_map(split_compound)
        .map(str::to_owned)
        .collect()
}

/// Splits a word such as `fromnodeid` into a known word for an edge's source or target (`from`) and
/// the words of a usual ending (`node`, `id`). Any other word, such as `valid`, is returned whole.
fn split_compound(word: &str) -> Vec<&str> {
    const ENDINGS: [&[&str]; 6] = [
        &["id"],
        &["node"],
        &["user"],
        &["name"],
        &["node", "id"],
        &["user", "id"],
    ];
    for ending in ENDINGS {
        if let Some(stem) = strip_ending(word, ending)
            && is_endpoint_word(stem)
        {
            return [&[stem], ending].concat();
        }
    }
    vec![word]
}

/// Strips the parts of `ending` off the end of `word`, so that `fromnodeid` without `["node",
/// "id"]` gives `from`. Returns `None` if the word does not end so.
fn strip_ending<'a>(word: &'a str, ending: &[&str]) -> Option<&'a str> {
    let mut stem = word;
    for part in ending.iter().rev() {
        stem = stem.strip_suffix(part)?;
    }
    Some(stem)
}

/// Whether a word of a column's name can stand for an edge's source or target, as `from` and `dst`
/// do.
fn is_endpoint_word(word: &str) -> bool {
    word == "node"
        || PAIRS
            .iter()
            .any(|pair| pair.source.contains(word) || pair.target.contains(word))
}

/// Returns the words of a column's name without fillers such as `id`, `node` and `user`, so that
/// `from_user_id` gives `from`.
///
/// Fillers are dropped group by group. A group stays if the name has no other words left, so
/// `user_id` gives `user`.
fn significant_words(name: &str) -> Vec<String> {
    let mut words = words(name);
    for fillers in FILLERS {
        if words.iter().any(|word| !fillers.contains(word)) {
            words.retain(|word| !fillers.contains(word));
        }
    }
    words
}

/// Two columns whose names mark them as an edge's endpoints.
#[derive(Clone, Copy)]
pub struct NamedEndpoints {
    /// The source's column, and then the target's.
    pub columns: [usize; 2],
    /// Whether the names could as well be two ids or mean something else, as `a` and `b` could.
    pub is_weak: bool,
    /// Whether the names have further words, as `source_subreddit` has.
    pub is_qualified: bool,
}

/// Finds the two `eligible` columns whose `names` best mark them as an edge's source and target.
///
/// The two names must differ only in a known pair of words, as `from_city` and `to_city` do. Their
/// other words, here `city`, are the qualifiers. Names without qualifiers are preferred, then
/// strong pairs (`from`/`to`) to weak ones that could mean something else (`a`/`b`), then ids to
/// display names.
pub fn endpoints(
    names: &[impl AsRef<str>],
    eligible: impl Fn(usize) -> bool,
) -> Option<NamedEndpoints> {
    let column_words: Vec<Vec<String>> = names
        .iter()
        .take(MAX_SEARCHED_COLUMNS)
        .map(|name| significant_words(name.as_ref()))
        .collect();
    let mut found = Vec::new();
    for (rank, pair) in PAIRS.iter().chain(&WEAK_PAIRS).enumerate() {
        let sources = columns_named_with(pair.source, &column_words, &eligible);
        let targets = columns_named_with(pair.target, &column_words, &eligible);
        for source in &sources {
            for target in &targets {
                if source.column != target.column && source.qualifiers == target.qualifiers {
                    found.push(NamedEndpoints {
                        columns: [source.column, target.column],
                        is_weak: rank >= PAIRS.len(),
                        is_qualified: !source.qualifiers.is_empty(),
                    });
                }
            }
        }
    }
    // Display names need not be unique, so `source_id` beats `source_name`.
    let is_display_name = |column: usize| has_word(names[column].as_ref(), "name");
    found.into_iter().min_by_key(|named| {
        let display_names = named.columns.map(is_display_name);
        (named.is_qualified, named.is_weak, display_names)
    })
}

/// A column whose name has a word for an endpoint.
struct NameMatch<'a> {
    column: usize,
    /// The name's other words, such as `subreddit` in `source_subreddit`.
    qualifiers: Vec<&'a String>,
}

/// Returns the `eligible` columns whose names have exactly one of `endpoint_words`, which are the
/// words for one side of an edge, such as `source` and `src`. `column_words` holds the words of
/// each column's name. Each match comes with its name's other words, the qualifiers.
///
/// A name such as `source_port` is left out, since it describes a node and is not its id.
fn columns_named_with(
    endpoint_words: Words,
    column_words: &[Vec<String>],
    eligible: impl Fn(usize) -> bool,
) -> Vec<NameMatch<'_>> {
    let is_descriptive = |word: &str| {
        is_digits(word)
            || MEASURES.contains(word)
            || ATTRIBUTES.contains(word)
            || TIME_WORDS.contains(word)
    };
    let mut matches = Vec::new();
    for (column, words) in column_words.iter().enumerate() {
        let (matching, qualifiers): (Vec<_>, Vec<_>) =
            words.iter().partition(|word| endpoint_words.contains(word));
        if matching.len() == 1
            && !qualifiers.iter().any(|word| is_descriptive(word))
            && eligible(column)
        {
            matches.push(NameMatch { column, qualifiers });
        }
    }
    matches
}

/// Whether two columns' names, in either order, show that the edges have a direction, as `follower`
/// and `followee` do.
pub(super) fn show_direction(one: &str, other: &str) -> bool {
    let is_one_word_of = |name: &str, known: Words| matches!(&significant_words(name)[..], [word] if known.contains(word));
    let are_named = |source: &str, target: &str| {
        DIRECTED_PAIRS
            .iter()
            .any(|pair| is_one_word_of(source, pair.source) && is_one_word_of(target, pair.target))
    };
    are_named(one, other) || are_named(other, one)
}

/// How surely a name means the time of the event. A lesser value is surer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TimeName {
    /// A usual name such as `timestamp`, with its rank among such names.
    Sure(usize),
    /// A name with a word that suggests a time, such as `followed_at`.
    Likely,
    /// A name for a count of steps, such as `week`.
    Step,
    /// A name that says nothing either way.
    Unknown,
    /// A name for something else, such as `weight`, `birth_date` or `post_id`.
    Never,
}

/// Judges how surely a column's name means the time at which a row's event happened.
///
/// The first rule that fits wins, so `birth_date` is ruled out before its word `date` can count.
/// Step words, such as `week` or `round`, count only as the whole name. Measures are words such as
/// `weight`, and attributes are words such as `type` or `age`.
pub fn time(name: &str) -> TimeName {
    let words = words(name);
    let has_any_of = |known: Words| words.iter().any(|word| known.contains(word));
    if let Some(rank) = SURE_TIME_NAMES.position(&words.join("_")) {
        TimeName::Sure(rank)
    } else if has_any_of(NOT_EVENT_TIMES) || has_any_of(ATTRIBUTES) {
        TimeName::Never
    } else if has_any_of(TIME_WORDS) && !has_any_of(DURATION_WORDS) {
        TimeName::Likely
    } else if has_any_of(STEP_WORDS) && words.len() == 1 {
        TimeName::Step
    } else if has_any_of(MEASURES) || has_any_of(ID_WORDS) {
        TimeName::Never
    } else {
        TimeName::Unknown
    }
}

/// Whether a name is that of any moment, the event's or another.
pub fn is_moment(name: &str) -> bool {
    words(name).iter().any(|word| TIME_WORDS.contains(word))
}

/// Whether `word`, which must be in lower case, is one of a name's words.
pub fn has_word(name: &str, word: &str) -> bool {
    words(name).iter().any(|own| own == word)
}

/// Whether a column with this name may say what each row does, such as add or remove an edge.
#[inline]
pub fn is_op(name: &str) -> bool {
    const NAMES: [&str; 9] = [
        "op",
        "operation",
        "action",
        "event",
        "event_type",
        "eventtype",
        "type",
        "change",
        "kind",
    ];
    NAMES.iter().any(|known| known.eq_ignore_ascii_case(name))
}

/// Whether a column's name is that of an edge's property, and so not of a node's id. That is a time
/// (`timestamp`, `week`), or a name that ends in a quantity (`weight`) or a class (`type`).
pub fn is_property(name: &str) -> bool {
    if matches!(time(name), TimeName::Sure(_) | TimeName::Step) {
        return true;
    }
    words(name)
        .last()
        .is_some_and(|word| MEASURES.contains(word) || CLASS_WORDS.contains(word))
}

/// Whether a name is one that a data frame makes up for the column at `index`, such as `0`, `_c0` or
/// `column_0`.
pub fn is_position(name: &str, index: usize) -> bool {
    let Some(first_digit) = name.find(|letter: char| letter.is_ascii_digit()) else {
        return false;
    };
    let (prefix, number) = name.split_at(first_digit);
    matches!(prefix, "" | "_c" | "column" | "column_" | "f") && number.parse() == Ok(index)
}

/// Whether a name is one that a column of row numbers has, such as `id` or `edge_no`.
pub fn is_index(name: &str) -> bool {
    words(name)
        .iter()
        .all(|word| ROW_NUMBER_WORDS.contains(word))
}

/// Whether a cell reads like a column name: it is made of words that headers use and ids seldom do,
/// as in `author1`, or ends as `shop_id` and `shop_name` do.
pub fn is_heading(cell: &str) -> bool {
    let words = words(cell);
    if let [_, .., last] = &words[..]
        && (last == "id" || last == "name")
    {
        return true;
    }
    let is_known = |word: &String| {
        let mut vocabularies = [MEASURES, NOUNS, SURE_TIME_NAMES]
            .into_iter()
            .chain(FILLERS);
        word.len() > 1 && vocabularies.any(|known| known.contains(word))
    };
    words.iter().any(is_known) && words.iter().all(|word| is_known(word) || is_digits(word))
}
