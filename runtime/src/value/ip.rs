//! IP addresses.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// Three words that compare in order, which puts IPv4 before IPv6.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(C)]
pub struct Ip {
    is_v6: u64,
    high: u64,
    low: u64,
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

    pub fn parse(text: &str) -> Option<Ip> {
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

impl std::fmt::Display for Ip {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.as_v4() {
            Some(address) => Ipv4Addr::from_bits(address).fmt(f),
            None => Ipv6Addr::from_bits(self.bits()).fmt(f),
        }
    }
}
