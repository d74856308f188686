//! The wall clock, in the unit of Kafka's timestamps.

use std::time::SystemTime;

use crate::event::Time;

/// The present time, in milliseconds since the Unix epoch.
pub fn unix_millis() -> i64 {
    Time::from(SystemTime::now()).0 / 1000
}
