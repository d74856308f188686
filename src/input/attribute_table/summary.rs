//! What was read from a table of attributes, and the signs that it is not what the user meant.

use std::collections::{BTreeMap, HashSet};
use std::fmt;

use serde::Serialize;

use super::row::Layout;
use super::value_counts::ValueCounts;
use crate::event::{Event, Id};
use crate::front_end::TARGET_ATTRIBUTES;
use crate::graph::Graph;
use crate::input::error::{listed, quoted};
use crate::input::{Error, fields};
use crate::kind::Side;

/// How many ids are kept, to compare with the graph's and with each other. More find rarer mistakes, but take memory.
const SAMPLED_IDS: usize = 10_000;
/// A table is doubted if fewer than one in this many of its ids have an edge.
const IDS_PER_MATCH: f64 = 20.0;
/// For how many attributes the types are counted. This bounds the memory if every row has keys of its own.
const MAX_COUNTED_ATTRIBUTES: usize = 1024;

/// How a table of attributes was read. It displays as one line.
#[derive(Serialize)]
pub struct TableSummary {
    pub file: String,
    /// How many rows were read, not counting bad ones.
    pub rows: u64,
    /// How many bad rows were skipped under `--skip-bad-rows`.
    pub skipped: u64,
    /// The attributes that any row has, by name.
    pub attributes: BTreeMap<Id, ValueCounts>,
    #[serde(skip)]
    side: Side,
    /// How the first file with rows was read.
    #[serde(skip)]
    layout: Option<Layout>,
    #[serde(skip)]
    first_bad_row: Option<Error>,
    #[serde(skip)]
    ids: IdSample,
    #[serde(skip)]
    last_id: Id,
}

/// An even sample of a table's ids, drawn as they stream past.
struct IdSample {
    ids: Vec<Id>,
    random: fastrand::Rng,
}

impl IdSample {
    /// Offers the id of the row with this index, counted from 0.
    fn offer(&mut self, id: &Id, index: u64) {
        if self.ids.len() < SAMPLED_IDS {
            self.ids.push(id.clone());
        } else if let Some(kept) = self.ids.get_mut(self.random.u64(..=index) as usize) {
            kept.clone_from(id);
        }
    }

    /// An id that the sample holds twice, if there is one.
    fn repeated(&self) -> Option<&Id> {
        let mut seen = HashSet::new();
        self.ids.iter().find(|&id| !seen.insert(id))
    }
}

impl TableSummary {
    pub(super) fn new(file: String, side: Side) -> Self {
        Self {
            file,
            rows: 0,
            skipped: 0,
            attributes: BTreeMap::new(),
            side,
            layout: None,
            first_bad_row: None,
            ids: IdSample {
                ids: Vec::new(),
                random: fastrand::Rng::with_seed(0),
            },
            last_id: Id::default(),
        }
    }

    /// Counts a row, which has become this `set` event.
    pub(super) fn count_row(&mut self, event: &Event) {
        let id = match self.side {
            Side::Source => &event.source,
            Side::Target => &event.target,
        };
        self.ids.offer(id, self.rows);
        self.last_id.clone_from(id);
        self.rows += 1;
        for (name, value) in event.attribute_changes() {
            if !self.attributes.contains_key(name) && self.attributes.len() < MAX_COUNTED_ATTRIBUTES
            {
                self.attributes.insert(name.into(), ValueCounts::default());
            }
            if let Some(counts) = self.attributes.get_mut(name)
                && let Some(value) = value
            {
                counts.count(value);
            }
        }
    }

    pub(super) fn count_bad_row(&mut self, error: Error) {
        self.skipped += 1;
        self.first_bad_row.get_or_insert(error);
    }

    /// Keeps the layout of a file that has ended, if it is the first with rows.
    pub(super) fn note_layout(&mut self, layout: Layout) {
        if self.rows > 0 {
            self.layout.get_or_insert(layout);
        }
    }

    /// Fails if there were rows and all were bad, since the fault then lies in how the table is read.
    pub(super) fn check_has_good_row(&mut self) -> Result<(), Error> {
        match self.first_bad_row.take_if(|_| self.rows == 0) {
            Some(error) => Err(error.fatal()),
            None => Ok(()),
        }
    }

    /// Describes each sign that the table does not say what the user meant. `graph` must hold the edges.
    pub fn warnings(&self, graph: &Graph) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.doubt_about_ids(graph));
        if let Some(layout) = &self.layout
            && let Some(name) = &layout.id_column
            && graph.find_with_edges(self.side, name).is_some()
        {
            warnings.push(format!(
                "the first row was taken for the header, but {} is a node\n\
                 hint: begin the file with a row of names",
                quoted(name)
            ));
        }
        if let Some(layout) = &self.layout {
            warnings.extend_from_slice(&layout.info.warnings);
        }
        if fields::names_a_total(&self.last_id)
            && graph.find_with_edges(self.side, &self.last_id).is_none()
        {
            warnings.push(format!(
                "the last row makes a node called {}\nhint: delete the row if it holds totals",
                quoted(&self.last_id)
            ));
        }
        if let Some(id) = self.ids.repeated() {
            warnings.push(format!(
                "{} has more than one row, and the last value of each attribute counts\n\
                 hint: write several values in one cell, as in jazz|chess",
                quoted(id)
            ));
        }
        for (name, counts) in &self.attributes {
            warnings.extend(counts.warnings(name));
        }
        let in_file = |warning| format!("{}: {warning}", self.file);
        warnings.into_iter().map(in_file).collect()
    }

    /// Says so if hardly any of the table's ids is a node with edges. A table that covers much of a smaller graph is
    /// not doubted.
    fn doubt_about_ids(&self, graph: &Graph) -> Option<String> {
        let is_on_side = |&node: &_| graph.names.side(node) == self.side;
        let graph_example = graph.nodes_with_edges().find(is_on_side)?;
        let sample = &self.ids.ids;
        let has_edges = |id: &&Id| graph.find_with_edges(self.side, id).is_some();
        let table_example = sample.iter().find(|id| !has_edges(id))?;

        let sampled_matches = sample.iter().filter(has_edges).count();
        let matches = sampled_matches as f64 * self.rows as f64 / sample.len() as f64;
        let nodes = graph.nodes_with_edges().filter(is_on_side).count();
        if matches * IDS_PER_MATCH >= self.rows.min(nodes as u64) as f64 {
            return None;
        }
        let is_whole_table = sample.len() as u64 == self.rows;
        let how_many = if sampled_matches == 0 && is_whole_table {
            "none"
        } else {
            "hardly any"
        };
        let noun = match self.side {
            Side::Target => "target",
            Side::Source if graph.kind().is_bipartite() => "source",
            Side::Source => "node",
        };
        let names_a_target = graph.find_with_edges(Side::Target, table_example).is_some();
        let hint = if self.side == Side::Source && names_a_target {
            format!("a table of the targets goes to {TARGET_ATTRIBUTES}")
        } else {
            "the nodes are read from the column id, or else from the first".to_owned()
        };
        Some(format!(
            "{how_many} of its ids is a {noun} with edges: it has ids such as {}, and the graph such as {}\n\
             hint: {hint}",
            quoted(table_example),
            quoted(graph.names.name(graph_example))
        ))
    }
}

impl fmt::Display for TableSummary {
    /// Writes a line such as `users.csv: CSV; node = id; 12 rows with "age", "country"`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(Layout { info, id_column }) = &self.layout else {
            return write!(f, "{}: the table holds no rows", self.file);
        };
        let mut info = info.clone();
        info.file.clone_from(&self.file);
        write!(f, "{info}")?;
        if let Some(name) = id_column {
            write!(f, "; node = {}", name.escape_debug())?;
        }
        let noun = if self.rows == 1 { "row" } else { "rows" };
        write!(f, "; {} {noun} with ", self.rows)?;
        let names = Vec::from_iter(self.attributes.keys());
        if names.is_empty() {
            f.write_str("no attribute")?;
        } else {
            f.write_str(&listed(&names))?;
        }
        if let Some(error) = &self.first_bad_row {
            // The message's first line is the cause, without the hint.
            let message = error.to_string();
            let cause = message.lines().next().unwrap_or_default();
            write!(f, "; {} skipped (first: {cause})", self.skipped)?;
        }
        Ok(())
    }
}
