//! The op that records an impression, and what ends one: an edge, a `forget`, or newer impressions.

use super::{Change, Clock, Listener, Outcome, Store};
use crate::event::{Event, Time};
use crate::graph::{Impression, Node};

impl Store {
    /// The event time by which impressions fade: the watermark, or the latest impression if that is later.
    ///
    /// Impressions do not move the watermark, since they must change nothing but the answers to queries.
    pub fn impression_time(&self) -> Option<Time> {
        let watermark = self.watermark.now.map(Time);
        watermark.max(self.graph.impressions.latest())
    }

    /// Applies a `shown`. Unknown ids get nodes, since a new user is shown fallbacks before it has an edge.
    ///
    /// An event that is dated after its arrival counts from its arrival, so that a wrong clock cannot fade all others.
    pub(super) fn shown(
        &mut self,
        event: &Event,
        clock: Clock,
        listener: &mut impl Listener,
    ) -> Outcome {
        if self.is_full() {
            return Outcome::OverLimit;
        }
        let pair = self.admit_endpoints(event, [None; 2], listener);
        let [source, _] = pair;
        let displaced = self.graph.impressions.displaced_by(pair);

        let time = clock.trusted_time(event).or(self.impression_time());
        let scorer = self.graph.impressions.scorer_named(event.scorer_name());
        if let Some(displaced) = displaced {
            self.remove_impression([source, displaced], listener);
        }
        self.graph.impressions.note(pair, time, scorer);
        self.release_if_unreferenced(displaced, listener);
        listener.note(&self.graph, Change::Shown { source, scorer });
        Outcome::Applied
    }

    /// Ends the impressions that an `add` in the predicted layer has followed, and reports each as converted. An
    /// undirected edge follows the impressions of both of its endpoints.
    #[inline]
    pub(super) fn convert_impressions(
        &mut self,
        [source, target]: [Node; 2],
        listener: &mut impl Listener,
    ) {
        if self.graph.impressions.pairs() == 0 {
            return;
        }
        let both_ways = [[source, target], [target, source]];
        let directions = if self.graph.kind().is_directed() {
            1
        } else {
            2
        };
        for &pair in &both_ways[..directions] {
            if let Some(Impression { scorer, .. }) = self.remove_impression(pair, listener) {
                let [source, _] = pair;
                listener.note(&self.graph, Change::Converted { source, scorer });
            }
        }
    }

    /// Removes every impression that a forgotten node is the source or the target of. A node that was in the graph only
    /// for such an impression leaves it.
    pub(super) fn erase_impressions_of(&mut self, node: Node, listener: &mut impl Listener) {
        let impressions = &self.graph.impressions;
        let targets = impressions.shown_to(node).map(|shown| shown.target);
        let others = Vec::from_iter(targets.chain(impressions.sources_shown(node)));
        for other in others {
            self.remove_impression([node, other], listener);
            self.remove_impression([other, node], listener);
            self.release_if_unreferenced([other], listener);
        }
    }

    /// Removes a pair's impression, if it has one. The caller must release a node that is left with nothing.
    fn remove_impression(
        &mut self,
        pair: [Node; 2],
        listener: &mut impl Listener,
    ) -> Option<Impression> {
        if !self.graph.impressions.contains(pair) {
            return None;
        }
        self.before_write(pair, listener);
        self.graph.impressions.remove(pair)
    }
}
