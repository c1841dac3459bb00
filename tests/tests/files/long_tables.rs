//! Tables of several blocks, whose keys are numbered as they are read, and whose odd lines interrupt the others.

use crate::Folder;
use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

const LINES: u64 = 150_000;

/// Checks `load` and `events` of a table whose line `n` has the keys `key(n, some number)`.
fn assert_reads<K: Ord + std::fmt::Display>(key_type: &str, key: impl Fn(u64, u64) -> K) {
    let mut text = String::from("from,to,weight,time\n");
    let mut expected = BTreeMap::new();
    for n in 0..LINES {
        let (row, col, value) = (key(n, n * n % 61), key(n, n * 7 % 53), 1 + n % 9);
        text += &match n % 9_001 {
            0 => format!("# a comment\n\n\"{row}\", {col} ,{value}.0,0\r\n"),
            _ => format!("{row},{col},{value},0\n"),
        };
        *expected.entry((row, col)).or_insert(0) += value;
    }
    let expected: String = expected.iter().map(|((row, col), value)| format!("{row} {col} {value}\n")).collect();
    let folder = Folder::default();
    folder.write("a.csv", text.as_bytes());
    let columns = format!("[Count, {key_type}](\"a.csv\", row = \"from\", col = \"to\", value = \"weight\"");
    let events = format!("events{columns}, time = \"time\")");
    let filtered = format!("select({events}, |u, v, _| u == u and v == v)");
    for array in [format!("load{columns})"), format!("collect({events})"), format!("collect({filtered})")] {
        let found = folder.output(&format!("for (u, v, x) in entries({array}) {{ print(u, v, x) }}"));
        assert!(found == expected, "{array} starts {}", &found[..found.len().min(200)]);
    }
}

#[test]
fn ints_of_every_width_may_follow_one_another() {
    assert_reads("int", |n, key| match n * 3 / LINES {
        0 => key as i64,
        1 => (key as i64 - 30) << (key % 58),
        _ => key as i64 * 70_000_001,
    });
}

#[test]
fn ipv6_may_come_after_ipv4() {
    assert_reads("ip", |n, key| match n > LINES / 3 && key % 3 == 0 {
        true => IpAddr::from(Ipv6Addr::from_bits(0x2001_0db8 << 96 | u128::from(key) << key)),
        false => IpAddr::from(Ipv4Addr::from_bits(key as u32 * 70_000_001)),
    });
}

#[test]
fn strings_may_grow_longer() {
    assert_reads("str", |n, key| format!("{}{key}", "é".repeat((n * 4 / LINES * (4 + key % 5)) as usize)));
}

#[test]
fn an_error_after_many_plain_lines_names_its_own() {
    let lines = (1..=LINES).map(|n| if n == LINES - 7 { "1\tx\t1\n".to_owned() } else { format!("{n}\t{n}\t1\n") });
    let folder = Folder::default();
    folder.write("a.tsv", lines.collect::<String>().as_bytes());
    let message = folder.fail("print(nnz(load[Count](\"a.tsv\")))");
    assert!(message.contains(&format!("a.tsv:{}", LINES - 7)) && message.contains("not an int"), "{message}");
}
