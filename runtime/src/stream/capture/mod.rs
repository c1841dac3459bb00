//! Events from packet captures.

mod anonymize;
mod erf;
mod format;
mod ip;
mod link;
mod skipped;
mod wireless;

pub use skipped::Skipped;

use super::EventFormat;
use super::batch::{Batch, Schema};
use super::pipeline::Feed;
use crate::error::{Error, Result};
use crate::formats::{Source, foreign};
use crate::storage::Key;
use crate::value::Ip;
use anonymize::{Anonymizer, Cipher};
use format::{Fault, Packet, Parser};
use link::{Addresses, Link, Skip};
use std::collections::BTreeMap;
use std::io::{ErrorKind, Read};

/// Small enough for the bytes to be still in the cache when they are parsed.
const BUFFER_BYTES: usize = 256 << 10;

pub struct Packets {
    counts_bytes: bool,
    looks_inside: bool,
    cipher: Option<Cipher>,
}

impl Packets {
    /// `value` says what an event counts. Addresses are anonymized if there is a `key_file`.
    pub fn new(value: Option<&str>, key_file: Option<&str>, looks_inside: bool) -> Result<Packets> {
        let counts_bytes = match value {
            None | Some("packets") => false,
            Some("bytes") => true,
            Some(other) => {
                return Err(Error::new(format!(r#"`value` must be "packets" or "bytes", but it is {other:?}"#)));
            }
        };
        Ok(Packets { counts_bytes, looks_inside, cipher: key_file.map(Cipher::from_file).transpose()? })
    }
}

/// Turns the packets of one file into events.
struct Decoder {
    batch: Batch,
    anonymizer: Option<Anonymizer>,
    /// The number of the last packet's link type, and what it stands for.
    link_type: u16,
    link: Option<Link>,
    packets: u64,
    looks_inside: bool,
    skipped: BTreeMap<Skip, u64>,
    /// How many packets had each unknown link type.
    unknown: BTreeMap<u16, u64>,
}

impl Decoder {
    #[inline(always)]
    fn take(&mut self, packet: Packet<'_>) {
        self.packets += 1;
        if packet.link_type != self.link_type {
            self.link_type = packet.link_type;
            self.link = Link::from_number(packet.link_type);
        }
        let Some(link) = self.link else {
            *self.unknown.entry(packet.link_type).or_default() += 1;
            return;
        };
        let found = match link.packet(packet.frame) {
            Ok(outer) if self.looks_inside => outer.innermost(),
            Ok(outer) => outer,
            Err(skip) => return self.skip(skip),
        };
        match (found.addresses(), &mut self.anonymizer) {
            (Addresses::V4(pair), None) => self.batch.events.push_packed(pair),
            (Addresses::V4(pair), Some(anonymizer)) => {
                let [from, to] = [pair >> 32, pair].map(|address| u64::from(anonymizer.v4(address as u32)));
                self.batch.events.push_packed(from << 32 | to);
            }
            (Addresses::V6(from, to), _) => self.take_v6([from, to]),
        }
        self.batch.times.push(packet.time);
        if self.batch.events.uniform.is_none() {
            self.batch.events.values.push_plain(i64::from(packet.wire_length));
        }
    }

    #[inline(never)]
    fn skip(&mut self, skip: Skip) {
        *self.skipped.entry(skip).or_default() += 1;
    }

    #[inline(never)]
    fn take_v6(&mut self, addresses: [u128; 2]) {
        let mut anonymize = |address| self.anonymizer.as_mut().map_or(address, |anonymizer| anonymizer.v6(address));
        let [from, to] = addresses.map(|address| Key::Ip(Ip::v6(anonymize(address))));
        self.batch.events.push_keys(from, to);
    }
}

fn unknown_link(name: &str, number: u16) -> Error {
    Error::new(format!("{name} has {}, which gbc cannot read", link::describe(number))).note(
        "it reads Ethernet, Linux cooked, raw IP, BSD loopback, PPP, Cisco HDLC, 802.11, radiotap, PPI, NFLOG and ERF",
    )
}

fn not_a_capture(name: &str, head: &[u8]) -> Error {
    match head {
        [] => Error::new(format!("{name} is empty, so it is not a capture")),
        _ if let Some(error) = foreign::binary_refusal(name, head).filter(|_| !foreign::is_capture(head)) => error,
        _ => {
            Error::new(format!("{name} is not a pcap, pcapng or ERF capture")).hint("`events` reads a table of events")
        }
    }
}

impl EventFormat for Packets {
    fn read(&self, mut input: Source, schema: &Schema, feed: &dyn Feed) -> Result<()> {
        let mut decoder = Decoder {
            batch: Batch::new(schema, (!self.counts_bytes).then(|| 1i64.into())),
            anonymizer: self.cipher.clone().map(Anonymizer::new),
            link_type: 0,
            link: Link::from_number(0),
            packets: 0,
            looks_inside: self.looks_inside,
            skipped: BTreeMap::new(),
            unknown: BTreeMap::new(),
        };
        let name = input.name().to_owned();
        let mut parser = Parser::default();
        let mut buffer = vec![0; BUFFER_BYTES];
        let mut filled = 0;
        let is_cut_off = loop {
            // The buffer grows only for a record that is longer than it.
            if filled == buffer.len() {
                crate::memory::claim(filled, 2)?;
                buffer.resize(2 * filled, 0);
            }
            match input.read(&mut buffer[filled..]) {
                Ok(0) => break filled > 0,
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) if error.kind() == ErrorKind::UnexpectedEof && parser.has_header() => break true,
                Err(error) => return Err(input.failure(&error)),
            }
            let mut rest = &buffer[..filled];
            let parsed = parser.parse(
                &mut rest,
                #[inline(always)]
                |packet| decoder.take(packet),
            );
            feed.tally().skipped.add(std::mem::take(&mut decoder.skipped));
            // The packets before any damage still count.
            feed.push(&mut decoder.batch)?;
            parsed.map_err(|fault| match fault {
                Fault::NotACapture => not_a_capture(&name, rest),
                Fault::Version(version) => Error::new(format!("{name} has version {version}, which gbc cannot read"))
                    .note("it reads pcap 2.0 to 2.4, and pcapng 1.0"),
                Fault::Damaged(how) => {
                    Error::new(format!("{name} is damaged at packet {}: {how}", decoder.packets + 1))
                }
            })?;
            if let Some(number) = parser.sole_link_type().filter(|&number| Link::from_number(number).is_none()) {
                return Err(unknown_link(&name, number));
            }
            let left = rest.len();
            buffer.copy_within(filled - left..filled, 0);
            filled = left;
        };
        if !parser.has_header() {
            return Err(not_a_capture(&name, &buffer[..filled]));
        }
        for (&number, &count) in &decoder.unknown {
            if decoder.unknown.values().sum::<u64>() == decoder.packets {
                return Err(unknown_link(&name, number));
            }
            feed.tally().warn(format!("{name}: gbc cannot read {}; packets skipped: {count}", link::describe(number)));
        }
        if is_cut_off {
            let packet = decoder.packets + 1;
            feed.tally()
                .warn(format!("{name} is truncated: it is cut off in packet {packet}, and all before that was read"));
        }
        Ok(())
    }
}
