//! The endpoints of a directed or a bipartite graph are found by their roles, in whatever order the columns stand.

use super::*;

/// The names of the columns that are read as the source and the target of a table with this `header`.
#[track_caller]
fn endpoints(header: &str, flags: &str) -> String {
    let width = header.split(',').count();
    let row = |number: usize| {
        Vec::from_iter((1..=width).map(|column| (100 * column + number % 7).to_string())).join(",")
    };
    let table = format!("{header}\n{}", log(40, |number, _, _| row(number)));
    let info = read_info(table, flags);
    assert_eq!(info.warnings, [""; 0], "{header}");
    format!(
        "{} {}",
        info.columns.source.unwrap(),
        info.columns.target.unwrap()
    )
}

#[test]
fn people_are_the_sources_and_items_the_targets() {
    for (header, expected) in [
        ("movie_id,user_id", "user_id movie_id"),
        ("movieId,userId,stars", "userId movieId"),
        ("ISBN,User-ID", "User-ID ISBN"),
        ("asin,reviewerID", "reviewerID asin"),
        ("iid,uid", "uid iid"),
        ("item_id:token,user_id:token", "user_id:token item_id:token"),
        (
            "InvoiceNo,StockCode,Description,CustomerID",
            "CustomerID StockCode",
        ),
        (
            "product_id,category_id,brand,user_id,user_session",
            "user_id product_id",
        ),
        ("product_name,product_id,order_id", "order_id product_id"),
        ("artist,track,user", "user track"),
        ("wine,customer", "customer wine"),
        ("source,target,user,item", "source target"),
    ] {
        assert_eq!(endpoints(header, "--bipartite"), expected);
    }
}

#[test]
fn whoever_acts_is_the_source_of_a_directed_edge() {
    for (header, expected) in [
        ("user_id,follower_id", "follower_id user_id"),
        ("follower_id,user_id", "follower_id user_id"),
        ("following_id,user_id", "user_id following_id"),
        (
            "followed_user_id,following_user_id",
            "following_user_id followed_user_id",
        ),
        ("account,followed_by", "followed_by account"),
        ("channel_id,subscriber_id", "subscriber_id channel_id"),
        ("recipient,user", "user recipient"),
        ("user_id,friend_id", "user_id friend_id"),
    ] {
        assert_eq!(endpoints(header, "--directed"), expected);
    }
}

#[test]
fn flags_overrule_the_roles() {
    let flags = "--bipartite --source-column movie_id";
    assert_eq!(endpoints("movie_id,user_id", flags), "movie_id user_id");
}

#[test]
fn a_json_record_finds_the_roles_by_itself() {
    assert_eq!(
        decode_with(r#"{"movie":{"id":10},"user_id":1}"#, "--bipartite"),
        "1~10"
    );
    assert_eq!(
        decode_with(r#"{"user_id":"bo","follower_id":"ana"}"#, "--directed"),
        "ana~bo"
    );
}

#[test]
fn a_choice_that_the_names_speak_against_earns_a_warning() {
    for (table, flags, phrase) in [
        (
            "movie,critic\n10,1\n11,2\n",
            "--bipartite",
            "items are usually the targets",
        ),
        (
            "shop,wine,customer\n1,10,100\n2,11,101\n",
            "--bipartite",
            "\"customer\" goes unused",
        ),
        (
            "visitorid,event,itemid\n1,view,10\n2,cart,11\n",
            "",
            "--bipartite would read \"visitorid\" and \"itemid\"",
        ),
    ] {
        let warning = warnings(table, flags);
        assert!(warning.contains(phrase), "{table}: {warning}");
    }
}

#[test]
fn a_row_that_means_no_earns_a_warning_whose_flag_settles_it() {
    for (table, flag, expected) in [
        (
            "user,item,action\nbo,jam,like\nbo,jam,unliked\n",
            "--op-column action",
            "bo~jam Remove:bo~jam",
        ),
        (
            "user,item,event_type\nbo,jam,like\nbo,fig,mute\n",
            "--op-column event_type",
            "bo~jam Dismiss:bo~fig",
        ),
        (
            "user,item,action\nbo,jam,play\nbo,fig,skip\n",
            "--dismiss-where 'action=skip'",
            "bo~jam Dismiss:bo~fig",
        ),
        (
            "user,item,user_rating\nbo,jam,0\nbo,fig,-0.5\n",
            "--dismiss-where 'user_rating<0'",
            "bo~jam Dismiss:bo~fig",
        ),
        (
            "1,2,5\n1,3,-10\n",
            "--dismiss-where '3<0'",
            "1~2 Dismiss:1~3",
        ),
        (
            "user,item,count\nbo,jam,2\nbo,fig,0\n",
            "--where 'count>0'",
            "bo~jam",
        ),
        (
            r#"{"source":"bo","target":"jam","action":"unlike"}"#,
            "--op-column action",
            "Remove:bo~jam",
        ),
    ] {
        assert!(
            warnings(table, "").contains(flag),
            "{table}: {}",
            warnings(table, "")
        );
        let flag = flag.replace('\'', "");
        assert_eq!(read_with(table, &flag), expected);
        assert_eq!(warnings(table, &flag), "");
    }
}
