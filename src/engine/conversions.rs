//! Counts, for each scorer, how many of its suggestions were shown, and how many of those an edge then followed.

/// One scorer's totals since the engine was created.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImpressionCount {
    pub scorer: &'static str,
    /// How many `shown` events there have been.
    pub shown: u64,
    /// How many edges have followed an impression. An edge counts once, for the scorer that showed its target last.
    pub converted: u64,
}

pub struct Conversions {
    counts: Vec<ImpressionCount>,
}

impl Conversions {
    /// Starts with a count of 0 for each of the running `scorers`. Any other gets a count with its first impression.
    pub fn new(scorers: impl Iterator<Item = &'static str>) -> Self {
        let mut conversions = Self { counts: Vec::new() };
        for scorer in scorers {
            conversions.of(scorer);
        }
        conversions
    }

    pub fn counts(&self) -> &[ImpressionCount] {
        &self.counts
    }

    /// The count of one scorer, which is made if there is none.
    pub fn of(&mut self, scorer: &'static str) -> &mut ImpressionCount {
        match self.counts.iter().position(|count| count.scorer == scorer) {
            Some(position) => &mut self.counts[position],
            None => self.counts.push_mut(ImpressionCount {
                scorer,
                shown: 0,
                converted: 0,
            }),
        }
    }
}
