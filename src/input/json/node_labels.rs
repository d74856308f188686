//! The names of a JSON graph's nodes, for `--node-labels`.

use std::collections::HashMap;

use super::object::Object;
use crate::input::Record;
use crate::input::graph_files::told_apart;
use crate::input::limits::shortened;

/// Each node's id and label, if it has them, in the order of the file.
#[derive(Default)]
pub struct NodeLabels(Vec<[Option<String>; 2]>);

impl NodeLabels {
    pub fn note(&mut self, node: &[u8]) {
        let leaves = str::from_utf8(node)
            .ok()
            .and_then(|text| Object::parse(text).ok()?)
            .map(|it| it.leaves());
        let field = |name: &&str| {
            let is_named = |path: &str| {
                path.rsplit('.')
                    .next()
                    .is_some_and(|own| own.eq_ignore_ascii_case(name))
            };
            let text = leaves
                .iter()
                .flatten()
                .find(|(path, _)| is_named(path))?
                .1
                .text()?;
            Some(shortened(&text).to_owned()).filter(|text| !text.is_empty())
        };
        self.0
            .push([["id", "key"], ["label", "name"]].map(|names| names.iter().find_map(field)));
    }

    /// Links name their ends by id, or as in d3 by place.
    pub fn rename(self, links: &mut [Record]) {
        let mut ends = Vec::new();
        for link in links {
            if let Record::Event(event) = link {
                ends.extend([&mut event.source, &mut event.target]);
            }
        }
        let by_id: HashMap<_, _> = self
            .0
            .iter()
            .filter_map(|[id, label]| Some((id.clone()?, label.clone().or(id.clone())?)))
            .collect();
        let is_place = |end: &str| end.parse().is_ok_and(|place: usize| place < self.0.len());
        let are_places = ends.iter().all(|end| is_place(end))
            && !ends.iter().all(|end| by_id.contains_key(end.as_str()));
        let by_place = self
            .0
            .into_iter()
            .zip(0..)
            .filter_map(|([id, label], place): (_, u64)| Some((place.to_string(), label.or(id)?)));
        let labels = told_apart(if are_places {
            by_place.collect()
        } else {
            by_id
        });
        for end in ends {
            if let Some(label) = labels.get(end.as_str()) {
                *end = label.into();
            }
        }
    }
}
