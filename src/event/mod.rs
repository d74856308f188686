//! What flows in and out: edge events, and lists of suggestions.

pub mod attribute;
mod deserialize;
mod list;
mod serialize;
mod time;
mod weight;

use std::time::SystemTime;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

pub use attribute::{AttributeChanges, AttributeValue};
pub use list::{List, Prediction, ScoredPair};
pub use time::Time;
pub use weight::Weight;

/// A node's name, exactly as its user wrote it. A short name needs no allocation.
pub type Id = CompactString;

/// What an [`Event`] does. An op is serialised as its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Op {
    /// Adds an edge. See [`Event::add`].
    Add,
    /// Removes an edge. See [`Event::remove`].
    Remove,
    /// Stops two nodes from being suggested to each other. See [`Event::block`].
    Block,
    /// Undoes a block.
    Unblock,
    /// Erases a node. See [`Event::forget`].
    Forget,
    /// Stops a node from being suggested to anyone. See [`Event::hide`].
    Hide,
    /// Lets a hidden node be suggested again.
    Unhide,
    /// Stops the target from being suggested to the source. See [`Event::dismiss`].
    Dismiss,
    /// Undoes a dismissal.
    Undismiss,
    /// Sets or removes attributes of a node. See [`Event::set`].
    Set,
    /// Records that the target was shown to the source. See [`Event::shown`].
    Shown,
}

impl Op {
    /// Whether the op is about one node, and not about a pair.
    pub(crate) fn is_about_one_node(self) -> bool {
        matches!(self, Self::Forget | Self::Hide | Self::Unhide | Self::Set)
    }

    /// Whether the op adds or removes an edge.
    pub(crate) fn is_about_an_edge(self) -> bool {
        matches!(self, Self::Add | Self::Remove)
    }
}

/// One change to the graph. The order of an edge's two ids matters only in a directed or bipartite graph.
///
/// ```
/// use mirw::{Event, Op};
///
/// let event = Event::add("ana", "tea").layer("buy").weight(2.0);
/// assert_eq!(event.op(), Op::Add);
/// assert_eq!(event.source(), Some("ana"));
/// assert_eq!(event.target(), Some("tea"));
/// assert_eq!(event.layer_name(), Some("buy"));
/// assert_eq!(event.weight_value(), Some(2.0));
/// assert_eq!(event.time(), None);
/// ```
///
/// # Serde
///
/// An event is serialised and deserialised as the JSON object that the service takes:
///
/// ```json
/// {"source":"ana","target":"tea","time":"2026-01-05T10:00:00Z","op":"add","weight":2.0,"layer":"buy"}
/// ```
///
/// A `set` has `attributes`, such as `{"age":17,"city":null}`, and a `shown` may have a `scorer`.
///
/// When an event is deserialised, an id may be a string or an integer, and `op` is `add` if it is missing. `time` is
/// an RFC 3339 string, or a Unix time in seconds, milliseconds, microseconds or nanoseconds, whose unit is told by
/// its size. Unknown fields are ignored. The format has to tell strings from numbers, as JSON does and CSV does not.
///
/// Deserialising fails if no kind of graph would take the event, as when an id is missing or a weight is out of
/// range. [`Predictor::apply`](crate::Predictor::apply) checks that the event suits its own kind of graph.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    /// An event that is [about one node](Op::is_about_one_node) has either a source or a target. The other is empty.
    pub(crate) source: Id,
    pub(crate) target: Id,
    pub(crate) time: Option<Time>,
    pub(crate) op: Op,
    pub(crate) weight: Option<Weight>,
    /// The detail is boxed to keep events small, since most events have none.
    pub(crate) detail: Option<Box<Detail>>,
}

/// The part of an event that only some ops have. No op has more than one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Detail {
    /// The layer of an `add` or a `remove`.
    Layer(Id),
    /// The attributes of a `set`.
    Attributes(AttributeChanges),
    /// The scorer of a `shown`.
    Scorer(Id),
}

/// # Making an event
impl Event {
    /// Makes an event that has no time, weight or detail.
    pub(crate) fn new(op: Op, source: impl Into<Id>, target: impl Into<Id>) -> Self {
        Self {
            source: source.into(),
            target: target.into(),
            time: None,
            op,
            weight: None,
            detail: None,
        }
    }

    /// Gives the event a detail, in place of any that it has.
    pub(crate) fn with_detail(self, detail: Detail) -> Self {
        Self {
            detail: Some(Box::new(detail)),
            ..self
        }
    }

    /// Adds an edge between two nodes. If the edge exists already, the event notes that it was seen again.
    pub fn add(source: &str, target: &str) -> Self {
        Self::new(Op::Add, source, target)
    }

    /// Removes the edge that the same [`Event::add`] would make, if it exists.
    ///
    /// An edge in another layer stays, and so does the opposite edge in a directed graph.
    pub fn remove(source: &str, target: &str) -> Self {
        Self::new(Op::Remove, source, target)
    }

    /// Stops two nodes from being suggested to each other. An edge between them stays.
    pub fn block(source: &str, target: &str) -> Self {
        Self::new(Op::Block, source, target)
    }

    /// Undoes [`Event::block`].
    pub fn unblock(source: &str, target: &str) -> Self {
        Self::new(Op::Unblock, source, target)
    }

    /// Erases a node, with its edges and everything else that events have said about it.
    pub fn forget(node: &str) -> Self {
        Self::new(Op::Forget, node, "")
    }

    /// Erases a target of a bipartite graph. A source with the same id is left alone.
    pub fn forget_target(node: &str) -> Self {
        Self::new(Op::Forget, "", node)
    }

    /// Stops a node from being suggested to anyone. Walks still cross its edges, and it still gets suggestions.
    pub fn hide(node: &str) -> Self {
        Self::new(Op::Hide, node, "")
    }

    /// Undoes [`Event::hide`].
    pub fn unhide(node: &str) -> Self {
        Self::new(Op::Unhide, node, "")
    }

    /// Stops a target of a bipartite graph from being suggested to anyone.
    pub fn hide_target(node: &str) -> Self {
        Self::new(Op::Hide, "", node)
    }

    /// Undoes [`Event::hide_target`].
    pub fn unhide_target(node: &str) -> Self {
        Self::new(Op::Unhide, "", node)
    }

    /// Stops `target` from being suggested to `source`. `source` can still be suggested to `target`.
    pub fn dismiss(source: &str, target: &str) -> Self {
        Self::new(Op::Dismiss, source, target)
    }

    /// Undoes [`Event::dismiss`].
    pub fn undismiss(source: &str, target: &str) -> Self {
        Self::new(Op::Undismiss, source, target)
    }

    /// Changes the attributes of a node, which need not have an edge yet. Attributes that the event does not name stay.
    ///
    /// ```
    /// use mirw::Event;
    ///
    /// let event = Event::set("ana")
    ///     .attribute("age", 17)
    ///     .attribute("tags", vec!["jazz", "chess"])
    ///     .without_attribute("city");
    /// assert_eq!(event.attribute_changes().count(), 3);
    /// ```
    pub fn set(node: &str) -> Self {
        Self::new(Op::Set, node, "").with_detail(Detail::Attributes(AttributeChanges::new()))
    }

    /// Changes the attributes of a target of a bipartite graph, as [`Event::set`] does for a source.
    pub fn set_target(node: &str) -> Self {
        Self::new(Op::Set, "", node).with_detail(Detail::Attributes(AttributeChanges::new()))
    }

    /// Records that `target` was shown to `source` as a suggestion. Until an edge follows, queries for `source` rank
    /// `target` lower, by an amount that fades with time.
    pub fn shown(source: &str, target: &str) -> Self {
        Self::new(Op::Shown, source, target)
    }

    /// Makes a `set` give the attribute `name` this value.
    #[must_use]
    pub fn attribute(self, name: &str, value: impl Into<AttributeValue>) -> Self {
        self.with_attribute_change(name, Some(value.into()))
    }

    /// Makes a `set` remove the attribute `name`.
    #[must_use]
    pub fn without_attribute(self, name: &str) -> Self {
        self.with_attribute_change(name, None)
    }

    fn with_attribute_change(mut self, name: &str, value: Option<AttributeValue>) -> Self {
        if let Some(Detail::Attributes(changes)) = self.detail.as_deref_mut() {
            changes.insert(name.into(), value);
            return self;
        }
        self.with_detail(Detail::Attributes([(name.into(), value)].into()))
    }

    /// Names the scorer whose suggestion a `shown` is about. By default that is the scorer whose suggestions are
    /// published.
    #[must_use]
    pub fn scorer(self, name: &str) -> Self {
        self.with_detail(Detail::Scorer(name.into()))
    }

    /// Sets the weight of the edge that an `add` makes in a weighted graph. A weight must be from 1e-18 to 1e18.
    #[must_use]
    pub fn weight(self, weight: f64) -> Self {
        Self {
            weight: Some(Weight::new(weight)),
            ..self
        }
    }

    /// Sets the layer that an `add` or a `remove` is about, in a graph with layers.
    #[must_use]
    pub fn layer(self, name: &str) -> Self {
        self.with_detail(Detail::Layer(name.into()))
    }

    /// Sets when the event happened. Windows and the time-aware scorers use this time.
    #[must_use]
    pub fn at(self, time: SystemTime) -> Self {
        Self {
            time: Some(time.into()),
            ..self
        }
    }
}

/// # Reading an event
impl Event {
    /// Returns what the event does.
    pub fn op(&self) -> Op {
        self.op
    }

    /// Returns the id of the source, or `None` if the event has none, as with [`Event::hide_target`].
    pub fn source(&self) -> Option<&str> {
        non_empty(&self.source)
    }

    /// Returns the id of the target, or `None` if the event has none, as with [`Event::hide`].
    pub fn target(&self) -> Option<&str> {
        non_empty(&self.target)
    }

    /// Returns the time that [`Event::at`] has set, cut to whole microseconds.
    pub fn time(&self) -> Option<SystemTime> {
        self.time?.to_system_time()
    }

    /// Returns the weight that [`Event::weight`] has set, rounded to single precision.
    pub fn weight_value(&self) -> Option<f64> {
        self.weight.map(|weight| weight.get().into())
    }

    /// Returns the name of the layer that [`Event::layer`] has set.
    pub fn layer_name(&self) -> Option<&str> {
        match self.detail.as_deref() {
            Some(Detail::Layer(name)) => Some(name),
            _ => None,
        }
    }

    /// Returns the name of the scorer that [`Event::scorer`] has set.
    pub fn scorer_name(&self) -> Option<&str> {
        match self.detail.as_deref() {
            Some(Detail::Scorer(name)) => Some(name),
            _ => None,
        }
    }

    /// Returns the name and the new value of each attribute that a `set` changes, in the byte order of the names. The
    /// value is `None` for an attribute that is removed.
    pub fn attribute_changes(&self) -> impl Iterator<Item = (&str, Option<&AttributeValue>)> {
        let changes = self.attributes().into_iter().flatten();
        changes.map(|(name, value)| (name.as_str(), value.as_ref()))
    }

    pub(crate) fn attributes(&self) -> Option<&AttributeChanges> {
        match self.detail.as_deref() {
            Some(Detail::Attributes(changes)) => Some(changes),
            _ => None,
        }
    }
}

// The checks that hold in every kind of graph. `GraphKind::check` adds the checks that depend on the kind.
impl Event {
    /// Whether the event has as many ids as its op needs: exactly one for `forget`, `hide`, `unhide` and `set`, which
    /// are about one node, and otherwise both. An id that is missing is stored as empty.
    pub(crate) fn has_expected_ids(&self) -> bool {
        let has_source = !self.source.is_empty();
        let has_target = !self.target.is_empty();
        if self.op.is_about_one_node() {
            has_source != has_target
        } else {
            has_source && has_target
        }
    }

    /// Fails if the event has a weight that is outside [`Weight::RANGE`].
    pub(crate) fn check_weight_range(&self) -> Result<(), String> {
        if let Some(weight) = self.weight
            && let Err(expected) = weight.check()
        {
            return Err(format!("a weight must be {expected}"));
        }
        Ok(())
    }

    /// Fails if the event has a detail that its op has no use for, or is a `set` whose attributes are missing or beyond
    /// the limits.
    pub(crate) fn check_detail(&self) -> Result<(), String> {
        let cause = match (self.detail.as_deref(), self.op) {
            (Some(Detail::Attributes(changes)), Op::Set) => {
                return attribute::check_changes(changes);
            }
            (Some(Detail::Attributes(_)), _) => "only a set has attributes",
            (Some(Detail::Layer(_)), Op::Add | Op::Remove) => return Ok(()),
            (Some(Detail::Layer(_)), _) => "only an add or a remove has a layer",
            (Some(Detail::Scorer(_)), Op::Shown) => return Ok(()),
            (Some(Detail::Scorer(_)), _) => "only a shown has a scorer",
            (None, Op::Set) => "a set needs attributes",
            (None, _) => return Ok(()),
        };
        Err(cause.to_owned())
    }
}

fn non_empty(id: &str) -> Option<&str> {
    if id.is_empty() { None } else { Some(id) }
}

/// Sorts a log stably by time, and returns how many of its events were dated before their predecessor.
///
/// An event without a time first gets the time of the event before it. Such events at the start of the log get the
/// first time that the log has.
pub fn sort_by_time(events: &mut [Event]) -> usize {
    let mut previous_time = events.iter().find_map(|event| event.time);
    for event in events.iter_mut() {
        if event.time.is_none() {
            event.time = previous_time;
        }
        previous_time = event.time;
    }
    let steps_back = events
        .windows(2)
        .filter(|pair| pair[1].time < pair[0].time)
        .count();
    if steps_back > 0 {
        events.sort_by_key(|event| event.time);
    }
    steps_back
}
