use std::net::TcpListener;

use rdkafka::Message;
use rdkafka::message::Headers;
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};
use tempfile::tempdir;

use crate::harness::{Broker, events, lines, random_log};
use crate::support::{mirw, run};

#[test]
fn the_topic_settles_on_exact_lists_after_a_backfill_and_after_live_events() {
    let (mut broker, log) = (Broker::any(), random_log(3, 200, 4000));
    broker.feed(&lines(&log[..3000]));
    let service = broker.serve("");
    broker.settle(&[&service]);
    broker.assert_exact("");
    broker.feed(&lines(&log[3000..]));
    broker.settle(&[&service]);
    broker.assert_exact("");
    assert_eq!(service.metric("mirw_consumer_lag"), 0.0);
    service.stop();
}

#[test]
fn a_malformed_record_is_named_and_kept_and_a_null_is_only_counted() {
    let mut broker = Broker::any();
    for value in [
        Some(&b"ana,bo"[..]),
        None,
        Some(b"{\"source\":1}"),
        Some(b"bo cy 1767225600"),
    ] {
        broker.put(&broker.input, Some(1), "key", value);
    }
    let service = broker.serve(&format!("--dead-letter-topic {}", broker.dead_letters));
    broker.settle(&[&service]);
    assert_eq!(
        ["applied", "null", "rejected"].map(|outcome| service.events(outcome)),
        [3.0, 1.0, 1.0]
    );
    assert!(service.log().contains("partition 1, offset 2"));
    let [letter] = &broker.records(&broker.dead_letters)[..] else {
        panic!("expected one dead letter")
    };
    let reason = letter
        .headers()
        .unwrap()
        .iter()
        .find(|header| header.key == "reason")
        .unwrap();
    assert_eq!(letter.payload(), Some(&b"{\"source\":1}"[..]));
    assert!(
        str::from_utf8(reason.value.unwrap())
            .unwrap()
            .contains("target")
    );
}

#[test]
fn a_clean_restart_republishes_nothing_and_a_new_model_everything() {
    let (mut broker, state) = (Broker::any(), tempdir().unwrap());
    let flags = format!("--state-dir {}", state.path().display());
    broker.feed(&lines(&random_log(4, 100, 1000)));
    let first = broker.serve(&flags);
    broker.settle(&[&first]);
    first.stop();

    let second = broker.serve(&flags);
    second.await_settled_with("marks");
    assert_eq!(
        (
            second.metric("mirw_lists_published_total"),
            second.events("applied") + second.events("duplicate")
        ),
        (0.0, 0.0)
    );
    second.stop();

    let third = broker.serve(&format!("{flags} --scorer srw"));
    third.await_settled_with("marks");
    assert_eq!(
        third.metric("mirw_lists_published_total"),
        broker.table().0.len() as f64
    );
    broker.assert_exact("--scorer srw");
}

#[test]
fn without_state_the_graph_is_rebuilt_and_wrong_lists_on_the_topic_are_repaired() {
    let mut broker = Broker::any();
    broker.feed(&lines(&random_log(5, 60, 400)));
    let first = broker.serve("");
    broker.settle(&[&first]);
    first.stop();
    let wrong = |node| {
        format!(
            r#"{{"node":"{node}","predictions":[{{"node":"ghost","score":1}}],"scorer":"mirw"}}"#
        )
    };
    for (node, partition) in [
        ("n1", None),
        ("gone", None),
        ("n2", Some(0)),
        ("n2", Some(1)),
    ] {
        broker.put(
            &broker.output,
            partition,
            node,
            Some(wrong(node).as_bytes()),
        );
    }
    let second = broker.serve("");
    second.await_settled_with("marks");
    broker.assert_exact("");

    broker.put(&broker.output, None, "n3", Some(wrong("n3").as_bytes()));
    second.await_that(|service| {
        service.metric("mirw_lists_repaired_total") == 2.0 && service.metric("mirw_settled") == 1.0
    });
    broker.assert_exact("");
}

#[test]
fn a_wrong_broker_topic_or_credential_is_named_and_no_secret_is() {
    let serve = |flags: String| {
        run(
            &mut mirw(&format!("serve --listen off --startup-timeout 1s {flags}")),
            "",
        )
    };
    let closed = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .to_string();
    serve(format!("--brokers {closed}")).failed(1, &[&closed, "refused"]);

    let broker = Broker::mock();
    broker
        .faults()
        .topic_error(
            "edgez",
            RDKafkaRespErr::RD_KAFKA_RESP_ERR_UNKNOWN_TOPIC_OR_PART,
        )
        .unwrap();
    serve(format!("--brokers {} --input-topic edgez", broker.address))
        .failed(1, &["\"edgez\" does not exist", "--input-topic"]);

    let sasl = "-X security.protocol=sasl_plaintext -X sasl.mechanism=PLAIN -X sasl.username=ana -X sasl.password=hunter2";
    for (flags, code, phrase) in [
        (sasl, 1, "SASL"),
        ("-X sasl.pasword=hunter2", 2, "sasl.pasword"),
        ("-X hunter2", 2, "KEY=VALUE"),
    ] {
        let refusal = serve(format!("--brokers {} {flags}", broker.address));
        assert!(!refusal.stderr.contains("hunter2"));
        refusal.failed(code, &[phrase]);
    }
}

#[test]
fn a_rejected_message_ends_the_service_and_the_feed_with_its_cause() {
    let mut broker = Broker::mock();
    broker.feed("a b\nb c\n");
    broker.faults().request_errors(
        RDKafkaApiKey::Produce,
        &[RDKafkaRespErr::RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED; 50],
    );
    broker
        .serve("")
        .exit()
        .failed(1, &["\"predictions\"", "authorization"]);
    run(
        &mut mirw(&format!("feed - --brokers {}", broker.address)),
        "a b\n",
    )
    .failed(1, &["\"edges\"", "authorization"]);
}

#[test]
fn format_version_1_resumes_at_its_offsets() {
    let (mut broker, state) = (Broker::mock(), tempdir().unwrap());
    std::fs::copy(
        "tests/fixtures/state-v1/kafka/checkpoint",
        state.path().join("checkpoint"),
    )
    .unwrap();
    let producer: BaseProducer = broker.config().create().unwrap();
    for (value, partition) in ["ana hub", "bo hub", "cy hub"].into_iter().zip([0, 0, 2]) {
        let record = BaseRecord::<str, _>::to("edges")
            .partition(partition)
            .timestamp(1_767_225_600_000);
        producer.send(record.payload(value)).unwrap();
    }
    producer.flush(None).unwrap();
    let service = broker.serve(&format!("--state-dir {}", state.path().display()));
    broker.settle(&[&service]);
    assert_eq!(
        (service.events("applied"), service.events("duplicate")),
        (1.0, 0.0)
    );
    assert_eq!(
        broker.table().0.keys().collect::<Vec<_>>(),
        ["ana", "bo", "cy"]
    );
}

#[test]
fn an_output_topic_that_holds_other_data_is_refused_and_left_alone() {
    let mut broker = Broker::any();
    broker.feed("a b\nb c\n");
    (0..6).for_each(|partition| {
        broker.put(&broker.output, Some(partition), "order", Some(b"two teas"))
    });
    broker
        .serve("")
        .exit()
        .failed(1, &["no lists", "--output-topic"]);
    assert_eq!(broker.records(&broker.output).len(), 6);
}

#[test]
fn a_window_over_a_sparse_and_partly_dated_log_ends_as_predict_does() {
    let mut broker = Broker::any();
    let day = |number: i64| 1_700_000_000 + number * 86_400;
    let log: String = (0..20)
        .map(|number| format!("hub n{number} {}\n", day(10 * number)))
        .collect();
    broker.feed(&format!("{log}hub late {}\nhub undated \\N\n", day(191)));
    let service = broker.serve("--window 7d");
    service.await_settled_with("undated");
    broker.assert_exact("--window 7d");
}

#[test]
fn posted_events_go_to_the_topic_and_the_next_query_sees_them() {
    let mut broker = Broker::any();
    broker.feed("ana hub\n");
    let service = broker.serve("--accept-events");
    broker.settle(&[&service]);
    let before = broker.records(&broker.input).len();
    for node in 0..12 {
        service.send(&events(&format!("n{node}-hub")));
        assert_eq!(service.members("ana", "k=100").len(), node + 1);
    }
    service.send(&events("hide:n0 dismiss:ana-n1 remove:hub-n2"));
    assert_eq!(service.members("ana", "k=1"), ["n10"]);
    assert_eq!(service.post("/v1/events", &(events("a-b") + "{}")).0, 400);
    assert_eq!(broker.records(&broker.input).len(), before + 15);
    broker.settle(&[&service]);
    assert_eq!(broker.table().0["ana"].len(), 9);
}
