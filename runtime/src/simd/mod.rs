//! All the code that uses vector instructions. Each function picks its form at run time, and has a portable one or
//! tells its caller to use another method.
//!
//! In this module a *vector* is a processor's register, not a GBL array, and a *lane* is one value of it. The *wide*
//! form of a function is the one that uses AVX-512.
#![allow(unsafe_code)]

mod dots;
mod gaps;
#[cfg(target_arch = "x86_64")]
pub mod int_merge;
mod lanes;
mod marks;
#[cfg(target_arch = "x86_64")]
pub mod sort;
mod text;
#[cfg(target_arch = "x86_64")]
mod timing;

pub use dots::{InterleavedRows, RowDots};
pub(crate) use gaps::Gaps;
pub use lanes::{Lane, gather, retain, take_nonzero};
pub use marks::{
    RunningCounts, count_common, count_marked, count_set, list_bits, list_nonzero_bytes, take_marked, words_for_marks,
};
pub use text::Specials;

use crate::method::Processor;
#[cfg(target_arch = "x86_64")]
use {std::arch::x86_64::*, timing::gathers_pay};

/// Whether AVX-512 may be used. `GBC_AVX512=0` turns it off, so that one machine can test and time both forms.
#[cfg(target_arch = "x86_64")]
#[inline]
pub fn has_avx512() -> bool {
    static IS_USABLE: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
        // Every processor with these has AVX-512DQ and BMI2 as well.
        is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vl")
            && std::env::var_os("GBC_AVX512").is_none_or(|setting| setting != "0")
    });
    *IS_USABLE
}

#[cfg(target_arch = "x86_64")]
#[inline]
fn has_vbmi2() -> bool {
    has_avx512() && is_x86_feature_detected!("avx512vbmi2")
}

impl Processor {
    /// Whether this process is running on such a processor.
    pub fn is_in_use(self) -> bool {
        #[cfg(not(target_arch = "x86_64"))]
        let [has_avx512, has_vbmi2, gathers_pay] = [|| false; 3];
        match self {
            Processor::Any => true,
            Processor::WithAvx512 => has_avx512(),
            Processor::WithVbmi2 => has_vbmi2(),
            Processor::WithoutAvx512 => !has_avx512(),
            Processor::WithQuickGathers => gathers_pay(),
            Processor::WithoutQuickGathers => !gathers_pay(),
        }
    }
}

/// Runs `work`, and whatever is inlined into it, compiled for wider vectors and bit counting where they exist.
#[inline(always)]
pub fn accelerated<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2") && is_x86_feature_detected!("bmi1") {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn with_features<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has the features; all that have AVX2 can count bits.
        return unsafe { with_features(work) };
    }
    work()
}

/// As [`accelerated`], but without wider vectors, so that the compiler makes no gathers of its own.
#[inline(always)]
fn with_bit_instructions<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("bmi2") {
        #[target_feature(enable = "bmi2")]
        fn with_features<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has the feature.
        return unsafe { with_features(work) };
    }
    work()
}

#[inline]
pub fn prefetch<T>(place: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        _mm_prefetch(place.cast(), _MM_HINT_T0)
    };
    #[cfg(not(target_arch = "x86_64"))]
    let _ = place;
}

/// Prefetches this many cache lines from a place on.
#[inline]
pub fn prefetch_lines<T>(place: *const T, lines: usize) {
    (0..lines).for_each(|line| prefetch(place.cast::<u8>().wrapping_add(64 * line)));
}

/// Fetches a little over a page of what lies after the items into the second-level cache.
pub fn prefetch_following<T>(items: &[T]) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..4096 + 512).step_by(64) {
        // SAFETY: a prefetch never faults, whatever the address.
        unsafe { _mm_prefetch(items.as_ptr_range().end.cast::<i8>().wrapping_add(offset), _MM_HINT_T1) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = items;
}
