//! The checkpoint store, in a folder. `tests/ops/store.py` tries S3.

use std::fs;
use std::path::PathBuf;

use tempfile::{TempDir, tempdir};

use crate::harness::Table;
use crate::support::{Run, mirw, run};

fn serve(store: &TempDir, log: &str) -> Run {
    run(
        &mut mirw(&format!(
            "serve --input - --listen off --checkpoint-store file://{}",
            store.path().display()
        )),
        log,
    )
}

fn nodes(run: Run) -> Vec<String> {
    run.json_lines()
        .into_iter()
        .collect::<Table>()
        .0
        .into_keys()
        .collect()
}

/// The oldest first.
fn files(store: &TempDir) -> Vec<PathBuf> {
    let mut files = Vec::from_iter(
        fs::read_dir(store)
            .unwrap()
            .map(|entry| entry.unwrap().path()),
    );
    files.sort();
    files
}

#[test]
fn a_start_takes_the_newest_whole_checkpoint_and_none_if_all_are_damaged() {
    let store = tempdir().unwrap();
    serve(&store, "a hub\nb hub\n").succeeded();
    assert_eq!(nodes(serve(&store, "c hub\n")), ["a", "b", "c"]);
    let cut_short = |path: &PathBuf| fs::write(path, &fs::read(path).unwrap()[..40]).unwrap();
    cut_short(&files(&store)[1]);
    assert_eq!(nodes(serve(&store, "d hub\n")), ["a", "b", "d"]);
    files(&store).iter().for_each(cut_short);
    serve(&store, "").failed(1, &["checkpoint-", "damaged", "hint"]);
}

#[test]
fn a_forgotten_id_leaves_the_store_with_what_a_killed_writer_left_and_other_files_stay() {
    let store = tempdir().unwrap();
    serve(&store, "private hub\na hub\nb hub\n").succeeded();
    let first = files(&store).remove(0);
    fs::copy(&first, format!("{}#1", first.display())).unwrap();
    fs::write(store.path().join("notes.txt"), "").unwrap();
    for log in ["{\"source\":\"private\",\"op\":\"forget\"}\n", "", ""] {
        serve(&store, log).succeeded();
    }
    let files = files(&store);
    assert!(
        files.len() == 3 && files[2].ends_with("notes.txt"),
        "{files:?}"
    );
    assert!(files.iter().all(|path| {
        !fs::read(path)
            .unwrap()
            .windows(7)
            .any(|window| window == b"private")
    }));
}

#[test]
fn a_wrong_url_is_a_wrong_call_and_is_not_repeated() {
    for url in [
        "s3://ana:hunter2@bucket/mirw",
        "ftp://hunter2",
        "file://hunter2",
    ] {
        let refusal = run(
            &mut mirw(&format!(
                "serve --input - --listen off --checkpoint-store {url}"
            )),
            "",
        );
        assert!(!refusal.stderr.contains("hunter2"));
        refusal.failed(2, &["--checkpoint-store", "s3://BUCKET"]);
    }
}
