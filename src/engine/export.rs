//! The graph's contents as events.

use super::Engine;
use crate::event::Event;
use crate::kind::Side;

impl Engine {
    /// Returns the events that rebuild the graph.
    ///
    /// The lock is taken anew for each event, so the caller may make queries between them. The borrow of the engine
    /// keeps the graph from changing meanwhile.
    pub fn export(&self) -> impl Iterator<Item = Event> {
        let facts = self.graph().facts();
        facts
            .into_iter()
            .flat_map(|fact| self.graph().events_of(fact))
    }

    /// Returns the events of [`Engine::export`] in which the node with this `id` takes part. `side` matters only in a
    /// bipartite graph.
    pub fn events_about(&self, side: Side, id: &str) -> Vec<Event> {
        let graph = self.graph();
        let Some(node) = graph.find(side, id) else {
            return Vec::new();
        };
        let facts = graph.facts_about(node).into_iter();
        facts.flat_map(|fact| graph.events_of(fact)).collect()
    }
}
