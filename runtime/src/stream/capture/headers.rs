//! A record for each packet, of the prelude's struct `Packet`.

use super::format::Packet;
use super::link::{Addresses, IpPacket, Link, byte, word};
use super::{Capture, PacketSink};
use crate::error::Result;
use crate::formats::{Source, time};
use crate::stream::records::{Block, Outlet, RecordFormat};
use crate::value::{Column, Ip};

const TCP: u8 = 6;
/// TCP, UDP, DCCP, SCTP and UDP-Lite all start with their two ports.
const WITH_PORTS: [u8; 5] = [TCP, 17, 33, 132, 136];

/// In the order of the struct's fields, each of which is one word, or three for an address.
type Words = [u64; 14];

struct HeaderSink<'a> {
    /// The first `count` are filled. Fields that nothing reads stay 0.
    records: Vec<Words>,
    count: usize,
    /// The time of each, if that is read. They are converted together.
    times: Vec<i64>,
    outlet: &'a dyn Outlet,
    reads_time: bool,
    reads_transport: bool,
    reads_vlan: bool,
}

fn vlan(frame: &[u8], link: Link) -> Option<u16> {
    let (type_at, tag_at) = match link {
        Link::Ethernet => (12, 14),
        Link::LinuxCooked => (14, 16),
        Link::LinuxCooked2 => (0, 20),
        _ => return None,
    };
    let is_tagged = matches!(word(frame, type_at), Ok(0x8100 | 0x88a8 | 0x9100 | 0x9200));
    word(frame, tag_at).ok().filter(|_| is_tagged).map(|tag| tag & 0x0fff)
}

/// The protocol, the two ports and TCP's flags.
#[inline]
fn transport(packet: IpPacket<'_>) -> [u64; 4] {
    let (protocol, payload) = packet.transport();
    let port = |at| word(payload, at).ok().filter(|_| WITH_PORTS.contains(&protocol)).map_or(0, u64::from);
    let flags = byte(payload, 13).ok().filter(|_| protocol == TCP).map_or(0, u64::from);
    [protocol.into(), port(0), port(2), flags]
}

impl HeaderSink<'_> {
    #[cold]
    fn grow(&mut self) {
        self.records.resize(2 * self.count + 1, Words::default());
    }
}

impl PacketSink for HeaderSink<'_> {
    /// A record and its event take three times the bytes of a small packet, and all should stay in the cache.
    const BUFFER_BYTES: usize = 64 << 10;

    #[inline(always)]
    fn take(&mut self, frame: &Packet<'_>, link: Link, packet: IpPacket<'_>, addresses: Addresses) {
        let (from, to, ttl) = match addresses {
            Addresses::V4(pair) => (Ip::v4((pair >> 32) as u32), Ip::v4(pair as u32), packet.0[8]),
            Addresses::V6(from, to) => (Ip::v6(from), Ip::v6(to), packet.0[7]),
        };
        if self.count == self.records.len() {
            self.grow();
        }
        let words = &mut self.records[self.count];
        self.count += 1;
        if self.reads_time {
            self.times.push(frame.time);
        }
        words[1..4].copy_from_slice(&from.words());
        words[4..7].copy_from_slice(&to.words());
        if self.reads_transport {
            words[7..11].copy_from_slice(&transport(packet));
        }
        words[11] = frame.wire_length.into();
        words[12] = ttl.into();
        if self.reads_vlan {
            words[13] = vlan(frame.frame, link).map_or(0, u64::from);
        }
    }

    fn flush(&mut self) -> Result<()> {
        time::all_to_seconds(&mut self.times);
        self.records.iter_mut().zip(self.times.drain(..)).for_each(|(words, seconds)| words[0] = seconds as u64);
        let records = &self.records[..std::mem::take(&mut self.count)];
        self.outlet.prepare(Block::Lent(Column::of_plain(self.outlet.records().item, records)))()
    }
}

impl RecordFormat for Capture {
    fn read(&self, input: Source, outlet: &dyn Outlet) -> Result<()> {
        let ty = outlet.records().item;
        let reads = |name| outlet.records().reads(ty.field_position(name));
        let sink = HeaderSink {
            records: Vec::new(),
            count: 0,
            times: Vec::new(),
            outlet,
            reads_time: reads("time"),
            reads_transport: ["protocol", "src_port", "dst_port", "tcp_flags"].into_iter().any(reads),
            reads_vlan: reads("vlan"),
        };
        self.read_into(input, sink, outlet.tally())
    }
}
