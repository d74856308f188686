//! Files in which each line is a node, followed by its neighbours.

use super::*;

const FLAG: &str = "--input-format adjacency";

#[test]
fn every_usual_spelling_gives_the_same_edges() {
    for file in [
        "0 10 11\n1 10\n2\n",
        "# made by NetworkX\n0 10 11\r\n\r\n1 10",
        "0,10,11\n1,10,\n2,,\n",
        "0\t10\t11\n1\t10\n",
        "0\t10 11\n1\t10\n",
        "0\t10,11\n1\t10\n2\n",
        "0: 10 11\n1: 10\n2:\n",
        "0: [10, 11]\n1: [10]\n2: []\n",
        "0 -> 10, 11\n1 -> 10\n",
        "0;10;11\n1;10\n",
    ] {
        assert_eq!(read_with(file, FLAG), "0~10 0~11 1~10", "{file:?}");
    }
}

#[test]
fn names_keep_their_spaces_where_something_else_separates_them() {
    let expected = "Ana Lee~Bo Chen Ana Lee~Cy";
    for file in [
        "Ana Lee,Bo Chen,Cy\n",
        "Ana Lee: Bo Chen, Cy\n",
        "Ana Lee: ['Bo Chen', 'Cy']\n",
        "Ana Lee\tBo Chen\tCy\n",
    ] {
        assert_eq!(read_with(file, FLAG), expected, "{file:?}");
    }
}

#[test]
fn a_header_is_skipped_on_request_and_mixed_separators_are_refused() {
    assert_eq!(
        read_with("user items\n0 10\n", &format!("{FLAG} --header yes")),
        "0~10"
    );
    refused("0,10 11\n", FLAG, &["line 1", "several ids"]);
    refused(
        "0 10\n",
        &format!("{FLAG} --weight-column 3"),
        &["no column"],
    );
}

#[test]
fn no_hint_leads_to_reading_only_two_columns() {
    for file in [
        "0 10 11 12 13 14\n1 10 15\n2 11 15 16\n3 12\n",
        "0 10 11 12 13 14\n1 20 21\n2 30 31\n",
    ] {
        let error = read(file);
        assert!(
            error.contains(FLAG) && !error.contains("--source-column"),
            "{error}"
        );
        assert!(warnings(file, "--source-column 1 --target-column 2").contains(FLAG));
    }
    for dump in [
        "USE app;\nCREATE TABLE follows (a INT, b INT);\n",
        "SET x = 0;\nCOPY follows (a, b) FROM stdin;\n1\t2\n",
    ] {
        refused(dump, "", &["SQL dump"]);
    }
    assert_eq!(
        read("insert into 12\ncreate table 3\ninto table 5\n"),
        "insert~into create~table into~table"
    );
}
