//! Takes a [snapshot](super::snapshot) of the engine, and fills a new engine from one.

use super::scorers::Scorers;
use super::snapshot::{NodeSnapshot, Setup, Snapshot, SnapshotHeader};
use super::store_and_scorers::StoreAndScorers;
use super::{Engine, Settings};
use crate::event::Time;
use crate::graph::Layer;
use crate::score::{Damage, Kind, Section};

impl Engine {
    /// Begins a copy-on-write snapshot for a checkpoint, and returns the part that belongs to no one node. That
    /// includes a section of state for each scorer that learns from events.
    ///
    /// [`Engine::next_chunk`] then gives the nodes as they were at this moment, while events go on.
    pub fn begin_snapshot(&mut self) -> SnapshotHeader {
        let locked = &mut *self.store_and_scorers.write();
        locked.snapshot = Some(Snapshot::new(locked.graph().slots()));

        let graph = locked.graph();
        let layers = graph.layers.all().iter();
        let published_learner = locked.scorers.published().model().learner();
        SnapshotHeader {
            kind: self.settings.kind.clone(),
            layers: layers.map(|layer| layer.name.clone()).collect(),
            slots: graph.slots() as u32,
            watermark: locked.store.watermark().clone(),
            setup: Some(Setup {
                window: self.settings.window,
                handling: Some(self.settings.handling()),
                rules: self.settings.rule_texts(),
            }),
            published_section: published_learner
                .map(|learner| learner.section_format().name.into()),
            latest_impression: graph.impressions.latest(),
            sections: locked
                .scorers
                .all_learners()
                .map(|learner| learner.save())
                .collect(),
        }
    }

    /// The next chunk of the snapshot in progress, or `None` once all its nodes have been given.
    pub fn next_chunk(&mut self) -> Option<Vec<NodeSnapshot>> {
        let size = self.settings.tuning.schedule.snapshot_chunk;
        let locked = &mut *self.store_and_scorers.write();
        let snapshot = locked.snapshot.as_mut()?;
        let chunk = snapshot.next_chunk(locked.store.graph(), &locked.scorers, size);
        if snapshot.is_complete() {
            locked.snapshot = None;
        }
        Some(chunk)
    }

    pub fn abandon_snapshot(&mut self) {
        self.store_and_scorers.write().snapshot = None;
    }

    /// Gives a restored engine the time of the latest impression, by which all impressions fade.
    pub fn restore_latest_impression(&mut self, time: Time) {
        self.store_and_scorers
            .write()
            .store
            .restore_latest_impression(time);
    }

    /// The names of the learners whose state the engine keeps although it does not run them.
    pub fn kept_learners(&self) -> Vec<&'static str> {
        let locked = self.store_and_scorers.read();
        let learners = locked.scorers.kept_learners();
        learners
            .map(|learner| learner.section_format().name)
            .collect()
    }

    /// Gives up the state of the [kept learners](Engine::kept_learners), and the memory that it takes.
    pub fn discard_kept_learners(&mut self) {
        self.store_and_scorers.write().scorers.discard_kept();
    }

    /// Fills a new engine from a checkpoint's snapshot. The saved graph must be of a kind that is stored as this
    /// engine's is.
    ///
    /// `next_node` gives one saved node at each call. Triangles are not saved, so they are counted at the end, and
    /// `progress` is told the share that is done. Each section of the header is the state of one learning scorer. A
    /// section that no running scorer reads is kept, so that a later start can go on with it.
    pub fn restore<E: From<Damage>>(
        &mut self,
        header: SnapshotHeader,
        progress: &mut dyn FnMut(f64),
        mut next_node: impl FnMut() -> Result<NodeSnapshot, E>,
    ) -> Result<(), E> {
        let slots = header.slots as usize;
        let locked = &mut *self.store_and_scorers.write();
        let layers = locked
            .store
            .begin_restoring(slots, header.watermark, &header.layers);
        let mut section_readers = Vec::new();
        for section in header.sections {
            let reader = restore_section(&mut locked.scorers, &section, slots, &self.settings)?;
            section_readers.push(reader);
        }
        for _ in 0..slots {
            restore_node(locked, next_node()?, &layers, &section_readers)?;
        }
        locked.store.finish_restoring()?;
        locked.store.finish_counting(self.workers.pool(), progress);

        let graph = locked.store.graph();
        locked.scorers.after_event(graph);
        self.suggestion_tracker.scheduler.restart_sweep(graph);
        // The target side of a bipartite graph gets no suggestions, so the scheduler must skip it.
        for node in graph
            .named_nodes()
            .filter(|&node| !graph.receives_suggestions(node))
        {
            self.suggestion_tracker.scheduler.set_unowned(node, true);
        }
        Ok(())
    }
}

/// Restores a section, which is the saved state of one learning scorer, into the learner of that name. If no such
/// scorer is running, a learner is made only to keep the state for later checkpoints.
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

/// Restores one node from a checkpoint: its part of the graph, and what each learning scorer remembered of it.
///
/// `layers` maps the saved layer numbers to this graph's. Each record names a section of the checkpoint, and
/// `section_readers` maps that to the position of its learner.
fn restore_node(
    store_and_scorers: &mut StoreAndScorers,
    saved: NodeSnapshot,
    layers: &[Layer],
    section_readers: &[usize],
) -> Result<(), Damage> {
    const NO_SECTION: Damage = "a node has state for a scorer whose section is missing";

    let StoreAndScorers { store, scorers, .. } = store_and_scorers;
    let node = saved.graph.node;
    store.restore_node(saved.graph, layers, |graph| scorers.note_last_edit(graph))?;
    store.restore_details(node, saved.details)?;
    for record in saved.records {
        let &reader = section_readers.get(record.section).ok_or(NO_SECTION)?;
        let learner = scorers.all_learners_mut().nth(reader).ok_or(NO_SECTION)?;
        learner.restore_node(node, &record.state)?;
    }
    Ok(())
}
