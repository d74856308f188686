//! Inferring how a table is read, from its first lines.

use std::borrow::Cow;

use super::convention::Convention;
use super::heading::Heading;
use super::layout::{Layout, TableFacts};
use super::rows::{Comments, Splitter};
use super::{Delimited, Delimiter, dialect, non_edge_tables, sampling};
use crate::input::columns::{self, Columns, Sample};
use crate::input::error::Location;
use crate::input::options::is_off;
use crate::input::text::Lines;
use crate::input::{Error, Options, Reject, TimeFormat};

/// A callback that returns lines from all through a file, for when its start leaves a doubt. It
/// returns `None` for a pipe, which cannot be read twice.
pub type Resampler<'a> = &'a dyn Fn() -> Option<Lines>;

impl Delimited {
    /// Works out a table's delimiter, heading and columns from the start of `lines`, without taking
    /// any line. `texts` are the first lines of `lines`.
    pub fn detect(
        lines: &Lines,
        texts: &[String],
        given: &Options,
        resample: Resampler,
    ) -> Result<Self, Error> {
        let first_line = texts.first().map_or("", String::as_str);
        let convention = Convention::of(first_line, given)?;
        let known_delimiter = given.delimiter.or_else(|| convention.delimiter(texts));
        let mut splitter = dialect::detect(lines, texts, known_delimiter);

        // A later part of a log is read as its first part was.
        let mut options = Cow::Borrowed(given);
        let mut inherited_header = None;
        if convention == Convention::Plain
            && let Some(precedent) = &given.precedent
            && let Some(inherited) = precedent.options(lines, &splitter, given)
        {
            splitter = dialect::detect(lines, texts, inherited.delimiter);
            options = Cow::Owned(inherited);
            inherited_header = precedent.header.clone();
        }
        let delimiter = splitter.dialect.delimiter;

        let mut rows = splitter.rows(lines.sample(), usize::MAX);
        let heading = Heading::take(&mut rows, convention, &options, lines.has_ended());
        if rows.is_empty() && heading.header.is_none() {
            // With no row and no header, there is nothing for a column flag to miss.
            options = Cow::Owned(Options::default());
        }
        let first_row = Location::Line(rows.first().map_or(1, |row| row.line));

        let mut names = heading.header.clone().or(inherited_header);
        if names.is_none() && options.header != Some(false) {
            names = sampling::commented_header(texts, &splitter, &rows);
        }
        let sample = sampling::from_first_rows(names, rows, texts);
        if !options.has_endpoint_columns() && convention == Convention::Plain {
            non_edge_tables::refuse(&sample, lines, delimiter)
                .map_err(|reject| reject.at(first_row))?;
        }

        let column_options = convention.complete(&options, &sample);
        let columns = find_columns(&sample, &column_options, lines, &mut splitter, resample)?;
        let facts = TableFacts {
            sample: &sample,
            convention,
            delimiter,
            options: &options,
        };
        let mut layout = Layout::new(columns, heading, &facts);
        convention.declare(texts, &mut layout.info.evidence);

        // Programs that write a header do not comment rows out, and a name can start with anything.
        if layout.header.is_some()
            && delimiter != Delimiter::Blanks
            && !layout.columns.has_numeric_ids()
        {
            splitter.comments = Comments::SpacedMarkOnly;
        }
        Ok(Self { splitter, layout })
    }
}

/// Finds the columns' roles from the `sample` of a table's start.
///
/// If that fails or leaves a doubt, and the file goes on past the sample, all columns but the
/// endpoints are judged again on rows from all through the file.
fn find_columns(
    sample: &Sample,
    options: &Options,
    lines: &Lines,
    splitter: &mut Splitter,
    resample: Resampler,
) -> Result<Columns, Reject> {
    let found = Columns::find(sample, options);
    if lines.has_ended() {
        return found;
    }
    if let Ok(columns) = &found
        && !leaves_doubt(columns, sample, options)
    {
        return found;
    }
    let Ok(endpoints) = columns::find_endpoints(sample, options) else {
        return found;
    };
    let Some(spread_lines) = resample() else {
        return found;
    };
    let spread_rows = splitter.rows(spread_lines, usize::MAX);
    let spread_sample = sampling::from_spread_rows(sample, spread_rows);
    Columns::with_endpoints(endpoints, &spread_sample, options)
}

/// Whether more of the file could change what is taken for the time or the op.
fn leaves_doubt(columns: &Columns, sample: &Sample, options: &Options) -> bool {
    if is_off(options.time_column.as_deref()) {
        return false;
    }
    match &columns.time {
        // Numbers that look like `20240105` may stop doing so, and a blank column shows no format.
        Some(time) => time.format == TimeFormat::Digits || sample.is_blank(time.column),
        // A spare column that is constant so far may turn out to climb, or to hold other ops.
        None => (0..sample.width.min(8))
            .any(|column| !columns.has_role(column) && sample.distinct(column).len() <= 1),
    }
}
