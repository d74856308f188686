//! Gives a type to the text of a table's cell.

use super::{AttributeValue, Scalar, Value};

impl AttributeValue {
    /// Reads a cell of a table of attributes. An empty cell has no value, and one such as `jazz|chess` is a list.
    pub(crate) fn from_cell(cell: &str) -> Option<Self> {
        let cell = cell.trim();
        if cell.is_empty() {
            return None;
        }
        if !cell.contains('|') {
            return Some(Self(Value::One(scalar(cell))));
        }
        let elements = cell.split('|').map(str::trim);
        let scalars = elements.filter(|text| !text.is_empty()).map(scalar);
        Some(Self(Value::List(scalars.collect())))
    }
}

/// Reads a boolean or a number. Anything else is a text.
fn scalar(text: &str) -> Scalar {
    if text.eq_ignore_ascii_case("true") {
        Scalar::Bool(true)
    } else if text.eq_ignore_ascii_case("false") {
        Scalar::Bool(false)
    } else {
        number(text).unwrap_or_else(|| Scalar::Text(text.into()))
    }
}

/// Reads a number as a program would have printed it.
///
/// Codes that merely look like numbers give `None`, since two of them could become equal as numbers. Examples are the
/// postcode `01067`, the phone number `+4930`, the hash `12e345`, and an integer of more than 64 bits.
fn number(text: &str) -> Option<Scalar> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let whole_digits = unsigned.bytes().take_while(u8::is_ascii_digit).count();
    let has_leading_zero = whole_digits > 1 && unsigned.starts_with('0');
    if whole_digits == 0 || has_leading_zero {
        return None;
    }
    if whole_digits == unsigned.len() {
        return text.parse().ok().map(Scalar::Integer);
    }
    // A printed float has a decimal point, or a sign in its exponent.
    if !unsigned.contains(['.', '+', '-']) {
        return None;
    }
    let number: f64 = text.parse().ok()?;
    number.is_finite().then(|| Scalar::number(number))
}

#[test]
fn a_cell_is_a_number_only_if_a_program_would_print_a_number_so() {
    let read = |cell| AttributeValue::from_cell(cell).unwrap();
    assert_eq!(read("17"), 17.into());
    assert_eq!(read(" -17.0 "), (-17).into());
    assert_eq!(read("1e-05"), 1e-5.into());
    assert_eq!(read("9007199254740993"), 9_007_199_254_740_993_i64.into());
    assert_eq!(read("TRUE"), true.into());
    assert_eq!(read("jazz| chess|"), vec!["jazz", "chess"].into());
    assert_eq!(read("3|4"), vec![3, 4].into());
    assert_eq!(AttributeValue::from_cell(" "), None);

    let codes = ["01067", "+4930", "12e345", "99999999999999999999"];
    let words = ["NA", "nan", "inf", "2026-01-05", "1.2.3", "1.0e+999"];
    for text in codes.into_iter().chain(words) {
        assert_eq!(read(text), text.into());
    }
}
