//! `gbc._native`: the library's [`gbc::Session`] and arrays, as Python objects. The package beside it has the API.

mod columns;
mod errors;
mod session;
mod values;

use pyo3::prelude::*;
use std::ffi::OsString;

#[global_allocator]
static ALLOCATOR: gbc_runtime::memory::Allocator<mimalloc::MiMalloc> =
    gbc_runtime::memory::Allocator(mimalloc::MiMalloc);

/// Does what the `gbc` command would with these words, and gives its exit status.
#[pyfunction]
fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| {
        let status = gbc::cli::main_with(words);
        // A Rust program does this as it ends, and Python's end does not.
        let _ = std::io::Write::flush(&mut std::io::stdout());
        status
    })
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    gbc_runtime::memory::set_trim(gbc::cli::trim_mimalloc);
    // A reader may expect a panic from damaged input, which it reports as an error.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !gbc_runtime::is_panic_expected() {
            report(panic);
        }
    }));
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_class::<session::Session>()?;
    module.add_class::<session::Pass>()?;
    module.add_class::<values::Opaque>()?;
    module.add_class::<columns::Array>()
}
