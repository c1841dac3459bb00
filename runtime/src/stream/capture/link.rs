//! Finding the outermost IP header of a frame.

use super::wireless;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    Ethernet,
    LinuxCooked,
    LinuxCooked2,
    RawIp,
    Loopback,
    Ppp,
    CiscoHdlc,
    Wireless,
    Radiotap,
    /// It wraps a frame of another link type.
    Ppi,
    Nflog,
    Erf,
}

/// Why a frame gives no packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Skip {
    /// It is of a protocol that is known to carry no IP.
    NotIp,
    CutOff,
    Encrypted,
    /// It may carry IP, under a type that gbc does not know. This says what kind of type that is, and its number.
    Unknown(&'static str, u32),
}

pub type Found<T> = Result<T, Skip>;

/// The bytes from an IP header on. They reach at least to the end of its addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IpPacket<'a>(pub &'a [u8]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addresses {
    /// `source << 32 | destination`
    V4(u64),
    V6(u128, u128),
}

pub const IPV4: u16 = 0x0800;
pub const IPV6: u16 = 0x86dd;
pub const MPLS: u16 = 0x8847;
/// The type that says that a whole Ethernet frame follows.
pub const BRIDGED: u16 = 0x6558;
/// The type that says that a PPP frame follows.
pub const PPP: u16 = 0x880b;
/// The link type of a record of an ERF file.
pub const ERF: u16 = 197;

/// An Ethernet type, and the bytes that it is the type of.
pub type Typed<'a> = (u16, &'a [u8]);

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
            104 | 112 => Link::CiscoHdlc,
            105 => Link::Wireless,
            127 => Link::Radiotap,
            192 => Link::Ppi,
            239 => Link::Nflog,
            ERF => Link::Erf,
            _ => return None,
        })
    }

    #[inline(always)]
    pub fn packet(self, frame: &[u8]) -> Found<IpPacket<'_>> {
        let (ether_type, payload) = match self {
            Link::Ethernet => typed_at(frame, 12)?,
            Link::RawIp => (IPV4, frame),
            _ => self.payload(frame)?,
        };
        IpPacket::at(if matches!(ether_type, IPV4 | IPV6) { payload } else { unwrap_to_ip((ether_type, payload))? })
    }

    fn payload(self, frame: &[u8]) -> Found<Typed<'_>> {
        match self {
            Link::Ethernet => typed_at(frame, 12),
            Link::RawIp => Ok((IPV4, frame)),
            Link::LinuxCooked => typed_at(frame, 14),
            Link::LinuxCooked2 => Ok((word(frame, 0)?, from(frame, 20)?)),
            // Each of these two link types is used for the other's frames too.
            Link::Ppp | Link::CiscoHdlc => serial(frame),
            Link::Loopback => loopback(frame),
            Link::Wireless => wireless::payload(frame, false),
            Link::Radiotap => wireless::radiotap(frame),
            Link::Ppi => {
                let [_, _, low, high, number @ ..] = *frame.first_chunk::<8>().ok_or(Skip::CutOff)?;
                let number = u32::from_le_bytes(number);
                let inner = number.try_into().ok().and_then(Link::from_number).filter(|inner| *inner != Link::Ppi);
                inner
                    .ok_or(Skip::Unknown("link type", number))?
                    .payload(from(frame, u16::from_le_bytes([low, high]).into())?)
            }
            Link::Nflog => nflog(frame),
            Link::Erf => erf(frame),
        }
    }
}

/// A link type for a message. The names are those of the registry at tcpdump.org. Types that [`Link::from_number`]
/// knows never come up in a message, so they need none.
pub fn describe(number: u16) -> String {
    const NAMES: [(u16, &str); 8] = [
        (6, "IEEE802_5"),
        (10, "FDDI"),
        (107, "FRELAY"),
        (119, "IEEE802_11_PRISM"),
        (187, "BLUETOOTH_HCI_H4"),
        (220, "USB_LINUX_MMAPPED"),
        (227, "CAN_SOCKETCAN"),
        (252, "WIRESHARK_UPPER_PDU"),
    ];
    match NAMES.iter().find(|&&(named, _)| named == number) {
        Some((_, name)) => format!("link type {number} ({name})"),
        None => format!("link type {number}"),
    }
}

#[inline(always)]
pub fn from(bytes: &[u8], at: usize) -> Found<&[u8]> {
    bytes.get(at..).ok_or(Skip::CutOff)
}

#[inline(always)]
pub fn byte(bytes: &[u8], at: usize) -> Found<u8> {
    bytes.get(at).copied().ok_or(Skip::CutOff)
}

#[inline(always)]
pub fn word(bytes: &[u8], at: usize) -> Found<u16> {
    Ok(u16::from_be_bytes(*from(bytes, at)?.first_chunk().ok_or(Skip::CutOff)?))
}

/// The type at this place, and what follows it.
#[inline(always)]
fn typed_at(bytes: &[u8], at: usize) -> Found<Typed<'_>> {
    Ok((word(bytes, at)?, from(bytes, at + 2)?))
}

impl<'a> IpPacket<'a> {
    /// The header's own first byte tells its version, so `IPV4` serves as the type of either wherever that is not known.
    #[inline(always)]
    pub fn at(header: &'a [u8]) -> Found<IpPacket<'a>> {
        match (byte(header, 0)?, header.len()) {
            (0x45..=0x4f, 20..) | (0x60..=0x6f, 40..) => Ok(IpPacket(header)),
            (0x45..=0x4f | 0x60..=0x6f, _) => Err(Skip::CutOff),
            (first, _) => Err(Skip::Unknown("an IP header that starts with", first.into())),
        }
    }

    #[inline(always)]
    pub fn is_v4(self) -> bool {
        self.0[0] < 0x60
    }

    #[inline(always)]
    pub fn addresses(self) -> Addresses {
        if self.is_v4() {
            return Addresses::V4(u64::from_be_bytes(*self.0[12..].first_chunk().expect("a whole header")));
        }
        let address = |at: usize| u128::from_be_bytes(*self.0[at..].first_chunk().expect("a whole header"));
        Addresses::V6(address(8), address(24))
    }
}

/// Takes off tags and labels until an IP header is left.
pub fn unwrap_to_ip(mut typed: Typed<'_>) -> Found<&[u8]> {
    /// ARP and its kin, and the protocols with which switches, industrial devices and other networks talk.
    const NOT_IP: [u16; 33] = [
        0x0806, 0x0842, 0x2000, 0x22ea, 0x22f0, 0x6001, 0x6002, 0x6003, 0x6004, 0x8035, 0x809b, 0x80f3, 0x8137, 0x8808,
        0x8809, 0x8863, 0x887b, 0x888e, 0x8892, 0x8899, 0x88a2, 0x88a4, 0x88b8, 0x88ba, 0x88cc, 0x88d9, 0x88e1, 0x88f7,
        0x8902, 0x8906, 0x893a, 0x9000, 0xfefe,
    ];
    loop {
        let (ether_type, payload) = typed;
        typed = match ether_type {
            IPV4 | IPV6 => return Ok(payload),
            // VLAN and QinQ
            0x8100 | 0x88a8 | 0x9100 | 0x9200 => typed_at(payload, 2)?,
            // A VN-Tag
            0x8926 => typed_at(payload, 4)?,
            // A port extender's tag, and Cisco's metadata
            0x893f | 0x8909 => typed_at(payload, 6)?,
            // Provider backbone bridging
            0x88e7 => (BRIDGED, from(payload, 4)?),
            // FabricPath
            0x8903 => (BRIDGED, from(payload, 2)?),
            // One bit marks the last label. Nothing says what follows that, so its first four bits must tell.
            MPLS | 0x8848 => match (byte(payload, 2)? & 1 == 1, byte(payload, 4)? >> 4) {
                (false, _) => (MPLS, &payload[4..]),
                // A pseudowire's control word
                (true, 0) => (BRIDGED, from(payload, 8)?),
                (true, 4 | 6) => (IPV4, &payload[4..]),
                (true, _) => return Err(Skip::Unknown("an MPLS payload that starts with", payload[4].into())),
            },
            BRIDGED => typed_at(payload, 12)?,
            // A PPPoE session
            0x8864 => ppp(from(payload, 6)?)?,
            PPP => serial(payload)?,
            // MACsec
            0x88e5 => return Err(Skip::Encrypted),
            // An 802.3 length
            ..=1500 => logical_link(payload)?,
            _ if NOT_IP.contains(&ether_type) => return Err(Skip::NotIp),
            _ => return Err(Skip::Unknown("Ethernet type", ether_type.into())),
        };
    }
}

/// The payload of an 802.2 header.
pub fn logical_link(frame: &[u8]) -> Found<Typed<'_>> {
    match frame {
        [0xaa, 0xaa, 0x03, 0, 0, 0 | 0xf8, ..] => typed_at(frame, 6),
        [0x06, 0x06, 0x03, payload @ ..] => Ok((IPV4, payload)),
        [0xaa, ..] | [] if frame.len() < 6 => Err(Skip::CutOff),
        _ => Err(Skip::NotIp),
    }
}

/// A frame of PPP, or of Cisco's HDLC.
fn serial(frame: &[u8]) -> Found<Typed<'_>> {
    match frame {
        [0x0f | 0x8f, 0, ..] => typed_at(frame, 2),
        [0xff, 0x03, rest @ ..] => ppp(rest),
        _ => ppp(frame),
    }
}

/// The payload of a PPP frame, and the Ethernet type that stands for its protocol.
fn ppp(frame: &[u8]) -> Found<Typed<'_>> {
    match frame {
        [0, 0x21 | 0x57, payload @ ..] | [0x21 | 0x57, payload @ ..] => Ok((IPV4, payload)),
        [0x02, 0x81 | 0x83, payload @ ..] => Ok((MPLS, payload)),
        // Protocols from 0x8000 on only set up and control the link.
        _ if word(frame, 0)? >= 0x8000 => Err(Skip::NotIp),
        _ => Err(Skip::Unknown("PPP protocol", word(frame, 0)?.into())),
    }
}

/// The address family is in the byte order of whoever captured, and each system numbers IPv6 its own way.
fn loopback(frame: &[u8]) -> Found<Typed<'_>> {
    match *frame.first_chunk().ok_or(Skip::CutOff)? {
        [family, 0, 0, 0] | [0, 0, 0, family] => match family {
            2 | 10 | 23 | 24 | 28 | 30 => Ok((IPV4, &frame[4..])),
            _ => Err(Skip::NotIp),
        },
        // Some systems write an Ethernet type, or PPP, in its place.
        [_, _, 0x08, 0] | [0, 0x08, _, _] | [_, _, 0x86, 0xdd] | [0xdd, 0x86, _, _] => Ok((IPV4, &frame[4..])),
        [0xff, 0x03, ..] => serial(frame),
        other => Err(Skip::Unknown("address family", u32::from_be_bytes(other))),
    }
}

/// After a header come attributes, each with its length and type in the byte order of whoever captured.
fn nflog(frame: &[u8]) -> Found<Typed<'_>> {
    const PAYLOAD: u16 = 9;
    const ARP_FAMILY: u8 = 3;
    if byte(frame, 0)? == ARP_FAMILY {
        return Err(Skip::NotIp);
    }
    let mut rest = from(frame, 4)?;
    // Types are small, so the first shows the order.
    let is_little_endian = word(rest, 2)? > 0xff;
    let field = |bytes, at| word(bytes, at).map(|word| if is_little_endian { word.swap_bytes() } else { word });
    loop {
        let length = usize::from(field(rest, 0)?);
        if field(rest, 2)? == PAYLOAD {
            return Ok((IPV4, &rest[4..]));
        }
        rest = from(rest, length.max(4).next_multiple_of(4))?;
    }
}

/// A record of an Endace card: a header, any extension headers, and then the frame.
fn erf(record: &[u8]) -> Found<Typed<'_>> {
    let kind = byte(record, 8)?;
    let mut rest = from(record, 16)?;
    // The top bit of the type, and of each extension header, says that another of those follows.
    let mut previous = kind;
    while previous & 0x80 != 0 {
        previous = byte(rest, 0)?;
        rest = from(rest, 8)?;
    }
    match kind & 0x7f {
        1 | 10 | 15 | 19 => serial(rest),
        // Two bytes of padding come first.
        2 | 11 | 16 | 20 => typed_at(rest, 14),
        22 | 23 => Ok((IPV4, rest)),
        27 | 48 => Err(Skip::NotIp),
        other => Err(Skip::Unknown("ERF type", other.into())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each link type, with what may come before an IP header of this Ethernet type and PPP protocol.
    fn wrappings([high, low]: [u8; 2], protocol: u8, family: u8) -> Vec<(u16, Vec<u8>)> {
        let ethernet = |rest: &[u8]| (1, [&[7; 12], rest].concat());
        let wireless =
            |control: &[u8], rest: usize| [control, &vec![0; rest], &[0xaa, 0xaa, 3, 0, 0, 0, high, low]].concat();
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
            ethernet(&[0x89, 0x26, 0, 0, 0, 5, 0x81, 0, 0, 6, high, low]),
            ethernet(&[0x89, 0x09, 1, 1, 0, 1, 0, 7, high, low]),
            ethernet(&[&[0x88, 0xa8, 0, 5, 0x88, 0xe7, 0, 0, 0, 9][..], &[7; 12], &[high, low]].concat()),
            ethernet(&[&[0x89, 0x03, 0, 0x60][..], &[7; 12], &[0x81, 0, 0, 6, high, low]].concat()),
            (50, vec![0x8f, 0, high, low]),
            (104, vec![0x0f, 0, high, low]),
            (105, wireless(&[0x08, 0x01], 22)),
            (105, wireless(&[0x88, 0x03], 30)),
            (127, [&[0, 0, 9, 0, 2, 0, 0, 0, 0x20][..], &wireless(&[0x88, 0x01], 26)].concat()),
            (192, [&[0, 0, 8, 0, 105, 0, 0, 0][..], &wireless(&[0x08, 0x02], 22)].concat()),
            (239, vec![2, 0, 0, 1, 5, 0, 10, 0, 0, 0, 0, 0, 44, 0, 9, 0]),
            (239, vec![2, 0, 0, 1, 0, 5, 0, 10, 0, 0, 0, 0, 0, 44, 0, 9]),
            (ERF, [&[0; 8][..], &[0x82], &[0; 15], &[7; 14], &[high, low]].concat()),
            (ERF, [&[0; 8][..], &[1], &[0; 7], &[0x0f, 0, high, low]].concat()),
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
                assert_eq!(link.packet(&frame).map(IpPacket::addresses), Ok(expected), "{frame:x?}");
                assert!((0..frame.len()).all(|len| link.packet(&frame[..len]).is_err()), "{frame:x?}");
            }
        }
    }

    #[test]
    fn a_link_type_is_named_if_its_name_is_known() {
        assert_eq!(describe(10), "link type 10 (FDDI)");
        assert_eq!(describe(147), "link type 147");
    }

    #[test]
    fn a_frame_is_called_not_ip_only_if_that_is_known() {
        let skip =
            |ether_type: [u8; 2]| Link::Ethernet.packet(&[&[7; 12][..], &ether_type, &[0x45; 28]].concat()).err();
        assert_eq!([skip([8, 6]), skip([0x88, 0xe5])], [Some(Skip::NotIp), Some(Skip::Encrypted)]);
        assert_eq!(skip([0x22, 0xf3]), Some(Skip::Unknown("Ethernet type", 0x22f3)));
        assert_eq!(Link::Wireless.packet(&[0x08, 0x41, 0, 0]).err(), Some(Skip::Encrypted));
    }
}
