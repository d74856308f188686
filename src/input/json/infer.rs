//! Infers from a file's first JSON records what one record alone cannot tell.

use super::connect::ConnectTypes;
use super::object::{Leaf, Object};
use super::row::DELETED_FIELD;
use super::{Json, parse_unwrapped};
use crate::input::columns::{self, Sample, TimeColumn, names, roles};
use crate::input::info::{ColumnRoles, ReadInfo};
use crate::input::kind_hint::{KindEvidence, ShapeEvidence};
use crate::input::options::is_off;
use crate::input::{Format, Options, Reject, TimeFormat};
use crate::kind::Shape;

/// How many distinct fields become columns of the sample. This bounds the work on a file whose
/// records all have different keys.
const MAX_FIELDS: usize = 256;

/// How far the values in a sample can be trusted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SampleSize {
    /// Nothing may be concluded from the values, only from the field names. A slow pipe's first
    /// records are such a sample.
    TooSmall,
    /// The values may decide which fields are the endpoints, and how times are written.
    Sufficient,
}

impl Json {
    /// Creates a reader for JSON records like those in the sample `texts`. It infers their format
    /// (Debezium, Bluesky's Jetstream or plain events), and which fields hold the source, the
    /// target and the time.
    ///
    /// `size` says whether the sample is large enough to infer from values as well as from field
    /// names.
    pub fn detect(
        texts: &[impl AsRef<str>],
        options: &Options,
        size: SampleSize,
    ) -> Result<Self, Reject> {
        // Any Kafka Connect wrapper is taken off. `payloads` owns the texts that had to be
        // rewritten.
        let mut types = ConnectTypes::default();
        let mut payloads = vec![None; texts.len()];
        let mut objects = Vec::new();
        for (text, payload) in texts.iter().zip(&mut payloads) {
            if let Ok(Some(object)) = parse_unwrapped(text.as_ref(), &mut types, payload) {
                objects.push(object);
            }
        }

        // The first record that shows a format decides for the whole input.
        let default_reader = Self::new(options);
        let format = objects
            .iter()
            .map(|object| default_reader.format_of(object))
            .find(|&format| format != Format::Auto)
            .unwrap_or(options.format);
        options.check_for(format)?;
        // A `set` shows nothing of where edges have their parts, and its attributes may have any
        // names.
        objects.retain(|object| !default_reader.rows.is_set(object));

        // `infer_fields` writes its choices into this copy of the flags, from which the reader is
        // built.
        let mut options = options.clone();
        options.format = format;
        let info = match format {
            Format::Debezium => describe_debezium(&objects, &options),
            Format::Jetstream => describe_jetstream(),
            _ if objects.is_empty() => default_reader.info,
            _ => infer_fields(&objects, &mut options, size)?,
        };
        Ok(Self {
            info,
            ..Self::new(&options)
        })
    }
}

/// Builds the report to the user for an input of Debezium changes. Their rows are sampled only for
/// `evidence`: what the column names suggest about the kind of graph, for a hint such as
/// `--directed`.
fn describe_debezium(changes: &[Object], options: &Options) -> ReadInfo {
    let rows = Vec::from_iter(changes.iter().filter_map(|change| change.child("after")));
    let mut info = ReadInfo::of("Debezium change events");
    if let Ok(rows_info) = infer_fields(&rows, &mut options.clone(), SampleSize::TooSmall) {
        info.evidence = rows_info.evidence;
    }
    info
}

/// Builds the report to the user for Bluesky's Jetstream. Follows are directed, so the report will
/// suggest `--directed` if that flag is missing.
fn describe_jetstream() -> ReadInfo {
    let mut info = ReadInfo::of("Jetstream follows");
    info.evidence.shape = Some(ShapeEvidence {
        shape: Shape::Directed,
        reason: "a follow runs one way".to_owned(),
    });
    info
}

/// Infers from sampled JSON `objects` which field holds the source, the target, the time and the
/// op, and returns a report of that for the user. `size` says whether there are enough objects to
/// infer from values as well as from names.
///
/// When it is read, each record finds fields with usual names by itself. Any other choice is
/// written into `options`, as if it had been given as a flag. If no endpoints are found, nothing is
/// inferred, and each record is left to find its own fields or to say what it lacks.
fn infer_fields(
    objects: &[Object],
    options: &mut Options,
    size: SampleSize,
) -> Result<ReadInfo, Reject> {
    let mut sample = table_of_objects(objects, options);
    let paths = sample.names.clone().unwrap_or_default();
    // Arrays are read like the rows of a table without a header.
    if objects.iter().all(|object| object.is_array) {
        sample.names = None;
    }

    let mut info = ReadInfo::of("JSON Lines");
    let Some([source, target]) = infer_endpoints(&sample, &paths, options, size) else {
        return Ok(info);
    };
    // The weight and the layer (the edge's type) are never inferred: only a flag names them.
    let locate = |flag_value: Option<&str>| sample.locate(flag_value?, "").ok();
    let weight = locate(options.graph.weight_column_in_use());
    let layer = locate(options.graph.layer_column_in_use());
    let mut taken = vec![source, target];
    if let Some(weight) = weight {
        taken.push(weight);
    }
    if let Some(layer) = layer {
        taken.push(layer);
    }
    let time = infer_time(&sample, &taken, options, size)?;
    let op = infer_op(&sample, &taken, options);

    let path_of = |column: usize| paths.get(column).cloned();
    info.columns = ColumnRoles {
        source: path_of(source),
        target: path_of(target),
        time: time.as_ref().and_then(|time| path_of(time.column)),
        op: op.and_then(path_of),
        weight: weight.and_then(path_of),
        layer: layer.and_then(path_of),
    };
    // The names may suggest a kind of graph, which leads to a hint such as `--directed`.
    let name = |column: usize| paths.get(column).map_or("", String::as_str);
    info.evidence =
        KindEvidence::of_names(name(source), name(target), paths.iter().map(String::as_str));

    if let Some(time) = time {
        if size == SampleSize::Sufficient {
            store_time_in_options(&time, path_of(time.column), &sample, options);
        }
        info.time_format = Some(time.spelling);
    }
    Ok(info)
}

/// Finds the source and target columns in a `sample` of JSON records that is laid out as a table.
/// `paths` holds each column's JSON path, while `sample` has no names if the records are arrays.
///
/// Endpoints that a flag or their own names identify need nothing more, since each record finds
/// them too when it is read. Endpoints that were chosen by their values are written into `options`,
/// as if given as flags. Returns `None` if there is too little evidence for such a choice.
fn infer_endpoints(
    sample: &Sample,
    paths: &[String],
    options: &mut Options,
    size: SampleSize,
) -> Option<[usize; 2]> {
    let [source, target] = columns::find_endpoints(sample, options).ok()?;
    let are_arrays = sample.names.is_none();
    // With keys such as "0", "1" and "2", a record by itself would take the first two fields,
    // whatever they hold. So the sample's choice is always written down for such keys.
    let are_keys_numbered = !are_arrays && sample.headings().is_none();

    if !are_keys_numbered {
        let has_flag = options.source_column.is_some() || options.target_column.is_some();
        let has_telling_names =
            !are_arrays && roles::endpoints(paths, options.graph.kind().shape, |_| true).is_some();
        if has_flag || has_telling_names {
            return Some([source, target]);
        }
        // Two named fields count as endpoints only if some id occurs in both.
        let values_support_choice =
            size == SampleSize::Sufficient && (are_arrays || sample.overlap(source, target) > 0.0);
        if !values_support_choice {
            return None;
        }
    }
    options.source_column = paths.get(source).cloned();
    options.target_column = paths.get(target).cloned();
    Some([source, target])
}

/// Finds the time's column in a `sample` of JSON records, among the columns that are not `taken` by
/// another part of the event.
///
/// Unknown JSON fields are ignored, so values alone never make a field the time. A flag must name
/// the field, or it must be called `time`, or it must have a name like a time's (or no name at all)
/// and mostly readable values. An error in the search counts only if the sample is large enough.
fn infer_time(
    sample: &Sample,
    taken: &[usize],
    options: &Options,
    size: SampleSize,
) -> Result<Option<TimeColumn>, Reject> {
    let time = match columns::find_time(sample, taken, options) {
        Ok(Some(time)) => time,
        Err(reject) if size == SampleSize::Sufficient => return Err(reject),
        Ok(None) | Err(_) => return Ok(None),
    };
    let name = sample.name(time.column);
    // `TimeName` sorts the names that suggest a time before `Unknown`.
    let has_fitting_name = name.is_none_or(|name| names::time(name) < names::TimeName::Unknown);
    let is_readable = sample.mostly(time.column, |cell| time.format.parse(cell).is_some());
    if options.time_column.is_some() || name == Some("time") || (has_fitting_name && is_readable) {
        Ok(Some(time))
    } else {
        Ok(None)
    }
}

/// Finds the column that says what each event does, such as add or remove, among those that are not
/// `taken` by another part of the event. Values alone are not enough: a flag must name the field,
/// or it must have a usual name such as `op`.
fn infer_op(sample: &Sample, taken: &[usize], options: &Options) -> Option<usize> {
    let Ok(Some(column)) = columns::find_op(sample, taken, options) else {
        return None;
    };
    if options.op_column.is_some() || sample.name(column).is_some_and(names::is_op) {
        Some(column)
    } else {
        None
    }
}

/// Writes the time's format and its field's `path`, as inferred from `sample`, into `options`, so
/// that all records are read as if flags had given them.
fn store_time_in_options(
    time: &TimeColumn,
    path: Option<String>,
    sample: &Sample,
    options: &mut Options,
) {
    // Debezium's day numbers look like Excel's, but count from 1970. Its `__deleted` field gives
    // them away, and the format then stays as it is, so that the row reader recognises them.
    let are_debezium_days =
        sample.locate(DELETED_FIELD, "").is_ok() && time.format == TimeFormat::Excel;
    if !are_debezium_days {
        options.time_format = time.format.clone();
    }
    // Each record finds a field called `time` by itself.
    if options.time_column.is_none() && path.as_deref() != Some("time") {
        options.time_column = path;
    }
}

/// Lays JSON objects out as a table, so that the column inference for CSV applies to them. There is
/// a column for each dotted path that any object has, up to [`MAX_FIELDS`] of them. A cell is empty
/// unless its value is a string or a number.
fn table_of_objects(objects: &[Object], options: &Options) -> Sample {
    let mut names = Vec::<String>::new();
    let mut rows = Vec::new();
    for object in objects {
        let mut row = Vec::new();
        for Leaf { path, value } in sampled_fields(object, options) {
            let known_column = names.iter().position(|name| *name == path);
            let column = known_column.unwrap_or(names.len());
            if known_column.is_none() && names.len() < MAX_FIELDS {
                names.push(path.into_owned());
            }
            if row.len() <= column {
                row.resize(column + 1, String::new());
            }
            row[column] = value.text().unwrap_or_default().into_owned();
        }
        rows.push(row);
    }
    Sample {
        width: names.len(),
        names: Some(names),
        rows,
    }
}

/// An object's values with their dotted paths, followed by the fields that column flags name
/// (unless a flag is `none`).
///
/// The latter are added because `leaves` limits its depth and its count and so may miss them. They
/// get their paths exactly as the flags spell them.
fn sampled_fields<'a>(object: &Object<'a>, options: &'a Options) -> Vec<Leaf<'a>> {
    let mut fields = object.leaves();
    for path in options.columns().given() {
        if !is_off(Some(path))
            && let Some(value) = object.at(path.trim_start_matches("$."))
        {
            let path = path.into();
            fields.push(Leaf { path, value });
        }
    }
    fields
}
