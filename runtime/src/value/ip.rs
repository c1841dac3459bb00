//! IP addresses.

use std::cmp::Ordering;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// Three words that compare in order, which puts IPv4 before IPv6.
#[derive(Clone, Copy, Debug, Eq)]
#[repr(C)]
pub struct Ip {
    is_v6: u64,
    high: u64,
    low: u64,
}

/// With one branch in place of three.
impl PartialEq for Ip {
    #[inline]
    fn eq(&self, other: &Ip) -> bool {
        (self.is_v6 ^ other.is_v6) | (self.high ^ other.high) | (self.low ^ other.low) == 0
    }
}

impl std::hash::Hash for Ip {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u64(self.high);
        state.write_u64(self.low);
    }
}

/// Comparing the two low words as one number takes no branch, and addresses in a sort are unpredictable.
impl Ord for Ip {
    #[inline]
    fn cmp(&self, other: &Ip) -> Ordering {
        if self.is_v6 == other.is_v6 { self.bits().cmp(&other.bits()) } else { self.is_v6.cmp(&other.is_v6) }
    }
}

impl PartialOrd for Ip {
    #[inline]
    fn partial_cmp(&self, other: &Ip) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ip {
    pub const GREATEST: Ip = Ip::v6(u128::MAX);

    pub const fn v4(address: u32) -> Ip {
        Ip { is_v6: 0, high: 0, low: address as u64 }
    }

    pub const fn v6(address: u128) -> Ip {
        Ip { is_v6: 1, high: (address >> 64) as u64, low: address as u64 }
    }

    pub fn as_v4(self) -> Option<u32> {
        (self.is_v6 == 0).then_some(self.low as u32)
    }

    pub fn bits(self) -> u128 {
        u128::from(self.high) << 64 | u128::from(self.low)
    }

    pub fn words(self) -> [u64; 3] {
        [self.is_v6, self.high, self.low]
    }

    /// From what [`Ip::words`] gave.
    pub(crate) fn from_words([is_v6, high, low]: [u64; 3]) -> Ip {
        Ip { is_v6, high, low }
    }

    #[inline]
    pub fn parse(text: &str) -> Option<Ip> {
        dotted(text.as_bytes()).map(Ip::v4).or_else(|| Ip::parse_any(text))
    }

    fn parse_any(text: &str) -> Option<Ip> {
        Some(match text.parse().ok()? {
            IpAddr::V4(address) => Ip::v4(address.to_bits()),
            IpAddr::V6(address) => Ip::v6(address.to_bits()),
        })
    }

    /// Whether the address lies in a subnet written as `10.0.0.0/8`; `None` if that is not a subnet.
    pub fn within(self, subnet: &str) -> Option<bool> {
        let (network, length) = subnet.split_once('/')?;
        let network = Ip::parse(network)?;
        let host_bits = if network.is_v6 == 1 { 128u32 } else { 32 }.checked_sub(length.parse().ok()?)?;
        Some(self.is_v6 == network.is_v6 && (self.bits() ^ network.bits()).checked_shr(host_bits).unwrap_or(0) == 0)
    }
}

/// An IPv4 address. The lengths of its numbers are unpredictable, so it finds the dots and reads the digits of each
/// number all at once, with no branch on them.
#[inline]
fn dotted(text: &[u8]) -> Option<u32> {
    const ZEROS: u128 = u128::from_le_bytes([b'0'; 16]);
    if !(8..=15).contains(&text.len()) {
        return None;
    }
    let front = u64::from_le_bytes(*text.first_chunk()?);
    let back = u64::from_le_bytes(*text.last_chunk()?).unbounded_shr(8 * (16 - text.len() as u32));
    // Digits become 0 to 9, and the text ends with a dot.
    let mut rest = (u128::from(back) << 64 | u128::from(front) | u128::from(b'.') << (8 * text.len())) ^ ZEROS;
    let mut address = 0;
    let mut is_valid = true;
    let mut used = 0;
    for _ in 0..4 {
        let word = rest as u32;
        let len = ((word.wrapping_add(0x7676_7676) | word) & 0x8080_8080).trailing_zeros() / 8;
        let [hundreds, tens, ones, end] = word.unbounded_shl(24u32.wrapping_sub(8 * len)).to_le_bytes().map(u32::from);
        let number = 100 * hundreds + 10 * tens + ones;
        let has_leading_zero = (len > 1) & (word as u8 == 0);
        is_valid &= (end == u32::from(b'.' ^ b'0')) & (len > 0) & (number <= 255) & !has_leading_zero;
        address = address << 8 | number;
        rest >>= 8 * (len + 1);
        used += len as usize + 1;
    }
    (is_valid & (used == text.len() + 1)).then_some(address)
}

impl std::fmt::Display for Ip {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.as_v4() {
            Some(address) => Ipv4Addr::from_bits(address).fmt(f),
            None => Ipv6Addr::from_bits(self.bits()).fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Ip;

    #[test]
    fn dotted_addresses_read_as_the_standard_parser_reads_them() {
        let numbers = ["", "0", "7", "00", "01", "42", "255", "256", "099", "1000", "1a", "é", "1.1", ":"];
        for first in numbers {
            for (second, last) in numbers.iter().flat_map(|second| numbers.map(|last| (second, last))) {
                for text in [format!("{first}.{second}.10.{last}"), format!("199.{first}.{second}.{last}")] {
                    assert_eq!(Ip::parse(&text), Ip::parse_any(&text), "{text}");
                }
            }
        }
        assert_eq!(super::dotted(b"192.168.0.255"), Some(0xc0a8_00ff));
    }
}
