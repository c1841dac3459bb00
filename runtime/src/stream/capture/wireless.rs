//! Frames of 802.11, bare or after a radiotap header.

use super::link::{Found, Skip, Typed, byte, from, logical_link, word};

/// `is_padded` says that the header is padded to a multiple of four bytes.
pub fn payload(frame: &[u8], is_padded: bool) -> Found<Typed<'_>> {
    let [control, flags] = word(frame, 0)?.to_be_bytes();
    // The low bits say that it is a data frame, and another that it has no body.
    if control & 0x0f != 0x08 || control & 0x40 != 0 {
        return Err(Skip::NotIp);
    }
    if flags & 0x40 != 0 {
        return Err(Skip::Encrypted);
    }
    if byte(frame, 22)? & 0x0f != 0 {
        return Err(Skip::Unknown("802.11 fragment", (frame[22] & 0x0f).into()));
    }
    let addresses_end = if flags & 0x03 == 0x03 { 30 } else { 24 };
    let has_priority = control & 0x80 != 0;
    if has_priority && byte(frame, addresses_end)? & 0x80 != 0 {
        return Err(Skip::Unknown("802.11 aggregate of subtype", (control >> 4).into()));
    }
    let length: usize = addresses_end
        + if !has_priority {
            0
        } else if flags & 0x80 == 0 {
            2
        } else {
            6
        };
    let body = from(frame, if is_padded { length.next_multiple_of(4) } else { length })?;
    logical_link(body).map_err(|skip| {
        if skip == Skip::NotIp { Skip::Unknown("802.11 body that starts with", body[0].into()) } else { skip }
    })
}

pub fn radiotap(frame: &[u8]) -> Found<Typed<'_>> {
    const HAS_TIMER: u8 = 1;
    const HAS_FLAGS: u8 = 2;
    const IS_PADDED: u8 = 0x20;
    const IS_CORRUPT: u8 = 0x40;
    let present = byte(frame, 4)?;
    // Words of bits say which fields there are, and the top bit of each that another word follows.
    let mut at: usize = 8;
    while byte(frame, at - 1)? & 0x80 != 0 {
        at += 4;
    }
    if present & HAS_TIMER != 0 {
        at = at.next_multiple_of(8) + 8;
    }
    let flags = if present & HAS_FLAGS != 0 { byte(frame, at)? } else { 0 };
    if flags & IS_CORRUPT != 0 {
        return Err(Skip::Unknown("a wrong checksum, in radiotap flags", flags.into()));
    }
    payload(from(frame, word(frame, 2)?.swap_bytes().into())?, flags & IS_PADDED != 0)
}
