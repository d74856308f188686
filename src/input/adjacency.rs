//! Reads adjacency lists, in which each line is a node followed by its neighbours.
//!
//! These lines all say the same: `0 10 11`, `0,10,11`, `0: 10, 11`, `0 -> 10 11` and `0<TAB>[10, 11]`.

use super::delimited::{Delimiter, Dialect};
use super::error::{Location, quoted};
use super::fields::{self, EventRules, Parts};
use super::format_reader::{BATCH, FormatReader, RowBuffer};
use super::info::ReadInfo;
use super::text::{Lines, significant_lines};
use super::{Error, Options, Record, Reject};
use crate::event::Op;
use crate::front_end::DELIMITER;

/// The signs that can set a line's node apart from its neighbours. The first that every sampled line has is taken.
const NODE_MARKS: [&str; 3] = [" ->", ": ", "\t"];
/// The delimiters that are looked for among the neighbours, in order of preference. Without any, blanks separate them.
const DELIMITERS: [u8; 3] = [b'\t', b',', b';'];

/// How the lines of one file are split.
struct LineSyntax {
    /// The sign after the node, or `None` if the node is simply the line's first cell.
    node_mark: Option<&'static str>,
    dialect: Dialect,
}

impl LineSyntax {
    /// Detects the syntax from the text of a file's `start`, unless a `delimiter` is given.
    fn detect(start: &str, delimiter: Option<Delimiter>) -> Self {
        let lines: Vec<&str> = significant_lines(start).collect();
        // A node without neighbours may stand alone in its line.
        let is_in_every_line = |mark: &&str| {
            let fits = |line: &&str| line.contains(mark) || !line.contains([' ', ',', ';']);
            lines.iter().all(fits) && lines.iter().any(|line| line.contains(mark))
        };
        let node_mark = NODE_MARKS.into_iter().find(is_in_every_line);
        let is_among_neighbours = |&byte: &u8| {
            let mut rests = lines.iter().map(|line| split_off_node(line, node_mark).1);
            rests.any(|rest| rest.as_bytes().contains(&byte))
        };
        let detected = DELIMITERS.into_iter().find(is_among_neighbours);
        let delimiter = delimiter.or(detected.map(Delimiter::Byte));
        Self {
            node_mark,
            dialect: Dialect::new(delimiter.unwrap_or(Delimiter::Blanks)),
        }
    }

    /// Splits a line into its node, and then its neighbours.
    fn ids(&self, line: &str) -> Vec<String> {
        let (node, rest) = split_off_node(line, self.node_mark);
        let bracketed = rest
            .strip_prefix(['[', '{'])
            .and_then(|rest| rest.strip_suffix([']', '}']));
        let mut ids = Vec::from_iter(node.map(str::to_owned));
        for cell in self.dialect.cells(bracketed.unwrap_or(rest)) {
            // Python prints a list of strings with single quotes.
            let id = if bracketed.is_some() {
                cell.trim_matches('\'')
            } else {
                &cell
            };
            // A spreadsheet pads short rows with empty cells. An empty first cell is a missing node, and is an error.
            if !id.is_empty() || ids.is_empty() {
                ids.push(id.to_owned());
            }
        }
        ids
    }
}

/// Returns what stands before and after the `node_mark`. Without that mark, the whole line is the second part.
fn split_off_node<'a>(line: &'a str, node_mark: Option<&str>) -> (Option<&'a str>, &'a str) {
    match node_mark.and_then(|mark| line.split_once(mark)) {
        Some((node, rest)) => (Some(node.trim()), rest.trim()),
        None => (None, line),
    }
}

/// The reader of one file of adjacency lists.
pub struct AdjacencyReader {
    lines: Lines,
    syntax: LineSyntax,
    rules: EventRules,
    /// Whether the next line that is no comment is a header, as `--header yes` says.
    is_before_header: bool,
}

impl AdjacencyReader {
    /// Fails if a flag names a column, since such a file has none.
    pub fn new(lines: Lines, options: &Options) -> Result<Self, Error> {
        if let Some(column) = options.named_columns().next() {
            let cause = format!("adjacency lists have no column {}", quoted(column));
            return Err(Reject::new(cause)
                .hint("leave out the flags that name columns")
                .into());
        }
        let start = lines.sample().texts().join("\n");
        Ok(Self {
            lines,
            syntax: LineSyntax::detect(&start, options.delimiter),
            rules: EventRules::new(options),
            is_before_header: options.header == Some(true),
        })
    }

    /// Makes an edge from the first of `ids` to each of the others.
    fn edges(&self, ids: &[String]) -> Result<Vec<Record>, Reject> {
        let Some((source, targets)) = ids.split_first() else {
            return Ok(Vec::new());
        };
        let has_blanks_between_numbers =
            |id: &&String| id.contains(' ') && id.split_whitespace().all(fields::is_digits);
        if let Some(id) = ids.iter().find(has_blanks_between_numbers) {
            let cause = format!("{} seems to be several ids", quoted(id));
            return Err(Reject::new(cause).hint(format!(
                "use one separator throughout, and name it with {DELIMITER}"
            )));
        }
        let edge_to = |target: &String| {
            let parts = Parts {
                source,
                target,
                ..Parts::default()
            };
            self.rules.event(Op::Add, parts, None).map(Record::Event)
        };
        targets.iter().map(edge_to).collect()
    }
}

impl FormatReader for AdjacencyReader {
    /// Reads whole lines until `buffer` has gained a batch of edges, or until a pipe has sent no further line.
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        let start = buffer.out.len();
        while buffer.out.len() - start < BATCH {
            let Some(line) = self.lines.next_buffered() else {
                return Ok(buffer.out.len() > start || self.lines.fill()?);
            };
            let ids = self.lines.text(&line).map(|text| {
                let significant = significant_lines(&text).next();
                significant.map(|line| self.syntax.ids(line))
            });
            let Some(ids) = ids.transpose() else { continue };
            if std::mem::take(&mut self.is_before_header) {
                continue;
            }
            match ids.and_then(|ids| self.edges(&ids)) {
                Ok(edges) => {
                    self.lines.count_rows(edges.len())?;
                    buffer.out.extend(edges);
                }
                Err(reject) => buffer.bad_row(Location::Line(line.number), reject)?,
            }
        }
        Ok(true)
    }

    fn info(&self) -> ReadInfo {
        self.lines.describe(ReadInfo::of("adjacency lists"))
    }
}
