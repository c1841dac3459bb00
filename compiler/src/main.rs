//! The `gbc` binary: sets up the allocator, and hands over to `gbc::cli`.

#[global_allocator]
static ALLOCATOR: gbc_runtime::memory::Allocator<mimalloc::MiMalloc> =
    gbc_runtime::memory::Allocator(mimalloc::MiMalloc);

#[allow(unsafe_code)]
// SAFETY: this is the function's signature in mimalloc, and any thread may call it at any time.
unsafe extern "C" {
    safe fn mi_collect(force: bool);
}

fn main() -> std::process::ExitCode {
    gbc_runtime::memory::set_trim(|| mi_collect(true));
    gbc::cli::main()
}
