//! Takes a [snapshot](super::snapshot) of the engine, and fills a new engine from one.

use super::network::Network;
use super::scorers::Scorers;
use super::snapshot::{NodeSnapshot, Setup, Snapshot, SnapshotHeader};
use super::{Engine, Settings};
use crate::graph::Layer;
use crate::score::{Damage, Kind, Section};

impl Engine {
    /// Fixes the present moment. [`Engine::next_chunk`] then gives the nodes as they were at that moment.
    pub fn begin_snapshot(&mut self) -> SnapshotHeader {
        let network = &mut *self.network.write();
        network.snapshot = Some(Snapshot::new(network.graph().slots()));

        let graph = network.graph();
        let layers = graph.layers.all().iter();
        let published_learner = network.scorers.published().model().learner();
        SnapshotHeader {
            kind: self.settings.kind.clone(),
            layers: layers.map(|layer| layer.name.clone()).collect(),
            slots: graph.slots() as u32,
            watermark: network.store.watermark().clone(),
            setup: Some(Setup {
                window: self.settings.window,
            }),
            published_section: published_learner
                .map(|learner| learner.section_format().name.into()),
            sections: network
                .scorers
                .all_learners()
                .map(|learner| learner.save())
                .collect(),
        }
    }

    /// The next chunk of the snapshot in progress, or `None` once all its nodes have been given.
    pub fn next_chunk(&mut self) -> Option<Vec<NodeSnapshot>> {
        let size = self.settings.tuning.schedule.snapshot_chunk;
        let network = &mut *self.network.write();
        let snapshot = network.snapshot.as_mut()?;
        let chunk = snapshot.next_chunk(network.store.graph(), &network.scorers, size);
        if snapshot.is_complete() {
            network.snapshot = None;
        }
        Some(chunk)
    }

    pub fn abandon_snapshot(&mut self) {
        self.network.write().snapshot = None;
    }

    /// The names of the learners whose state the engine keeps although it does not run them.
    pub fn kept_learners(&self) -> Vec<&'static str> {
        let network = self.network.read();
        let learners = network.scorers.kept_learners();
        learners
            .map(|learner| learner.section_format().name)
            .collect()
    }

    /// Gives up the state of the [kept learners](Engine::kept_learners), and the memory that it takes.
    pub fn discard_kept_learners(&mut self) {
        self.network.write().scorers.discard_kept();
    }

    /// Fills a new engine from a snapshot of a graph whose kind keeps the same state.
    ///
    /// `next_node` gives one slot at each call, and `progress` is told the share of triangles counted. A section that
    /// no running scorer reads is kept, so that a later start can go on with it.
    pub fn restore<E: From<Damage>>(
        &mut self,
        header: SnapshotHeader,
        progress: &mut dyn FnMut(f64),
        mut next_node: impl FnMut() -> Result<NodeSnapshot, E>,
    ) -> Result<(), E> {
        let slots = header.slots as usize;
        let network = &mut *self.network.write();
        let layers = network
            .store
            .begin_restoring(slots, header.watermark, &header.layers);
        let mut section_readers = Vec::new();
        for section in header.sections {
            let reader = restore_section(&mut network.scorers, &section, slots, &self.settings)?;
            section_readers.push(reader);
        }
        for _ in 0..slots {
            restore_node(network, next_node()?, &layers, &section_readers)?;
        }
        network.store.finish_restoring()?;
        network.store.finish_counting(self.workers.pool(), progress);

        let graph = network.store.graph();
        network.scorers.after_event(graph);
        self.lists.scheduler.unsettle(graph);
        for node in graph
            .named_nodes()
            .filter(|&node| !graph.receives_suggestions(node))
        {
            self.lists.scheduler.set_unowned(node, true);
        }
        Ok(())
    }
}

/// Hands a section to the learner that reads it. If no running scorer does, a learner is made and kept.
///
/// Returns the position of that learner among [all learners](Scorers::all_learners).
fn restore_section(
    scorers: &mut Scorers,
    section: &Section,
    slots: usize,
    settings: &Settings,
) -> Result<usize, Damage> {
    for (position, learner) in scorers.all_learners_mut().enumerate() {
        if section.name == learner.section_format().name {
            learner.restore(section, slots)?;
            return Ok(position);
        }
    }
    let mut learner = Kind::learner_for(section, settings.parameters())
        .ok_or("a scorer's state is of no known kind")?;
    learner.restore(section, slots)?;
    let position = scorers.all_learners().count();
    scorers.keep(learner);
    Ok(position)
}

/// Takes back one slot. `section_readers` has the position of the learner that reads each section.
fn restore_node(
    network: &mut Network,
    saved: NodeSnapshot,
    layers: &[Layer],
    section_readers: &[usize],
) -> Result<(), Damage> {
    const NO_SECTION: Damage = "a node has state for a scorer whose section is missing";

    let Network { store, scorers, .. } = network;
    let node = saved.graph.node;
    store.restore_node(saved.graph, layers, |graph| scorers.note_last_edit(graph))?;
    for record in saved.records {
        let &reader = section_readers.get(record.section).ok_or(NO_SECTION)?;
        let learner = scorers.all_learners_mut().nth(reader).ok_or(NO_SECTION)?;
        learner.restore_node(node, &record.state)?;
    }
    Ok(())
}
