//! Reading one capture a buffer at a time, and finding its IP packets.

use super::Capture;
use super::anonymize::Anonymizer;
use super::format::{Fault, Packet, Parser};
use super::link::{self, Addresses, IpPacket, Link, Skip};
use crate::error::{Error, Result};
use crate::formats::{Source, foreign};
use crate::stream::pipeline::Tally;
use std::collections::BTreeMap;
use std::io::{ErrorKind, Read};

/// How much is read at once: so little that the bytes are still in the cache when they are parsed.
const BUFFER_BYTES: usize = 256 << 10;

/// Makes something of each IP packet.
pub(super) trait PacketSink {
    fn take(&mut self, frame: &Packet<'_>, link: Link, packet: IpPacket<'_>, addresses: Addresses);
}

/// Finds the IP packets of one file.
struct Decoder<S> {
    sink: S,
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

impl<S: PacketSink> Decoder<S> {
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
        let addresses = match (found.addresses(), &mut self.anonymizer) {
            (addresses, None) => addresses,
            (Addresses::V4(pair), Some(anonymizer)) => {
                let [from, to] = [pair >> 32, pair].map(|address| u64::from(anonymizer.v4(address as u32)));
                Addresses::V4(from << 32 | to)
            }
            (Addresses::V6(from, to), Some(anonymizer)) => Addresses::V6(anonymizer.v6(from), anonymizer.v6(to)),
        };
        self.sink.take(&packet, link, found, addresses);
    }

    #[inline(never)]
    fn skip(&mut self, skip: Skip) {
        *self.skipped.entry(skip).or_default() += 1;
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

pub(super) struct Reader<'a, S> {
    input: Source,
    parser: Parser,
    decoder: Decoder<S>,
    /// The first `filled` bytes have been read, and have yet to be parsed.
    buffer: Vec<u8>,
    filled: usize,
    is_cut_off: bool,
    tally: &'a Tally,
}

impl<'a, S: PacketSink> Reader<'a, S> {
    pub fn new(capture: &Capture, input: Source, sink: S, tally: &'a Tally) -> Reader<'a, S> {
        let decoder = Decoder {
            sink,
            anonymizer: capture.cipher.clone().map(Anonymizer::new),
            link_type: 0,
            link: Link::from_number(0),
            packets: 0,
            looks_inside: capture.looks_inside,
            skipped: BTreeMap::new(),
            unknown: BTreeMap::new(),
        };
        let buffer = vec![0; BUFFER_BYTES];
        Reader { input, parser: Parser::default(), decoder, buffer, filled: 0, is_cut_off: false, tally }
    }

    pub fn sink(&mut self) -> &mut S {
        &mut self.decoder.sink
    }

    /// Gives the sink the packets of one more read, and says whether the input may have more. After an error, the sink
    /// has those that came before it, and they still count.
    pub fn read_some(&mut self) -> Result<bool> {
        let Reader { input, parser, decoder, buffer, filled, is_cut_off, tally } = self;
        // The buffer grows only for a record that is longer than it.
        if *filled == buffer.len() {
            crate::memory::claim(*filled, 2)?;
            buffer.resize(2 * *filled, 0);
        }
        match input.read(&mut buffer[*filled..]) {
            Ok(0) => {
                *is_cut_off = *filled > 0;
                return Ok(false);
            }
            Ok(count) => *filled += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(true),
            Err(error) if error.kind() == ErrorKind::UnexpectedEof && parser.has_header() => {
                *is_cut_off = true;
                return Ok(false);
            }
            Err(error) => return Err(input.failure(&error)),
        }
        let mut rest = &buffer[..*filled];
        let parsed = parser.parse(
            &mut rest,
            #[inline(always)]
            |packet| decoder.take(packet),
        );
        tally.skipped.add(std::mem::take(&mut decoder.skipped));
        let name = input.name();
        parsed.map_err(|fault| match fault {
            Fault::NotACapture => not_a_capture(name, rest),
            Fault::Version(version) => Error::new(format!("{name} has version {version}, which gbc cannot read"))
                .note("it reads pcap 2.0 to 2.4, and pcapng 1.0"),
            Fault::Damaged(how) => Error::new(format!("{name} is damaged at packet {}: {how}", decoder.packets + 1)),
        })?;
        if let Some(number) = parser.sole_link_type().filter(|&number| Link::from_number(number).is_none()) {
            return Err(unknown_link(name, number));
        }
        let left = rest.len();
        buffer.copy_within(*filled - left..*filled, 0);
        *filled = left;
        Ok(true)
    }

    /// Reports what can be known only once the input has ended.
    pub fn finish(self) -> Result<()> {
        let Reader { input, parser, decoder, buffer, filled, is_cut_off, tally } = self;
        let name = input.name();
        if !parser.has_header() {
            return Err(not_a_capture(name, &buffer[..filled]));
        }
        for (&number, &count) in &decoder.unknown {
            if decoder.unknown.values().sum::<u64>() == decoder.packets {
                return Err(unknown_link(name, number));
            }
            tally.warn(format!("{name}: gbc cannot read {}; packets skipped: {count}", link::describe(number)));
        }
        if is_cut_off {
            let packet = decoder.packets + 1;
            tally.warn(format!("{name} is truncated: it is cut off in packet {packet}, and all before that was read"));
        }
        Ok(())
    }
}
