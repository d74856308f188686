//! Reads a table of attributes from Parquet. Each value keeps the type of its column.

use std::fs::File;

use parquet::basic::LogicalType;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::record::reader::RowIter;
use parquet::schema::types::{Type, TypePtr};

use super::header::Header;
use super::row::{Layout, NodeRow, Row, RowReader, nested_value};
use crate::event::AttributeValue;
use crate::input::error::{Location, quoted};
use crate::input::format_reader::BATCH;
use crate::input::info::ReadInfo;
use crate::input::parquet::{catch_errors_and_panics, check_metadata, value_text};
use crate::input::{Error, Reject};

/// The reader of one Parquet file.
pub struct ParquetRows {
    rows: RowIter<'static>,
    rows_read: u64,
    /// The type of each top-level column.
    types: Vec<TypePtr>,
    header: Header,
}

impl ParquetRows {
    pub fn new(file: File) -> Result<Self, Error> {
        let file_bytes = file.metadata()?.len();
        let reader = catch_errors_and_panics(|| SerializedFileReader::new(file))?;
        check_metadata(reader.metadata(), file_bytes)?;
        let root = reader.metadata().file_metadata().schema();
        let types = catch_errors_and_panics(|| Ok(root.get_fields().to_vec()))?;

        let names = types.iter().map(|column| column.name().to_owned());
        let header = Header::new(names.collect(), |column| {
            first_ids(&reader, column, &types[column])
        })?;
        let rows = catch_errors_and_panics(|| Ok(RowIter::from_file_into(Box::new(reader))))?;
        Ok(Self {
            rows,
            rows_read: 0,
            types,
            header,
        })
    }

    /// Reads a row, which has a field for each of the header's names.
    fn node(&self, fields: &[&Field]) -> Result<NodeRow, Reject> {
        let id_column = self.header.id_column;
        let id = value_text(fields[id_column], &self.types[id_column]);
        self.header.node(id.into(), |column| {
            value(fields[column], &self.types[column])
        })
    }
}

impl RowReader for ParquetRows {
    fn next_row(&mut self) -> Result<Option<Row>, Error> {
        let Some(row) = catch_errors_and_panics(|| self.rows.next().transpose())? else {
            return Ok(None);
        };
        self.rows_read += 1;
        let fields = Vec::from_iter(row.get_column_iter().map(|(_name, field)| field));
        Ok(Some(Row {
            location: Location::Row(self.rows_read),
            node: self.node(&fields),
        }))
    }

    fn layout(&self) -> Layout {
        Layout {
            info: ReadInfo::of("Parquet"),
            id_column: self.header.id_name(),
        }
    }
}

/// Returns the first cells of the column of nodes, as text.
fn first_ids(
    reader: &SerializedFileReader<File>,
    column: usize,
    column_type: &Type,
) -> Result<Vec<String>, Reject> {
    if !column_type.is_primitive() {
        let cause = format!(
            "the column {} is nested, and cannot name the nodes",
            quoted(column_type.name())
        );
        return Err(Reject::new(cause).hint("call the column of nodes id"));
    }
    catch_errors_and_panics(|| {
        let mut ids = Vec::new();
        for row in reader.get_row_iter(None)?.take(BATCH) {
            if let Some((_name, field)) = row?.get_column_iter().nth(column) {
                ids.push(value_text(field, column_type));
            }
        }
        Ok(ids)
    })
}

/// Converts a value of the top-level `column`. A null gives `None`, and is left out of a list.
fn value(field: &Field, column: &Type) -> Result<Option<AttributeValue>, Reject> {
    let Field::ListInternal(list) = field else {
        return scalar(field, column);
    };
    let mut elements = Vec::new();
    for element in list.elements() {
        elements.extend(scalar(element, column)?);
    }
    Ok(Some(elements.into()))
}

/// Converts a single value, or an element of a list, in the top-level `column`. A null or a NaN gives `None`, and a
/// date or a time becomes text.
fn scalar(field: &Field, column: &Type) -> Result<Option<AttributeValue>, Reject> {
    let leaf = first_leaf(column);
    let logical_type = leaf.get_basic_info().logical_type_ref();
    let is_timestamp = matches!(logical_type, Some(LogicalType::Timestamp(_)));
    let value = match field {
        Field::Group(_) | Field::MapInternal(_) | Field::ListInternal(_) => {
            return Err(nested_value(column.name()));
        }
        Field::Null => None,
        Field::Bool(value) => Some((*value).into()),
        Field::Str(text) => Some(text.as_str().into()),
        Field::Long(number) if !is_timestamp => Some((*number).into()),
        Field::Double(number) => float(*number),
        // These go through their shortest text, so that 0.1 in 32 bits equals the 0.1 of a rule.
        Field::Float16(_) | Field::Float(_) | Field::Decimal(_) => {
            value_text(field, leaf).parse().ok().and_then(float)
        }
        Field::Byte(_)
        | Field::Short(_)
        | Field::Int(_)
        | Field::UByte(_)
        | Field::UShort(_)
        | Field::UInt(_)
        | Field::ULong(_) => AttributeValue::from_cell(&field.to_string()),
        // A date is written as the time at which it begins, which would not equal the `"2026-01-05"` of a rule.
        Field::Date(_) => Some(
            value_text(field, leaf)
                .trim_end_matches("T00:00:00Z")
                .into(),
        ),
        _ => Some(value_text(field, leaf).into()),
    };
    Ok(value)
}

/// Converts a float. pandas writes a missing number as NaN, which therefore gives `None`.
fn float(number: f64) -> Option<AttributeValue> {
    (!number.is_nan()).then(|| number.into())
}

/// The type of a column's values, or of the elements of its lists.
fn first_leaf(column: &Type) -> &Type {
    if column.is_primitive() {
        return column;
    }
    match column.get_fields().first() {
        Some(inner) => first_leaf(inner),
        None => column,
    }
}
