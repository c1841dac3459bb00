//! The records of pcap, pcapng and ERF files, parsed in place from however many bytes have arrived.

use super::erf;
use crate::formats::time::SECOND;

/// libpcap's bound on a packet, which a file may raise up to `LONGEST_RECORD`.
const USUAL_SNAP_LENGTH: usize = 1 << 18;
/// A longer record is taken for damage, so that a wrong length cannot make the reader hold the rest of the file.
const LONGEST_RECORD: usize = 1 << 27;
const SECTION_MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
/// How far past a record the next bytes are fetched into the cache.
const PREFETCH_BYTES: usize = 1024;

pub struct Packet<'a> {
    pub link_type: u16,
    /// Nanoseconds since 1970.
    pub time: i64,
    pub wire_length: u32,
    pub frame: &'a [u8],
}

#[derive(Debug, PartialEq, Eq)]
pub enum Fault {
    NotACapture,
    /// The format and its version, which is not one that can be read.
    Version(String),
    Damaged(String),
}

pub type Parsed<T> = Result<T, Fault>;

#[derive(Clone, Copy, Default)]
struct ByteOrder {
    big: bool,
}

impl ByteOrder {
    /// The order in which the four bytes are `magic`.
    fn of(bytes: &[u8], magic: u32) -> Option<ByteOrder> {
        [false, true].map(|big| ByteOrder { big }).into_iter().find(|order| order.u32(bytes, 0) == magic)
    }

    fn u16(self, bytes: &[u8], at: usize) -> u16 {
        let little = u16::from_le_bytes([bytes[at], bytes[at + 1]]);
        if self.big { little.swap_bytes() } else { little }
    }

    #[inline(always)]
    fn u32(self, bytes: &[u8], at: usize) -> u32 {
        let little = u32::from_le_bytes(bytes[at..at + 4].try_into().expect("four bytes"));
        if self.big { little.swap_bytes() } else { little }
    }

    fn i64(self, bytes: [u8; 8]) -> i64 {
        if self.big { i64::from_be_bytes(bytes) } else { i64::from_le_bytes(bytes) }
    }
}

/// One of the kinds of pcap file, which their first four bytes tell apart.
struct Variant {
    magic: u32,
    nanoseconds_per_tick: i64,
    record_header: usize,
}

const VARIANTS: [Variant; 3] = [
    Variant { magic: 0xa1b2_c3d4, nanoseconds_per_tick: 1000, record_header: 16 },
    Variant { magic: 0xa1b2_3c4d, nanoseconds_per_tick: 1, record_header: 16 },
    Variant { magic: 0xa1b2_cd34, nanoseconds_per_tick: 1000, record_header: 24 },
];

/// What the header of a pcap file says.
#[derive(Clone, Copy)]
struct Pcap {
    order: ByteOrder,
    nanoseconds_per_tick: i64,
    record_header: usize,
    longest_packet: usize,
    link_type: u16,
    /// Before version 2.4, a record may give its two lengths in the other order.
    may_swap_lengths: bool,
}

struct Interface {
    link_type: u16,
    snap_length: u32,
    ticks_per_second: i128,
    offset_seconds: i64,
}

/// The current section of a pcapng file.
#[derive(Default)]
struct Section {
    order: ByteOrder,
    interfaces: Vec<Interface>,
    /// The time of the last packet, which stands in for that of one that has none.
    time: i64,
}

/// One of the fields is set once the file's first bytes have been read.
#[derive(Default)]
pub struct Parser {
    pcap: Option<Pcap>,
    section: Option<Section>,
    is_erf: bool,
}

impl Parser {
    pub fn has_header(&self) -> bool {
        self.pcap.is_some() || self.section.is_some() || self.is_erf
    }

    /// The link type of a file that has only one.
    pub fn sole_link_type(&self) -> Option<u16> {
        self.pcap.map(|pcap| pcap.link_type)
    }

    /// Visits the packets of the whole records at the front of `bytes`, and leaves the rest there.
    #[inline]
    pub fn parse(&mut self, bytes: &mut &[u8], mut visit: impl FnMut(Packet<'_>)) -> Parsed<()> {
        loop {
            if let Some(pcap) = self.pcap {
                pcap.records(bytes, &mut visit)?;
            }
            let length = match &mut self.section {
                _ if bytes.len() < Section::SHORTEST_BLOCK => None,
                _ if self.is_erf => erf::record(bytes, &mut visit)?,
                Some(section) => section.block(bytes, &mut visit)?,
                None if self.pcap.is_none() && bytes.starts_with(&SECTION_MAGIC) => {
                    self.section = Some(Section::default());
                    Some(0)
                }
                None if Pcap::magic(bytes).is_some() => Pcap::header(bytes)?.map(|pcap| {
                    self.pcap = Some(pcap);
                    Pcap::HEADER
                }),
                None if self.pcap.is_none() && bytes.len() >= erf::HEADER => {
                    self.is_erf = erf::may_start(bytes);
                    if self.is_erf { Some(0) } else { return Err(Fault::NotACapture) }
                }
                None => None,
            };
            let Some(length) = length else { return Ok(()) };
            *bytes = &bytes[length..];
        }
    }
}

impl Pcap {
    const HEADER: usize = 24;

    fn magic(bytes: &[u8]) -> Option<(ByteOrder, Variant)> {
        VARIANTS.into_iter().find_map(|variant| Some((ByteOrder::of(bytes, variant.magic)?, variant)))
    }

    /// `None` until all of it has arrived.
    fn header(bytes: &[u8]) -> Parsed<Option<Pcap>> {
        let Some((order, variant)) = bytes.get(..Pcap::HEADER).and_then(Pcap::magic) else { return Ok(None) };
        let Variant { nanoseconds_per_tick, record_header, .. } = variant;
        let [major, minor] = [4, 6].map(|at| order.u16(bytes, at));
        if major != 2 || minor > 4 {
            return Err(Fault::Version(format!("{major}.{minor} of pcap")));
        }
        let longest_packet = (order.u32(bytes, 16) as usize).clamp(USUAL_SNAP_LENGTH, LONGEST_RECORD);
        Ok(Some(Pcap {
            order,
            nanoseconds_per_tick,
            record_header,
            longest_packet,
            link_type: order.u32(bytes, 20) as u16,
            may_swap_lengths: minor < 4,
        }))
    }

    /// Stops at a record that is not whole, or at the header of another file that was appended to this one.
    #[inline(never)]
    fn records(self, unread: &mut &[u8], visit: &mut impl FnMut(Packet<'_>)) -> Parsed<()> {
        let mut bytes = *unread;
        while let Some(header) = bytes.first_chunk::<16>() {
            // Where a record starts depends on the one before, so the processor cannot look ahead by itself.
            crate::simd::prefetch(bytes.as_ptr().wrapping_add(PREFETCH_BYTES));
            let field = |at| self.order.u32(header, at);
            let seconds = field(0);
            let ticks = field(4);
            let mut lengths = [field(8), field(12)];
            if self.may_swap_lengths && lengths[0] != 0 {
                lengths.sort_unstable();
            }
            let (length, wire_length) = (lengths[0] as usize, lengths[1]);
            if length == 0 && Pcap::magic(header).is_some() {
                break;
            }
            if length > self.longest_packet {
                return Err(Fault::Damaged(format!("a packet claims to be {length} bytes long")));
            }
            let Some((record, rest)) = bytes.split_at_checked(self.record_header + length) else { break };
            let time = i64::from(seconds) * SECOND + i64::from(ticks) * self.nanoseconds_per_tick;
            visit(Packet { link_type: self.link_type, time, wire_length, frame: &record[self.record_header..] });
            bytes = rest;
        }
        *unread = bytes;
        Ok(())
    }
}

impl Section {
    const HEADER: u32 = u32::from_le_bytes(SECTION_MAGIC);
    const INTERFACE: u32 = 1;
    const OLD_PACKET: u32 = 2;
    const SIMPLE_PACKET: u32 = 3;
    const ENHANCED_PACKET: u32 = 6;

    /// A block has at least its kind, and its length at both ends.
    const SHORTEST_BLOCK: usize = 12;

    /// Reads the block at the front of `bytes` and gives its length, if it is whole. `bytes` has at least
    /// `SHORTEST_BLOCK` of them.
    #[inline]
    fn block(&mut self, bytes: &[u8], visit: &mut impl FnMut(Packet<'_>)) -> Parsed<Option<usize>> {
        let damaged = |how: &str| Fault::Damaged(how.into());
        if bytes.starts_with(&SECTION_MAGIC) {
            self.order =
                ByteOrder::of(&bytes[8..], 0x1a2b_3c4d).ok_or_else(|| damaged("a section has no byte order"))?;
            self.interfaces.clear();
        }
        let order = self.order;
        let kind = order.u32(bytes, 0);
        let length = order.u32(bytes, 4) as usize;
        let shortest = match kind {
            Section::HEADER => 28,
            Section::INTERFACE => 20,
            Section::SIMPLE_PACKET => 16,
            Section::OLD_PACKET | Section::ENHANCED_PACKET => 32,
            _ => Section::SHORTEST_BLOCK,
        };
        if !(shortest..=LONGEST_RECORD).contains(&length) || !length.is_multiple_of(4) {
            return Err(Fault::Damaged(format!("a block claims to be {length} bytes long")));
        }
        let Some(block) = bytes.get(..length) else { return Ok(None) };
        if order.u32(block, length - 4) as usize != length {
            return Err(damaged("a block's two lengths differ"));
        }
        let body = &block[8..length - 4];
        let interface = |number: u32| {
            self.interfaces.get(number as usize).ok_or_else(|| damaged("a packet's interface was never described"))
        };
        match kind {
            Section::HEADER => {
                // Some writers put 1.2 for 1.0.
                let [major, minor] = [4, 6].map(|at| order.u16(body, at));
                if major != 1 || !matches!(minor, 0 | 2) {
                    return Err(Fault::Version(format!("{major}.{minor} of pcapng")));
                }
            }
            Section::INTERFACE => {
                self.interfaces
                    .push(Interface::parse(body, order).ok_or_else(|| damaged("an interface is malformed"))?);
            }
            Section::SIMPLE_PACKET => {
                let &Interface { link_type, snap_length, .. } = interface(0)?;
                let wire_length = order.u32(body, 0);
                let kept = if snap_length == 0 { wire_length } else { wire_length.min(snap_length) } as usize;
                visit(Packet { link_type, time: self.time, wire_length, frame: &body[4..body.len().min(4 + kept)] });
            }
            Section::OLD_PACKET | Section::ENHANCED_PACKET => {
                let field = |at| order.u32(body, at);
                let number = field(0);
                let high_ticks = field(4);
                let low_ticks = field(8);
                let kept = field(12);
                let wire_length = field(16);
                let interface =
                    interface(if kind == Section::OLD_PACKET { order.u16(body, 0).into() } else { number })?;
                let frame = body[20..].get(..kept as usize).ok_or_else(|| damaged("a packet overruns its block"))?;
                self.time = interface.time(u64::from(high_ticks) << 32 | u64::from(low_ticks));
                visit(Packet { link_type: interface.link_type, time: self.time, wire_length, frame });
            }
            _ => {}
        }
        Ok(Some(length))
    }
}

impl Interface {
    fn parse(body: &[u8], order: ByteOrder) -> Option<Interface> {
        const RESOLUTION: u16 = 9;
        const OFFSET: u16 = 14;
        let link_type = order.u16(body, 0);
        let snap_length = order.u32(body, 4);
        let mut interface = Interface { link_type, snap_length, ticks_per_second: 1_000_000, offset_seconds: 0 };
        let mut options = &body[8..];
        while options.len() >= 4 && order.u16(options, 0) != 0 {
            let length = usize::from(order.u16(options, 2));
            match (order.u16(options, 0), options.get(4..4 + length)?) {
                // The high bit says whether the rest is a power of 2 or of 10.
                (RESOLUTION, &[power @ ..0x80]) => interface.ticks_per_second = 10i128.checked_pow(power.into())?,
                (RESOLUTION, &[power]) => interface.ticks_per_second = 2i128.checked_pow((power - 0x80).into())?,
                (OFFSET, value) => interface.offset_seconds = order.i64(value.try_into().ok()?),
                _ => {}
            }
            options = options.get(4 + length.next_multiple_of(4)..)?;
        }
        Some(interface)
    }

    #[inline]
    fn time(&self, ticks: u64) -> i64 {
        // The usual resolutions need no division.
        let nanoseconds = match self.ticks_per_second {
            1_000_000 => i128::from(ticks) * 1000,
            1_000_000_000 => i128::from(ticks),
            other => i128::from(ticks) * i128::from(SECOND) / other,
        };
        let time = nanoseconds + i128::from(self.offset_seconds) * i128::from(SECOND);
        time.clamp(i64::MIN.into(), i64::MAX.into()) as i64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(big: bool, words: &[u32]) -> Vec<u8> {
        words.iter().flat_map(|word| if big { word.to_be_bytes() } else { word.to_le_bytes() }).collect()
    }

    /// Two 16-bit fields as the word that holds them.
    fn halves(big: bool, first: u32, second: u32) -> u32 {
        if big { first << 16 | second } else { second << 16 | first }
    }

    fn pcap(big: bool, magic: u32) -> Vec<u8> {
        [words(big, &[magic, halves(big, 2, 4), 0, 0, 65535, 101, 7, 5, 3, 60]), b"abc".to_vec()].concat()
    }

    fn block(big: bool, kind: u32, fields: &[u32], tail: &[u8]) -> Vec<u8> {
        let length = (12 + 4 * fields.len() + tail.len()) as u32;
        [words(big, &[kind, length]), words(big, fields), tail.to_vec(), words(big, &[length])].concat()
    }

    fn section(big: bool, resolution: u8) -> Vec<u8> {
        let offset = if big { [0, 100] } else { [100, 0] };
        let options = [halves(big, 14, 8), offset[0], offset[1], halves(big, 9, 1)];
        [
            block(big, 0x0a0d_0d0a, &[0x1a2b_3c4d, halves(big, 1, 0), !0, !0], b""),
            block(big, 1, &[halves(big, 1, 0), 2], b""),
            block(big, 1, &[&[halves(big, 113, 0), 0][..], &options].concat(), &[resolution, 0, 0, 0]),
            block(big, 0xbad, &[1, 2], b""),
            block(big, 6, &[1, 0, 12, 3, 60], b"abc\0"),
            block(big, 2, &[halves(big, 0, 9), 0, 12, 1, 61], b"d\0\0\0"),
            block(big, 3, &[62], b"ef\0\0"),
        ]
        .concat()
    }

    type Found = Vec<(u16, i64, u32, String)>;

    /// The packets and the bytes left over, when the file arrives `step` bytes at a time.
    fn parse(file: &[u8], step: usize) -> Parsed<(Found, usize)> {
        let mut parser = Parser::default();
        let mut found = Vec::new();
        let mut waiting = Vec::new();
        for chunk in file.chunks(step) {
            waiting.extend(chunk);
            let mut rest = &waiting[..];
            parser.parse(&mut rest, |p| {
                found.push((p.link_type, p.time, p.wire_length, String::from_utf8_lossy(p.frame).into()));
            })?;
            waiting = rest.to_vec();
        }
        Ok((found, waiting.len()))
    }

    #[test]
    fn pcap_files_of_each_order_and_resolution_may_follow_one_another() {
        let file = [pcap(false, 0xa1b2_c3d4), pcap(true, 0xa1b2_3c4d), pcap(true, 0xa1b2_c3d4)].concat();
        let expected = [5000, 5, 5000].map(|fraction| (101, 7 * SECOND + fraction, 60, "abc".to_string())).to_vec();
        for step in [1, 7, 1000] {
            assert_eq!(parse(&file, step), Ok((expected.clone(), 0)));
        }
        assert_eq!(parse(&file[..file.len() - 1], 1000), Ok((expected[..2].to_vec(), 18)));
    }

    #[test]
    fn each_pcapng_section_and_interface_has_its_own_order_link_and_clock() {
        let file = [section(false, 9), section(true, 0x83)].concat();
        let packets = |time| {
            [(113, 100 * SECOND + time, 60, "abc".into()), (1, 12_000, 61, "d".into()), (1, 12_000, 62, "ef".into())]
        };
        for step in [1, 7, 1000] {
            assert_eq!(parse(&file, step), Ok(([packets(12), packets(1_500_000_000)].concat(), 0)));
        }
    }

    #[test]
    fn ticks_are_unsigned_and_versions_are_checked() {
        let picoseconds =
            Interface { link_type: 1, snap_length: 0, ticks_per_second: 10i128.pow(12), offset_seconds: 0 };
        assert_eq!(picoseconds.time(10u64.pow(19)), 10_000_000 * SECOND);
        for (mut file, at, version) in
            [(pcap(false, 0xa1b2_c3d4), 4, "3.4 of pcap"), (section(false, 6), 12, "2.0 of pcapng")]
        {
            file[at] += 1;
            assert_eq!(parse(&file, 1000), Err(Fault::Version(version.into())));
        }
    }

    #[test]
    fn damage_is_refused_without_a_panic() {
        assert_eq!(parse(b"%%MatrixMarket matrix", 100), Err(Fault::NotACapture));
        for file in [pcap(false, 0xa1b2_c3d4), section(true, 6)] {
            let refused = (0..8 * file.len()).filter(|bit| {
                let mut file = file.clone();
                file[bit / 8] ^= 1 << (bit % 8);
                matches!(parse(&file, 1000), Err(Fault::Damaged(_)))
            });
            assert!(refused.count() > 8);
        }
    }
}
