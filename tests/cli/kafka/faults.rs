use std::net::TcpListener;
use std::time::Duration;

use rdkafka::types::RDKafkaApiKey::{Fetch, ListOffsets};
use rdkafka::types::RDKafkaRespErr::*;
use tempfile::tempdir;

use crate::harness::{Broker, lines, random_log};

#[test]
fn a_replica_that_loses_its_place_in_the_output_reads_it_again() {
    let (mut broker, log) = (Broker::mock(), random_log(5, 60, 600));
    broker.feed(&lines(&log[..300]));
    // A client remembers where the partitions begin that it has once read, so the survivor comes second.
    let other = broker.serve("");
    other.await_that(|other| other.metric("mirw_owned_partitions") == 6.0);
    let service = broker.serve("");
    for replica in [&service, &other] {
        replica.await_that(|replica| replica.metric("mirw_owned_partitions") == 3.0);
    }
    broker.settle(&[&service, &other]);
    // The survivor cannot learn where the partitions that it takes over begin.
    broker
        .faults()
        .request_errors(ListOffsets, &[RD_KAFKA_RESP_ERR_UNKNOWN; 10_000]);
    drop(other);
    service.await_log("reading it again");
    broker.faults().clear_request_errors(ListOffsets);
    broker.feed(&lines(&log[300..]));
    broker.settle(&[&service]);
    broker.assert_exact("");
}

#[test]
fn an_outage_shows_in_health_and_a_full_queue_in_metrics_and_neither_loses_anything() {
    let (mut broker, log) = (Broker::mock(), random_log(6, 100, 1500));
    broker.feed(&lines(&log[..700]));
    let service = broker.serve("-X queue.buffering.max.messages=5");
    service.await_that(|service| service.metric("mirw_output_retries_total") > 0.0);
    broker.faults().broker_down(1).unwrap();
    service.await_that(|service| service.metric("mirw_broker_up") == 0.0);
    let (status, reason) = service.get("/readyz");
    assert!(
        status == 503 && reason.contains(&broker.address),
        "{reason}"
    );
    assert_eq!(
        (service.metric("mirw_settled"), service.get("/queryz").0),
        (0.0, 200)
    );
    assert_eq!(service.get("/v1/nodes/n1/predictions").0, 200);
    broker.faults().broker_up(1).unwrap();
    broker.feed(&lines(&log[700..]));
    broker.settle(&[&service]);
    broker.assert_exact("");
    assert_eq!(service.get("/readyz").0, 200);
}

#[test]
fn a_partition_that_cannot_be_fetched_is_named_with_the_cause() {
    let mut broker = Broker::mock();
    broker.feed("a b\nb c\n");
    broker
        .faults()
        .request_errors(Fetch, &[RD_KAFKA_RESP_ERR_INVALID_RECORD; 10_000]);
    let service = broker.serve("");
    service.await_log("all input waits for partition");
    assert!(
        service.log().contains("failed to validate record"),
        "{}",
        service.log()
    );
    broker.faults().clear_request_errors(Fetch);
    broker.settle(&[&service]);
}

#[test]
fn a_topic_that_was_replaced_is_noticed_whether_it_is_shorter_or_longer() {
    let (mut original, state) = (Broker::mock(), tempdir().unwrap());
    let flags = format!(
        "--state-dir {} --checkpoint-every 10ms",
        state.path().display()
    );
    original.feed(&lines(&random_log(7, 50, 100)));
    let service = original.serve(&flags);
    original.settle(&[&service]);
    service.stop();

    let mut replacement = Broker::mock();
    for events in [10, 400] {
        replacement.feed(&lines(&random_log(8, 50, events)));
        replacement
            .serve(&flags)
            .exit()
            .failed(1, &["re-created", "--accept-data-loss"]);
    }
    let service = replacement.serve(&format!("{flags} --accept-data-loss"));
    replacement.settle(&[]);
    replacement.settle(&[&service]);
    replacement.log.insert_str(0, &original.log);
    replacement.assert_exact("");
}

#[test]
fn an_outage_of_the_schema_registry_is_not_blamed_on_a_transaction() {
    let mut broker = Broker::mock();
    // This registry accepts connections, and never answers.
    let registry = TcpListener::bind("127.0.0.1:0").unwrap();
    let service = broker.serve(&format!(
        "--schema-registry http://{}",
        registry.local_addr().unwrap()
    ));
    broker.settle(&[&service]);
    broker.put(&broker.input, Some(0), "key", Some(b"\0\0\0\0\x07framed"));
    service.await_log("the schema registry gives no schema");
    std::thread::sleep(Duration::from_secs(2));
    assert!(
        !service.log().contains("open transaction"),
        "{}",
        service.log()
    );
}
