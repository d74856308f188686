//! What a file's first JSON records can tell that one record alone cannot.

use super::connect::ConnectTypes;
use super::object::Object;
use super::{Json, unwrapped};
use crate::input::columns::{self, Sample, names};
use crate::input::info::{ColumnRoles, ReadInfo};
use crate::input::kind_hint::KindEvidence;
use crate::input::options::is_off;
use crate::input::{Format, Options, Reject, TimeFormat};
use crate::kind::Shape;

const MOST_FIELDS: usize = 256;

impl Json {
    /// A reader for records like those in `texts`. If they are `few`, nothing is concluded from their values.
    pub fn detect(
        texts: &[impl AsRef<str>],
        options: &Options,
        are_few: bool,
    ) -> Result<Self, Reject> {
        let (mut types, mut payloads) = (ConnectTypes::default(), vec![None; texts.len()]);
        let records = texts.iter().map(AsRef::as_ref).zip(&mut payloads);
        let objects = Vec::from_iter(
            records.filter_map(|(text, payload)| unwrapped(text, &mut types, payload).ok()?),
        );
        let general = Self::new(options);
        let mut formats = objects.iter().map(|object| general.format_of(object));
        let format = formats
            .find(|&format| format != Format::Auto)
            .unwrap_or(options.format);
        options.check_for(format)?;
        let mut options = Options {
            format,
            ..options.clone()
        };
        let info = match format {
            Format::Debezium => {
                let rows =
                    Vec::from_iter(objects.iter().filter_map(|change| change.child("after")));
                let of_rows = infer_fields(&rows, &mut options.clone(), true).unwrap_or_default();
                ReadInfo {
                    evidence: of_rows.evidence,
                    ..ReadInfo::of("Debezium change events")
                }
            }
            Format::Jetstream => {
                let mut info = ReadInfo::of("Jetstream follows");
                info.evidence.shape = Some((Shape::Directed, "a follow runs one way".to_owned()));
                info
            }
            _ if objects.is_empty() => general.info,
            _ => infer_fields(&objects, &mut options, are_few)?,
        };
        Ok(Self {
            info,
            ..Self::new(&options)
        })
    }
}

/// Writes into `options` the fields that records would not find by themselves.
fn infer_fields(
    objects: &[Object],
    options: &mut Options,
    are_few: bool,
) -> Result<ReadInfo, Reject> {
    let mut sample = sample_of(objects, options);
    let named =
        names::ends(sample.names.as_deref().unwrap_or_default(), |_| true).map(|ends| ends.columns);
    let paths = sample.names.clone().unwrap_or_default();
    let are_arrays = objects.iter().all(|object| object.is_array);
    // A record by itself would take the first two, whatever they hold.
    let are_numbered = !are_arrays && sample.headings().is_none();
    if are_arrays {
        sample.names = None;
    }
    let is_given = options.source_column.is_some() || options.target_column.is_some();
    let ends = match columns::find_ends(&sample, options) {
        Ok(ends) if !are_numbered && (is_given || (named.is_some() && !are_arrays)) => Some(ends),
        Ok(ends)
            if are_numbered
                || (!are_few && (are_arrays || sample.overlap(ends[0], ends[1]) > 0.0)) =>
        {
            [options.source_column, options.target_column] =
                ends.map(|column| paths.get(column).cloned());
            Some(ends)
        }
        _ => None,
    };
    let name = |column: usize| paths.get(column).cloned();
    let mut info = ReadInfo::of("JSON Lines");
    let Some(ends) = ends else { return Ok(info) };
    let [weight, layer] = options
        .graph
        .columns()
        .map(|given| sample.locate(given?, "").ok());
    let taken = Vec::from_iter(ends.into_iter().chain(weight).chain(layer));
    let (time, op) = (
        columns::find_time(&sample, &taken, options),
        columns::find_op(&sample, &taken, options),
    );
    let time = if are_few { time.unwrap_or(None) } else { time? };
    // Unknown fields are ignored, so only a name or a flag makes a field the time.
    let time = time.filter(|time| {
        let is_named = sample
            .name(time.column)
            .is_none_or(|name| names::time(name) < names::TimeName::Unknown);
        let is_readable = sample.mostly(time.column, |cell| time.format.parse(cell).is_some());
        options.time_column.is_some()
            || sample.name(time.column) == Some("time")
            || (is_named && is_readable)
    });
    let op = op
        .unwrap_or(None)
        .filter(|&op| options.op_column.is_some() || sample.name(op).is_some_and(names::is_op));
    let [source, target, op, weight, layer] =
        [Some(ends[0]), Some(ends[1]), op, weight, layer].map(|it| name(it?));
    info.columns = ColumnRoles {
        source,
        target,
        time: None,
        op,
        weight,
        layer,
    };
    let path = |column: usize| paths.get(column).map_or("", String::as_str);
    info.evidence = KindEvidence::of_names(ends.map(path), paths.iter().map(String::as_str));
    if let Some(time) = time {
        info.columns.time = name(time.column);
        info.time_format = Some(time.spelling);
        if !are_few {
            // Debezium's own day numbers count from 1970.
            let is_logged =
                sample.locate("__deleted", "").is_ok() && time.format == TimeFormat::Excel;
            options.time_format = if is_logged {
                options.time_format.clone()
            } else {
                time.format
            };
            options.time_column = options
                .time_column
                .take()
                .or(name(time.column).filter(|name| name != "time"));
        }
    }
    Ok(info)
}

/// The objects as a table, with a column for each path that any has.
fn sample_of(objects: &[Object], options: &Options) -> Sample {
    let (mut names, mut rows) = (Vec::<String>::new(), Vec::new());
    for object in objects {
        let given = options
            .columns()
            .into_iter()
            .flatten()
            .filter(|&path| !is_off(Some(path)));
        let given =
            given.filter_map(|path| Some((path.into(), object.at(path.trim_start_matches("$."))?)));
        let mut row = Vec::new();
        for (path, value) in object.leaves().into_iter().chain(given) {
            let column = names
                .iter()
                .position(|name| *name == path)
                .unwrap_or(names.len());
            if column == names.len() && column < MOST_FIELDS {
                names.push(path.into_owned());
            }
            row.resize(row.len().max(column + 1), String::new());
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
