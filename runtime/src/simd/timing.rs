//! Whether this processor's gather instructions are quicker than loading the values one by one.
//!
//! That differs between makes by a factor of several, either way. Both forms give the same bits, so they are timed once,
//! for some tens of microseconds. `GBC_AVX512=1` chooses the gathers untimed.

use super::{has_avx512, marks};
use std::hint::black_box;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// Each form's best time of this many counts, since any one run may be interrupted.
const TRIALS: usize = 5;
const RANKS: u32 = 4096;

#[inline]
pub fn gathers_pay() -> bool {
    static PAYS: LazyLock<bool> = LazyLock::new(|| {
        let is_forced = std::env::var_os("GBC_AVX512").is_some_and(|setting| setting == "1");
        // SAFETY: the processor has the features, and `time` gives a power of two of words.
        has_avx512()
            && (is_forced
                || time(|bits, ranks| unsafe { marks::count_marked_avx512(bits, ranks) })
                    < time(marks::count_marked_portably))
    });
    *PAYS
}

fn time(count: impl Fn(&[u32], &[u32]) -> usize) -> Duration {
    let bits = [0x5555_5555; 1024];
    let ranks: Vec<u32> = (0..RANKS).map(|number| number * 61).collect();
    let trial = |_| {
        let start = Instant::now();
        black_box(count(black_box(&bits), black_box(&ranks)));
        start.elapsed()
    };
    (0..TRIALS).map(trial).min().unwrap_or_default()
}
