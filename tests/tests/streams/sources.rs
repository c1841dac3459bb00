//! The sources of events, captures and tables, with their filters and their errors.

use crate::capture::{ETHERNET, RAW_IP, arp, at_seconds, header, packet, record};
use crate::{assert_fails, printed};
use gbc_tests::Folder;
use std::io::Write;

const COUNT: &str = r#"print(sum(collect(packets("a.pcap"))))"#;

fn mixed() -> Folder {
    let v4 = |length| packet(0, "10.0.0.2", "10.0.0.1", length);
    let v6 = |length| packet(0, "::2", "::1", length);
    let folder = Folder::default();
    folder.write("a.pcap", [header(ETHERNET), v6(100), v4(60), arp(), v6(200), v4(70), v4(80)].concat());
    folder
}

#[test]
fn both_ip_versions_are_counted_and_the_rest_reported() {
    let finished = mixed().run(
        r#"print(entries(collect(packets("a.pcap"))))
        print(entries(collect(packets("a.pcap", value = "bytes"))))"#,
    );
    assert_eq!(
        finished.out,
        "[(10.0.0.2, 10.0.0.1, 3), (::2, ::1, 2)]\n[(10.0.0.2, 10.0.0.1, 210), (::2, ::1, 300)]\n"
    );
    assert!(finished.err.contains("skipped 1 packet that is not IP"), "{}", finished.err);
}

#[test]
fn a_frame_that_may_hold_ip_is_not_called_something_else() {
    let unknown = record(0, 60, &[&[2; 12][..], &[0x22, 0xf3], &[0; 46]].concat());
    let finished = Folder::default().write("a.pcap", [at_seconds(0..2), unknown].concat()).run(COUNT);
    assert_eq!(finished.out, "2\n");
    assert!(finished.err.contains("not understood") && finished.err.contains("0x22f3"), "{}", finished.err);
}

#[test]
fn a_tunnel_gives_its_outer_addresses_unless_the_inner_are_asked_for() {
    let ip = |protocol, host| [0x45, 0, 0, 40, 0, 0, 0, 0, 64, protocol, 0, 0, 10, 0, 0, host, 10, 0, 0, 9];
    let capture = [header(RAW_IP), record(0, 40, &[ip(4, 1), ip(6, 2)].concat())].concat();
    let script = r#"for inner in [false, true] { print(entries(collect(packets("a.pcap", inner = inner)))) }"#;
    let expected = "[(10.0.0.1, 10.0.0.9, 1)]\n[(10.0.0.2, 10.0.0.9, 1)]\n";
    assert_eq!(printed(Folder::default().write("a.pcap", capture), script), expected);
}

#[test]
fn an_erf_file_has_times_and_lengths() {
    let script =
        r#"for w in windows(packets("a.erf", value = "bytes"), count = 1) { print(w.start, entries(w.matrix)) }"#;
    let folder = Folder::default();
    folder.write("a.erf", include_bytes!("../../fuzz/seeds/ethernet.erf"));
    assert_eq!(printed(&folder, script), "1700000000.5 [(10.0.0.1, 10.0.0.2, 100)]\n");
}

#[test]
fn filters_see_keys_and_values_and_apply_before_counting() {
    let script = r#"let least = 70
        let large = select(packets("a.pcap", value = "bytes"), |x| x >= least)
        for w in windows(large, count = 3) { print(entries(w.matrix)) }
        print(entries(collect(select(large, |u, v, x| u == ip("::2") and v == ip("::1") and x > 100))))"#;
    let expected = "[(10.0.0.2, 10.0.0.1, 70), (::2, ::1, 300)]\n[(10.0.0.2, 10.0.0.1, 80)]\n[(::2, ::1, 200)]\n";
    assert_eq!(printed(&mixed(), script), expected);
}

#[test]
fn a_failing_filter_fails_after_the_windows_before_it() {
    let finished = mixed()
        .run(r#"for w in windows(select(packets("a.pcap", value = "bytes"), |x| 1 // (x - 70) < 9), count = 2) { print(w.index) }"#);
    assert_fails(&finished, "(10.0.0.2, 10.0.0.1)");
    assert_eq!(finished.out, "0\n");
}

#[test]
fn a_list_of_compressed_files_is_one_stream() {
    let folder = Folder::default();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(&at_seconds(0..3)).unwrap();
    folder.write("a", gzip.finish().unwrap()).write("b", zstd::encode_all(&at_seconds(3..5)[..], 1).unwrap());
    let script = r#"for w in windows(packets(["a", "b"]), count = 2) { print(w.start, w.end) }"#;
    assert_eq!(printed(&folder, script), "0.0 1.0\n2.0 3.0\n4.0 4.0\n");
}

#[test]
fn a_cut_off_capture_gives_its_whole_packets_and_a_warning() {
    let folder = Folder::default();
    let file = at_seconds(0..5);
    let finished = folder.write("a.pcap", &file[..file.len() - 3]).run(COUNT);
    assert_eq!(finished.out, "4\n");
    assert!(finished.err.contains("a.pcap is truncated"), "{}", finished.err);
    assert_eq!(printed(folder.write("a.pcap", header(ETHERNET)), COUNT), "0\n");
}

#[test]
fn what_cannot_be_read_is_named() {
    let cases = [
        (header(10), "link type 10 (FDDI)"),
        (Vec::new(), "a.pcap is empty"),
        (b"source,target\n1,2\n".to_vec(), "a.pcap is not a pcap, pcapng or ERF capture"),
        ([at_seconds(0..2), vec![0xff; 40]].concat(), "a.pcap is damaged at packet 3"),
    ];
    for (file, words) in cases {
        assert_fails(&Folder::default().write("a.pcap", file).run(COUNT), words);
    }
    assert_fails(&Folder::default().run(COUNT), "cannot open a.pcap");
}

#[test]
fn anonymizing_keeps_the_figures_and_changes_the_addresses() {
    let script = r#"use traffic
        let (plain, hidden) = (collect(packets("a.pcap")), collect(packets("a.pcap", anonymize = "key")))
        print(summary(plain) == summary(hidden), nnz(plain * hidden))"#;
    assert_eq!(printed(mixed().write("key", [9; 32]), script), "true 0\n");
    assert_fails(&mixed().write("key", "short").run(script), "key is not a Crypto-PAn key");
}

#[test]
fn tables_have_any_keys_and_may_differ_in_having_values() {
    let folder = Folder::default();
    folder.write("a.csv", "0.5,-1,5000000000\n1.5,1,2\n").write("b.csv", "t;u;v;n\n1,75;1;2;2,5\n2,25;1;2;0,5\n");
    let script =
        r#"for w in windows(events[PlusTimes](["a.csv", "b.csv"]), seconds = 2.0) { print(entries(w.matrix)) }"#;
    assert_eq!(printed(&folder, script), "[(-1, 5000000000, 1.0), (1, 2, 3.5)]\n[(1, 2, 0.5)]\n");
}

#[test]
fn a_bad_row_is_named_after_the_windows_before_it() {
    let script = r#"for w in windows(events[MaxTimes, str]("a.csv", time = "at"), count = 1) { print(w.index) }"#;
    let cases = [("noon,a,b,1", "is not a time"), ("1700000000000,a,b,1", "outside the years"), ("2,a,b,-1", "domain")];
    for (row, words) in cases {
        let finished = Folder::default().write("a.csv", format!("at,from,to,n\n1,a,b,1\n{row}\n")).run(script);
        [words, "a.csv:3"].into_iter().for_each(|words| assert_fails(&finished, words));
        assert_eq!(finished.out, "0\n");
    }
}
