//! Reads formats that list nodes and edges separately: Pajek, SIF, GML, GraphML and GEXF.
//!
//! Each format has a [`Parser`], which yields nodes and edges. [`GraphReader`] then treats the edges
//! as the rows of a table, whose columns are the edges' attributes.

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

/// How many attributes of one node or edge are kept, and how many become columns. This bounds the
/// memory that one element can take.
const MAX_ATTRIBUTES: usize = 256;
/// Edges are read ahead for a sample until their attributes hold this many bytes.
const SAMPLE_BYTES: usize = 4 << 20;

/// A named value of a node or an edge.
#[derive(Clone)]
pub struct Attribute {
    name: String,
    value: String,
}

impl Attribute {
    /// Copies a name and a value, and cuts either of them if it is very long.
    fn new(name: &str, value: &str) -> Self {
        Self {
            name: shortened(name).to_owned(),
            value: shortened(value).to_owned(),
        }
    }
}

/// An edge as a file states it.
pub struct Edge {
    location: Location,
    /// The edge's attributes, of which `source` and `target` are its endpoints, or the reason why the
    /// edge cannot be read.
    attributes: Result<Vec<Attribute>, Reject>,
}

impl Edge {
    /// How many bytes the names and values of the edge's attributes hold.
    fn attribute_bytes(&self) -> usize {
        let Ok(attributes) = &self.attributes else {
            return 0;
        };
        attributes
            .iter()
            .map(|attribute| attribute.name.len() + attribute.value.len())
            .sum()
    }
}

/// A file's own statement of its graph's shape.
pub struct Declaration {
    shape: Shape,
    /// What the file declares, in words for the hint to the user.
    wording: &'static str,
}

/// A node, an edge or a declaration that has been read from a graph file.
pub enum Item {
    /// A node, whose label is empty if it has none.
    Node {
        id: String,
        label: String,
    },
    Edge(Edge),
    Declaration(Declaration),
}

impl Item {
    /// The node that has these attributes. Its label is its `label` or else its `name`.
    fn node(attributes: &[Attribute]) -> Self {
        Self::Node {
            id: value_of(attributes, "id").to_owned(),
            label: first_value_of(attributes, &["label", "Label", "name", "Name"]).to_owned(),
        }
    }

    fn edge(location: Location, attributes: Vec<Attribute>) -> Self {
        Self::Edge(Edge {
            location,
            attributes: Ok(attributes),
        })
    }

    /// An edge that cannot be read. The edge becomes a bad row, which `--skip-bad-rows` can pass over.
    fn bad_edge(location: Location, reject: Reject) -> Self {
        Self::Edge(Edge {
            location,
            attributes: Err(reject),
        })
    }

    fn declaration(shape: Shape, wording: &'static str) -> Self {
        Self::Declaration(Declaration { shape, wording })
    }
}

/// The parser of one graph file format.
pub trait Parser: Send {
    /// Returns the file's next node, edge or declaration, or `None` at the end of the input.
    fn next_item(&mut self) -> Result<Option<Item>, Error>;
}

/// What was read from a file before its first edge is turned into a record.
#[derive(Default)]
struct ReadAhead {
    edges: VecDeque<Edge>,
    /// Each node's label by its id. Labels are collected only under `--node-labels`.
    labels: HashMap<String, String>,
    /// The first declaration that was met.
    declaration: Option<Declaration>,
}

impl ReadAhead {
    /// Buffers a graph file's first edges, as a sample from which the meaning of their attributes
    /// is inferred. The file's first declaration of its shape, such as "directed", is kept too.
    ///
    /// Under `--node-labels`, which replaces ids with labels, this reads the whole file, because a
    /// node may be listed after its edges.
    fn read(parser: &mut dyn Parser, options: &Options) -> Result<Self, Error> {
        let mut ahead = Self::default();
        let mut attribute_bytes = 0;
        loop {
            let is_sample_full = ahead.edges.len() >= BATCH || attribute_bytes >= SAMPLE_BYTES;
            if is_sample_full && !options.node_labels {
                return Ok(ahead);
            }
            match parser.next_item()? {
                None => return Ok(ahead),
                Some(Item::Node { id, label }) => {
                    if options.node_labels && !label.is_empty() {
                        ahead.labels.insert(id, label);
                    }
                }
                Some(Item::Declaration(declaration)) => {
                    ahead.declaration.get_or_insert(declaration);
                }
                Some(Item::Edge(edge)) => {
                    attribute_bytes += edge.attribute_bytes();
                    ahead.edges.push_back(edge);
                }
            }
        }
    }
}

/// Turns the edges that a [`Parser`] yields into records.
pub struct GraphReader {
    parser: Box<dyn Parser>,
    /// The edges that were read ahead, and have not been turned into records yet.
    pending: VecDeque<Edge>,
    /// The name of the attribute that each column stands for.
    column_names: Vec<String>,
    columns: Columns,
    /// Each node's label by its id, under `--node-labels`.
    labels: HashMap<String, String>,
    info: ReadInfo,
}

impl GraphReader {
    /// Reads a sample of a graph file's edges, lays their attributes out as a table, and infers
    /// which hold the time and the other parts of an event. The sampled edges stay pending, to be
    /// read first.
    ///
    /// `info` is the report to the user on how the file is read, and is completed with what was
    /// inferred.
    pub fn new(
        mut parser: Box<dyn Parser>,
        mut info: ReadInfo,
        options: &Options,
    ) -> Result<Self, Error> {
        let ahead = ReadAhead::read(parser.as_mut(), options)?;
        let sample = sample_of(&ahead.edges);
        let columns = Columns::find(
            &sample,
            &options
                .clone()
                .with_default_endpoint_columns("source", "target"),
        )?;

        let inferred = columns.info("");
        info.columns = inferred.columns;
        info.time_format = inferred.time_format;
        info.evidence = inferred.evidence;
        // A shape that the file declares only leads to a hint, such as to pass `--directed`.
        if let Some(Declaration { shape, wording }) = ahead.declaration {
            info.evidence.declare(shape, wording);
        }
        Ok(Self {
            parser,
            pending: ahead.edges,
            column_names: sample.names.unwrap_or_default(),
            columns,
            labels: disambiguate_labels(ahead.labels),
            info,
        })
    }

    /// The file's next edge: first those that were buffered as a sample, and then the parser's.
    /// Nodes and declarations of the graph's shape matter only while the sample is read, so they
    /// are skipped here.
    fn next_edge(&mut self) -> Result<Option<Edge>, Error> {
        if let Some(edge) = self.pending.pop_front() {
            return Ok(Some(edge));
        }
        while let Some(item) = self.parser.next_item()? {
            if let Item::Edge(edge) = item {
                return Ok(Some(edge));
            }
        }
        Ok(None)
    }

    /// The value of the edge attribute that `column` stands for, or an empty text. Under
    /// `--node-labels`, an endpoint's id is replaced with its node's label, if it has one.
    fn cell<'a>(&'a self, attributes: &'a [Attribute], column: usize) -> Cow<'a, str> {
        let value = value_of(attributes, &self.column_names[column]);
        if self.columns.endpoints.contains(&column)
            && let Some(label) = self.labels.get(value)
        {
            return Cow::Borrowed(label);
        }
        Cow::Borrowed(value)
    }
}

impl FormatReader for GraphReader {
    /// Turns up to [`BATCH`] edges into records in `buffer`, by treating each edge's attributes as
    /// a table's row. `buffer` also takes the errors of bad edges. Returns false at the end of the
    /// file.
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        for _ in 0..BATCH {
            let Some(edge) = self.next_edge()? else {
                return Ok(false);
            };
            let record = match edge.attributes {
                Ok(attributes) => self.columns.record(|column| self.cell(&attributes, column)),
                Err(reject) => Err(reject),
            };
            buffer.put(edge.location, record)?;
        }
        Ok(true)
    }

    fn info(&self) -> ReadInfo {
        self.columns.warn(self.info.clone())
    }
}

/// The value of the first attribute called `name`, or an empty string if there is none.
fn value_of<'a>(attributes: &'a [Attribute], name: &str) -> &'a str {
    match attributes.iter().find(|attribute| attribute.name == name) {
        Some(attribute) => &attribute.value,
        None => "",
    }
}

/// Tries each of `names` in turn, and returns the first value that is not empty.
fn first_value_of<'a>(attributes: &'a [Attribute], names: &[&str]) -> &'a str {
    names
        .iter()
        .map(|name| value_of(attributes, name))
        .find(|value| !value.is_empty())
        .unwrap_or_default()
}

/// Lays out the first [`BATCH`] edges as a table, so that the column inference for CSV applies to
/// them. Unreadable edges are left out. The columns are `source`, `target`, and then each other
/// attribute in the order in which it first appears.
fn sample_of(edges: &VecDeque<Edge>) -> Sample {
    let readable_edges = edges
        .iter()
        .take(BATCH)
        .filter_map(|edge| edge.attributes.as_ref().ok());

    let mut names = vec!["source".to_owned(), "target".to_owned()];
    for attribute in readable_edges.clone().flatten() {
        if names.len() < MAX_ATTRIBUTES && !names.contains(&attribute.name) {
            names.push(attribute.name.clone());
        }
    }
    let mut rows = Vec::new();
    for attributes in readable_edges {
        let cells = names.iter().map(|name| value_of(attributes, name));
        rows.push(cells.map(str::to_owned).collect());
    }
    Sample {
        width: names.len(),
        names: Some(names),
        rows,
    }
}

/// Makes the labels in a map from ids to labels distinct, so that two nodes with one label stay two
/// nodes. Each such node gets its id after the label, as in `Smith (3)` and `Smith (8)`.
pub fn disambiguate_labels(mut labels: HashMap<String, String>) -> HashMap<String, String> {
    let mut uses = HashMap::<String, usize>::new();
    for label in labels.values() {
        *uses.entry(label.clone()).or_default() += 1;
    }
    for (id, label) in &mut labels {
        if uses[label.as_str()] > 1 {
            *label = format!("{label} ({id})");
        }
    }
    labels
}

/// The error for a file that holds more than one network.
fn second_network_error(location: Location) -> Error {
    Reject::new("a second network starts here, whose nodes are not those of the first")
        .hint("save each network in a file of its own")
        .at(location)
}
