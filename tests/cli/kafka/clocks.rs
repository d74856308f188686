//! Records whose event time or timestamp lies far ahead.

use rdkafka::producer::BaseRecord;
use serde_json::json;

use crate::harness::{Broker, unix_millis};

const SIXTY_DAYS: i64 = 60 * 86_400_000;

#[test]
fn records_from_the_future_expire_nothing_live_or_in_a_rebuild() {
    let mut broker = Broker::any();
    broker.feed("ana hub\nbo hub\n");
    let live = broker.serve("--window 30d");
    broker.settle(&[&live]);

    let future = unix_millis() + SIXTY_DAYS;
    let dated = ["a", "b", "c"]
        .map(|node| json!({"source": node, "target": "dated", "time": future}).to_string());
    broker.put_all(dated.iter().map(|value| {
        BaseRecord::to(&broker.input)
            .partition(0)
            .payload(value.as_bytes())
    }));
    let stamped = ["d stamped", "e stamped", "f stamped"];
    broker.put_all(stamped.map(|value| {
        BaseRecord::to(&broker.input)
            .partition(1)
            .timestamp(future)
            .payload(value.as_bytes())
    }));
    live.await_settled_with("f");
    assert_eq!(live.members("ana", ""), ["bo"]);

    broker.feed("cy hub\n");
    let rebuilt = broker.serve("--window 30d");
    for replica in [&live, &rebuilt] {
        replica.await_settled_with("cy");
        assert_eq!(replica.members("ana", ""), ["bo", "cy"]);
    }
}
