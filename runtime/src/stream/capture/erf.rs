//! The records of an ERF file, as Endace's cards write them. The file has no header, and no magic number.

use super::format::{Fault, Packet, Parsed};
use super::link::ERF;
use crate::formats::time::SECOND;

pub const HEADER: usize = 16;
/// The types of record are numbered up to this one, which describes the capture. One other type is padding.
const METADATA: u8 = 27;
const PADDING: u8 = 48;

struct Header {
    /// Seconds since 1970, with 32 bits of fraction.
    time: u64,
    kind: u8,
    length: usize,
    wire_length: u16,
}

impl Header {
    fn parse(bytes: &[u8; HEADER]) -> Option<Header> {
        let [time @ .., kind, _, length_high, length_low, _, _, wire_high, wire_low] = *bytes;
        let kind = kind & 0x7f;
        let length = usize::from(u16::from_be_bytes([length_high, length_low]));
        let wire_length = u16::from_be_bytes([wire_high, wire_low]);
        let is_valid = matches!(kind, 1..=METADATA | PADDING) && length >= HEADER;
        is_valid.then_some(Header { time: u64::from_le_bytes(time), kind, length, wire_length })
    }
}

/// Whether a file that starts so is likely to be one. Text is not, since it has no zero bytes.
pub fn may_start(bytes: &[u8]) -> bool {
    /// From 1990 to 2100.
    const LIKELY_SECONDS: std::ops::Range<u64> = 631_152_000..4_102_444_800;
    let is_likely =
        |header: Header| LIKELY_SECONDS.contains(&(header.time >> 32)) || (header.kind == PADDING && header.time == 0);
    bytes.first_chunk().filter(|first| first[8..].contains(&0)).and_then(Header::parse).is_some_and(is_likely)
}

/// Reads the record at the front of `bytes` and gives its length, if it is whole.
pub fn record(bytes: &[u8], visit: &mut impl FnMut(Packet<'_>)) -> Parsed<Option<usize>> {
    let Some(first) = bytes.first_chunk() else { return Ok(None) };
    let header = Header::parse(first).ok_or_else(|| Fault::Damaged("a record's header is not that of ERF".into()))?;
    let Some(frame) = bytes.get(..header.length) else { return Ok(None) };
    if !matches!(header.kind, METADATA | PADDING) {
        let time = ((i128::from(header.time) * i128::from(SECOND) + (1 << 31)) >> 32) as i64;
        visit(Packet { link_type: ERF, time, wire_length: header.wire_length.into(), frame });
    }
    Ok(Some(header.length))
}
