//! Reads an [`Event`] through serde, in the JSON shape that the service takes.
//!
//! The command does not come through here. Its own decoders, in `input`, also guess columns and read many more
//! spellings of ops and times.

use std::fmt;

use compact_str::ToCompactString;
use jiff::Timestamp;
use serde::de::{self, IgnoredAny, Unexpected, Visitor};
use serde::{Deserialize, Deserializer};

use super::{AttributeChanges, Detail, Event, Id, Op, Time, Weight};

impl<'de> Deserialize<'de> for Event {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let event = EventFields::deserialize(deserializer)?
            .into_event()
            .map_err(de::Error::custom)?;
        check(&event).map_err(de::Error::custom)?;
        Ok(event)
    }
}

/// Refuses an event that is invalid in every kind of graph: one with missing or surplus ids, a weight out of range, or
/// a detail that does not suit its op. The checks that depend on the kind are left to `GraphKind`.
fn check(event: &Event) -> Result<(), String> {
    if !event.has_expected_ids() {
        let expected = if event.op.is_about_one_node() {
            "a hide, an unhide, a set or a forget needs either a source or a target, and not both"
        } else {
            "the event needs a source and a target that are not empty"
        };
        return Err(expected.to_owned());
    }
    event.check_weight_range()?;
    event.check_detail()
}

/// An event's fields as they were written, before any check. A field that is `null` counts as missing.
#[derive(Deserialize)]
#[serde(rename = "Event", expecting = "an event")]
struct EventFields {
    source: Option<IdField>,
    target: Option<IdField>,
    time: Option<TimeField>,
    op: Option<Op>,
    weight: Option<f64>,
    layer: Option<IdField>,
    attributes: Option<Lenient<AttributeChanges>>,
    scorer: Option<Lenient<Id>>,
}

/// A field that only one op reads. On any other op it is an unknown field, which may hold anything.
#[derive(Deserialize)]
#[serde(untagged)]
enum Lenient<T> {
    Valid(T),
    Invalid(IgnoredAny),
}

impl EventFields {
    /// Builds the event, and fails only if a field that its op reads has the wrong type. A missing id becomes empty,
    /// and a missing op is `add`.
    fn into_event(self) -> Result<Event, &'static str> {
        let op = self.op.unwrap_or(Op::Add);
        let detail = match (self.layer, op) {
            (Some(layer), _) => Some(Detail::Layer(layer.0)),
            (None, Op::Set) => match self.attributes {
                Some(Lenient::Valid(changes)) => Some(Detail::Attributes(changes)),
                _ => {
                    return Err(
                        "a set needs attributes: an object of booleans, numbers, strings, lists of those, or null",
                    );
                }
            },
            (None, Op::Shown) => match self.scorer {
                Some(Lenient::Valid(name)) => Some(Detail::Scorer(name)),
                Some(Lenient::Invalid(_)) => return Err("a scorer's name must be a string"),
                None => None,
            },
            (None, _) => None,
        };
        Ok(Event {
            source: self.source.unwrap_or_default().0,
            target: self.target.unwrap_or_default().0,
            time: self.time.map(|field| field.0),
            op,
            weight: self.weight.map(Weight::new),
            detail: detail.map(Box::new),
        })
    }
}

/// The name of a node or a layer, written as a string or as an integer. `7` and `"7"` are the same name.
#[derive(Default)]
struct IdField(Id);

impl<'de> Deserialize<'de> for IdField {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(IdVisitor).map(Self)
    }
}

struct IdVisitor;

impl Visitor<'_> for IdVisitor {
    type Value = Id;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string or a 64-bit integer")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Id, E> {
        Ok(Id::new(text))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Id, E> {
        Ok(number.to_compact_string())
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Id, E> {
        Ok(number.to_compact_string())
    }
}

/// A time, written as an RFC 3339 string or as a Unix time in any common unit.
struct TimeField(Time);

impl<'de> Deserialize<'de> for TimeField {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TimeVisitor).map(Self)
    }
}

struct TimeVisitor;

impl Visitor<'_> for TimeVisitor {
    type Value = Time;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a time such as \"2026-01-05T10:00:00Z\", or a Unix time as a number")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Time, E> {
        match text.parse::<Timestamp>() {
            Ok(timestamp) => Ok(Time(timestamp.as_microsecond())),
            Err(_) => Err(E::invalid_value(Unexpected::Str(text), &self)),
        }
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Time, E> {
        Ok(unix_time(number, 0.0))
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Time, E> {
        match i64::try_from(number) {
            Ok(number) => self.visit_i64(number),
            Err(_) => Err(E::invalid_value(Unexpected::Unsigned(number), &self)),
        }
    }

    /// Reads a Unix time that has a fraction. Its unit, from seconds to nanoseconds, is guessed from its size.
    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Time, E> {
        // NaN and the infinities fail this comparison too.
        let fits_in_i64 = number.abs() < i64::MAX as f64;
        if !fits_in_i64 {
            return Err(E::invalid_value(Unexpected::Float(number), &self));
        }
        Ok(unix_time(number as i64, number.fract()))
    }
}

/// Converts the Unix time `whole + fraction`, whose unit is told by its size.
///
/// The unit is the one under which the time falls between the years 1973 and 5138, and smaller numbers are seconds.
/// The command's decoders go by the same rule.
fn unix_time(whole: i64, fraction: f64) -> Time {
    const LEAST_MILLISECONDS: u64 = 10_u64.pow(11);
    const LEAST_MICROSECONDS: u64 = 10_u64.pow(14);
    const LEAST_NANOSECONDS: u64 = 10_u64.pow(17);

    let scaled_by = |micros_per_unit: i64| {
        let fraction_micros = (fraction * micros_per_unit as f64).round() as i64;
        whole * micros_per_unit + fraction_micros
    };
    let micros = match whole.unsigned_abs() {
        ..LEAST_MILLISECONDS => scaled_by(Time::SECOND),
        LEAST_MILLISECONDS..LEAST_MICROSECONDS => scaled_by(1000),
        LEAST_MICROSECONDS..LEAST_NANOSECONDS => scaled_by(1),
        LEAST_NANOSECONDS.. => whole / 1000,
    };
    Time(micros)
}
