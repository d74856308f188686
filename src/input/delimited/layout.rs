//! Inferring how a table is read, from its first lines.

use super::convention::Convention;
use super::count_line::is_count_line;
use super::preamble::{self, is_extra};
use super::rows::{Comments, SampleRow, Splitter, usual_width};
use super::{Delimited, Delimiter, Layout, dialect, non_edge_tables};
use crate::input::columns::{self, Columns, Sample, TimeColumn, names};
use crate::input::error::Location;
use crate::input::options::is_off;
use crate::input::precedent::Precedent;
use crate::input::text::Lines;
use crate::input::{Error, Options, time};
use crate::kind::Shape;

/// Gives lines from all through a file whose start leaves a doubt. `None` for a pipe.
pub type Resampler<'a> = &'a dyn Fn() -> Option<Lines>;

/// What stands before the first edge.
#[derive(Default)]
struct Heading {
    first_line: u64,
    header: Option<Vec<String>>,
    /// Whether the two columns number different things, each from 1.
    is_bipartite: bool,
    /// The entries that a Matrix Market file says it has.
    entries: u64,
    notes: Vec<String>,
}

impl Delimited {
    /// `texts` are the first lines of `lines`.
    pub fn detect(
        lines: &Lines,
        texts: &[String],
        options: &Options,
        resample: Resampler,
    ) -> Result<Self, Error> {
        let convention = Convention::of(texts.first().map_or("", String::as_str), options)?;
        let has_commas = texts
            .iter()
            .any(|text| !text.starts_with('%') && text.contains(','));
        let usual = (convention != Convention::Plain && !has_commas).then_some(Delimiter::Blanks);
        let mut splitter = dialect::detect(lines, texts, options.delimiter.or(usual));
        let precedent = options
            .precedent
            .as_ref()
            .filter(|_| convention == Convention::Plain);
        let inherited = precedent.and_then(|it| {
            Some((
                it.options(
                    lines,
                    Splitter::new(splitter.dialect, splitter.comments),
                    options,
                )?,
                it.header.clone(),
            ))
        });
        if let Some((options, _)) = &inherited {
            splitter = dialect::detect(lines, texts, options.delimiter);
        }
        let (options, inherited_names) = inherited
            .as_ref()
            .map_or((options, None), |(it, names)| (it, names.clone()));
        let mut rows = splitter.rows(lines.sample(), usize::MAX);
        let heading = Heading::take(&mut rows, convention, options, lines.has_ended());
        // With no row and no header, there is nothing for a column flag to miss.
        let options = if rows.is_empty() && heading.header.is_none() {
            &Options::default()
        } else {
            options
        };
        let start = Location::Line(rows.first().map_or(1, |row| row.line));

        let commented =
            || commented_header(texts, &splitter, &rows).filter(|_| options.header != Some(false));
        let is_quoted = texts.last().is_some_and(|text| text.starts_with('"'));
        let sample = sample_of(
            heading
                .header
                .clone()
                .or(inherited_names)
                .or_else(commented),
            rows,
            is_quoted,
        );
        let delimiter = splitter.dialect.delimiter;
        if !options.has_ends() && convention == Convention::Plain {
            non_edge_tables::refuse_others(&sample, lines, delimiter)
                .map_err(|reject| reject.at(start))?;
        }
        let completed = convention.complete(options, &sample);
        let mut columns = Columns::find(&sample, &completed);
        if !lines.has_ended()
            && columns
                .as_ref()
                .map_or(true, |columns| leaves_doubt(columns, &sample, &completed))
            && let Ok(ends) = columns::find_ends(&sample, &completed)
            && let Some(spread) = resample()
        {
            columns = Columns::around(
                ends,
                &resampled(&sample, splitter.rows(spread, usize::MAX)),
                &completed,
            );
        }

        let mut layout = Layout::new(columns?, heading, &sample, (convention, delimiter), options);
        convention.declare(texts, &mut layout.info.evidence);
        // Programs that write a header do not comment rows out, and a name can start with anything.
        if layout.header.is_some()
            && delimiter != Delimiter::Blanks
            && !layout.columns.has_numeric_ids()
        {
            splitter.comments = Comments::Spaced;
        }
        Ok(Self { splitter, layout })
    }
}

impl Heading {
    fn take(
        rows: &mut Vec<SampleRow>,
        convention: Convention,
        options: &Options,
        is_whole_file: bool,
    ) -> Self {
        let preamble = preamble::find(rows, options);
        let mut titles: Vec<SampleRow> = rows.drain(..preamble.length).collect();
        let mut heading = Self {
            first_line: titles.last().map_or(0, |row| row.line + 1),
            header: titles.pop_if(|_| preamble.has_header).map(|row| row.cells),
            is_bipartite: matches!(
                convention,
                Convention::Konect {
                    shape: Shape::Bipartite,
                    ..
                }
            ),
            ..Self::default()
        };
        heading
            .notes
            .extend(titles.last().map(|last| match titles.len() {
                1 => format!("line {} is a title or a count", last.line),
                _ => format!("lines up to {} are titles", last.line),
            }));
        let has_counts = rows
            .split_first()
            .is_some_and(|(first, rest)| match convention {
                Convention::MatrixMarket { .. } => first.cells.len() == 3,
                Convention::Konect { .. } => false,
                Convention::Plain => {
                    !preamble.has_header
                        && options.header.is_none()
                        && is_count_line(first, rest, is_whole_file)
                }
            });
        if has_counts {
            let counts = rows.remove(0);
            if matches!(convention, Convention::MatrixMarket { .. }) {
                heading.is_bipartite = counts.cells[0] != counts.cells[1];
                heading.entries = counts.cells[2].parse().unwrap_or(0);
            }
            heading.first_line = counts.line + 1;
            heading
                .notes
                .push(format!("line {} holds counts", counts.line));
        }
        heading
    }
}

impl Layout {
    fn new(
        mut columns: Columns,
        Heading {
            first_line,
            header,
            is_bipartite,
            entries,
            mut notes,
        }: Heading,
        sample: &Sample,
        (convention, delimiter): (Convention, Delimiter),
        options: &Options,
    ) -> Self {
        let mut most_cells = if options.has_ends() && header.is_none() {
            usize::MAX
        } else {
            sample.width
        };
        let first_spare = if convention == Convention::Plain {
            2
        } else {
            3
        };
        let time_column = (first_spare..)
            .find(|&column| !columns.is_weight_or_layer(column))
            .unwrap_or(first_spare);
        if columns.time.is_none() && sample.names.is_none() && options.time_column.is_none() {
            // A log may start with links from before times were kept.
            if sample.is_blank(time_column) {
                columns.time = Some(TimeColumn::tentative(time_column));
                most_cells = most_cells.max(time_column + 1);
            } else if sample.is_numeric(2) && !columns.used().any(|column| column == 2) {
                notes.push(
                    "column 3 is taken for a weight (--time-column 3 makes it the time)".to_owned(),
                );
            }
        }
        if is_bipartite && !options.graph.kind().is_bipartite() {
            columns.target_prefix = "right:";
            notes.push("two kinds of node, so each target's id starts with right:".to_owned());
        }
        let mut info = columns.info(
            convention
                .name()
                .map_or_else(|| delimiter.format_name(), str::to_owned),
        );
        (info.header, info.notes) = (Some(sample.names.is_some()), notes);
        if is_bipartite {
            info.evidence
                .declare(Shape::Bipartite, "a matrix that is not square");
        }
        if convention == Convention::Plain {
            info.precedent = Some(Precedent::new(delimiter, sample.names.clone(), &columns));
            if sample.names.is_none() && !options.has_ends() {
                info.warnings = columns::doubts(sample, &columns, delimiter == Delimiter::Blanks);
            }
        }
        let may_gain_op = columns.op.is_none() && options.op_column.is_none();
        let closing_time = columns
            .time
            .as_ref()
            .filter(|time| time.is_sure)
            .map(|time| time.column);
        let closing_time = closing_time
            .filter(|&time| !(time + 1..sample.width).any(|column| columns.reads(column)));
        let (width, missing_rows) = (sample.width, entries);
        Self {
            columns,
            first_line,
            header,
            width,
            most_cells,
            closing_time,
            missing_rows,
            may_gain_op,
            info,
        }
    }
}

/// SNAP and NumPy name the columns in the last comment before the rows.
fn commented_header(
    texts: &[String],
    splitter: &Splitter,
    rows: &[SampleRow],
) -> Option<Vec<String>> {
    let last = texts
        .iter()
        .take_while(|text| splitter.comments.cover(text))
        .last()?;
    let cells = splitter
        .dialect
        .cells(last.trim_start_matches(['#', '%', '/', ' ']));
    let is_header = cells.len() == usual_width(rows).0
        && !cells.iter().any(|cell| is_extra(cell) && !cell.is_empty());
    (is_header && names::ends(&cells, |_| true).is_some()).then_some(cells)
}

fn sample_of(mut names: Option<Vec<String>>, rows: Vec<SampleRow>, is_quoted: bool) -> Sample {
    let (usual, count) = usual_width(&rows);
    let rows: Vec<Vec<String>> = rows.into_iter().map(|row| row.cells).collect();
    let has_only_extras =
        |row: &Vec<String>, from: usize| row.iter().skip(from).all(|cell| is_extra(cell));
    let width = match &mut names {
        // R leaves the column of row names out of the header.
        Some(names)
            if usual == names.len() + 1
                && count == rows.len()
                && starts_with_row_names(&rows, is_quoted) =>
        {
            names.insert(0, String::new());
            usual
        }
        Some(names)
            if rows.iter().all(|row| has_only_extras(row, names.len())) && count == rows.len() =>
        {
            usual.max(names.len())
        }
        Some(names) => names.len(),
        // Some rows may have a weight, a time or an op that the others leave out.
        None => {
            let fuller = rows
                .iter()
                .filter(|row| row.len() <= usual + 2 && has_only_extras(row, usual));
            fuller.map(Vec::len).fold(usual.max(2), usize::max)
        }
    };
    Sample { names, rows, width }
}

fn starts_with_row_names(rows: &[Vec<String>], is_quoted: bool) -> bool {
    let is_numbered = rows
        .iter()
        .zip(1..)
        .all(|(row, number)| row[0].parse() == Ok(number));
    let ends_in_extra =
        matches!(&rows[0][..], [_, _, last] if time::is_evident(last) || last.contains('.'));
    is_numbered && (is_quoted || rows.len() >= 10) && !ends_in_extra
}

/// Whether more of the file could change what is taken for the time or the op.
fn leaves_doubt(columns: &Columns, sample: &Sample, options: &Options) -> bool {
    let is_constant =
        |column| !columns.used().any(|used| used == column) && sample.distinct(column).len() <= 1;
    match &columns.time {
        _ if is_off(options.time_column.as_deref()) => false,
        Some(time) if time.format == time::TimeFormat::Digits => true,
        Some(time) => sample.is_blank(time.column),
        None => (0..sample.width.min(8)).any(is_constant),
    }
}

fn resampled(start: &Sample, spread: Vec<SampleRow>) -> Sample {
    let rows = spread
        .into_iter()
        .skip(1)
        .map(|row| row.cells)
        .filter(|cells| cells.len() <= start.width);
    Sample {
        names: start.names.clone(),
        rows: rows.collect(),
        width: start.width,
    }
}
