//! The output topic's settings, and changes to it under a running service.

use std::collections::HashMap;

use rdkafka::Message;

use crate::harness::{Broker, lines, random_log};

#[test]
#[ignore = "needs a started broker"]
fn it_is_created_compacted_in_short_segments_with_the_settings_that_are_given() {
    let mut broker = Broker::started();
    let service =
        broker.serve("--output-replication-factor 1 --output-topic-config segment.bytes=5000000");
    broker.settle(&[&service]);
    let settings = ["cleanup.policy", "segment.ms", "segment.bytes"]
        .map(|name| broker.setting(&broker.output, name));
    assert_eq!(settings, ["compact", "600000", "5000000"]);
    assert!(
        service.metric("mirw_output_expiring") == 0.0 && !service.log().contains("WARN"),
        "{}",
        service.log()
    );
}

#[test]
#[ignore = "needs a started broker"]
fn lists_that_expire_are_announced_and_published_again() {
    let mut broker = Broker::started();
    broker.create(&broker.output, 2, &[("cleanup.policy", "delete")]);
    broker.feed(&lines(&random_log(1, 50, 200)));
    let service = broker.serve("");
    broker.settle(&[&service]);
    service.await_log("cleanup.policy=delete");
    assert!(
        service.get("/healthz").1.contains("cleanup.policy")
            && service.metric("mirw_output_expiring") == 1.0
    );
    let published = service.metric("mirw_lists_published_total");
    broker.trim_topic(&broker.output, &[0, 1]);
    service.await_that(|it| {
        it.metric("mirw_lists_published_total") > published && it.metric("mirw_settled") == 1.0
    });
    broker.assert_exact("");
}

#[test]
#[ignore = "needs a started broker"]
fn deleting_it_under_traffic_ends_the_service_and_does_not_bring_it_back() {
    let (mut broker, log) = (Broker::started(), random_log(2, 50, 400));
    let service = broker.serve("");
    broker.feed(&lines(&log[..200]));
    broker.settle(&[&service]);
    broker.delete(&broker.output);
    broker.feed(&lines(&log[200..]));
    service.exit().failed(1, &[&broker.output]);
    assert!(!broker.has_topic(&broker.output));
    let service = broker.serve("");
    broker.settle(&[&service]);
    broker.assert_exact("");
}

#[test]
#[ignore = "needs a started broker"]
fn added_partitions_end_the_service_at_once_and_move_no_key() {
    let (mut broker, log) = (Broker::started(), random_log(3, 80, 800));
    let service = broker.serve("--output-partitions 3");
    broker.feed(&lines(&log[..400]));
    broker.settle(&[&service]);
    broker.grow(&broker.output, 7);
    service.exit().failed(1, &["gained partitions"]);
    broker.feed(&lines(&log[400..]));
    let service = broker.serve("");
    broker.settle(&[&service]);
    broker.assert_exact("");
    let mut places = HashMap::new();
    for record in broker.records(&broker.output) {
        assert_eq!(
            *places
                .entry(record.key().unwrap().to_vec())
                .or_insert(record.partition()),
            record.partition()
        );
    }
}
