//! Spellings of times.

use super::*;

/// The event that most files here must give.
const EDGE_AT_TEN: &str = "a~b@2026-01-25T10:00:00Z";

#[test]
fn unix_times_are_read_in_any_unit() {
    for time in [
        "1769335200",
        "1769335200000",
        "1769335200000000",
        "1769335200000000000",
        "1769335200.0",
        "1.7693352e9",
    ] {
        assert_eq!(read(format!("a b {time}\n")), EDGE_AT_TEN);
    }
    assert_eq!(read("a b 1769335200.25\n"), "a~b@2026-01-25T10:00:00.25Z");
    assert_eq!(
        read_with("a b 1500\n", "--time-format ms"),
        "a~b@1970-01-01T00:00:01.5Z"
    );
}

#[test]
fn usual_spellings_are_read_and_no_zone_means_utc() {
    for time in [
        "2026-01-25T10:00:00Z",
        "2026-01-25t10:00:00.000000000z",
        "2026-01-25 10:00",
        "2026-01-25T11:30:00+01:30",
        "2026-01-25 05:00:00-05",
        "2026-01-25 10:00:00 UTC",
        "2026-01-25 02:00:00 -0800",
        "2026/1/25 10:00:00",
        "25/01/2026 10:00",
        "1/25/2026 10:00 AM",
        "1/25/26 10:00",
        "25.01.2026 10:00",
        "25-Jan-2026 10:00",
        "Sun, 25 Jan 2026 10:00:00 GMT",
        "January 25th, 2026 at 10:00 a.m.",
        "Sun Jan 25 10:00:00 +0000 2026",
        "Sun Jan 25 2026 11:00:00 GMT+0100 (Central European Time)",
        "25/Jan/2026:10:00:00 +0000",
        "20260125T100000Z",
        "20260125100000",
        "2026-01-25T11:00:00+01:00[Europe/Paris]",
        "2026-01-25 05:00:00 EST",
    ] {
        assert_eq!(read(format!("a,b,\"{time}\"\n")), EDGE_AT_TEN, "{time}");
    }
    assert_eq!(
        read("a,b,1/25/2026 12:30 AM\nb,c,1/25/2026 12:30 PM\n"),
        "a~b@2026-01-25T00:30:00Z b~c@2026-01-25T12:30:00Z"
    );
}

#[test]
fn a_date_may_hold_the_separator_or_stand_in_two_columns() {
    all_read_as(
        EDGE_AT_TEN,
        &[
            "a b 2026-01-25 10:00:00\n",
            "a b 25 Jan 2026 10:00\n",
            "time source target\n2026-01-25 10:00:00 a b\n",
            "source,target,date,time\na,b,2026-01-25,10:00:00\n",
            "a b 2026-01-25 10:00:00 -1\n",
            "a\tb\t2026-01-25\t10:00\n",
        ],
    );
}

#[test]
fn dates_written_as_numbers_are_not_taken_for_seconds() {
    all_read_as(
        "a~b@2026-01-01T00:00:00Z",
        &[
            "a b 20260101\n",
            "u,v,year\na,b,2026\n",
            "u,v,date\na,b,46023\n",
            "u,v,month\na,b,2026-01\n",
        ],
    );
    assert_eq!(
        read("u,v,timestamp\na,b,46023\n"),
        "a~b@1970-01-01T12:47:03Z"
    );
    let years = log(50, |row, u, v| format!("{u} {v} {}", 1990 + row * 7 % 30));
    assert!(read(years).contains("@1997-01-01"));
}

#[test]
fn day_or_month_ambiguity_is_an_error_until_a_flag_or_another_row_settles_it() {
    let file = "u,v,date\na,b,01/02/2026\n";
    refused(
        file,
        "--skip-bad-rows",
        &["ambiguous", "01/02/2026", "--time-format"],
    );
    refused(
        "{\"source\":1,\"target\":2,\"time\":\"01/02/2026\"}",
        "",
        &["ambiguous", "--time-format"],
    );
    refused("a,b,26-01-25\n", "", &["ambiguous"]);
    for flags in ["--time-format dmy", "--time-format %d/%m/%Y"] {
        assert_eq!(read_with(file, flags), "a~b@2026-02-01T00:00:00Z");
    }
    assert!(read(format!("{file}b,c,01/13/2026\n")).starts_with("a~b@2026-01-02"));
    let late =
        log(30_000, |_, u, v| format!("{u},{v},01/02/2026")) + &"1,2,13/02/2026\n".repeat(50);
    let events = try_read_events(late, "").unwrap();
    assert!(brief(&events[0]).ends_with("@2026-02-01T00:00:00Z"));
}

#[test]
fn a_time_that_cannot_be_read_names_its_line_and_column() {
    for time in [
        "31/02/2024",
        "2024-13-01",
        "soon",
        "2024-01-05 25:00",
        "1e400",
        "99999999999999999999",
        "2024-01-05 10:00 XYZ",
    ] {
        let file = format!("u,v,created_at\na,b,2024-01-05\nb,c,{time}\n");
        refused(
            file,
            "",
            &["line 3", time, "\"created_at\"", "--time-column"],
        );
    }
    refused(
        "1,2,soon\n2,3,1769335200\n3,4,1769335200\n",
        "",
        &["line 1", "soon"],
    );
}
