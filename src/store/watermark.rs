//! The watermark: the latest event time, guarded so that a stray timestamp cannot expire the graph.

use serde::{Deserialize, Serialize};

use crate::event::{Event, Time};

/// Events in a row, on different pairs, that confirm a jump. More survives more stray times, and expires
/// later on a sparse stream.
const CONFIRMATIONS: usize = 2;
/// The same for a jump of more than [`HUGE_JUMP`], which is more likely a wrong unit or a placeholder.
const CONFIRMATIONS_OF_HUGE_JUMP: usize = 8;
const HUGE_JUMP: i64 = 10 * 365 * 86_400 * Time::SECOND;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Watermark {
    /// The latest time that is believed.
    pub now: Option<i64>,
    /// The latest run of events that lie past a jump: a digest of each one's pair, and its time.
    pub unconfirmed: Vec<(u32, i64)>,
}

impl Watermark {
    /// Advances to the `time` of an event, unless that is `jump` or more ahead and too few events agree.
    pub fn observe(&mut self, event: &Event, Time(time): Time, jump: Option<i64>) {
        let Some(jump) = jump else {
            self.now = self.now.max(Some(time));
            return;
        };
        if self.now.is_some_and(|now| time.saturating_sub(now) < jump) {
            // A late event, as from a slower partition, says nothing against a jump.
            if Some(time) >= self.now {
                self.now = Some(time);
                self.unconfirmed.clear();
            }
        } else {
            self.note_jump(
                crc32fast::hash(event.source.as_bytes()) ^ crc32fast::hash(event.target.as_bytes()),
                time,
                jump,
            );
        }
    }

    fn note_jump(&mut self, pair: u32, time: i64, jump: i64) {
        self.unconfirmed.retain(|&(other, _)| other != pair);
        self.unconfirmed.push((pair, time));
        let earliest = self
            .unconfirmed
            .iter()
            .fold(time, |earliest, &(_, time)| earliest.min(time));
        let is_huge = self
            .now
            .is_some_and(|now| earliest.saturating_sub(now) > HUGE_JUMP);
        if self.unconfirmed.len()
            >= if is_huge {
                CONFIRMATIONS_OF_HUGE_JUMP
            } else {
                CONFIRMATIONS
            }
        {
            self.unconfirmed.sort_unstable_by_key(|&(_, time)| time);
            let mut now = earliest;
            self.unconfirmed.retain(|&(_, time)| {
                let is_near = time.saturating_sub(now) < jump;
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

    fn watermark_after(times: &[i64]) -> Option<i64> {
        let mut watermark = Watermark::default();
        for (index, &time) in times.iter().enumerate() {
            watermark.observe(
                &Event::add("hub", &index.to_string()),
                Time(time),
                Some(100),
            );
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
        let times: Vec<_> = [1, 2]
            .into_iter()
            .chain([2 * HUGE_JUMP; CONFIRMATIONS_OF_HUGE_JUMP])
            .collect();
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
            watermark.observe(&event, Time(5000), Some(100));
        }
        assert_eq!(watermark.now, Some(0));
    }
}
