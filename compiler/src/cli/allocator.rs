//! What a program that allocates with mimalloc gives to `gbc_runtime::memory::set_trim`.
#![allow(unsafe_code)]

// This links the library that has the function below.
use mimalloc as _;

// SAFETY: this is the function's signature in mimalloc, and any thread may call it at any time.
unsafe extern "C" {
    safe fn mi_collect(force: bool);
}

/// Gives this thread's free pages back to the system.
pub fn trim_mimalloc() {
    mi_collect(true);
}
