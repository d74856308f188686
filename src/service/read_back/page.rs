//! Picking one page out of a list that is in no order.

/// Which part of a sorted list is wanted.
#[derive(Clone, Copy)]
pub struct Page {
    pub offset: usize,
    pub limit: usize,
}

impl Page {
    /// The position of the first entry after this page.
    pub fn end(self) -> usize {
        self.offset.saturating_add(self.limit)
    }

    /// Returns the entries that would be on this page if all were sorted.
    ///
    /// Only the page itself is sorted. The rest is merely partitioned, which takes linear time.
    pub fn select<T: Ord>(self, mut entries: Vec<T>) -> Vec<T> {
        if self.offset >= entries.len() {
            return Vec::new();
        }
        if self.end() < entries.len() {
            entries.select_nth_unstable(self.end());
            entries.truncate(self.end());
        }
        if self.offset > 0 {
            entries.select_nth_unstable(self.offset - 1);
            entries.drain(..self.offset);
        }
        entries.sort_unstable();
        entries
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_page_is_that_part_of_the_sorted_list() {
        let mut numbers = Vec::from_iter(0..40);
        fastrand::Rng::with_seed(1).shuffle(&mut numbers);
        for offset in (0..45).chain([usize::MAX]) {
            for limit in 1..45 {
                let expected = Vec::from_iter((0..40).skip(offset).take(limit));
                assert_eq!(Page { offset, limit }.select(numbers.clone()), expected);
            }
        }
    }
}
