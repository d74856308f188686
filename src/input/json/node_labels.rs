//! Replaces the ids in a JSON graph's edges with the labels of its nodes, for `--node-labels`.

use std::collections::HashMap;

use super::object::{Leaf, Object};
use super::paths::last_key;
use crate::event::Id;
use crate::input::Record;
use crate::input::graph_files::disambiguate_labels;
use crate::input::limits::shortened;

/// The nodes of a JSON graph, in the order of the file.
#[derive(Default)]
pub struct NodeLabels {
    nodes: Vec<Node>,
}

struct Node {
    id: Option<String>,
    label: Option<String>,
}

impl Node {
    /// What to call the node: its label, or else its id.
    fn name(&self) -> Option<&String> {
        self.label.as_ref().or(self.id.as_ref())
    }
}

impl NodeLabels {
    /// Stores the id and the label from one item of a JSON graph's `nodes` array, so that ids in
    /// edges can later be replaced with labels. A node that cannot be read is stored without them,
    /// since edges may refer to later nodes by position.
    pub fn note(&mut self, json: &[u8]) {
        let mut leaves = Vec::new();
        if let Ok(text) = str::from_utf8(json)
            && let Ok(Some(node)) = Object::parse(text)
        {
            // The leaves are the node's fields, with nested objects flattened.
            leaves = node.leaves();
        }
        self.nodes.push(Node {
            id: field_text(&leaves, "id").or_else(|| field_text(&leaves, "key")),
            label: field_text(&leaves, "label").or_else(|| field_text(&leaves, "name")),
        });
    }

    /// Replaces each endpoint in `records` with its node's label. An unknown node keeps its id.
    ///
    /// Edges refer to nodes by id, or as in d3 by position in the array of nodes. Positions are
    /// assumed only if every endpoint is a valid position, and some endpoint is no node's id.
    pub fn rename(self, records: &mut [Record]) {
        let mut endpoints: Vec<&mut Id> = Vec::new();
        for record in records {
            if let Record::Event(event) = record {
                endpoints.push(&mut event.source);
                endpoints.push(&mut event.target);
            }
        }

        let names_by_id = self.names_by_id();
        let are_positions = endpoints.iter().all(|endpoint| self.is_position(endpoint));
        let is_id = |endpoint: &Id| names_by_id.contains_key(endpoint.as_str());
        let names = if are_positions && endpoints.iter().any(|endpoint| !is_id(endpoint)) {
            self.into_names_by_position()
        } else {
            names_by_id
        };

        // Nodes that share a label get their ids appended, so that they stay distinct.
        let names = disambiguate_labels(names);
        for endpoint in endpoints {
            if let Some(name) = names.get(endpoint.as_str()) {
                *endpoint = name.into();
            }
        }
    }

    /// Whether `endpoint` is the position of a node, counted from 0.
    fn is_position(&self, endpoint: &str) -> bool {
        let position = endpoint.parse::<usize>();
        position.is_ok_and(|position| position < self.nodes.len())
    }

    /// Maps each node's id to its label, or to the id itself if it has no label. Nodes without an
    /// id are left out.
    fn names_by_id(&self) -> HashMap<String, String> {
        let mut names = HashMap::new();
        for node in &self.nodes {
            if let Some(id) = &node.id
                && let Some(name) = node.name()
            {
                names.insert(id.clone(), name.clone());
            }
        }
        names
    }

    /// Maps each node's position in the `nodes` array, written in digits, to its label or else its
    /// id. This serves graphs whose edges refer to nodes by position, as d3's do.
    fn into_names_by_position(self) -> HashMap<String, String> {
        let mut names = HashMap::new();
        for (position, node) in self.nodes.into_iter().enumerate() {
            if let Some(name) = node.label.or(node.id) {
                names.insert(position.to_string(), name);
            }
        }
        names
    }
}

/// The text of the first field that is called `key`, in any letter case, among `leaves`: an
/// object's values with their dotted paths. A very long text is cut. Returns `None` if there is no
/// such field, or its text is empty.
fn field_text(leaves: &[Leaf], key: &str) -> Option<String> {
    let leaf = leaves
        .iter()
        .find(|leaf| last_key(&leaf.path).eq_ignore_ascii_case(key))?;
    let text = leaf.value.text()?;
    if text.is_empty() {
        return None;
    }
    Some(shortened(&text).to_owned())
}
