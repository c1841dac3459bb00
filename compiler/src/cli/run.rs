//! `gbc run`: compiles a script and runs it, alone or as one rank of a job.

use super::{RunArgs, Stop, ranks, terminal};
use crate::{Script, arguments};
use gbc_runtime::cluster::{Cluster, Report, launch};
use gbc_runtime::method::Method;
use gbc_runtime::results::{Format, Results};
use std::sync::Arc;
use std::time::{Duration, Instant};

#[derive(Default)]
struct Stats {
    compiling: Duration,
    running: Duration,
    merges: usize,
}

impl Stats {
    /// `job` has the job's report if the script ran on ranks.
    fn show(&self, job: Option<(&Cluster, &Report)>) {
        let milliseconds = |time: Duration| time.as_micros() as f64 / 1000.0;
        let mut line = serde_json::json!({
            "compile_ms": milliseconds(self.compiling),
            "run_ms": milliseconds(self.running),
            "merges": self.merges,
            "bytes_spilled": gbc_runtime::storage::bytes_spilled(),
            "methods": Method::chosen().map(|method| format!("{method:?}")).collect::<Vec<_>>(),
        });
        if let Some((cluster, report)) = job {
            line["ranks"] = cluster.size().into();
            line["redistributions"] = cluster.redistributions().into();
            line["bytes_sent"] = report.bytes_sent.iter().sum::<u64>().into();
            line["peak_bytes"] = report.peak_bytes.clone().into();
        }
        terminal::remark(&format!("{line}\n"));
    }
}

pub fn run(args: &RunArgs) -> u8 {
    let cluster = match ranks::join() {
        Ok(cluster) => cluster,
        Err(stop) => return stop.report(),
    };
    let mut stats = Stats::default();
    let outcome = args.machine.host(|| compile_and_run(args, cluster.as_ref(), &mut stats));
    let show_stats = |job: Option<(&Cluster, &Report)>| {
        if args.stats {
            stats.show(job);
        }
    };
    if let Some(cluster) = &cluster {
        return ranks::leave(cluster, outcome, |report| show_stats(Some((cluster, report))));
    }
    let status = super::status(outcome);
    show_stats(None);
    status
}

fn compile_and_run(args: &RunArgs, cluster: Option<&Arc<Cluster>>, stats: &mut Stats) -> Result<(), Stop> {
    let start = Instant::now();
    let path = &args.words[0];
    let words = &args.words[1..];
    // An unknown format is refused before any work is done.
    args.out.as_deref().map(Format::of).transpose().map_err(Stop::WrongCommandLine)?;
    let is_first = cluster.is_none_or(|cluster| cluster.is_first());
    let script = Script::read(path)?;
    let has_own_help = script.program.params.iter().any(|param| param.name == "help");
    let asks_for_help = words.iter().take_while(|word| *word != "--").any(|word| word == "--help" || word == "-h");
    if asks_for_help && !has_own_help {
        return if is_first { terminal::print(&arguments::help(path, &script.program)) } else { Ok(()) };
    }
    script.accept(&script.laws())?;
    let mut context = terminal::context(&args.machine);
    context.arguments = arguments::bind(&script.program.params, words)
        .map_err(|error| Stop::WrongCommandLine(error.hint(format!("`gbc run {path} --help` lists the params"))))?;
    context.guards_formulas = !args.no_guard;
    context.cluster = cluster.cloned();
    context.shows_progress &= is_first;
    if cluster.is_some() && is_first && args.machine.threads != Some(1) {
        launch::binding_warning().inspect(|warning| context.warn(warning));
    }
    if let Some(out) = args.out.as_ref().filter(|_| is_first) {
        context.results = Results::to_file(out)?;
    }
    let context = Arc::new(context);
    let compiled = script.compile(script.main(), &context)?;
    gbc_runtime::interrupt::handle_signal()?;
    stats.compiling = start.elapsed();
    let outcome = cluster.map_or_else(|| compiled.run(), |cluster| cluster.run(|| compiled.run()));
    let finished = context.finish(outcome.is_ok());
    stats.running = start.elapsed() - stats.compiling;
    stats.merges = context.merges();
    outcome?;
    Ok(finished?)
}
