//! Event time, guarded so that a stray timestamp cannot expire the graph.

use crate::event::{Event, Time};

/// Events on different pairs that must follow each other past a leap before the clock takes it.
const WITNESSES: usize = 2;
/// The same for a leap of more than [`HUGE_LEAP`], which is more likely a wrong unit or a placeholder.
const WITNESSES_OF_HUGE_LEAP: usize = 8;
const HUGE_LEAP: i64 = 10 * 365 * 86_400 * Time::SECOND;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Clock {
    /// The latest time that is believed.
    pub now: Option<i64>,
    /// The latest run of events that lie past a leap: a digest of each one's pair, and its time.
    pub doubted: Vec<(u32, i64)>,
}

impl Clock {
    /// Advances to an event's time, unless that is `leap` or more ahead and too few events agree.
    /// Returns the time to stamp it with: its own or, if it has none, the clock's.
    pub fn witness(&mut self, event: &Event, leap: Option<i64>) -> Option<i64> {
        let Some(Time(time)) = event.time else { return self.now };
        let Some(leap) = leap else {
            self.now = self.now.max(Some(time));
            return Some(time);
        };
        if self.now.is_some_and(|now| time.saturating_sub(now) < leap) {
            // A late event, as from a slower partition, says nothing against a leap.
            if Some(time) >= self.now {
                self.now = Some(time);
                self.doubted.clear();
            }
        } else {
            self.doubt(
                crc32fast::hash(event.source.as_bytes()) ^ crc32fast::hash(event.target.as_bytes()),
                time,
                leap,
            );
        }
        Some(time)
    }

    fn doubt(&mut self, pair: u32, time: i64, leap: i64) {
        self.doubted.retain(|&(other, _)| other != pair);
        self.doubted.push((pair, time));
        let earliest = self.doubted.iter().fold(time, |earliest, &(_, time)| earliest.min(time));
        let is_huge = self.now.is_some_and(|now| earliest.saturating_sub(now) > HUGE_LEAP);
        if self.doubted.len() >= if is_huge { WITNESSES_OF_HUGE_LEAP } else { WITNESSES } {
            self.doubted.sort_unstable_by_key(|&(_, time)| time);
            let mut now = earliest;
            self.doubted.retain(|&(_, time)| {
                let is_near = time.saturating_sub(now) < leap;
                now = if is_near { time } else { now };
                !is_near
            });
            self.now = Some(now);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn clock_after(times: &[i64]) -> Option<i64> {
        let mut clock = Clock::default();
        for (index, &time) in times.iter().enumerate() {
            clock.witness(
                &Event { time: Some(Time(time)), ..Event::add("hub", &index.to_string()) },
                Some(100),
            );
        }
        clock.now
    }

    #[test]
    fn one_absurd_time_does_not_move_the_clock_wherever_it_stands() {
        assert_eq!(clock_after(&[1, 2, i64::MAX, 3]), Some(3));
        assert_eq!(clock_after(&[i64::MAX, 1, 2]), Some(2));
        assert_eq!(clock_after(&[1, 2, 5000]), Some(2));
        assert_eq!(clock_after(&[1, 2, 5000, 3, 5000, 4]), Some(4));
    }

    #[test]
    fn a_leap_is_taken_once_other_events_confirm_it() {
        assert_eq!(clock_after(&[1, 2, 5000, 5001]), Some(5001));
        assert_eq!(clock_after(&[0, 1000, 2000, 3000]), Some(2000));
        assert_eq!(clock_after(&[0, 2000, 3000, 1000, 4000]), Some(3000));
    }

    #[test]
    fn a_leap_of_decades_needs_more_witnesses() {
        let times: Vec<_> = [1, 2].into_iter().chain([2 * HUGE_LEAP; WITNESSES_OF_HUGE_LEAP]).collect();
        assert_eq!(clock_after(&times[..times.len() - 1]), Some(2));
        assert_eq!(clock_after(&times), Some(2 * HUGE_LEAP));
    }

    #[test]
    fn a_repeated_event_is_one_witness() {
        let mut clock = Clock { now: Some(0), doubted: Vec::new() };
        for event in [Event::add("ana", "bo"), Event::add("bo", "ana"), Event::add("ana", "bo")] {
            clock.witness(&Event { time: Some(Time(5000)), ..event }, Some(100));
        }
        assert_eq!(clock.now, Some(0));
    }
}
