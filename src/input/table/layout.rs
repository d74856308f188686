//! Settling how a table is read, from its first lines.

use super::preamble::{self, is_value};
use super::rows::{Row, usual_width};
use super::{Comments, Delimiter, Layout, Table, dialect};
use crate::input::columns::{self, Columns, Sample, TimeColumn, names};
use crate::input::error::Place;
use crate::input::options::is_off;
use crate::input::text::Lines;
use crate::input::{Error, Format, Options, Reject, fields};

/// Gives lines from all through a file whose start leaves a doubt. `None` for a pipe.
pub type Survey<'a> = &'a dyn Fn() -> Option<Lines>;

/// What a file's first line says about the rest.
#[derive(Clone, Copy, PartialEq)]
enum Convention {
    Plain,
    /// `u v [weight [time]]`; in a dynamic network, the weight is +1 or −1 for an add or a remove.
    Konect {
        is_bipartite: bool,
        is_dynamic: bool,
    },
    /// A line of sizes, then `row column [value]`.
    MatrixMarket,
}

impl Table {
    /// `texts` are the first lines of `lines`.
    pub fn detect(lines: &Lines, texts: &[String], options: &Options, survey: Survey) -> Result<Self, Error> {
        let convention = Convention::of(texts.first().map_or("", String::as_str), options)?;
        let blanks = (convention != Convention::Plain).then_some(Delimiter::Blanks);
        let is_comma_free = !texts.iter().any(|text| !text.starts_with('%') && text.contains(','));
        let mut splitter =
            dialect::detect(lines, texts, options.delimiter.or(blanks.filter(|_| is_comma_free)));
        let mut rows = splitter.rows(lines.sample(), usize::MAX);
        let mut notes = Vec::new();

        let preamble = preamble::find(&rows, options);
        let mut before: Vec<Row> = rows.drain(..preamble.length).collect();
        let mut first_line = before.last().map_or(0, |row| row.line + 1);
        let header = before.pop_if(|_| preamble.has_header).map(|row| row.cells);
        let is_counted = |(first, rest)| preamble::is_count_line(first, rest, lines.has_ended());
        let mut is_bipartite = matches!(convention, Convention::Konect { is_bipartite: true, .. });
        let has_counts = match convention {
            Convention::MatrixMarket => rows.first().is_some_and(|row| row.cells.len() == 3),
            Convention::Plain if header.is_none() && options.header.is_none() => {
                rows.split_first().is_some_and(is_counted)
            }
            _ => false,
        };
        if has_counts {
            let counts = rows.remove(0);
            is_bipartite = convention == Convention::MatrixMarket && counts.cells[0] != counts.cells[1];
            first_line = counts.line + 1;
            notes.push(format!("line {} holds counts", counts.line));
        }
        match before.last() {
            Some(title) if before.len() == 1 => notes.push(format!("line {} is a title", title.line)),
            Some(title) => notes.push(format!("lines up to {} are titles", title.line)),
            None => {}
        }

        let delimiter = splitter.dialect.delimiter;
        let commented = || {
            commented_header(texts, &splitter, usual_width(&rows).0).filter(|_| options.header != Some(false))
        };
        let names = header.clone().or_else(commented);
        let mut sample = sample_of(names, &rows);
        let start = Place::Line(rows.first().map_or(1, |row| row.line));
        let are_ends_given = options.source_column.is_some() && options.target_column.is_some();
        if !are_ends_given && options.delimiter.is_none() {
            refuse_other_shapes(&sample, lines).map_err(|reject| reject.at(start))?;
        }
        let options = &convention.with_columns(options, &sample);
        let mut found = Columns::find(&sample, options);
        if !lines.has_ended()
            && leaves_doubt(&found, &sample, options)
            && let Some(spread) = survey()
        {
            found = with_surveyed_time(&mut sample, splitter.rows(spread, usize::MAX), first_line, options);
        }
        let mut columns = found?;

        let mut most_cells = if are_ends_given && header.is_none() { usize::MAX } else { sample.width };
        let may_gain_times =
            sample.names.is_none() && options.time_column.is_none() && columns.time.is_none();
        if may_gain_times && sample.width <= 3 && sample.is_blank(2) {
            columns.time = Some(TimeColumn::tentative(2));
            most_cells = most_cells.max(3);
        } else if matches!(convention, Convention::Konect { .. }) && sample.width < 4 {
            columns.time = Some(TimeColumn::tentative(3));
            most_cells = most_cells.max(4);
        } else if may_gain_times && sample.is_numeric(2) && !columns.used().any(|column| column == 2) {
            notes.push("column 3 is taken for a weight, not a time (--time-column 3 overrides)".to_owned());
        }
        if is_bipartite {
            columns.target_prefix = "right:";
            notes.push("two kinds of node, so each target's id starts with right:".to_owned());
        }
        // Programs that write a header do not comment rows out, and names can start with anything.
        if header.is_some() && delimiter != Delimiter::Blanks && !columns.has_numeric_ids() {
            splitter.comments = Comments::Spaced;
            first_line = first_line.max(rows.first().map_or(0, |row| row.line).min(first_line));
        }
        let mut reading =
            columns.reading(convention.name().map_or_else(|| delimiter.format_name(), str::to_owned));
        (reading.header, reading.notes) = (Some(sample.names.is_some()), notes);
        Ok(Self { splitter, layout: Layout { columns, first_line, header, most_cells, reading } })
    }
}

impl Convention {
    fn of(first_line: &str, options: &Options) -> Result<Self, Reject> {
        let lower = first_line.to_lowercase();
        let words: Vec<_> = lower.trim_start_matches('%').split_whitespace().collect();
        Ok(match words[..] {
            ["matrixmarket", _, "array", ..] => {
                return Err(Reject::new(
                    "a dense Matrix Market array is no list of edges; write it in coordinate form",
                ));
            }
            ["matrixmarket", ..] if lower.starts_with('%') => Self::MatrixMarket,
            _ if options.format == Format::MatrixMarket => Self::MatrixMarket,
            [shape @ ("sym" | "asym" | "bip"), weights] if lower.starts_with('%') => {
                Self::Konect { is_bipartite: shape == "bip", is_dynamic: weights == "dynamic" }
            }
            _ => Self::Plain,
        })
    }

    fn name(self) -> Option<&'static str> {
        match self {
            Self::Plain => None,
            Self::Konect { .. } => Some("KONECT"),
            Self::MatrixMarket => Some("Matrix Market"),
        }
    }

    /// Fills in the columns that the convention fixes and no flag names.
    fn with_columns(self, options: &Options, sample: &Sample) -> Options {
        let mut options = options.clone();
        let fix =
            |flag: &mut Option<String>, column: &str| drop(flag.get_or_insert_with(|| column.to_owned()));
        if self != Self::Plain
            || sample.width <= 2
                && options.source_column.is_none()
                && options.target_column.is_none()
                && sample.names.is_none()
                && !sample.holds_dates(0)
                && !sample.holds_dates(1)
        {
            fix(&mut options.source_column, "1");
            fix(&mut options.target_column, "2");
        }
        match self {
            Self::MatrixMarket => fix(&mut options.time_column, "none"),
            Self::Konect { is_dynamic, .. } if sample.width >= 4 => {
                fix(&mut options.time_column, "4");
                fix(&mut options.op_column, if is_dynamic { "3" } else { "none" });
            }
            Self::Konect { .. } if !sample.holds_times(2) => fix(&mut options.time_column, "none"),
            _ => {}
        }
        options
    }
}

/// SNAP and NumPy name the columns in the last comment before the rows.
fn commented_header(texts: &[String], splitter: &super::Splitter, width: usize) -> Option<Vec<String>> {
    let last = texts.iter().take_while(|text| splitter.comments.cover(text)).last()?;
    let cells = splitter.dialect.cells(last.trim_start_matches(['#', '%', '/', ' ']));
    (cells.len() == width && names::ends(&cells, |_| true).is_some()).then_some(cells)
}

fn sample_of(mut names: Option<Vec<String>>, rows: &[Row]) -> Sample {
    let (usual, count) = usual_width(rows);
    // Some rows may have a weight, a time or an op that the others leave out.
    let is_optional =
        |cell: &String| is_value(cell) || fields::is_missing(cell) || fields::op_word(cell).is_some();
    let longer =
        rows.iter().map(|row| &row.cells).filter(|cells| (usual + 1..=usual + 2).contains(&cells.len()));
    let fuller = longer.filter(|cells| cells[usual..].iter().all(is_optional)).map(Vec::len).max();
    let width = match &mut names {
        // R leaves the column of row names out of the header.
        Some(names)
            if usual == names.len() + 1 && count == rows.len() && count > 1 && are_row_names(rows) =>
        {
            names.insert(0, String::new());
            usual
        }
        Some(names)
            if usual > names.len()
                && rows.iter().all(|row| row.cells.iter().skip(names.len()).all(is_optional)) =>
        {
            usual
        }
        Some(names) => names.len(),
        None => fuller.unwrap_or(usual).max(2),
    };
    Sample { names, rows: rows.iter().map(|row| row.cells.clone()).collect(), width }
}

fn are_row_names(rows: &[Row]) -> bool {
    let numbers: Option<Vec<u64>> = rows.iter().map(|row| row.cells[0].parse().ok()).collect();
    let ends_in_time = rows[0].cells.last().is_some_and(|cell| crate::input::time::is_evident(cell));
    numbers.is_some_and(|numbers| numbers.is_sorted_by(|a, b| a < b))
        && !(ends_in_time && rows[0].cells.len() == 3)
}

/// Refuses tables whose first two columns would pass for edges, though they are none.
fn refuse_other_shapes(sample: &Sample, lines: &Lines) -> Result<(), Reject> {
    let (rows, width) = (sample.rows.len(), sample.width);
    let is_square = (width.saturating_sub(1)..=width + 1).contains(&rows)
        || (!lines.has_ended() && width > rows.max(100));
    let is_number = |cell: &String| cell.is_empty() || fields::number(cell).is_some();
    let is_zero = |cell: &String| cell.is_empty() || fields::number(cell) == Some(0.0);
    let diagonal = |shift: usize| {
        sample.rows.iter().enumerate().all(|(at, row)| row.get(at + shift).is_none_or(is_zero))
    };
    let is_binary = || sample.rows.iter().flat_map(|row| &row[1..]).all(|cell| is_zero(cell) || cell == "1");
    let is_numeric = || sample.rows.iter().flat_map(|row| &row[1..]).all(is_number);
    let has_edge_names = sample
        .names
        .as_ref()
        .and_then(|names| names::ends(names, |_| true))
        .is_some_and(|ends| !ends.is_weak);
    if width >= 4
        && is_square
        && !has_edge_names
        && is_numeric()
        && (diagonal(0) || diagonal(1) || is_binary())
    {
        return Err(Reject::new("this looks like an adjacency matrix, not a list of edges")
            .hint("write one edge to a row, or name the columns with --source-column and --target-column"));
    }
    let widths: std::collections::BTreeSet<_> =
        sample.rows.iter().map(Vec::len).filter(|&cells| cells > 1).collect();
    let is_listing = widths.len() >= 3 && sample.distinct(0).len() == rows && sample.overlap(1, 2) > 0.0;
    if sample.names.is_none() && (is_listing || sample.all(0, |cell| cell.ends_with(':'))) {
        return Err(Reject::new("this looks like an adjacency list, with a node's neighbours in one row")
            .hint("write one edge to a row, or name the columns with --source-column and --target-column"));
    }
    if lines.is_thin() && rows < 3 && sample.names.is_none() && is_prose(sample) {
        return Err(Reject::new("neither an edge nor a header"));
    }
    Ok(())
}

/// Whether rows hold more than two words each, and nothing else.
fn is_prose(sample: &Sample) -> bool {
    let is_word =
        |cell: &String| !is_value(cell) && !fields::is_missing(cell) && fields::op_word(cell).is_none();
    !sample.rows.is_empty() && sample.rows.iter().all(|row| row.len() > 2 && row.iter().all(is_word))
}

/// Whether more of the file could change what is taken for the time.
fn leaves_doubt(found: &Result<Columns, Reject>, sample: &Sample, options: &Options) -> bool {
    let Ok(columns) = found else { return true };
    let is_undecided =
        |column| !columns.used().any(|used| used == column) && sample.distinct(column).len() < 8;
    match &columns.time {
        _ if is_off(options.time_column.as_deref()) => false,
        Some(time) => {
            sample.is_blank(time.column)
                || !sample.holds_times(time.column) && sample.distinct(time.column).len() < 200
        }
        None => sample.names.is_none() && (0..sample.width.min(8)).any(is_undecided),
    }
}

fn with_surveyed_time(
    sample: &mut Sample,
    spread: Vec<Row>,
    first_line: u64,
    options: &Options,
) -> Result<Columns, Reject> {
    let ends = columns::find_ends(sample, options)?;
    let [source, target] = ends.map(|column| Some((column + 1).to_string()));
    let _ = first_line;
    sample.rows =
        spread.into_iter().map(|row| row.cells).filter(|cells| cells.len() <= sample.width).collect();
    Columns::find(sample, &Options { source_column: source, target_column: target, ..options.clone() })
}
