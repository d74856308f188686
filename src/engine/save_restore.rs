//! Takes a [snapshot](super::snapshot) of the engine's network, and fills a new engine from one.

use super::Engine;
use super::network::Network;
use super::snapshot::{NodeSnapshot, Snapshot, SnapshotHeader};
use crate::graph::Node;
use crate::score::Model;

/// Links and nodes in one chunk: larger ones are written faster, and hold events up for longer.
const CHUNK: usize = if cfg!(test) { 64 } else { 1 << 14 };

impl Engine {
    /// Fixes the present moment. [`Engine::next_chunk`] then gives its nodes.
    pub fn begin_snapshot(&mut self) -> SnapshotHeader {
        let network = &mut *self.network.write();
        let slots = network.graph.slots();
        network.snapshot = Some(Snapshot { is_copied: vec![false; slots], cursor: 0, chunk: Vec::new() });
        let blend =
            if let Model::Blend(blend) = &network.model { Some(Box::new(blend.save())) } else { None };
        SnapshotHeader { slots: slots as u32, watermark: network.watermark.clone(), blend }
    }

    /// The next chunk of the snapshot in progress, or `None` once it is whole.
    pub fn next_chunk(&mut self) -> Option<Vec<NodeSnapshot>> {
        let network = &mut *self.network.write();
        let mut snapshot = network.snapshot.take()?;
        let mut size = 0;
        while size < CHUNK && snapshot.cursor < snapshot.is_copied.len() {
            let node = Node::at(snapshot.cursor);
            snapshot.copy_before_write(&network.graph, &network.model, node);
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

    /// Fills a new engine from a snapshot. `next` gives one slot at each call. What `blend` has learned is
    /// restored only into an engine that runs `blend`. `progress` is told the share of triangles counted.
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
        if let (Model::Blend(blend), Some(saved)) = (&mut network.model, header.blend) {
            blend.restore(*saved, slots)?;
        }
        for _ in 0..slots {
            network.restore_node(next()?, has_histories)?;
        }
        let graph = &mut network.graph;
        for node in (0..slots).rev().map(Node::at) {
            match (graph.names.is_vacant(node), graph.is_alone(node)) {
                (true, true) => graph.names.recycle(node),
                (false, false) => {}
                _ => return Err("its nodes and links do not match".into()),
            }
        }
        graph.finish_counting(self.workers.pool(), progress);
        self.lists.scheduler.unsettle(graph);
        Ok(())
    }
}

impl Network {
    fn restore_node(&mut self, saved: NodeSnapshot, has_histories: bool) -> Result<(), &'static str> {
        let NodeSnapshot { node, name, links, blocks, history } = saved;
        let mut others = links.iter().map(|(other, _)| other).chain(&blocks);
        if node.index() >= self.graph.slots() || others.any(|&other| other >= node) {
            return Err("a node's number is out of range");
        }
        if !name.is_empty() && !self.graph.names.assign(node, &name) {
            return Err("a node stands twice");
        }
        for links in links.chunks(32) {
            self.graph.prefetch_for_adds(links.iter().map(|&(other, _)| [node, other]));
            links.iter().for_each(|&(other, seen)| _ = self.link([node, other], seen));
        }
        blocks.into_iter().for_each(|other| _ = self.graph.blocks.insert(node, other));
        match (&mut self.model, history) {
            (_, Some(_)) if !has_histories => Err("a node has a history, but blend's weights are missing"),
            (Model::Blend(blend), Some(history)) => blend.restore_node(node, *history),
            _ => Ok(()),
        }
    }
}
