//! Clients that take much, and a service that goes on serving the others.

use std::collections::BTreeMap;
use std::io::Read;
use std::net::TcpStream;
use std::os::unix::process::CommandExt;
use std::time::Duration;

use serde_json::Value;
use tempfile::tempdir;

use super::apps::start;
use crate::harness::{Service, Table, events};
use crate::support::{mirw, run};

fn connect(service: &Service) -> TcpStream {
    let stream = TcpStream::connect(service.address().trim_start_matches("http://")).unwrap();
    stream
        .set_read_timeout(Some(Duration::from_secs(45)))
        .unwrap();
    stream
}

#[test]
fn more_idle_connections_than_descriptors_stop_neither_health_nor_writes_nor_checkpoints() {
    const DESCRIPTORS: u64 = 64;
    let state = tempdir().unwrap();
    let flags = format!(
        "--accept-events --checkpoint-every 50ms --state-dir {}",
        state.path().display()
    );
    let mut command = Service::command(&flags);
    // SAFETY: `fcntl` and `setrlimit` may be called between a fork and an exec.
    unsafe {
        command.pre_exec(|| {
            // The mock brokers of other tests have sockets that a child would inherit, at the cost of its reserve.
            for descriptor in 3..DESCRIPTORS as i32 {
                libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC);
            }
            libc::setrlimit(
                libc::RLIMIT_NOFILE,
                &libc::rlimit {
                    rlim_cur: DESCRIPTORS,
                    rlim_max: DESCRIPTORS,
                },
            );
            Ok(())
        });
    }
    let service = Service::spawn(command);
    let mut idle = Vec::from_iter((0..2 * DESCRIPTORS).map(|_| connect(&service)));
    assert_eq!(
        idle[0].read(&mut [0]).unwrap(),
        0,
        "the oldest connection makes room"
    );
    service.send(&events("a-hub b-hub"));
    service.await_checkpoint();
    assert_eq!(service.get("/healthz"), (200, "ok\n".to_owned()));
    assert_eq!(service.metric("mirw_checkpoint_failures_total"), 0.0);
    assert_eq!(
        idle.pop().unwrap().read(&mut [0]).unwrap(),
        0,
        "the newest times out"
    );
}

#[test]
fn queries_are_answered_while_one_large_request_is_being_applied() {
    const LEAVES: u64 = 6000;
    let state = tempdir().unwrap();
    let service = start(&state, "--scorer blend");
    service.send(&events("first-hub"));
    let pairs =
        String::from_iter((0..LEAVES).map(|leaf| format!("n{leaf}-hub n{leaf}-n{} ", leaf / 2)));
    let hub_degree = || {
        service.json("/v1/nodes/hub/predictions?k=1&explain=false")["degree"]
            .as_u64()
            .unwrap()
    };
    let mut has_seen_a_part = false;
    std::thread::scope(|scope| {
        let poster = scope.spawn(|| service.send(&events(&pairs)));
        while !poster.is_finished() && !has_seen_a_part {
            has_seen_a_part = (2..LEAVES).contains(&hub_degree());
        }
    });
    assert!(has_seen_a_part);
    assert_eq!(hub_degree(), LEAVES + 1);
}

fn members(table: Table) -> BTreeMap<String, Vec<String>> {
    let names = |entries: Vec<(String, f64)>| entries.into_iter().map(|(node, _)| node).collect();
    table
        .0
        .into_iter()
        .map(|(node, entries)| (node, names(entries)))
        .collect()
}

#[test]
fn a_trickle_of_events_publishes_at_most_twice_the_lists_that_truly_change() {
    const TRICKLE: usize = 6;
    let log = run(&mut mirw("generate --nodes 2500 --seed 3"), "")
        .succeeded()
        .stdout;
    let log = Vec::from_iter(log.lines().map(|line| format!("{line}\n")));
    let loaded = log.len() - TRICKLE;
    let exact = |events: usize| {
        members(Table::from_iter(
            run(&mut mirw("predict -"), log[..events].concat()).json_lines(),
        ))
    };
    let stages = Vec::from_iter((loaded..=log.len()).map(exact));
    let changes_between = |pair: &[BTreeMap<_, _>]| {
        pair[1]
            .iter()
            .filter(|&(node, list)| pair[0].get(node) != Some(list))
            .count()
    };
    let true_changes: usize = stages.windows(2).map(changes_between).sum();

    let mut service = Service::start("--input - --output /dev/null");
    let mut published_after = |events: usize, text: &str| {
        service.write(text);
        let is_settled = |status: Value| status["events"] == events && status["settled"] == true;
        service.await_that(|service| is_settled(service.json("/v1/status")));
        service.metric("mirw_lists_published_total")
    };
    let before = published_after(loaded, &log[..loaded].concat());
    let after = (loaded..log.len())
        .map(|index| published_after(index + 1, &log[index]))
        .fold(0.0, f64::max);
    let published = after - before;
    println!("{published} lists were published, and {true_changes} truly changed");
    assert!(published <= 2.0 * true_changes as f64);
}
