//! The `gbc` command.

mod check;
mod run;
mod terminal;
mod test;

use crate::{Failure, Script, Stage};
use clap::{Args, Parser, Subcommand};
use gbc_runtime::{Cause, Error};
use std::path::PathBuf;
use std::process::ExitCode;

/// Compiles and runs GBL, an array language for sparse matrices over checked semirings
#[derive(Parser)]
#[command(name = "gbc", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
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
        script: String,
    },
    /// Show what the compiler makes of a script
    Explain {
        #[arg(long, default_value = "ir")]
        stage: Stage,
        /// Leave each array operation as it is written
        #[arg(long)]
        no_fuse: bool,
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
    /// The most memory to use, such as 512M or 8G [default: what the machine or its cgroup allows]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<usize>,
}

#[derive(Args)]
struct RunArgs {
    #[command(flatten)]
    machine: Machine,
    /// Write the rows of `emit` to a .csv, .jsonl or .sqlite file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// End standard error with a line of JSON that has the times and the number of merges
    #[arg(long)]
    stats: bool,
    /// The script, and then the values of its params; `SCRIPT --help` lists those
    #[arg(required = true, trailing_var_arg = true, value_names = ["SCRIPT", "ARGUMENTS"], num_args = 1..)]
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

fn parse_size(text: &str) -> Result<usize, String> {
    let upper = text.trim().to_uppercase();
    let (number, unit) = upper.split_at(upper.find(|letter: char| letter.is_alphabetic()).unwrap_or(upper.len()));
    let power =
        ["", "K", "M", "G", "T"].iter().position(|known| *known == unit.trim_end_matches('B').trim_end_matches('I'));
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => Ok((number * 1024f64.powi(power as i32)) as usize),
        _ => Err("write a size such as 512M or 8G".to_owned()),
    }
}

impl Machine {
    /// Does the work on a pool of this machine's threads.
    fn host(&self, work: impl FnOnce() -> Result<(), Stop> + Send) -> Result<(), Stop> {
        gbc_runtime::memory::set_limit(self.memory);
        gbc_runtime::parallel::pool(self.threads.map_or(0, usize::from))?.install(work)
    }
}

impl Stop {
    fn report(&self) -> ExitCode {
        let (failure, status) = match self {
            Stop::Reported => return ExitCode::FAILURE,
            Stop::Failed(Failure { cause: Cause::ClosedPipe, .. }) => return ExitCode::SUCCESS,
            Stop::Failed(Failure { cause: Cause::Interrupted, .. }) => {
                return gbc_runtime::interrupt::EXIT_STATUS.into();
            }
            Stop::Failed(failure) => (failure, 1),
            Stop::WrongCommandLine(error) => (&Failure::from(error.clone()), 2),
        };
        terminal::show_failure(failure);
        status.into()
    }
}

pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Run(args) => return run::run(&args),
        Command::Check { json, script } => Machine::default().host(|| check::check(&script, json)),
        Command::Explain { stage, no_fuse, script } => Machine::default().host(|| {
            let script = Script::read(&script)?;
            script.accept(&script.laws())?;
            terminal::print(&script.show(stage, !no_fuse)?)
        }),
        Command::Test { machine, paths } => machine.host(|| test::test(&paths, &machine)),
    };
    outcome.map_or_else(|stop| stop.report(), |()| ExitCode::SUCCESS)
}
