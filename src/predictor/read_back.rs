//! Reading the graph back as events: all of it, or what it holds about one node.

use super::Predictor;
use crate::event::Event;
use crate::kind::Side;

/// # Reading the graph back
impl Predictor {
    /// Returns events that rebuild the graph, with the same [digest](Predictor::digest), in an empty predictor of the
    /// same kind. They are the events that `mirw export` prints.
    ///
    /// Attributes come first, then the edges from the oldest to the newest, and then blocks, hidden nodes, dismissals
    /// and impressions. What a scorer has learned is not among them: [`Predictor::save`] keeps that too.
    ///
    /// ```
    /// use mirw::{Config, Event, Predictor};
    ///
    /// let mut predictor = Predictor::new(Config::default())?;
    /// predictor.apply(&Event::add("ana", "bo"))?;
    /// predictor.apply(&Event::block("cy", "ana"))?;
    ///
    /// let mut copy = Predictor::new(Config::default())?;
    /// for event in predictor.export() {
    ///     copy.apply(&event)?;
    /// }
    /// assert_eq!(copy.digest(), predictor.digest());
    /// # Ok::<(), mirw::Error>(())
    /// ```
    pub fn export(&self) -> impl Iterator<Item = Event> {
        self.engine.export()
    }

    /// Returns the events of [`Predictor::export`] that name `node`, as their source or as their target. There are none
    /// for an unknown node. In a bipartite graph, `node` is the id of a source.
    ///
    /// The events include other nodes' blocks and dismissals of `node`. Keep only those whose
    /// [source](Event::source) is `node` before you show them to its owner.
    pub fn events_about(&self, node: &str) -> Vec<Event> {
        self.engine.events_about(Side::Source, node)
    }

    /// Returns the events of [`Predictor::export`] that name this target of a bipartite graph. In any other graph, the
    /// result is that of [`Predictor::events_about`].
    pub fn events_about_target(&self, node: &str) -> Vec<Event> {
        self.engine.events_about(Side::Target, node)
    }
}
