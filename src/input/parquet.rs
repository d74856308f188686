//! Parquet, read a row group at a time, and only in the columns that are needed.

use std::borrow::Cow;
use std::cell::Cell;
use std::fs::File;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once};

use parquet::basic::{Compression, ConvertedType, LogicalType, Repetition, TimeUnit};
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::reader::RowIter;
use parquet::record::{Field, Row};
use parquet::schema::types::{Type, TypePtr};

use super::columns::{Columns, Sample};
use super::declared::{self, Declared};
use super::error::Location;
use super::format_reader::{BATCH, FormatReader, RowBuffer};
use super::info::ReadInfo;
use super::limits::{self, GZIP_RATIO, shortened};
use super::time::Unit;
use super::{Error, Options, Reject};

pub struct Parquet {
    rows: RowIter<'static>,
    count: u64,
    columns: Columns,
    fields: Vec<TypePtr>,
    /// The column that each leaf of `fields` is.
    projected: Vec<usize>,
}

impl Parquet {
    pub fn new(file: File, options: &Options) -> Result<Self, Error> {
        let size = file.metadata()?.len();
        let reader = guarded(|| SerializedFileReader::new(file))?;
        check(reader.metadata(), size)?;
        let root = reader.metadata().file_metadata().schema();
        let fields: Vec<TypePtr> = if root.is_group() {
            root.get_fields().to_vec()
        } else {
            Vec::new()
        };
        let fields: Vec<TypePtr> = fields
            .into_iter()
            .filter(|field| is_readable(field))
            .collect();
        let schema = root.name().to_owned();
        let projection = |fields| {
            Type::group_type_builder(&schema)
                .with_fields(fields)
                .build()
                .map(Some)
        };

        let paths: Vec<Vec<String>> = fields.iter().map(|field| leaf_paths(field)).collect();
        let rows = guarded(|| {
            let rows = reader
                .get_row_iter(projection(fields.clone())?)?
                .take(BATCH);
            rows.map(|row| Ok(cells(&row?, &fields))).collect()
        })?;
        let names = paths.concat();
        let columns = Columns::find(
            &Sample {
                width: names.len(),
                names: Some(names),
                rows,
            },
            options,
        )?;

        let (mut kept, mut projected, mut first) = (Vec::new(), Vec::new(), 0);
        for (field, paths) in fields.iter().zip(&paths) {
            let leaves = first..first + paths.len();
            first = leaves.end;
            if leaves.clone().any(|column| columns.reads(column)) {
                kept.push(Arc::clone(field));
                projected.extend(leaves);
            }
        }
        let rows = guarded(|| {
            RowIter::from_file_into(Box::new(reader)).project(projection(kept.clone())?)
        })?;
        Ok(Self {
            rows,
            count: 0,
            columns,
            projected,
            fields: kept,
        })
    }
}

impl FormatReader for Parquet {
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        for _ in 0..BATCH {
            let Some(row) = guarded(|| self.rows.next().transpose())? else {
                return Ok(false);
            };
            let cells = cells(&row, &self.fields);
            let cell = |column| {
                self.projected
                    .iter()
                    .zip(&cells)
                    .find(|(own, _)| **own == column)
            };
            self.count += 1;
            let record = self
                .columns
                .record(|column| Cow::Borrowed(cell(column).map_or("", |(_, cell)| cell)));
            buffer.put(Location::Row(self.count), record)?;
        }
        Ok(true)
    }

    fn info(&self) -> ReadInfo {
        self.columns.warn(self.columns.info("Parquet"))
    }
}

/// Refuses, before any page is read, a codec that is not built in and a file of `size` bytes that holds too much.
fn check(metadata: &ParquetMetaData, size: u64) -> Result<(), Error> {
    let (mut rows, mut unpacked) = (0_u64, 0_u64);
    for group in metadata.row_groups() {
        rows = rows.saturating_add(group.num_rows().unsigned_abs());
        for column in group.columns() {
            unpacked = unpacked.saturating_add(column.uncompressed_size().unsigned_abs());
            let codec = match column.compression() {
                Compression::BROTLI(_) => "Brotli",
                Compression::LZO => "LZO",
                _ => continue,
            };
            let cause = format!("this Parquet file is packed with {codec}, which is not read");
            return Err(Reject::new(cause)
                .hint("write it with Snappy, zstd, gzip or LZ4")
                .into());
        }
    }
    Ok(limits::check_rows(rows, size).and(limits::check_unpacked(unpacked, size, GZIP_RATIO))?)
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
        .map_err(|error| {
            Reject::new(format!(
                "the Parquet data cannot be read: {}",
                shortened(&error.to_string())
            ))
        })
}

/// Lists, maps and intervals hold neither an id nor a time.
fn is_readable(field: &Type) -> bool {
    let info = field.get_basic_info();
    let is_single = info.has_repetition() && info.repetition() != Repetition::REPEATED;
    let is_plain =
        || field.is_primitive() || field.get_fields().iter().all(|inner| is_readable(inner));
    is_single && info.converted_type() != ConvertedType::INTERVAL && is_plain()
}

fn leaf_paths(field: &Type) -> Vec<String> {
    if field.is_primitive() {
        return vec![field.name().to_owned()];
    }
    let inner = field
        .get_fields()
        .iter()
        .flat_map(|inner| leaf_paths(inner));
    inner
        .map(|path| format!("{}.{path}", field.name()))
        .collect()
}

fn cells(row: &Row, fields: &[TypePtr]) -> Vec<String> {
    let mut texts = Vec::new();
    for ((_, value), field) in row.get_column_iter().zip(fields) {
        match value {
            _ if field.is_primitive() => texts.push(text(value, field)),
            Field::Group(inner) => texts.extend(cells(inner, field.get_fields())),
            _ => texts.extend(leaf_paths(field).iter().map(|_| String::new())),
        }
    }
    texts
}

fn text(value: &Field, field: &Type) -> String {
    match (value, field.get_basic_info().logical_type_ref()) {
        (Field::Null, _) => String::new(),
        (Field::Str(text), _) => shortened(text).to_owned(),
        (Field::Float(number), _) => format!("{number:?}"),
        (Field::Double(number), _) => format!("{number:?}"),
        (&Field::Date(days), _) => declared::time(days.into(), Unit::Days),
        (&Field::TimestampMillis(count), _) => declared::time(count, Unit::Milliseconds),
        (&Field::TimestampMicros(count), _) => declared::time(count, Unit::Microseconds),
        (&Field::Long(count), Some(LogicalType::Timestamp(it))) if it.unit == TimeUnit::NANOS => {
            declared::time(count, Unit::Nanoseconds)
        }
        (Field::Decimal(decimal), _) => declared::bytes(
            decimal.data(),
            Some(&Declared::Decimal(decimal.scale().into())),
        ),
        (Field::Bytes(bytes), logical) => {
            let bytes = &bytes.data()[..bytes.len().min(2 * limits::MAX_ID_BYTES)];
            declared::bytes(
                bytes,
                (logical == Some(&LogicalType::Uuid)).then_some(&Declared::Uuid),
            )
        }
        (other, _) => other.to_string(),
    }
}
