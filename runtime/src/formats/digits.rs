//! Reading numbers that are written in the plainest way, with no branch for each digit.

use crate::storage::{Key, KeyColumn, KeyKind};
use crate::value::Values;

/// The greatest int has this many digits, and any number with so many fits 64 bits.
const MOST_DIGITS: usize = 19;
const POWERS_OF_TEN: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

/// Appends values of one, four or eight bytes, given their bits.
pub fn extend_values(values: &mut Values, bits: &[u64]) {
    match values.ty().size() {
        1 => values.extend_plain(bits.iter().map(|&bits| bits as u8)),
        4 => values.extend_plain(bits.iter().map(|&bits| bits as u32)),
        _ => values.extend_plain(bits.iter().copied()),
    }
}

/// Appends ints, given their bits.
pub fn extend_keys(column: &mut KeyColumn, keys: &[u64]) {
    match column {
        KeyColumn::Small(KeyKind::Int, small) if keys.iter().fold(0, |all, key| all | key) >> 32 == 0 => {
            small.extend(keys.iter().map(|&key| key as u32));
        }
        KeyColumn::Ints(ints) => ints.extend(keys.iter().map(|&key| key as i64)),
        KeyColumn::Small(..) | KeyColumn::Ips(_) | KeyColumn::Strs(..) => {
            keys.iter().for_each(|&key| column.push(Key::Int(key as i64)));
        }
    }
}

pub trait Real: fast_float2::FastFloat + Into<f64> {}

impl Real for f32 {}
impl Real for f64 {}

/// The finite float at `at`, and its end. `has_point` says whether `.` is the decimal mark.
#[inline]
pub fn fraction<T: Real>(bytes: &[u8], at: usize, has_point: bool) -> Option<(T, usize)> {
    let (number, length) = fast_float2::parse_partial::<T, _>(bytes.get(at..)?).ok()?;
    let is_plain = number.into().is_finite() && (has_point || !bytes[at..at + length].contains(&b'.'));
    is_plain.then_some((number, at + length))
}

/// As [`digits`], with perhaps a minus before them. It gives the bits of the int.
#[inline(always)]
pub fn signed(bytes: &[u8], at: usize) -> Option<(u64, usize)> {
    let is_negative = *bytes.get(at)? == b'-';
    let (magnitude, end) = digits(bytes, at + usize::from(is_negative))?;
    Some((if is_negative { magnitude.wrapping_neg() } else { magnitude }, end))
}

/// The value of the 1 to `MOST_DIGITS` digits at `at`, and their end, which is inside `bytes`. It fits an int.
#[inline(always)]
pub fn digits(bytes: &[u8], at: usize) -> Option<(u64, usize)> {
    let (first, length) = eight_digits(bytes, at)?;
    if length < 8 {
        return (length > 0).then_some((first, at + length));
    }
    // Each group is read at a fixed place, so it need not wait for the length of the one before.
    let (second, length) = eight_digits(bytes, at + 8)?;
    if length < 8 {
        return Some((first * POWERS_OF_TEN[length] + second, at + 8 + length));
    }
    let (third, length) = eight_digits(bytes, at + 16).filter(|(_, length)| 16 + length <= MOST_DIGITS)?;
    let number = (first * POWERS_OF_TEN[8] + second) * POWERS_OF_TEN[length] + third;
    i64::try_from(number).is_ok().then_some((number, at + 16 + length))
}

/// The value of the digits that the eight bytes at `at` start with, and how many they are. It works on all eight at
/// once, as one word, so that it needs no branch for each.
#[inline(always)]
fn eight_digits(bytes: &[u8], at: usize) -> Option<(u64, usize)> {
    const EACH: u64 = 0x0101_0101_0101_0101;
    let word = u64::from_le_bytes(*bytes.get(at..)?.first_chunk()?) ^ (EACH * u64::from(b'0'));
    // Digits are now 0 to 9, and adding 0x76 sets the high bit of any greater byte. A carry can only spoil the bytes
    // after the first that is not a digit.
    let length = ((word.wrapping_add(EACH * 0x76) | word) & (EACH * 0x80)).trailing_zeros() / 8;
    let digits = word.unbounded_shl(64 - 8 * length);
    // Each step joins neighbours into numbers with twice as many digits.
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    Some((fours.wrapping_mul(10_000 << 32 | 1) >> 32, length as usize))
}

#[cfg(test)]
mod tests {
    const NUMBERS: [&str; 3] = ["98765432100123456789", "92233720368547758070", "92233720368547758080"];

    #[test]
    fn digits_agree_with_the_standard_parser() {
        for length in 0..=20 {
            for (after, all) in [b' ', b'/', b':', b'\n', 0xb0, 0xff].into_iter().zip(NUMBERS.iter().cycle()) {
                let number = &all[..length];
                let bytes = [number.as_bytes(), &[after], b"12345678"].concat();
                let expected = number.parse::<i64>().ok().map(|value| (value as u64, length));
                assert_eq!(super::digits(&bytes, 0), expected);
            }
        }
    }
}
