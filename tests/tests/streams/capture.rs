//! Writes pcap captures for the tests, and the one that the examples read.

use std::net::IpAddr;

pub const ETHERNET: u32 = 1;
pub const RAW_IP: u32 = 101;

pub fn header(link_type: u32) -> Vec<u8> {
    // The magic number, version 2.4, two unused fields and the longest frame kept.
    [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65535, link_type].map(u32::to_le_bytes).concat()
}

pub fn record(microseconds: u64, wire_length: u32, frame: &[u8]) -> Vec<u8> {
    let fields =
        [(microseconds / 1_000_000) as u32, (microseconds % 1_000_000) as u32, frame.len() as u32, wire_length];
    [fields.map(u32::to_le_bytes).as_flattened(), frame].concat()
}

/// An Ethernet frame that was cut after its IP header.
pub fn packet(microseconds: u64, from: &str, to: &str, wire_length: u16) -> Vec<u8> {
    let length_after = |headers: u16| wire_length.saturating_sub(headers).to_be_bytes();
    let ip = match (from.parse().unwrap(), to.parse().unwrap()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            [&[8, 0, 0x45, 0][..], &length_after(14), &[0, 0, 0, 0, 64, 17, 0, 0], &from.octets(), &to.octets()]
                .concat()
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            [&[0x86, 0xdd, 0x60, 0, 0, 0][..], &length_after(54), &[17, 64], &from.octets(), &to.octets()].concat()
        }
        _ => panic!("addresses of two versions"),
    };
    record(microseconds, wire_length.into(), &[&[2; 12], &ip[..]].concat())
}

pub fn arp() -> Vec<u8> {
    record(0, 42, &[&[2; 12][..], &[8, 6], &[0; 28]].concat())
}

/// A capture with a packet from 10.0.0.1 to 10.0.0.n at each of these seconds n.
pub fn at_seconds(seconds: impl IntoIterator<Item = u64>) -> Vec<u8> {
    let packets = seconds.into_iter().map(|n| packet(n * 1_000_000, "10.0.0.1", &format!("10.0.0.{n}"), 60));
    header(ETHERNET).into_iter().chain(packets.flatten()).collect()
}

/// A minute of heavy-tailed traffic between addresses kept for documentation, with a scan from 0:42 to 0:45.
fn example() -> Vec<u8> {
    let mut state = 1u64;
    // Gives a number below `limit`, and usually far below it.
    let mut skewed = |limit: u64| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        limit / (1 + (state >> 33) % limit) - 1
    };
    let mut file = header(ETHERNET);
    for number in 0..600 {
        let client = 1 + skewed(40);
        let server = 1 + skewed(20);
        let (from, to) = match number {
            420..450 => ("203.0.113.66".to_owned(), format!("192.0.2.{}", number - 419)),
            _ if number % 25 == 0 => (format!("2001:db8::{client}"), format!("2001:db8:1::{server}")),
            _ => (format!("192.0.2.{client}"), format!("198.51.100.{server}")),
        };
        file.extend(packet(1_700_000_000_000_000 + number * 100_000, &from, &to, 60 + skewed(1440) as u16));
    }
    file
}

/// Deleting the file and running this test writes it again.
#[test]
fn the_example_capture_is_the_generated_one() {
    let path = gbc_tests::project().join("examples/data/traffic.pcap");
    if !path.exists() {
        std::fs::write(&path, example()).unwrap();
        panic!("{} was missing, and has been written", path.display());
    }
    assert!(std::fs::read(path).unwrap() == example());
}
