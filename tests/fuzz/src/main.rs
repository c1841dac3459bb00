//! The libFuzzer entry. `GBC_FUZZ_TARGET` picks the target, so that one build serves them all.
#![no_main]

use gbc_fuzz::Target;
use std::sync::LazyLock;

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    // libFuzzer aborts at any panic, even one in another crate that the reader turns into an error.
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !gbc_runtime::is_panic_expected() {
            abort(panic);
        }
    }));
    Target::new(&std::env::var("GBC_FUZZ_TARGET").expect("GBC_FUZZ_TARGET"))
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    TARGET.feed(bytes);
});
