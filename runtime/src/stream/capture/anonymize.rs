//! Crypto-PAn: two addresses that share n leading bits are changed into two that share n leading bits.

use crate::error::{Error, Result};
use aes::Aes128;
use aes::cipher::{BlockEncrypt, KeyInit};
use std::io::Read;

/// Each cache has 2^16 places. An address that misses costs one AES block for each of its bits.
const CACHE_BITS: u32 = 16;
/// A key is far shorter than this, so a wrong file need not be read to its end.
const MOST_KEY_FILE_BYTES: u64 = 1 << 10;

#[derive(Clone)]
pub struct Cipher {
    aes: Aes128,
    pad: u128,
}

impl Cipher {
    pub fn from_file(path: &str) -> Result<Cipher> {
        let mut content = Vec::new();
        (std::fs::File::open(path).and_then(|file| file.take(MOST_KEY_FILE_BYTES).read_to_end(&mut content)))
            .map_err(|error| Error::new(format!("cannot read the key file {path}: {error}")))?;
        parse_key(&content).map(Cipher::new).ok_or_else(|| {
            Error::new(format!("{path} is not a Crypto-PAn key, which is 32 bytes or 64 hexadecimal digits"))
                .hint("`openssl rand -hex 32` makes one")
        })
    }

    fn new(key: [u8; 32]) -> Cipher {
        let aes = Aes128::new(key[..16].into());
        let mut pad = *aes::Block::from_slice(&key[16..]);
        aes.encrypt_block(&mut pad);
        Cipher { aes, pad: u128::from_be_bytes(pad.into()) }
    }

    /// Changes the leading `BITS` bits. Each is flipped or not by the cipher of the bits before it.
    fn apply<const BITS: usize>(&self, address: u128) -> u128 {
        let mut blocks: [aes::Block; BITS] = std::array::from_fn(|known| {
            let padding = u128::MAX >> known;
            (address & !padding | self.pad & padding).to_be_bytes().into()
        });
        self.aes.encrypt_blocks(&mut blocks);
        let flips = blocks.iter().fold(0, |flips, block| flips << 1 | u128::from(block[0] >> 7));
        address ^ flips << (128 - BITS)
    }

    fn v4(&self, address: u32) -> u32 {
        (self.apply::<32>(u128::from(address) << 96) >> 96) as u32
    }
}

fn parse_key(content: &[u8]) -> Option<[u8; 32]> {
    let hexadecimal = || {
        let (text, ..) = encoding_rs::UTF_8.decode(content);
        let digits = text.trim().trim_start_matches("0x").chars().filter(|c| !c.is_whitespace());
        let digits: [u32; 64] = digits.map(|c| c.to_digit(16)).collect::<Option<Vec<_>>>()?.try_into().ok()?;
        Some(std::array::from_fn(|at| (digits[2 * at] << 4 | digits[2 * at + 1]) as u8))
    };
    let (raw, rest) = content.split_first_chunk()?;
    hexadecimal().or(matches!(rest, b"" | b"\n" | b"\r\n").then_some(*raw))
}

/// A cipher with caches of a fixed size, in which each address has one place. A place holds an address and what
/// it is changed into.
pub struct Anonymizer {
    cipher: Cipher,
    v4: Vec<(u32, u32)>,
    v6: Vec<(u128, u128)>,
}

impl Anonymizer {
    pub fn new(cipher: Cipher) -> Anonymizer {
        // Every place starts with the address 0, so that none needs a mark for being empty.
        let v4 = vec![(0, cipher.v4(0)); 1 << CACHE_BITS];
        let v6 = vec![(0, cipher.apply::<128>(0)); 1 << CACHE_BITS];
        Anonymizer { cipher, v4, v6 }
    }

    pub fn v4(&mut self, address: u32) -> u32 {
        cached(&mut self.v4, address.into(), address, |address| self.cipher.v4(address))
    }

    pub fn v6(&mut self, address: u128) -> u128 {
        cached(&mut self.v6, (address >> 64 ^ address) as u64, address, |address| self.cipher.apply::<128>(address))
    }
}

/// `change(address)`, from the cache if it is there. A hash of `bits` chooses the place.
fn cached<T: Copy + Eq>(cache: &mut [(T, T)], bits: u64, address: T, change: impl Fn(T) -> T) -> T {
    let place = &mut cache[(bits.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - CACHE_BITS)) as usize];
    if place.0 != address {
        *place = (address, change(address));
    }
    place.1
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    #[test]
    fn shared_prefixes_keep_their_length() {
        let mut anonymizer = Anonymizer::new(Cipher::new([7; 32]));
        let mut random = SmallRng::seed_from_u64(1);
        for shared in 0..128 {
            let a: u128 = random.random();
            let b = a ^ (random.random::<u128>() | 1 << 127) >> shared;
            assert_ne!(anonymizer.v6(a), a);
            assert_eq!((anonymizer.v6(a) ^ anonymizer.v6(b)).leading_zeros(), shared);
            let [a, b] = [a, b].map(|address| anonymizer.v4((address >> 96) as u32));
            assert_eq!((a ^ b).leading_zeros(), shared.min(32));
        }
    }

    #[test]
    fn keys_are_raw_or_hexadecimal() {
        let digits = "4b".repeat(32);
        for content in ["K".repeat(32), "K".repeat(32) + "\n", format!("\u{feff}{digits}\r\n"), digits.to_uppercase()] {
            assert_eq!(parse_key(content.as_bytes()), Some([b'K'; 32]), "{content}");
        }
        assert_eq!(parse_key(&digits.as_bytes()[1..]), None);
    }
}
