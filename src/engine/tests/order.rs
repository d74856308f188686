//! What is published, and what comes first.

use super::*;

const TWO_STARS: &str = "a-1 a-2 a-3 b-4 b-5 b-6";

#[test]
fn only_changed_lists_are_published() {
    let mut service = Service::with_links(TWO_STARS);
    service.engine.apply(&Event::add("a", "7"));
    let mut published = service.refresh(Pace::Settle, NEVER);
    published.sort();
    assert_eq!(published, ["1", "2", "3", "7"]);
    assert_eq!(service.engine.apply(&Event::add("7", "a")), Outcome::Duplicate);
    assert_eq!(service.engine.apply(&Event::add("7", "7")), Outcome::SelfLoop);
    assert_eq!(service.engine.apply(&Event::remove("1", "b")), Outcome::Absent);
    assert!(service.engine.is_settled());
}

#[test]
fn a_blocked_pair_comes_before_the_ends_of_earlier_events_and_those_before_their_neighbours() {
    let mut service = Service::with_links(TWO_STARS);
    service.engine.apply(&Event::add("1", "4"));
    service.engine.apply(&Event::block("5", "6"));
    let published = service.refresh(Pace::Owed, NEVER);
    assert_eq!(published[..4], ["5", "6", "1", "4"]);
    assert!(!service.members("5").contains(&"6"));
}

#[test]
fn a_forgotten_node_leaves_every_list_before_anything_is_paid_for() {
    let mut service = Service::new(Settings { refreshes_per_event: 0.0, ..Settings::default() });
    for leaf in 0..8 {
        service.engine.apply(&Event::add("hub", &leaf.to_string()));
    }
    service.settle();
    service.engine.apply(&Event::forget("3"));
    assert_eq!(service.refresh(Pace::Owed, NEVER)[0], "3");
    assert!(service.members("3").is_empty());
    assert!(service.table.keys().all(|node| !service.members(node).contains(&"3")));
}

#[test]
fn events_pay_for_a_fixed_number_of_refreshes() {
    let mut service = Service::with_links("a-1 a-2 a-3 a-4 a-5 a-6 a-7 a-8 a-9");
    let before = service.engine.counts().refreshed;
    service.engine.apply(&Event::add("a", "new"));
    service.refresh(Pace::Owed, NEVER);
    assert_eq!(service.engine.counts().refreshed - before, 4);
}

#[test]
fn a_hubs_leaves_do_not_hold_up_other_lists() {
    let mut service = Service::with_links(TWO_STARS);
    for leaf in 0..200 {
        service.engine.apply(&Event::add("hub", &format!("leaf{leaf}")));
    }
    service.engine.apply(&Event::add("1", "4"));
    assert_eq!(service.refresh(Pace::Owed, NEVER)[..2], ["1", "4"]);
}

#[test]
fn the_audit_finds_stale_lists_and_counts_ties_as_held() {
    let mut service = Service::new(Settings { top_k: 1, ..Settings::default() });
    let audit = |service: &mut Service, links: &[(&str, &str)]| {
        links.iter().for_each(|(source, target)| _ = service.engine.apply(&Event::add(source, target)));
        service.engine.prepare(Need::Current, NEVER);
        let source = service.engine.find("m").unwrap();
        service.engine.audit(&[source]).ratio()
    };
    assert_eq!(audit(&mut service, &[("hub", "m"), ("hub", "z")]), Some(0.0));
    service.settle();
    assert_eq!(audit(&mut service, &[("hub", "a")]), Some(1.0));
    assert_eq!(audit(&mut service, &[("a", "far")]), Some(0.0));
}

#[test]
fn a_new_owner_repairs_what_it_reads_back_and_leaves_the_rest() {
    let mut service = Service::new(Settings::default());
    service.engine.set_owned(Box::new(|_| false));
    for leaf in ["1", "2", "3", "4"] {
        service.engine.apply(&Event::add("hub", leaf));
    }
    service.engine.assume_published("1", Some(&["2".into(), "3".into(), "4".into()]));
    service.engine.assume_published("2", Some(&["1".into(), "3".into(), "gone".into()]));
    service.engine.assume_published("gone", Some(&["1".into()]));
    service.engine.set_owned(Box::new(|name| name != "4"));
    let mut published = service.refresh(Pace::Settle, NEVER);
    published.sort();
    assert_eq!(published, ["2", "3", "gone"]);
}
