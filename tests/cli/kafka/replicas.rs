use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};

use crate::harness::{Broker, Service, lines, random_log};

/// Waits until each replica owns some of the `partitions`, and together they own them all.
pub fn await_shares(replicas: &[&Service], partitions: f64) {
    replicas[0].await_that(|_| {
        let shares: Vec<_> = replicas
            .iter()
            .map(|replica| replica.metric("mirw_owned_partitions"))
            .collect();
        !shares.contains(&0.0) && shares.iter().sum::<f64>() == partitions
    });
}

#[test]
fn two_replicas_share_the_lists_and_each_answers_for_any_node() {
    let mut broker = Broker::any();
    let [first, second] = [(); 2].map(|()| broker.serve(""));
    await_shares(&[&first, &second], 6.0);
    broker.feed(&run_of_adds());
    broker.settle(&[&first, &second]);
    broker.assert_exact("");
    assert_eq!(
        first.json("/v1/nodes/n1/predictions"),
        second.json("/v1/nodes/n1/predictions")
    );
    let new_links = [&first, &second].map(|replica| replica.metric("mirw_new_links_total"));
    assert!(new_links.iter().all(|&count| count > 0.0));
    assert_eq!(new_links.iter().sum::<f64>(), first.metric("mirw_edges"));
}

fn run_of_adds() -> String {
    let mut log = random_log(12, 100, 600);
    log.retain(|event| event.contains("\"add\""));
    lines(&log)
}

#[test]
fn the_topic_converges_when_replicas_are_killed_paused_and_added_during_a_feed() {
    let (mut broker, log) = (Broker::any(), random_log(13, 150, 3000));
    let mut parts = log.chunks(500).map(lines);
    let [steady, killed, paused] = [(); 3].map(|()| broker.serve("--threads 1"));
    broker.feed(&parts.next().unwrap());
    await_shares(&[&steady, &killed, &paused], 6.0);

    broker.feed(&parts.next().unwrap());
    drop(killed);
    broker.feed(&parts.next().unwrap());
    paused.signal(libc::SIGSTOP);
    broker.feed(&parts.next().unwrap());
    await_shares(&[&steady], 6.0);
    broker.settle(&[&steady]);

    // The paused replica wakes with a stale graph, and still believes that it owns its partitions.
    paused.signal(libc::SIGCONT);
    let added = broker.serve("--threads 1");
    parts.for_each(|part| _ = broker.feed(&part));
    let replicas = [&steady, &paused, &added];
    await_shares(&replicas, 6.0);
    broker.settle(&replicas);
    broker.assert_exact("");
}

#[test]
fn replicas_that_the_group_leaves_without_partitions_publish_every_list_and_do_not_fight() {
    let mut broker = Broker::mock();
    broker.faults().request_errors(
        RDKafkaApiKey::JoinGroup,
        &[RDKafkaRespErr::RD_KAFKA_RESP_ERR_COORDINATOR_LOAD_IN_PROGRESS; 1000],
    );
    let [first, second] = [(); 2].map(|()| broker.serve(""));
    broker.feed(&lines(&random_log(14, 80, 600)));
    broker.settle(&[&first, &second]);
    broker.settle(&[&first, &second]);
    assert!(first.log().contains("has not handed out its partitions"));
    broker.assert_exact("");

    broker
        .faults()
        .clear_request_errors(RDKafkaApiKey::JoinGroup);
    await_shares(&[&first, &second], 6.0);
    broker.settle(&[&first, &second]);
    broker.assert_exact("");
}
