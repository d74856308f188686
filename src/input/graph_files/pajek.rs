//! Parses Pajek's format, which consists of sections whose headings start with `*`.
//!
//! Vertices are numbered from 1, and their labels need not differ. Pajek calls directed edges arcs.

use std::collections::VecDeque;

use super::{Attribute, Item, Parser, second_network_error};
use crate::input::delimited::{Delimiter, Dialect};
use crate::input::error::{Location, quoted};
use crate::input::limits::shortened;
use crate::input::text::Lines;
use crate::input::{Error, Reject, fields};
use crate::kind::Shape;

/// The value of an edge that states none.
const DEFAULT_VALUE: &str = "1";

/// The parser of Pajek's format.
pub struct Pajek {
    lines: Lines,
    section: Section,
    /// In a two-mode (bipartite) network, how many vertices are of the first mode. Otherwise 0.
    first_mode_size: usize,
    /// Whether the last line was a heading of arcs. Pajek writes that heading even if there are no
    /// arcs, so the graph is declared directed only once an arc follows.
    is_after_arcs_heading: bool,
    /// Whether there has been a section of edges.
    has_edges: bool,
    /// Whether a section of vertices has followed a section of edges. Any more edges then belong to a
    /// second network.
    is_past_network: bool,
    /// The items of the last line that have not been returned yet.
    items: VecDeque<Item>,
}

/// What each line of a section holds.
#[derive(Clone, Copy)]
enum Section {
    /// A line holds a vertex's number and its label.
    Vertices,
    /// A line holds two vertices, and perhaps the edge's value.
    Edges,
    /// A line holds a vertex, and then all its neighbours.
    AdjacencyLists,
    /// A line holds a row of the adjacency matrix. `row` is the vertex that the next line is for.
    Matrix { row: usize },
    /// The lines are ignored.
    Other,
}

impl Section {
    fn holds_edges(self) -> bool {
        !matches!(self, Self::Vertices | Self::Other)
    }
}

impl Pajek {
    pub fn new(lines: Lines) -> Self {
        Self {
            lines,
            section: Section::Other,
            first_mode_size: 0,
            is_after_arcs_heading: false,
            has_edges: false,
            is_past_network: false,
            items: VecDeque::new(),
        }
    }

    /// Whether `line` is a heading with which a Pajek file can start.
    pub fn is_opening_heading(line: &str) -> bool {
        let first_word = line.split_whitespace().next().unwrap_or_default();
        matches!(
            first_word.to_ascii_lowercase().as_str(),
            "*vertices" | "*network" | "*edges" | "*arcs" | "*edgeslist" | "*arcslist"
        )
    }

    /// Reads one trimmed line of a Pajek file, and queues the nodes or edges on it in `items`. A
    /// line that starts with `*` is a heading, whose section decides what the following lines mean.
    /// Blank lines and comments give nothing.
    fn read_line(&mut self, text: &str, location: Location) {
        if text.starts_with(['%', '#']) {
            return;
        }
        let cells = split_cells(text);
        let Some((first, rest)) = cells.split_first() else {
            return;
        };
        if text.starts_with('*') {
            self.enter_section(first, rest);
            return;
        }
        // Arcs are directed edges. Pajek writes `*Arcs` even if there are none, so the graph is
        // declared directed only once an arc follows.
        if self.is_after_arcs_heading {
            self.is_after_arcs_heading = false;
            self.items
                .push_back(Item::declaration(Shape::Directed, "arcs"));
        }

        match self.section {
            Section::Vertices => {
                if let Some(label) = rest.first() {
                    self.items.push_back(Item::Node {
                        id: first.clone(),
                        label: shortened(label).to_owned(),
                    });
                }
            }
            Section::Edges => {
                let item = match rest {
                    [target, value, ..] => edge(location, first, target, value),
                    [target] => edge(location, first, target, DEFAULT_VALUE),
                    [] => {
                        let cause =
                            format!("{} is one vertex, and an edge needs two", quoted(text));
                        Item::bad_edge(location, Reject::new(cause))
                    }
                };
                self.items.push_back(item);
            }
            Section::AdjacencyLists => {
                for neighbour in rest {
                    // A minus sign is no part of a vertex's number.
                    let target = neighbour.trim_start_matches('-');
                    self.items
                        .push_back(edge(location, first, target, DEFAULT_VALUE));
                }
            }
            Section::Matrix { row } => {
                self.read_matrix_row(row, &cells, location);
                self.section = Section::Matrix { row: row + 1 };
            }
            Section::Other => {}
        }
    }

    /// Reads one row of a Pajek adjacency matrix, and queues an edge from the vertex `row` for each
    /// of its `cells` that is not zero. Vertices are numbered from 1.
    ///
    /// In a two-mode (bipartite) network the columns are the vertices of the second side, which are
    /// numbered after the `first_mode_size` of the first. Otherwise that size is 0.
    fn read_matrix_row(&mut self, row: usize, cells: &[String], location: Location) {
        for (index, cell) in cells.iter().enumerate() {
            if fields::number(cell) == Some(0.0) {
                continue;
            }
            let column = self.first_mode_size + index + 1;
            let item = edge(location, &row.to_string(), &column.to_string(), cell);
            self.items.push_back(item);
        }
    }

    /// Starts the section of a Pajek file that `heading` names. `arguments` are the other cells of
    /// the heading's line: `*Vertices 10 4` announces a two-mode (bipartite) network of ten
    /// vertices, four of them on the first side.
    fn enter_section(&mut self, heading: &str, arguments: &[String]) {
        let heading = heading.to_ascii_lowercase();
        self.section = match heading.as_str() {
            "*vertices" => Section::Vertices,
            "*edges" | "*arcs" => Section::Edges,
            "*edgeslist" | "*arcslist" => Section::AdjacencyLists,
            "*matrix" => Section::Matrix { row: 1 },
            _ => Section::Other,
        };
        self.is_after_arcs_heading = heading.starts_with("*arcs");

        if matches!(self.section, Section::Vertices) {
            let first_mode_size = arguments.get(1).and_then(|size| size.parse::<u32>().ok());
            self.first_mode_size = first_mode_size.unwrap_or(0) as usize;
            // Vertices after edges end the first network. Any further edges are then an error.
            if self.has_edges {
                self.is_past_network = true;
            }
        }
        if self.section.holds_edges() {
            self.has_edges = true;
        }
        if self.first_mode_size > 0 {
            self.items
                .push_back(Item::declaration(Shape::Bipartite, "two modes"));
        }
    }
}

impl Parser for Pajek {
    /// Returns a Pajek file's next node, edge or declaration of its shape. One line can give
    /// several, so they are queued in `items`. A line that cannot be decoded gives a bad edge,
    /// which is reported like any bad row.
    fn next_item(&mut self) -> Result<Option<Item>, Error> {
        while self.items.is_empty()
            && let Some(line) = self.lines.next_line()?
        {
            let location = Location::Line(line.number);
            let text = match self.lines.text(&line) {
                Ok(text) => text.trim().to_owned(),
                Err(reject) => return Ok(Some(Item::bad_edge(location, reject))),
            };
            self.read_line(&text, location);
            // Edges, then vertices, and then edges again mean that the file holds a second network.
            if self.is_past_network && self.section.holds_edges() {
                return Err(second_network_error(location));
            }
            // Each item counts toward the limit on rows, which guards against decompression bombs.
            self.lines.count_rows(self.items.len())?;
        }
        Ok(self.items.pop_front())
    }
}

/// Splits a line at blanks, and keeps a quoted label together. If a quote stays open, the line is
/// split at all white space instead.
fn split_cells(text: &str) -> Vec<String> {
    let cells = Dialect::new(Delimiter::Blanks).cells(text);
    if cells.is_empty() {
        return text.split_whitespace().map(str::to_owned).collect();
    }
    cells
}

/// An edge with Pajek's one attribute, `value`, which `--weight-column` can name.
fn edge(location: Location, source: &str, target: &str, value: &str) -> Item {
    let attributes = vec![
        Attribute::new("source", source),
        Attribute::new("target", target),
        Attribute::new("value", value),
    ];
    Item::edge(location, attributes)
}
