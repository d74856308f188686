//! Takes a [snapshot](super::snapshot) of the engine's network, and fills a new engine from one.

use super::Engine;
use super::network::Network;
use super::snapshot::{NodeSnapshot, Setup, Snapshot, SnapshotHeader};
use crate::event::Weight;
use crate::graph::{Edge, Graph, Layer, Node, TypedEdge};
use crate::kind::Side;
use crate::score::{Blend, Model, SavedEntry};

/// Links and nodes in one chunk: larger ones are written faster, and hold events up for longer.
const CHUNK: usize = if cfg!(test) { 64 } else { 1 << 14 };

impl Engine {
    /// Fixes the present moment. [`Engine::next_chunk`] then gives its nodes.
    pub fn begin_snapshot(&mut self) -> SnapshotHeader {
        let network = &mut *self.network.write();
        let slots = network.graph.slots();
        network.snapshot = Some(Snapshot {
            is_copied: vec![false; slots],
            cursor: 0,
            chunk: Vec::new(),
        });
        let mut scorer_entries = network.blend().map(Blend::save_batch).unwrap_or_default();
        if let Model::Recent(recent) = &network.model {
            scorer_entries.extend(recent.save());
        }
        let layers = network
            .graph
            .layers
            .all()
            .iter()
            .map(|layer| layer.name.clone())
            .collect();
        SnapshotHeader {
            kind: self.settings.kind.clone(),
            layers,
            slots: slots as u32,
            watermark: network.watermark.clone(),
            blend: network.blend().map(|blend| Box::new(blend.save())),
            setup: Some(Setup {
                window: self.settings.window,
                is_blend_only_kept: network.kept_blend.is_some(),
            }),
            scorer_entries,
        }
    }

    /// The next chunk of the snapshot in progress, or `None` once it is whole.
    pub fn next_chunk(&mut self) -> Option<Vec<NodeSnapshot>> {
        let network = &mut *self.network.write();
        let mut snapshot = network.snapshot.take()?;
        let mut size = 0;
        while size < CHUNK && snapshot.cursor < snapshot.is_copied.len() {
            let node = Node::at(snapshot.cursor);
            snapshot.copy_before_write(&network.graph, network.blend(), node);
            snapshot.cursor += 1;
            size += 4 + network.graph.degree(node);
        }
        let chunk = std::mem::take(&mut snapshot.chunk);
        network.snapshot = (snapshot.cursor < snapshot.is_copied.len()).then_some(snapshot);
        Some(chunk)
    }

    pub fn abandon_snapshot(&mut self) {
        self.network.write().snapshot = None;
    }

    /// Whether the engine keeps what `blend` has learned although it runs another scorer.
    pub fn keeps_unused_model(&self) -> bool {
        self.network.read().kept_blend.is_some()
    }

    /// Gives up a model that is only kept, and the memory that it takes.
    pub fn discard_unused_model(&mut self) {
        self.network.write().kept_blend = None;
    }

    /// Fills a new engine from a snapshot whose kind keeps the same state.
    ///
    /// `next` gives one slot at each call, and `progress` is told the share of triangles counted. An engine that
    /// runs another scorer keeps what `blend` has learned, so that a later start can go on with it.
    pub fn restore<E: From<&'static str>>(
        &mut self,
        header: SnapshotHeader,
        progress: &mut dyn FnMut(f64),
        mut next: impl FnMut() -> Result<NodeSnapshot, E>,
    ) -> Result<(), E> {
        let (slots, has_histories) = (header.slots as usize, header.blend.is_some());
        let network = &mut *self.network.write();
        network.graph.defer_counting();
        network.graph.grow_to(slots);
        network.watermark = header.watermark;
        if has_histories && network.blend().is_none() {
            network.kept_blend = Some(Box::new(Blend::for_keeping()));
        }
        if let (Some(blend), Some(saved)) = (network.blend_mut(), header.blend) {
            blend.restore(*saved, slots)?;
        }
        for entry in header.scorer_entries {
            network.restore_entry(entry, has_histories)?;
        }
        let layers = match self.settings.kind.layering {
            Some(_) => Vec::from_iter(
                header
                    .layers
                    .iter()
                    .map(|name| network.graph.layers.intern(name)),
            ),
            None => vec![Layer::PREDICTED],
        };
        for _ in 0..slots {
            network.restore_node(next()?, &layers, has_histories)?;
        }
        let graph = &mut network.graph;
        for node in (0..slots).rev().map(Node::at) {
            match (graph.names.is_vacant(node), graph.is_alone(node)) {
                (true, true) => graph.names.recycle(node),
                (false, false) if has_ties_of_its_side(graph, node) => {}
                _ => return Err("its nodes and links do not match".into()),
            }
        }
        graph.finish_counting(self.workers.pool(), progress);
        network.model.follow_graph(graph);
        self.lists.scheduler.unsettle(graph);
        for node in graph.named_nodes().filter(|&node| !graph.has_list(node)) {
            self.lists.scheduler.set_unowned(node, true);
        }
        Ok(())
    }
}

fn has_ties_of_its_side(graph: &Graph, node: Node) -> bool {
    let side = graph.names.side(node);
    if !graph.kind().is_bipartite() {
        return side == Side::Source;
    }
    let is_backwards = |link: Edge| {
        if side == Side::Source {
            link.is_incoming()
        } else {
            link.is_outgoing()
        }
    };
    graph
        .adjacency_list(node)
        .iter()
        .all(|&link| graph.names.side(link.node) != side && !is_backwards(link))
}

impl Network {
    fn restore_entry(&mut self, entry: SavedEntry, has_blend: bool) -> Result<(), &'static str> {
        let slots = self.graph.slots();
        let check = |node: Node| {
            (node.index() < slots)
                .then_some(node)
                .ok_or("a node's number is out of range")
        };
        let blend = self
            .blend_mut()
            .filter(|_| has_blend)
            .ok_or("blend's weights are missing");
        match entry {
            SavedEntry::BeforeBatch {
                node,
                degree,
                record,
            } => {
                blend?.restore_earlier(check(node)?, degree, &record.unwrap_or_default())?;
            }
            SavedEntry::EdgeOfBatch([left, right]) => {
                blend?.restore_edge_of_batch([check(left)?, check(right)?])
            }
            SavedEntry::Idle { node, events } => {
                if let Model::Recent(recent) = &mut self.model {
                    recent.restore(check(node)?, events);
                }
            }
        }
        Ok(())
    }

    /// `layers` are the present numbers of the saved ones.
    fn restore_node(
        &mut self,
        saved: NodeSnapshot,
        layers: &[Layer],
        has_histories: bool,
    ) -> Result<(), &'static str> {
        let NodeSnapshot {
            node,
            name,
            side,
            links,
            mut ties,
            blocks,
            is_hidden,
            dismissals,
            history,
        } = saved;
        ties.extend(
            links
                .into_iter()
                .map(|(other, seen)| TypedEdge::plain([other, node], seen)),
        );
        let is_under_node = |[left, right]: [Node; 2]| left.max(right) == node && left != right;
        let mut pairs = ties
            .iter()
            .map(|tie| tie.endpoints)
            .chain(blocks.iter().chain(&dismissals).copied());
        if node.index() >= self.graph.slots() || !pairs.all(is_under_node) {
            return Err("a node's number is out of range");
        }
        if !name.is_empty() && !self.graph.names.assign(node, side, &name) {
            return Err("a node stands twice");
        }
        for ties in ties.chunks(32) {
            self.graph
                .prefetch_for_adds(ties.iter().map(|tie| tie.endpoints));
            for &tie in ties {
                let layer = layers
                    .get(tie.layer.0 as usize)
                    .filter(|&&it| self.graph.layers[it].weight > 0.0);
                let layer = layer.filter(|_| Weight::RANGE.contains(&tie.weight));
                self.tie(TypedEdge {
                    layer: *layer.ok_or("a tie's layer or weight is out of range")?,
                    ..tie
                });
            }
        }
        blocks
            .into_iter()
            .for_each(|[sender, other]| self.graph.blocks.insert(sender, other));
        dismissals
            .into_iter()
            .for_each(|endpoints| _ = self.graph.withheld.set_dismissed(endpoints, true));
        self.graph.withheld.set_hidden(node, is_hidden);
        match (self.blend_mut(), history) {
            (_, Some(_)) if !has_histories => {
                Err("a node has a history, but blend's weights are missing")
            }
            (Some(blend), Some(history)) => blend.restore_node(node, *history),
            _ => Ok(()),
        }
    }
}
