//! `--where`, and the warning for a column that calls for it.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::*;

#[test]
fn cells_compare_as_numbers_times_or_truth_values_if_both_sides_are() {
    for (condition, kept, left_out) in [
        ("x=accepted", "accepted", "Accepted"),
        ("x!=blocked", "", "blocked"),
        ("x=", "NULL", "0"),
        ("x!=", "0", "\\N"),
        ("x=1", "1.0", "10"),
        ("x=true", "t", "False"),
        ("x=9007199254740993", "9007199254740993", "9007199254740992"),
        ("x>9", "10", "9"),
        ("x>=9", "9", ""),
        ("x<0.5", "-3", "0.5"),
        ("x<=2026-01-05", "4 Jan 2026", "2026-01-05T00:00:01Z"),
        ("x>2026-01-05", "1767607200", "1767507200000"),
        ("x<m", "ana", "zed"),
    ] {
        let flags = format!("--time-column none --where {condition}");
        let json = [("a", kept), ("c", left_out)]
            .map(|(source, x)| json!({"source": source, "target": "b", "x": x}).to_string());
        for file in [
            format!("source,target,x\na,b,{kept}\nc,b,{left_out}\n"),
            json.join("\n"),
        ] {
            assert_eq!(read_with(&file, &flags), "a~b", "{condition} on {file}");
        }
    }
    refused(
        "source,target,x\na,b,many\n",
        "--where x>3",
        &["line 2", "cannot compare \"many\""],
    );
}

#[test]
fn every_format_is_filtered_and_a_column_that_it_lacks_is_an_error() {
    for (file, column) in [
        ("a b 1\nc d 0\n", "3"),
        (
            "graph [ edge [ source a target b on 1 ] edge [ source c target d on 0 ] ]",
            "on",
        ),
        (
            r#"[{"source":"a","target":"b","row":{"on":true}},{"source":"c","target":"d"}]"#,
            "row.on",
        ),
        (
            "{\"source\":\"c\",\"target\":\"d\"}\n{\"source\":\"a\",\"target\":\"b\",\"on\":1}\n",
            "on",
        ),
    ] {
        assert_eq!(read_with(file, &format!("--where {column}=1")), "a~b");
        for flag in ["--where of=", "--op-column of", "--time-column of"] {
            refused(file, flag, &["\"of\"", flag.split(' ').next().unwrap()]);
        }
    }
    assert_eq!(
        decode_with("a b on", "--time-column none --where 3=on"),
        "a~b"
    );
    assert!(decode_with("a b", "--where status=on").contains("have no names"));
}

#[test]
fn an_op_that_lacks_the_value_still_counts_and_one_of_another_value_does_not() {
    let log = "source,target,op,app\na,b,add,x\na,b,remove,y\na,c,add,\na,b,remove,\na,,forget,\n";
    assert_eq!(read_with(log, "--where app=x"), "a~b Remove:a~b Forget:a~");
}

/// The table's rows are random, and so is what each form of the feed leaves out.
#[test]
fn a_change_feed_leaves_the_links_of_the_rows_that_match_in_the_end() {
    for (seed, form) in (0..60).zip(
        ["whole", "without old rows", "flattened"]
            .into_iter()
            .cycle(),
    ) {
        let (mut random, mut table, mut log) = (
            fastrand::Rng::with_seed(seed),
            BTreeMap::<u8, Value>::new(),
            String::new(),
        );
        for _ in 0..40 {
            let (user, status) = (
                random.u8(1..6),
                random.choice(["accepted", "accepted", "pending"]),
            );
            let row = json!({"user_id": user, "friend_id": 9, "status": status, "deleted_at": random.choice([None, None, Some(1)])});
            let before = table.remove(&user);
            let op = if before.is_none() {
                "c"
            } else {
                random.choice(["u", "u", "d"]).unwrap()
            };
            table.extend((op != "d").then(|| (user, row.clone())));
            let mut record = json!({"op": op, "before": before, "after": table.get(&user)});
            if form == "without old rows" {
                record["before"] = if op == "d" {
                    json!({"user_id": user, "friend_id": 9, "status": ""})
                } else {
                    Value::Null
                };
            } else if form == "flattened" {
                record = before.filter(|_| op == "d").unwrap_or(row);
                record["__deleted"] = (op == "d").to_string().into();
            }
            log += &format!("{record}\n");
        }
        let mut linked = BTreeMap::new();
        for event in try_read(&log, "--where status=accepted --where deleted_at=")
            .unwrap()
            .0
        {
            linked.insert(event.source.parse::<u8>().unwrap(), event.op == Op::Add);
        }
        linked.retain(|_, is_linked| *is_linked);
        table.retain(|_, row| row["status"] == "accepted" && row["deleted_at"].is_null());
        assert!(linked.keys().eq(table.keys()), "{form}, seed {seed}");
    }
}

#[test]
fn a_row_that_never_matched_takes_no_link_away() {
    let row = |status| json!({"user_id": 1, "friend_id": 2, "status": status});
    for (op, after) in [
        ("c", row("pending")),
        ("u", row("declined")),
        ("d", Value::Null),
    ] {
        let change =
            json!({"op": op, "before": (op != "c").then(|| row("pending")), "after": after});
        assert_eq!(read_with(change.to_string(), "--where status=accepted"), "");
    }
}

#[test]
fn a_status_earns_its_warning_only_if_it_varies_however_late() {
    let json = |last: &str| {
        log(9000, |_, u, v| {
            format!(r#"{{"source":{u},"target":{v},"active":true}}"#)
        }) + last
    };
    assert_eq!(warnings(json(""), ""), "");
    assert!(warnings(json(r#"{"source":1,"target":2,"active":false}"#), "").contains("\"active\""));
    for (rows, flags) in [
        ("status\na,b,on\nb,c,on", ""),
        ("status\na,b,on\nb,c,off", "--where status!=gone"),
        ("is_deleted\na,b,0\nb,c,false", ""),
        ("label\na,b,0\nb,c,1\nc,d,2", ""),
    ] {
        assert_eq!(warnings(format!("source,target,{rows}"), flags), "");
    }
    assert_eq!(
        warnings("source,target,x\na,b,1\n", "--where x=2"),
        "no row matches --where"
    );
}
