//! Posted events on their way to the input topic: failures, keys and partitions.

use std::collections::BTreeSet;
use std::time::Duration;

use rdkafka::Message;
use rdkafka::message::OwnedMessage;
use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};

use crate::harness::{Broker, events};

fn keys(records: &[OwnedMessage]) -> Vec<&str> {
    records
        .iter()
        .map(|record| str::from_utf8(record.key().unwrap()).unwrap())
        .collect()
}

fn partitions(records: &[OwnedMessage]) -> BTreeSet<i32> {
    records.iter().map(OwnedMessage::partition).collect()
}

#[test]
fn events_that_got_a_503_in_an_outage_are_never_sent_afterwards() {
    let broker = Broker::mock();
    let service = broker.serve("--accept-events");
    service.send(&events("ana-hub bo-hub block:ana-bo"));
    broker.faults().broker_down(1).unwrap();
    assert_eq!(service.post("/v1/events", &events("unblock:ana-bo")).0, 503);
    broker.faults().broker_up(1).unwrap();

    // A producer that had kept the failed event would deliver it before this one.
    service.send(&events("cy-hub"));
    assert_eq!(service.members("ana", ""), ["cy"]);
    assert_eq!(broker.records(&broker.input).len(), 4);
}

#[test]
fn a_record_that_the_broker_refuses_fails_only_its_own_request() {
    let mut broker = Broker::mock();
    let service = broker.serve("--accept-events");
    broker.settle(&[&service]);
    let too_large = RDKafkaRespErr::RD_KAFKA_RESP_ERR_MSG_SIZE_TOO_LARGE;
    broker
        .faults()
        .request_errors(RDKafkaApiKey::Produce, &[too_large]);
    let (status, answer) = service.post("/v1/events", &events("refused-hub"));
    assert_eq!(status, 503);
    assert!(
        answer["error"].as_str().unwrap().contains("too large"),
        "{answer}"
    );

    service.send(&events("ana-hub bo-hub"));
    assert_eq!(service.members("ana", ""), ["bo"]);
}

#[test]
fn thousands_of_forgets_fit_in_one_request() {
    let broker = Broker::any();
    let service = broker.serve("--accept-events");
    service.send(&events("ana-hub n0-hub n2999-hub"));
    let forgets: String = (0..3000)
        .map(|node| events(&format!("forget:n{node}")))
        .collect();
    service.send(&(forgets + &events("n7-hub")));
    assert_eq!(service.members("ana", ""), ["n7"]);
}

#[test]
fn the_events_of_a_pair_have_keys_of_their_own_and_share_the_partition_of_the_pair() {
    let mut broker = Broker::any();
    broker.put(&broker.input, None, r#"["ana","bo"]"#, Some(b"ana bo"));
    let service = broker.serve("--accept-events");
    service.send(&events("bo-ana block:bo-ana dismiss:bo-ana"));

    broker.feed(&events("bo-ana block:bo-ana"));

    let records = broker.records(&broker.input);
    let expected = [
        r#"["ana","bo"]"#,
        r#"["ana","bo"]"#,
        r#"["ana","bo","block"]"#,
        r#"["bo","ana","dismiss"]"#,
        r#"["ana","bo"]"#,
        r#"["ana","bo","block"]"#,
    ];
    assert_eq!(keys(&records), expected);
    assert_eq!(partitions(&records).len(), 1);
}

#[test]
#[ignore = "needs a started broker"]
fn feed_keeps_both_directions_on_a_compacted_topic() {
    let mut broker = Broker::started_with(&[("cleanup.policy", "compact")]);
    broker.feed("ana bo\nbo ana\n");
    let records = broker.records(&broker.input);
    assert_eq!(keys(&records), [r#"["ana","bo"]"#, r#"["bo","ana"]"#]);
    assert_eq!(partitions(&records).len(), 1);
}

#[test]
#[ignore = "needs a started broker"]
fn posted_events_reach_partitions_that_were_added_later() {
    let broker = Broker::started();
    let service = broker.serve("--accept-events");
    service.send(&events("ana-hub"));
    broker.grow(&broker.input, 5);
    let many_pairs: String = (0..50)
        .map(|node| events(&format!("n{node}-hub")))
        .collect();
    service.await_that(|service| {
        std::thread::sleep(Duration::from_millis(500));
        service.send(&many_pairs);
        partitions(&broker.records(&broker.input)).len() == 5
    });
}
