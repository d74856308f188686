//! The files that `replay` and `evaluate` write.

use std::fs;

use crate::replay::random_log;
use crate::support::{mirw, run};

const NAME: &str = "=<script>alert(1)&";

#[test]
fn a_page_has_its_plots_needs_nothing_else_and_keeps_names_as_text() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join(format!("{NAME}.txt")),
        random_log(30, 200),
    )
    .unwrap();
    for command in ["replay", "evaluate --sweep --runs 1"] {
        let mut command = mirw(&format!("{command} {NAME}.txt --report page.html"));
        run(command.current_dir(&folder), "").succeeded();
        let page = fs::read_to_string(folder.path().join("page.html")).unwrap();
        assert_eq!(page.matches("<svg").count(), 4);
        assert!(page.contains("=&lt;script&gt;alert(1)&amp;"));
        assert!(
            ["<script", "src=", "href=", "NaN"]
                .iter()
                .all(|unwanted| !page.contains(unwanted))
        );
    }
}

#[test]
fn names_are_no_formulas_in_csv() {
    let folder = tempfile::tempdir().unwrap();
    let log = "source,target,time\n=a,b,1\nb,\"c,\",2\n\"c,\",d,3\nd,e,4\n=a,\"c,\",5\n";
    fs::write(folder.path().join("@net.csv"), log).unwrap();
    let print = |line| run(mirw(line).current_dir(&folder), "").succeeded().stdout;
    assert!(print("evaluate @net.csv --scorer cn --csv").contains("\n'@net,cn,0.8,"));
    assert!(
        print("replay @net.csv --scorer cn --csv --ranks ranks.csv").contains("\ncn,on request,2,")
    );
    let ranks = fs::read_to_string(folder.path().join("ranks.csv")).unwrap();
    assert!(ranks.contains(",'=a,\"c,\",1,1,1\n"), "{ranks}");
}

#[test]
fn a_report_never_overwrites_an_input_and_a_wrong_path_is_named() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("log.txt"), random_log(30, 200)).unwrap();
    let replay = |line| run(mirw(line).current_dir(&folder), "");
    replay("replay log.txt --report ./log.txt").failed(2, &["is an input"]);
    replay("replay log.txt --report absent/page.html")
        .failed(1, &["cannot write absent/page.html"]);
}

#[test]
fn a_report_spares_an_input_that_is_linked_or_redirected() {
    let (folder, log) = (tempfile::tempdir().unwrap(), random_log(30, 200));
    let path = folder.path().join("log.txt");
    fs::write(&path, &log).unwrap();
    fs::hard_link(&path, folder.path().join("link.txt")).unwrap();
    for line in [
        "replay - --ranks log.txt",
        "evaluate log.txt --report link.txt",
    ] {
        let output = mirw(line)
            .current_dir(&folder)
            .stdin(fs::File::open(&path).unwrap())
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(2), "{line}");
        assert_eq!(fs::read_to_string(&path).unwrap(), log);
    }
}
