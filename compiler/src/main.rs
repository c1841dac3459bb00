//! The `gbc` binary: sets up the allocator, and hands over to `gbc::cli`.

#[global_allocator]
static ALLOCATOR: gbc_runtime::memory::Allocator<mimalloc::MiMalloc> =
    gbc_runtime::memory::Allocator(mimalloc::MiMalloc);

fn main() -> std::process::ExitCode {
    gbc_runtime::memory::set_trim(gbc::cli::trim_mimalloc);
    gbc::cli::main()
}
