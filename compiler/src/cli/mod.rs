//! The `gbc` command.

mod allocator;
mod bug;
mod check;
mod fmt;
mod ranks;
mod repl;
mod run;
mod scripts;
mod terminal;
mod test;

pub use allocator::trim_mimalloc;

use crate::{Failure, Script, Stage};
use clap::{Args, CommandFactory, Parser, Subcommand, ValueHint};
use gbc_runtime::cluster::Fault;
use gbc_runtime::cluster::launch::Launch;
use gbc_runtime::memory::parse_size;
use gbc_runtime::{Cause, Error};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Compiles and runs GBL, an array language for sparse matrices over checked semirings
#[derive(Parser)]
#[command(name = "gbc", bin_name = "gbc", version, args_conflicts_with_subcommands = true)]
#[command(after_help = "With no command, gbc starts a prompt. `gbc script.gbl` is short for `gbc run script.gbl`.")]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    machine: Machine,
}

#[derive(Subcommand)]
enum Command {
    /// Compile a script and run it
    Run(RunArgs),
    /// Check a script's types and its semirings' laws
    Check {
        /// Print one JSON object for each law
        #[arg(long)]
        json: bool,
        /// The most memory to use, such as 512M or 8G
        #[arg(long, value_name = "SIZE", value_parser = parse_size)]
        memory: Option<usize>,
        #[arg(value_hint = ValueHint::FilePath)]
        script: String,
    },
    /// Show what the compiler makes of a script
    Explain {
        #[arg(long, default_value = "plan")]
        stage: Stage,
        /// Leave each array operation as it is written
        #[arg(long)]
        no_fuse: bool,
        #[arg(value_hint = ValueHint::FilePath)]
        script: String,
    },
    /// Run the `test` blocks of scripts
    Test {
        #[command(flatten)]
        machine: Machine,
        /// Scripts, and folders to search for them
        #[arg(default_value = ".")]
        paths: Vec<PathBuf>,
    },
    /// Put scripts into the one style
    Fmt {
        /// Change nothing, and fail if a script is not formatted
        #[arg(long)]
        check: bool,
        /// Scripts, and folders to search for them; `-` is standard input, which goes to standard output
        #[arg(default_value = "-")]
        paths: Vec<PathBuf>,
    },
    /// Serve an editor over the Language Server Protocol, on standard input and output
    Lsp {
        /// Some editors pass this; it changes nothing
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// Print a script that makes a shell complete gbc's commands and options
    Completions { shell: clap_complete::Shell },
}

/// How to run compiled code.
#[derive(Args, Clone, Default)]
struct Machine {
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    /// Run each array operation as it is written, on merged arrays
    #[arg(long)]
    no_fuse: bool,
    /// The most memory to use, such as 512M or 8G [default: nine tenths of what the machine or its cgroup allows]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<usize>,
}

#[derive(Args)]
struct RunArgs {
    #[command(flatten)]
    machine: Machine,
    /// Write the rows of `emit` to a .csv, .jsonl, .parquet or .sqlite file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// In CSV, put no ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    no_guard: bool,
    /// End standard error with a line of JSON that has the times, the number of merges and the methods that ran
    #[arg(long)]
    stats: bool,
    /// The script, and then the values of its params; `SCRIPT --help` lists those
    #[arg(required = true, trailing_var_arg = true, value_names = ["SCRIPT", "ARGUMENTS"], num_args = 1..)]
    #[arg(value_hint = ValueHint::FilePath)]
    words: Vec<String>,
}

/// Why a command did not succeed.
enum Stop {
    Failed(Failure),
    /// The failures have been shown already.
    Reported,
    WrongCommandLine(Error),
}

impl<T: Into<Failure>> From<T> for Stop {
    fn from(failure: T) -> Stop {
        Stop::Failed(failure.into())
    }
}

impl Machine {
    /// Does the work on a new pool of threads, and turns a panic into a failure.
    fn host(&self, work: impl FnOnce() -> Result<(), Stop> + Send) -> Result<(), Stop> {
        self.pool()?.install(|| bug::contain(work))
    }

    /// Sets the memory limit, and starts the threads.
    fn pool(&self) -> Result<rayon::ThreadPool, Error> {
        gbc_runtime::memory::set_limit(self.memory);
        gbc_runtime::parallel::pool(self.threads.map_or(0, usize::from))
    }
}

impl Stop {
    /// The exit status, and the message if it has yet to be shown.
    fn fault(&self) -> Fault {
        let (message, status) = match self {
            Stop::Reported => (String::new(), 1),
            Stop::Failed(Failure { cause: Cause::ClosedPipe, .. }) => (String::new(), 0),
            Stop::Failed(Failure { cause: Cause::Interrupted, .. }) => {
                (String::new(), gbc_runtime::interrupt::EXIT_STATUS)
            }
            Stop::Failed(failure) => (terminal::describe(failure), 1),
            Stop::WrongCommandLine(error) => (terminal::describe(&Failure::from(error.clone())), 2),
        };
        Fault { status, message }
    }

    fn report(&self) -> u8 {
        let Fault { status, message } = self.fault();
        terminal::remark(&message);
        status
    }
}

/// The command line with its command first: `run`, if a script is named before any command is.
fn with_command_first(mut words: Vec<OsString>) -> Vec<OsString> {
    let cli = Cli::command();
    let is_command = |word: &OsString| word == "help" || cli.find_subcommand(word).is_some();
    let is_script = |word: &Path| word.extension().is_some_and(|extension| extension == "gbl") || word.is_file();
    if let Some(at) = (1..words.len()).find(|at| is_command(&words[*at]) || is_script(words[*at].as_ref())) {
        let command = if is_command(&words[at]) { words.remove(at) } else { "run".into() };
        words.insert(1, command);
    }
    words
}

fn print_completions(shell: clap_complete::Shell) -> Result<(), Stop> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "gbc", &mut script);
    terminal::print(&String::from_utf8_lossy(&script))
}

pub fn main() -> ExitCode {
    main_with(std::env::args_os().collect()).into()
}

/// Does what the command would with these words, of which the first is its own name, and gives the exit status.
pub fn main_with(words: Vec<OsString>) -> u8 {
    bug::report_panics();
    let Cli { command, machine } = Cli::parse_from(with_command_first(words));
    let launch = Launch::detect();
    if launch.is_some_and(|launch| launch.rank > 0) && !matches!(command, Some(Command::Run(_))) {
        // Only `run` has work for more than one rank.
        return 0;
    }
    let Some(command) = command else { return status(repl::run(&machine)) };
    let outcome = match command {
        Command::Completions { shell } => print_completions(shell),
        Command::Run(args) => return run::run(&args),
        Command::Check { json, memory, script } => Machine { memory, ..machine }.host(|| check::check(&script, json)),
        Command::Explain { stage, no_fuse, script } => Machine::default().host(|| {
            let script = Script::read(&script)?;
            script.accept(&script.laws())?;
            let stage = if stage == Stage::Plan && launch.is_some() { Stage::Ranks } else { stage };
            terminal::print(&script.show(stage, !no_fuse)?)
        }),
        Command::Fmt { check, paths } => Machine::default().host(|| fmt::fmt(&paths, check)),
        Command::Lsp { .. } => Machine::default().host(|| Ok(crate::lsp::serve()?)),
        Command::Test { machine, paths } => machine.host(|| test::test(&paths, &machine)),
    };
    status(outcome)
}

/// Shows what went wrong, if anything did, and gives the exit status.
fn status(outcome: Result<(), Stop>) -> u8 {
    outcome.map_or_else(|stop| stop.report(), |()| 0)
}
