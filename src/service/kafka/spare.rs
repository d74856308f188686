//! Telling a spare replica from one that the group's coordinator has not admitted.
//!
//! Under `group.protocol=consumer`, librdkafka reports an assignment only if it differs from the last one. A member
//! that joins and gets no partitions hears nothing, but its member epoch rises above 0.

use std::time::{Duration, Instant};

use rdkafka::bindings::{
    rd_kafka_consumer_group_metadata, rd_kafka_consumer_group_metadata_destroy,
    rd_kafka_consumer_group_metadata_generation_id,
};
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext};

/// A member counts as a spare once it has had no partitions for this long.
///
/// A new member's partitions often come only with its second heartbeat, which by default follows after 5 s.
const SPARE_AFTER: Duration = Duration::from_secs(6);

/// Watches a member that the group has handed no partitions.
#[derive(Default)]
pub struct SpareWatch {
    /// When the member was first seen to be in the group, since the last reset.
    admitted_at: Option<Instant>,
}

impl SpareWatch {
    /// Whether a consumer without partitions is a spare: the group has admitted it, and has had [`SPARE_AFTER`] to
    /// assign it some. A member epoch above 0 shows the admission, and the wait starts again without one.
    pub fn is_spare<C: ConsumerContext>(&mut self, consumer: &BaseConsumer<C>) -> bool {
        if member_epoch(consumer) <= 0 {
            self.reset();
            return false;
        }
        let admitted_at = self.admitted_at.get_or_insert_with(Instant::now);
        admitted_at.elapsed() > SPARE_AFTER
    }

    /// Starts the wait again, as when the member's assignment has changed.
    pub fn reset(&mut self) {
        self.admitted_at = None;
    }
}

/// The consumer's member epoch, which is above 0 while it is in the group. The rdkafka crate has no call for it.
fn member_epoch<C: ConsumerContext>(consumer: &BaseConsumer<C>) -> i32 {
    // SAFETY: the client outlives the calls. The metadata is a copy, which is destroyed once, after its last use.
    unsafe {
        let metadata = rd_kafka_consumer_group_metadata(consumer.client().native_ptr());
        if metadata.is_null() {
            return 0;
        }
        let epoch = rd_kafka_consumer_group_metadata_generation_id(metadata);
        rd_kafka_consumer_group_metadata_destroy(metadata);
        epoch
    }
}
