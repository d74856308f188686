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

    /// Gives a record its Kafka timestamp as its event time if it has none, and guards against event times that are
    /// wrong.
    ///
    /// Event times move the watermark by which old edges expire, so one time far ahead could expire the whole graph.
    /// The Kafka timestamp therefore counts as the record's arrival, and `arrived_at` lets a record that is dated well
    /// after that move the watermark only to the arrival.
    ///
    /// A timestamp that is missing or lies in the future gives no arrival. The record is then left as it is, unless its
    /// event time lies in the future, in which case it is marked not to move the watermark at all.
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
