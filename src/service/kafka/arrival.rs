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

    /// Gives a record its Kafka timestamp as its time if it has none, and notes when the record arrived.
    ///
    /// The timestamp counts as the arrival, unless it lies in the future. A record without an arrival is left as it is,
    /// unless its own time lies in the future too. Such a record is marked so that it does not move the watermark.
    pub fn date(&mut self, mut record: Record, timestamp_millis: Option<i64>) -> Record {
        let timestamp = timestamp_millis.map(|millis| Time(millis.saturating_mul(1000)));
        if let Some(time) = record.time_mut()
            && time.is_none()
        {
            *time = timestamp;
        }
        if let Some(arrival) = timestamp
            && !self.is_in_future(arrival)
        {
            return record.arrived_at(Some(arrival));
        }
        if let Some(time) = record.time()
            && self.is_in_future(time)
        {
            return record.arrived_at(None);
        }
        record
    }

    /// Whether `time` lies well after the wall clock. The clock is read again only if its last reading suggests so.
    fn is_in_future(&mut self, time: Time) -> bool {
        if time.is_well_after(self.clock) {
            self.clock = Time::from(SystemTime::now());
        }
        time.is_well_after(self.clock)
    }
}
