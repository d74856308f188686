//! Kills at random moments, amid broker faults, outages, trimming, compaction, posted events, racing forgets, wrong
//! clocks, late replicas and lost disks.
//!
//! Whenever replicas say that they have settled, their digests must be that of the log, and the suggestions exact. A
//! replica may refuse instead, and an operator then starts again from a snapshot. Every run ends by comparing two
//! replicas with a rebuild. `KILLS` and `SEED` make longer runs. The mock has the broker faults, and a started broker
//! the compaction.

mod application;
mod trial;

use std::time::Duration;

use application::add;
use serde_json::json;
use trial::Trial;

use crate::harness::{Proxy, Service, random_log, with_annotations};

const EVENTS_PER_ROUND: usize = 100;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

#[test]
fn replicas_agree_and_lists_are_exact_or_refused_after_kills_at_random_moments() {
    let kills = setting("KILLS", 8) as usize;
    let seed = setting("SEED", 0);
    let folder = tempfile::tempdir().unwrap();
    let mut trial = Trial::new(seed, folder.path());
    let log = random_log(seed, 60, (kills + 1) * EVENTS_PER_ROUND);
    let log = with_annotations(log, seed);
    let (first_events, later_events) = log.split_at(EVENTS_PER_ROUND);
    trial.application.produce_all(first_events);
    let first = trial.start("first");
    assert!(trial.judge(&[first]));

    // A rebuild needs the whole topic since the last snapshot, so only the first half of the rounds trim it.
    let rounds: Vec<&[String]> = later_events.chunks(EVENTS_PER_ROUND).collect();
    let (early_rounds, late_rounds) = rounds.split_at(kills / 2);
    for events in early_rounds {
        run_round_with_trimming(&mut trial, events);
    }
    if trial.may_refuse {
        trial.start_over_from_a_snapshot();
    }
    for (round, events) in late_rounds.iter().enumerate() {
        if round % 8 == 1 && trial.broker.can_be_proxied() {
            run_round_with_outages(&mut trial, events);
        } else {
            let replicas = start_and_send(&mut trial, events, true);
            if trial.one_in(3) {
                assert!(trial.judge(&replicas));
            }
            kill(&mut trial, replicas);
        }
    }

    let replicas = [trial.start("first"), trial.start("second"), trial.rebuild()];
    assert!(trial.judge(&replicas));
    let application = &trial.application;
    println!(
        "seed {seed}: {:?}, {} posts stored, {} attempts failed",
        trial.counts, application.stored_posts, application.failed_posts
    );
}

fn run_round_with_trimming(trial: &mut Trial, events: &[String]) {
    let will_trim = trial.one_in(4);
    // A record that outlives a forget has to be read back, which is impossible once it has been trimmed.
    let replicas = start_and_send(trial, events, !will_trim);
    let have_all_refused = trial.one_in(3) && !trial.judge(&replicas);
    if will_trim {
        let partition = trial.random.i32(0..3);
        trial.broker.trim(&[partition]);
        trial.may_refuse = true;
    }
    kill(trial, replicas);
    if have_all_refused {
        trial.start_over_from_a_snapshot();
    }
}

/// Starts one or two replicas, perhaps on empty disks, and sends a round's events in every way.
fn start_and_send(trial: &mut Trial, events: &[String], has_races: bool) -> Vec<Service> {
    for disk in ["first", "second"] {
        if trial.one_in(6) {
            trial.lose(disk);
        }
    }
    let mut replicas = vec![trial.start("first")];
    trial.application.produce_all(&events[..40]);
    if trial.one_in(2) {
        replicas.push(trial.start("second"));
    }
    trial.inject_fault();
    let mut targets: Vec<&Service> = replicas.iter().collect();
    for request in events[40..70].chunks(10) {
        targets.rotate_left(1);
        trial.application.post_all(request, &targets);
        // A replica that refuses could not tell how the race has ended.
        if has_races && !trial.may_refuse {
            trial.application.race_with_posted_forget(targets[0]);
        }
    }
    if has_races {
        trial.application.overtake_a_forget();
    }
    trial.application.produce_future_edges();
    trial.application.produce_all(&events[70..]);
    replicas
}

/// Cuts one of two replicas off from the broker while events are posted to it: first briefly, and then until it
/// answers with a failure.
fn run_round_with_outages(trial: &mut Trial, events: &[String]) {
    let proxy = Proxy::before(&trial.broker.address);
    let replicas = [trial.start_behind(&proxy, "first"), trial.start("second")];
    let [cut_off, connected] = &replicas;
    trial.application.post_all(&events[..20], &[cut_off]);

    let outage = Duration::from_millis(trial.random.u64(..500));
    proxy.cut_off(true);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            trial
                .application
                .post_all(&events[20..40], &[cut_off, connected])
        });
        std::thread::sleep(outage);
        proxy.cut_off(false);
    });

    // If the failed request were delivered after the outage, it would bring this edge back.
    let mut edge = add("n0", &format!("fleeting{}", trial.counts.outages));
    let failing_request = [&events[40..60], &[edge.to_string()]].concat();
    proxy.cut_off(true);
    trial
        .application
        .post_all(&failing_request, &[cut_off, connected]);
    edge["op"] = json!("remove");
    trial
        .application
        .post_all(&[edge.to_string()], &[connected]);
    trial.application.post_all(&events[60..80], &[connected]);
    proxy.cut_off(false);
    trial.counts.outages += 2;

    trial
        .application
        .post_all(&events[80..], &[cut_off, connected]);
    assert!(trial.judge(&replicas));
    kill(trial, replicas.into());
}

/// Kills the replicas after a random wait. One that has ended by itself must have had a reason to refuse.
fn kill(trial: &mut Trial, replicas: Vec<Service>) {
    std::thread::sleep(Duration::from_millis(trial.random.u64(..600).pow(2) / 600));
    for mut replica in replicas {
        if replica.has_ended() {
            let log = replica.exit().stderr;
            assert!(
                trial.may_refuse && log.contains("--accept-data-loss"),
                "{log}"
            );
        }
    }
}
