//! Warnings about events that were handled as the rules say, but whose effect the user probably did not intend.

use crate::event::attribute::MAX_NAMES;
use crate::event::{Id, Time};
use crate::front_end::{BLOCKS, WINDOW};

/// The edges that one event pushed out of the window.
#[derive(Clone, Copy)]
struct Expiry {
    /// How many typed edges expired.
    expired: usize,
    /// How many typed edges the graph had before the first of them expired.
    edges_before: usize,
    /// The time to which the event moved the watermark.
    watermark: Time,
}

/// An unblock that lifted the other person's block.
pub struct LiftedBlock {
    pub unblocker: Id,
    pub blocker: Id,
}

/// What has happened since the warnings were last taken.
#[derive(Default)]
pub struct Incidents {
    /// How many `add` events were dropped because their time had already left the window.
    too_old: u64,
    /// How many events were dated after their arrival, and so could not move the window to their own time.
    dated_ahead: u64,
    /// How many `set` events were refused because the graph has as many names of attributes as it may.
    too_many_names: u64,
    /// The id in the latest `set` that named a source, but seems to have meant a target.
    wrong_side: Option<Id>,
    /// How many unblocks lifted a block that the other person had sent.
    lifted_blocks: u64,
    last_lifted_block: Option<LiftedBlock>,
    /// What the latest event has expired so far, until [`Incidents::finish_expiry`] is called.
    current_expiry: Option<Expiry>,
    /// The finished expiry that removed the most edges.
    largest_expiry: Option<Expiry>,
    /// The most typed edges that the graph has had when one was about to expire.
    most_edges: usize,
}

impl Incidents {
    /// Whether any incident has been noted.
    pub fn has_any(&self) -> bool {
        self.too_old + self.dated_ahead + self.too_many_names + self.lifted_blocks > 0
            || self.wrong_side.is_some()
            || self.current_expiry.is_some()
            || self.largest_expiry.is_some()
    }

    /// Notes an `add` that was dropped because its time had already left the window.
    pub fn note_too_old(&mut self) {
        self.too_old += 1;
    }

    /// Notes an event that was dated after its arrival.
    pub fn note_dated_ahead(&mut self) {
        self.dated_ahead += 1;
    }

    /// Notes a `set` that was refused because it would bring in too many names of attributes.
    pub fn note_too_many_names(&mut self) {
        self.too_many_names += 1;
    }

    /// Notes a `set` that named a source, but seems to have meant the target with that `id`.
    pub fn note_wrong_side(&mut self, id: Id) {
        self.wrong_side = Some(id);
    }

    /// Notes an unblock that lifted the other person's block. The warning names only the latest.
    pub fn note_lifted_block(&mut self, block: LiftedBlock) {
        self.lifted_blocks += 1;
        self.last_lifted_block = Some(block);
    }

    /// Counts an edge that is about to leave the sliding window, for the warning that one event has expired most of the
    /// graph. `edges` is how many the graph still has.
    ///
    /// The first edge that an event expires also records that size, and the `watermark` to which the event moved time.
    pub fn note_expiry(&mut self, edges: usize, watermark: Time) {
        self.most_edges = self.most_edges.max(edges);
        let expiry = self.current_expiry.get_or_insert(Expiry {
            expired: 0,
            edges_before: edges,
            watermark,
        });
        expiry.expired += 1;
    }

    /// Notes that everything which the last event pushed out of the window has expired, and keeps that expiry if it is
    /// the largest so far.
    ///
    /// This is inlined because it is called after every event, and mostly has nothing to do.
    #[inline]
    pub fn finish_expiry(&mut self) {
        let Some(expiry) = self.current_expiry.take() else {
            return;
        };
        let is_largest = self
            .largest_expiry
            .is_none_or(|largest| largest.expired < expiry.expired);
        if is_largest {
            self.largest_expiry = Some(expiry);
        }
    }

    /// Returns one warning for each kind of incident that has happened. The graph now has `edges` typed edges.
    pub fn into_warnings(self, edges: usize) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.too_old > 0 {
            warnings.push(format!(
                "{} dropped as too old for {WINDOW}\nhint: check the events' times, and that they come in order",
                events_were(self.too_old)
            ));
        }
        if self.dated_ahead > 0 {
            warnings.push(format!(
                "{} dated in the future, which does not move {WINDOW} on\nhint: check the sender's clock",
                events_were(self.dated_ahead)
            ));
        }
        if self.too_many_names > 0 {
            warnings.push(format!(
                "{} refused, since a graph may have only {MAX_NAMES} names of attributes\n\
                 hint: put what varies into a value or a list, and not into the name",
                events_were(self.too_many_names)
            ));
        }
        if let Some(id) = &self.wrong_side {
            warnings.push(format!(
                "a set gave the source {id:?} an attribute that the rules read of targets, and left the target {id:?} \
                 as it was\nhint: name an item as the event's target, with no source"
            ));
        }
        if let Some(warning) = self.mass_expiry_warning(edges) {
            warnings.push(warning);
        }
        if let Some(warning) = self.lifted_block_warning() {
            warnings.push(warning);
        }
        warnings
    }

    /// Returns a warning if a single event has expired more than half of the graph, and more than one edge.
    ///
    /// The graph is measured at its largest, which may be the `edges_now` that it has now, so that the sparse beginning
    /// of a log earns no warning.
    fn mass_expiry_warning(&self, edges_now: usize) -> Option<String> {
        let Expiry {
            expired,
            edges_before,
            watermark,
        } = self.largest_expiry?;
        let most_edges = self.most_edges.max(edges_now);
        let most_without_warning = (most_edges / 2).max(1);
        if expired <= most_without_warning {
            return None;
        }
        Some(format!(
            "one jump in time, to {watermark}, expired {expired} of {edges_before} edges\n\
             hint: check the events' times and {WINDOW}"
        ))
    }

    /// Returns a warning if any unblock has lifted another person's block. It names the latest, and counts the rest.
    fn lifted_block_warning(&self) -> Option<String> {
        let LiftedBlock { unblocker, blocker } = self.last_lifted_block.as_ref()?;
        let others = match self.lifted_blocks - 1 {
            0 => String::new(),
            count => format!(", and {count} other unblocks did the same"),
        };
        Some(format!(
            "an unblock by {unblocker:?} lifted a block that {blocker:?} had sent{others}\n\
             hint: under {BLOCKS} personal, only its sender can lift a block"
        ))
    }
}

/// The opening words of a warning about `count` events, in the singular or the plural.
fn events_were(count: u64) -> String {
    if count == 1 {
        "1 event was".to_owned()
    } else {
        format!("{count} events were")
    }
}
