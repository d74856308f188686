//! What columns are usually called.

use crate::input::fields::is_digits;
use crate::kind::Shape;

/// Words for an edge's first end and for its second, best first.
const PAIRS: [(&str, &str); 11] = [
    ("source src", "target tgt trg dst dest destination sink"),
    ("from", "to"),
    ("follower", "followee followed following follows leader"),
    ("sender caller", "receiver recipient callee"),
    (
        "requester requestor inviter initiator",
        "addressee requestee invitee receiver recipient accepter",
    ),
    (
        "ego citing rater trustor truster",
        "alter cited ratee trustee",
    ),
    (
        "user account member person",
        "friend followee followed following follows follower contact peer other",
    ),
    (
        "source src from sender origin orig actor",
        "target dst dest destination to receiver recipient",
    ),
    ("user account member person", "target to item connection"),
    ("parent", "child"),
    (
        "quelle von origen origem origine source",
        "ziel nach destino destinazione cible",
    ),
];
/// Pairs that could as well be two ids, or mean something else.
const WEAK_PAIRS: [(&str, &str); 10] = [
    ("u", "v i"),
    ("i", "j"),
    ("0", "1"),
    ("1", "2"),
    ("a", "b"),
    ("left", "right"),
    ("one first", "two second"),
    ("head", "tail"),
    ("subject", "object"),
    ("start", "end"),
];
/// Ends whose names show a direction.
const DIRECTED_PAIRS: [(&str, &str); 4] = [
    (
        "follower subscriber",
        "followee followed following follows leader",
    ),
    (
        "user account member person",
        "followee followed following follows follower",
    ),
    ("sender caller", "receiver recipient callee"),
    ("citing rater trustor truster", "cited ratee trustee"),
];
const PEOPLE: &str =
    "user customer member account person student visitor buyer reviewer listener viewer reader";
const ITEMS: &str = "item movie film product song track artist album book article video page post course game \
                     business venue sku asin isbn";
/// Words that add nothing to a name, in the order in which they are dropped.
const FILLERS: [&str; 3] = [
    "id ids uid uuid guid key idx index",
    "name node vertex",
    "user account member person profile",
];
const MEASURES: &str = "weight w value count score rating amount duration sign strength distance cost length \
                        size price total bytes frequency freq capacity probability";
const ATTRIBUTES: &str = "type kind class group category port age gender sex lat lon latitude longitude degree \
                          status valid phone zip";
const NOUNS: &str = "author character actor gene protein hero employee student customer product paper page word \
                     airport team player company username label relation relationship edge";
const TIMES: &str =
    "time timestamp ts datetime created_at createdat date event_time unixtime unix_time epoch";
const TIME_WORDS: &str =
    "time timestamp ts datetime date epoch unix unixtime created at since when t year";
const STEP_WORDS: &str =
    "day week month hour step timestep snapshot round period wave tick second seconds";
const NOT_EVENT_TIMES: &str = "birth born dob end ended until to deleted removed expires expiry expired \
                               travel elapsed response zone";

fn has(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

/// `FromNodeId`, `from_node_id` and `fromnodeid` all give from, node, id.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut before = ' ';
    for letter in name.chars().take(200) {
        if (letter.is_uppercase() && before.is_lowercase())
            || letter.is_numeric() != before.is_numeric()
        {
            spaced.push(' ');
        }
        spaced.extend(
            if letter.is_alphanumeric() {
                letter
            } else {
                ' '
            }
            .to_lowercase(),
        );
        before = letter;
    }
    spaced
        .split_whitespace()
        .flat_map(split_compound)
        .map(str::to_owned)
        .collect()
}

fn split_compound(word: &str) -> Vec<&str> {
    let is_known = |stem: &str| {
        PAIRS
            .iter()
            .any(|(first, second)| has(first, stem) || has(second, stem))
            || stem == "node"
    };
    let endings: [&[&str]; 6] = [
        &["id"],
        &["node"],
        &["user"],
        &["name"],
        &["node", "id"],
        &["user", "id"],
    ];
    let split = |ending: &[&'static str]| {
        let stem = ending
            .iter()
            .rev()
            .try_fold(word, |rest, part| rest.strip_suffix(part))?;
        is_known(stem).then(|| [&[stem], ending].concat())
    };
    endings
        .into_iter()
        .find_map(split)
        .unwrap_or_else(|| vec![word])
}

/// A name's words without fillers, unless it has no others.
fn core(name: &str) -> Vec<String> {
    FILLERS.iter().fold(words(name), |words, fillers| {
        let kept: Vec<_> = words
            .iter()
            .filter(|word| !has(fillers, word))
            .cloned()
            .collect();
        if kept.is_empty() { words } else { kept }
    })
}

/// Two columns whose names mark them as an edge's ends.
#[derive(Clone, Copy)]
pub struct NamedEnds {
    pub columns: [usize; 2],
    pub is_weak: bool,
    /// Whether the names have further words, as `source_subreddit` has.
    pub is_qualified: bool,
}

/// The best-named pair among the `eligible` columns.
pub fn ends(names: &[impl AsRef<str>], eligible: impl Fn(usize) -> bool) -> Option<NamedEnds> {
    let cores: Vec<_> = names
        .iter()
        .take(512)
        .map(|name| core(name.as_ref()))
        .collect();
    // Each column that has one of the words, with the rest of its name.
    let matching = |list: &str| -> Vec<(usize, Vec<&String>)> {
        let rests = cores.iter().enumerate().filter_map(|(column, core)| {
            let (found, rest): (Vec<_>, Vec<_>) = core.iter().partition(|word| has(list, word));
            let describes = |word: &&String| {
                is_digits(word)
                    || [MEASURES, ATTRIBUTES, TIME_WORDS]
                        .iter()
                        .any(|list| has(list, word))
            };
            (found.len() == 1 && !rest.iter().any(describes) && eligible(column))
                .then_some((column, rest))
        });
        rests.collect()
    };
    let mut found = Vec::new();
    for (rank, (first, second)) in PAIRS.iter().chain(&WEAK_PAIRS).enumerate() {
        let targets = matching(second);
        for (source, rest) in matching(first) {
            let partners = targets
                .iter()
                .filter(|(target, other)| *target != source && *other == rest);
            let (is_weak, is_qualified) = (rank >= PAIRS.len(), !rest.is_empty());
            found.extend(partners.map(|&(target, _)| NamedEnds {
                columns: [source, target],
                is_weak,
                is_qualified,
            }));
        }
    }
    // Names need not be unique, so ids beat them.
    let is_label = |column: usize| {
        words(names[column].as_ref())
            .iter()
            .any(|word| word == "name")
    };
    found
        .into_iter()
        .min_by_key(|ends| (ends.is_qualified, ends.is_weak, ends.columns.map(is_label)))
}

/// The shape that the names of two ends plainly show, in either order.
pub fn shape(source: &str, target: &str) -> Option<Shape> {
    let is_one_of = |name: &str, list: &str| {
        let is_joined = |word: &String| word.strip_suffix("id").is_some_and(|stem| has(list, stem));
        matches!(&core(name)[..], [word] if has(list, word) || is_joined(word))
    };
    let fit = |&(first, second): &(&str, &str)| {
        [[source, target], [target, source]]
            .iter()
            .any(|ends| is_one_of(ends[0], first) && is_one_of(ends[1], second))
    };
    fit(&(PEOPLE, ITEMS))
        .then_some(Shape::Bipartite)
        .or(DIRECTED_PAIRS.iter().any(fit).then_some(Shape::Directed))
}

/// How surely a name means the time of the event.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TimeName {
    /// `timestamp`, with its rank among such names.
    Sure(usize),
    /// `followed_at`.
    Likely,
    /// `week`.
    Step,
    Unknown,
    /// `weight`, `birth_date`, `post_id`.
    Never,
}

pub fn time(name: &str) -> TimeName {
    let words = words(name);
    let any_of = |list: &str| words.iter().any(|word| has(list, word));
    let joined = words.join("_");
    if let Some(rank) = TIMES.split(' ').position(|known| known == joined) {
        TimeName::Sure(rank)
    } else if any_of(NOT_EVENT_TIMES) || any_of(ATTRIBUTES) {
        TimeName::Never
    } else if any_of(TIME_WORDS) && !any_of("duration total") {
        TimeName::Likely
    } else if any_of(STEP_WORDS) && words.len() == 1 {
        TimeName::Step
    } else if any_of(MEASURES) || any_of(FILLERS[0]) {
        TimeName::Never
    } else {
        TimeName::Unknown
    }
}

/// Whether a name is that of any moment, the event's or another.
pub fn is_moment(name: &str) -> bool {
    words(name).iter().any(|word| has(TIME_WORDS, word))
}

pub fn has_word(name: &str, word: &str) -> bool {
    words(name).iter().any(|own| own == word)
}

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

/// Whether a name is that of a weight or some other property, and so not of a node.
pub fn is_property(name: &str) -> bool {
    matches!(time(name), TimeName::Sure(_) | TimeName::Step)
        || words(name)
            .last()
            .is_some_and(|word| has(MEASURES, word) || has("type kind status", word))
}

/// Whether a name is one that a data frame makes up for the column at `index`: `0`, `_c0` or `column_0`.
pub fn is_position(name: &str, index: usize) -> bool {
    let number = name.trim_start_matches(|letter: char| !letter.is_ascii_digit());
    number.parse() == Ok(index)
        && ["", "_c", "column", "column_", "f"].contains(&&name[..name.len() - number.len()])
}

/// Whether a name is one that a row's own number has.
pub fn is_index(name: &str) -> bool {
    let list = "id idx index row unnamed no nr edge link event record message";
    words(name)
        .iter()
        .all(|word| has(list, word) || word == "0")
}

/// Whether a cell is made of words that headers use, and ids seldom do.
pub fn is_heading(cell: &str) -> bool {
    let words = words(cell);
    let is_known = |word: &String| {
        word.len() > 1
            && [MEASURES, NOUNS, TIMES]
                .iter()
                .chain(&FILLERS)
                .any(|list| has(list, word))
    };
    let ends_in_id = words.len() > 1
        && words
            .last()
            .is_some_and(|word| word == "id" || word == "name");
    ends_in_id
        || (words.iter().any(is_known)
            && words.iter().all(|word| is_known(word) || is_digits(word)))
}
