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
    pub first_line: u64,
    pub header: Option<Vec<String>>,
    /// Whether the sources and the targets number different things, each from 1.
    pub is_bipartite: bool,
    /// How many entries a Matrix Market file says it has.
    pub declared_entries: u64,
    /// Notes that tell the user which lines were skipped.
    pub notes: Vec<String>,
}

impl Heading {
    /// Removes the heading from the start of `rows`, so that only edges remain, and returns it.
    ///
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
            Convention::Konect { .. } => false,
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

    /// Removes the titles and the header from `rows`. The header is kept, and the titles get a note.
    fn take_preamble(&mut self, rows: &mut Vec<SampleRow>, options: &Options) {
        let preamble = preamble::find(rows, options);
        let mut titles: Vec<SampleRow> = rows.drain(..preamble.length).collect();
        if let Some(last) = titles.last() {
            self.first_line = last.line + 1;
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

    /// Makes a line of counts part of the heading. In Matrix Market, that line also gives the shape
    /// of the matrix and the number of its entries.
    fn note_counts(&mut self, counts: &SampleRow, convention: Convention) {
        if let Convention::MatrixMarket { .. } = convention
            && let [height, width, entries] = &counts.cells[..]
        {
            self.is_bipartite = height != width;
            self.declared_entries = entries.parse().unwrap_or(0);
        }
        self.first_line = counts.line + 1;
        self.notes
            .push(format!("line {} holds counts", counts.line));
    }
}
