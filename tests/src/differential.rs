//! Compares gbc with the reference evaluator, fused and unfused, on 1, 2 and 7 threads.

use crate::reference::{self, Expected};
use gbc::{Files, Script};
use gbc_runtime::Context;
use gbc_runtime::parallel::{lock, pool};
use gbc_runtime::value::live_objects;
use std::collections::BTreeMap;
use std::io::{Read, Seek};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Instant;

const THREADS: [usize; 3] = [1, 2, 7];
const REFUSED: &str = "the script is refused";
/// A test stops after this many disagreements, since each takes many runs to shrink.
const MOST_REPORTS: usize = 4;
/// No script needs this much, so a kernel that takes room for every possible key fails on any machine.
const MEMORY_LIMIT: usize = 2 << 30;

/// The lock also keeps other tests' objects out of the count.
static POOLS: LazyLock<Mutex<[rayon::ThreadPool; 3]>> =
    LazyLock::new(|| Mutex::new(THREADS.map(|threads| pool(threads).expect("threads"))));

/// Whether a script is compiled with the rewrites that fuse array steps.
#[derive(Clone, Copy, PartialEq)]
pub enum Fusion {
    Off,
    On,
}

/// How much of a script's behaviour was compared with the reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Coverage {
    ToItsEnd,
    ToItsFailure,
    /// Up to a result that the language leaves open; after that, only across thread counts.
    InPart,
    /// The evaluator ran out of steps.
    Skipped,
}

#[derive(Debug)]
pub struct Disagreement {
    /// What went wrong, in words that stay the same while the script shrinks.
    pub kind: String,
    pub details: String,
}

#[derive(Debug, PartialEq)]
pub struct Observed {
    pub output: String,
    /// The message and its notes.
    pub failure: Option<String>,
}

fn disagree<T>(kind: &str, details: String) -> Result<T, Disagreement> {
    Err(Disagreement { kind: kind.into(), details })
}

/// Runs a script in all six ways. Its semirings are taken to be lawful.
pub fn compare(text: &str, steps: usize) -> Result<Coverage, Disagreement> {
    let pools = lock(&POOLS);
    gbc_runtime::memory::set_limit(Some(MEMORY_LIMIT));
    let compare = || {
        let script = pools[0].install(|| Script::new("test.gbl", text, &Files));
        let script = script.or_else(|failure| disagree(REFUSED, failure.to_string()))?;
        let Some(expected) = pools[0].install(|| reference::evaluate(&script.program, steps)) else {
            return Ok(Coverage::Skipped);
        };
        for (fusion, mode) in [(Fusion::Off, "unfused"), (Fusion::On, "fused")] {
            let before = live_objects();
            let runs = observe(&script, fusion, &pools[..]);
            judge(&expected, &runs[0], fusion).or_else(|details| disagree(&format!("wrong, {mode}"), details))?;
            if let Some((run, threads)) = runs.iter().zip(THREADS).find(|(run, _)| **run != runs[0]) {
                let output = first_difference(&runs[0].output, &run.output);
                let failures = [&runs[0].failure, &run.failure];
                return disagree(&format!("the threads show, {mode}"), format!("on {threads}: {output}\n{failures:?}"));
            }
            if live_objects() != before {
                let counts = format!("{before:?} objects before, and {:?} after", live_objects());
                return disagree(&format!("clones and drops do not balance, {mode}"), counts);
            }
        }
        Ok(match expected {
            Expected { open_from: Some(_), .. } => Coverage::InPart,
            Expected { failure: Some(_), .. } => Coverage::ToItsFailure,
            _ => Coverage::ToItsEnd,
        })
    };
    catch_unwind(AssertUnwindSafe(compare)).unwrap_or_else(|_| disagree("a panic", String::new()))
}

/// Compiles the script once, and runs it in each pool.
fn observe(script: &Script, fusion: Fusion, pools: &[rayon::ThreadPool]) -> Vec<Observed> {
    let mut file = tempfile::tempfile().expect("a temporary file");
    let sink = std::io::BufWriter::new(file.try_clone().expect("a second handle"));
    let mut context = Context::new(Box::new(sink), Box::new(std::io::sink()));
    context.fuse = fusion == Fusion::On;
    let context = Arc::new(context);
    let compiled = pools[0].install(|| script.compile(script.main(), &context));
    let run = |pool: &rayon::ThreadPool| {
        let failure = compiled.as_ref().map_err(Clone::clone).and_then(|code| pool.install(|| code.run())).err();
        let mut output = String::new();
        context.flush().expect("a writable file");
        // The file is read and then emptied for the next run.
        let taken = file.rewind().and_then(|()| file.read_to_string(&mut output));
        taken.and_then(|_| file.set_len(0)).and_then(|()| file.rewind()).expect("a readable file");
        let failure = failure.map(|failure| failure.diagnostics[0].clone());
        Observed { output, failure: failure.map(|error| format!("{} {}", error.message, error.notes.join(" "))) }
    };
    pools.iter().map(run).collect()
}

/// Whether a run is one that the language allows.
pub fn judge(expected: &Expected, run: &Observed, fusion: Fusion) -> Result<(), String> {
    // A rewrite may find no need for the entry that fails.
    let may_differ = fusion == Fusion::On && expected.failure.as_ref().is_some_and(|fault| fault.in_array);
    let open_from = expected.open_from.or(may_differ.then_some(expected.output.len()));
    let is_right = match (open_from, &expected.failure) {
        _ if run.failure.as_ref().is_some_and(|message| message.contains("internal")) => false,
        (Some(length), _) => run.output.starts_with(&expected.output[..length]),
        (None, None) => run.output == expected.output && run.failure.is_none(),
        // Which of several entries fails first is left open.
        (None, Some(fault)) => {
            let is_the_fault = |message: &String| fault.in_array || message.contains(&fault.words);
            run.output == expected.output && run.failure.as_ref().is_some_and(is_the_fault)
        }
    };
    if is_right {
        return Ok(());
    }
    let output = first_difference(&expected.output, &run.output);
    Err(format!("{output}\nexpected failure: {:?}\nfound failure: {:?}", expected.failure, run.failure))
}

fn first_difference(expected: &str, found: &str) -> String {
    let same = expected.chars().zip(found.chars()).take_while(|(a, b)| a == b).count();
    let line = 1 + expected.chars().take(same).filter(|c| *c == '\n').count();
    let near = |text: &str| text.chars().skip(same.saturating_sub(60)).take(160).collect::<String>();
    format!("in line {line} of the output, expected\n  {:?}\nand found\n  {:?}", near(expected), near(found))
}

/// Drops lines and blocks for as long as the script `still_fails`.
pub fn shrink(script: &str, still_fails: impl Fn(&str) -> bool) -> String {
    let mut lines: Vec<&str> = script.lines().collect();
    let indent = |line: &str| line.len() - line.trim_start().len();
    loop {
        let before = lines.len();
        for start in (0..before).rev() {
            let closes = |line: &&str| line.trim() == "}" && indent(line) == indent(lines[start]);
            let length = lines[start..].iter().position(closes).filter(|_| lines[start].ends_with('{'));
            let head = &lines[..start];
            let end = start + length.unwrap_or(0);
            // The line goes with its whole block, or else only the block's first and last lines go.
            let dropped = [head, &lines[end + 1..]].concat();
            let unwrapped = length.map(|_| [head, &lines[start + 1..end], &lines[end + 1..]].concat());
            let mut shorter = [dropped].into_iter().chain(unwrapped);
            if let Some(shorter) = shorter.find(|shorter| still_fails(&shorter.join("\n"))) {
                lines = shorter;
            }
        }
        if lines.len() == before {
            return lines.join("\n");
        }
    }
}

/// The seeds that `GBC_SEEDS=from..to` or `GBC_SEEDS=count` asks for, or else the quick ones.
pub fn seeds(quick: Range<u64>) -> Range<u64> {
    let Ok(asked) = std::env::var("GBC_SEEDS") else { return quick };
    let (from, to) = asked.split_once("..").unwrap_or(("0", &asked));
    let end = |text: &str| text.parse().expect("GBC_SEEDS=from..to");
    end(from)..end(to)
}

/// Compares gbc and the reference on the script of each seed. Scripts on which they disagree are shrunk and printed.
/// Gives the share of the scripts that were compared in full. `GBC_SECONDS` cuts a long run short.
pub fn hold_to_reference(quick: Range<u64>, steps: usize, generate: impl Fn(u64) -> String) -> f64 {
    let check = |script: &str| compare(&format!("{script}\n{}", crate::generate::LIBRARY), steps);
    let seeds = seeds(quick);
    let mut counts = BTreeMap::new();
    let mut failed = Vec::new();
    let started = Instant::now();
    let seconds = std::env::var("GBC_SECONDS").map_or(u64::MAX, |text| text.parse().expect("seconds"));
    let mut next = seeds.start;
    for seed in seeds.clone().take_while(|_| started.elapsed().as_secs() < seconds) {
        next = seed + 1;
        let script = generate(seed);
        if std::env::var_os("GBC_SHOW_SCRIPTS").is_some() {
            eprintln!("# seed {seed}\n{script}");
        }
        let found = match check(&script) {
            Ok(coverage) => {
                *counts.entry(coverage).or_insert(0) += 1;
                continue;
            }
            Err(found) => found,
        };
        let is_same = |other: Disagreement| other.kind == found.kind && other.kind != REFUSED;
        let script = shrink(&script, |shorter| check(shorter).is_err_and(is_same));
        let details = check(&script).err().map_or(found.details, |shrunk| shrunk.details);
        eprintln!("seed {seed}: {}\n{details}\n\n{script}\n", found.kind);
        failed.push(seed);
        if failed.len() == MOST_REPORTS {
            break;
        }
    }
    let seeds = seeds.start..next;
    eprintln!("seeds {seeds:?}: {counts:?}");
    assert!(failed.is_empty(), "gbc disagrees with the reference at the seeds {failed:?}");
    let compared_in_full: u32 = counts.range(..Coverage::InPart).map(|(_, count)| count).sum();
    f64::from(compared_in_full) / seeds.count() as f64
}
