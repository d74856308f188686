//! The rules for ids, ops, weights and layers, which every format shares.

use super::error::quoted;
use super::{MAX_ID_BYTES, Options, Reject};
use crate::event::{Event, Id, Op, Time, Weight};
use crate::kind::GraphKind;

pub const NAME_THE_ENDS: &str = "name the columns with --source-column and --target-column";

/// Checks an id. `role` names it in a message.
#[inline]
pub fn id(text: &str, role: &str) -> Result<Id, Reject> {
    match text.len() {
        1..=MAX_ID_BYTES => Ok(Id::new(text)),
        length => Err(bad_id(length, role)),
    }
}

#[cold]
fn bad_id(length: usize, role: &str) -> Reject {
    Reject::new(match length {
        0 => format!("the {role} is missing or empty"),
        _ => format!("the {role} is {length} bytes long, and an id may have {MAX_ID_BYTES}"),
    })
}

/// The parts of an event, as text. What is missing is empty.
#[derive(Clone, Copy, Default)]
pub struct Parts<'a> {
    pub ends: [&'a str; 2],
    pub weight: &'a str,
    pub layer: &'a str,
}

/// Makes events as one kind of graph needs them.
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

    #[inline(always)]
    pub fn event(&self, op: Op, parts: Parts, time: Option<Time>) -> Result<Event, Reject> {
        let [source, target] = parts.ends;
        if op.is_about_one_node() {
            return Ok(Event {
                time,
                ..self.lone(op, source, target)?
            });
        }
        let (source, target) = (id(source, "source")?, id(target, "target")?);
        let event = Event {
            source,
            target,
            time,
            op,
            weight: None,
            layer: None,
        };
        if self.kind.is_weighted || self.kind.layering.is_some() {
            self.complete(event, parts)
        } else {
            Ok(event)
        }
    }

    fn complete(&self, mut event: Event, parts: Parts) -> Result<Event, Reject> {
        if self.kind.layering.is_some() && matches!(event.op, Op::Add | Op::Remove) {
            event.layer = Some(Box::new(id(parts.layer, "layer")?));
        }
        if self.kind.is_weighted && event.op == Op::Add && !self.kind.leaves_out(&event) {
            event.weight = Some(weight(parts.weight)?);
        }
        Ok(event)
    }

    fn lone(&self, op: Op, source: &str, target: &str) -> Result<Event, Reject> {
        let event = if !source.is_empty() || target.is_empty() {
            Event::new(op, id(source, "source")?, "")
        } else if self.kind.is_bipartite() {
            Event::new(op, "", id(target, "target")?)
        } else {
            return Err(bad_id(0, "source").hint(
                "such an op names its node as the source, or under --bipartite as the target",
            ));
        };
        if self.kind.hides_a_source(&event) {
            return Err(Reject::new(
                "under --bipartite only targets are suggested: to hide one, give it as the target, with no source",
            ));
        }
        Ok(event)
    }
}

/// One event from its source, target, op, time, weight and layer. What is missing is empty.
#[cfg(feature = "python")]
pub fn event_of(
    kind: &GraphKind,
    [source, target, op_text, time, weight_text, layer]: [&str; 6],
) -> Result<Event, Reject> {
    if op(op_text)?.is_about_one_node() && !source.is_empty() && !target.is_empty() {
        return Err(Reject::new(format!("{op_text} names one node, not two")));
    }
    let event = Event {
        time: super::TimeFormat::default().read(time)?,
        weight: (!weight_text.is_empty())
            .then(|| weight(weight_text))
            .transpose()?,
        layer: (!layer.is_empty())
            .then(|| id(layer, "layer").map(Box::new))
            .transpose()?,
        ..EventRules {
            kind: GraphKind {
                shape: kind.shape,
                ..GraphKind::default()
            },
        }
        .event(
            op(op_text)?,
            Parts {
                ends: [source, target],
                ..Parts::default()
            },
            None,
        )?
    };
    kind.check(&event).map(|()| event).map_err(Reject::new)
}

fn weight(text: &str) -> Result<Weight, Reject> {
    // 1,000 is a thousand to some and one to others.
    let is_ambiguous = text
        .split_once(',')
        .is_some_and(|(whole, rest)| whole != "0" && whole.len() <= 3 && rest.len() == 3);
    let value = number(text.trim())
        .filter(|_| !is_ambiguous)
        .unwrap_or(f64::NAN);
    Weight::new(value).check().map_err(|expected| {
        let cause = match text {
            "" => "the weight is missing or empty".to_owned(),
            _ if is_ambiguous => {
                format!(
                    "the comma in the weight {} could mark thousands or decimals",
                    quoted(text)
                )
            }
            _ => format!("the weight {} is not {expected}", quoted(text)),
        };
        Reject::new(cause).hint("name another column with --weight-column")
    })
}

const OP_WORDS: [(Op, &[&str]); 9] = [
    (
        Op::Add,
        &[
            "add", "added", "insert", "create", "created", "follow", "friend",
        ],
    ),
    (
        Op::Remove,
        &[
            "remove", "removed", "delete", "deleted", "del", "unfollow", "unfriend",
        ],
    ),
    (Op::Block, &["block"]),
    (Op::Unblock, &["unblock"]),
    (Op::Forget, &["forget"]),
    (Op::Hide, &["hide"]),
    (Op::Unhide, &["unhide"]),
    (Op::Dismiss, &["dismiss"]),
    (Op::Undismiss, &["undismiss"]),
];

/// The op that a word names, in any letter case.
pub fn op_word(text: &str) -> Option<Op> {
    let names = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    OP_WORDS
        .iter()
        .find(|(_, words)| names(words))
        .map(|&(op, _)| op)
}

/// The value of a column that is known to hold ops.
#[inline]
pub fn op(text: &str) -> Result<Op, Reject> {
    match text {
        "add" | "" | "+" | "+1" | "1" => Ok(Op::Add),
        "-" | "-1" => Ok(Op::Remove),
        _ => op_word(text.trim()).ok_or_else(|| {
            Reject::new(format!(
                "the op {} is not add, remove, block, unblock, hide, unhide, dismiss, undismiss or forget",
                quoted(text)
            ))
            .hint("name another column with --op-column (none makes every row an add)")
        }),
    }
}

/// Whether a cell is one of the usual ways to write "no value".
pub fn is_missing(text: &str) -> bool {
    const MARKS: [&str; 12] = [
        "", "\\N", "null", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "-", "?",
    ];
    MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(text))
}

/// Yes or no, as databases and people write them.
pub fn truth(text: &str) -> Option<bool> {
    let is_any = |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    let [is_yes, is_no] = [
        ["1", "true", "t", "yes", "1.0"],
        ["0", "false", "f", "no", "0.0"],
    ]
    .map(is_any);
    (is_yes || is_no).then_some(is_yes)
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A cell's value, if it is a number with a decimal point or comma.
pub fn number(text: &str) -> Option<f64> {
    let has_digit = text.bytes().any(|byte| byte.is_ascii_digit());
    let value = text.parse().ok().or_else(|| {
        text.contains(',')
            .then(|| text.replace(',', ".").parse().ok())?
    });
    value.filter(|_| has_digit)
}

/// The integer that a tool wrote as a float (`7.0`, `7.000e+00`), if no digit was lost on the way.
pub fn whole_float(text: &str) -> Option<Id> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa
        .split_once('.')
        .filter(|(whole, _)| is_digits(whole))?;
    let (moved, rest) = fraction.split_at_checked(exponent.parse().ok()?)?;
    let is_whole = is_digits(fraction) && rest.bytes().all(|byte| byte == b'0');
    is_whole.then(|| Id::from(whole) + moved)
}
