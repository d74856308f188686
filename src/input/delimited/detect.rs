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
    /// Infers how a table is read from the start of `lines`, without consuming any line: its
    /// delimiter, the titles and header before the first edge, and its columns' roles.
    ///
    /// `texts` are the first lines of `lines`, decoded, and `given` holds the user's flags.
    /// `resample` fetches lines from all through the file, in case its start leaves a doubt.
    pub fn detect(
        lines: &Lines,
        texts: &[String],
        given: &Options,
        resample: Resampler,
    ) -> Result<Self, Error> {
        let first_line = texts.first().map_or("", String::as_str);
        // A banner on the first line may declare the format to be KONECT or Matrix Market.
        let convention = Convention::of(first_line, given)?;
        let known_delimiter = given.delimiter.or_else(|| convention.delimiter(texts));
        let mut splitter = dialect::detect(lines, texts, known_delimiter);

        // If a log comes in several files, `precedent` is the layout of the first, which the later
        // ones follow.
        let mut options = Cow::Borrowed(given);
        let mut inherited_header = None;
        if convention == Convention::Plain
            && let Some(precedent) = &given.precedent
            && let Some(inherited) = precedent.options_for_later_file(lines, &splitter, given)
        {
            splitter = dialect::detect(lines, texts, inherited.delimiter);
            options = Cow::Owned(inherited);
            inherited_header = precedent.header.clone();
        }
        let delimiter = splitter.dialect.delimiter;

        let mut rows = splitter.rows(lines.sample(), usize::MAX);
        let heading = Heading::take(&mut rows, convention, &options, lines.has_ended());
        if rows.is_empty() && heading.header.is_none() {
            // The table is empty, so the flags are dropped instead of failing for want of their
            // columns.
            options = Cow::Owned(Options::default());
        }
        let first_row = Location::Line(rows.first().map_or(1, |row| row.line));

        let mut names = heading.header.clone().or(inherited_header);
        if names.is_none() && options.header != Some(false) {
            names = sampling::commented_header(texts, &splitter, &rows);
        }
        let sample = sampling::from_first_rows(names, rows, texts);
        if !options.has_endpoint_columns() && convention == Convention::Plain {
            non_edge_tables::check_is_edge_list(&sample, lines, delimiter)
                .map_err(|reject| reject.at(first_row))?;
        }

        let column_options = convention.with_default_columns(&options, &sample);
        let columns = find_columns(&sample, &column_options, lines, &mut splitter, resample)?;
        let facts = TableFacts {
            sample: &sample,
            convention,
            delimiter,
            options: &options,
        };
        let mut layout = Layout::new(columns, heading, &facts);
        convention.note_graph_kind(texts, &mut layout.info.evidence);

        // Programs that write a header do not comment rows out, and an id can start with anything.
        // So a row that starts like `#rust` is data.
        if layout.header.is_some()
            && delimiter != Delimiter::Blanks
            && !layout.columns.has_numeric_ids()
        {
            splitter.comments = Comments::SpacedMarkOnly;
        }
        Ok(Self { splitter, layout })
    }
}

/// Finds the columns' roles, such as source, target and time, from the `sample` of a table's start.
///
/// If that fails or leaves a doubt, and the file goes on past the sample, all columns but the
/// source and the target are judged again on rows from all through the file. `resample` fetches
/// those, or gives `None` for a pipe, which cannot be read twice.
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

/// Whether rows beyond `sample`, a table's start, could change which of its `columns` is taken for
/// the time or the op (such as add or remove), or how the time is read. If so, the caller samples
/// the whole file. Under `--time-column none` it never does.
fn leaves_doubt(columns: &Columns, sample: &Sample, options: &Options) -> bool {
    if is_off(options.time_column.as_deref()) {
        return false;
    }
    match &columns.time {
        // Numbers that look like `20240105` may stop doing so, and a blank column shows no format.
        Some(time) => time.format == TimeFormat::Digits || sample.is_blank(time.column),
        // An unused column that is constant so far may turn out to rise as times do, or to hold
        // other ops. Only the first eight columns are checked.
        None => (0..sample.width.min(8))
            .any(|column| !columns.has_role(column) && sample.distinct_values(column).len() <= 1),
    }
}
