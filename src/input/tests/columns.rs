//! How the columns of the source, the target, the time and the op are found.

use super::*;

#[test]
fn usual_names_are_found_in_any_case_and_place() {
    for [source, target] in [
        ["Source", "Target"],
        ["SRC", "DST"],
        ["from", "to"],
        ["user_id", "friend_id"],
        ["u", "v"],
        ["follower_id", "followee_id"],
        ["FromNodeId", "ToNodeId"],
        ["userid", "friendid"],
        ["node1", "node2"],
        ["user_a", "user_b"],
        ["Sender", "Recipient"],
        ["source_subreddit", "target_subreddit"],
        ["From User", "To User"],
        [":START_ID", ":END_ID"],
        ["requester_id", "addressee_id"],
    ] {
        assert_eq!(
            read(format!("id,{target},note,{source}\n9,2,x,1\n8,3,y,2\n")),
            "1~2 2~3",
            "{source}"
        );
    }
}

#[test]
fn ids_beat_other_columns_with_like_names() {
    all_read_as(
        "1~2",
        &[
            "source_name,target_name,source_id,target_id\nAna,Bo,1,2\n",
            "source,user_id,friend_id\nweb,1,2\n",
            "src_port,dst_port,src_ip,dst_ip\n80,443,1,2\n",
            "source_type,target_type,left,right\nx,y,1,2\n",
        ],
    );
}

#[test]
fn a_header_of_unknown_names_is_told_from_an_edge() {
    all_read_as(
        "1~2 2~3",
        &[
            "wer,wen\n1,2\n2,3\n",
            ",0,1\n0,1,2\n1,2,3\n",
            "\"V1\" \"V2\"\n\"1\" 1 2\n\"2\" 2 3\n",
        ],
    );
    all_read_as(
        "ana~bo bo~cy",
        &[
            "name,friend_name\nana,bo\nbo,cy\n",
            "wer,wen,wie oft\nana,bo,2\nbo,cy,1\n",
            "person1,person2\nana,bo\nbo,cy\n",
            "u v\nana bo\nbo cy\n",
            "hero,comic\nana,bo\nbo,cy\n",
            "ana,bo\nbo,cy\n",
        ],
    );
    assert_eq!(read_with("wer,wen\nana,bo\n", "--header yes"), "ana~bo");
    assert_eq!(
        read_with("wer,wen\nana,bo\n", "--source-column wen"),
        "bo~ana"
    );
    assert_eq!(
        read_with("from,to\nana,bo\n", "--header no"),
        "from~to ana~bo"
    );
}

#[test]
fn a_header_of_unknown_words_is_told_by_the_many_rows_below() {
    let word = |node: usize| ["ana", "bo", "cy", "di"][node % 4];
    let rows = log(200, |_, u, v| format!("{},{}", word(u), word(v)));
    assert_eq!(roles(format!("kuka,kenet\n{rows}")), "kuka kenet");
    assert_eq!(roles(format!("0,1\n{rows}")), "0 1");
    assert_eq!(roles(format!("kuka,ana\n{rows}")), "1 2");
}

#[test]
fn a_header_may_name_fewer_columns_than_the_rows_have() {
    let rows = log(30, |row, u, v| format!("{u},{v},{row},0.1,0.2,0.3,0.4"));
    assert_eq!(
        roles(format!("user_id,item_id,timestamp,features\n{rows}")),
        "user_id item_id timestamp"
    );
}

#[test]
fn columns_that_cannot_be_told_apart_are_not_guessed() {
    refused(
        log(300, |row, u, v| format!("{u} {} {v}", 100 + row % 7)),
        "",
        &["column 3", "--source-column"],
    );
    let rows = log(99, |_, u, v| format!("p{u},q{v},r{u},s{v}"));
    refused(
        format!("eins,zwei,drei,vier\n{rows}"),
        "",
        &["no value is in both"],
    );
    let nested = log(99, |row, u, v| {
        format!(
            r#"{{"id":{},"wer":{{"id":{u},"name":"n{u}"}},"wen":{{"id":{v},"name":"n{v}"}}}}"#,
            row + 100
        )
    });
    refused(nested, "", &["--source-column"]);
}

#[test]
fn a_first_edge_that_looks_like_a_header_is_kept() {
    assert_eq!(read("a b\nc d\n"), "a~b c~d");
    assert_eq!(read("a,b\n"), "a~b");
    assert_eq!(read("u v\nv w\n"), "u~v v~w");
    assert_eq!(
        read("user1,user2\nuser3,user4\n"),
        "user1~user2 user3~user4"
    );
    assert_eq!(read("hub 1\n1 2\n2 3\n"), "hub~1 1~2 2~3");
    assert_eq!(
        read("hub n1\nhub n2\nn3 n4\nn4 n5\nn5 n6\nn6 n7\n")
            .split(' ')
            .count(),
        6
    );
    assert_eq!(
        read("node_a node_b\nnode_c node_d\n"),
        "node_a~node_b node_c~node_d"
    );
    assert_eq!(
        read("cat dog\nparent child\nsun moon\n"),
        "cat~dog parent~child sun~moon"
    );
    assert_eq!(read("start end\nend middle\n"), "start~end end~middle");
    assert_eq!(
        read("ana bo\ncy di 1767607200\ndi ed 1767607200\n")
            .split(' ')
            .count(),
        3
    );
}

#[test]
fn a_third_column_of_weights_is_no_time() {
    all_read_as(
        "1~2 2~3 3~4",
        &[
            "1 2 0.5\n2 3 1.5\n3 4 2.5\n",
            "1 2 1\n2 3 5\n3 4 2\n",
            "source target\n1 2 5\n2 3 7\n3 4 1\n",
            "u,v,weight\n1,2,1700000000\n2,3,1700000001\n3,4,1700000002\n",
        ],
    );
    let weights: [fn(usize) -> String; 5] = [
        |row| (row * 7919 % 13).to_string(),
        |_| "1".to_owned(),
        |row| (900 - row).to_string(),
        |row| format!("0.{row:03}"),
        |row| (1 + usize::from(row == 498)).to_string(),
    ];
    for weight in weights {
        let file = log(500, |row, u, v| format!("{u} {v} {}", weight(row)));
        assert_eq!(roles(file), "1 2");
    }
}

#[test]
fn small_numbers_that_climb_are_times() {
    assert_eq!(roles("a b 1\nb c 2\nc d 3\n"), "1 2 3");
    let times: [fn(usize) -> usize; 4] = [
        |row| row * 20,
        |row| row * 3 + row * 7919 % 40,
        |row| row / 200,
        |row| row % 400 * 9,
    ];
    for time in times {
        let file = log(500, |row, u, v| format!("{u} {v} {}", time(row)));
        assert_eq!(roles(file), "1 2 3");
        let file = log(500, |row, u, v| format!("{u} {v} {} {}", u % 5, time(row)));
        assert_eq!(roles(file), "1 2 4");
    }
}

#[test]
fn a_time_that_first_changes_late_in_a_file_is_found() {
    let file = log(90_000, |row, u, v| format!("{u} {v} {}", 1 + row / 40_000));
    assert_eq!(roles(file), "1 2 3");
    let time = |row| if row < 60_000 { "\\N" } else { "1767607200" };
    let file = log(90_000, |row, u, v| format!("{u}\t{v}\t{}", time(row)));
    assert_eq!(roles(file), "1 2 3");
}

#[test]
fn a_time_may_come_first() {
    let file = log(500, |row, u, v| format!("{},U{u},C{v}", row / 5));
    assert_eq!(roles(file), "2 3 1");
    assert_eq!(roles("1767607200 1 2\n1767607100 3 4\n"), "2 3 1");
    assert_eq!(roles("2026-01-05 10:00:00 ana bo\n"), "2 3 1");
    let file = log(500, |row, u, v| format!("{} {u} {v}", row * 20));
    assert_eq!(roles(file), "2 3 1");
    let file = log(500, |row, u, v| {
        format!("{}\t{u}\t{v}\tA\tB", 31_220 + row / 9 * 20)
    });
    assert_eq!(roles(file), "2 3 1");
}

#[test]
fn ids_that_look_like_times_stay_ids() {
    let file = log(99, |_, u, v| format!("1700000{u} 1700000{v} {}", u % 3));
    assert_eq!(roles(file), "1 2");
    let file = log(99, |row, u, v| format!("1700000{u} {v} 17000001{row:02}"));
    assert_eq!(roles(file), "1 2 3");
    let file = log(500, |row, _, v| format!("{} {v} {}", row / 9, 1 + v % 5));
    assert_eq!(roles(file), "1 2");
    let file = log(99, |row, u, v| {
        format!("{} {} {}", 19_000_101 + u, 19_000_101 + v, row % 2)
    });
    assert_eq!(roles(file), "1 2");
}

#[test]
fn a_missing_time_is_no_error() {
    let expected = "1~2 2~3@2026-01-05T10:00:00Z";
    all_read_as(
        expected,
        &[
            "1\t2\t\\N\n2\t3\t1767607200\n",
            "1,2,\n2,3,1767607200\n",
            "u,v,time\n1,2,NULL\n2,3,1767607200\n",
            "1 2\n2 3 1767607200\n",
        ],
    );
}

#[test]
fn an_index_column_is_passed_over() {
    all_read_as(
        "ana~bo bo~cy",
        &[
            ",wer,wen\n0,ana,bo\n1,bo,cy\n",
            "0,ana,bo\n1,bo,cy\n",
            "id,wer,wen\n7,ana,bo\n9,bo,cy\n",
            "#,source,target\n1,ana,bo\n2,bo,cy\n",
        ],
    );
    assert_eq!(roles(log(500, |row, u, v| format!("{row},{u},{v}"))), "2 3");
    let file = log(500, |row, u, v| {
        format!("{row},{u},{v},{}", 1_767_607_200 + row)
    });
    assert_eq!(roles(file), "2 3 4");
}

#[test]
fn a_relation_between_the_endpoints_is_passed_over() {
    let file = log(99, |row, u, v| {
        format!("n{u}\t{}\tn{v}", ["knows", "likes"][row % 2])
    });
    assert_eq!(roles(file), "1 3");
}

#[test]
fn the_time_of_the_event_beats_other_dates() {
    let row = "1,2,1990-01-01,2026-01-05,2026-02-01\n";
    assert_eq!(
        roles(format!("u,v,birth_date,followed_at,updated_at\n{row}")),
        "u v followed_at"
    );
    assert_eq!(
        roles(format!("u,v,last_seen_at,created_at,deleted_at\n{row}")),
        "u v created_at"
    );
    assert_eq!(roles("u,v,post_id,travel_time\n1,2,1767607200,35\n"), "u v");
}

#[test]
fn ops_are_read_in_log_order() {
    all_read_as(
        "a~b Remove:a~b Block:a~c Forget:c~",
        &[
            "source,target,op\na,b,\na,b,remove\na,c,block\nc,,forget\n",
            "source,target,action\na,b,FOLLOW\na,b,unfollow\na,c,block\nc,,forget\n",
            "a,b,add\na,b,remove\na,c,block\nc,,forget\n",
            "add a b\nremove a b\nblock a c\nforget c\n",
        ],
    );
    all_read_as(
        "a~b a~c",
        &[
            "source,target,type\na,b,friend\na,c,colleague\n",
            "source,target,action\na,b,like\na,c,reply\n",
        ],
    );
    refused(
        "source,target,action\na,b,like\na,c,unfollow\n",
        "",
        &["line 2", "--op-column"],
    );
    assert_eq!(
        read_with("source,target,op\na,b,remove\n", "--op-column none"),
        "a~b"
    );
}

#[test]
fn flags_name_columns_by_name_or_position() {
    let file = "source,target,x,y,when\na,b,c,d,5\n";
    assert_eq!(
        read_with(
            file,
            "--source-column X --target-column 4 --time-column when"
        ),
        "c~d@1970-01-01T00:00:05Z"
    );
    assert_eq!(read_with("a b 1767607200\n", "--time-column none"), "a~b");
    refused(
        file,
        "--source-column z",
        &["no column \"z\"", "\"source\", \"target\""],
    );
    refused(file, "--time-column 0", &["counted from 1"]);
    refused(
        file,
        "--source-column 1 --target-column source",
        &["same column"],
    );
}

#[test]
fn a_table_that_is_no_edge_list_is_refused() {
    refused(
        "0 1 1 0\n1 0 1 0\n1 1 0 1\n0 0 1 0\n",
        "",
        &["adjacency matrix"],
    );
    refused(
        ",a,b,c\na,0,2,1\nb,2,0,0\nc,1,0,0\n",
        "",
        &["adjacency matrix"],
    );
    let cross_table = log(40, |row, u, v| {
        format!("u{row},{},{},0,{}", u % 2, v % 2 * 5, u % 3)
    });
    refused(
        format!("who,tea,jam,figs,rye\n{cross_table}"),
        "",
        &["adjacency matrix"],
    );
    refused(
        "0 1 2 3 4 5 6 7 8\n1 2 3 4 5 6 7 8 0\n",
        "",
        &["a row of sources"],
    );
    assert_eq!(roles(log(40, |_, u, v| format!("{u} {v} 0 0 1"))), "1 2");
    refused("1 2 3 4\n2 3 4\n3 4\n4\n", "", &["adjacency list"]);
    refused("target,weight\nana,0.5\n", "", &["--source-column"]);
    let rivals = log(99, |row, u, v| format!("r{row},shop{},n{u},n{v}", row % 7));
    refused(
        format!("code,ort,wer,wen\n{rivals}"),
        "",
        &["\"wer\" and \"wen\"", "--source-column"],
    );
}

#[test]
fn names_that_only_number_the_columns_count_as_no_header() {
    for header in ["_c0,_c1,_c2", "column_0,column_1,column_2", "0,1,2"] {
        let read = |rows: &str| read_with(format!("{header}\n{rows}"), "--header yes");
        assert_eq!(read("ana,bo,1\ncy,dee,1\n"), "ana~bo cy~dee");
        assert_eq!(read("1,2,add\n1,2,remove\n"), "1~2 Remove:1~2");
        assert_eq!(read("1767607200,ana,bo\n"), "ana~bo@2026-01-05T10:00:00Z");
    }
    assert_eq!(read(r#"{"0":"ana","1":"bo","2":1}"#), "ana~bo");
    assert_eq!(
        read(r#"{"0":1767607200,"1":"ana","2":"bo"}"#),
        "ana~bo@2026-01-05T10:00:00Z"
    );
    assert_eq!(read("_c0,_c1,_c2,note\nana,bo,1,x\n"), "ana~bo");
}
