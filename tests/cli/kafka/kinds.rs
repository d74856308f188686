//! Directions, sides, weights and layers, from `feed` through replicas and restarts.

use std::collections::BTreeSet;

use rdkafka::Message;
use tempfile::tempdir;

use super::replicas::await_shares;
use crate::harness::{Broker, KINDS, lines, random_log, with_details};

#[test]
fn every_kind_settles_on_exact_lists_with_a_restart_and_a_replica_that_rebuilds() {
    for (kind, seed) in KINDS.into_iter().zip(20..) {
        let (mut broker, state) = (Broker::any(), tempdir().unwrap());
        let (log, flags) = (
            with_details(random_log(seed, 80, 1500), kind),
            format!("--state-dir {}", state.path().display()),
        );
        broker.kind = kind;
        broker.feed(&lines(&log[..700]));
        let first = broker.serve(&flags);
        broker.settle(&[&first]);
        first.stop();

        let restarted = broker.serve(&flags);
        restarted.await_settled_with("mark1");
        assert_eq!(
            restarted.metric("mirw_lists_published_total"),
            0.0,
            "{kind}"
        );
        let rebuilt = broker.serve("");
        broker.feed(&lines(&log[700..]));
        await_shares(&[&restarted, &rebuilt], 6.0);
        broker.settle(&[&restarted, &rebuilt]);
        broker.assert_exact("");
    }
}

#[test]
#[ignore = "needs a started broker"]
fn on_a_compacted_topic_each_tie_and_each_personal_block_has_a_key_of_its_own() {
    let mut broker = Broker::started_with(&[("cleanup.policy", "compact")]);
    broker.kind = "--directed --layer-column layer";
    broker.feed(
        "u,v,layer,op\na,b,like,add\nb,a,like,add\na,b,block,add\na,b,,block\nb,a,,block\na,b,like,remove\n",
    );
    let records = broker.records(&broker.input);
    assert_eq!(
        BTreeSet::from_iter(records.iter().map(|record| record.key())).len(),
        5
    );
}
