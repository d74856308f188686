//! The dismissals that `--dismiss-removed` makes of the removes from before `--bootstrap-time`.
//!
//! The snapshot has the last word on edges, so the old adds and removes must not be applied to it. Only their effect on
//! dismissals is carried over, as `dismiss` and `undismiss` events.

use std::collections::HashSet;

use crate::event::{Event, Id, Op};
use crate::kind::GraphKind;
use crate::record::{KeyedEdges, Record};

/// A target that is not to be suggested to a source.
#[derive(PartialEq, Eq, Hash)]
struct Dismissal {
    source: Id,
    target: Id,
}

/// Turns the adds and removes of one partition into the dismissals that they make and lift.
pub struct RemovalDismissals {
    kind: GraphKind,
    /// A change feed may delete an edge by its key alone, so the keys have to be followed from the beginning.
    keyed_edges: KeyedEdges,
    /// The dismissals so far, whether a remove or a `dismiss` made them. An add matters only if it lifts one of
    /// them, which few adds do.
    dismissals: HashSet<Dismissal>,
}

impl RemovalDismissals {
    pub fn new(kind: &GraphKind) -> Self {
        Self {
            kind: kind.clone(),
            keyed_edges: KeyedEdges::new(kind),
            dismissals: HashSet::new(),
        }
    }

    /// Reads the partition's next record, and returns the `dismiss` and `undismiss` events that stand for it.
    pub fn translate(&mut self, record: Record) -> Vec<Event> {
        let mut events = Vec::new();
        self.keyed_edges.resolve(record, |event| events.push(event));

        let mut translated = Vec::new();
        for event in events {
            if event.op == Op::Dismiss {
                let Event { source, target, .. } = event;
                self.dismissals.insert(Dismissal { source, target });
                continue;
            }
            if !event.op.is_about_an_edge() || !self.kind.is_predicted(&event) {
                continue;
            }
            translated.extend(self.effect(event.op, &event.source, &event.target));
            if !self.kind.is_directed() {
                translated.extend(self.effect(event.op, &event.target, &event.source));
            }
        }
        translated
    }

    /// Returns the event that has the effect of an add or a remove, as `op` says, on whether `target` may be suggested
    /// to `source`. Returns `None` for an add that lifts no dismissal.
    fn effect(&mut self, op: Op, source: &Id, target: &Id) -> Option<Event> {
        let dismissal = Dismissal {
            source: source.clone(),
            target: target.clone(),
        };
        if op == Op::Remove {
            self.dismissals.insert(dismissal);
            Some(Event::dismiss(source, target))
        } else if self.dismissals.remove(&dismissal) {
            Some(Event::undismiss(source, target))
        } else {
            None
        }
    }
}
