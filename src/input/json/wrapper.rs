//! The kinds of outer object that can surround the records of a JSON document.

/// The keys under which a graph has its array of edges.
pub const EDGE_KEYS: &[&str] = &["links", "edges"];
/// The key under which a graph has its array of nodes.
pub const NODES_KEY: &str = "nodes";
/// The keys under which a database's or an API's export has its array of records.
pub const EXPORT_KEYS: &[&str] = &["data", "rows", "records", "results", "items", "events"];

/// What surrounds the records of a JSON document.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wrapper {
    /// No object surrounds the records. They follow each other, or are the items of an array.
    Bare,
    /// An object describes a graph, and has the records under one of [`EDGE_KEYS`].
    Graph,
    /// An object has the records under one of [`EXPORT_KEYS`].
    Export,
    /// An object describes a graph, and the records are its nodes, under [`NODES_KEY`].
    Nodes,
}

impl Wrapper {
    /// The keys of the outer object under which the array of records can stand.
    pub(super) fn record_keys(self) -> &'static [&'static str] {
        match self {
            Self::Bare => &[],
            Self::Graph => EDGE_KEYS,
            Self::Export => EXPORT_KEYS,
            Self::Nodes => &[NODES_KEY],
        }
    }
}
