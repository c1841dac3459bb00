//! `gbc run`

use super::{RunArgs, Stop, terminal};
use crate::{Script, arguments};
use gbc_runtime::results::{Format, Results};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

#[derive(Default)]
struct Stats {
    compiling: Duration,
    running: Duration,
    merges: usize,
}

pub fn run(args: &RunArgs) -> ExitCode {
    let mut stats = Stats::default();
    let outcome = args.machine.host(|| compile_and_run(args, &mut stats));
    let status = super::status(outcome);
    if args.stats {
        let milliseconds = |time: Duration| time.as_micros() as f64 / 1000.0;
        let line = serde_json::json!({
            "compile_ms": milliseconds(stats.compiling),
            "run_ms": milliseconds(stats.running),
            "merges": stats.merges,
        });
        terminal::remark(&format!("{line}\n"));
    }
    status
}

fn compile_and_run(args: &RunArgs, stats: &mut Stats) -> Result<(), Stop> {
    let (start, path, words) = (Instant::now(), &args.words[0], &args.words[1..]);
    args.out.as_deref().map(Format::of).transpose().map_err(Stop::WrongCommandLine)?;
    let script = Script::read(path)?;
    let has_own_help = script.program.params.iter().any(|param| param.name == "help");
    if !has_own_help && words.iter().take_while(|word| *word != "--").any(|word| word == "--help" || word == "-h") {
        return terminal::print(&arguments::help(path, &script.program));
    }
    script.accept(&script.laws())?;
    let mut context = terminal::context(&args.machine);
    context.arguments = arguments::bind(&script.program.params, words)
        .map_err(|error| Stop::WrongCommandLine(error.hint(format!("`gbc run {path} --help` lists the params"))))?;
    if let Some(out) = &args.out {
        context.results = Results::to_file(out)?;
    }
    let context = Arc::new(context);
    let compiled = script.compile(script.main(), &context)?;
    gbc_runtime::interrupt::handle_signal()?;
    stats.compiling = start.elapsed();
    let outcome = compiled.run();
    let finished = context.finish(outcome.is_ok());
    (stats.running, stats.merges) = (start.elapsed() - stats.compiling, context.merges());
    outcome?;
    Ok(finished?)
}
