//! Some delimited text, cut at its [special](super::Specials) bytes, and reading the ints between those.

use super::text::{WINDOW, special_bits};
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;
use std::ops::Range;

/// The most bytes that are cut at once. They and what is found of them fit the first-level cache.
const SIZE: usize = 1 << 13;
/// The room before the text and after it, so that a fixed number of bytes can be read around any of its places.
const MARGIN: usize = 64;
/// The greatest int has this many digits, and any number with so many fits 64 bits.
const MOST_DIGITS: usize = 19;

/// For each byte, the positions of its set bits.
static SET_BITS: [[u16; 8]; 256] = {
    let mut lists = [[0; 8]; 256];
    let mut at = 0usize;
    while at < 256 * 8 {
        let (byte, bit) = (at / 8, at % 8);
        if byte >> bit & 1 == 1 {
            lists[byte][(byte & ((1 << bit) - 1)).count_ones() as usize] = bit as u16;
        }
        at += 1;
    }
    lists
};

/// A *gap* is the text before a special byte, back to the one before. They are numbered from 0.
///
/// Taking an index modulo `SIZE` changes none that matters, and spares it a check.
pub struct Gaps {
    padded: [u8; MARGIN + SIZE + MARGIN],
    /// Where each gap starts, and then where the next would. The rest mean nothing.
    starts: [u16; 1 + SIZE + WINDOW],
    /// The byte that ends each gap.
    specials: Vec<u8>,
}

impl Gaps {
    pub const MOST_BYTES: usize = SIZE;
    /// What [`Gaps::read_ints`] gives for any other gap than the digits of an int. As an int it is negative.
    pub const NOT_DIGITS: u64 = u64::MAX;

    pub fn new() -> Box<Gaps> {
        Box::new(Gaps { padded: [0; _], starts: [0; _], specials: Vec::new() })
    }

    /// Takes the start of the text, or all of it if it is short.
    pub fn cut(&mut self, text: &[u8], delimiter: u8) {
        let len = text.len().min(SIZE);
        self.padded[MARGIN..][..len].copy_from_slice(&text[..len]);
        let count = super::accelerated(
            #[inline(always)]
            || self.list_starts(len, delimiter),
        );
        let text = &self.padded[MARGIN..];
        self.specials.clear();
        self.specials.extend(self.starts[1..=count].iter().map(|&next| text[usize::from(next - 1) % SIZE]));
    }

    #[inline(always)]
    fn list_starts(&mut self, len: usize, delimiter: u8) -> usize {
        let mut count = 0;
        for first in (0..len).step_by(WINDOW) {
            let bits = special_bits(&self.padded[MARGIN + first..][..WINDOW], delimiter);
            let in_text = u64::MAX >> (first + WINDOW).saturating_sub(len);
            for (byte, after) in (bits & in_text).to_le_bytes().into_iter().zip((first as u16 + 1..).step_by(8)) {
                // Writing eight at a time spares a branch for each, which could not be predicted.
                self.starts[1 + count % SIZE..][..8]
                    .copy_from_slice(&SET_BITS[usize::from(byte)].map(|bit| after + bit));
                count += byte.count_ones() as usize;
            }
        }
        count
    }

    /// The text, and then bytes that mean nothing.
    #[inline]
    pub fn text(&self) -> &[u8; SIZE + MARGIN] {
        self.padded.last_chunk().expect("the text and a margin")
    }

    pub fn specials(&self) -> &[u8] {
        &self.specials
    }

    /// Where the gap is in the text.
    #[inline]
    pub fn span(&self, gap: usize) -> Range<usize> {
        let [start, next] = [0, 1].map(|after| self.starts[gap % SIZE + after]);
        usize::from(start) % SIZE..usize::from(next.wrapping_sub(1)) % SIZE
    }

    /// Sets `ints` to the values of `count` gaps, the `first` and others `stride` apart.
    pub fn read_ints(&self, first: usize, stride: usize, count: usize, ints: &mut Vec<u64>) {
        ints.resize(count.next_multiple_of(4), 0);
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the feature.
            unsafe { self.read_with_vectors(first, stride, ints) };
            return ints.truncate(count);
        }
        self.read_portably(first, stride, ints);
        ints.truncate(count);
    }

    fn read_portably(&self, first: usize, stride: usize, ints: &mut [u64]) {
        for (int, gap) in ints.iter_mut().zip((first..).step_by(stride)) {
            let digits = self.text().get(self.span(gap)).filter(|digits| (1..=MOST_DIGITS).contains(&digits.len()));
            let add = |int: u64, byte: &u8| byte.is_ascii_digit().then(|| 10 * int + u64::from(byte - b'0'));
            let value = digits.and_then(|digits| digits.iter().try_fold(0, add));
            *int = value.filter(|value| value >> 63 == 0).unwrap_or(Gaps::NOT_DIGITS);
        }
    }

    /// Takes four gaps at a time: their last eight digits, and if any has more, the eight before those, and so on.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn read_with_vectors(&self, first: usize, stride: usize, ints: &mut [u64]) {
        let each = |number: usize| _mm256_set1_epi64x(number as i64);
        let mut gap = first;
        for four in ints.as_chunks_mut::<4>().0 {
            // A gap's start is in the low half of each, and that of the next gap in the high half.
            let bounds_of = |lane: usize| -> u32 {
                bytemuck::pod_read_unaligned(bytemuck::cast_slice(&self.starts[(gap + lane * stride) % SIZE..][..2]))
            };
            let bounds = [bounds_of(0), bounds_of(1), bounds_of(2), bounds_of(3)];
            gap += 4 * stride;
            let lanes = _mm256_cvtepu32_epi64(bytemuck::cast(bounds));
            let ends = _mm256_sub_epi64(_mm256_srli_epi64::<16>(lanes), each(1));
            let lengths = _mm256_sub_epi64(ends, _mm256_and_si256(lanes, each(0xffff)));
            let too_long = _mm256_cmpgt_epi64(lengths, each(MOST_DIGITS));
            let mut flaws = _mm256_or_si256(too_long, _mm256_cmpgt_epi64(each(1), lengths));
            let mut last_eight_but = |skipped: usize| {
                let word = |lane: usize| {
                    let next = (bounds[lane] >> 16) as usize % (2 * SIZE);
                    let start = (MARGIN + next - skipped - 9).min(self.padded.len() - 8);
                    i64::from_le_bytes(*self.padded[start..].first_chunk().expect("eight bytes"))
                };
                let words = _mm256_set_epi64x(word(3), word(2), word(1), word(0));
                let bits_outside = _mm256_slli_epi64::<3>(_mm256_subs_epu16(each(skipped + 8), lengths));
                let inside = _mm256_sllv_epi64(_mm256_set1_epi8(-1), bits_outside);
                let digits = _mm256_and_si256(_mm256_xor_si256(words, _mm256_set1_epi8(b'0' as i8)), inside);
                flaws = _mm256_or_si256(flaws, _mm256_subs_epu8(digits, _mm256_set1_epi8(9)));
                // Each step joins neighbours into numbers with twice as many digits.
                let pairs = _mm256_maddubs_epi16(digits, _mm256_set1_epi16(1 << 8 | 10));
                let fours = _mm256_madd_epi16(pairs, _mm256_set1_epi32(1 << 16 | 100));
                _mm256_add_epi64(_mm256_mul_epu32(fours, each(10_000)), _mm256_srli_epi64::<32>(fours))
            };
            let any_longer = |len: usize| _mm256_movemask_epi8(_mm256_cmpgt_epi64(lengths, each(len))) != 0;
            // This multiplies the low half of each lane.
            let shifted = |values| _mm256_mul_epu32(values, each(100_000_000));
            let mut values = last_eight_but(0);
            if any_longer(8) {
                let mut high = last_eight_but(8);
                if any_longer(16) {
                    high = _mm256_add_epi64(high, shifted(last_eight_but(16)));
                }
                let highest = _mm256_slli_epi64::<32>(shifted(_mm256_srli_epi64::<32>(high)));
                values = _mm256_add_epi64(_mm256_add_epi64(values, shifted(high)), highest);
                flaws = _mm256_or_si256(flaws, _mm256_srli_epi64::<63>(values));
            }
            let are_flawed = _mm256_xor_si256(_mm256_cmpeq_epi64(flaws, each(0)), _mm256_set1_epi8(-1));
            *four = bytemuck::cast(_mm256_or_si256(values, are_flawed));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Gaps;

    #[test]
    fn both_forms_read_ints_as_the_standard_parser_does() {
        let mut fields = Vec::new();
        for digits in ["98765432100123456789", "92233720368547758070", "92233720368547758080", "00000000000000000001"] {
            for length in 0..=digits.len() {
                let flawed = |at: usize| format!("{}{}{}", &digits[..at], [':', '/', 'é'][at % 3], &digits[at..length]);
                fields.extend([digits[..length].to_owned(), flawed(0), flawed(length / 2), flawed(length)]);
            }
        }
        let value = |field: &String| field.parse::<i64>().ok().filter(|_| field.len() < 20).map(|int| int as u64);
        let mut gaps = Gaps::new();
        gaps.cut((fields.join(",") + "\n").as_bytes(), b',');
        assert_eq!(gaps.specials().len(), fields.len());
        for (first, stride) in [(0, 1), (0, 4), (2, 3)] {
            let expected: Vec<u64> =
                fields[first..].iter().step_by(stride).map(|field| value(field).unwrap_or(Gaps::NOT_DIGITS)).collect();
            let mut ints = Vec::new();
            gaps.read_ints(first, stride, expected.len(), &mut ints);
            assert_eq!(ints, expected);
            ints.fill(0);
            gaps.read_portably(first, stride, &mut ints);
            assert_eq!(ints, expected);
        }
    }

    #[test]
    fn a_text_of_nothing_but_special_bytes_is_cut_as_far_as_there_is_room() {
        let mut gaps = Gaps::new();
        for len in [Gaps::MOST_BYTES + 9, Gaps::MOST_BYTES - 1, 65, 0] {
            gaps.cut(&vec![b'\n'; len], b',');
            let count = len.min(Gaps::MOST_BYTES);
            assert_eq!(gaps.specials(), vec![b'\n'; count]);
            assert!((0..count).all(|gap| gaps.span(gap) == (gap..gap)));
        }
    }
}
