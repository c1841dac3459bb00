//! A record for each packet, of the prelude's struct `Packet`.
//!
//! Only one thread can find the packets of a capture, so it just notes their fields. Meanwhile the others make records
//! of its earlier notes, and run the script's functions on those.

use super::Capture;
use super::format::Packet;
use super::link::{Addresses, IpPacket, Link, byte, word};
use super::reader::{PacketSink, Reader};
use crate::error::Result;
use crate::formats::{Source, time};
use crate::stream::records::{Block, Delivery, Outlet, RecordFormat};
use crate::value::{Column, Ip};
use rayon::prelude::*;
use std::cell::Cell;

const TCP: u8 = 6;
/// TCP, UDP, DCCP, SCTP and UDP-Lite all start with their two ports.
const WITH_PORTS: [u8; 5] = [TCP, 17, 33, 132, 136];

/// The buffers of a file that are read before their packets are handed on, which must be worth waking a thread for.
const READS_AT_ONCE: usize = 12;
/// The records of a block. They stay in the cache, with what the script's functions make of them.
const BLOCK_RECORDS: usize = 1024;

/// In the order of the struct's fields, each of which is one word, or three for an address.
type Record = [u64; 14];

/// The fields of some packets, in far fewer bytes than their records take.
#[derive(Clone, Default)]
struct Notes {
    /// In nanoseconds.
    times: Vec<i64>,
    /// The two IPv4 addresses of each packet, or 0.
    addresses: Vec<u64>,
    /// The position and the addresses of each IPv6 packet.
    v6: Vec<(usize, [u128; 2])>,
    /// Empty unless something reads one of these fields.
    details: Vec<Details>,
    reads: Reads,
}

#[derive(Clone, Copy, Default)]
struct Reads {
    details: bool,
    transport: bool,
    vlan: bool,
}

/// The fields after the addresses. Those that nothing reads may be 0.
#[derive(Clone, Copy)]
struct Details {
    transport: Transport,
    length: u32,
    ttl: u8,
    vlan: u16,
}

#[derive(Clone, Copy, Default)]
struct Transport {
    protocol: u8,
    ports: [u16; 2],
    tcp_flags: u8,
}

thread_local! {
    /// The records of a block. Between blocks their addresses are IPv4, so most packets write one word of each.
    static RECORDS: Cell<Vec<Record>> = Cell::default();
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

#[inline]
fn transport(packet: IpPacket<'_>) -> Transport {
    let (protocol, payload) = packet.transport();
    let port = |at| word(payload, at).ok().filter(|_| WITH_PORTS.contains(&protocol)).unwrap_or(0);
    let tcp_flags = byte(payload, 13).ok().filter(|_| protocol == TCP).unwrap_or(0);
    Transport { protocol, ports: [port(0), port(2)], tcp_flags }
}

impl PacketSink for Notes {
    #[inline(always)]
    fn take(&mut self, frame: &Packet<'_>, link: Link, packet: IpPacket<'_>, addresses: Addresses) {
        match addresses {
            Addresses::V4(pair) => self.addresses.push(pair),
            Addresses::V6(from, to) => {
                self.v6.push((self.times.len(), [from, to]));
                self.addresses.push(0);
            }
        }
        self.times.push(frame.time);
        if self.reads.details {
            self.details.push(Details {
                transport: if self.reads.transport { transport(packet) } else { Transport::default() },
                length: frame.wire_length,
                ttl: packet.0[if let Addresses::V4(_) = addresses { 8 } else { 7 }],
                vlan: if self.reads.vlan { vlan(frame.frame, link).unwrap_or(0) } else { 0 },
            });
        }
    }
}

#[inline]
fn set_addresses(record: &mut Record, from: Ip, to: Ip) {
    [record[1], record[2], record[3]] = from.words();
    [record[4], record[5], record[6]] = to.words();
}

impl Notes {
    /// Takes the packets from the position `first` on through the outlet's stages, one for each of the `times`.
    fn prepare_block<'a>(&self, first: usize, times: &mut [i64], outlet: &'a dyn Outlet) -> Delivery<'a> {
        // A stage may wait for tasks, and this thread would then take up another block.
        let mut all = RECORDS.take();
        all.resize(BLOCK_RECORDS, Record::default());
        let records = &mut all[..times.len()];
        time::all_to_seconds(times);
        for ((record, &seconds), &pair) in records.iter_mut().zip(&*times).zip(&self.addresses[first..]) {
            [record[0], record[3], record[6]] = [seconds as u64, pair >> 32, pair & u64::from(u32::MAX)];
        }
        for (record, details) in records.iter_mut().zip(self.details.iter().skip(first)) {
            let Details { transport: Transport { protocol, ports: [from, to], tcp_flags }, length, ttl, vlan } =
                *details;
            record[7..11].copy_from_slice(&[protocol.into(), from.into(), to.into(), tcp_flags.into()]);
            record[11..].copy_from_slice(&[length.into(), ttl.into(), vlan.into()]);
        }
        let [start, end] = [first, first + times.len()].map(|bound| self.v6.partition_point(|(at, _)| *at < bound));
        let v6 = &self.v6[start..end];
        v6.iter().for_each(|&(at, [from, to])| set_addresses(&mut records[at - first], Ip::v6(from), Ip::v6(to)));
        let delivery = outlet.prepare(Block::Lent(Column::of_plain(outlet.records().item, records)));
        v6.iter().for_each(|(at, _)| set_addresses(&mut records[at - first], Ip::v4(0), Ip::v4(0)));
        RECORDS.set(all);
        delivery
    }

    /// Takes all the packets through the outlet's stages, and forgets them.
    fn prepare<'a>(&mut self, outlet: &'a dyn Outlet) -> Vec<Delivery<'a>> {
        let mut times = std::mem::take(&mut self.times);
        let blocks = times.par_chunks_mut(BLOCK_RECORDS).enumerate();
        let mut deliveries: Vec<_> =
            blocks.map(|(number, times)| self.prepare_block(number * BLOCK_RECORDS, times, outlet)).collect();
        if deliveries.is_empty() {
            // A delivery is also how the reader learns that the script has left its loop.
            deliveries.push(self.prepare_block(0, &mut [], outlet));
        }
        times.clear();
        self.times = times;
        self.addresses.clear();
        self.v6.clear();
        self.details.clear();
        deliveries
    }
}

/// Only the reading thread may deliver. That can wait for a window to be built, and any other may be midway through it.
fn deliver(deliveries: Vec<Delivery<'_>>) -> Result<()> {
    deliveries.into_iter().try_for_each(|delivery| delivery())
}

impl RecordFormat for Capture {
    fn read(&self, input: Source, outlet: &dyn Outlet) -> Result<()> {
        let ty = outlet.records().item;
        let reads = |name| outlet.records().reads(ty.field_position(name));
        let transport = ["protocol", "src_port", "dst_port", "tcp_flags"].into_iter().any(reads);
        let details = transport || ["length", "ttl", "vlan"].into_iter().any(reads);
        let mut earlier = Notes { reads: Reads { details, transport, vlan: reads("vlan") }, ..Notes::default() };
        let is_live = input.is_pipe();
        let mut reader = Reader::new(self, input, earlier.clone(), outlet.tally());
        loop {
            let read = || (0..READS_AT_ONCE).try_fold(true, |has_more, _| Ok(has_more && reader.read_some()?));
            let (has_more, prepared): (Result<bool>, _) = match is_live {
                true => (reader.read_some(), Vec::new()),
                false => rayon::join(read, || earlier.prepare(outlet)),
            };
            deliver(prepared)?;
            std::mem::swap(&mut earlier, reader.sink());
            // A pipe's packets must not wait for later ones.
            if is_live || !matches!(has_more, Ok(true)) {
                deliver(earlier.prepare(outlet))?;
            }
            if !has_more? {
                return reader.finish();
            }
        }
    }
}
