//! Telling what kind of value a single cell holds, while a table's layout is inferred.

use crate::input::{fields, time};

/// Whether a cell could be something that follows an edge's ids: a weight, a time, an op, a
/// dictionary of attributes, or a mark for "no value".
pub fn is_edge_attribute(cell: &str) -> bool {
    is_number_or_date(cell)
        || fields::is_missing(cell)
        || fields::op_word(cell).is_some()
        || cell.starts_with('{')
}

pub fn is_number_or_date(cell: &str) -> bool {
    fields::number(cell).is_some() || time::is_date(cell)
}

/// Whether a cell has a letter, and is not a mark for "no value" such as `NULL`.
pub fn is_word(cell: &str) -> bool {
    cell.contains(char::is_alphabetic) && !fields::is_missing(cell)
}

/// Whether a cell has a digit, `@` or `:`, as codes, email addresses and URLs do.
pub fn is_code_or_address(cell: &str) -> bool {
    cell.contains(|letter: char| letter.is_ascii_digit() || letter == '@' || letter == ':')
}
