//! Attributes and rules for the naive model. Each rule is written twice: as text for the engine, and as plain Rust.

use std::collections::BTreeMap;

/// A node's attributes.
pub type NaiveAttributes = BTreeMap<&'static str, NaiveValue>;

#[derive(Clone, Debug, PartialEq)]
pub enum NaiveValue {
    Number(f64),
    Text(&'static str),
    Texts(Vec<&'static str>),
}

#[derive(Clone, Copy)]
pub struct NaiveRule {
    pub text: &'static str,
    /// Whether the rule holds for a source and a target, in that order.
    pub holds: fn(&NaiveAttributes, &NaiveAttributes) -> bool,
}

/// Rules that pass few nodes or most, that indexes can or cannot narrow, and that do or do not read the source.
pub const RULES: [NaiveRule; 7] = [
    NaiveRule {
        text: "target.tenant == source.tenant",
        holds: |source, target| {
            target.contains_key("tenant") && target.get("tenant") == source.get("tenant")
        },
    },
    NaiveRule {
        text: "target.age >= 18 || source.age < 18",
        holds: |source, target| {
            age(target).is_some_and(|age| age >= 18.0) || age(source).is_some_and(|age| age < 18.0)
        },
    },
    NaiveRule {
        text: "'jazz' in target.tags && 20.5 > target.age",
        holds: |_, target| {
            tags(target).contains(&"jazz") && age(target).is_some_and(|age| age < 20.5)
        },
    },
    NaiveRule {
        text: "!has(target.tenant) || target.tenant != 'b'",
        holds: |_, target| target.get("tenant") != Some(&NaiveValue::Text("b")),
    },
    NaiveRule {
        text: "target.age in [16, 17.5] || target.tenant == 'c'",
        holds: |_, target| {
            age(target) == Some(16.0)
                || age(target) == Some(17.5)
                || target.get("tenant") == Some(&NaiveValue::Text("c"))
        },
    },
    NaiveRule {
        text: "!(target.age < source.age)",
        holds: |source, target| is_at_least_as_old(target, source),
    },
    NaiveRule {
        text: "target.age <= source.age && has(source.tags)",
        holds: |source, target| source.contains_key("tags") && is_at_least_as_old(source, target),
    },
];

/// Whether two ages can be compared, which two texts can too, and the first is at least the second.
fn is_at_least_as_old(first: &NaiveAttributes, second: &NaiveAttributes) -> bool {
    match (first.get("age"), second.get("age")) {
        (Some(NaiveValue::Number(first)), Some(NaiveValue::Number(second))) => first >= second,
        (Some(NaiveValue::Text(first)), Some(NaiveValue::Text(second))) => first >= second,
        _ => false,
    }
}

/// A node's age, if it has one that is a number.
fn age(attributes: &NaiveAttributes) -> Option<f64> {
    match attributes.get("age") {
        Some(&NaiveValue::Number(age)) => Some(age),
        _ => None,
    }
}

/// A node's tags. A single text counts as one tag.
fn tags(attributes: &NaiveAttributes) -> Vec<&'static str> {
    match attributes.get("tags") {
        Some(NaiveValue::Texts(tags)) => tags.clone(),
        Some(&NaiveValue::Text(tag)) => vec![tag],
        _ => Vec::new(),
    }
}

/// Draws what a `set` does to each of some attributes. Some are removed, and some get a value of the wrong type.
pub fn draw_changes(random: &mut fastrand::Rng) -> BTreeMap<&'static str, Option<NaiveValue>> {
    use NaiveValue::{Number, Text, Texts};

    let choices = [
        (
            "tenant",
            vec![Text("a"), Text("a"), Text("b"), Text("b"), Text("c")],
        ),
        (
            "age",
            vec![
                Number(16.0),
                Number(17.5),
                Number(18.0),
                Number(40.0),
                Number(-1.0),
                Text("old"),
            ],
        ),
        (
            "tags",
            vec![
                Texts(vec!["jazz", "chess", "jazz"]),
                Texts(vec!["chess"]),
                Texts(Vec::new()),
                Text("jazz"),
            ],
        ),
    ];
    let mut changes = BTreeMap::new();
    for (name, values) in choices {
        match random.u8(..10) {
            0 => _ = changes.insert(name, None),
            1 | 2 => {}
            _ => _ = changes.insert(name, random.choice(values)),
        }
    }
    changes
}
