//! IP addresses.

use std::cmp::Ordering;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// Three words that compare in order, which puts IPv4 before IPv6.
#[derive(Clone, Copy, Debug, Default, Eq)]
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
        state.write_u128(self.bits());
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
        dotted(text.as_bytes())
            .map(Ip::v4)
            .or_else(|| grouped(text.as_bytes()).map(Ip::v6))
            .or_else(|| Ip::parse_any(text))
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

/// An IPv6 address that is all groups of hex digits. As in [`dotted`], no branch depends on the length of a group.
fn grouped(text: &[u8]) -> Option<u128> {
    const EACH: u64 = 0x0101_0101_0101_0101;
    const LONGEST: usize = 39;
    /// The value of each hex digit, and for any other byte a number that no group can be.
    static DIGITS: [u32; 256] = {
        let mut digits = [1 << 16; 256];
        let mut byte = 0;
        while byte < 256 {
            if let Some(digit) = (byte as u8 as char).to_digit(16) {
                digits[byte] = digit;
            }
            byte += 1;
        }
        digits
    };
    let last_word = u64::from_le_bytes(*text.last_chunk().filter(|_| text.len() <= LONGEST)?);
    // The eight bytes from a place on, with colons after the end.
    let word_at = |at: usize| match text[at..].first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => (last_word ^ (EACH * 0x3a)) >> (8 * (at + 8 - text.len())) ^ (EACH * 0x3a),
    };
    // The groups before the `::`, once that has been met, and their number.
    let mut head = text.starts_with(b"::").then_some((0, 0));
    let mut at = if head.is_some() { 2 } else { 0 };
    let (mut address, mut groups, mut flaws) = (0u128, 0, 0);
    while at < text.len() {
        let word = word_at(at);
        let others = word ^ (EACH * 0x3a);
        let len = (others.wrapping_sub(EACH) & !others & (EACH * 0x80)).trailing_zeros() / 8;
        if len == 0 && at > 0 && head.is_none() {
            head = Some((std::mem::take(&mut address), groups));
        } else if (1..=4).contains(&len) {
            let digits = ((word << 32 | 0x3030_3030) >> (8 * len)) as u32;
            let group = digits.to_le_bytes().iter().fold(0, |group, &byte| group << 4 | DIGITS[usize::from(byte)]);
            flaws |= group >> 16;
            address = address << 16 | u128::from(group);
            groups += 1;
        } else {
            return None;
        }
        at += len as usize + 1;
    }
    let is_valid = flaws == 0 && (at > text.len() || text.ends_with(b"::"));
    match head {
        None if is_valid && groups == 8 => Some(address),
        Some((head, count)) if is_valid && groups < 8 => Some(u128::unbounded_shl(head, 128 - 16 * count) | address),
        _ => None,
    }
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

    #[test]
    fn grouped_addresses_read_as_the_standard_parser_reads_them() {
        use rand::{Rng, SeedableRng, rngs::SmallRng};
        let groups = ["0", "a", "Fe8", "2001", "0000", "db", "", "", "12345", "g", "1.2.3.4", "é", " 1", "9;"];
        let mut random = SmallRng::seed_from_u64(1);
        let mut read = 0;
        for _ in 0..100_000 {
            let choices = [7, groups.len()][random.random_range(0..2)];
            let parts: Vec<&str> =
                (0..random.random_range(1..11)).map(|_| groups[random.random_range(0..choices)]).collect();
            let text = parts.join(":");
            assert_eq!(Ip::parse(&text), Ip::parse_any(&text), "{text}");
            read += usize::from(super::grouped(text.as_bytes()).is_some());
        }
        assert!(read > 5_000, "{read}");
    }
}
