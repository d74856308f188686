//! Event time.

use std::fmt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Serialize, Serializer};

/// A point in time, as microseconds since the Unix epoch. A time is shown and serialised as RFC 3339 in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub i64);

impl Time {
    /// The number of microseconds in a second.
    pub const SECOND: i64 = 1_000_000;

    /// The most that two correctly set clocks are taken to differ, in microseconds.
    const MAX_CLOCK_SKEW: i64 = 60 * Self::SECOND;

    /// Whether this time is more than a minute after `other`, which is too much to be explained by clock skew.
    pub fn is_well_after(self, other: Self) -> bool {
        self.0 > other.0.saturating_add(Self::MAX_CLOCK_SKEW)
    }

    /// Converts this time to the standard library's type. Returns `None` if the platform cannot represent it.
    pub fn to_system_time(self) -> Option<SystemTime> {
        let from_epoch = Duration::from_micros(self.0.unsigned_abs());
        if self.0 >= 0 {
            UNIX_EPOCH.checked_add(from_epoch)
        } else {
            UNIX_EPOCH.checked_sub(from_epoch)
        }
    }
}

impl From<SystemTime> for Time {
    fn from(time: SystemTime) -> Self {
        match time.duration_since(UNIX_EPOCH) {
            Ok(after_epoch) => Self(saturating_micros(after_epoch)),
            Err(before_epoch) => Self(-saturating_micros(before_epoch.duration())),
        }
    }
}

/// Returns the whole microseconds in `duration`, or `i64::MAX` if there are more.
fn saturating_micros(duration: Duration) -> i64 {
    i64::try_from(duration.as_micros()).unwrap_or(i64::MAX)
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match jiff::Timestamp::from_microsecond(self.0) {
            Ok(timestamp) => timestamp.fmt(f),
            // A time beyond the year 9999, in either direction, is shown as its number of microseconds.
            Err(_) => self.0.fmt(f),
        }
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
