//! [`seconds`] and [`nanoseconds`] of many times at once, with the same results.
//!
//! Vector instructions cannot divide 64-bit ints, and most cannot convert them. So the usual times are worked on as
//! floats, in which every step below is exact or is the one that the single form takes.

use super::{SECOND, nanoseconds, seconds};
use crate::simd::accelerated;

/// Adding this to a whole number below it leaves that number in the low bits.
const MAGIC: f64 = (1u64 << 52) as f64;

/// Replaces each number of nanoseconds with the bits of its seconds.
pub fn all_to_seconds(times: &mut [i64]) {
    // Thirteen days. Further on, a quotient could round up to the next whole second.
    const REACH_BITS: u32 = 50;
    const SECONDS_BEFORE_THE_FIRST: i64 = 1 << 16;
    let Some(first) = times.first() else { return };
    let base = (first / SECOND - SECONDS_BEFORE_THE_FIRST).max(0);
    let offset = move |time: i64| time.wrapping_sub(base * SECOND) as u64;
    accelerated(
        #[inline(always)]
        move || {
            let are_near = times.iter().fold(0, |bits, &time| bits | offset(time)) >> REACH_BITS == 0;
            // Earlier times are divided in one step, which rounds differently.
            if !are_near || base * SECOND < 1 << f64::MANTISSA_DIGITS {
                return times.iter_mut().for_each(|time| *time = seconds((*time).into()).to_bits() as i64);
            }
            for time in times {
                let offset = f64::from_bits(MAGIC.to_bits() | offset(*time)) - MAGIC;
                let whole = (offset / SECOND as f64).floor();
                let fraction = (offset - whole * SECOND as f64) / SECOND as f64;
                *time = ((base as f64 + whole) + fraction).to_bits() as i64;
            }
        },
    )
}

/// Whether an int can hold the time as nanoseconds.
pub fn fits_nanoseconds(seconds: f64) -> bool {
    seconds.abs() < (i64::MAX / SECOND) as f64
}

/// Replaces the bits of each number of seconds with its nanoseconds. It gives `false`, and changes nothing, unless all
/// of them fit.
pub fn all_to_nanoseconds(times: &mut [i64]) -> bool {
    // Until the year 2106, a time's microseconds are below `MAGIC`.
    const USUAL: std::ops::Range<f64> = 0.0..u32::MAX as f64;
    let float = |bits: i64| f64::from_bits(bits as u64);
    accelerated(
        #[inline(always)]
        || {
            if times.iter().fold(true, |all, &time| all & (USUAL.start <= float(time)) & (float(time) < USUAL.end)) {
                for time in times {
                    let whole = float(*time).floor();
                    let microseconds = whole * 1e6 + ((float(*time) - whole) * 1e6 + 0.5).floor();
                    *time = ((microseconds + MAGIC).to_bits() - MAGIC.to_bits()) as i64 * 1000;
                }
                return true;
            }
            let all_fit = times.iter().all(|&time| fits_nanoseconds(float(time)));
            times.iter_mut().filter(|_| all_fit).for_each(|time| *time = nanoseconds(float(*time)) as i64);
            all_fit
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_times_convert_as_each_does_alone() {
        for start in
            [-9_000_000_000 * SECOND, -5 * SECOND, 0, (1 << 53) - 9, 1_700_000_000 * SECOND, 4_294_967_000 * SECOND]
        {
            for step in [1, 499, SECOND - 1, 86_399 * SECOND / 80 + 7, 86_400 * SECOND] {
                let times: Vec<i64> = (0..900).map(|n| start + n * step - n % 3).collect();
                let floats: Vec<f64> = times.iter().map(|&time| seconds(time.into())).collect();
                let mut converted = times.clone();
                all_to_seconds(&mut converted);
                assert_eq!(bytemuck::cast_slice::<i64, f64>(&converted), floats, "{start} {step}");
                assert!(all_to_nanoseconds(&mut converted));
                let expected = floats.iter().map(|&time| nanoseconds(time) as i64);
                assert!(converted.into_iter().eq(expected), "{start} {step}");
            }
        }
        let mut times = [1.5, f64::NAN].map(|time: f64| time.to_bits() as i64);
        assert!(!all_to_nanoseconds(&mut times) && times[0] == 1.5f64.to_bits() as i64);
    }
}
