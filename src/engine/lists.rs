//! What has been published, what is due, and which of it is this replica's to publish.

use std::collections::HashSet;

use super::network::{Change, Listener};
use super::published::{Published, UNKNOWN};
use super::queue::Queue;
use super::settings::Settings;
use crate::event::Id;
use crate::graph::{Graph, Node};

/// A set of nodes, by name.
pub type Share = Box<dyn Fn(&str) -> bool + Send + Sync>;

/// Running totals.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub refreshed: u64,
    pub published: u64,
    pub expired: u64,
    /// New links whose source is this replica's, and those of them that were on an end's list.
    pub new_links: u64,
    pub predicted_links: u64,
}

pub struct Lists {
    pub queue: Queue,
    pub published: Published,
    pub counts: Counts,
    pub is_backfilling: bool,
    /// Nodes that are gone, and whose lists are yet to be withdrawn.
    pub withdrawals: Vec<Id>,
    /// The same, but not yet this replica's to withdraw.
    orphans: HashSet<Id>,
    owned: Share,
    credit_per_event: f64,
}

impl Lists {
    pub fn new(settings: &Settings) -> Self {
        Self {
            queue: Queue::default(),
            published: Published::new(settings.top_k),
            counts: Counts::default(),
            is_backfilling: false,
            withdrawals: Vec::new(),
            orphans: HashSet::new(),
            owned: Box::new(|_| true),
            credit_per_event: settings.refreshes_per_event,
        }
    }

    pub fn set_owned(&mut self, graph: &Graph, owned: Share) {
        self.queue.unsettle(graph);
        for node in graph.named_nodes() {
            let is_foreign = !owned(graph.names.name(node));
            if is_foreign && !self.queue.is_foreign(node) {
                self.published.clear(node);
            }
            self.queue.set_foreign(node, is_foreign);
        }
        self.withdrawals.retain(|name| owned(name));
        let orphans: Vec<_> = self.orphans.extract_if(|name| owned(name)).collect();
        self.owned = owned;
        orphans.into_iter().for_each(|name| self.overwrite(graph, name));
    }

    pub fn assume_unpublished(&mut self, graph: &Graph, share: &dyn Fn(&str) -> bool) {
        self.orphans.retain(|name| !share(name));
        for node in graph.named_nodes().filter(|&node| share(graph.names.name(node))) {
            self.published.clear(node);
        }
    }

    pub fn assume_published(&mut self, graph: &Graph, name: &str, members: Option<&[Id]>) {
        self.orphans.remove(name);
        match (graph.names.find(name), members) {
            (None, Some([])) => {}
            (None, _) => _ = self.orphans.insert(name.into()),
            (Some(node), None) => self.published.distrust(node),
            (Some(node), Some(members)) => {
                let members: Vec<_> =
                    members.iter().map(|name| graph.names.find(name).unwrap_or(UNKNOWN)).collect();
                self.published.replace(node, members.into_iter());
            }
        }
    }

    pub fn overwrite(&mut self, graph: &Graph, name: Id) {
        match graph.names.find(&name) {
            Some(node) => {
                self.published.distrust(node);
                self.queue.push_urgent(node);
                self.queue.unsettle(graph);
            }
            None => self.withdrawals.push(name),
        }
    }

    fn note_new_link(&mut self, [source, target]: [Node; 2]) {
        if !self.queue.is_foreign(source) {
            let holds = |node, other| self.published.list(node).contains(&other);
            self.counts.new_links += 1;
            self.counts.predicted_links += u64::from(holds(source, target) || holds(target, source));
        }
    }

    fn note_relinked(&mut self, graph: &Graph, ends: [Node; 2]) {
        self.queue.push_ends(ends, self.credit_per_event);
        self.queue.disturb(graph, ends);
    }

    fn note_departure(&mut self, name: &Id, node: Node, is_forgotten: bool) {
        let had_list = self.published.clear(node);
        if self.queue.is_foreign(node) {
            self.orphans.extend(had_list.then(|| name.clone()));
        } else if had_list || is_forgotten {
            self.withdrawals.push(name.clone());
        }
        self.published.note_departure(node, is_forgotten);
    }
}

impl Listener for Lists {
    fn note(&mut self, graph: &Graph, change: Change) {
        self.queue.unsettle(graph);
        match change {
            Change::Joined(node) => self.queue.set_foreign(node, !(self.owned)(graph.names.name(node))),
            Change::Linked(ends) | Change::Unlinked(ends) if self.is_backfilling => {
                self.queue.push_ends(ends, 0.0)
            }
            Change::Linked(ends) => {
                self.note_new_link(ends);
                self.note_relinked(graph, ends);
            }
            Change::Unlinked(ends) => self.note_relinked(graph, ends),
            Change::Touched(ends) => self.queue.push_ends(ends, self.credit_per_event),
            Change::Blocked(ends) => ends.into_iter().for_each(|node| self.queue.push_urgent(node)),
            Change::Leaving { node, is_forgotten } => {
                self.note_departure(graph.names.name(node), node, is_forgotten)
            }
        }
    }
}
