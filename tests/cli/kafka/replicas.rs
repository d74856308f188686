use crate::harness::{Broker, Service, lines, random_log};

/// Waits until each replica owns some of the `partitions`, and together they own them all.
fn await_shares(replicas: &[&Service], partitions: f64) {
    replicas[0].await_that(|_| {
        let shares: Vec<_> = replicas.iter().map(|replica| replica.metric("mirw_owned_partitions")).collect();
        !shares.contains(&0.0) && shares.iter().sum::<f64>() == partitions
    });
}

#[test]
fn two_replicas_share_the_lists_and_each_answers_for_any_node() {
    let mut broker = Broker::mock();
    let [first, second] = [(); 2].map(|()| broker.serve(""));
    await_shares(&[&first, &second], 6.0);
    broker.feed(&run_of_adds());
    broker.settle(&[&first, &second]);
    broker.assert_exact("");
    assert_eq!(first.json("/v1/nodes/n1/predictions"), second.json("/v1/nodes/n1/predictions"));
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
#[ignore = "needs a started broker"]
fn the_topic_converges_when_replicas_are_killed_paused_and_added_during_a_feed() {
    let (mut broker, log) = (Broker::started(), random_log(13, 300, 6000));
    let mut parts = log.chunks(1000).map(lines);
    let [steady, killed, paused] = [(); 3].map(|()| broker.serve("--threads 1"));
    broker.feed(&parts.next().unwrap());
    await_shares(&[&steady, &killed, &paused], 12.0);

    broker.feed(&parts.next().unwrap());
    drop(killed);
    broker.feed(&parts.next().unwrap());
    paused.signal(libc::SIGSTOP);
    broker.feed(&parts.next().unwrap());
    await_shares(&[&steady], 12.0);
    broker.settle(&[&steady]);

    // The paused replica wakes with a stale graph, and still believes that it owns its partitions.
    paused.signal(libc::SIGCONT);
    let added = broker.serve("--threads 1");
    parts.for_each(|part| broker.feed(&part));
    let replicas = [&steady, &paused, &added];
    await_shares(&replicas, 12.0);
    broker.settle(&replicas);
    broker.assert_exact("");
}
