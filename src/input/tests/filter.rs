//! `--where`, and the warning for a column that calls for it.

use std::collections::{BTreeMap, BTreeSet};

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

/// How a change feed writes the changes of a table.
#[derive(Clone, Copy, Debug)]
enum FeedForm {
    /// Each change has the whole row before and after it.
    Whole,
    /// Only a delete has a row before it, and that row has nothing but its endpoints.
    WithoutOldRows,
    /// Each change is the row itself, with a `__deleted` field.
    Flattened,
}

/// Makes a random change to `table`, which maps a user to that user's only row. Returns the feed's record of the
/// change.
fn random_change(
    random: &mut fastrand::Rng,
    table: &mut BTreeMap<u8, Value>,
    form: FeedForm,
) -> Value {
    let user = random.u8(1..6);
    let status = random.choice(["accepted", "accepted", "pending"]).unwrap();
    let deleted_at = random.choice([None, None, Some(1)]).unwrap();
    let row = json!({"user_id": user, "friend_id": 9, "status": status, "deleted_at": deleted_at});

    let before = table.remove(&user);
    let op = match before {
        None => "c",
        Some(_) => random.choice(["u", "u", "d"]).unwrap(),
    };
    let is_delete = op == "d";
    if !is_delete {
        table.insert(user, row.clone());
    }

    match form {
        FeedForm::Whole => json!({"op": op, "before": before, "after": table.get(&user)}),
        FeedForm::WithoutOldRows if is_delete => {
            let endpoints = json!({"user_id": user, "friend_id": 9, "status": ""});
            json!({"op": op, "before": endpoints, "after": null})
        }
        FeedForm::WithoutOldRows => json!({"op": op, "before": null, "after": row}),
        FeedForm::Flattened => {
            let mut record = if is_delete { before.unwrap() } else { row };
            record["__deleted"] = is_delete.to_string().into();
            record
        }
    }
}

#[test]
fn a_change_feed_leaves_the_edges_of_the_rows_that_match_in_the_end() {
    let forms = [
        FeedForm::Whole,
        FeedForm::WithoutOldRows,
        FeedForm::Flattened,
    ];
    for seed in 0..60 {
        let form = forms[seed as usize % forms.len()];
        let mut random = fastrand::Rng::with_seed(seed);
        let mut table = BTreeMap::new();
        let mut feed = String::new();
        for _ in 0..40 {
            feed += &format!("{}\n", random_change(&mut random, &mut table, form));
        }

        let mut users_with_edge = BTreeSet::new();
        for event in try_read_events(&feed, "--where status=accepted --where deleted_at=").unwrap()
        {
            let user: u8 = event.source.parse().unwrap();
            if event.op == Op::Add {
                users_with_edge.insert(user);
            } else {
                users_with_edge.remove(&user);
            }
        }

        table.retain(|_, row| row["status"] == "accepted" && row["deleted_at"].is_null());
        let matching_users: BTreeSet<u8> = table.into_keys().collect();
        assert_eq!(users_with_edge, matching_users, "{form:?}, seed {seed}");
    }
}

#[test]
fn a_row_that_never_matched_removes_no_edge() {
    let row = |status| json!({"user_id": 1, "friend_id": 2, "status": status});
    for (op, after) in [
        ("c", row("pending")),
        ("u", row("declined")),
        ("d", Value::Null),
    ] {
        let before = if op == "c" {
            Value::Null
        } else {
            row("pending")
        };
        let change = json!({"op": op, "before": before, "after": after});
        assert_eq!(read_with(change.to_string(), "--where status=accepted"), "");
    }
}

#[test]
fn a_status_column_gets_a_warning_only_if_it_varies_however_late() {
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
