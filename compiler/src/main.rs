#[global_allocator]
static ALLOCATOR: gbc_runtime::memory::Allocator<mimalloc::MiMalloc> =
    gbc_runtime::memory::Allocator(mimalloc::MiMalloc);

fn main() -> std::process::ExitCode {
    gbc::cli::main()
}
