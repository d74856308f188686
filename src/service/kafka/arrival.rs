//! When a record arrived, which limits how far its event's time may move the watermark.

use std::time::SystemTime;

use crate::event::Time;
use crate::record::Record;

/// Dates records by their Kafka timestamps, which a rebuild finds unchanged.
pub struct Arrivals {
    /// The wall clock when it was last read. Most records are older, and need no new reading.
    clock: Time,
}

impl Arrivals {
    pub fn new() -> Self {
        Self {
            clock: Time::from(SystemTime::now()),
        }
    }

    /// Gives a record its timestamp as its time if it has none, and notes when it arrived.
    pub fn date(&mut self, mut record: Record, timestamp_millis: Option<i64>) -> Record {
        let timestamp = timestamp_millis.map(|millis| Time(millis.saturating_mul(1000)));
        if let Some(time) = record.time_mut() {
            *time = time.or(timestamp);
        }
        let arrival = timestamp.filter(|&timestamp| !self.is_in_future(timestamp));
        if arrival.is_some() || record.time().is_some_and(|time| self.is_in_future(time)) {
            record.arrived_at(arrival)
        } else {
            record
        }
    }

    fn is_in_future(&mut self, time: Time) -> bool {
        if time.is_well_after(self.clock) {
            self.clock = Time::from(SystemTime::now());
        }
        time.is_well_after(self.clock)
    }
}
