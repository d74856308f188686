//! Taking the titles, the header and a line of counts off the start of a table.

use super::convention::Convention;
use super::count_line::is_count_line;
use super::preamble;
use super::rows::SampleRow;
use crate::input::Options;

/// What stands before a table's first edge.
#[derive(Default)]
pub struct Heading {
    /// The number of the first line after the heading, or 0 if there is no heading.
    pub first_edge_line: u64,
    pub header: Option<Vec<String>>,
    /// Whether the sources and the targets number different things, each from 1.
    pub is_bipartite: bool,
    /// How many entries a Matrix Market file says it has.
    pub declared_entries: u64,
    /// Notes that tell the user which lines were skipped.
    pub notes: Vec<String>,
}

impl Heading {
    /// Removes from the start of `rows` whatever precedes the first edge, and returns it: titles, a
    /// header, and a line that counts the nodes and edges, such as `34 78`.
    ///
    /// `convention` is the file format that a banner on the first line declared, if any.
    /// `is_whole_file` says whether `rows` holds every row of the file.
    pub fn take(
        rows: &mut Vec<SampleRow>,
        convention: Convention,
        options: &Options,
        is_whole_file: bool,
    ) -> Self {
        let mut heading = Self {
            is_bipartite: convention.is_bipartite(),
            ..Self::default()
        };
        heading.take_preamble(rows, options);

        let Some((first, rest)) = rows.split_first() else {
            return heading;
        };
        let starts_with_counts = match convention {
            Convention::MatrixMarket { .. } => first.cells.len() == 3,
            // KONECT keeps its counts in a comment.
            Convention::Konect { .. } => false,
            // A header, or either value of `--header`, turns off the search for counts.
            Convention::Plain => {
                heading.header.is_none()
                    && options.header.is_none()
                    && is_count_line(first, rest, is_whole_file)
            }
        };
        if starts_with_counts {
            heading.note_counts(&rows.remove(0), convention);
        }
        heading
    }

    /// Removes the preamble, which is any title lines and the header, from the start of `rows`. The
    /// header is kept in `self`, and a note tells the user which lines were skipped as titles.
    fn take_preamble(&mut self, rows: &mut Vec<SampleRow>, options: &Options) {
        let preamble = preamble::find(rows, options);
        let mut titles: Vec<SampleRow> = rows.drain(..preamble.length).collect();
        if let Some(last) = titles.last() {
            self.first_edge_line = last.line + 1;
        }
        if preamble.has_header {
            self.header = titles.pop().map(|row| row.cells);
        }
        let note = match &titles[..] {
            [] => return,
            [only] => format!("line {} is a title or a count", only.line),
            [.., last] => format!("lines up to {} are titles", last.line),
        };
        self.notes.push(note);
    }

    /// Records that the row `counts` gives the numbers of nodes and edges, so that reading starts
    /// after it and the user is told.
    ///
    /// In Matrix Market, that row gives the matrix's height, width and number of entries. A matrix
    /// that is not square is a bipartite graph.
    fn note_counts(&mut self, counts: &SampleRow, convention: Convention) {
        if let Convention::MatrixMarket { .. } = convention
            && let [height, width, entries] = &counts.cells[..]
        {
            self.is_bipartite = height != width;
            self.declared_entries = entries.parse().unwrap_or(0);
        }
        self.first_edge_line = counts.line + 1;
        self.notes
            .push(format!("line {} holds counts", counts.line));
    }
}
