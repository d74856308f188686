//! Several files as one log.

use tempfile::{TempDir, tempdir};

use crate::support::{Run, mirw, run};

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempdir().unwrap();
    for (name, text) in files {
        std::fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

fn within(folder: &TempDir, call: &str) -> Run {
    run(mirw(call).current_dir(folder), "")
}

#[test]
fn parts_are_one_log_in_the_order_of_their_numbers() {
    let header = "at,target,source,op\n";
    let rows = [
        "2026-01-05,hub,ana,add\n2026-01-05,hub,bo,add\n",
        "2026-01-06,hub,cy,add\n",
        "2026-01-07,hub,ana,remove\n",
    ];
    let whole = run(
        &mut mirw("predict - --directed"),
        header.to_owned() + &rows.concat(),
    )
    .json_lines();
    for later_header in [header, ""] {
        let texts = [header, later_header, later_header]
            .into_iter()
            .zip(rows)
            .map(|(it, rows)| it.to_owned() + rows);
        let texts = Vec::from_iter(texts);
        let folder = folder(&[
            ("out/day=1/part-0.csv", ""),
            ("out/day=1/part-1.csv", &texts[0]),
            ("out/day=1/part-2.csv", &texts[1]),
            ("out/day=1/part-10.csv", &texts[2]),
            ("out/_SUCCESS", ""),
            ("out/day=1/.part-1.csv.crc", "crc\0"),
        ]);
        assert_eq!(
            within(&folder, "predict out --directed").json_lines(),
            whole
        );
        let named = "out/day=1/part-1.csv out/day=1/part-2.csv out/day=1/part-10.csv";
        assert_eq!(
            within(&folder, &format!("predict {named} --directed")).json_lines(),
            whole
        );
        let served = within(&folder, &format!("serve --listen off --input {named}")).json_lines();
        assert_eq!(served.len(), 2);
    }
}

#[test]
fn a_short_part_is_read_as_the_first_was() {
    let folder = folder(&[
        ("1.csv", "7,8,25/01/2026\n8,9,26/01/2026\n"),
        ("2.csv", "9,5,02/03/2026\n"),
    ]);
    assert_eq!(
        within(&folder, "inspect . --json").json()["latest"],
        "2026-03-02T00:00:00Z"
    );
}

#[test]
fn parts_may_differ_in_format_and_in_the_order_of_their_columns() {
    let folder = folder(&[
        ("a", "source,target\nana,bo\n"),
        ("b", "target,source\ncy,bo\n"),
        ("c", "{\"from\":\"cy\",\"to\":\"bo\"}\n"),
    ]);
    let report = within(&folder, "inspect a b c --json --directed").json();
    assert_eq!((&report["edges"], &report["ties"]), (&2.into(), &3.into()));
}

#[test]
fn a_fault_names_its_part_and_no_part_is_overwritten() {
    let folder = folder(&[
        ("log/1.csv", "a,b\nb,c\n"),
        ("log/2.csv", "c,d\nd,\n"),
        ("mixed/1.csv", "a,b\n"),
        ("mixed/README.md", "Our links\n"),
        ("delta/_delta_log/0.json", "{}"),
    ]);
    within(&folder, "predict log").failed(1, &["2.csv, line 2"]);
    within(&folder, "predict mixed").failed(1, &["README.md", "not parts of one log"]);
    within(&folder, "predict delta").failed(1, &["Delta table"]);
    within(&folder, "serve --input log --output log/2.csv").failed(2, &["overwrite"]);
}

#[test]
fn one_path_cannot_take_both_the_report_and_the_ranks() {
    let folder = folder(&[("old", "kept")]);
    for paths in ["--report new --ranks ./new", "--report old --ranks old"] {
        within(&folder, &format!("replay - {paths}")).failed(2, &["the same file"]);
    }
    assert_eq!(std::fs::read(folder.path().join("old")).unwrap(), b"kept");
}
