//! Infers from a file's first JSON records what one record alone cannot tell.

use super::connect::ConnectTypes;
use super::object::{Leaf, Object};
use super::row::DELETED_FIELD;
use super::{Json, parse_unwrapped};
use crate::input::columns::{self, Sample, TimeColumn, names};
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
    /// Creates a reader for records like those in `texts`, and infers their format and fields.
    pub fn detect(
        texts: &[impl AsRef<str>],
        options: &Options,
        size: SampleSize,
    ) -> Result<Self, Reject> {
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

/// Describes an input of Debezium changes. Their rows are sampled only for what the column names say
/// about the kind of graph.
fn describe_debezium(changes: &[Object], options: &Options) -> ReadInfo {
    let rows = Vec::from_iter(changes.iter().filter_map(|change| change.child("after")));
    let mut info = ReadInfo::of("Debezium change events");
    if let Ok(rows_info) = infer_fields(&rows, &mut options.clone(), SampleSize::TooSmall) {
        info.evidence = rows_info.evidence;
    }
    info
}

fn describe_jetstream() -> ReadInfo {
    let mut info = ReadInfo::of("Jetstream follows");
    info.evidence.shape = Some(ShapeEvidence {
        shape: Shape::Directed,
        reason: "a follow runs one way".to_owned(),
    });
    info
}

/// Infers which field holds each part of an event, and returns a description of the result.
///
/// Choices that a single record would not make by itself are written into `options`, as if they had
/// been given as flags. If no endpoints are found, nothing is inferred, and each record is left to
/// find its own fields or to say what it lacks.
fn infer_fields(
    objects: &[Object],
    options: &mut Options,
    size: SampleSize,
) -> Result<ReadInfo, Reject> {
    let mut sample = sample_of(objects, options);
    let paths = sample.names.clone().unwrap_or_default();
    // Arrays are read like the rows of a table without a header.
    if objects.iter().all(|object| object.is_array) {
        sample.names = None;
    }

    let mut info = ReadInfo::of("JSON Lines");
    let Some([source, target]) = infer_endpoints(&sample, &paths, options, size) else {
        return Ok(info);
    };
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
    let name = |column: usize| paths.get(column).map_or("", String::as_str);
    info.evidence =
        KindEvidence::of_names(name(source), name(target), paths.iter().map(String::as_str));

    if let Some(time) = time {
        if size == SampleSize::Sufficient {
            adopt_time(&time, path_of(time.column), &sample, options);
        }
        info.time_format = Some(time.spelling);
    }
    Ok(info)
}

/// Finds the columns of the source and the target. `paths` holds each column's path, while `sample`
/// has no names if the records are arrays.
///
/// Endpoints that a flag or their own names identify need nothing more, since each record finds them
/// too. Endpoints that were chosen by their values are written into `options`. Returns `None` if
/// there is too little evidence for such a choice.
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
        let has_telling_names = !are_arrays && names::endpoints(paths, |_| true).is_some();
        if has_flag || has_telling_names {
            return Some([source, target]);
        }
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

/// Finds the time's column among those that are not `taken`.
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
    let has_fitting_name = name.is_none_or(|name| names::time(name) < names::TimeName::Unknown);
    let is_readable = sample.mostly(time.column, |cell| time.format.parse(cell).is_some());
    if options.time_column.is_some() || name == Some("time") || (has_fitting_name && is_readable) {
        Ok(Some(time))
    } else {
        Ok(None)
    }
}

/// Finds the op's column among those that are not `taken`. A flag must name the field, or its name
/// must be usual for an op.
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

/// Writes the inferred format of the time, and its field's `path`, into `options`.
fn adopt_time(time: &TimeColumn, path: Option<String>, sample: &Sample, options: &mut Options) {
    // Debezium's day numbers look like Excel's, but count from 1970.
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

/// Lays the objects out as a table, with a column for each path that any of them has.
fn sample_of(objects: &[Object], options: &Options) -> Sample {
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

/// An object's leaves, followed by the fields that flags name. The latter get their paths exactly as
/// the flags spell them, and may lie beyond the limits of the search for leaves.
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
