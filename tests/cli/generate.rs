//! `mirw generate`.

use crate::support::{mirw, run};

#[test]
fn generate_is_seeded_and_refuses_an_impossible_size() {
    let [first, again, other] = [1, 1, 2].map(|seed| {
        run(
            &mut mirw(&format!("generate --nodes 50 --edges 200 --seed {seed}")),
            "",
        )
        .succeeded()
        .stdout
    });
    assert!(first == again && first != other);
    let counts = run(&mut mirw("inspect - --json"), first).json();
    assert_eq!(
        (&counts["nodes"], &counts["edges"], &counts["timed"]),
        (&50.into(), &200.into(), &true.into())
    );
    run(&mut mirw("generate --nodes 4 --edges 7"), "").failed(2, &["from 3 to 6"]);
}
