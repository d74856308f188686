use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use tempfile::tempdir;

use crate::harness::{Broker, lines, random_log};

#[test]
#[ignore = "needs a started broker"]
fn the_output_topic_is_created_and_new_input_partitions_are_picked_up() {
    let mut broker = Broker::started();
    broker.feed(&lines(&random_log(9, 80, 500)));
    let service = broker.serve("");
    broker.settle(&[&service]);
    assert_eq!(service.metric("mirw_owned_partitions"), 12.0);
    broker.grow(&broker.input, 5);
    let event = r#"{"source":"newcomer","target":"n1"}"#;
    broker.put(&broker.input, Some(4), "key", Some(event.as_bytes()));
    broker.log += &format!("{event}\n");
    service.await_settled_with("newcomer");
    broker.assert_exact("");
}

#[test]
#[ignore = "needs a started broker"]
fn an_open_transaction_is_lag_and_the_gaps_of_ended_ones_are_none() {
    let (broker, state, timeout) = (
        Broker::started(),
        tempdir().unwrap(),
        std::time::Duration::from_secs(60),
    );
    let begin_with = |value: &str| {
        let producer: BaseProducer = broker
            .config()
            .set("transactional.id", format!("{} {value}", broker.input))
            .create()
            .unwrap();
        producer.init_transactions(timeout).unwrap();
        producer.begin_transaction().unwrap();
        producer
            .send(
                BaseRecord::to(&broker.input)
                    .partition(0)
                    .key("key")
                    .payload(value),
            )
            .unwrap();
        producer.flush(timeout).unwrap();
        producer
    };
    begin_with("committed hub")
        .commit_transaction(timeout)
        .unwrap();
    begin_with("aborted hub")
        .abort_transaction(timeout)
        .unwrap();
    let producer = begin_with("open hub");
    broker.put(&broker.input, Some(1), "key", Some(b"plain hub"));

    let flags = format!("--state-dir {}", state.path().display());
    let first = broker.serve(&flags);
    first.await_log("an open transaction at offset 4 of partition 0 holds back 1 records");
    let metrics = [
        "mirw_edges",
        "mirw_consumer_lag",
        "mirw_settled",
        "mirw_ready",
    ];
    assert_eq!(metrics.map(|name| first.metric(name)), [2.0, 1.0, 0.0, 1.0]);
    producer.commit_transaction(timeout).unwrap();
    first.await_settled_with("open");
    first.stop();
    broker.serve(&flags).await_settled_with("open");
    assert_eq!(
        broker.table().0.keys().collect::<Vec<_>>(),
        ["committed", "open", "plain"]
    );
}

#[test]
#[ignore = "needs a started broker"]
fn a_topic_re_created_under_a_running_service_stops_it() {
    let mut broker = Broker::started();
    broker.feed(&lines(&random_log(10, 50, 100)));
    let service = broker.serve("");
    broker.settle(&[&service]);
    service.signal(libc::SIGSTOP);
    broker.delete(&broker.input);
    broker.create(&broker.input, 3, &[]);
    broker.feed(&lines(&random_log(11, 50, 30)));
    service.signal(libc::SIGCONT);
    service
        .exit()
        .failed(1, &["re-created", "--accept-data-loss"]);
}

#[test]
#[ignore = "needs a started broker"]
fn a_killed_service_resumes_from_its_checkpoint() {
    let (mut broker, state, log) = (
        Broker::started(),
        tempdir().unwrap(),
        random_log(15, 80, 800),
    );
    let flags = format!(
        "--state-dir {} --checkpoint-every 50ms",
        state.path().display()
    );
    broker.feed(&lines(&log[..500]));
    let first = broker.serve(&flags);
    broker.settle(&[&first]);
    first.await_checkpoint();
    drop(first);
    broker.feed(&lines(&log[500..]));
    let second = broker.serve(&flags);
    broker.settle(&[&second]);
    assert!(second.events("applied") <= 301.0);
    broker.assert_exact("");
}

#[test]
#[ignore = "needs a started broker"]
fn feed_warns_of_a_topic_in_use_and_of_its_retention() {
    let mut kept = Broker::started_with(&[("retention.ms", "-1")]);
    assert!(!kept.feed("a b\n").stderr.contains("WARN"));
    assert!(kept.feed("b c\n").stderr.contains("--bootstrap"));
    let warning = Broker::started_with(&[("retention.ms", "86400000")])
        .feed("a b\n")
        .stderr;
    assert!(
        warning.contains("retention.ms=86400000") && !warning.contains("--bootstrap"),
        "{warning}"
    );
}
