//! The store: the only code that changes the graph.
//!
//! [`Store::apply`] gives each op its meaning, and reports each step to a [`Listener`]. The store knows nothing of
//! scorers or suggestions.
//!
//! | module | job |
//! | --- | --- |
//! | [`edges`] | `add` and `remove` |
//! | [`withholding`] | `block`, `hide` and `dismiss`, and the ops that undo them |
//! | [`attributes`], [`impressions`] | `set` and `shown` |
//! | [`nodes`] | nodes that join and leave, and `forget` |
//! | [`expiry`], [`window`], [`watermark`] | event time, and the edges that leave the window |
//! | [`saved`], [`saved_details`] | what a checkpoint holds of each node |

mod attributes;
mod change;
mod edges;
mod expiry;
mod impressions;
mod incidents;
mod nodes;
mod saved;
mod saved_details;
mod watermark;
mod window;
mod withholding;

use std::time::Duration;

pub use change::{Change, Listener};
pub use expiry::Clock;
use incidents::Incidents;
pub use saved::{PlainEdge, SavedNode};
pub use saved_details::SavedDetails;
pub use watermark::Watermark;
use window::Window;

use crate::event::{Event, Op, Time};
use crate::graph::{Graph, ListOrder, Node};
use crate::progress::{Cancelled, ShareProgress};
use crate::thread_pool::ThreadPool;

/// What became of an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The event has changed the graph.
    Applied,
    /// The edge, block, hiding, dismissal or attribute was there already.
    Duplicate,
    /// The event's two ids were the same.
    SelfLoop,
    /// There was no such thing to take away.
    Absent,
    /// The event's time lies before the window.
    Expired,
    /// The event's layer has a weight of 0.
    LeftOut,
    /// The event would give the graph more names of attributes than it may have.
    TooManyNames,
    /// The graph holds as many edges and other facts as it may.
    OverLimit,
}

impl Outcome {
    /// The outcome of an event that has changed the graph in a second way. A refusal stays one.
    fn or_applied(self) -> Self {
        match self {
            Self::Absent | Self::Duplicate => Self::Applied,
            outcome => outcome,
        }
    }

    /// The outcome of an event that takes something away, given whether that was there.
    fn of_removal(was_there: bool) -> Self {
        if was_there {
            Self::Applied
        } else {
            Self::Absent
        }
    }
}

/// The likely slots of an event's source and target. A right guess spares looking the id up.
pub type SlotGuesses = [Option<Node>; 2];

/// The settings that decide what a `remove` or a `shown` event leaves in the store.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Handling {
    /// Whether a `remove` also counts as a `dismiss`.
    pub dismisses_removed: bool,
    pub impression_half_life: Duration,
    /// The name of the scorer that a `shown` counts for if it names none.
    pub default_scorer: &'static str,
}

/// The graph, and when each of its edges was last seen.
pub struct Store {
    graph: Graph,
    watermark: Watermark,
    window: Option<Window>,
    incidents: Incidents,
    /// The limit on edges and [other facts](Graph::facts_beside_edges) together.
    capacity: usize,
    /// See [`Handling::dismisses_removed`].
    dismisses_removed: bool,
    /// Whether a load that began on an empty graph is under way, and may leave triangles uncounted.
    may_defer_counting: bool,
    version: u64,
}

impl Store {
    /// Takes over an empty graph.
    pub fn new(graph: Graph, window: Option<Duration>, capacity: usize) -> Self {
        Self {
            graph,
            watermark: Watermark::default(),
            window: window.map(Window::new),
            incidents: Incidents::default(),
            capacity,
            dismisses_removed: false,
            may_defer_counting: false,
            version: 0,
        }
    }

    #[inline]
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// A number that rises with every change that a scorer could notice.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// Applies one event, and tells `listener` of each change. The caller must then [expire](Store::expire) what has
    /// left the sliding time window.
    ///
    /// `clock` says which time may advance the watermark. `slot_guesses` are the likely node numbers of the event's two
    /// ids, which spare a lookup if they are right.
    pub fn apply(
        &mut self,
        event: &Event,
        clock: Clock,
        slot_guesses: SlotGuesses,
        listener: &mut impl Listener,
    ) -> Outcome {
        // The user has given this event's layer (edge type) a weight of 0.
        if self.graph.kind().leaves_out(event) {
            return Outcome::LeftOut;
        }
        if self.graph.kind().is_self_loop(event) {
            self.report_self_loop(event, listener);
            return Outcome::SelfLoop;
        }
        // Attributes and impressions often come from systems with clocks of their own, and must not expire edges.
        if !matches!(event.op, Op::Set | Op::Shown) {
            self.advance_watermark(event, clock);
        }
        let outcome = match event.op {
            Op::Add => self.add(event, slot_guesses, listener),
            Op::Remove => self.remove(event, listener),
            Op::Block => self.block(event, listener),
            Op::Unblock => self.unblock(event, listener),
            Op::Hide => self.hide(event, listener),
            Op::Unhide => self.unhide(event, listener),
            Op::Dismiss => self.dismiss(event, listener),
            Op::Undismiss => self.undismiss(event, listener),
            Op::Forget => self.forget(event, listener),
            Op::Set => self.set(event, listener),
            Op::Shown => self.shown(event, clock, listener),
        };
        if self.dismisses_removed && self.follow_edge_with_dismissal(event, listener) {
            return outcome.or_applied();
        }
        outcome
    }

    /// Changes what later `remove` and `shown` events mean.
    pub fn set_handling(&mut self, handling: Handling) {
        self.dismisses_removed = handling.dismisses_removed;
        self.graph
            .impressions
            .configure(handling.impression_half_life, handling.default_scorer);
    }

    /// Sorts adjacency lists as a scorer has asked. This changes nothing that the graph says.
    pub fn put_in_order(&mut self, order: ListOrder, pool: &ThreadPool) {
        self.graph.put_in_order(order, pool);
    }

    /// Begins a load. If the graph is empty, its triangles go uncounted whenever the listener can do without.
    pub fn begin_load(&mut self, listener: &impl Listener) {
        self.may_defer_counting = self.graph.edges() == 0;
        self.count_triangles_if_needed(None, listener);
    }

    /// Counts the triangles that a bulk load has put off, and tells `progress` the share that is done. Unlike
    /// [`Store::try_finish_counting`], this cannot be cancelled.
    pub fn finish_counting(&mut self, pool: &ThreadPool, progress: &mut dyn FnMut(f64)) {
        let never_cancel = &mut |share| {
            progress(share);
            Ok(())
        };
        self.try_finish_counting(pool, never_cancel).ok();
    }

    /// Counts the triangles that a bulk load has put off, and stops the load from putting off any more. If `progress`
    /// cancels, they all stay uncounted.
    pub fn try_finish_counting(
        &mut self,
        pool: &ThreadPool,
        progress: ShareProgress,
    ) -> Result<(), Cancelled> {
        self.graph.finish_counting(pool, progress)?;
        self.may_defer_counting = false;
        Ok(())
    }

    /// Whether anything has happened that [`Store::take_warnings`] may warn of.
    pub fn has_incidents(&self) -> bool {
        self.incidents.has_any()
    }

    /// Returns warnings about what has happened since the last call that the user probably did not intend.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.incidents).into_warnings(self.graph.typed_edges())
    }

    /// During a load into an empty graph, counts triangles only if a scorer needs them for the next `add`, which is at
    /// `time`. Counting many of them at once is faster than counting at each edge.
    #[inline]
    fn count_triangles_if_needed(&mut self, time: Option<Time>, listener: &impl Listener) {
        if !self.may_defer_counting {
            return;
        }
        if listener.needs_triangles(time) {
            self.graph
                .finish_counting(listener.threads(), &mut |_| Ok(()))
                .ok();
        } else {
            self.graph.defer_counting();
        }
    }

    fn is_full(&self) -> bool {
        self.graph.typed_edges() + self.graph.facts_beside_edges() >= self.capacity
    }

    /// Raises the version, which tells scorers that they are out of date, and lets a checkpoint in progress copy both
    /// nodes. This must be called before every change that either could notice.
    #[inline]
    fn before_write(&mut self, nodes: [Node; 2], listener: &mut impl Listener) {
        self.version += 1;
        listener.before_write(&self.graph, nodes);
    }
}
