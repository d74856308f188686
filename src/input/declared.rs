//! Types that a schema declares, and the text that their values stand for. Parquet, Avro and Kafka Connect share them.

use std::sync::Arc;

use super::time::Unit;
use crate::event::Time;

#[derive(Clone, Debug)]
pub enum Declared {
    /// A count since 1970.
    Time(Unit),
    /// A big-endian integer, and how many of its digits follow the point.
    Decimal(i64),
    /// A record of such a `value` and its `scale`.
    VariableDecimal,
    Uuid,
    /// Those of a record's fields that have such a type.
    Fields(Arc<[(String, Declared)]>),
}

impl Declared {
    /// By the name that Kafka Connect gives a type, in its own schemas and in those of Avro.
    pub fn of_connect(name: &str, scale: Option<i64>) -> Option<Self> {
        let prefixes = [
            "io.debezium.time.",
            "io.debezium.data.",
            "org.apache.kafka.connect.data.",
        ];
        Some(
            match prefixes
                .iter()
                .find_map(|prefix| name.strip_prefix(prefix))?
            {
                "Date" => Self::Time(Unit::Days),
                "Timestamp" => Self::Time(Unit::Milliseconds),
                "MicroTimestamp" => Self::Time(Unit::Microseconds),
                "NanoTimestamp" => Self::Time(Unit::Nanoseconds),
                "Decimal" => Self::Decimal(scale.unwrap_or(0)),
                "VariableScaleDecimal" => Self::VariableDecimal,
                _ => return None,
            },
        )
    }

    /// `None` if there is no such field.
    pub fn of_fields(fields: impl Iterator<Item = (String, Self)>) -> Option<Self> {
        Some(Arc::from_iter(fields))
            .filter(|fields: &Arc<[_]>| !fields.is_empty())
            .map(Self::Fields)
    }

    #[inline]
    pub fn field(&self, name: &str) -> Option<&Self> {
        let Self::Fields(fields) = self else {
            return None;
        };
        fields
            .iter()
            .find(|(own, _)| own == name)
            .map(|(_, declared)| declared)
    }
}

/// In RFC 3339. A count beyond the calendar gives a text that is no time.
pub fn time(count: i64, unit: Unit) -> String {
    let micros = unit
        .micros(count, 0.0)
        .filter(|&micros| jiff::Timestamp::from_microsecond(micros).is_ok());
    micros.map_or_else(
        || format!("{count} {} after 1970", unit.name()),
        |micros| Time(micros).to_string(),
    )
}

/// A decimal, a UUID, text, or else hexadecimal digits.
pub fn bytes(bytes: &[u8], declared: Option<&Declared>) -> String {
    let hex = |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
    match (declared, str::from_utf8(bytes)) {
        (Some(&Declared::Decimal(scale)), _) => decimal(bytes, scale).unwrap_or_default(),
        (Some(Declared::Uuid), _) if bytes.len() == 16 => [0..4, 4..6, 6..8, 8..10, 10..16]
            .map(|part| hex(&bytes[part]))
            .join("-"),
        (_, Ok(text)) if !text.contains(char::is_control) => text.to_owned(),
        _ => hex(bytes),
    }
}

/// With no zero that it can do without, so that 1.000 is the id `1`. `None` beyond 38 digits.
fn decimal(bytes: &[u8], scale: i64) -> Option<String> {
    let sign = if *bytes.first()? >= 0x80 { -1 } else { 0 };
    let whole = bytes.iter().try_fold(sign, |sum: i128, &byte| {
        sum.checked_mul(256)?.checked_add(byte.into())
    })?;
    let places = usize::try_from(scale.unsigned_abs())
        .ok()
        .filter(|&places| places <= 100)?;
    if scale <= 0 {
        return Some(format!(
            "{whole}{}",
            "0".repeat(if whole == 0 { 0 } else { places })
        ));
    }
    let digits = format!("{:0width$}", whole.unsigned_abs(), width = places + 1);
    let (before, after) = digits.split_at(digits.len() - places);
    let text = format!(
        "{}{before}.{}",
        if whole < 0 { "-" } else { "" },
        after.trim_end_matches('0')
    );
    Some(text.trim_end_matches('.').to_owned())
}
