//! What lies inside an IP packet: its protocol, and the packet that a tunnel carries.

use super::link::{BRIDGED, Found, IPV4, IpPacket, MPLS, Skip, Typed, byte, from, unwrap_to_ip, word};

const UDP: u8 = 17;

impl<'a> IpPacket<'a> {
    /// The protocol after any extension headers, and as much of its bytes as there is. A later fragment shows none.
    #[inline]
    pub fn transport(self) -> (u8, &'a [u8]) {
        let bytes = self.0;
        if self.is_v4() {
            let is_later_fragment = u16::from_be_bytes([bytes[6], bytes[7]]) & 0x1fff != 0;
            let payload = bytes.get(4 * usize::from(bytes[0] & 0x0f)..).filter(|_| !is_later_fragment);
            return (bytes[9], payload.unwrap_or_default());
        }
        let (mut protocol, mut rest) = (bytes[6], &bytes[40..]);
        loop {
            let length = match (protocol, rest) {
                // Hop-by-hop options, routing, destination options, mobility, host identity and shims
                (0 | 43 | 60 | 135 | 139 | 140, [_, length, ..]) => 8 + 8 * usize::from(*length),
                // Authentication
                (51, [_, length, ..]) => 8 + 4 * usize::from(*length),
                (44, [next, _, high, low, ..]) if *high != 0 || low & 0xf8 != 0 => return (*next, &[]),
                (44, [_, ..]) => 8,
                _ => return (protocol, rest),
            };
            (protocol, rest) = (rest[0], rest.get(length..).unwrap_or_default());
        }
    }

    /// The packet at the heart of any tunnels, one inside another. It is this one if it carries no IP packet.
    pub fn innermost(mut self) -> IpPacket<'a> {
        while let Ok(inner) = self.carried().and_then(unwrap_to_ip).and_then(IpPacket::at) {
            self = inner;
        }
        self
    }

    fn carried(self) -> Found<Typed<'a>> {
        match self.transport() {
            (4 | 41, payload) => Ok((IPV4, payload)),
            (47, payload) => gre(payload),
            (137, payload) => Ok((MPLS, payload)),
            (UDP, datagram) => match (word(datagram, 2)?, from(datagram, 8)?) {
                // VXLAN, on its own port and on the one that Linux uses
                (4789 | 8472, payload) if byte(payload, 0)? & 0x08 != 0 => Ok((BRIDGED, from(payload, 8)?)),
                // VXLAN's generic extension
                (4790, payload) => Ok((if byte(payload, 3)? == 3 { BRIDGED } else { IPV4 }, from(payload, 8)?)),
                // Geneve
                (6081, payload) if byte(payload, 0)? < 0x40 => {
                    Ok((word(payload, 2)?, from(payload, 8 + 4 * usize::from(payload[0]))?))
                }
                (4754, payload) => gre(payload),
                (port, payload) if port == 2152 || word(datagram, 0)? == 2152 => gtp(payload),
                _ => Err(Skip::NotIp),
            },
            _ => Err(Skip::NotIp),
        }
    }
}

fn gre(packet: &[u8]) -> Found<Typed<'_>> {
    const SEQUENCE: u16 = 0x1000;
    let flags = word(packet, 0)?;
    // A checksum, a key, a sequence number and an acknowledgement each take four bytes.
    let payload = from(packet, 4 + 4 * (flags & (0x8000 | 0x2000 | SEQUENCE | 0x0080)).count_ones() as usize)?;
    Ok(match word(packet, 2)? {
        // ERSPAN's first version has no sequence number, and no header.
        0x88be => (BRIDGED, from(payload, if flags & SEQUENCE == 0 { 0 } else { 8 })?),
        // Its third may have a second header, and may mirror a bare IP packet.
        0x22eb => {
            let details = word(payload, 10)?;
            (if details >> 10 & 0x1f == 2 { IPV4 } else { BRIDGED }, from(payload, 12 + 8 * usize::from(details & 1))?)
        }
        ether_type => (ether_type, payload),
    })
}

fn gtp(packet: &[u8]) -> Found<Typed<'_>> {
    const USER_DATA: u8 = 0xff;
    let flags = byte(packet, 0)?;
    if flags >> 4 != 0b0011 || byte(packet, 1)? != USER_DATA {
        return Err(Skip::NotIp);
    }
    let mut at = if flags & 0x07 == 0 { 8 } else { 12 };
    // The last byte of each header gives the type of the next extension, or 0.
    while flags & 0x04 != 0 && byte(packet, at - 1)? != 0 {
        at += 4 * usize::from(byte(packet, at)?.max(1));
    }
    Ok((IPV4, from(packet, at)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn v4(protocol: u8, host: u8, payload: &[u8]) -> Vec<u8> {
        [&[0x45, 0, 0, 0, 0, 0, 0, 0, 64, protocol, 0, 0, 10, 0, 0, host, 10, 0, 0, 9][..], payload].concat()
    }

    #[test]
    fn the_innermost_packet_is_found_in_every_tunnel() {
        let inner = v4(6, 1, &[0; 20]);
        let frame = [&[7; 12][..], &[8, 0], &inner].concat();
        let udp = |port: u16, header: &[u8], payload: &[u8]| {
            v4(UDP, 2, &[&[9, 9][..], &port.to_be_bytes(), &[0; 4], header, payload].concat())
        };
        let gre = |header: &[u8], payload: &[u8]| v4(47, 2, &[header, payload].concat());
        let v6 = [&[0x60, 0, 0, 0, 0, 0, 60, 64][..], &[1; 32], &[4, 0, 0, 0, 0, 0, 0, 0], &inner].concat();
        for outer in [
            v4(4, 2, &inner),
            v4(41, 2, &v6),
            gre(&[0, 0, 8, 0], &inner),
            gre(&[0xa0, 0, 0x65, 0x58, 0, 0, 0, 0, 0, 0, 0, 1], &frame),
            gre(&[0, 0, 0x88, 0xbe], &frame),
            gre(&[&[0x10, 0, 0x88, 0xbe][..], &[0; 4], &[0x10; 8]].concat(), &frame),
            gre(&[&[0x10, 0, 0x22, 0xeb][..], &[0; 4], &[0x20; 10], &[0, 1], &[0; 8]].concat(), &frame),
            udp(4789, &[8, 0, 0, 0, 0, 0, 1, 0], &frame),
            udp(6081, &[1, 0, 0x65, 0x58, 0, 0, 1, 0, 1, 2, 3, 0], &frame),
            udp(2152, &[0x30, 0xff, 0, 0, 0, 0, 0, 1], &inner),
            udp(2152, &[0x34, 0xff, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0x85, 1, 0, 9, 0], &gre(&[0, 0, 8, 0], &inner)),
        ] {
            assert_eq!(IpPacket(&outer).innermost(), IpPacket(&inner), "{outer:x?}");
        }
        let arp_in_vxlan = udp(4789, &[8, 0, 0, 0, 0, 0, 1, 0], &[&[7; 12][..], &[8, 6], &[0x45; 28]].concat());
        assert_eq!(IpPacket(&arp_in_vxlan).innermost(), IpPacket(&arp_in_vxlan));
    }
}
