//! Topics that no longer hold everything, and the ways to start regardless.

use std::fs;

use serde_json::json;
use tempfile::{TempDir, tempdir};

use super::replicas::await_shares;
use crate::harness::{Broker, Service, events, lines, random_log, unix_millis};

const ALL: [i32; 3] = [0, 1, 2];
const SNAPSHOT: &str = "user_id,friend_id\nana,hub\nbo,hub\ncy,hub\ndee,hub\n";

fn event(op: &str, source: &str, target: &str) -> String {
    format!(
        "{}\n",
        json!({"op": op, "source": source, "target": target})
    )
}

/// The flag that loads [`SNAPSHOT`], whose links go before all others in the broker's log.
fn bootstrap(broker: &mut Broker, folder: &TempDir) -> String {
    fs::write(folder.path().join("friends.csv"), SNAPSHOT).unwrap();
    broker.log.insert_str(
        0,
        &["ana", "bo", "cy", "dee"]
            .map(|node| event("add", node, "hub"))
            .concat(),
    );
    format!("--bootstrap {}/friends.csv", folder.path().display())
}

#[track_caller]
fn assert_refuses(replica: &Service) {
    replica.await_log("knows less history");
    for route in [
        "/readyz",
        "/queryz",
        "/v1/nodes/marks/predictions",
        "/v1/nodes/marks",
        "/v1/nodes?q=marks",
    ] {
        let (status, reason) = replica.get(route);
        assert!(
            status == 503 && reason.contains("knows less history"),
            "{route}: {reason}"
        );
    }
    let metrics = [
        "mirw_graph_incomplete",
        "mirw_settled",
        "mirw_owned_partitions",
    ];
    assert_eq!(metrics.map(|name| replica.metric(name)), [1.0, 0.0, 0.0]);
    assert_eq!(replica.get("/healthz").0, 200);
}

#[test]
fn a_late_replica_leaves_the_lists_alone_until_it_is_told_to_accept_the_loss() {
    let (mut broker, state, log) = (Broker::any(), tempdir().unwrap(), random_log(1, 80, 800));
    let flags = format!("--state-dir {}", state.path().display());
    let first = broker.serve("");
    broker.feed(&lines(&log[..500]));
    broker.settle(&[&first]);
    first.stop();
    broker.trim(&ALL);
    let (lists, fed) = (broker.table(), broker.log.len());
    broker.feed(&lines(&log[500..]));
    for _ in 0..2 {
        let late = broker.serve(&flags);
        assert_refuses(&late);
        late.stop();
    }
    assert_eq!(broker.table(), lists);

    broker.log.drain(..fed);
    for flags in [format!("{flags} --accept-data-loss"), flags] {
        let late = broker.serve(&flags);
        broker.settle(&[&late]);
        broker.assert_exact("");
        assert_eq!(
            (
                late.metric("mirw_graph_incomplete"),
                late.metric("mirw_ready")
            ),
            (1.0, 1.0)
        );
        late.stop();
    }
}

#[test]
fn a_first_start_on_a_trimmed_topic_says_so_and_gives_way_to_a_replica_that_knows_more() {
    let (mut broker, folder) = (Broker::any(), tempdir().unwrap());
    broker.feed(&event("add", "ana", "hub"));
    broker.trim(&ALL);
    let partial = broker.serve("");
    // The better replica shows itself by its lists, so whichever partitions it gets must hold some.
    broker.feed(&String::from_iter(
        (0..40).map(|node| event("add", &format!("x{node}"), "hub")),
    ));
    broker.settle(&[&partial]);
    assert!(
        partial.log().contains("THE BEGINNING OF TOPIC")
            && partial.get("/healthz").1.contains("incomplete")
    );

    let flags = bootstrap(&mut broker, &folder);
    let whole = broker.serve(&flags);
    assert_refuses(&partial);
    await_shares(&[&whole], 6.0);
    broker.settle(&[&whole]);
    broker.assert_exact("");
}

#[test]
fn records_lost_to_retention_stop_a_restart_and_leave_a_lasting_mark() {
    let (mut broker, state) = (Broker::any(), tempdir().unwrap());
    let flags = format!("--state-dir {}", state.path().display());
    let service = broker.serve(&flags);
    broker.settle(&[&service]);
    assert_eq!(service.metric("mirw_graph_incomplete"), 0.0);
    service.stop();
    broker.put(&broker.input, Some(2), "key", Some(b"lost hub"));
    broker.trim(&[2]);

    broker
        .serve(&flags)
        .exit()
        .failed(1, &["partition 2 were deleted", "--accept-data-loss"]);
    for flags in [format!("{flags} --accept-data-loss"), flags] {
        let service = broker.serve(&flags);
        broker.settle(&[&service]);
        assert_eq!(service.metric("mirw_graph_incomplete"), 1.0);
        service.stop();
    }
}

#[test]
fn a_snapshot_comes_before_the_topic_is_read_once_and_is_needed_by_every_new_replica() {
    let (mut broker, folder) = (Broker::any(), tempdir().unwrap());
    broker.feed(
        &[
            event("remove", "bo", "hub"),
            event("add", "eve", "hub"),
            event("forget", "cy", ""),
        ]
        .concat(),
    );
    let snapshot = bootstrap(&mut broker, &folder);
    let flags = format!("{snapshot} --state-dir {}/state", folder.path().display());
    let first = broker.serve(&flags);
    broker.settle(&[&first]);
    assert_eq!(
        broker.table().0.keys().collect::<Vec<_>>(),
        ["ana", "dee", "eve"]
    );
    assert_refuses(&broker.serve(""));
    broker.feed(&event("remove", "ana", "hub"));
    broker.settle(&[&first]);
    first.stop();

    fs::remove_file(folder.path().join("friends.csv")).unwrap();
    let again = broker.serve(&flags);
    broker.trim_behind(&[&again]);
    fs::write(folder.path().join("friends.csv"), SNAPSHOT).unwrap();
    assert_refuses(&broker.serve(&snapshot));
    broker.settle(&[&again]);
    broker.assert_exact("");
}

#[test]
fn a_snapshot_that_cannot_be_read_whole_ends_the_start() {
    let (broker, folder) = (Broker::any(), tempdir().unwrap());
    let flags = format!(
        "--bootstrap {0}/friends.csv --state-dir {0}/state",
        folder.path().display()
    );
    broker.serve(&flags).exit().failed(1, &["friends.csv"]);
    for (text, phrase) in [
        ("", "holds no link"),
        ("source,target\na,b\nc,\n", "line 3"),
    ] {
        fs::write(folder.path().join("friends.csv"), text).unwrap();
        broker
            .serve(&flags)
            .exit()
            .failed(1, &["friends.csv", phrase]);
    }
    assert_eq!(
        fs::read_dir(folder.path().join("state")).unwrap().count(),
        0
    );
}

#[test]
#[ignore = "needs a started broker"]
fn a_snapshots_time_keeps_out_an_old_link_whose_forget_is_gone() {
    let (mut broker, folder) = (Broker::started(), tempdir().unwrap());
    broker.put(&broker.input, Some(0), "link", Some(b"private hub"));
    broker.put(
        &broker.input,
        Some(1),
        "forget",
        Some(event("forget", "private", "").as_bytes()),
    );
    broker.trim(&[1]);
    let flags = format!(
        "--bootstrap-time {1} {0}",
        bootstrap(&mut broker, &folder),
        unix_millis()
    );
    broker.feed(&event("remove", "bo", "hub"));
    let service = broker.serve(&flags);
    broker.settle(&[&service]);
    broker.assert_exact("");
    assert!(service.log().contains("partitions [1] of topic"));
    assert_eq!(service.metric("mirw_graph_incomplete"), 0.0);

    // The same snapshot is no newer for being given without its time.
    broker.trim_behind(&[&service]);
    let timeless = bootstrap(&mut broker, &folder);
    assert_refuses(&broker.serve(&timeless));
}

#[test]
#[ignore = "needs a started broker"]
fn a_snapshot_from_before_all_that_retention_keeps_makes_an_incomplete_graph() {
    let (mut broker, folder) = (
        Broker::started_with(&[("retention.ms", "3600000")]),
        tempdir().unwrap(),
    );
    broker.feed(&event("add", "eve", "hub"));
    broker.trim(&ALL);
    let flags = format!(
        "{} --bootstrap-time 2020-01-01T00:00:00Z",
        bootstrap(&mut broker, &folder)
    );
    let service = broker.serve(&flags);
    service.await_that(|service| service.metric("mirw_graph_incomplete") == 1.0);
    service.await_log("export a new snapshot");
}

#[test]
fn a_new_replica_starts_from_the_store_after_every_disk_is_lost() {
    let (mut broker, store, log) = (Broker::any(), tempdir().unwrap(), random_log(2, 80, 800));
    let flags = format!(
        "--checkpoint-store file://{} --checkpoint-every 20ms",
        store.path().display()
    );
    let replicas = [(); 2].map(|()| broker.serve(&flags));
    broker.feed(&lines(&log[..500]));
    await_shares(&[&replicas[0], &replicas[1]], 6.0);
    broker.trim_behind(&[&replicas[0], &replicas[1]]);
    replicas.into_iter().for_each(|replica| _ = replica.stop());
    broker.feed(&lines(&log[500..]));
    let service = broker.serve(&flags);
    broker.settle(&[&service]);
    broker.assert_exact("");
    assert_eq!(service.metric("mirw_graph_incomplete"), 0.0);
}

#[test]
fn a_store_that_is_away_stops_only_a_start_that_the_topic_cannot_stand_in_for() {
    let (mut broker, folder) = (Broker::any(), tempdir().unwrap());
    let closed = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let settings = format!(
        "aws_endpoint=http://{closed}\naws_access_key_id=dummy\naws_secret_access_key=hunter2\n"
    );
    fs::write(folder.path().join("store"), settings).unwrap();
    let flags = format!(
        "--checkpoint-store s3://bucket/mirw --checkpoint-store-config {}/store --checkpoint-every 20ms",
        folder.path().display()
    );
    let service = broker.serve(&flags);
    broker.feed(&lines(&random_log(3, 50, 200)));
    broker.settle(&[&service]);
    broker.assert_exact("");
    service.await_that(|service| service.metric("mirw_checkpoint_upload_failures_total") > 0.0);
    assert!(
        service.get("/healthz").1.contains("s3://bucket/mirw")
            && !service.log().contains("hunter2")
    );
    drop(service);
    broker.trim(&[0]);
    broker.serve(&flags).exit().failed(
        1,
        &["checkpoint store cannot be read", "lost its beginning"],
    );
}

#[test]
#[ignore = "needs a started broker"]
fn blocks_hides_and_dismissals_from_before_a_snapshots_time_are_carried_over() {
    let mut broker = Broker::started();
    let folder = tempdir().unwrap();
    broker.feed(&events(
        "gone-hub block:ana-bo hide:cy block:ana-dee unblock:ana-dee dismiss:dee-bo",
    ));
    broker.feed(&events("hide:eve forget:eve"));
    let jetstream_block = |operation: &str, key: &str, subject: &str| {
        let commit = json!({
            "collection": "app.bsky.graph.block", "operation": operation, "rkey": key, "record": {"subject": subject}
        });
        let message = json!({"did": "eve", "time_us": unix_millis() * 1000, "kind": "commit", "commit": commit});
        broker.put(
            &broker.input,
            Some(0),
            "eve",
            Some(message.to_string().as_bytes()),
        );
    };
    jetstream_block("create", "lifted", "ana");
    jetstream_block("create", "standing", "bo");
    jetstream_block("delete", "lifted", "");

    let snapshot = bootstrap(&mut broker, &folder);
    let flags = format!(
        "{snapshot} --bootstrap-time {} --state-dir {}/state",
        unix_millis(),
        folder.path().display()
    );
    broker.feed(&events("eve-hub"));
    for is_restart in [false, true] {
        let service = broker.serve(&flags);
        service.await_settled_with("eve");
        assert_eq!(service.members("ana", ""), ["dee", "eve"]);
        assert_eq!(service.members("dee", ""), ["ana", "eve"]);
        assert_eq!(service.members("eve", ""), ["ana", "dee"]);
        assert_eq!(
            service.log().contains("carried over 8 records"),
            !is_restart
        );
        service.stop();
    }
}
