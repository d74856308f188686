//! The rules for ids, ops, weights, layers and attributes, which every format shares.

mod ops;

pub use ops::{
    action_word, annotation_word, is_annotation, op, op_names, op_or_action, op_word,
    unread_op_warning,
};

use super::error::quoted;
use super::json::parse_attributes;
use super::{MAX_ID_BYTES, Options, Reject};
use crate::event::{Detail, Event, Id, Op, Time, Weight};
use crate::front_end::{ATTRIBUTES, BIPARTITE, SOURCE_COLUMN, TARGET_COLUMN, WEIGHT_COLUMN};
use crate::kind::GraphKind;

/// The JSON field, or the column, in which a `set` has its attributes.
pub const ATTRIBUTES_FIELD: &str = "attributes";
/// The JSON field, or the column, in which a `shown` may name its scorer.
pub const SCORER_FIELD: &str = "scorer";

/// The hint for an input in which the source and the target cannot be found.
pub fn endpoint_columns_hint() -> String {
    format!("name the columns with {SOURCE_COLUMN} and {TARGET_COLUMN}")
}

/// Makes an id from a text that is neither empty nor too long. `role` is what a message calls the id, such as "source".
#[inline]
pub fn id(text: &str, role: &str) -> Result<Id, Reject> {
    match text.len() {
        1..=MAX_ID_BYTES => Ok(Id::new(text)),
        length => Err(bad_id(length, role)),
    }
}

/// Rejects an id of `length` bytes as empty or as too long.
#[cold]
fn bad_id(length: usize, role: &str) -> Reject {
    Reject::new(match length {
        0 => format!("the {role} is missing or empty"),
        _ => format!("the {role} is {length} bytes long, and an id may have {MAX_ID_BYTES}"),
    })
}

/// Rejects a `set` that has both a source and a target. Its sender may have meant either node, or their edge.
#[cold]
pub fn set_names_two_nodes() -> Reject {
    Reject::new("a set names one node, not two; an edge has no attributes")
}

/// The parts of an event, as text. A part that is missing is empty.
#[derive(Clone, Copy, Default)]
pub struct Parts<'a> {
    pub source: &'a str,
    pub target: &'a str,
    pub weight: &'a str,
    pub layer: &'a str,
    /// The attributes of a `set`, as a JSON object.
    pub attributes: &'a str,
    /// The scorer of a `shown`.
    pub scorer: &'a str,
}

/// Builds events from text, and checks that they have the parts that one kind of graph needs.
#[derive(Clone, Default)]
pub struct EventRules {
    pub kind: GraphKind,
}

impl EventRules {
    pub fn new(options: &Options) -> Self {
        Self {
            kind: options.graph.kind(),
        }
    }

    /// Builds an event from the text of its fields, or rejects it if a field that it needs is missing or invalid.
    ///
    /// A forget, a hide, an unhide or a set names one node, and any other op names two. The weight and the layer (the
    /// edge's type) are read only if the kind of graph has them, and the op needs them.
    #[inline(always)]
    pub fn event(&self, op: Op, parts: Parts, time: Option<Time>) -> Result<Event, Reject> {
        let Parts { source, target, .. } = parts;
        if op.is_about_one_node() {
            let mut event = self.single_node_event(op, source, target)?;
            if op == Op::Set {
                event = with_attributes(event, parts.attributes)?;
            }
            return Ok(Event { time, ..event });
        }
        let event = Event {
            source: id(source, "source")?,
            target: id(target, "target")?,
            time,
            op,
            weight: None,
            detail: None,
        };
        if op == Op::Shown {
            with_scorer(event, parts.scorer)
        } else if self.kind.is_weighted || self.kind.layering.is_some() {
            self.with_layer_and_weight(event, parts)
        } else {
            Ok(event)
        }
    }

    /// Fills in the layer (the edge's type) of an add or a remove in a layered graph, and the weight of an add in a
    /// weighted graph.
    ///
    /// An add needs no weight if the graph leaves its layer out, as `--layer-weight NAME=0` does.
    fn with_layer_and_weight(&self, mut event: Event, parts: Parts) -> Result<Event, Reject> {
        if self.kind.layering.is_some() && matches!(event.op, Op::Add | Op::Remove) {
            event = event.with_detail(Detail::Layer(id(parts.layer, "layer")?));
        }
        if self.kind.is_weighted && event.op == Op::Add && !self.kind.leaves_out(&event) {
            event.weight = Some(weight(parts.weight)?);
        }
        Ok(event)
    }

    /// Builds the event for an op that is about one node: a forget, which erases the node, a hide or an unhide, which
    /// decide whether it may be suggested, or a set, which is yet to get its attributes.
    ///
    /// The node is the source, and any target is ignored. Only in a bipartite graph can the node be given as the
    /// target, with no source.
    fn single_node_event(&self, op: Op, source: &str, target: &str) -> Result<Event, Reject> {
        let has_only_target = source.is_empty() && !target.is_empty();
        let event = if !has_only_target {
            Event::new(op, id(source, "source")?, "")
        } else if self.kind.is_bipartite() {
            Event::new(op, "", id(target, "target")?)
        } else {
            return Err(bad_id(0, "source").hint(format!(
                "such an op names its node as the source, or under {BIPARTITE} as the target"
            )));
        };
        // A bipartite graph never suggests sources, so hiding one is refused: a target with that id may have been
        // meant.
        if self.kind.hides_a_source(&event) {
            return Err(Reject::new(format!(
                "under {BIPARTITE} only targets are suggested: to hide one, give it as the target, with no source"
            )));
        }
        Ok(event)
    }
}

/// Gives a `set` the attributes in `json`, which is the text of a JSON object.
fn with_attributes(set: Event, json: &str) -> Result<Event, Reject> {
    if json.is_empty() {
        let cause =
            format!(r#"a set needs "{ATTRIBUTES_FIELD}", a JSON object such as {{"age":17}}"#);
        let hint = format!("give a table that has a column for each attribute to {ATTRIBUTES}");
        return Err(Reject::new(cause).hint(hint));
    }
    let event = set.with_detail(Detail::Attributes(parse_attributes(json)?));
    event.check_detail().map_err(Reject::new)?;
    Ok(event)
}

/// Gives a `shown` its `scorer`, unless that is empty.
fn with_scorer(shown: Event, scorer: &str) -> Result<Event, Reject> {
    if scorer.is_empty() {
        return Ok(shown);
    }
    Ok(shown.scorer(&id(scorer, "scorer")?))
}

/// An event as a Python caller gives it, with every field as text. A field that is missing is empty.
#[cfg(feature = "python")]
#[derive(Clone, Copy)]
pub struct EventFields<'a> {
    pub source: &'a str,
    pub target: &'a str,
    pub op: &'a str,
    pub time: &'a str,
    pub weight: &'a str,
    pub layer: &'a str,
    /// The attributes of a `set`, as a JSON object.
    pub attributes: &'a str,
    /// The scorer of a `shown`.
    pub scorer: &'a str,
}

/// Builds the event that a Python caller has given as text, for a graph of this `kind`.
///
/// This is stricter than reading a file's row, where a needless field is skipped. A second node for an op that is about
/// one node is an error. Any weight, layer (the edge's type), attributes and scorer are parsed, and
/// [`GraphKind::check`] decides whether they suit the op and the graph.
#[cfg(feature = "python")]
pub fn event_of(kind: &GraphKind, fields: EventFields) -> Result<Event, Reject> {
    let EventFields {
        source,
        target,
        op: op_text,
        ..
    } = fields;
    let op = op(op_text)?;
    if op.is_about_one_node() && !source.is_empty() && !target.is_empty() {
        return Err(Reject::new(format!("{op_text} names one node, not two")));
    }
    if op.is_about_one_node() && !target.is_empty() && !kind.is_bipartite() {
        return Err(Reject::new(format!(
            "{op_text} names its node as the source, and only under {BIPARTITE} as the target"
        )));
    }
    let time = super::TimeFormat::default().read(fields.time)?;
    let weight = match fields.weight {
        "" => None,
        text => Some(weight(text)?),
    };
    let mut details = Vec::new();
    if !fields.layer.is_empty() {
        details.push(Detail::Layer(id(fields.layer, "layer")?));
    }
    if !fields.attributes.is_empty() {
        details.push(Detail::Attributes(parse_attributes(fields.attributes)?));
    }
    if !fields.scorer.is_empty() {
        details.push(Detail::Scorer(id(fields.scorer, "scorer")?));
    }

    // These rules know only the graph's shape, so they check the endpoints and ask for no weight or layer.
    let endpoint_rules = EventRules {
        kind: GraphKind {
            shape: kind.shape,
            ..GraphKind::default()
        },
    };
    let mut event = if op.is_about_one_node() {
        endpoint_rules.single_node_event(op, source, target)?
    } else {
        Event::new(op, id(source, "source")?, id(target, "target")?)
    };
    event.time = time;
    event.weight = weight;
    // No op takes more than one kind of detail, so one of any two is refused here.
    for detail in details {
        event = event.with_detail(detail);
        event.check_detail().map_err(Reject::new)?;
    }
    kind.check(&event).map_err(Reject::new)?;
    Ok(event)
}

/// Parses an edge's weight, which may have a decimal point or an unambiguous decimal comma. `Weight::check` rejects a
/// number that is out of range, and says what it expected.
fn weight(text: &str) -> Result<Weight, Reject> {
    let reject = |cause: String| {
        Reject::new(cause).hint(format!("name another column with {WEIGHT_COLUMN}"))
    };
    if text.is_empty() {
        return Err(reject("the weight is missing or empty".to_owned()));
    }
    if has_ambiguous_comma(text) {
        return Err(reject(format!(
            "the comma in the weight {} could mark thousands or decimals",
            quoted(text)
        )));
    }
    // NaN fails the check, so a text that is no number gets the same message as a number out of range.
    let value = number(text.trim()).unwrap_or(f64::NAN);
    Weight::new(value)
        .check()
        .map_err(|expected| reject(format!("the weight {} is not {expected}", quoted(text))))
}

/// Whether a number's comma could mark either thousands or decimals: 1,000 is a thousand to some and one to others.
fn has_ambiguous_comma(text: &str) -> bool {
    let Some((before, after)) = text.split_once(',') else {
        return false;
    };
    before != "0" && before.len() <= 3 && after.len() == 3
}

/// Whether `text` equals one of `words`, in any letter case.
fn is_any_of(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// Whether a cell holds a word with which spreadsheets begin a row of totals.
pub fn names_a_total(text: &str) -> bool {
    is_any_of(text, &["total", "sum"])
}

/// Whether a cell is one of the usual ways to write "no value".
pub fn is_missing(text: &str) -> bool {
    const MARKS: [&str; 12] = [
        "", "\\N", "null", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "-", "?",
    ];
    is_any_of(text, &MARKS)
}

/// Parses yes or no, as databases and people write them.
pub fn truth(text: &str) -> Option<bool> {
    if is_any_of(text, &["1", "true", "t", "yes", "1.0"]) {
        Some(true)
    } else if is_any_of(text, &["0", "false", "f", "no", "0.0"]) {
        Some(false)
    } else {
        None
    }
}

/// Whether `text` is one or more ASCII digits, and nothing else.
pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Parses a number, which may have a decimal point or a decimal comma. Words such as `inf` and `NaN` do not count.
pub fn number(text: &str) -> Option<f64> {
    if !text.bytes().any(|byte| byte.is_ascii_digit()) {
        return None;
    }
    match text.parse() {
        Ok(value) => Some(value),
        Err(_) if text.contains(',') => text.replace(',', ".").parse().ok(),
        Err(_) => None,
    }
}

/// Recovers an integer id that a tool wrote as a float, such as `7.0` or `1.200e+01`.
///
/// Returns `None` if the number is not whole, or if its exponent reaches past the written digits, since some digits of
/// the id may then have been lost.
pub fn whole_float(text: &str) -> Option<Id> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.')?;
    if !is_digits(whole) || !is_digits(fraction) {
        return None;
    }
    // The exponent moves this many digits from the fraction to the whole part.
    let exponent: usize = exponent.parse().ok()?;
    let (moved_digits, remaining_digits) = fraction.split_at_checked(exponent)?;
    if remaining_digits.bytes().any(|digit| digit != b'0') {
        return None;
    }
    Some(Id::from(whole) + moved_digits)
}
