//! Types that a schema declares, and the text that their values stand for. Parquet, Avro and Kafka Connect share them.

use std::sync::Arc;

use super::time::Unit;
use crate::event::Time;

/// The largest scale of a decimal, positive or negative. The limit keeps a bad scale from making a huge text.
const MAX_DECIMAL_SCALE: u64 = 100;

/// A type whose values must be converted before they can be read as ids or times.
#[derive(Clone, Debug)]
pub enum Declared {
    /// A count of this unit since 1970.
    Time(Unit),
    /// A big-endian integer. The number is its scale: how many of its digits follow the decimal point.
    Decimal(i64),
    /// A record of a big-endian integer `value` and its `scale`.
    VariableDecimal,
    Uuid,
    /// A record, with the name and the type of each of its fields that has a declared type.
    Fields(Arc<[(String, Declared)]>),
}

impl Declared {
    /// Looks up a date, timestamp or decimal type by the logical name that Kafka Connect or Debezium gives it in a
    /// schema.
    ///
    /// `scale` is a decimal's number of digits after the point. Any other name gives `None`, since its values need no
    /// conversion.
    pub fn of_connect(name: &str, scale: Option<i64>) -> Option<Self> {
        const PACKAGES: [&str; 3] = [
            "io.debezium.time.",
            "io.debezium.data.",
            "org.apache.kafka.connect.data.",
        ];
        let short_name = PACKAGES
            .iter()
            .find_map(|package| name.strip_prefix(package))?;
        match short_name {
            "Date" => Some(Self::Time(Unit::Days)),
            "Timestamp" => Some(Self::Time(Unit::Milliseconds)),
            "MicroTimestamp" => Some(Self::Time(Unit::Microseconds)),
            "NanoTimestamp" => Some(Self::Time(Unit::Nanoseconds)),
            "Decimal" => Some(Self::Decimal(scale.unwrap_or(0))),
            "VariableScaleDecimal" => Some(Self::VariableDecimal),
            _ => None,
        }
    }

    /// The type of a record, given its fields that have a declared type. Returns `None` if there are no such fields.
    pub fn of_fields(fields: impl Iterator<Item = (String, Self)>) -> Option<Self> {
        let fields: Arc<[_]> = fields.collect();
        if fields.is_empty() {
            return None;
        }
        Some(Self::Fields(fields))
    }

    /// The logical type, such as a date or a decimal, that a record's schema declares for its field `name`. Returns
    /// `None` if the field has none, or if `self` is not a record's type.
    #[inline]
    pub fn field(&self, name: &str) -> Option<&Self> {
        let Self::Fields(fields) = self else {
            return None;
        };
        fields
            .iter()
            .find(|(field_name, _)| field_name == name)
            .map(|(_, field_type)| field_type)
    }
}

/// Writes a `count` of `unit`s since 1970 in RFC 3339.
///
/// A count beyond the calendar gives a text that is no valid time, so that its row is rejected with a clear message.
pub fn time(count: i64, unit: Unit) -> String {
    if let Some(micros) = unit.micros(count, 0.0)
        && jiff::Timestamp::from_microsecond(micros).is_ok()
    {
        return Time(micros).to_string();
    }
    format!("{count} {} after 1970", unit.name())
}

/// Writes a binary value from Parquet, Avro or Protobuf as text: as a decimal or a UUID if its schema has `declared` it
/// so, as itself if it is printable UTF-8, and otherwise in hexadecimal. A decimal that cannot be read gives an empty
/// text.
pub fn bytes(bytes: &[u8], declared: Option<&Declared>) -> String {
    match declared {
        Some(Declared::Decimal(scale)) => decimal(bytes, *scale).unwrap_or_default(),
        Some(Declared::Uuid) if bytes.len() == 16 => {
            let groups = [0..4, 4..6, 6..8, 8..10, 10..16];
            groups.map(|group| hex(&bytes[group])).join("-")
        }
        _ => match str::from_utf8(bytes) {
            Ok(text) if !text.contains(char::is_control) => text.to_owned(),
            _ => hex(bytes),
        },
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Writes the decimal that is the big-endian integer `bytes`, divided by ten to the power of `scale`.
///
/// Trailing zeros after the point are dropped, so that 1.000 is the id `1`. Returns `None` if the integer has more than
/// 38 digits, or the scale is beyond [`MAX_DECIMAL_SCALE`].
fn decimal(bytes: &[u8], scale: i64) -> Option<String> {
    let unscaled = signed_big_endian(bytes)?;
    if scale.unsigned_abs() > MAX_DECIMAL_SCALE {
        return None;
    }
    if unscaled == 0 {
        return Some("0".to_owned());
    }
    let places = scale.unsigned_abs() as usize;
    if scale <= 0 {
        return Some(format!("{unscaled}{}", "0".repeat(places)));
    }
    // The padding leaves at least one digit before the point.
    let digits = format!("{:0width$}", unscaled.unsigned_abs(), width = places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - places);
    let fraction = fraction.trim_end_matches('0');
    let sign = if unscaled < 0 { "-" } else { "" };
    if fraction.is_empty() {
        Some(format!("{sign}{whole}"))
    } else {
        Some(format!("{sign}{whole}.{fraction}"))
    }
}

/// Reads a big-endian integer in two's complement. Returns `None` if there are no bytes, or the integer is too large.
fn signed_big_endian(bytes: &[u8]) -> Option<i128> {
    let is_negative = *bytes.first()? >= 0x80;
    // Starting from -1, which has every bit set, extends the sign.
    let mut value: i128 = if is_negative { -1 } else { 0 };
    for &byte in bytes {
        value = value.checked_mul(256)?.checked_add(byte.into())?;
    }
    Some(value)
}
