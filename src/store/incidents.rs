//! Things that the engine did as it was told to, but that are more likely mistakes than wishes.

use crate::event::{Id, Time};
use crate::front_end::{BLOCKS, WINDOW};

/// The edges that one event pushed out of the window.
#[derive(Clone, Copy)]
struct Expiry {
    expired: usize,
    edges_before: usize,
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
    too_old: u64,
    dated_ahead: u64,
    lifted_blocks: u64,
    last_lifted_block: Option<LiftedBlock>,
    current_expiry: Option<Expiry>,
    largest_expiry: Option<Expiry>,
    most_edges: usize,
}

impl Incidents {
    pub fn note_too_old(&mut self) {
        self.too_old += 1;
    }

    pub fn note_dated_ahead(&mut self) {
        self.dated_ahead += 1;
    }

    pub fn note_lifted_block(&mut self, block: LiftedBlock) {
        self.lifted_blocks += 1;
        self.last_lifted_block = Some(block);
    }

    /// Notes that one of the graph's `edges` is about to expire.
    pub fn note_expiry(&mut self, edges: usize, watermark: Time) {
        self.most_edges = self.most_edges.max(edges);
        let expiry = self.current_expiry.get_or_insert(Expiry {
            expired: 0,
            edges_before: edges,
            watermark,
        });
        expiry.expired += 1;
    }

    /// Notes that all that the last event pushed out of the window has expired.
    #[inline]
    pub fn finish_expiry(&mut self) {
        if let Some(expiry) = self.current_expiry.take()
            && self
                .largest_expiry
                .is_none_or(|largest| largest.expired < expiry.expired)
        {
            self.largest_expiry = Some(expiry);
        }
    }

    /// Describes each kind of incident in one warning. The graph now has `edges` edges.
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
        // Measured against the graph at its largest, so that the sparse beginning of a log earns no warning.
        let most_edges = self.most_edges.max(edges);
        if let Some(Expiry {
            expired,
            edges_before,
            watermark,
        }) = self.largest_expiry
            && expired > (most_edges / 2).max(1)
        {
            warnings.push(format!(
                "one jump in time, to {watermark}, expired {expired} of {edges_before} edges\n\
                 hint: check the events' times and {WINDOW}"
            ));
        }
        if let Some(LiftedBlock { unblocker, blocker }) = self.last_lifted_block {
            let others = match self.lifted_blocks - 1 {
                0 => String::new(),
                count => format!(", and {count} other unblocks did the same"),
            };
            warnings.push(format!(
                "an unblock by {unblocker:?} lifted a block that {blocker:?} had sent{others}\n\
                 hint: under {BLOCKS} personal, only its sender can lift a block"
            ));
        }
        warnings
    }
}

fn events_were(count: u64) -> String {
    if count == 1 {
        "1 event was".to_owned()
    } else {
        format!("{count} events were")
    }
}
