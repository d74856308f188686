//! Reads Parquet a row group at a time, and only in the columns that are needed.
//!
//! A *field* is a top-level entry of the schema, and may be a group of further fields. Each leaf of a field is one
//! *column*, named by its path, such as `user.id`. Values are turned into text, so that the rules for delimited text
//! apply to them.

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
use super::fields::ATTRIBUTES_FIELD;
use super::format_reader::{BATCH, FormatReader, RowBuffer};
use super::info::ReadInfo;
use super::limits::{self, GZIP_RATIO, MAX_KEPT_VALUE_BYTES, shortened};
use super::time::Unit;
use super::{Error, MAX_RECORD_BYTES, Options, Reject};

/// The reader of one Parquet file.
pub struct Parquet {
    rows: RowIter<'static>,
    rows_read: u64,
    columns: Columns,
    projection: Projection,
}

impl Parquet {
    /// Opens a Parquet file, and infers from its first rows which columns hold the source, the target, the time and so
    /// on. Reading then starts again at the first row, projected to the fields that are needed.
    pub fn new(file: File, options: &Options) -> Result<Self, Error> {
        let file_bytes = file.metadata()?.len();
        let reader = catch_errors_and_panics(|| SerializedFileReader::new(file))?;
        check_metadata(reader.metadata(), file_bytes)?;

        let root = reader.metadata().file_metadata().schema();
        let schema_name = root.name().to_owned();
        let fields = readable_fields(root);
        let sample = read_sample(&reader, &schema_name, &fields)?;
        let columns = Columns::find(&sample, options)?;

        let projection = Projection::new(&fields, &columns);
        let rows = catch_errors_and_panics(|| {
            let schema = schema_of(&schema_name, &projection.fields)?;
            RowIter::from_file_into(Box::new(reader)).project(Some(schema))
        })?;
        Ok(Self {
            rows,
            rows_read: 0,
            columns,
            projection,
        })
    }
}

impl FormatReader for Parquet {
    /// Turns up to [`BATCH`] rows into records in `buffer`, which also takes the errors of bad rows. Returns false at
    /// the end of the file.
    fn read(&mut self, buffer: &mut RowBuffer) -> Result<bool, Error> {
        for _ in 0..BATCH {
            let Some(row) = catch_errors_and_panics(|| self.rows.next().transpose())? else {
                return Ok(false);
            };
            self.rows_read += 1;
            let cells = row_cells(&row, &self.projection.fields);
            // `record` asks for cells by their position in the full schema, and the projection finds them among the
            // cells that were read.
            let record = self
                .columns
                .record(|column| Cow::Borrowed(self.projection.cell(&cells, column)));
            buffer.put(Location::Row(self.rows_read), record)?;
        }
        Ok(true)
    }

    fn info(&self) -> ReadInfo {
        self.columns.warn(self.columns.info("Parquet"))
    }
}

/// The part of a file's schema that is read.
struct Projection {
    fields: Vec<TypePtr>,
    /// For each leaf of `fields`, its position among the columns of the sample.
    leaf_columns: Vec<usize>,
}

impl Projection {
    /// Chooses which of a Parquet schema's top-level fields to read: those with a leaf column that `columns` uses, such
    /// as the source or the time.
    ///
    /// Columns are numbered across the leaves of `all_fields`. A nested field is kept whole, so all its leaves are
    /// listed.
    fn new(all_fields: &[TypePtr], columns: &Columns) -> Self {
        let mut fields = Vec::new();
        let mut leaf_columns = Vec::new();
        let mut next_column = 0;
        for field in all_fields {
            let leaves = next_column..next_column + leaf_paths(field).len();
            next_column = leaves.end;
            if leaves.clone().any(|column| columns.reads(column)) {
                fields.push(Arc::clone(field));
                leaf_columns.extend(leaves);
            }
        }
        Self {
            fields,
            leaf_columns,
        }
    }

    /// Picks one cell from a row that was read with only the projected fields. `column` is the cell's position before
    /// the projection. A column that the projection drops is empty.
    fn cell<'a>(&self, cells: &'a [String], column: usize) -> &'a str {
        for (&leaf_column, cell) in self.leaf_columns.iter().zip(cells) {
            if leaf_column == column {
                return cell;
            }
        }
        ""
    }
}

/// Reads the first [`BATCH`] rows as text, with a column for each leaf of `fields`. The caller infers from this sample
/// which columns hold the source, the target and the time.
fn read_sample(
    reader: &SerializedFileReader<File>,
    schema_name: &str,
    fields: &[TypePtr],
) -> Result<Sample, Reject> {
    let names: Vec<String> = fields.iter().flat_map(|field| leaf_paths(field)).collect();
    let rows = catch_errors_and_panics(|| {
        let schema = schema_of(schema_name, fields)?;
        let mut rows = Vec::new();
        for row in reader.get_row_iter(Some(schema))?.take(BATCH) {
            let cells = row_cells(&row?, fields);
            rows.push(
                cells
                    .iter()
                    .map(|cell| shortened(cell).to_owned())
                    .collect(),
            );
        }
        Ok(rows)
    })?;
    Ok(Sample {
        width: names.len(),
        names: Some(names),
        rows,
    })
}

/// Builds a schema that has only these top-level fields.
fn schema_of(name: &str, fields: &[TypePtr]) -> Result<Type, ParquetError> {
    Type::group_type_builder(name)
        .with_fields(fields.to_vec())
        .build()
}

/// Rejects a Parquet file that uses a codec which is not built in, or that looks like a decompression bomb: it claims
/// too many rows or uncompressed bytes for its size.
///
/// The check needs only the metadata, so it runs before any page is read.
pub(super) fn check_metadata(metadata: &ParquetMetaData, file_bytes: u64) -> Result<(), Error> {
    let mut rows = 0_u64;
    let mut unpacked_bytes = 0_u64;
    for group in metadata.row_groups() {
        rows = rows.saturating_add(group.num_rows().unsigned_abs());
        for column in group.columns() {
            check_codec(column.compression())?;
            let column_bytes = column.uncompressed_size().unsigned_abs();
            unpacked_bytes = unpacked_bytes.saturating_add(column_bytes);
        }
    }
    limits::check_rows(rows, file_bytes)?;
    // Parquet is allowed the same compression ratio as gzip.
    limits::check_unpacked(unpacked_bytes, file_bytes, GZIP_RATIO)?;
    Ok(())
}

/// Rejects the codecs that are not built in.
fn check_codec(compression: Compression) -> Result<(), Reject> {
    let codec = match compression {
        Compression::BROTLI(_) => "Brotli",
        Compression::LZO => "LZO",
        _ => return Ok(()),
    };
    let cause = format!("this Parquet file is packed with {codec}, which is not read");
    Err(Reject::new(cause).hint("write it with Snappy, zstd, gzip or LZ4"))
}

thread_local! {
    /// Whether this thread is inside [`catch_errors_and_panics`], where a panic must print nothing.
    static IS_CATCHING_PANICS: Cell<bool> = const { Cell::new(false) };
}

/// Runs a call into the Parquet library, and turns both its errors and its panics into a [`Reject`].
///
/// The library reports some kinds of damage by panicking. Such a panic prints nothing.
pub(super) fn catch_errors_and_panics<T>(
    read: impl FnOnce() -> Result<T, ParquetError>,
) -> Result<T, Reject> {
    silence_caught_panics();
    IS_CATCHING_PANICS.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_CATCHING_PANICS.set(false);
    match outcome {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) => Err(Reject::new(format!(
            "the Parquet data cannot be read: {}",
            shortened(&error.to_string())
        ))),
        Err(_panic) => Err(Reject::new("the Parquet data is damaged")),
    }
}

/// Installs, once for the process, a panic hook that is silent inside [`catch_errors_and_panics`], which turns the
/// panic into an error. Any other panic is reported as usual.
fn silence_caught_panics() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let previous_hook = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_CATCHING_PANICS.get() {
                previous_hook(panic);
            }
        }));
    });
}

/// The top-level fields of a schema that can hold an id or a time.
fn readable_fields(root: &Type) -> Vec<TypePtr> {
    if !root.is_group() {
        return Vec::new();
    }
    root.get_fields()
        .iter()
        .filter(|field| is_readable(field))
        .cloned()
        .collect()
}

/// Whether a field is a single value, or a group of only such fields. Lists, maps and intervals are not read, because
/// they hold neither an id nor a time.
fn is_readable(field: &Type) -> bool {
    let info = field.get_basic_info();
    let is_single = info.has_repetition() && info.repetition() != Repetition::REPEATED;
    if !is_single || info.converted_type() == ConvertedType::INTERVAL {
        return false;
    }
    field.is_primitive() || field.get_fields().iter().all(|inner| is_readable(inner))
}

/// The dotted path of each leaf of a field, such as `user.id`, in the schema's order.
fn leaf_paths(field: &Type) -> Vec<String> {
    if field.is_primitive() {
        return vec![field.name().to_owned()];
    }
    field
        .get_fields()
        .iter()
        .flat_map(|inner| leaf_paths(inner))
        .map(|path| format!("{}.{path}", field.name()))
        .collect()
}

/// Flattens a row into one cell of text for each leaf of `fields`.
fn row_cells(row: &Row, fields: &[TypePtr]) -> Vec<String> {
    let mut cells = Vec::new();
    for ((_name, value), field) in row.get_column_iter().zip(fields) {
        if field.is_primitive() {
            cells.push(value_text(value, field));
        } else if let Field::Group(inner) = value {
            cells.extend(row_cells(inner, field.get_fields()));
        } else {
            // The group is null, so each of its leaves is empty.
            let leaf_count = leaf_paths(field).len();
            cells.resize(cells.len() + leaf_count, String::new());
        }
    }
    cells
}

/// Writes the value of a primitive field as text. A null is empty, and a date or a timestamp is in RFC 3339.
pub(super) fn value_text(value: &Field, field: &Type) -> String {
    let logical_type = field.get_basic_info().logical_type_ref();
    match value {
        Field::Null => String::new(),
        // The attributes of a `set` may be as long as any record.
        Field::Str(text) if field.name().eq_ignore_ascii_case(ATTRIBUTES_FIELD) => {
            text[..text.floor_char_boundary(MAX_RECORD_BYTES)].to_owned()
        }
        // Other long strings and binary values are cut to bound memory, at a length that is still too long for an id.
        Field::Str(text) => shortened(text).to_owned(),
        Field::Float(number) => format!("{number:?}"),
        Field::Double(number) => format!("{number:?}"),
        Field::Date(days) => declared::time(i64::from(*days), Unit::Days),
        Field::TimestampMillis(count) => declared::time(*count, Unit::Milliseconds),
        Field::TimestampMicros(count) => declared::time(*count, Unit::Microseconds),
        // The library gives a timestamp in nanoseconds as a plain integer.
        Field::Long(count)
            if let Some(LogicalType::Timestamp(timestamp)) = logical_type
                && timestamp.unit == TimeUnit::NANOS =>
        {
            declared::time(*count, Unit::Nanoseconds)
        }
        Field::Decimal(decimal) => {
            let declared_type = Declared::Decimal(decimal.scale().into());
            declared::bytes(decimal.data(), Some(&declared_type))
        }
        Field::Bytes(bytes) => {
            let kept_bytes = bytes.len().min(MAX_KEPT_VALUE_BYTES);
            let declared_type = match logical_type {
                Some(LogicalType::Uuid) => Some(&Declared::Uuid),
                _ => None,
            };
            declared::bytes(&bytes.data()[..kept_bytes], declared_type)
        }
        other => other.to_string(),
    }
}
