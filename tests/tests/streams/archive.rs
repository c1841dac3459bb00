//! Archives of windows: queries by time, old and damaged files, and writers that are killed or still running.

use crate::capture::at_seconds;
use crate::live::Running;
use crate::{assert_fails, printed};
use gbc_tests::Folder;
use rusqlite::Connection;

const OPEN: &str = "let db = archive[Count, ip](\"a.db\")\n";
const FILL: &str = "for w in windows(packets(\"a.pcap\"), count = 1) { append(db, w) }\n";
const TOTAL: &str = "print(sum(query(db, -inf, inf)))";

/// A folder whose archive has a window for each of these seconds.
fn filled(seconds: impl IntoIterator<Item = u64>) -> Folder {
    let folder = Folder::default();
    printed(folder.write("a.pcap", at_seconds(seconds)), &format!("{OPEN}{FILL}"));
    folder
}

fn change(folder: &Folder, statement: &str) {
    Connection::open(folder.path("a.db")).unwrap().execute_batch(statement).unwrap();
}

#[test]
fn every_range_is_right_whatever_the_order_of_appending() {
    let check = r#"
        var held = [(0.0, matrix[Count, ip]([]))]
        for w in windows(packets("a.pcap"), count = 1) { held = held ++ [(w.start, w.matrix)] }
        var right = 0
        for from in 0..24 { for to in 0..24 {
            var expected = matrix[Count, ip]([])
            for (start, A) in held { if float(from) <= start and start < float(to) { expected += A } }
            if query(db, float(from), float(to)) == expected { right += 1 }
        } }
        print(right)"#;
    for seconds in [(0..22).collect::<Vec<_>>(), (0..22).map(|n| n * 7 % 20).collect()] {
        assert_eq!(printed(&filled(seconds), &format!("{OPEN}{check}")), "576\n");
    }
}

#[test]
fn a_long_range_is_read_from_the_stored_sums() {
    let folder = filled(0..64);
    change(&folder, "DELETE FROM sums WHERE height = 0 AND position BETWEEN 4 AND 59");
    assert_eq!(printed(&folder, &format!("{OPEN}print(sum(query(db, 1.0, 63.0)))")), "62\n");
    assert_fails(&folder.run(&format!("{OPEN}print(query(db, 5.0, 6.0))")), "a stored window is missing");
}

#[test]
fn higher_timescales_are_stored_only_if_their_windows_are_not() {
    for lowest in [0, 1] {
        let fill = format!(
            "for w in timescales(windows(packets(\"a.pcap\"), count = 1), 3) {{ if w.level >= {lowest} {{ append(db, w) }} }}"
        );
        let folder = Folder::default();
        assert_eq!(printed(folder.write("a.pcap", at_seconds(0..7)), &format!("{OPEN}{fill}\n{TOTAL}")), "7\n");
    }
}

#[test]
fn compound_values_and_string_keys_are_stored() {
    let script = r#"monoid Seen: set[(str, float)] { zero = {}; add(a, b) = union(a, b) }
        let db = archive[Seen, str]("a.db")
        for n in 0..5 {
            let A = matrix[Seen]([("é", "b", {("x", float(n % 2))})])
            append(db, Window(matrix = A, level = 0, index = n, events = 1, start = float(n), end = 9.0, full = true, recent = []))
        }
        print(entries(query(db, 0.0, 9.0)))"#;
    assert_eq!(printed(&Folder::default(), script), "[(\"é\", \"b\", {(\"x\", 0.0), (\"x\", 1.0)})]\n");
}

/// The file holds a window for each packet of `at_seconds(0..5)`. It must never be written again.
#[test]
fn a_version_1_file_is_read_and_appended_to() {
    let folder = Folder::default();
    folder.write("a.db", include_bytes!("version-1.db")).write("a.pcap", at_seconds(4..7));
    let script = format!("{OPEN}{FILL}print(entries(query(db, 3.0, 6.0)))\n{TOTAL}");
    let expected = "[(10.0.0.1, 10.0.0.3, 1), (10.0.0.1, 10.0.0.4, 2), (10.0.0.1, 10.0.0.5, 1)]\n8\n";
    assert_eq!(printed(&folder, &script), expected);
}

#[test]
fn another_type_a_newer_version_and_damage_are_refused_and_nothing_changes() {
    let cases = [
        ("", "archive[MinPlus, ip]", "holds Count with ip keys, not MinPlus"),
        ("", "archive[Count]", "not Count with int keys"),
        ("PRAGMA user_version = 2", "archive[Count, ip]", "format version 2"),
        ("PRAGMA application_id = 0", "archive[Count, ip]", "not an archive"),
        ("UPDATE archive SET windows = 4", "archive[Count, ip]", "damaged"),
        ("UPDATE sums SET first_start = 9 WHERE position = 2", "archive[Count, ip]", "damaged"),
        ("UPDATE sums SET matrix = x'00' WHERE position = 2", "archive[Count, ip]", "damaged"),
    ];
    for (statement, open, words) in cases {
        let folder = Folder::default();
        change(folder.write("a.db", include_bytes!("version-1.db")), statement);
        let before = std::fs::read(folder.path("a.db")).unwrap();
        assert_fails(&folder.run(&format!("let db = {open}(\"a.db\")")), words);
        assert!(std::fs::read(folder.path("a.db")).unwrap() == before);
    }
    assert_fails(&Folder::default().write("a.db", at_seconds(0..9)).run(OPEN), "not an archive");
}

#[test]
fn a_flipped_byte_never_changes_an_answer() {
    let folder = Folder::default();
    let file = include_bytes!("version-1.db");
    let script = format!("{OPEN}print([sum(query(db, float(n), 9.0)) for n in 0..5])");
    let mut refused = 0;
    for at in (0..file.len()).filter(|&at| file[at] != 0).step_by(23) {
        let mut damaged = file.to_vec();
        damaged[at] ^= 0x14;
        let finished = folder.write("a.db", damaged).run(&script);
        if finished.out != "[5, 4, 3, 2, 1]\n" {
            assert_fails(&finished, "a.db");
            refused += 1;
        }
    }
    assert!(refused > 10);
}

/// Appends without end, and prints how many windows it has stored.
fn start_writer(folder: &Folder) -> Running {
    let fill =
        "for w in windows(packets([\"a.pcap\" for _ in 0..9999]), count = 1) { append(db, w); emit(n = w.index + 1) }";
    let mut writer = Running::start(folder.write("a.pcap", at_seconds(0..200)), &[], &format!("{OPEN}{fill}"));
    assert_eq!(writer.line(), "n");
    writer
}

fn total(folder: &Folder) -> usize {
    printed(folder, &format!("{OPEN}{TOTAL}")).trim().parse().unwrap()
}

#[test]
fn every_acknowledged_window_survives_a_kill() {
    let folder = Folder::default();
    let mut before = 0;
    for lines in [0, 2, 14, 7, 30] {
        let mut writer = start_writer(&folder);
        (0..lines).for_each(|_| drop(writer.line()));
        writer.child.kill().unwrap();
        let acknowledged = before + lines + writer.lines.by_ref().count();
        writer.child.wait().unwrap();
        before = total(&folder);
        assert!((acknowledged..=acknowledged + 1).contains(&before), "{before} stored, {acknowledged} acknowledged");
    }
}

#[test]
fn a_reader_sees_what_a_running_writer_has_acknowledged() {
    let folder = Folder::default();
    let mut seen = 0;
    let mut writer = start_writer(&folder);
    for _ in 0..4 {
        while writer.line().parse::<usize>().unwrap() <= seen {}
        let now = total(&folder);
        assert!(now > seen);
        seen = now;
    }
}
