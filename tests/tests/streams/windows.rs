//! Cutting a stream into windows, by count or by time, and summing them into timescales.

use crate::capture::at_seconds;
use crate::{assert_fails, printed};
use gbc_tests::Folder;

/// A line for each window: `level.index start-end events recent`, with a `?` after a window that is not full.
fn listed(seconds: &[u64], stream: &str) -> Vec<String> {
    let script = format!(
        r#"let s = packets("a.pcap")
        for w in {stream} {{
            assert(sum(w.matrix) == w.events and w.recent[len(w.recent) - 1] == w.matrix)
            let mark = if w.full {{ "" }} else {{ "?" }}
            print(f"{{w.level}}.{{w.index}} {{int(w.start)}}-{{int(w.end)}} {{w.events}} {{sum(sum(w.recent))}}{{mark}}")
        }}"#
    );
    let folder = Folder::default();
    printed(folder.write("a.pcap", at_seconds(seconds.to_vec())), &script).lines().map(String::from).collect()
}

#[test]
fn counted_windows_sum_upwards_and_the_unfinished_ones_come_last() {
    let found = listed(&[1, 2, 3, 4, 5, 6], "timescales(windows(s, count = 2), levels = 3, keep = 2)");
    let expected = ["0.0 1-2 2 2", "0.1 3-4 2 4", "1.0 1-4 4 4", "0.2 5-6 2 4", "1.1 5-6 2 6?", "2.0 1-6 6 6?"];
    assert_eq!(found, expected);
}

#[test]
fn a_short_last_window_leaves_its_sums_unfinished() {
    let found = listed(&[1, 2, 3], "timescales(windows(s, count = 2), levels = 2)");
    assert_eq!(found, ["0.0 1-2 2 2", "0.1 3-3 1 1?", "1.0 1-3 3 3?"]);
}

#[test]
fn empty_times_use_up_indices_and_close_the_sums_above() {
    let found = listed(&[15, 21, 19, 55, 112], "timescales(windows(s, seconds = 10.0), levels = 3, factor = 3)");
    let full = ["0.0 10-20 1 1", "0.1 20-30 2 2", "1.0 10-40 3 3", "0.4 50-60 1 1", "1.1 40-70 1 1", "2.0 10-100 4 4"];
    assert_eq!(found, [&full[..], &["0.10 110-120 1 1?", "1.3 100-130 1 1?", "2.1 100-190 1 1?"]].concat());
}

#[test]
fn an_empty_stream_has_no_windows() {
    assert_eq!(listed(&[], "timescales(windows(s, count = 2), levels = 3)"), [""; 0]);
}

#[test]
fn tenths_of_a_second_are_exact_and_late_events_are_reported() {
    let script = r#"for w in windows(events[Count]("a.csv"), seconds = 0.1) { print(w.index, w.start, w.events) }"#;
    let finished = Folder::default().write("a.csv", "0.2,1,1\n0.3,1,1\n0.1,1,1\n0.29,1,1\n0.7,1,1\n").run(script);
    assert_eq!(finished.out, "0 0.2 1\n1 0.3 3\n5 0.7 1\n");
    assert!(finished.err.contains("2 events came late"), "{}", finished.err);
}

#[test]
fn each_loop_reads_anew_and_may_leave_early() {
    let script = r#"let stream = windows(packets("a.pcap"), count = 1)
        var pairs = 0
        for a in stream {
            for b in stream { if b.index == a.index { break }; pairs += 1 }
            if a.index == 9 { break }
        }
        print(pairs)"#;
    assert_eq!(printed(Folder::default().write("a.pcap", at_seconds((0..9000).map(|n| n % 200))), script), "45\n");
}

#[test]
fn a_window_of_several_pieces_is_their_sum() {
    let script = r#"let A = collect(packets(["a.pcap" for _ in 0..110])); print(nnz(A), min(A), max(A))"#;
    let file = at_seconds((0..10_000).map(|n| n % 200));
    assert_eq!(printed(Folder::default().write("a.pcap", file), script), "200 5500 5500\n");
}

#[test]
fn senseless_settings_are_refused() {
    let cases = [
        ("windows(s)", "one of `count` and `seconds`"),
        ("windows(s, count = 1, seconds = 1.0)", "not both"),
        ("windows(s, count = 0)", "`count` must be at least 1"),
        ("windows(s, seconds = -1.0)", "`seconds` must be"),
        ("windows(s, count = 1, keep = 0)", "`keep` must be at least 1"),
        ("timescales(windows(s, count = 1), 2, factor = 1)", "`factor` must be at least 2"),
        ("timescales(windows(s, count = 1), 64)", "`levels` may be at most 63"),
        ("timescales(timescales(windows(s, count = 1), 2), 2)", "already"),
    ];
    for (stream, words) in cases {
        assert_fails(&Folder::default().run(&format!("let s = packets(\"a\")\nfor w in {stream} {{ }}")), words);
    }
}

#[test]
fn a_window_waits_for_late_events_and_its_sums_wait_for_it() {
    let found = listed(&[25, 11, 38, 19, 41, 18, 95], "timescales(windows(s, seconds = 10.0, lateness = 20.0), 2)");
    let closed = ["0.0 10-20 2 2", "0.1 20-30 2 2", "1.0 10-30 4 4", "0.2 30-40 1 1", "0.3 40-50 1 1", "1.1 30-50 2 2"];
    assert_eq!(found, [&closed[..], &["0.8 90-100 1 1?", "1.4 90-110 1 1?"]].concat());
    // The window after the first might still have come, so only the next one shows that their sum is complete.
    let found = listed(&[5, 36], "timescales(windows(s, seconds = 10.0, lateness = 20.0), 2)");
    assert_eq!(found, ["0.0 0-10 1 1", "1.0 0-20 1 1", "0.3 30-40 1 1?", "1.1 20-40 1 1?"]);
}

#[test]
fn the_lateness_that_the_warning_names_serves() {
    let folder = Folder::default();
    folder.write("a.pcap", at_seconds((0..200).map(|n| n * 37 % 200)));
    let run = |lateness: &str| {
        folder.run(&format!(
            r#"print([w.events for w in windows(packets("a.pcap"), seconds = 50.0, lateness = {lateness})])"#
        ))
    };
    assert!(run("0.0").err.contains("`lateness = 150.0`") && run("149.0").err.contains("came late"));
    for enough in ["150.0", "inf"].map(run) {
        assert_eq!((&*enough.out, &*enough.err), ("[50, 50, 50, 50]\n", ""));
    }
}

#[test]
fn empty_windows_fill_the_gaps_on_request() {
    let found = listed(&[1, 2, 45], "timescales(windows(s, seconds = 10.0, keep = 2, empty = true), 2)");
    let closed = ["0.0 0-10 2 2", "0.1 10-20 0 2", "1.0 0-20 2 2", "0.2 20-30 0 0", "0.3 30-40 0 0", "1.1 20-40 0 2"];
    assert_eq!(found, [&closed[..], &["0.4 40-50 1 1?", "1.2 40-60 1 1?"]].concat());
}
