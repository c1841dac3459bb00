//! Finding the outermost IP header of a frame.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    Ethernet,
    LinuxCooked,
    LinuxCooked2,
    RawIp,
    Loopback,
    Ppp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addresses {
    /// `source << 32 | destination`
    V4(u64),
    V6(u128, u128),
}

const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;
const MPLS: u16 = 0x8847;
/// The type that says that a whole Ethernet frame follows.
const BRIDGED: u16 = 0x6558;

impl Link {
    /// From the number that a capture file gives.
    pub fn from_number(number: u16) -> Option<Link> {
        Some(match number {
            1 => Link::Ethernet,
            113 => Link::LinuxCooked,
            276 => Link::LinuxCooked2,
            12 | 14 | 101 | 228 | 229 => Link::RawIp,
            0 | 108 => Link::Loopback,
            9 | 50 => Link::Ppp,
            _ => return None,
        })
    }

    /// `None` if the frame holds no IP packet, or is cut off before the addresses.
    #[inline(always)]
    pub fn addresses(self, frame: &[u8]) -> Option<Addresses> {
        let (ether_type, payload) = match self {
            Link::Ethernet => (word(frame, 12)?, frame.get(14..)?),
            Link::LinuxCooked => (word(frame, 14)?, frame.get(16..)?),
            Link::LinuxCooked2 => (word(frame, 0)?, frame.get(20..)?),
            Link::RawIp => (IPV4, frame),
            Link::Ppp => ppp(frame.strip_prefix(&[0xff, 0x03]).unwrap_or(frame))?,
            // The address family is in the byte order of whoever captured, and each system numbers IPv6 its own way.
            Link::Loopback => match *frame.first_chunk()? {
                [family, 0, 0, 0] | [0, 0, 0, family] if matches!(family, 2 | 10 | 23 | 24 | 28 | 30) => {
                    (IPV4, &frame[4..])
                }
                // Some systems write an Ethernet type, or PPP, in its place.
                [_, _, 0x08, 0] | [0, 0x08, _, _] | [_, _, 0x86, 0xdd] | [0xdd, 0x86, _, _] => (IPV4, &frame[4..]),
                [0xff, 0x03, ..] => ppp(&frame[2..])?,
                _ => return None,
            },
        };
        ip_header(if ether_type == IPV4 { payload } else { unwrap_to_ip(ether_type, payload)? })
    }
}

/// A link type for a message. The names are those of the registry at tcpdump.org. Types that [`Link::from_number`]
/// knows never come up in a message, so they need none.
pub fn describe(number: u16) -> String {
    const NAMES: [(u16, &str); 3] = [(10, "FDDI"), (239, "NFLOG"), (252, "WIRESHARK_UPPER_PDU")];
    match NAMES.iter().find(|&&(named, _)| named == number) {
        Some((_, name)) => format!("link type {number} ({name})"),
        None => format!("link type {number}"),
    }
}

#[inline]
fn word(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// The header's own first byte tells its version, so `IPV4` serves as the type of either wherever that is not known.
#[inline(always)]
fn ip_header(header: &[u8]) -> Option<Addresses> {
    let address = |at: usize| Some(u128::from_be_bytes(*header.get(at..)?.first_chunk()?));
    match header.first()? {
        0x45..=0x4f => Some(Addresses::V4(u64::from_be_bytes(*header.get(12..)?.first_chunk()?))),
        0x60..=0x6f => Some(Addresses::V6(address(8)?, address(24)?)),
        _ => None,
    }
}

/// Takes off tags and labels until an IP header is left.
fn unwrap_to_ip(mut ether_type: u16, mut payload: &[u8]) -> Option<&[u8]> {
    const SNAP: [u8; 6] = [0xaa, 0xaa, 0x03, 0, 0, 0];
    loop {
        (ether_type, payload) = match ether_type {
            IPV4 | IPV6 => return Some(payload),
            // VLAN and QinQ
            0x8100 | 0x88a8 | 0x9100 | 0x9200 => (word(payload, 2)?, payload.get(4..)?),
            // One bit marks the last label. Nothing says what follows that, so its first four bits must tell.
            MPLS | 0x8848 => match (payload.get(2)? & 1 == 1, payload.get(4)? >> 4) {
                (false, _) => (MPLS, &payload[4..]),
                // A pseudowire's control word
                (true, 0) => (BRIDGED, payload.get(8..)?),
                (true, _) => (IPV4, &payload[4..]),
            },
            BRIDGED => (word(payload, 12)?, payload.get(14..)?),
            // A PPPoE session
            0x8864 => ppp(payload.get(6..)?)?,
            // An 802.3 length
            ..=1500 if payload.starts_with(&SNAP) => (word(payload, 6)?, payload.get(8..)?),
            _ => return None,
        };
    }
}

/// The payload of a PPP frame, and the Ethernet type that stands for its protocol.
fn ppp(frame: &[u8]) -> Option<(u16, &[u8])> {
    match frame {
        [0, 0x21 | 0x57, payload @ ..] | [0x21 | 0x57, payload @ ..] => Some((IPV4, payload)),
        [0x02, 0x81 | 0x83, payload @ ..] => Some((MPLS, payload)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each link type, with what may come before an IP header of this Ethernet type and PPP protocol.
    fn wrappings([high, low]: [u8; 2], protocol: u8, family: u8) -> Vec<(u16, Vec<u8>)> {
        let ethernet = |rest: &[u8]| (1, [&[7; 12], rest].concat());
        let mut all = vec![
            ethernet(&[high, low]),
            ethernet(&[0x81, 0, 0, 5, high, low]),
            ethernet(&[0x88, 0xa8, 0, 5, 0x81, 0, 0, 6, high, low]),
            ethernet(&[0x88, 0x47, 0, 1, 0, 64, 0, 2, 1, 64]),
            ethernet(&[&[0x88, 0x47, 0, 2, 1, 64, 0, 0, 0, 0][..], &[7; 12], &[high, low]].concat()),
            ethernet(&[0x81, 0, 0, 5, 0x88, 0x64, 0x11, 0, 0, 1, 0, 40, 0, protocol]),
            ethernet(&[0, 60, 0xaa, 0xaa, 3, 0, 0, 0, high, low]),
            (113, [&[0; 14][..], &[high, low]].concat()),
            (276, [&[high, low][..], &[0; 18]].concat()),
            (0, vec![family, 0, 0, 0]),
            (108, vec![0, 0, 0, family]),
            (0, vec![15, 0, high, low]),
            (9, vec![0xff, 3, 0, protocol]),
        ];
        all.extend([12, 14, 101, 228, 229].map(|number| (number, Vec::new())));
        all
    }

    #[test]
    fn addresses_are_found_under_every_wrapping_and_never_in_a_cut_frame() {
        let v4 = [&[0x45; 12][..], &[10, 0, 0, 1, 10, 0, 0, 2]].concat();
        let v6 = [&[0x60; 8][..], &3u128.to_be_bytes(), &4u128.to_be_bytes()].concat();
        let versions = [
            (wrappings([8, 0], 0x21, 2), v4, Addresses::V4(0x0a00_0001_0a00_0002)),
            (wrappings([0x86, 0xdd], 0x57, 30), v6, Addresses::V6(3, 4)),
        ];
        for (wrappings, header, expected) in versions {
            for (number, wrapping) in wrappings {
                let link = Link::from_number(number).unwrap();
                let frame = [wrapping, header.clone()].concat();
                assert_eq!(link.addresses(&frame), Some(expected), "{frame:x?}");
                assert!((0..frame.len()).all(|len| link.addresses(&frame[..len]).is_none()), "{frame:x?}");
            }
        }
    }

    #[test]
    fn a_link_type_is_named_if_its_name_is_known() {
        assert_eq!(describe(239), "link type 239 (NFLOG)");
        assert_eq!(describe(127), "link type 127");
    }

    #[test]
    fn other_protocols_have_no_addresses() {
        let arp = [&[7; 12][..], &[8, 6], &[0x45; 28]].concat();
        assert_eq!(Link::Ethernet.addresses(&arp), None);
    }
}
