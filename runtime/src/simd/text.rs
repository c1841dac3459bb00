//! Finding the bytes that give delimited text its shape, 64 at a time.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

pub(super) const WINDOW: usize = 64;

/// The positions of a text's *special* bytes, in order: its delimiter, `"`, and the control characters below a space.
pub struct Specials<'a> {
    bytes: &'a [u8],
    delimiter: u8,
    /// Where the window starts, and a bit for each special byte in it that has yet to be given.
    start: usize,
    bits: u64,
}

impl<'a> Specials<'a> {
    pub fn new(bytes: &'a [u8], delimiter: u8, start: usize) -> Specials<'a> {
        let mut specials = Specials { bytes, delimiter, start, bits: 0 };
        specials.read_window();
        specials
    }

    #[inline]
    fn read_window(&mut self) {
        self.bits = special_bits(&self.bytes[self.start..], self.delimiter);
    }
}

/// A bit for each special byte among the first [`WINDOW`].
#[inline(always)]
pub(super) fn special_bits(bytes: &[u8], delimiter: u8) -> u64 {
    match bytes.first_chunk() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every such processor has SSE2.
        Some(window) => unsafe { with_vectors(window, delimiter) },
        #[cfg(not(target_arch = "x86_64"))]
        Some::<&[u8; WINDOW]>(window) => portably(window, delimiter),
        None => portably(bytes, delimiter),
    }
}

fn portably(bytes: &[u8], delimiter: u8) -> u64 {
    let is_special = |byte: u8| byte == delimiter || byte == b'"' || byte < b' ';
    bytes.iter().rev().fold(0, |bits, &byte| bits << 1 | u64::from(is_special(byte)))
}

#[cfg(target_arch = "x86_64")]
#[inline]
#[target_feature(enable = "sse2")]
fn with_vectors(window: &[u8; WINDOW], delimiter: u8) -> u64 {
    let mut bits = 0;
    for (number, chunk) in window.as_chunks::<16>().0.iter().enumerate() {
        let bytes: __m128i = bytemuck::cast(*chunk);
        let marks = _mm_or_si128(
            _mm_cmpeq_epi8(bytes, _mm_set1_epi8(delimiter as i8)),
            _mm_cmpeq_epi8(bytes, _mm_set1_epi8(b'"' as i8)),
        );
        let controls = _mm_cmpeq_epi8(_mm_min_epu8(bytes, _mm_set1_epi8(b' ' as i8 - 1)), bytes);
        bits |= u64::from(_mm_movemask_epi8(_mm_or_si128(marks, controls)) as u16) << (16 * number);
    }
    bits
}

impl Iterator for Specials<'_> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        while self.bits == 0 {
            self.start = Some(self.start + WINDOW).filter(|start| *start < self.bytes.len())?;
            self.read_window();
        }
        let position = self.start + self.bits.trailing_zeros() as usize;
        self.bits &= self.bits - 1;
        Some(position)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_special_byte_is_found_from_any_start() {
        let bytes: Vec<u8> = (0..=255).chain((0..45).map(|at| b"a;\n"[at % 3])).collect();
        for start in [0, 1, 33, 250, bytes.len()] {
            let expected = (start..bytes.len()).filter(|&at| matches!(bytes[at], 0..32 | b'"' | b';'));
            assert!(super::Specials::new(&bytes, b';', start).eq(expected), "{start}");
        }
    }
}
