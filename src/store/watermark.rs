//! The watermark: the latest event time, guarded so that a stray timestamp cannot expire the graph.

use serde::{Deserialize, Serialize};

use crate::event::{Event, Time};

/// How many events in a row, on different pairs, must lie past a jump in time before the watermark follows them.
///
/// A higher number withstands more stray times, but makes edges expire later on a sparse stream.
const CONFIRMATIONS: usize = 2;
/// How many such events a jump of more than [`HUGE_JUMP`] needs, since that is more likely a wrong unit or a
/// placeholder.
const CONFIRMATIONS_OF_HUGE_JUMP: usize = 8;
/// Ten years, in microseconds.
const HUGE_JUMP: i64 = 10 * 365 * 86_400 * Time::SECOND;

/// How far event time has advanced. The serde form of this type is part of the checkpoint format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Watermark {
    /// The latest event time that is believed, in microseconds.
    pub now: Option<i64>,
    /// The latest run of events that lie a jump ahead of `now`, with at most one event for each pair of ids.
    pub unconfirmed: Vec<UnconfirmedEvent>,
}

/// An event whose time lies too far ahead to be believed until other events agree with it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct UnconfirmedEvent {
    /// A hash of the event's two ids, which is the same in either order.
    pair_hash: u32,
    pub time: i64,
}

impl Watermark {
    /// Advances the watermark to the `time` of an event, unless that is a jump which too few events agree with.
    ///
    /// A jump is a step forward of at least `jump` microseconds, and the very first time counts as one too. If `jump`
    /// is `None`, every time is believed at once. The caller passes the length of the sliding window, since one stray
    /// timestamp that far ahead would expire every edge.
    pub fn observe(&mut self, event: &Event, Time(time): Time, jump: Option<i64>) {
        let Some(jump) = jump else {
            self.now = self.now.max(Some(time));
            return;
        };
        match self.now {
            Some(now) if time.saturating_sub(now) < jump => {
                // An event that is on time shows that the jumps before it were strays. A late event, as from a slower
                // partition, says nothing against them.
                if time >= now {
                    self.now = Some(time);
                    self.unconfirmed.clear();
                }
            }
            _ => self.note_jump(event, time, jump),
        }
    }

    /// Notes an event whose `time` is at least `jump` microseconds ahead of the watermark, and so may be a stray. Once
    /// enough such events have come, the watermark follows them.
    ///
    /// The event replaces any earlier one on the same pair of ids, so that a repeated event cannot confirm itself.
    fn note_jump(&mut self, event: &Event, time: i64, jump: i64) {
        let pair_hash =
            crc32fast::hash(event.source.as_bytes()) ^ crc32fast::hash(event.target.as_bytes());
        self.unconfirmed
            .retain(|other| other.pair_hash != pair_hash);
        self.unconfirmed.push(UnconfirmedEvent { pair_hash, time });

        let times = self.unconfirmed.iter().map(|other| other.time);
        let earliest = times.fold(time, i64::min);
        if self.unconfirmed.len() >= self.confirmations_needed(earliest) {
            self.follow_jump(earliest, jump);
        }
    }

    /// How many events must agree before the watermark jumps to `time`.
    fn confirmations_needed(&self, time: i64) -> usize {
        match self.now {
            Some(now) if time.saturating_sub(now) > HUGE_JUMP => CONFIRMATIONS_OF_HUGE_JUMP,
            _ => CONFIRMATIONS,
        }
    }

    /// Accepts a jump in event time, now that enough events agree with it.
    ///
    /// The watermark moves to the `earliest` of their times, and on through the later ones while each step is less than
    /// `jump` microseconds. Events that lie past a further jump stay unconfirmed.
    fn follow_jump(&mut self, earliest: i64, jump: i64) {
        self.unconfirmed.sort_unstable_by_key(|event| event.time);
        let mut now = earliest;
        let mut confirmed = 0;
        for event in &self.unconfirmed {
            if event.time.saturating_sub(now) >= jump {
                break;
            }
            now = event.time;
            confirmed += 1;
        }
        self.unconfirmed.drain(..confirmed);
        self.now = Some(now);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The smallest step that counts as a jump in these tests.
    const JUMP: i64 = 100;

    /// Where the watermark stands after events with these times, each on a different pair.
    fn watermark_after(times: &[i64]) -> Option<i64> {
        let mut watermark = Watermark::default();
        for (index, &time) in times.iter().enumerate() {
            let event = Event::add("hub", &index.to_string());
            watermark.observe(&event, Time(time), Some(JUMP));
        }
        watermark.now
    }

    #[test]
    fn one_absurd_time_does_not_move_the_watermark_wherever_it_stands() {
        assert_eq!(watermark_after(&[1, 2, i64::MAX, 3]), Some(3));
        assert_eq!(watermark_after(&[i64::MAX, 1, 2]), Some(2));
        assert_eq!(watermark_after(&[1, 2, 5000]), Some(2));
        assert_eq!(watermark_after(&[1, 2, 5000, 3, 5000, 4]), Some(4));
    }

    #[test]
    fn a_jump_is_taken_once_other_events_confirm_it() {
        assert_eq!(watermark_after(&[1, 2, 5000, 5001]), Some(5001));
        assert_eq!(watermark_after(&[0, 1000, 2000, 3000]), Some(2000));
        assert_eq!(watermark_after(&[0, 2000, 3000, 1000, 4000]), Some(3000));
    }

    #[test]
    fn a_jump_of_decades_needs_more_confirmations() {
        let mut times = vec![1, 2];
        times.extend([2 * HUGE_JUMP; CONFIRMATIONS_OF_HUGE_JUMP]);
        assert_eq!(watermark_after(&times[..times.len() - 1]), Some(2));
        assert_eq!(watermark_after(&times), Some(2 * HUGE_JUMP));
    }

    #[test]
    fn a_repeated_event_confirms_once() {
        let mut watermark = Watermark {
            now: Some(0),
            unconfirmed: Vec::new(),
        };
        for event in [
            Event::add("ana", "bo"),
            Event::add("bo", "ana"),
            Event::add("ana", "bo"),
        ] {
            watermark.observe(&event, Time(5000), Some(JUMP));
        }
        assert_eq!(watermark.now, Some(0));
    }
}
