//! Logs that are not in order of time.

use super::*;

#[test]
fn only_disorder_that_can_change_the_graph_earns_a_warning() {
    let warns = |rows: &str, flags: &str| {
        let table = format!(
            "source,target,weight,time,op\n{}\n",
            rows.replace(' ', "\n")
        );
        read_info(table, flags).disorder.is_some()
    };
    let weighted = "--weight-column weight";
    let removed_first = "a,b,1,2026-03-01,remove a,b,1,2026-01-01,add";
    assert!(warns(removed_first, ""));
    assert!(!warns(removed_first, "--sort"));
    assert!(!warns("a,b,1,2026-01-01,add a,b,1,2026-03-01,remove", ""));

    let older_weight_last = "a,b,1,2026-03-01,add b,a,5,2026-01-01,add";
    assert!(warns(older_weight_last, weighted));
    assert!(!warns(older_weight_last, ""));
    assert!(!warns(older_weight_last, &format!("{weighted} --directed")));
    assert!(!warns(
        older_weight_last,
        &format!("{weighted} --weights sum")
    ));
}

#[test]
fn sorting_is_stable_across_batches_and_keeps_a_row_without_a_time_in_its_place() {
    let rows = log(5000, |index, _, _| {
        format!("{index},0,{}", 1_767_607_200 - index / 2)
    });
    let events = try_read_events(format!("source,target,time\n{rows}last,0,\n"), "--sort").unwrap();
    let sources: Vec<&str> = events.iter().map(|event| &*event.source).collect();
    assert_eq!(sources.len(), 5001);
    assert_eq!(sources[..5], ["4998", "4999", "last", "4996", "4997"]);
    assert_eq!(sources[4999..], ["0", "1"]);
    assert!(warnings("a,b\nb,c\n", "--sort").contains("no row has a time"));
}
