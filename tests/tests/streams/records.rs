//! Streams of records: `rows`, `headers` and `lines`, and what is made of them.

use crate::capture::{ETHERNET, at_seconds, header, packet, record};
use crate::live::Running;
use crate::{assert_fails, printed};
use gbc_tests::Folder;

const FLOW: &str = "struct Flow { src_ip: ip, port: int, note: option[str], bytes: option[int], start: float }\n";
const FLOWS: &str = "Start,Src IP,Port,Note,Bytes\n13/03/2024 00:00,10.0.0.1,22,a long enough note to be shared,60\n04/03/2024 00:00,::1,23,,NA\n";

fn on_table(table: &str, script: &str) -> gbc_tests::Finished {
    Folder::default().write("a.csv", table).run(&format!("{FLOW}{script}"))
}

#[test]
fn fields_find_their_columns_in_every_kind_of_table() {
    let script =
        r#"for r in rows[Flow]("a.csv") { print(r.src_ip, r.port, r.note != none, r.bytes, iso_time(r.start)) }"#;
    let json = r#"{"src_ip": "10.0.0.1", "port": 22, "note": "a", "bytes": 60, "start": 1710288000}
{"src_ip": "::1", "port": 23, "note": null, "start": "2024-03-04"}"#;
    let zeek =
        "#fields\tstart\tsrc.ip\tport\tnote\tbytes\n1710288000.0\t10.0.0.1\t22\ta\t60\n1709510400\t::1\t23\t-\t-\n";
    for table in [FLOWS, json, zeek] {
        let finished = on_table(table, script);
        let expected = "10.0.0.1 22 true some(60) 2024-03-13T00:00:00Z\n::1 23 false none 2024-03-04T00:00:00Z\n";
        assert_eq!((&*finished.out, &*finished.err), (expected, ""));
    }
    let folder = Folder::default();
    folder.write("a", include_bytes!("../../data/parquet/pyarrow-snappy.parquet"));
    let script = r#"print([r for r in rows[(float, option[float])]("a", columns = ["at", "sparse"])][..2])"#;
    assert_eq!(printed(&folder, script), "[(1709514000.0, some(1.5)), (1709517600.0, none)]\n");
}

#[test]
fn a_tuple_takes_the_columns_in_order_with_or_without_a_header() {
    for table in ["a,1\nb,2\n", "name,n\na,1\nb,2\n"] {
        assert_eq!(
            on_table(table, r#"print([r for r in rows[(str, int)]("a.csv")])"#).out,
            "[(\"a\", 1), (\"b\", 2)]\n"
        );
    }
}

#[test]
fn a_field_that_nothing_reads_is_not_parsed_unless_it_decides_which_rows_count() {
    let table = format!("{FLOWS}never,nowhere,24,,many\n");
    let ports = |options: &str| format!(r#"print(sum(vector[Count](rows[Flow]("a.csv"{options}), |r| (0, r.port))))"#);
    assert_eq!(on_table(&table, &ports("")).out, "69\n");
    assert_eq!(on_table(&table, &ports(r#", invalid = "skip""#)).out, "45\n");
    let whole = on_table(&table, r#"for r in map(rows[Flow]("a.csv"), |r| (r.port, r)) { print(r.0) }"#);
    assert_fails(&whole, "a.csv:4");
    assert_eq!(whole.out, "22\n23\n");
}

#[test]
fn a_fault_names_its_field_or_the_columns() {
    for (script, words) in [
        (r#"rows[(int,)]("a.csv", columns = ["vlan"])"#, "\"Src IP\""),
        (r#"rows[(int,)]("a.csv", columns = ["bytes"])"#, "an `option` reads it as `none`"),
        (r#"rows[(int,)]("a.csv", columns = ["note"])"#, "the field `0`"),
        (r#"rows[(int,)]("a.csv", columns = [])"#, "each of the 1 fields"),
        (r#"rows[int]("a.csv")"#, "rows[(int,)]"),
        (r#"map(rows[Flow]("a.csv"), |r| 1 // (r.port - 23))"#, "division by zero"),
        (r#"select(rows[Flow]("a.csv"), |r| clock() > 0.0)"#, "side effects"),
    ] {
        assert_fails(&on_table(FLOWS, &format!("print([r for r in {script}])")), words);
    }
}

#[test]
fn many_blocks_keep_their_order_and_sum_as_a_list_does() {
    let table: String = (0..150_000).map(|n| format!("{n},a name that is long {},{}\n", n % 11, n % 5)).collect();
    let script = r#"let all = rows[(int, str, int)]("a.csv", header = false)
        let some = map(select(all, |(n, _, _)| n % 3 == 0), |(n, name, x)| (upper(name), n % 7, x))
        let listed = [(upper(name), n % 7, x) for (n, name, x) in all if n % 3 == 0]
        print([r for r in some] == listed, matrix[Count](some, |r| r) == matrix[Count](listed))
        print([int(split(line, ",")[0]) for line in lines("a.csv")] == list(0..150_000))"#;
    assert_eq!(on_table(&table, script).out, "true true\ntrue\n");
}

#[test]
fn lines_keep_their_blanks_and_come_as_they_are_written() {
    let folder = Folder::default();
    let script = r#"print([line for line in lines("a.txt", skip = 1)])"#;
    assert_eq!(printed(folder.write("a.txt", "title\r\n a \r\n\n# b"), script), "[\" a \", \"\", \"# b\"]\n");
    let mut running = Running::start(&folder, &[], r#"for line in lines("-") { print(upper(line)) }"#);
    for word in ["first", "second"] {
        running.send(format!("{word}\n"));
        assert_eq!(running.line(), word.to_uppercase());
    }
}

#[test]
fn a_header_has_what_its_packet_shows_and_otherwise_zeros() {
    let tcp = [0x30, 0x39, 0, 80, 0, 0, 0, 0, 0, 0, 0, 0, 0x50, 0x12];
    let v4 =
        |protocol, fragment| [8, 0, 0x45, 0, 0, 40, 0, 0, 0, fragment, 63, protocol, 0, 0, 10, 0, 0, 1, 10, 0, 0, 2];
    let v6 = [
        &[0x86, 0xdd, 0x60, 0, 0, 0, 0, 0, 0, 9][..],
        &1u128.to_be_bytes(),
        &2u128.to_be_bytes(),
        &[17, 0, 0, 0, 0, 0, 0, 0],
    ];
    let frames = [[&[0x81, 0, 0xe0, 7][..], &v4(6, 0)].concat(), v4(1, 0).into(), v4(6, 1).into(), v6.concat()];
    let packets = frames.map(|frame| record(1_500_000, 99, &[&[2; 12][..], &frame, &tcp].concat()));
    let script = r#"for p in headers("a.pcap") { print(p.time, p.src, p.dst, p.protocol, p.src_port, p.dst_port, p.tcp_flags, p.length, p.ttl, p.vlan) }"#;
    let expected = "1.5 10.0.0.1 10.0.0.2 6 12345 80 18 99 63 7\n1.5 10.0.0.1 10.0.0.2 1 0 0 0 99 63 0\n\
                    1.5 10.0.0.1 10.0.0.2 6 0 0 0 99 63 0\n1.5 ::1 ::2 17 12345 80 0 99 9 0\n";
    assert_eq!(
        printed(Folder::default().write("a.pcap", [header(ETHERNET), packets.concat()].concat()), script),
        expected
    );
}

#[test]
fn headers_of_a_long_capture_keep_their_order_up_to_its_damage() {
    // Several times what is read at once, with IPv6 in runs of several lengths.
    const PACKETS: u64 = 130_000;
    let ends = |n: u64| match n % 3_001 < n / 9_000 {
        true => (format!("1::{:x}", n % 977), "::2".to_owned()),
        false => (format!("10.0.{}.{}", n % 200, n % 7), "10.0.0.2".to_owned()),
    };
    let mut capture = header(ETHERNET);
    let mut expected = String::new();
    for n in 0..PACKETS {
        let (from, to) = ends(n);
        capture.extend(packet(1_700_000_000_000_000 + 250_000 * n, &from, &to, 60 + (n % 9) as u16));
        expected += &format!("{:?} {from} {to} {}\n", 1.7e9 + n as f64 / 4.0, 60 + n % 9);
    }
    let folder = Folder::default();
    let script = r#"for p in headers("a.pcap") { print(p.time, p.src, p.dst, p.length) }"#;
    assert!(printed(folder.write("a.pcap", &capture), script) == expected);
    let same = r#"print(collect(events[Count](headers("a.pcap"), |p| (p.time, p.src, p.dst, 1))) == collect(packets("a.pcap")))"#;
    assert_eq!(printed(&folder, same), "true\n");

    capture.extend([0xff; 40]);
    let finished = folder.write("a.pcap", &capture).run(script);
    assert_fails(&finished, "damaged at packet 130001");
    assert!(finished.out == expected);
}

#[test]
fn events_windows_and_archives_may_have_two_key_types() {
    let script = r#"let db = archive[Count, ip, int]("a.db")
        let all = events[Count](headers("a.pcap"), |p| (p.time, p.dst, 1 - int(p.time), 1))
        for w in timescales(windows(select(all, |_, v, _| v != 0), seconds = 2.0), 2) { append(db, w) }
        print(entries(query(db, 0.0, 9.0)))"#;
    let folder = Folder::default();
    assert_eq!(printed(folder.write("a.pcap", at_seconds(0..3)), script), "[(10.0.0.0, 1, 1), (10.0.0.2, -1, 1)]\n");
    assert_fails(&folder.run(r#"let db = archive[Count, ip]("a.db")"#), "archive[Count, ip, int]");
}

#[test]
fn the_windows_before_a_time_out_of_range_come_before_its_error() {
    let script = r#"let all = events[Count](rows[(float,)]("a.csv"), |r| (r.0, 1, 2, 1))
        for w in windows(all, count = 1) { print(w.start) }"#;
    let finished = on_table("1\n2\n1e18\n3\n", script);
    assert_fails(&finished, "outside the years");
    assert_eq!(finished.out, "1.0\n2.0\n");
}
