//! The ways in which a table may write its times.

use crate::assert_fails;
use gbc_tests::{Finished, Folder};

/// 2024-03-04T00:00:00Z
const MARCH_4: i64 = 1_709_510_400;
const DAY: i64 = 86_400;

/// Prints the time of each row of a table with these times.
fn read(times: &[&str], options: &str) -> Finished {
    let rows: String = times.iter().map(|time| format!("{time}\t1\t2\n")).collect();
    let script = format!(r#"for w in windows(events[Count]("a.tsv"{options}), count = 1) {{ print(int(w.start)) }}"#);
    Folder::default().write("a.tsv", format!("time\tsrc\tdst\n{rows}")).run(&script)
}

fn first_time(times: &[&str], options: &str) -> i64 {
    let finished = read(times, options);
    assert!(finished.status == Some(0) && finished.err.is_empty(), "{times:?}: {}", finished.err);
    finished.out.lines().next().unwrap().parse().unwrap()
}

#[test]
fn a_time_with_one_reading_needs_no_format() {
    for time in ["20240304", "2024/03/04", "4 March 2024", "Mar 4, 2024 12:00 AM", "04/Mar/2024:01:00:00 +0100"] {
        assert_eq!(first_time(&[time], ""), MARCH_4, "{time}");
    }
}

#[test]
fn other_rows_settle_the_order_of_day_and_month_however_far_down_they_are() {
    let ending_in = |last| [vec!["04/03/2024 00:00"; 5000], vec![last]].concat();
    assert_eq!(first_time(&ending_in("13/03/2024 00:00"), ""), MARCH_4);
    assert_eq!(first_time(&ending_in("04/13/2024 00:00"), ""), MARCH_4 + 30 * DAY);
    assert_fails(&read(&["04/03/2024", "05/03/2024"], ""), "time_format");
    assert_fails(&read(&["13/03/2024", "03/14/2024"], ""), "a.tsv:3");
}

#[test]
fn a_format_says_how_to_read_the_rest() {
    for (time, format) in [("04/03/24", "%d/%m/%y"), ("1709510400000", "milliseconds"), ("45355.0", "spreadsheet")] {
        assert_eq!(first_time(&[time], &format!(", time_format = {format:?}")), MARCH_4);
    }
    assert_eq!(first_time(&["20240304"], r#", time_format = "seconds""#), 20_240_304);
    assert_fails(&read(&["2024-03-04"], r#", time_format = "%d/%m/%Y""#), "a.tsv:2");
}

#[test]
fn a_spreadsheets_days_are_not_taken_for_seconds_in_silence() {
    assert!(read(&["45355.5", "45356"], "").err.contains(r#"time_format = "spreadsheet""#));
}
