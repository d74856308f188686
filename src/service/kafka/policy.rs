//! What a topic's settings let Kafka delete.

use rdkafka::admin::ConfigResource;

/// The settings of one topic that decide when its records are deleted or compacted.
pub struct Policy {
    /// The value of `cleanup.policy`, which holds `delete`, `compact` or both.
    cleanup: String,
    /// The setting under which whole segments are deleted, as in `retention.ms=604800000`, if any are.
    retention_setting: Option<String>,
    /// How long records are kept, if they are deleted by age.
    pub retention_millis: Option<i64>,
    /// On a compacted topic, how long a tombstone stays.
    pub tombstone_millis: Option<i64>,
    /// How long a segment can stay open, and so uncompacted.
    pub segment_millis: Option<i64>,
}

impl Policy {
    /// Reads the policy from a topic's settings. Returns `None` if the broker has not told the `cleanup.policy`.
    pub fn of(settings: &ConfigResource) -> Option<Self> {
        let text = |name| settings.get(name)?.value.clone();
        let number = |name| text(name)?.parse::<i64>().ok();
        // A negative number means that there is no limit.
        let limit = |name| number(name).filter(|&limit| limit >= 0);

        let mut policy = Self {
            cleanup: text("cleanup.policy")?,
            retention_setting: None,
            retention_millis: None,
            tombstone_millis: None,
            segment_millis: number("segment.ms"),
        };
        if policy.cleanup.contains("delete") {
            if let Some(millis) = limit("retention.ms") {
                policy.retention_millis = Some(millis);
                policy.retention_setting = Some(format!("retention.ms={millis}"));
            } else if let Some(bytes) = limit("retention.bytes") {
                policy.retention_setting = Some(format!("retention.bytes={bytes}"));
            }
        }
        if policy.is_compacted() {
            policy.tombstone_millis = number("delete.retention.ms");
        }
        Some(policy)
    }

    pub fn is_compacted(&self) -> bool {
        self.cleanup.contains("compact")
    }

    /// The settings that make records expire, as text for a warning. Returns `None` if records never expire.
    pub fn expiry(&self) -> Option<String> {
        let retention = self.retention_setting.as_ref()?;
        Some(format!("cleanup.policy={} and {retention}", self.cleanup))
    }
}
