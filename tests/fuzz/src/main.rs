//! The libFuzzer entry. `GBC_FUZZ_TARGET` picks the target, so that one build serves them all.
#![no_main]

use gbc_fuzz::Target;
use std::sync::LazyLock;

static TARGET: LazyLock<Target> =
    LazyLock::new(|| Target::new(&std::env::var("GBC_FUZZ_TARGET").expect("GBC_FUZZ_TARGET")));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    TARGET.feed(bytes);
});
