//! Formats that list nodes and edges apart: Pajek, SIF, GML, GraphML and GEXF.

mod gml;
mod pajek;
mod sif;
mod xml;

use std::borrow::Cow;
use std::collections::{HashMap, VecDeque};

use super::columns::{Columns, Sample};
use super::error::Location;
use super::format_reader::{BATCH, FormatReader, RowBuffer};
use super::info::ReadInfo;
use super::limits::shortened;
use super::{Error, Options, Reject};
use crate::kind::Shape;
pub use gml::Gml;
pub use pajek::Pajek;
pub use sif::Sif;
pub use xml::Xml;

const MOST_ATTRIBUTES: usize = 256;
/// Edges are read ahead for a sample until their attributes hold this much.
const SAMPLE_BYTES: usize = 4 << 20;

/// Names and values.
type Attributes = Vec<(String, String)>;

type LocatedEdge = (Location, Result<Attributes, Reject>);

pub enum Item {
    Node {
        id: String,
        label: String,
    },
    /// Its ends are the attributes `source` and `target`.
    Edge(Location, Result<Attributes, Reject>),
    /// The file's own word on its shape.
    Declaration(Shape, &'static str),
}

impl Item {
    fn edge(location: Location, attributes: [(&str, &str); 3]) -> Self {
        Self::Edge(
            location,
            Ok(attributes.map(|(name, text)| attribute(name, text)).into()),
        )
    }
}

fn attribute(name: &str, value: &str) -> (String, String) {
    (shortened(name).to_owned(), shortened(value).to_owned())
}

fn second_network(location: Location) -> Error {
    Reject::new("a second network starts here, whose nodes are not those of the first")
        .hint("save each network in a file of its own")
        .at(location)
}

pub trait Parser: Send {
    /// `None` at the end of input.
    fn next_item(&mut self) -> Result<Option<Item>, Error>;
}

pub struct GraphReader {
    parser: Box<dyn Parser>,
    /// Edges that were read ahead.
    pending: VecDeque<LocatedEdge>,
    names: Vec<String>,
    columns: Columns,
    labels: HashMap<String, String>,
    info: ReadInfo,
}

impl GraphReader {
    pub fn new(
        mut parser: Box<dyn Parser>,
        info: ReadInfo,
        options: &Options,
    ) -> Result<Self, Error> {
        let (mut pending, mut labels, mut declared) = (VecDeque::new(), HashMap::new(), None);
        // A node may be declared after its edges, so labels take the whole file.
        let mut held = 0;
        while (options.node_labels || (pending.len() < BATCH && held < SAMPLE_BYTES))
            && let Some(item) = parser.next_item()?
        {
            match item {
                Item::Node { id, label } if options.node_labels && !label.is_empty() => {
                    labels.insert(id, label);
                }
                Item::Node { .. } => {}
                Item::Declaration(shape, words) => declared = declared.or(Some((shape, words))),
                Item::Edge(location, edge) => {
                    held += edge
                        .iter()
                        .flatten()
                        .map(|(name, value)| name.len() + value.len())
                        .sum::<usize>();
                    pending.push_back((location, edge));
                }
            }
        }
        let sample = sample_of(
            pending
                .iter()
                .take(BATCH)
                .filter_map(|(_, edge)| edge.as_ref().ok()),
        );
        let columns = Columns::find(&sample, &options.clone().with_ends("source", "target"))?;
        let ReadInfo {
            columns: roles,
            time_format,
            mut evidence,
            ..
        } = columns.info("");
        declared
            .into_iter()
            .for_each(|(shape, words)| evidence.declare(shape, words));
        let info = ReadInfo {
            columns: roles,
            time_format,
            evidence,
            ..info
        };
        let (names, labels) = (sample.names.unwrap_or_default(), told_apart(labels));
        Ok(Self {
            parser,
            pending,
            names,
            columns,
            labels,
            info,
        })
    }

    fn next_edge(&mut self) -> Result<Option<LocatedEdge>, Error> {
        if let Some(edge) = self.pending.pop_front() {
            return Ok(Some(edge));
        }
        while let Some(item) = self.parser.next_item()? {
            if let Item::Edge(location, edge) = item {
                return Ok(Some((location, edge)));
            }
        }
        Ok(None)
    }

    fn cell<'a>(&'a self, edge: &'a Attributes, column: usize) -> Cow<'a, str> {
        let value = value(edge, &self.names[column]);
        let label = self
            .labels
            .get(value)
            .filter(|_| self.columns.ends.contains(&column));
        Cow::Borrowed(label.map_or(value, String::as_str))
    }
}

impl FormatReader for GraphReader {
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        for _ in 0..BATCH {
            let Some((location, edge)) = self.next_edge()? else {
                return Ok(false);
            };
            let record =
                edge.and_then(|edge| self.columns.record(|column| self.cell(&edge, column)));
            buffer.put(location, record)?;
        }
        Ok(true)
    }

    fn info(&self) -> ReadInfo {
        self.columns.warn(self.info.clone())
    }
}

fn value<'a>(attributes: &'a Attributes, name: &str) -> &'a str {
    attributes
        .iter()
        .find(|(own, _)| own == name)
        .map_or("", |(_, value)| value)
}

fn node(attributes: &Attributes) -> Item {
    let label = ["label", "Label", "name", "Name"].map(|name| value(attributes, name));
    let label = label
        .into_iter()
        .find(|label| !label.is_empty())
        .unwrap_or_default();
    Item::Node {
        id: value(attributes, "id").to_owned(),
        label: label.to_owned(),
    }
}

fn sample_of<'a>(edges: impl Iterator<Item = &'a Attributes> + Clone) -> Sample {
    let mut names = vec!["source".to_owned(), "target".to_owned()];
    for (name, _) in edges.clone().flatten() {
        if names.len() < MOST_ATTRIBUTES && !names.contains(name) {
            names.push(name.clone());
        }
    }
    let rows = edges
        .map(|edge| {
            names
                .iter()
                .map(|name| value(edge, name).to_owned())
                .collect()
        })
        .collect();
    Sample {
        width: names.len(),
        names: Some(names),
        rows,
    }
}

/// Two nodes with one label stay two nodes: each gets its id after the label.
pub fn told_apart(labels: HashMap<String, String>) -> HashMap<String, String> {
    let mut uses = HashMap::<String, usize>::new();
    labels
        .values()
        .for_each(|label| *uses.entry(label.clone()).or_default() += 1);
    let distinct = |(id, label): (String, String)| {
        let label = if uses[&label] > 1 {
            format!("{label} ({id})")
        } else {
            label
        };
        (id, label)
    };
    labels.into_iter().map(distinct).collect()
}
