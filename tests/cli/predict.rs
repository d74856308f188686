//! `mirw predict`.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::process::Stdio;
use std::ptr::null_mut;

use crate::support::{mirw, run};

const EXAMPLE: &str = "A B\nA C\nA D\nA E\nD E\nB F\n";

#[test]
fn every_node_with_a_link_gets_a_list() {
    let lists = run(&mut mirw("predict -"), format!("{EXAMPLE}G G\n")).json_lines();
    let nodes: Vec<_> = lists
        .iter()
        .map(|list| list["node"].as_str().unwrap())
        .collect();
    assert_eq!(nodes, ["A", "B", "C", "D", "E", "F"]);
    assert_eq!(
        (&lists[0]["predictions"][0]["node"], &lists[0]["scorer"]),
        (&"F".into(), &"mirw".into())
    );
    assert!((lists[0]["predictions"][0]["score"].as_f64().unwrap() - 0.078264).abs() < 1e-6);
    assert_eq!(
        run(&mut mirw("predict -"), "X Y\n").json_lines()[1]["predictions"],
        serde_json::json!([])
    );
}

#[test]
fn a_self_loop_or_a_repeat_changes_no_score() {
    let [plain, noisy] = ["", "A A\nZ Z\nB A\n"]
        .map(|noise| run(&mut mirw("predict -"), format!("{EXAMPLE}{noise}")).json_lines());
    assert_eq!(plain, noisy);
}

#[test]
fn the_thread_count_changes_no_byte() {
    let log = run(&mut mirw("generate --nodes 1500 --seed 3"), "")
        .succeeded()
        .stdout;
    let [one, three] = [1, 3].map(|threads| {
        run(&mut mirw(&format!("predict - --threads {threads}")), &log)
            .succeeded()
            .stdout
    });
    assert_eq!(one.lines().count(), 1500);
    assert!(one == three);
}

#[test]
fn reasons_come_as_json_csv_or_a_table() {
    let shown = |format| {
        run(
            &mut mirw(&format!("predict - --node A --explain --format {format}")),
            EXAMPLE,
        )
        .succeeded()
        .stdout
    };
    assert!(shown("jsonl").contains(r#""common":1,"via":["B"]"#));
    assert!(shown("csv").starts_with("node,rank,prediction,score,common,via\nA,1,F,0.07826"));
    assert!(shown("table").starts_with("node  rank  prediction  score"));
}

#[test]
fn names_stay_text_in_csv() {
    let log = "source,target\nana,hub\n\"=1+1\",hub\n\"bo, \"\"jr\"\"\",hub\n";
    let csv = run(&mut mirw("predict - --node ana --format csv"), log)
        .succeeded()
        .stdout;
    assert!(
        csv.contains("ana,1,'=1+1,") && csv.contains("ana,2,\"bo, \"\"jr\"\"\","),
        "{csv}"
    );
}

#[test]
fn an_unknown_node_and_a_wrong_flag_are_named() {
    run(&mut mirw("predict - --node nobody"), EXAMPLE).failed(1, &["\"nobody\""]);
    run(&mut mirw("predict - --steps 11"), EXAMPLE).failed(2, &["--steps", "from 2 to 10"]);
    run(&mut mirw("predict - --scorer best"), EXAMPLE).failed(2, &["best", "mirw-given"]);
}

#[test]
fn a_layer_flag_without_a_layer_column_is_a_wrong_call() {
    for command in ["predict -", "replay -", "inspect -", "generate"] {
        let call = format!("{command} --predict-layer buy");
        run(&mut mirw(&call), "").failed(2, &["--predict-layer needs --layer-column"]);
    }
}

#[test]
fn progress_shows_on_a_terminal_and_nowhere_else() {
    let (mut screen, mut terminal) = (0, 0);
    // SAFETY: both descriptors are written before they are used, and each gets one owner.
    let (mut screen, terminal) = unsafe {
        assert_eq!(
            libc::openpty(
                &mut screen,
                &mut terminal,
                null_mut(),
                null_mut(),
                null_mut()
            ),
            0
        );
        (File::from_raw_fd(screen), File::from_raw_fd(terminal))
    };
    let mut command = mirw("predict -");
    command
        .env("TERM", "xterm")
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(terminal);
    let mut child = command.spawn().unwrap();
    drop(command);
    child
        .stdin
        .as_mut()
        .unwrap()
        .write_all(EXAMPLE.as_bytes())
        .unwrap();
    let mut display = libc::pollfd {
        fd: screen.as_raw_fd(),
        events: libc::POLLIN,
        revents: 0,
    };
    // SAFETY: the one entry outlives the call.
    assert_eq!(
        unsafe { libc::poll(&mut display, 1, 30_000) },
        1,
        "nothing is shown while the input lasts"
    );
    assert!(child.wait().unwrap().success());
    let mut shown = Vec::new();
    // A terminal ends with an error once nobody can write to it.
    screen.read_to_end(&mut shown).ok();
    assert!(
        String::from_utf8_lossy(&shown).contains("reading:"),
        "{shown:?}"
    );
    assert!(
        !run(&mut mirw("predict -"), EXAMPLE)
            .succeeded()
            .stderr
            .contains("reading:")
    );
}
