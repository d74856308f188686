//! Parquet, read a row group at a time, and only in the columns that are needed.

use std::borrow::Cow;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once};

use parquet::basic::{ConvertedType, Repetition};
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, FileReader, SerializedFileReader};
use parquet::record::reader::RowIter;
use parquet::record::{Field, Row};
use parquet::schema::types::{Type, TypePtr};

use super::columns::{Columns, Sample};
use super::error::Location;
use super::format_reader::{BATCH, FormatReader, RowBuffer};
use super::info::ReadInfo;
use super::{Error, Options, Reject};
use crate::event::Time;

pub struct Parquet {
    rows: RowIter<'static>,
    count: u64,
    columns: Columns,
    fields: Vec<TypePtr>,
    /// The column that each leaf of `fields` is.
    projected: Vec<usize>,
}

impl Parquet {
    pub fn new(file: impl ChunkReader + 'static, options: &Options) -> Result<Self, Error> {
        let reader = guarded(|| SerializedFileReader::new(file))?;
        let root = reader.metadata().file_metadata().schema();
        let fields: Vec<TypePtr> = if root.is_group() { root.get_fields().to_vec() } else { Vec::new() };
        let fields: Vec<TypePtr> = fields.into_iter().filter(|field| is_readable(field)).collect();
        let schema = root.name().to_owned();
        let projection = |fields| Type::group_type_builder(&schema).with_fields(fields).build().map(Some);

        let paths: Vec<Vec<String>> = fields.iter().map(|field| leaf_paths(field)).collect();
        let rows = guarded(|| {
            let rows = reader.get_row_iter(projection(fields.clone())?)?.take(BATCH);
            rows.map(|row| Ok(cells(&row?, &fields))).collect()
        })?;
        let names = paths.concat();
        let columns = Columns::find(&Sample { width: names.len(), names: Some(names), rows }, options)?;

        let (mut kept, mut projected, mut first) = (Vec::new(), Vec::new(), 0);
        for (field, paths) in fields.iter().zip(&paths) {
            let leaves = first..first + paths.len();
            first = leaves.end;
            if columns.used().any(|column| leaves.contains(&column)) {
                kept.push(Arc::clone(field));
                projected.extend(leaves);
            }
        }
        let rows = guarded(|| RowIter::from_file_into(Box::new(reader)).project(projection(kept.clone())?))?;
        Ok(Self { rows, count: 0, columns, projected, fields: kept })
    }
}

impl FormatReader for Parquet {
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        for _ in 0..BATCH {
            let Some(row) = guarded(|| self.rows.next().transpose())? else { return Ok(false) };
            let cells = cells(&row, &self.fields);
            let cell = |column| self.projected.iter().zip(&cells).find(|(own, _)| **own == column);
            self.count += 1;
            let record =
                self.columns.record(|column| Cow::Borrowed(cell(column).map_or("", |(_, cell)| cell)));
            buffer.put(Location::Row(self.count), record)?;
        }
        Ok(true)
    }

    fn info(&self) -> ReadInfo {
        self.columns.info("Parquet")
    }
}

/// The library reports some kinds of damage by panicking. Those become errors, and print nothing.
fn guarded<T>(read: impl FnOnce() -> Result<T, ParquetError>) -> Result<T, Reject> {
    thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                report(panic)
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_GUARDED.set(false);
    outcome
        .map_err(|_| Reject::new("the Parquet data is damaged"))?
        .map_err(|error| Reject::new(error.to_string()))
}

/// Lists, maps and intervals hold neither an id nor a time.
fn is_readable(field: &Type) -> bool {
    let info = field.get_basic_info();
    let is_single = info.has_repetition() && info.repetition() != Repetition::REPEATED;
    let is_plain = || field.is_primitive() || field.get_fields().iter().all(|inner| is_readable(inner));
    is_single && info.converted_type() != ConvertedType::INTERVAL && is_plain()
}

fn leaf_paths(field: &Type) -> Vec<String> {
    if field.is_primitive() {
        return vec![field.name().to_owned()];
    }
    let inner = field.get_fields().iter().flat_map(|inner| leaf_paths(inner));
    inner.map(|path| format!("{}.{path}", field.name())).collect()
}

fn cells(row: &Row, fields: &[TypePtr]) -> Vec<String> {
    let mut texts = Vec::new();
    for ((_, value), field) in row.get_column_iter().zip(fields) {
        match value {
            _ if field.is_primitive() => texts.push(text(value)),
            Field::Group(inner) => texts.extend(cells(inner, field.get_fields())),
            _ => texts.extend(leaf_paths(field).iter().map(|_| String::new())),
        }
    }
    texts
}

fn text(value: &Field) -> String {
    let time = |count: i64, micros: i64| Time(count.saturating_mul(micros)).to_string();
    match value {
        Field::Null => String::new(),
        Field::Str(text) => text.clone(),
        Field::Float(number) => format!("{number:?}"),
        Field::Double(number) => format!("{number:?}"),
        Field::Date(days) => time(i64::from(*days), 86_400 * Time::SECOND),
        Field::TimestampMillis(millis) => time(*millis, 1000),
        Field::TimestampMicros(micros) => time(*micros, 1),
        Field::Decimal(decimal) if decimal.data().len() <= 16 => {
            let sign = if decimal.data().first().is_some_and(|&byte| byte >= 0x80) { -1 } else { 0 };
            let digits = decimal.data().iter().fold(sign, |sum: i128, &byte| sum << 8 | i128::from(byte));
            if decimal.scale() == 0 { digits.to_string() } else { format!("{digits}e-{}", decimal.scale()) }
        }
        Field::Bytes(bytes) => match str::from_utf8(bytes.data()) {
            Ok(text) if !text.contains(char::is_control) => text.to_owned(),
            _ => bytes.data().iter().map(|byte| format!("{byte:02x}")).collect(),
        },
        Field::Decimal(_) => String::new(),
        other => other.to_string(),
    }
}
