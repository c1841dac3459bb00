//! The command with the system's allocator, which Valgrind can watch.

fn main() -> std::process::ExitCode {
    gbc::cli::main()
}
